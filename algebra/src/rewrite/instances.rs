//! The rules that only the plan for a family's instances has. They put into tables, which all instances share, what
//! each would otherwise go through by itself.

use xqview_xdm::{Comparison, Name};

use super::Rewriter;
use super::constructed::Sees;
use super::levels::Levels;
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

    /// Gives a binder's variable the level that hoisting will give it, so that loops over it are seen to be shared.
    pub(super) fn foresee_hoisting(&mut self, op: &Op, levels: &mut Levels) {
        match op.kind {
            OpKind::Let { slot, .. } | OpKind::Index { slot, .. } if self.can_bind_outside(&op.args[0], levels) => {
                levels.set(slot, levels.of(&op.args[0]));
            }
            OpKind::Map { slot, .. } if is_root_element(&op.args[0]) => {
                levels.root_elements.insert(slot, op.args[0].clone());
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
            || input.listed_table().is_some()
            || !self.can_bind_outside(input, levels)
            || self.shape(input).stable
        {
            return;
        }
        let (slot, span) = (self.fresh(Name::NONE), op.span);
        let input = std::mem::replace(&mut op.args[0], Op::new(OpKind::Lookup(slot), Vec::new(), span));
        let rows = self.each(input, |item| Op::call(Primitive::Tuple, vec![item]));
        *op = Op::new(OpKind::Index { slot, matching: Matching::Position }, vec![rows, op.take()], span);
    }
}
