//! Finds attributes by name and value.

mod entries;

use std::sync::PoisonError;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::{Cursor, EDITED, Kind, Record, Side, Tree};
use crate::Name;
use entries::{Entries, Entry};

/// For each expanded name that was asked for, the attributes by their values' hashes. It covers both sides.
pub(super) type AttributeIndex = HashMap<Name, Entries>;

fn hash(value: &str) -> u32 {
    xxhash_rust::xxh3::xxh3_64(value.as_bytes()) as u32
}

impl Tree {
    /// The attributes with this name and value, in no particular order, or `None` if there may be more than `limit`.
    /// Some may be in subtrees that `side` does not have. The first call for a name scans the tree.
    pub fn find_attributes(
        &self,
        name: Name,
        value: &str,
        side: Side,
        limit: usize,
    ) -> Option<SmallVec<[Cursor<'_>; 8]>> {
        let find = |entries: &Entries| {
            let nodes = entries.ids(hash(value), limit)?.map(|id| Cursor { tree: self, id, side });
            Some(nodes.filter(|node| node.name().matches(name) && node.value() == value).collect())
        };
        let lock = &self.indexes().attributes;
        if let Some(entries) = lock.read().unwrap_or_else(PoisonError::into_inner).get(&name.expanded()) {
            return find(entries);
        }
        find(lock.write().unwrap_or_else(PoisonError::into_inner).entry(name.expanded()).or_insert_with(|| {
            let free = self.free_records();
            let attributes =
                (0..).zip(&self.records).filter(|(id, record)| record.kind() == Kind::Attribute && !free.contains(id));
            attributes
                .flat_map(|(id, record)| {
                    [Some(record), record.has(EDITED).then(|| self.old_version(id))].map(|version| (id, version))
                })
                .filter_map(|(id, version)| {
                    Some(self.index_entry(id, version.filter(|version| version.name.matches(name))?))
                })
                .collect()
        }))
    }

    fn index_entry(&self, id: u32, version: &Record) -> Entry {
        (hash(self.text.get(version.start, version.len)), id)
    }

    fn attribute_entries(&mut self, name: Name) -> Option<&mut Entries> {
        self.indexes.get_mut()?.attributes.get_mut().unwrap_or_else(PoisonError::into_inner).get_mut(&name.expanded())
    }

    pub(super) fn index_attribute(&mut self, id: u32) {
        let record = *self.record(id);
        if record.kind() == Kind::Attribute {
            let entry = self.index_entry(id, &record);
            self.attribute_entries(record.name).into_iter().for_each(|entries| entries.insert(entry));
        }
    }

    pub(super) fn index_subtree(&mut self, top: u32) {
        let attributes = self.subtree(top).filter(|&id| self.record(id).kind() == Kind::Attribute);
        attributes.collect::<SmallVec<[u32; 16]>>().into_iter().for_each(|id| self.index_attribute(id));
    }

    pub(super) fn unindex_attribute(&mut self, id: u32, version: &Record, kept: &[Record]) {
        if version.kind() == Kind::Attribute && self.attribute_entries(version.name).is_some() {
            let entry = self.index_entry(id, version);
            if kept.iter().all(|kept| !kept.name.matches(version.name) || self.index_entry(id, kept) != entry) {
                self.attribute_entries(version.name).into_iter().for_each(|entries| entries.remove(entry));
            }
        }
    }
}
