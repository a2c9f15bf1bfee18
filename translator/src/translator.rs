//! The state of one translation, and the choice of each operator's rule.

use smallvec::SmallVec;
use xqview_algebra::{Binding, Footprint, Machine, Op, OpKind, Parameters, Program, Slot, deeper};
use xqview_instrumentor::{Cell, Instrumentor, Need, Note, holds_built, is_refusal, refusal};
use xqview_xdm::{Result, Sequence, Side, Source};

use crate::edit::{self, Edit, Edits};
use crate::watch::Fired;

/// Work up to this much is never counted as a fallback.
const TRIFLE: usize = 16;

/// How a variable differs between the sides: the paper's `UTup`.
#[derive(Clone, Debug)]
pub(crate) enum Bound {
    Value(SmallVec<[Edit; 1]>),
    /// A table, and whether any row changed. Which readers that reaches is for their watches to say.
    Table(bool),
}

pub(crate) struct Translator<'a> {
    pub(crate) program: &'a Program,
    pub(crate) source: &'a Source,
    /// Evaluates on the old side.
    pub(crate) old: Machine<'a>,
    /// Evaluates and makes notes on the new side.
    pub(crate) new: Instrumentor<'a>,
    /// One for each slot of the open frames, from `base` on for the innermost.
    pub(crate) variables: Vec<Bound>,
    pub(crate) base: usize,
    /// The watches that the update matches: those on nodes, and those on each table in scope.
    pub(crate) fired: Vec<Fired>,
    /// Whether any watch on a node is among them.
    has_jumped: bool,
    pub(crate) fallbacks: usize,
    pub(crate) recomputed: bool,
}

