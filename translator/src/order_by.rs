//! The rule for `OrderBy`: each row is placed by search, and a changed key is a move.

use std::cmp::Ordering;

use xqview_algebra::{Op, OpKind, SortKeys};
use xqview_instrumentor::{Need, OrderByNote};
use xqview_xdm::{Handle, Item, Result};

use crate::edit::{Edit, Edits, misfit, single_moves};
use crate::translator::Translator;

/// Where a row belongs among the sorted ones, given its handle in the input.
fn place(keys: SortKeys<'_>, note: &OrderByNote, row: &Item, own: Handle) -> usize {
    note.sorted.partition_point(|(other, handle)| {
        let by_keys = keys.compare(other, row).unwrap_or(Ordering::Equal);
        by_keys.then_with(|| note.rows.order(*handle, own)).is_lt()
    })
}

/// Moves a sorted row to where it now belongs, and gives that place.
fn resort(keys: SortKeys<'_>, note: &mut OrderByNote, handle: Handle, out: &mut Edits) -> usize {
    let at = note.sorted.position(handle);
    note.sorted.detach(handle);
    let to = place(keys, note, &note.sorted[handle].0, note.sorted[handle].1);
    note.sorted.attach(handle, to, ());
    out.extend((at != to).then_some(Edit::Move { at, len: 1, to }));
    to
}

impl<'a> Translator<'a> {
    pub(crate) fn order_by(&mut self, op: &'a Op, note: &mut OrderByNote, out: &mut Edits) -> Result<()> {
        let OpKind::OrderBy(specs) = &op.kind else { return Err(misfit()) };
        let keys = SortKeys(specs);
        let row_at = |note: &OrderByNote, at| note.rows.at(at).map(|row| (row, note.rows[row])).ok_or_else(misfit);
        for edit in self.edits(&op.args[0], &mut note.input, Need::Items)? {
            edit.added().iter().try_for_each(|row| note.admit(row))?;
            match edit {
                Edit::Insert { at, items } => {
                    for (position, item) in (at..).zip(items.into_vec()) {
                        let row = note.rows.insert(position, Handle::default(), ());
                        let at = place(keys, note, &item, row);
                        note.rows[row] = note.sorted.insert(at, (item.clone(), row), ());
                        out.push(Edit::Insert { at, items: item.into() });
                    }
                }
                Edit::Remove { at, len, .. } => {
                    for _ in 0..len {
                        let (row, handle) = row_at(note, at)?;
                        out.push(Edit::remove(note.sorted.position(handle), note.sorted.remove(handle).0.into()));
                        note.rows.remove(row);
                    }
                }
                Edit::Replace { at, new, .. } => {
                    let (_, handle) = row_at(note, at)?;
                    let old = std::mem::replace(&mut note.sorted[handle].0, new.clone());
                    let at = resort(keys, note, handle, out);
                    out.push(Edit::Replace { at, old, new });
                }
                Edit::Touch { at, item } => {
                    out.push(Edit::Touch { at: note.sorted.position(row_at(note, at)?.1), item })
                }
                Edit::Move { at, len, to } => {
                    for (from, to) in single_moves(at, len, to) {
                        let (row, handle) = row_at(note, from)?;
                        note.rows.relocate(row, to);
                        resort(keys, note, handle, out);
                    }
                }
                Edit::Patch { .. } | Edit::Splice { .. } => return Err(misfit()),
            }
        }
        Ok(())
    }
}
