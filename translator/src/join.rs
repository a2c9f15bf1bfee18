//! The rules for keyed tables. The rows' edits go into the table, and its changed keys wake the readers.

use std::sync::Arc;

use xqview_algebra::{Binding, Footprint, Op, OpKind, Slot, Table};
use xqview_instrumentor::{IndexNote, Instrumentor, Need, refusal};
use xqview_xdm::{Item, Result, Side, Source};

use crate::edit::{Edit, Edits, Placed, arrange, misfit};
use crate::translator::{Bound, Translator};
use crate::watch::Fired;

impl<'a> Translator<'a> {
    pub(crate) fn index(&mut self, op: &'a Op, note: &mut IndexNote, need: Need, out: &mut Edits) -> Result<()> {
        let scope = self.fired.len();
        let (slot, mark) = (self.follow_rows(op, note)?, self.new.log.len());
        let translated = self.translate(&op.args[1], &mut note.rest, need, out);
        self.fired.truncate(scope);
        self.old.bind(slot, Binding::Unbound);
        self.new.leave_index(op, slot, mark);
        Arc::make_mut(&mut note.table).commit();
        translated
    }

    /// Gives the table of an `Index` its new side, binds it and fires its watches. It gives the table's variable.
    pub(crate) fn follow_rows(&mut self, op: &'a Op, note: &mut IndexNote) -> Result<Slot> {
        let (&OpKind::Index { slot, .. }, [rows, _]) = (&op.kind, op.parts()) else { return Err(misfit()) };
        let edits = self.edits(rows, &mut note.rows, Need::Items)?;
        let (table, read) = (Arc::make_mut(&mut note.table), &self.program.facts(rows).result);
        for edit in edits {
            Instrumentor::storable(edit.added())?;
            follow(self.source, table, edit, read)
                .ok_or_else(|| refusal("a key is of a type that the others are not"))?;
        }
        table.seal();
        let scope = self.fired.len();
        self.fired.extend(Fired::by_rows(op, table));
        let shared = || Binding::Table(note.table.clone());
        self.bind(slot, shared(), shared(), Bound::Table(self.fired.len() > scope));
        Ok(slot)
    }

    /// A group comes with its first row and goes with its last. It moves when another row becomes its first.
    pub(crate) fn groups(&mut self, op: &'a Op, out: &mut Edits) -> Result<()> {
        let table = self.new.machine.table(op.reads().ok_or_else(misfit)?)?;
        let placed = table.group_changes().iter().map(|change| Placed {
            old: change.old.clone(),
            new: change.new.clone(),
            is_moved: true,
        });
        arrange(self.source, placed.collect(), out);
        Ok(())
    }
}

/// Makes one edit to a table's rows, of which `read` is read.
fn follow(source: &Source, table: &mut Table, edit: Edit, read: &Footprint) -> Option<()> {
    let is_hit = |row: &Item| read.is_hit(source, std::slice::from_ref(row));
    match edit {
        Edit::Insert { at, items } => (at..).zip(items.into_vec()).try_for_each(|(at, row)| table.insert(at, row)),
        Edit::Remove { at, len, .. } => (0..len).try_for_each(|_| table.update(table.live_row(at)?, None, true)),
        Edit::Replace { at, old, new } => {
            let differs = !old.fields().first()?.identical(new.fields().first()?) || is_hit(&new);
            table.update(table.live_row(at)?, Some(new), differs)
        }
        Edit::Touch { at, item } if is_hit(&item) => table.update(table.live_row(at)?, Some(item), true),
        Edit::Touch { .. } => Some(()),
        // Readers order rows by their handles' places, so a moved row is a new one.
        Edit::Move { at, len, to } => {
            let take = |_| {
                let row = table.live_row(at)?;
                let item = table.row(row, Side::New)?.clone();
                table.update(row, None, true).map(|()| item)
            };
            let rows = (0..len).map(take).collect::<Option<Vec<_>>>()?;
            (to..).zip(rows).try_for_each(|(at, row)| table.insert(at, row))
        }
        Edit::Patch { .. } | Edit::Splice { .. } => None,
    }
}
