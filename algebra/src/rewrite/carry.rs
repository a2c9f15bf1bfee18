//! Keeps long sequences out of the tuples that `order by` and `count` carry. A tuple changes as a whole, so a group or
//! a join's matches within one would be evaluated again on each change. The tuple carries what they are made from, and
//! they are made after it.

use xqview_xdm::Name;

use super::{Fired, Rewriter};
use crate::plan::{Op, OpKind, Slot};
use crate::primitive::Primitive;

fn is_field_of(op: &Op, slot: Slot) -> bool {
    matches!(op.kind, OpKind::Call(Primitive::Field(_))) && op.args[0].is_var(slot)
}

impl Rewriter<'_> {
    pub(super) fn carry_less(&mut self, op: &mut Op) -> Fired {
        let (&OpKind::Map { slot, position }, [input, rest]) = (&op.kind, &mut op.args[..]) else { return None };
        let (keys, rows) = match &input.kind {
            OpKind::OrderBy(specs) => (specs.len(), &mut input.args[0]),
            _ => position.map(|_| (0, input))?,
        };
        let chain: Vec<&Op> =
            std::iter::successors(Some(&*rows), |op| op.args.get(1).filter(|_| op.is_clause())).collect();
        let (tuple, clauses) =
            chain.split_last().filter(|(last, _)| matches!(last.kind, OpKind::Call(Primitive::Tuple)))?;
        if rest.walk().filter(|op| op.is_var(slot)).count() != rest.walk().filter(|op| is_field_of(op, slot)).count() {
            return None;
        }
        clauses.iter().for_each(|clause| self.shapes.enter(clause));
        let (field, mut value) =
            (keys..tuple.args.len()).find_map(|field| Some((field, self.expanded(&tuple.args[field], clauses)?)))?;
        let mut carried = value.free_slots();
        carried.retain(|&slot| clauses.iter().any(|clause| clause.binders().any(|own| own == slot)));
        carried.sort_unstable();
        carried.dedup();

        let mut tuple = rows;
        while tuple.is_clause() {
            tuple = &mut tuple.args[1];
        }
        let span = tuple.args[field].take().span;
        for inner in carried {
            let read = Op::call(Primitive::Field(tuple.args.len() as u32), vec![Op::var(slot, span)]);
            value.substitute(inner, &mut || read.clone());
            tuple.args.push(Op::var(inner, span));
        }
        let remade = self.fresh(Name::plain("carried"));
        rest.walk_mut(&mut |op| {
            if is_field_of(op, slot) && matches!(op.kind, OpKind::Call(Primitive::Field(own)) if own as usize == field)
            {
                *op = Op::var(remade, op.span);
            }
        });
        let body = rest.take();
        rest.set(Op::new(OpKind::Let { slot: remade, lazy: false }, vec![value, body], span))
    }

    /// A field that may be long, in terms of the clauses' single items only.
    fn expanded(&mut self, field: &Op, clauses: &[&Op]) -> Option<Op> {
        if self.shape(field).at_most_one {
            return None;
        }
        let mut value = self.duplicate(field);
        for clause in clauses.iter().rev() {
            if let OpKind::Let { slot, .. } = clause.kind
                && !self.shape(&clause.args[0]).at_most_one
            {
                value.substitute(slot, &mut || self.duplicate(&clause.args[0]));
            }
        }
        (!self.shapes.effects.constructs(&value)).then_some(value)
    }
}
