//! Rules that turn calls into operators which have a rule of their own.

use xqview_xdm::{Atomic, Comparison, ItemType, Name, Occurrence, SequenceType};

use super::{Fired, Rewriter};
use crate::analysis::{Home, Kinds};
use crate::plan::{Aggregate, Matching, Op, OpKind};
use crate::primitive::Primitive;

impl Rewriter<'_> {
    pub(super) fn call(&mut self, op: &mut Op) -> Fired {
        let OpKind::Call(primitive) = &op.kind else { return None };
        match primitive {
            Primitive::Builtin(_) => self.library_call(op),
            Primitive::Nodes if self.shape(&op.args[0]).is(Kinds::NODE) => op.become_arg(0),
            Primitive::Treat(ty, _) | Primitive::Coerce(ty) if self.shape(&op.args[0]).has_type(ty) => op.become_arg(0),
            Primitive::Nodes | Primitive::Treat(..) | Primitive::Coerce(_) => self.distribute(op),
            Primitive::Root => self.root(op),
            Primitive::Field(field) => match op.args[0].kind {
                OpKind::Call(Primitive::Tuple) => {
                    *op = op.args[0].args.get_mut(*field as usize)?.take();
                    Some(())
                }
                _ => None,
            },
            Primitive::Predicate => {
                let shape = self.shape(&op.args[0]);
                let compare = Primitive::Compare { comparison: Comparison::Eq, general: true };
                (shape.at_most_one && shape.is(Kinds::NUMBER)).then(|| op.kind = OpKind::Call(compare))
            }
            _ => None,
        }
    }

    /// The root of a node from a known tree does not depend on that node.
    fn root(&mut self, op: &mut Op) -> Fired {
        let (shape, span) = (self.shape(&op.args[0]), op.span);
        match shape.home.as_ref().filter(|_| shape.is_one() && shape.is(Kinds::NODE))? {
            Home::Context if matches!(op.args[0].kind, OpKind::Id) => None,
            Home::Context => op.args[0].set(Op::new(OpKind::Id, Vec::new(), span)),
            Home::Document(name) => op
                .set(Op::function("doc", vec![Op::new(OpKind::Const(Atomic::String(name.clone())), Vec::new(), span)])),
        }
    }

    /// Applies a call that treats each item by itself to each item of a longer sequence.
    fn distribute(&mut self, op: &mut Op) -> Fired {
        let is_itemwise = match &op.kind {
            OpKind::Call(
                Primitive::Treat(SequenceType { occurrence, item }, _)
                | Primitive::Coerce(SequenceType { occurrence, item }),
            ) => *occurrence == Occurrence::ZeroOrMore && !matches!(item, ItemType::Function(_)),
            _ => true,
        };
        (is_itemwise && !self.shape(&op.args[0]).at_most_one).then(|| {
            let (input, mut call) = (op.args[0].take(), op.take());
            *op = self.each(input, |item| {
                call.args[0] = item;
                call
            });
        })
    }

    fn library_call(&mut self, op: &mut Op) -> Fired {
        let span = op.span;
        let constant = |value: Atomic| Op::new(OpKind::Const(value), Vec::new(), span);
        let (name, arity) = (op.builtin()?.0, op.args.len());
        let aggregate = match (name, arity) {
            ("count", _) => Aggregate::Count,
            ("exists", _) => Aggregate::Exists,
            ("empty", _) => Aggregate::Empty,
            ("sum", 1) => Aggregate::Sum,
            ("sum", 2) if matches!(op.args[1].kind, OpKind::Const(Atomic::Integer(0))) => Aggregate::Sum,
            ("avg", _) => Aggregate::Avg,
            ("min", 1) => Aggregate::Min,
            ("max", 1) => Aggregate::Max,
            ("string-join", 1) => Aggregate::StringJoin(String::new()),
            ("string-join", 2) => match &op.args[1].kind {
                OpKind::Const(Atomic::String(separator)) => Aggregate::StringJoin(separator.to_string()),
                _ => return None,
            },
            ("true" | "false", 0) => return op.set(constant(Atomic::Boolean(name == "true"))),
            ("root", 1) => return self.root(op),
            ("unordered", 1) => return op.become_arg(0),
            ("data", 1) if self.shape(&op.args[0]).is(Kinds::ATOMIC) => return op.become_arg(0),
            ("data", 1) => return self.distribute(op),
            ("exactly-one", 1) if self.shape(&op.args[0]).is_one() => return op.become_arg(0),
            ("zero-or-one", 1) if self.shape(&op.args[0]).at_most_one => return op.become_arg(0),
            ("not" | "boolean", 1) => return self.truth(op, name == "not"),
            ("distinct-values", 1) => return self.distinct(op),
            ("head" | "tail", 1) => {
                op.kind = OpKind::Slice(vec![if name == "head" { Comparison::Eq } else { Comparison::Gt }]);
                op.args.push(constant(Atomic::Integer(1)));
                return Some(());
            }
            ("subsequence", _) => return self.subsequence(op),
            _ => return None,
        };
        op.args.truncate(1);
        if !matches!(aggregate, Aggregate::Count | Aggregate::Exists | Aggregate::Empty) {
            op.args[0] = Op::function("data", vec![op.args[0].take()]);
        }
        op.kind = OpKind::Aggregate(aggregate);
        Some(())
    }

    fn truth(&mut self, op: &mut Op, negated: bool) -> Fired {
        let argument = &mut op.args[0];
        match &mut argument.kind {
            OpKind::Aggregate(aggregate @ (Aggregate::Exists | Aggregate::Empty)) => {
                *aggregate =
                    if negated == (*aggregate == Aggregate::Exists) { Aggregate::Empty } else { Aggregate::Exists };
                op.become_arg(0)
            }
            _ => self.test(argument),
        }
    }

    /// `Distinct` is a grouping whose groups are read only for their keys.
    fn distinct(&mut self, op: &mut Op) -> Fired {
        let (slot, span) = (self.fresh(Name::NONE), op.span);
        let payload = Op::new(OpKind::Const(Atomic::Boolean(true)), Vec::new(), span);
        let rows = self.each(Op::function("data", vec![op.args[0].take()]), |value| {
            Op::call(Primitive::Tuple, vec![payload, value])
        });
        let values = self
            .each(Op::new(OpKind::Groups(slot), Vec::new(), span), |group| Op::call(Primitive::Field(0), vec![group]));
        *op = Op::new(OpKind::Index { slot, matching: Matching::Group }, vec![rows, values], span);
        Some(())
    }

    pub(super) fn aggregate(&mut self, op: &mut Op) -> Fired {
        let OpKind::Aggregate(aggregate) = &op.kind else { return None };
        let (counts, asks) =
            (*aggregate == Aggregate::Count, matches!(aggregate, Aggregate::Exists | Aggregate::Empty));
        let input = &mut op.args[0];
        match input.kind {
            OpKind::Let { .. } | OpKind::Index { .. } => op.sink_into_first(),
            OpKind::OrderBy(_) if counts || asks => input.become_arg(0),
            OpKind::DocOrder if asks => input.become_arg(0),
            OpKind::Map { .. } if (counts || asks) && !input.args[1].checks_type() => {
                let body = self.shape(&input.args[1]);
                if body.at_least_one && (asks || body.at_most_one) { input.become_arg(0) } else { forget_values(input) }
            }
            _ => None,
        }
    }
}

/// Spares a loop that is only counted from constructing its items.
fn forget_values(op: &mut Op) -> Fired {
    match op.kind {
        OpKind::Map { .. } | OpKind::Select | OpKind::Let { .. } | OpKind::Index { .. } => {
            forget_values(&mut op.args[1])
        }
        OpKind::Elem { .. } => op.set(Op::new(OpKind::Const(Atomic::Boolean(true)), Vec::new(), op.span)),
        _ => None,
    }
}
