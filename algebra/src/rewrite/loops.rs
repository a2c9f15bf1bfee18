//! Rules for `Let`, `Map` and conditions. They bring the many spellings of a loop to one: a chain of clauses, with
//! each condition as early as it can safely be.

use super::{Fired, Rewriter};
use crate::analysis::Kinds;
use crate::plan::{Op, OpKind, Slot};
use crate::primitive::Primitive;

/// How a variable is read.
#[derive(Default)]
struct Uses {
    count: usize,
    in_loop: bool,
    /// Within `try`, which must not catch the value's errors, or within another operator that rewrites leave alone.
    in_control: bool,
}

impl Uses {
    fn find(&mut self, op: &Op, slot: Slot, in_loop: bool, in_control: bool) {
        if op.is_var(slot) {
            *self = Uses {
                count: self.count + 1,
                in_loop: self.in_loop || in_loop,
                in_control: self.in_control || in_control,
            };
        }
        for (index, arg) in op.args.iter().enumerate() {
            let repeats = matches!(op.kind, OpKind::Map { .. } | OpKind::Slice(_)) && index > 0;
            crate::deeper(|| {
                self.find(arg, slot, in_loop || repeats, in_control || matches!(op.kind, OpKind::Control(_)))
            });
        }
    }
}

/// Whether evaluating it again costs no more than reading a variable.
fn is_trivial(op: &Op) -> bool {
    match &op.kind {
        OpKind::Var(_) | OpKind::Const(_) | OpKind::Empty | OpKind::Id => true,
        OpKind::Call(Primitive::Field(_) | Primitive::Root) => is_trivial(&op.args[0]),
        _ => false,
    }
}

impl Rewriter<'_> {
    pub(super) fn binding(&mut self, op: &mut Op) -> Fired {
        let (OpKind::Let { slot, .. }, [value, rest]) = (&op.kind, op.parts()) else { return None };
        let (slot, mut uses) = (*slot, Uses::default());
        uses.find(rest, slot, false, false);
        self.fuel = self.fuel.saturating_sub(rest.walk().count());
        // A value that moves into a loop is hoisted again later, but one that makes nodes cannot be.
        let moves = uses.count == 1 && !uses.in_control && !(uses.in_loop && self.shapes.effects.constructs(value));
        let copies = (is_trivial(value) && (!uses.in_control || self.shape(value).safe))
            || self.is_only_navigated(value, rest, slot);
        // A declared type is checked even if nothing reads the variable.
        if (uses.count > 0 || value.checks_type()) && !moves && !copies {
            return self.lift_condition(op);
        }
        let mut value = op.args[0].take();
        op.args[1].substitute(slot, &mut || if moves { value.take() } else { self.duplicate(&value) });
        op.become_arg(1)
    }

    pub(super) fn map(&mut self, op: &mut Op) -> Fired {
        let OpKind::Map { slot, position } = op.kind else { return None };
        let [input, rest] = op.parts();
        match (&input.kind, position) {
            (OpKind::Empty, _) => return op.become_arg(0),
            (_, Some(position)) if !rest.uses(position) => op.kind = OpKind::Map { slot, position: None },
            (_, None) if rest.is_var(slot) => return op.become_arg(0),
            (OpKind::Map { .. }, None) | (OpKind::Select | OpKind::Let { .. } | OpKind::Index { .. }, _) => {
                return op.sink_into_first();
            }
            (_, None) if self.shape(input).is_one() => op.kind = OpKind::Let { slot, lazy: false },
            _ => return self.lift_condition(op),
        }
        Some(())
    }

    /// Moves a condition that does not read a clause's variables to before that clause.
    fn lift_condition(&mut self, op: &mut Op) -> Fired {
        let binders: Vec<Slot> = op.binders().collect();
        // Right after a `let`, a condition is tested in any case, so that even one that may fail can go first.
        let mut is_certain = matches!(op.kind, OpKind::Let { .. });
        let mut select = &mut op.args[1];
        loop {
            let condition = select.args.first().filter(|_| matches!(select.kind, OpKind::Select))?;
            if !binders.iter().any(|&slot| condition.uses(slot)) && (is_certain || self.shape(condition).is_safe_test())
            {
                break;
            }
            (is_certain, select) = (false, &mut select.args[1]);
        }
        let (condition, span) = (select.args[0].take(), select.span);
        select.become_arg(1);
        *op = Op::new(OpKind::Select, vec![condition, op.take()], span);
        Some(())
    }

    pub(super) fn condition(&mut self, op: &mut Op) -> Fired {
        let is_empty = |index: usize| matches!(op.args.get(index), Some(Op { kind: OpKind::Empty, .. }));
        match (&op.kind, &op.args[0].kind) {
            (OpKind::If, _) if is_empty(2) => op.args.truncate(2),
            (OpKind::If, _) if is_empty(1) => {
                op.args.remove(1);
                op.args[0] = Op::function("not", vec![op.args[0].take()]);
            }
            (OpKind::Select, OpKind::And) if op.args[0].args.len() <= super::LONG_CHAIN => {
                let (conditions, span) = (std::mem::take(&mut op.args[0].args), op.span);
                *op = conditions
                    .into_iter()
                    .rfold(op.args[1].take(), |rest, condition| Op::new(OpKind::Select, vec![condition, rest], span));
                return Some(());
            }
            // A predicate that cannot be a number does not look at the position.
            (_, OpKind::Call(Primitive::Predicate)) if !self.shape(&op.args[0].args[0]).may_be(Kinds::NUMBER) => {
                return op.args[0].become_arg(0);
            }
            _ => return self.test(&mut op.args[0]),
        }
        op.kind = OpKind::Select;
        Some(())
    }
}
