//! Finds and counts the elements of one name within a large subtree.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::PoisonError;

use foldhash::{HashMap, HashSet};

use super::{Cursor, DELETED, EDITED, INSERTED, Kind, NodeId, ORIGINAL, Tree};
use crate::Name;

/// A subtree of fewer nodes is searched.
const SMALL: usize = 32;

/// The committed elements of each expanded name that was asked for.
pub(super) type ElementIndex = HashMap<Name, Elements>;

/// An update only notes what came and went, so that it costs no search in document order.
#[derive(Debug, Default)]
pub(super) struct Elements {
    /// Those that the tree was built with, whose ids are in document order.
    original: Vec<u32>,
    gone: BTreeSet<u32>,
    added: HashSet<u32>,
}

/// The elements of one name below one node.
struct Found<'i> {
    original: &'i [u32],
    gone: std::collections::btree_set::Range<'i, u32>,
    added: Vec<u32>,
}

impl Cursor<'_> {
    /// The descendant elements with this name in document order, if the index is the quicker way to them. The first
    /// call for a name scans the tree.
    pub fn descendants_named(self, name: Name) -> Option<Vec<NodeId>> {
        self.with_elements(name, |Found { original, gone, added }| {
            let mut gone = gone.peekable();
            let kept = original.iter().filter(|id| gone.next_if_eq(id).is_none());
            let mut ids: Vec<_> = kept.chain(&added).map(|&id| NodeId(id)).collect();
            if !added.is_empty() {
                ids.sort_by(|&a, &b| self.tree.order(a, b));
            }
            ids
        })
    }

    /// The length of [`Cursor::descendants_named`].
    pub fn count_descendants_named(self, name: Name) -> Option<usize> {
        self.with_elements(name, |found| found.original.len() - found.gone.count() + found.added.len())
    }

    /// The ids of the descendants that the tree was built with.
    fn original_ids(self) -> Range<u32> {
        let mut later =
            std::iter::successors(self.after_subtree(NodeId::ROOT), |node| node.after_subtree(NodeId::ROOT));
        self.id + 1
            ..later.find(|node| node.record().has(ORIGINAL)).map_or(self.tree.records.len() as u32, |node| node.id)
    }

    fn with_elements<T>(self, name: Name, read: impl FnOnce(Found<'_>) -> T) -> Option<T> {
        // Deeper nodes are many and small, and would only pay for finding that out.
        if self.tree.is_staged() || !self.record().has(ORIGINAL) || self.ancestors().nth(2).is_some() {
            return None;
        }
        let ids = Some(self.original_ids()).filter(|ids| ids.len() >= SMALL)?;
        let lock = &self.tree.indexes().elements;
        if !lock.read().unwrap_or_else(PoisonError::into_inner).contains_key(&name) {
            let elements = self.tree.elements_named(name);
            lock.write().unwrap_or_else(PoisonError::into_inner).insert(name, elements);
        }
        let index = lock.read().unwrap_or_else(PoisonError::into_inner);
        let Elements { original, gone, added } =
            index.get(&name).filter(|elements| elements.added.len() * 4 < ids.len())?;
        let [start, end] = [ids.start, ids.end].map(|bound| original.partition_point(|&id| id < bound));
        let is_below = |id: &u32| Cursor { id: *id, ..self }.ancestors().any(|above| above.id == self.id);
        let added = added.iter().copied().filter(is_below).collect();
        Some(read(Found { original: &original[start..end], gone: gone.range(ids), added }))
    }
}

impl Tree {
    fn elements_named(&self, name: Name) -> Elements {
        let (free, mut elements) = (self.free_records(), Elements::default());
        for (id, record) in (0..).zip(&self.records) {
            if record.name.matches(name) && record.kind() == Kind::Element && !free.contains(&id) {
                match record.has(ORIGINAL) {
                    true => elements.original.push(id),
                    false => drop(elements.added.insert(id)),
                }
            }
        }
        elements
    }

    /// Takes in the changes to these touched nodes, which are about to be committed.
    pub(super) fn index_elements(&mut self, touched: &[u32]) {
        let Some(mut indexes) = self.indexes.take() else { return };
        let index = indexes.elements.get_mut().unwrap_or_else(PoisonError::into_inner);
        if !index.is_empty() {
            let tree = &*self;
            let changed = |flag| {
                touched
                    .iter()
                    .copied()
                    .filter(move |&id| tree.record(id).has(flag) && tree.record(id).kind() == Kind::Element)
            };
            let elements = |top| self.subtree(top).filter(|&id| self.record(id).kind() == Kind::Element);
            let remove = |index: &mut ElementIndex, id, name: Name| {
                if let Some(elements) = index.get_mut(&name.expanded())
                    && !elements.added.remove(&id)
                    && elements.original.binary_search(&id).is_ok()
                {
                    elements.gone.insert(id);
                }
            };
            changed(EDITED).for_each(|id| remove(index, id, self.old_version(id).name));
            for id in changed(EDITED).chain(changed(INSERTED).flat_map(elements)) {
                index.get_mut(&self.record(id).name.expanded()).map(|elements| elements.added.insert(id));
            }
            changed(DELETED).flat_map(elements).for_each(|id| remove(index, id, self.record(id).name));
        }
        self.indexes = indexes.into();
    }
}
