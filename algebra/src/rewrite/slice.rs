//! Rules that turn tests of a position into `Slice` and `Last`, and move those next to what they cut.

use xqview_xdm::{Arithmetic, Atomic, AtomicType, Comparison, Occurrence, SequenceType};

use super::{Fired, Rewriter};
use crate::analysis::Kinds;
use crate::plan::{Aggregate, Op, OpKind, Slot};
use crate::primitive::Primitive;

impl Rewriter<'_> {
    /// If `condition` compares the position with a value that the loop does not vary: how, and which argument that is.
    fn bound(&mut self, condition: &Op, slot: Slot, position: Slot) -> Option<(Comparison, usize)> {
        let OpKind::Call(Primitive::Compare { comparison, general }) = condition.kind else { return None };
        let side = 1 - condition.args.iter().position(|arg| arg.is_var(position))?;
        let (bound, shape) = (&condition.args[side], self.shape(&condition.args[side]));
        let fits = general || (shape.at_most_one && shape.is(Kinds::NUMBER));
        (fits && comparison != Comparison::Ne && !bound.uses(slot) && !bound.uses(position))
            .then_some((if side == 1 { comparison } else { comparison.flipped() }, side))
    }

    pub(super) fn positions(&mut self, op: &mut Op) -> Fired {
        let OpKind::Map { slot, position: Some(position) } = op.kind else { return None };
        let (mut found, mut rest) = (Vec::new(), &op.args[1]);
        while let (OpKind::Select, [condition, next]) = (&rest.kind, &rest.args[..])
            && let Some(bound) = self.bound(condition, slot, position)
        {
            found.push(bound);
            rest = next;
        }
        let is_read = rest.uses(position);
        if is_read && !(self.shapes.effects.is_for_instances && self.has_numeric_bounds(op, &found)) {
            // Only a cut at the far end leaves the positions as they are.
            found.truncate(found.iter().take_while(|bound| matches!(bound.0, Comparison::Lt | Comparison::Le)).count());
        }
        found.first()?;
        let (mut comparisons, mut args) = (Vec::new(), vec![op.args[0].take()]);
        for (comparison, side) in found {
            let select = &mut op.args[1];
            let mut bound = select.args[0].args[side].take();
            select.become_arg(1);
            // `position() = m to n` is two bounds.
            if comparison == Comparison::Eq && matches!(bound.kind, OpKind::Call(Primitive::Range)) {
                let integer = SequenceType::atomic(AtomicType::Integer, Occurrence::Optional);
                comparisons.extend([Comparison::Ge, Comparison::Le]);
                args.extend(bound.args.drain(..).map(|end| Op::call(Primitive::Coerce(integer.clone()), vec![end])));
            } else {
                comparisons.push(comparison);
                args.push(Op::function("data", vec![bound]));
            }
        }
        if is_read {
            self.count_from_start(op, &comparisons, &args[1..]);
        }
        op.args[0] = Op::new(OpKind::Slice(comparisons), args, op.span);
        Some(())
    }

    /// Whether each bound that was found in a loop's first conditions is a range or at most one number.
    fn has_numeric_bounds(&mut self, op: &Op, found: &[(Comparison, usize)]) -> bool {
        op.clauses().skip(1).zip(found).all(|(select, &(comparison, side))| {
            let (bound, shape) = (&select.args[0].args[side], self.shape(&select.args[0].args[side]));
            let is_range = comparison == Comparison::Eq && matches!(bound.kind, OpKind::Call(Primitive::Range));
            is_range || (shape.at_most_one && shape.is(Kinds::NUMBER))
        })
    }

    /// Adds the number of items that a `Slice` with these bounds passes over to the position of the loop behind it.
    fn count_from_start(&mut self, op: &mut Op, comparisons: &[Comparison], bounds: &[Op]) {
        let (OpKind::Map { slot, position: Some(position) }, span) = (op.kind.clone(), op.span) else { return };
        let number = |value| Op::new(OpKind::Const(Atomic::Integer(value)), Vec::new(), span);
        let apply = |operator, left, right| Op::call(Primitive::Arithmetic(operator), vec![left, right]);
        let mut passed = vec![number(0)];
        for (comparison, bound) in comparisons.iter().zip(bounds) {
            passed.push(match comparison {
                Comparison::Gt => Op::function("floor", vec![self.duplicate(bound)]),
                Comparison::Ge | Comparison::Eq => {
                    apply(Arithmetic::Subtract, Op::function("ceiling", vec![self.duplicate(bound)]), number(1))
                }
                Comparison::Lt | Comparison::Le | Comparison::Ne => continue,
            });
        }
        if passed.len() > 1 {
            let most = Op::function("max", vec![Op::new(OpKind::Seq, passed, span)]);
            let passed = Op::call(Primitive::Cast { to: AtomicType::Integer, optional: false }, vec![most]);
            let within = self.fresh(self.slots[position.0 as usize]);
            let value = apply(Arithmetic::Add, Op::var(within, span), passed);
            op.args[1] = Op::new(OpKind::Let { slot: position, lazy: false }, vec![value, op.args[1].take()], span);
            op.kind = OpKind::Map { slot, position: Some(within) };
        }
    }

    pub(super) fn subsequence(&mut self, op: &mut Op) -> Fired {
        let double = || Primitive::Coerce(SequenceType::atomic(AtomicType::Double, Occurrence::One));
        let rounded = |bound: Op| match bound.kind {
            OpKind::Const(Atomic::Integer(small)) if small.unsigned_abs() < 1 << 32 => bound,
            _ => Op::function("round", vec![Op::call(double(), vec![bound])]),
        };
        op.args[1] = rounded(op.args[1].take());
        let mut comparisons = vec![Comparison::Ge];
        if op.args.len() == 3 {
            let ends = vec![self.duplicate(&op.args[1]), rounded(op.args[2].take())];
            op.args[2] = Op::call(Primitive::Arithmetic(Arithmetic::Add), ends);
            comparisons.push(Comparison::Lt);
        }
        op.kind = OpKind::Slice(comparisons);
        Some(())
    }

    pub(super) fn slice(&mut self, op: &mut Op) -> Fired {
        if let (OpKind::Slice(comparisons), [Op { kind: OpKind::Var(input), .. }, bound]) = (&op.kind, &op.args[..])
            && comparisons[..] == [Comparison::Eq]
            && matches!(bound.kind, OpKind::Aggregate(Aggregate::Count))
            && bound.args[0].is_var(*input)
        {
            op.kind = OpKind::Last;
            op.args.truncate(1);
            return Some(());
        }
        match op.args[0].kind {
            OpKind::Let { .. } | OpKind::Index { .. } => op.sink_into_first(),
            OpKind::Map { position: None, .. } if self.shape(&op.args[0].args[1]).is_one() => {
                let mut map = op.args[0].take();
                op.args[0] = map.args[0].take();
                map.args[0] = op.take();
                op.set(map)
            }
            _ => None,
        }
    }
}
