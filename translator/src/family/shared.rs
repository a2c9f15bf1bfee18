//! The values and tables that all instances of a family read.

use std::sync::Arc;

use xqview_algebra::{Binding, Machine, Op, OpKind, Slot, Table};
use xqview_instrumentor::{IndexNote, Instrumentor, LetNote, is_refusal};
use xqview_xdm::Error;

use super::Setup;
use crate::translator::{Bound, Translator};

/// One entry for each binder before the instances' body.
#[derive(Debug)]
pub(super) struct Shared(Vec<Entry>);

#[derive(Debug)]
enum Entry {
    Value(LetNote),
    Table(IndexNote),
    /// It raises this error in whichever instance reads it.
    Failed(Error),
    /// It cannot be kept, so each instance evaluates it when it needs it.
    Lazy,
}

fn slot_of(binder: &Op) -> Slot {
    binder.binders().next().expect("only binders are shared")
}

fn lazy(binder: &Op) -> Binding<'_> {
    if matches!(binder.kind, OpKind::Index { .. }) {
        Binding::LazyTable(binder)
    } else {
        Binding::Lazy(&binder.args[0])
    }
}

impl Entry {
    /// Evaluates a binder, with a budget of its own, and binds its variable.
    fn new<'a>(binder: &'a Op, new: &mut Instrumentor<'a>) -> Entry {
        new.machine.turn_to(None);
        let entry = match binder.kind {
            OpKind::Index { matching, .. } => {
                new.table(binder, |rows| Table::shared(rows, matching, binder.id)).map(Entry::Table)
            }
            _ => new.bound_value(binder, slot_of(binder)).map(Entry::Value),
        };
        let entry = entry.unwrap_or_else(|error| match is_refusal(&error) {
            true => new.machine.eval(&binder.args[0]).map_or_else(Entry::Failed, |_| Entry::Lazy),
            false => Entry::Failed(error),
        });
        // A shared note is translated on every update, so it needs no index of its watches.
        new.log.clear();
        if !matches!(entry, Entry::Value(_)) {
            new.machine.bind(slot_of(binder), entry.binding(binder));
        }
        entry
    }

    fn binding<'a>(&self, binder: &'a Op) -> Binding<'a> {
        match self {
            Entry::Value(LetNote { kept: Some(value), .. }) => Binding::Value(value.clone()),
            Entry::Table(note) => Binding::Table(note.table.clone()),
            Entry::Failed(error) => Binding::Failed(error.clone()),
            Entry::Value(_) | Entry::Lazy => lazy(binder),
        }
    }

    /// Whether one that has no note is the same on both sides.
    fn stays<'a>(&self, binder: &'a Op, translator: &mut Translator<'a>) -> bool {
        if !translator.reaches(&binder.args[0]) {
            return true;
        }
        let Entry::Failed(known) = self else { return false };
        let is_known = |error: Error| (error.code(), error.message()) == (known.code(), known.message());
        translator.new.machine.eval(&binder.args[0]).is_err_and(is_known)
    }
}

impl Shared {
    /// Evaluates all binders, and leaves their variables bound.
    pub(super) fn new<'a>(setup: &'a Setup, new: &mut Instrumentor<'a>) -> Shared {
        Shared(setup.binders().map(|binder| Entry::new(binder, new)).collect())
    }

    /// Binds the variables while no update is staged.
    pub(super) fn bind<'a>(&self, setup: &'a Setup, machine: &mut Machine<'a>) {
        setup.binders().zip(&self.0).for_each(|(binder, entry)| machine.bind(slot_of(binder), entry.binding(binder)));
    }

    /// Binds the variables to be evaluated on first use.
    pub(super) fn bind_lazily<'a>(setup: &'a Setup, machine: &mut Machine<'a>) {
        setup.binders().for_each(|binder| machine.bind(slot_of(binder), lazy(binder)));
    }

    /// What cannot be kept may hold constructed nodes that an instance compares with those of its own evaluation.
    pub(super) fn forget_lazy_values<'a>(&self, setup: &'a Setup, machine: &mut Machine<'a>) {
        if self.0.iter().any(|entry| matches!(entry, Entry::Lazy)) {
            let unkept = setup.binders().zip(&self.0).filter(|(_, entry)| matches!(entry, Entry::Lazy));
            unkept.for_each(|(binder, _)| machine.bind(slot_of(binder), lazy(binder)));
        }
    }

    /// Follows an update, and binds the variables on both sides. With `None`, all has to be evaluated again.
    pub(super) fn follow<'a>(&mut self, setup: &'a Setup, translator: &mut Translator<'a>) -> Option<()> {
        for (binder, entry) in setup.binders().zip(&mut self.0) {
            match entry {
                Entry::Value(note) => translator.follow_value(binder, note).ok()?,
                Entry::Table(note) => drop(translator.follow_rows(binder, note).ok()?),
                Entry::Failed(_) | Entry::Lazy => {
                    entry.stays(binder, translator).then_some(())?;
                    let is_table = matches!(binder.kind, OpKind::Index { .. });
                    let same = if is_table { Bound::Table(false) } else { Bound::Value(Default::default()) };
                    translator.bind(slot_of(binder), entry.binding(binder), entry.binding(binder), same);
                }
            }
        }
        translator.new.log.clear();
        Some(())
    }

    /// Forgets the tables' old side.
    pub(super) fn commit(&mut self) {
        for entry in &mut self.0 {
            if let Entry::Table(note) = entry
                && !note.table.changes().is_empty()
            {
                Arc::make_mut(&mut note.table).commit();
            }
        }
    }

    pub(super) fn has_failure(&self) -> bool {
        self.0.iter().any(|entry| matches!(entry, Entry::Failed(_)))
    }

    pub(super) fn memory(&self) -> usize {
        let of = |entry: &Entry| match entry {
            Entry::Value(note) => note.memory(),
            Entry::Table(note) => note.memory(),
            Entry::Failed(_) | Entry::Lazy => size_of::<Entry>(),
        };
        self.0.iter().map(of).sum()
    }
}
