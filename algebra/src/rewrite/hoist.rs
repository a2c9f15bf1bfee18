//! Takes what a loop does not vary out of it. It is bound lazily, so that it fails only where it did before.

use xqview_xdm::Name;

use super::levels::Levels;
use super::{Rewriter, link};
use crate::plan::{Op, OpKind, Slot};
use crate::primitive::Primitive;

struct Hoisting<'e> {
    levels: Levels<'e>,
    /// For each loop around the current operator, the binders that go just outside it, still without their scope.
    lifted: Vec<Vec<Op>>,
    /// Nothing moves out of this many loops: a `try` must keep its errors.
    floor: usize,
}

fn is_worth_keeping(op: &Op) -> bool {
    match &op.kind {
        OpKind::Id
        | OpKind::Empty
        | OpKind::Const(_)
        | OpKind::Var(_)
        | OpKind::Global(_)
        | OpKind::Call(Primitive::Range) => false,
        OpKind::Call(Primitive::Root | Primitive::Field(_)) => is_worth_keeping(&op.args[0]),
        _ => true,
    }
}

/// `try` does not catch the error of a prolog's variable, and could not tell it from another in a shared value.
fn may_read_globals(op: &Op) -> bool {
    op.walk().any(|op| match &op.kind {
        OpKind::Call(primitive) => primitive.calls_functions(),
        kind => matches!(kind, OpKind::Global(_) | OpKind::Invoke(_)),
    })
}

impl Rewriter<'_> {
    /// Gives the number of binders that have left the loop over instances, if `levels` starts within that.
    pub(super) fn hoist(&mut self, op: &mut Op, levels: Levels) -> usize {
        let mut state = Hoisting { lifted: vec![Vec::new(); levels.depth], levels, floor: 0 };
        self.hoist_within(op, &mut state);
        let shared: Vec<Op> = state.lifted.into_iter().flatten().collect();
        let count = shared.len();
        *op = link(shared, op.take());
        count
    }

    /// The level that `op` can move out to, if that is outside the innermost loop.
    fn destination(&mut self, op: &Op, state: &Hoisting) -> Option<usize> {
        self.lowest_level(op, state).filter(|_| !self.shapes.effects.constructs(op))
    }

    /// The same for the value of a `Let` or the rows of an `Index`.
    fn destination_of_bound(&mut self, binder: &Op, state: &Hoisting) -> Option<usize> {
        // A `try` in its scope would catch the error of a value that is no longer evaluated first.
        let is_caught = || binder.args[1].walk().any(|op| matches!(op.kind, OpKind::Control(_)));
        let is_held = |level| level < state.floor && matches!(binder.kind, OpKind::Let { .. }) && is_caught();
        self.lowest_level(&binder.args[0], state)
            .filter(|&level| !is_held(level) && self.can_bind_outside(&binder.args[0], &state.levels))
    }

    fn lowest_level(&mut self, op: &Op, state: &Hoisting) -> Option<usize> {
        let levels = &state.levels;
        if levels.depth <= (if levels.is_in_instance() { 0 } else { state.floor }) || self.fuel == 0 {
            return None;
        }
        self.fuel = self.fuel.saturating_sub(op.walk().count());
        match levels.of(op) {
            // What instances share raises its error wherever it is read, so a `try` keeps it.
            0 if state.floor > 0 && levels.is_in_instance() && !may_read_globals(op) => Some(0),
            level => Some(level.max(state.floor)).filter(|&level| level < levels.depth),
        }
    }

    fn hoist_within(&mut self, op: &mut Op, state: &mut Hoisting) {
        if let OpKind::Index { slot, .. } | OpKind::Let { slot, .. } = op.kind
            && self.destination(op, state).is_none()
            && let Some(level) = self.destination_of_bound(op, state)
        {
            let rest = op.args[1].take();
            let mut binder = std::mem::replace(op, rest);
            if let OpKind::Let { lazy, .. } = &mut binder.kind {
                *lazy = true;
            }
            self.lift(binder, slot, level, state);
            return crate::deeper(|| self.hoist_within(op, state));
        }
        if let Some(level) = is_worth_keeping(op).then(|| self.destination(op, state)).flatten() {
            let (slot, span) = (self.fresh(Name::plain("hoisted")), op.span);
            let value = std::mem::replace(op, Op::var(slot, span));
            let binder = Op::new(OpKind::Let { slot, lazy: true }, vec![value, Op::var(slot, span)], span);
            return self.lift(binder, slot, level, state);
        }
        let (floor, mut outside) = (state.floor, Vec::new());
        // A loop over a path keeps only the iterations that yield something, and one over a variable keeps all.
        let keeps_path = state.levels.is_in_instance()
            && state.levels.depth == 1
            && matches!(op.kind, OpKind::Map { .. })
            && op.args[0].path_from_root().is_some();
        for index in usize::from(keeps_path)..op.args.len() {
            let outer = state.levels.enter(op, index);
            if matches!(op.kind, OpKind::Control(_)) {
                state.floor = state.levels.depth;
            }
            state.lifted.resize_with(state.levels.depth, Vec::new);
            crate::deeper(|| self.hoist_within(&mut op.args[index], state));
            outside.extend(state.lifted.drain(outer..).flatten());
            state.levels.leave(outer);
        }
        state.floor = floor;
        *op = link(outside, op.take());
    }

    fn lift(&mut self, mut binder: Op, slot: Slot, level: usize, state: &mut Hoisting) {
        // Each makes the plan one level deeper.
        self.fuel = self.fuel.saturating_sub(super::FUEL / 1000);
        let (inner, depth) = (state.lifted.split_off(level), std::mem::replace(&mut state.levels.depth, level));
        let floor = state.floor;
        state.floor = floor.min(level);
        crate::deeper(|| self.hoist_within(&mut binder.args[0], state));
        (state.levels.depth, state.floor) = (depth, floor);
        state.lifted.extend(inner);
        state.levels.set(slot, level);
        state.lifted[level].push(binder);
    }
}
