//! The rows that share a key, in the rows' order.

use smallvec::SmallVec;
use xqview_xdm::{Counted, Handle};

/// A flat list past this length would cost more than a tree to change.
const FLAT: usize = 512;

#[derive(Clone, Debug)]
pub(super) enum Bucket {
    Flat(SmallVec<[Handle; 4]>),
    Tree(Box<Counted<Handle>>),
}

impl Default for Bucket {
    fn default() -> Bucket {
        Bucket::Flat(SmallVec::new())
    }
}

impl Bucket {
    pub(super) fn len(&self) -> usize {
        match self {
            Bucket::Flat(rows) => rows.len(),
            Bucket::Tree(rows) => rows.len(),
        }
    }

    pub(super) fn get(&self, index: usize) -> Option<Handle> {
        match self {
            Bucket::Flat(rows) => rows.get(index).copied(),
            Bucket::Tree(rows) => rows.at(index).map(|handle| rows[handle]),
        }
    }

    pub(super) fn append_to(&self, found: &mut impl Extend<Handle>) {
        match self {
            Bucket::Flat(rows) => found.extend(rows.iter().copied()),
            Bucket::Tree(rows) => found.extend(rows.iter().copied()),
        }
    }

    /// Adds a row that comes after all others.
    pub(super) fn push(&mut self, row: Handle) {
        match self {
            Bucket::Flat(rows) => rows.push(row),
            Bucket::Tree(rows) => drop(rows.insert(rows.len(), row, ())),
        }
    }

    /// Where `row` is or belongs, given which rows come before it.
    fn place(&mut self, row: Handle, is_before: impl Fn(&Handle) -> bool) -> usize {
        if let Bucket::Flat(rows) = self
            && rows.len() > FLAT
        {
            *self = Bucket::Tree(Box::new(rows.iter().map(|&row| (row, ())).collect()));
        }
        match self {
            Bucket::Flat(rows) => {
                rows.iter().position(|&other| other == row).unwrap_or_else(|| rows.partition_point(is_before))
            }
            Bucket::Tree(rows) => rows.partition_point(is_before),
        }
    }

    pub(super) fn insert(&mut self, row: Handle, is_before: impl Fn(&Handle) -> bool) {
        let index = self.place(row, is_before);
        match self {
            Bucket::Flat(rows) => rows.insert(index, row),
            Bucket::Tree(rows) => drop(rows.insert(index, row, ())),
        }
    }

    pub(super) fn remove(&mut self, row: Handle, is_before: impl Fn(&Handle) -> bool) {
        let index = self.place(row, is_before);
        match self {
            Bucket::Flat(rows) => drop(rows.remove(index)),
            Bucket::Tree(rows) => drop(rows.at(index).map(|handle| rows.remove(handle))),
        }
    }
}
