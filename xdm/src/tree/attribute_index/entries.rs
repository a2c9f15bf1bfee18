//! Node ids by the hashes of their values.

use std::collections::BTreeSet;
use std::collections::hash_map::Entry as Place;

use foldhash::HashMap;

use crate::tree::NONE;

/// A hash and an id.
pub(super) type Entry = (u32, u32);

/// A set of entries. Most values that are looked up are keys, which the hash table alone answers. A value that many
/// nodes have costs a search in the ordered set.
#[derive(Debug, Default)]
pub(in crate::tree) struct Entries {
    firsts: HashMap<u32, First>,
    others: BTreeSet<Entry>,
}

#[derive(Debug)]
struct First {
    /// [`NONE`] once it has gone while others stay.
    id: u32,
    others: u32,
}

impl Entries {
    pub(super) fn insert(&mut self, entry @ (hash, id): Entry) {
        let first = self.firsts.entry(hash).or_insert(First { id, others: 0 });
        if first.id != id {
            first.others += u32::from(self.others.insert(entry));
        }
    }

    pub(super) fn remove(&mut self, entry @ (hash, id): Entry) {
        let Place::Occupied(mut place) = self.firsts.entry(hash) else { return };
        let first = place.get_mut();
        match first.id == id {
            true => first.id = NONE,
            false => first.others -= u32::from(self.others.remove(&entry)),
        }
        if first.id == NONE && first.others == 0 {
            place.remove();
        }
    }

    /// The ids with this hash, in no order, unless there are more than `limit`.
    pub(super) fn ids(&self, hash: u32, limit: usize) -> Option<impl Iterator<Item = u32>> {
        let First { id, others } = *self.firsts.get(&hash).unwrap_or(&First { id: NONE, others: 0 });
        let first = Some(id).filter(|&id| id != NONE);
        (usize::from(first.is_some()) + others as usize <= limit).then(|| {
            let rest = if others > 0 { self.others.range((hash, 0)..) } else { Default::default() };
            first.into_iter().chain(rest.take(others as usize).map(|entry| entry.1))
        })
    }
}

impl FromIterator<Entry> for Entries {
    fn from_iter<I: IntoIterator<Item = Entry>>(entries: I) -> Entries {
        let mut all: Vec<_> = entries.into_iter().collect();
        all.sort_unstable();
        all.dedup();
        let groups = || all.chunk_by(|a, b| a.0 == b.0);
        let mut firsts = HashMap::with_capacity_and_hasher(groups().count(), Default::default());
        firsts.extend(groups().map(|group| (group[0].0, First { id: group[0].1, others: group.len() as u32 - 1 })));
        Entries { firsts, others: groups().flat_map(|group| &group[1..]).copied().collect() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_a_plain_set_under_random_changes() {
        let mut random = fastrand::Rng::with_seed(1);
        let start = [(0, 1), (0, 2), (0, 1), (1, 3)];
        let (mut entries, mut model) = (Entries::from_iter(start), BTreeSet::from(start));
        for _ in 0..10_000 {
            let entry @ (hash, _) = (random.u32(..3), random.u32(..4));
            if random.bool() {
                entries.insert(entry);
                model.insert(entry);
            } else {
                entries.remove(entry);
                model.remove(&entry);
            }
            let expected: Vec<_> = model.range((hash, 0)..(hash + 1, 0)).map(|entry| entry.1).collect();
            let mut found = entries.ids(hash, 2).map(Vec::from_iter);
            found.iter_mut().for_each(|ids| ids.sort_unstable());
            assert_eq!(found, Some(expected).filter(|ids| ids.len() <= 2));
        }
    }
}