impl<'a> Translator<'a> {
    pub(crate) fn new(new: Instrumentor<'a>) -> Translator<'a> {
        let (program, source) = (new.program, new.machine.snapshot.source);
        let fired: Vec<_> = Fired::by_jumps(program, source).into_iter().collect();
        Translator {
            program,
            source,
            old: Machine::new(program.plan(), source.snapshot(Side::Old), new.machine.environment),
            variables: program.plan().main.slots.iter().map(|_| Bound::Table(false)).collect(),
            base: 0,
            has_jumped: !fired.is_empty(),
            fired,
            new,
            fallbacks: 0,
            recomputed: false,
        }
    }

    /// Starts at the top of an instance. What the instances share stays bound.
    pub(crate) fn turn_to(&mut self, parameters: Option<&Parameters>) {
        self.old.turn_to(parameters);
        self.new.turn_to(parameters);
    }

    /// The work on both sides since the start, or since the last turn.
    pub(crate) fn spent(&self) -> usize {
        self.old.spent() + self.new.machine.spent()
    }

    pub(crate) fn variable(&self, slot: Slot) -> &Bound {
        &self.variables[self.base + slot.0 as usize]
    }

    pub(crate) fn set_variable(&mut self, slot: Slot, bound: Bound) {
        self.variables[self.base + slot.0 as usize] = bound;
    }

    /// Binds a variable on both sides.
    pub(crate) fn bind(&mut self, slot: Slot, old: Binding<'a>, new: Binding<'a>, bound: Bound) {
        self.old.bind(slot, old);
        self.new.machine.bind(slot, new);
        self.set_variable(slot, bound);
    }

    /// Whether the update changes what `op` reads of the roots, or of a variable that `counts`.
    pub(crate) fn hits(&self, op: &Op, counts: impl Fn(Slot) -> bool) -> bool {
        let facts = self.program.facts(op);
        let hits_variable = |(slot, footprint): &(Slot, Footprint)| match self.variable(*slot) {
            Bound::Value(edits) if counts(*slot) => edits.iter().any(|edit| match edit {
                Edit::Touch { item, .. } => footprint.is_hit(self.source, std::slice::from_ref(item)),
                _ => true,
            }),
            Bound::Value(_) | Bound::Table(_) => false,
        };
        facts.variables.iter().any(hits_variable)
            || (!facts.roots.patterns().is_empty()
                && self.source.changed().any(|document| facts.roots.is_hit_at(self.source.tree(document).root())))
    }

    /// Whether the update may reach `op` in any way.
    pub(crate) fn reaches(&self, op: &Op) -> bool {
        self.has_jumped
            || self.program.facts(op).variables.iter().any(|read| matches!(self.variable(read.0), Bound::Table(true)))
            || self.hits(op, |_| true)
    }

    /// Appends the edits that the update makes to the value of `op`, and brings its note up to date.
    pub(crate) fn translate(&mut self, op: &'a Op, note: &mut Note, need: Need, out: &mut Edits) -> Result<()> {
        let mark = out.len();
        let translated = match note {
            Note::Nothing => self.leaf(op, out),
            Note::Plain(_) if matches!(op.kind, OpKind::Groups(_)) => self.groups(op, out),
            Note::Plain(plain) => match self.hits(op, |_| true)
                || plain.iter().flat_map(|plain| &plain.watches).any(|watch| self.is_fired(watch))
            {
                true if need == Need::Content && self.patch(op, plain, out).is_some() => Ok(()),
                true => return self.recompute(op, note, need, out),
                false => Ok(()),
            },
            // Other rules find out as fast by themselves that nothing reaches them, but calls can nest without bound.
            Note::Invoke(_) if !self.reaches(op) => Ok(()),
            // An instance's notes are seldom in the processor's cache, and the facts of the plan always are.
            _ if self.new.instance_grain.is_some() && !self.reaches(op) => Ok(()),
            _ => deeper(|| self.by_rule(op, note, need, out)),
        };
        match translated {
            Ok(())
                if self.program.facts(op).result.identity
                    && out[mark..].iter().flat_map(Edit::added).any(holds_built) =>
            {
                Err(refusal("constructed nodes are compared by identity or order"))
            }
            Err(error) if is_refusal(&error) => {
                out.truncate(mark);
                self.recompute(op, note, need, out)
            }
            translated => translated,
        }
    }

    fn by_rule(&mut self, op: &'a Op, note: &mut Note, need: Need, out: &mut Edits) -> Result<()> {
        match note {
            Note::Nothing | Note::Plain(_) => Err(edit::misfit()),
            Note::Seq(note) => self.seq(op, note, need, out),
            Note::If(note) => self.condition(op, note, need, out),
            Note::Let(note) => self.binding(op, note, need, out),
            Note::Map(note) => self.map(op, note, need, out),
            Note::Elem(note) => self.elem(op, note, out),
            Note::Call(note) => self.call(op, note, need, out),
            Note::Invoke(note) => self.invoke(op, note, need, out),
            Note::Set(note) => self.set(op, note, out),
            Note::OrderBy(note) => self.order_by(op, note, out),
            Note::Index(note) => self.index(op, note, need, out),
            Note::Slice(note) => self.slice(op, note, out),
            Note::Aggregate(note) => self.aggregate(op, note, out),
        }
    }

    /// The edits to the value of `op`, by themselves.
    pub(crate) fn edits(&mut self, op: &'a Op, note: &mut Note, need: Need) -> Result<Edits> {
        let mut edits = Edits::new();
        self.translate(op, note, need, &mut edits)?;
        Ok(edits)
    }

    /// Brings a kept value up to date, and gives the old one and the edits.
    pub(crate) fn cell(&mut self, op: &'a Op, cell: &mut Cell) -> Result<(Sequence, Edits)> {
        let (edits, old) = (self.edits(op, &mut cell.note, Need::Items)?, cell.value.clone());
        if edits.is_empty() {
            return Ok((old, edits));
        }
        edits.iter().try_for_each(|edit| Instrumentor::storable(edit.added()))?;
        edit::apply(&edits, &mut cell.value)?;
        Ok((old, edits))
    }

    /// Counts work that no rule spared, if it was more than a plain iteration may take.
    pub(crate) fn count_fallback(&mut self, work: usize) {
        if work > self.new.grain.max(TRIFLE) {
            self.fallbacks += 1;
            self.recomputed |= self.new.nesting == 0;
        }
    }
}
