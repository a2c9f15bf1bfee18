//! The rules that only the plan for a family's instances has. They put into tables, which all instances share, what
//! each would otherwise go through by itself.

use xqview_xdm::{Comparison, Name};

use super::Rewriter;
use super::constructed::Sees;
use super::levels::{Levels, Reach};
use crate::analysis::Kinds;
use crate::path::Axis;
use crate::plan::{Matching, Op, OpKind};
use crate::primitive::Primitive;

fn is_root_element(op: &Op) -> bool {
    matches!(op.path_from_root(), Some([step]) if step.axis == Axis::Child)
}

impl Rewriter<'_> {
    /// Whether a value may be made once for all iterations of the loops that it does not vary with. An instance sees
    /// only its own evaluation, so it cannot tell that others have the same constructed nodes.
    pub(super) fn can_bind_outside(&self, value: &Op, levels: &Levels) -> bool {
        !self.shapes.effects.constructs(value)
            || (levels.is_in_instance() && levels.depth == 1 && self.sees == Sees::Nothing)
    }

    /// Goes into one argument of `op`. A binder's variable gets the level that hoisting will give it, so that loops over
    /// it are seen to be shared.
    pub(super) fn enter_in_instance(&mut self, op: &Op, index: usize, levels: &mut Levels) {
        match (&op.kind, index) {
            (OpKind::Let { .. } | OpKind::Index { .. }, 0) if levels.of(&op.args[0]) == 0 => {
                levels.reach = Reach::Shared
            }
            (OpKind::Let { slot, .. } | OpKind::Index { slot, .. }, 1)
                if self.can_bind_outside(&op.args[0], levels) =>
            {
                levels.set(*slot, levels.of(&op.args[0]));
            }
            (OpKind::Map { slot, .. }, 1) if is_root_element(&op.args[0]) => {
                levels.root_elements.insert(*slot, op.args[0].clone());
            }
            (OpKind::If | OpKind::Select, 1..) if levels.reach == Reach::All && levels.of(&op.args[0]) > 0 => {
                levels.reach = Reach::Some;
            }
            _ => {}
        }
    }

    /// Answers a loop from a table: a sieve if that finds fewer rows or one comparison cannot be used by itself.
    pub(super) fn join_in_instance(&mut self, op: &mut Op, levels: &Levels) {
        let OpKind::Map { slot, .. } = op.kind else { return };
        // A row that carried the root element would change with everything that is read from there.
        if is_root_element(&op.args[0]) && op.args[1].walk().filter(|op| op.is_var(slot)).count() > 1 {
            return;
        }
        match self.within_every_root(op, levels) {
            Some(mut widened) if self.fuel > 0 => match self.sieve(&mut widened, levels) {
                Some(()) => *op = widened,
                None => self.join(op, levels),
            },
            _ => self.sieve(op, levels).unwrap_or_else(|| self.join(op, levels)),
        }
    }

    /// `for $x in $root/path` as `for $any in /root, $x in $any/path where $any is $root`, which reads nothing of the
    /// loop around it before that condition. A document all but always has one root element.
    fn within_every_root(&mut self, op: &Op, levels: &Levels) -> Option<Op> {
        let (OpKind::TreeJoin(path), [context]) = (&op.args[0].kind, &op.args[0].args[..]) else { return None };
        let roots = levels.root_elements.get(&context.reads()?).filter(|_| path.is_downward())?;
        let (any, span, mut inner) = (self.fresh(Name::plain("root")), op.span, op.clone());
        self.fuel = self.fuel.saturating_sub(op.walk().count());
        let is_same = Op::call(Primitive::NodeCompare(Comparison::Eq), vec![Op::var(any, span), context.clone()]);
        inner.args[0].args[0] = Op::var(any, span);
        inner.args[1] = Op::new(OpKind::Select, vec![is_same, inner.args[1].take()], span);
        Some(Op::new(OpKind::Map { slot: any, position: None }, vec![roots.clone(), inner], span))
    }

    /// A window whose bounds vary, of a sequence that does not, reads its items from a table by position.
    pub(super) fn share_slice(&mut self, op: &mut Op, levels: &Levels) {
        let input = &op.args[0];
        if levels.of(input) > 0
            || levels.of(op) == 0
            || !self.can_bind_outside(input, levels)
            || self.shape(input).stable
        {
            return;
        }
        self.list(&mut op.args[0]);
        op.sink_into_first();
    }

    /// Notes that `op` will be shared, if so. If only some instances get to it, they read it from a table, which then
    /// wakes only those.
    pub(super) fn share_value(&mut self, op: &mut Op, levels: &mut Levels) {
        self.fuel = self.fuel.saturating_sub(op.walk().count());
        if levels.of(op) > 0 || self.shapes.effects.constructs(op) {
            return;
        }
        if std::mem::replace(&mut levels.reach, Reach::Shared) == Reach::Some
            && !op.is_fixed_node()
            && !is_root_element(op)
        {
            let shape = self.shape(op);
            if !shape.stable && shape.is(Kinds::NODE.or(Kinds::ATOMIC)) {
                self.list(op);
            }
        }
    }

    /// Puts an operator's items into a table, and looks them all up.
    fn list(&mut self, op: &mut Op) {
        let (slot, span) = (self.fresh(Name::NONE), op.span);
        let rows = self.each(op.take(), |item| Op::call(Primitive::Tuple, vec![item]));
        let all = Op::new(OpKind::Lookup(slot), Vec::new(), span);
        *op = Op::new(OpKind::Index { slot, matching: Matching::Position }, vec![rows, all], span);
    }
}
