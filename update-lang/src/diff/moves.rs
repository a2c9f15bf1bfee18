//! Putting the nodes that stay into their new order.
//!
//! A node moves together with the text before it, and lands just after another node. That never makes text adjacent,
//! and it carries a record's indentation along.

use std::ops::Range;

use super::Differ;
use super::align::Alignment;
use crate::{Edit, Update};

/// The number of nodes in each slot, with sums of prefixes in O(log n): a Fenwick tree.
struct Slots(Vec<usize>);

impl Slots {
    fn add(&mut self, slot: usize, change: isize) {
        let mut index = slot + 1;
        while let Some(sum) = self.0.get_mut(index) {
            *sum = sum.wrapping_add_signed(change);
            index += index & index.wrapping_neg();
        }
    }

    fn before(&self, slot: usize) -> usize {
        std::iter::successors(Some(slot), |&index| (index > 0).then(|| index & (index - 1)))
            .map(|index| self.0[index])
            .sum()
    }
}

impl Alignment<'_, '_> {
    /// An old entry's node and the text before it, as indexes into the old list.
    pub(super) fn unit(&self, entry: usize) -> Range<usize> {
        entry.checked_sub(1).map_or(0, |previous| self.old[previous].index + 1)..self.old[entry].index + 1
    }
}

impl Differ {
    /// Adds the moves, and gives the old entries in the order that they then have.
    pub(super) fn moves(&mut self, update: &mut Update, at: usize, alignment: &Alignment<'_, '_>) -> Vec<usize> {
        let Alignment { old, new } = alignment;
        if new.iter().all(|entry| !entry.moves) {
            return (0..old.len()).collect();
        }
        // Each entry has a slot where it starts, and one that moves has another where it lands.
        let (mut starts, mut landings, mut order) = (Vec::new(), Vec::new(), Vec::new());
        let mut paired = new.iter().filter_map(|entry| entry.partner).peekable();
        for entry in 0..=old.len() {
            while let Some(mover) = paired.next_if(|&from| old[from].moves) {
                landings.push((mover, starts.len() + landings.len()));
                order.push(mover);
            }
            starts.push(starts.len() + landings.len());
            order.extend(old.get(entry).filter(|entry| !entry.moves).map(|_| entry));
            paired.next_if_eq(&entry);
        }
        let mut slots = Slots(vec![0; starts.len() + landings.len() + 1]);
        let size = |entry| alignment.unit(entry).len();
        (0..old.len()).for_each(|entry| slots.add(starts[entry], size(entry) as isize));
        for block in landings.chunk_by(|a, b| (a.0 + 1, a.1 + 1) == *b) {
            let from = slots.before(starts[block[0].0]);
            for &(entry, landing) in block {
                slots.add(starts[entry], -(size(entry) as isize));
                slots.add(landing, size(entry) as isize);
            }
            let count = block.iter().map(|&(entry, _)| size(entry)).sum();
            self.emit(update, Edit::Move { at: at + from, count, to: at + slots.before(block[0].1), offset: 0 });
        }
        order
    }
}
