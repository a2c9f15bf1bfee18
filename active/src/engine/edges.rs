//! Which growing nodes have which children.

use foldhash::HashSet;

use crate::store::{Id, UNKNOWN};

/// A set of parents with children.
#[derive(Default)]
pub(super) struct Edges {
    /// Each child's first two parents, by its id. Most children are new nodes, so this is written in order, where a
    /// large hash table would wait for memory each time.
    first: Vec<[Id; 2]>,
    others: HashSet<(Id, Id)>,
}

impl Edges {
    /// Adds an edge, and tells whether it is new.
    pub(super) fn insert(&mut self, parent: Id, child: Id) -> bool {
        self.first.resize(self.first.len().max(child as usize + 1), [UNKNOWN; 2]);
        match self.first[child as usize].iter_mut().find(|place| [parent, UNKNOWN].contains(place)) {
            Some(place) => std::mem::replace(place, parent) == UNKNOWN,
            None => self.others.insert((parent, child)),
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_edge_is_new_once_however_many_parents_its_child_has() {
        let mut edges = super::Edges::default();
        for is_new in [true, false] {
            assert!((1..5).all(|parent| [9, 7].iter().all(|&child| edges.insert(parent, child) == is_new)));
        }
    }
}
