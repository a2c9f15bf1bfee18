//! The rule for `Slice` and `Last`: besides the edited items, only those at the window's two ends can differ.

use std::collections::BTreeMap;
use std::ops::Range;

use xqview_algebra::Op;
use xqview_instrumentor::{Instrumentor, Need, Sides, SliceNote};
use xqview_xdm::{Counted, Handle, Item, Result};

use crate::edit::{Edit, Edits, Placed, arrange, misfit, single_moves};
use crate::translator::Translator;

/// The input while it holds both sides: an item that left its place stays there, counted for the old side only.
struct Input<'i> {
    items: &'i mut Counted<Item, Sides>,
    /// For each edited entry of the new side, the entry and the item that it was, unless it is new.
    edited: BTreeMap<Handle, Option<(Handle, Item)>>,
    removed: Vec<(Handle, Item)>,
}

impl Input<'_> {
    fn at(&self, position: usize) -> Result<Handle> {
        self.items.seek(|sides| sides.new as usize > position).ok_or_else(misfit)
    }

    fn insert(&mut self, at: usize, item: Item, origin: Option<(Handle, Item)>) {
        let next = self.items.seek(|sides| sides.new as usize > at);
        let position = next.map_or(self.items.len(), |next| self.items.position(next));
        self.edited.insert(self.items.insert(position, item, Sides { old: 0, new: 1 }), origin);
    }

    fn touch(&mut self, at: usize) -> Result<Handle> {
        let handle = self.at(at)?;
        self.edited.entry(handle).or_insert_with(|| Some((handle, self.items[handle].clone())));
        Ok(handle)
    }

    /// Takes an item off the new side, and gives it with its origin.
    fn take(&mut self, at: usize) -> Result<(Item, Option<(Handle, Item)>)> {
        let handle = self.touch(at)?;
        let (item, origin) = (self.items[handle].clone(), self.edited.remove(&handle).flatten());
        match self.items.measure(handle).old {
            0 => drop(self.items.remove(handle)),
            _ => self.items.set_measure(handle, Sides { old: 1, new: 0 }),
        }
        Ok((item, origin))
    }

    fn follow(&mut self, edit: Edit) -> Result<()> {
        Instrumentor::storable(edit.added())?;
        match edit {
            Edit::Insert { at, items } => {
                (at..).zip(items.into_vec()).for_each(|(at, item)| self.insert(at, item, None))
            }
            Edit::Remove { at, len, .. } => {
                for _ in 0..len {
                    let (_, origin) = self.take(at)?;
                    self.removed.extend(origin);
                }
            }
            Edit::Replace { at, new, .. } => {
                let handle = self.touch(at)?;
                self.items[handle] = new;
            }
            Edit::Touch { at, .. } => drop(self.touch(at)?),
            Edit::Move { at, len, to } => {
                for (from, to) in single_moves(at, len, to) {
                    let (item, origin) = self.take(from)?;
                    self.insert(to, item, origin);
                }
            }
            Edit::Patch { .. } | Edit::Splice { .. } => return Err(misfit()),
        }
        Ok(())
    }

    /// The entries that one window covers and the other does not.
    fn margins(&self, old: &Range<usize>, new: &Range<usize>) -> impl Iterator<Item = Handle> {
        let entry = |found: Option<Handle>| found.map_or(self.items.len(), |handle| self.items.position(handle));
        let [a, b] = [old.start, old.end].map(|at| entry(self.items.seek(|sides| sides.old as usize > at)));
        let [c, d] = [new.start, new.end].map(|at| entry(self.items.seek(|sides| sides.new as usize > at)));
        let ranges = [a.min(c)..a.max(c).min(b.min(d)), a.max(c).max(b.min(d))..b.max(d)];
        ranges.into_iter().flat_map(|range| self.items.handles_from(range.start).take(range.len()))
    }
}

impl<'a> Translator<'a> {
    pub(crate) fn slice(&mut self, op: &'a Op, note: &mut SliceNote, out: &mut Edits) -> Result<()> {
        let old = note.window(op, note.items.len())?;
        for (bound, cell) in op.args[1..].iter().zip(&mut note.bounds) {
            self.cell(bound, cell)?;
        }
        let edits = self.edits(&op.args[0], &mut note.input, Need::Items)?;
        let new = note.window(op, crate::edit::len_after(&edits, note.items.len()))?;
        if edits.is_empty() && old == new {
            return Ok(());
        }
        let mut input = Input { items: &mut note.items, edited: BTreeMap::new(), removed: Vec::new() };
        edits.into_iter().try_for_each(|edit| input.follow(edit))?;
        let is_unedited =
            |handle: &Handle| input.items.measure(*handle) == Sides::BOTH && !input.edited.contains_key(handle);
        let margins: Vec<_> = input.margins(&old, &new).filter(is_unedited).collect();
        let Input { items, mut edited, removed } = input;
        edited.extend(margins.into_iter().map(|handle| (handle, Some((handle, items[handle].clone())))));
        let within = |window: &Range<usize>, at: u32, item: Item| {
            window.contains(&(at as usize)).then(|| (at as usize - window.start, item))
        };
        let before = |(handle, item): &(Handle, Item)| within(&old, items.before(*handle).1.old, item.clone());
        let mut placed: Vec<_> =
            removed.iter().map(|origin| Placed { old: before(origin), new: None, is_moved: false }).collect();
        placed.extend(edited.iter().map(|(&handle, origin)| Placed {
            old: origin.as_ref().and_then(before),
            new: within(&new, items.before(handle).1.new, items[handle].clone()),
            is_moved: origin.as_ref().is_some_and(|origin| origin.0 != handle),
        }));
        arrange(self.source, placed, out);
        for (handle, origin) in
            edited.into_iter().filter(|(handle, origin)| origin.as_ref().is_none_or(|origin| origin.0 != *handle))
        {
            items.set_measure(handle, Sides::BOTH);
            origin.into_iter().for_each(|origin| drop(items.remove(origin.0)));
        }
        removed.into_iter().for_each(|origin| drop(items.remove(origin.0)));
        Ok(())
    }
}
