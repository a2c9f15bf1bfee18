//! Maps.

use rpds::RedBlackTreeMapSync;

use super::function::drop_nested;
use crate::budget::Charge;
use crate::{Atomic, Item, Key, Sequence};

/// An XQuery map. It keeps its entries in the order of their addition, and a clone shares them.
#[derive(Debug)]
pub struct Map {
    entries: RedBlackTreeMapSync<Key, Entry>,
    additions: u64,
    /// This map's own share of the tree.
    charge: Charge,
}

/// The size of one node of the tree.
const NODE: usize = 64;

impl Default for Map {
    fn default() -> Map {
        Map { entries: RedBlackTreeMapSync::default(), additions: 0, charge: Charge::new(NODE) }
    }
}

impl Clone for Map {
    /// A clone is made to be changed, which copies a path of the tree.
    fn clone(&self) -> Map {
        let charge = Charge::new(NODE * (2 + self.len().max(1).ilog2() as usize));
        Map { entries: self.entries.clone(), additions: self.additions, charge }
    }
}

#[derive(Debug)]
struct Entry {
    rank: u64,
    key: Atomic,
    value: Sequence,
    _charge: Charge,
}

impl Map {
    /// The number of entries.
    pub fn len(&self) -> usize {
        self.entries.size()
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The value under a key.
    pub fn get(&self, key: &Atomic) -> Option<&Sequence> {
        self.entries.get(&key.map_key()).map(|entry| &entry.value)
    }

    /// Adds an entry, or replaces one in its place. Tells whether the key is new.
    pub fn insert(&mut self, key: Atomic, value: Sequence) -> bool {
        let slot = key.map_key();
        let old = self.entries.get(&slot).map(|entry| entry.rank);
        self.additions += 1;
        let _charge = Charge::new(2 * NODE + key.weight() + value.weight());
        self.entries.insert_mut(slot, Entry { rank: old.unwrap_or(self.additions), key, value, _charge });
        old.is_none()
    }

    /// Removes the entry under a key, if there is one.
    pub fn remove(&mut self, key: &Atomic) {
        if self.entries.remove_mut(&key.map_key()) {
            self.charge.add(NODE);
        }
    }

    /// The entries, oldest first.
    pub fn iter(&self) -> impl Iterator<Item = (&Atomic, &Sequence)> {
        let mut entries: Vec<_> = self.entries.values().collect();
        entries.sort_unstable_by_key(|entry| entry.rank);
        entries.into_iter().map(|entry| (&entry.key, &entry.value))
    }
}

impl<K: Into<Atomic>> FromIterator<(K, Sequence)> for Map {
    fn from_iter<I: IntoIterator<Item = (K, Sequence)>>(entries: I) -> Map {
        let mut map = Map::default();
        for (key, value) in entries {
            map.insert(key.into(), value);
        }
        map
    }
}

impl From<Map> for Item {
    fn from(map: Map) -> Item {
        Item::Map(map.into())
    }
}

impl Drop for Map {
    fn drop(&mut self) {
        drop_nested(&mut self.entries);
    }
}
