//! Decorrelation: a loop that compares its items with a value from outside becomes a look-up in a keyed table.
//!
//! `Map(t)[E, Select[key(t) = probe, rest]]` becomes
//! `Index(i)[Map(t')[E, Tuple(t', key(t'))], Map(t)[Lookup(i)[probe], rest]]`, and hoisting then takes the `Index` out
//! of the loops that vary the probe. What the plan does with the look-up makes it an inner, outer, semi- or anti-join.

use xqview_xdm::{Atomic, AtomicType, Comparison, Name, Span};

use super::levels::{Levels, Reach};
use super::{Rewriter, link};
use crate::analysis::Kinds;
use crate::plan::{Aggregate, Domain, Matching, Op, OpKind, Slot};
use crate::primitive::Primitive;

/// A comparison that can be answered from a table.
struct Candidate {
    /// The number of clauses before it.
    clause: usize,
    /// The number of leading clauses that go into the table.
    rows: usize,
    key: Op,
    probe: Op,
    matching: Matching,
}

impl Rewriter<'_> {
    pub(super) fn decorrelate(&mut self, op: &mut Op, levels: &mut Levels) {
        if self.fuel == 0 {
            return;
        }
        if levels.is_in_instance() && levels.reach != Reach::Shared {
            self.share_value(op, levels);
        }
        match op.kind {
            OpKind::Map { position: None, .. } if levels.is_in_instance() => self.join_in_instance(op, levels),
            OpKind::Map { position: None, .. } => self.join(op, levels),
            OpKind::Slice(_) if levels.is_in_instance() => self.share_slice(op, levels),
            OpKind::Call(Primitive::Compare { general: true, .. }) => self.quantify(op, levels),
            _ => {}
        }
        for index in 0..op.args.len() {
            if index == 1 {
                self.fuel = self.fuel.saturating_sub(op.args[0].walk().count());
                self.shapes.enter(op);
            }
            let (depth, reach) = (levels.enter(op, index), levels.reach);
            if levels.is_in_instance() {
                self.enter_in_instance(op, index, levels);
            }
            crate::deeper(|| self.decorrelate(&mut op.args[index], levels));
            levels.leave(depth);
            levels.reach = reach;
        }
    }

    /// A general comparison with a long sequence that the loops do not vary is a search in that sequence.
    fn quantify(&mut self, op: &mut Op, levels: &Levels) {
        let at = |side: usize| levels.of(&op.args[side]);
        let searched = (0..2).find(|&side| {
            let (shape, other) = (self.shape(&op.args[side]), self.shape(&op.args[1 - side]));
            let is_shared = at(side) < at(1 - side) || (levels.depth == 0 && other.at_most_one);
            is_shared && !shape.at_most_one && !shape.stable && !self.shapes.effects.constructs(op)
        });
        let Some(side) = searched else { return };
        let (input, mut compare, span) = (op.args[side].take(), op.take(), op.span);
        *op = self.each(input, |item| {
            compare.args[side] = item;
            Op::new(
                OpKind::Select,
                vec![compare, Op::new(OpKind::Const(Atomic::Boolean(true)), Vec::new(), span)],
                span,
            )
        });
        self.simplify(op);
        op.wrap(OpKind::Aggregate(Aggregate::Exists));
    }

    pub(super) fn join(&mut self, op: &mut Op, levels: &Levels) {
        let Some(found) = self.best_candidate(op, levels) else { return };
        let span = op.span;
        let (mut chain, rest) = op.unlink(found.clause + 1);
        chain.pop();
        let rest = link(chain.split_off(found.rows), rest);
        let [key, probe] = [found.key, found.probe].map(|side| vec![Op::function("data", vec![side])]);
        *op = self.tabulate(chain, key, found.matching, probe, rest, span);
    }

    /// A table with a row for each tuple of `chain`, and a loop that goes on with `rest` for the rows that it finds.
    pub(super) fn tabulate(
        &mut self,
        chain: Vec<Op>,
        keys: Vec<Op>,
        matching: Matching,
        probes: Vec<Op>,
        rest: Op,
        span: Span,
    ) -> Op {
        let slot = self.fresh(Name::NONE);
        let carried: Vec<Slot> = chain.iter().flat_map(Op::binders).filter(|&slot| rest.uses(slot)).collect();
        let looped =
            |slot| chain.iter().any(|clause| matches!(clause.kind, OpKind::Map { slot: own, .. } if own == slot));
        let lookup = Op::new(OpKind::Lookup(slot), probes, span);
        let (payload, matches) = match carried[..] {
            [] => (Op::new(OpKind::Const(Atomic::Boolean(true)), Vec::new(), span), self.each(lookup, |_| rest)),
            [only] if looped(only) => {
                (Op::var(only, span), Op::new(OpKind::Map { slot: only, position: None }, vec![lookup, rest], span))
            }
            _ => {
                let unpack = |row: Op| {
                    (0..carried.len()).rfold(rest, |rest, field| {
                        let value = Op::call(Primitive::Field(field as u32), vec![row.clone()]);
                        Op::new(OpKind::Let { slot: carried[field], lazy: false }, vec![value, rest], span)
                    })
                };
                (
                    Op::call(Primitive::Tuple, carried.iter().map(|&slot| Op::var(slot, span)).collect()),
                    self.each(lookup, unpack),
                )
            }
        };
        let rows = link(chain, Op::call(Primitive::Tuple, std::iter::once(payload).chain(keys).collect()));
        Op::new(OpKind::Index { slot, matching }, vec![self.duplicate(&rows), matches], span)
    }

    /// Looks down the clauses after a loop for the comparison to answer by key. An equality is preferred.
    fn best_candidate(&mut self, op: &Op, levels: &Levels) -> Option<Candidate> {
        let level = levels.of(&op.args[0]);
        let input = self.shape(&op.args[0]);
        let is_correlated = level < levels.depth;
        if !(is_correlated || levels.depth == 0) || (input.at_most_one && input.stable) {
            return None;
        }
        // The leading clauses that make the rows read nothing that varies faster than the loop's input.
        let (mut own, mut later, mut rows, mut best) = (Vec::new(), Vec::new(), 0, None::<Candidate>);
        for (index, clause) in op.clauses().enumerate() {
            let first = &clause.args[0];
            let is_of_rows = |op: &Op, later: &[Slot]| {
                levels.of(op) <= level && op.free_slots().iter().all(|slot| !later.contains(slot))
            };
            if let (OpKind::Select, OpKind::Call(Primitive::Compare { comparison, general })) =
                (&clause.kind, &first.kind)
                && *comparison != Comparison::Ne
                && !self.shapes.effects.constructs(first)
            {
                let reads_any = |op: &Op, slots: &[Slot]| slots.iter().any(|&slot| op.uses(slot));
                let side = (0..2).find(|&side| {
                    let (key, probe) = (&first.args[side], &first.args[1 - side]);
                    let varies = if is_correlated { levels.of(probe) > level } else { !self.shape(probe).stable };
                    varies
                        && reads_any(key, &own)
                        && is_of_rows(key, &later)
                        && !reads_any(probe, &own)
                        && !reads_any(probe, &later)
                });
                // Past other clauses, it is tested where it was not before, so it must not be able to fail.
                if let Some(side) = side.filter(|_| index == rows || self.shape(first).safe) {
                    let (key, probe) = (first.args[side].clone(), first.args[1 - side].clone());
                    let comparison = if side == 0 { *comparison } else { comparison.flipped() };
                    let matching =
                        Matching::Compare { comparison, general: *general, domain: self.domain(&key, &probe) };
                    let candidate = Candidate { clause: index, rows, key, probe, matching };
                    if comparison == Comparison::Eq {
                        return Some(candidate);
                    }
                    best = best.or(Some(candidate));
                    continue;
                }
            }
            // A loop that does not go on from the rows would make the table a product.
            let extends =
                index == 0 || !matches!(clause.kind, OpKind::Map { .. }) || own.iter().any(|&slot| first.uses(slot));
            if index == rows && extends && is_of_rows(first, &later) && !self.shapes.effects.constructs(first) {
                rows += 1;
                own.extend(clause.binders());
            } else {
                later.extend(clause.binders());
            }
            self.shapes.enter(clause);
        }
        best
    }

    pub(super) fn domain(&mut self, key: &Op, probe: &Op) -> Domain {
        let (key, probe) = (self.shape(key), self.shape(probe));
        match key.is(Kinds::TEXTUAL) {
            _ if key.is(Kinds::NUMBER) || probe.is(Kinds::NUMBER) => Domain::Number,
            _ if key.is(Kinds::DATE) || probe.is(Kinds::DATE) => Domain::Moment(AtomicType::Date),
            _ if key.is(Kinds::DATE_TIME) || probe.is(Kinds::DATE_TIME) => Domain::Moment(AtomicType::DateTime),
            true => Domain::Text,
            false => Domain::Unknown,
        }
    }
}
