//! Takes what a loop does not vary out of it. It is bound lazily, so that it fails only where it did before.

use foldhash::HashMap;
use xqview_xdm::Name;

use super::Rewriter;
use crate::plan::{Op, OpKind, Slot};
use crate::primitive::Primitive;

/// For each variable in scope, the number of loops around it.
#[derive(Default)]
pub(super) struct Levels {
    slots: HashMap<Slot, usize>,
    depth: usize,
}

impl Levels {
    pub(super) fn depth(&self) -> usize {
        self.depth
    }

    pub(super) fn of_slot(&self, slot: Slot) -> usize {
        self.slots.get(&slot).copied().unwrap_or(0)
    }

    /// The number of loops that an operator has to stay within.
    pub(super) fn of(&self, op: &Op) -> usize {
        op.free_slots().into_iter().map(|slot| self.of_slot(slot)).max().unwrap_or(0)
    }

    /// Goes into one argument of `op`, and gives what [`Levels::leave`] takes.
    pub(super) fn enter(&mut self, op: &Op, index: usize) -> usize {
        let outer = self.depth;
        let is_control = matches!(op.kind, OpKind::Control(_));
        self.depth += usize::from(is_control || (index == 1 && matches!(op.kind, OpKind::Map { .. })));
        if index == 1 || is_control {
            self.slots.extend(op.binders().map(|slot| (slot, self.depth)));
        }
        outer
    }

    pub(super) fn leave(&mut self, outer: usize) {
        self.depth = outer;
    }
}

struct Hoisting {
    levels: Levels,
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

impl Rewriter<'_> {
    pub(super) fn hoist(&mut self, op: &mut Op) {
        self.hoist_within(op, &mut Hoisting { levels: Levels::default(), lifted: Vec::new(), floor: 0 });
    }

    /// The level that `op` can move out to, if that is outside the innermost loop.
    fn destination(&mut self, op: &Op, state: &Hoisting) -> Option<usize> {
        if state.levels.depth <= state.floor || self.fuel == 0 {
            return None;
        }
        self.fuel = self.fuel.saturating_sub(op.walk().count());
        Some(state.levels.of(op).max(state.floor))
            .filter(|&level| level < state.levels.depth && !self.shapes.effects.constructs(op))
    }

    fn hoist_within(&mut self, op: &mut Op, state: &mut Hoisting) {
        if let OpKind::Index { slot, .. } | OpKind::Let { slot, .. } = op.kind
            && self.destination(op, state).is_none()
            && let Some(level) = self.destination(&op.args[0], state)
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
        for index in 0..op.args.len() {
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
        for mut binder in outside.into_iter().rev() {
            binder.args[1] = op.take();
            *op = binder;
        }
    }

    fn lift(&mut self, mut binder: Op, slot: Slot, level: usize, state: &mut Hoisting) {
        let (inner, depth) = (state.lifted.split_off(level), std::mem::replace(&mut state.levels.depth, level));
        crate::deeper(|| self.hoist_within(&mut binder.args[0], state));
        state.levels.depth = depth;
        state.lifted.extend(inner);
        state.levels.slots.insert(slot, level);
        state.lifted[level].push(binder);
    }
}
