//! A child's position, and the child at a position, in O(log n) under wide parents.

use std::sync::PoisonError;

use foldhash::HashMap;

use super::{Change, Cursor, Side, Tree};
use crate::Counted;

/// Up to this many siblings are counted one by one.
const NARROW: usize = 64;

/// The new side's children of each wide parent that was asked about.
pub(super) type Positions = HashMap<u32, Counted<u32>>;

impl<'t> Cursor<'t> {
    /// The number of children of the same parent that come before this one on this cursor's side. The node itself may
    /// belong to the other side.
    pub fn position(self) -> usize {
        let near = std::iter::successors(self.previous_sibling(), |node| node.previous_sibling()).take(NARROW).count();
        let Some(parent) = self.parent().filter(|_| near == NARROW) else { return near };
        let label = self.record().label();
        let position =
            parent.with_positions(|children| children.partition_point(|&id| self.tree.record(id).label() < label));
        if self.side == Side::New {
            return position;
        }
        let earlier = parent.changed_members().filter(|node| !node.kind().is_in_tag() && node.record().label() < label);
        earlier.fold(position, |position, node| match node.change() {
            Change::Inserted => position - 1,
            Change::Deleted => position + 1,
            Change::None | Change::Edited | Change::Below => position,
        })
    }

    /// The child at `position`, counted from 0.
    pub fn child(self, position: usize) -> Option<Cursor<'t>> {
        // Counting one by one steps over deleted nodes too.
        if (position < NARROW && self.touched_count() < NARROW)
            || (self.side == Side::Old && self.change() != Change::None)
        {
            return self.children().nth(position);
        }
        self.with_positions(|children| children.at(position).map(|handle| Cursor { id: children[handle], ..self }))
    }

    fn with_positions<T>(self, read: impl FnOnce(&Counted<u32>) -> T) -> T {
        let lock = &self.tree.indexes().positions;
        if let Some(children) = lock.read().unwrap_or_else(PoisonError::into_inner).get(&self.id) {
            return read(children);
        }
        let children = || self.on(Side::New).children().map(|child| (child.id, ())).collect();
        read(lock.write().unwrap_or_else(PoisonError::into_inner).entry(self.id).or_insert_with(children))
    }
}

impl Tree {
    fn positions_mut(&mut self) -> Option<&mut Positions> {
        Some(self.indexes.get_mut()?.positions.get_mut().unwrap_or_else(PoisonError::into_inner))
    }

    /// The counted siblings of `id`, if they are counted, and the place of `id` among them.
    fn counted_siblings(&mut self, id: u32) -> Option<(&mut Counted<u32>, usize)> {
        let record = self.records.get(id as usize).filter(|record| !record.kind().is_in_tag())?;
        let positions = self.indexes.get_mut()?.positions.get_mut().unwrap_or_else(PoisonError::into_inner);
        let siblings = positions.get_mut(&record.parent)?;
        let position = siblings.partition_point(|&other| self.records[other as usize].label() < record.label());
        Some((siblings, position))
    }

    pub(super) fn add_position(&mut self, id: u32) {
        if let Some((siblings, position)) = self.counted_siblings(id) {
            siblings.insert(position, id, ());
        }
    }

    pub(super) fn remove_position(&mut self, id: u32) {
        if let Some((siblings, position)) = self.counted_siblings(id)
            && let Some(handle) = siblings.at(position)
        {
            siblings.remove(handle);
        }
    }

    /// Takes the staged changes back out of the counts, before a rollback.
    pub(super) fn forget_positions(&mut self) {
        let changed =
            |id| Cursor { tree: self, id, side: Side::New }.changed_members().map(|node| (node.id, node.change()));
        for (id, change) in self.touched_containers().flat_map(changed).collect::<Vec<_>>() {
            match change {
                Change::Inserted => self.remove_position(id),
                Change::Deleted => self.add_position(id),
                Change::None | Change::Edited | Change::Below => {}
            }
        }
    }

    pub(super) fn drop_positions(&mut self, freed: &[u32]) {
        if let Some(positions) = self.positions_mut().filter(|positions| !positions.is_empty()) {
            freed.iter().for_each(|id| drop(positions.remove(id)));
        }
    }
}
