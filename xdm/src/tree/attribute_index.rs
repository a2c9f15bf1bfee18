//! Finds attributes by name and value.

use std::collections::BTreeSet;
use std::sync::PoisonError;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::{Cursor, EDITED, Kind, Record, Side, Tree};
use crate::Name;

/// For each expanded name that was asked for, a hash of the value above the node's id. It covers both sides.
pub(super) type AttributeIndex = HashMap<Name, BTreeSet<u64>>;

fn hash(value: &str) -> u64 {
    xxhash_rust::xxh3::xxh3_64(value.as_bytes()) << 32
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
        let find = |entries: &BTreeSet<u64>| {
            let hash = hash(value);
            let ids =
                entries.range(hash..).take_while(|&&entry| entry >> 32 == hash >> 32).take(limit.saturating_add(1));
            let mut found: SmallVec<_> = ids.map(|&entry| Cursor { tree: self, id: entry as u32, side }).collect();
            (found.len() <= limit).then(|| {
                found.retain(|node: &mut Cursor<'_>| node.name().matches(name) && node.value() == value);
                found
            })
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

    fn index_entry(&self, id: u32, version: &Record) -> u64 {
        hash(self.text.get(version.start, version.len)) | u64::from(id)
    }

    fn attribute_entries(&mut self, name: Name) -> Option<&mut BTreeSet<u64>> {
        self.indexes.get_mut()?.attributes.get_mut().unwrap_or_else(PoisonError::into_inner).get_mut(&name.expanded())
    }

    pub(super) fn index_attribute(&mut self, id: u32) {
        let record = *self.record(id);
        if record.kind() == Kind::Attribute {
            let entry = self.index_entry(id, &record);
            self.attribute_entries(record.name).map(|entries| entries.insert(entry));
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
                self.attribute_entries(version.name).map(|entries| entries.remove(&entry));
            }
        }
    }
}
