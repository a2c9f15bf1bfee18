//! Who holds which watch.

use std::collections::{BTreeMap, btree_map, hash_map};
use std::ops::RangeInclusive;

use foldhash::HashMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use xqview_algebra::{OpId, Watch};

/// How often each holder, such as an iteration or an instance, holds each watch. The default holder is the least.
#[derive(Clone, Debug, Default)]
pub struct Watchers<H> {
    /// Most watches are on a key that has one holder, whom a hash table finds with few waits for memory.
    by_key: HashMap<(OpId, u64), First<H>>,
    /// The other holders of those keys, and the holders of all other watches.
    ordered: BTreeMap<(Watch, H), u32>,
}

/// A key's first holder. It keeps this place for as long as anyone holds the key.
#[derive(Clone, Debug)]
struct First<H> {
    holder: H,
    count: u32,
    /// The number of the key's other holders.
    others: u32,
}

impl<H: Copy + Default + Ord> Watchers<H> {
    /// About the number of pairs of a watch and a holder.
    pub fn size(&self) -> usize {
        self.by_key.len() + self.ordered.len()
    }

    /// Has `holder` hold a watch once more.
    pub fn take(&mut self, watch: &Watch, holder: H) {
        self.add(watch, holder, 1);
    }

    fn add(&mut self, watch: &Watch, holder: H, count: u32) {
        let mut first = match *watch {
            Watch::Key(op, hash) => {
                Some(self.by_key.entry((op, hash)).or_insert(First { holder, count: 0, others: 0 }))
            }
            _ => None,
        };
        let held = match &mut first {
            Some(first) if first.holder == holder => &mut first.count,
            first => self.ordered.entry((watch.clone(), holder)).or_insert_with(|| {
                first.iter_mut().for_each(|first| first.others += 1);
                0
            }),
        };
        *held = held.saturating_add(count);
    }

    /// Has `holder` hold a watch once less, if it holds it.
    pub fn give_up(&mut self, watch: &Watch, holder: H) {
        let mut give_up_ordered = || match self.ordered.entry((watch.clone(), holder)) {
            btree_map::Entry::Occupied(mut entry) => {
                *entry.get_mut() -= 1;
                *entry.get() == 0 && entry.remove() == 0
            }
            btree_map::Entry::Vacant(_) => false,
        };
        let &Watch::Key(op, hash) = watch else {
            give_up_ordered();
            return;
        };
        let hash_map::Entry::Occupied(mut entry) = self.by_key.entry((op, hash)) else { return };
        let first = entry.get_mut();
        match first.holder == holder {
            true => first.count = first.count.saturating_sub(1),
            false => first.others -= u32::from(give_up_ordered()),
        }
        if first.count == 0 && first.others == 0 {
            entry.remove();
            // Going through a table costs its capacity.
            if self.by_key.capacity() > 8 * self.by_key.len() + 64 {
                self.by_key.shrink_to(2 * self.by_key.len());
            }
        }
    }

    /// Appends the holders of the watches in `range`, perhaps several times and in no order.
    pub fn find(&self, range: &RangeInclusive<Watch>, found: &mut Vec<H>) {
        match *range.start() {
            Watch::Key(op, hash) if range.start() == range.end() => {
                let Some(first) = self.by_key.get(&(op, hash)) else { return };
                found.extend((first.count > 0).then_some(first.holder));
                if first.others == 0 {
                    return;
                }
            }
            // Keys sort before all other watches.
            Watch::Key(..) => found.extend(self.firsts().filter(|held| range.contains(&held.0)).map(|held| held.1)),
            _ => {}
        }
        let from = self.ordered.range((range.start().clone(), H::default())..);
        found.extend(from.take_while(|(key, _)| key.0 <= *range.end()).map(|(key, _)| key.1));
    }

    /// Each watch with a holder and its count, in no order.
    pub fn iter(&self) -> impl Iterator<Item = (Watch, H, u32)> {
        self.firsts().chain(self.ordered.iter().map(|((watch, holder), &count)| (watch.clone(), *holder, count)))
    }

    fn firsts(&self) -> impl Iterator<Item = (Watch, H, u32)> {
        let held = self.by_key.iter().filter(|(_, first)| first.count > 0);
        held.map(|(&(op, hash), first)| (Watch::Key(op, hash), first.holder, first.count))
    }
}

impl<H: Copy + Default + Ord> FromIterator<(Watch, H, u32)> for Watchers<H> {
    fn from_iter<I: IntoIterator<Item = (Watch, H, u32)>>(all: I) -> Self {
        let mut watchers = Watchers::default();
        all.into_iter()
            .filter(|held| held.2 > 0)
            .for_each(|(watch, holder, count)| watchers.add(&watch, holder, count));
        watchers
    }
}

impl<H: Copy + Default + Ord + Serialize> Serialize for Watchers<H> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut all: Vec<_> = self.iter().collect();
        all.sort_unstable();
        all.serialize(serializer)
    }
}

impl<'de, H: Copy + Default + Ord + Deserialize<'de>> Deserialize<'de> for Watchers<H> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::<(Watch, H, u32)>::deserialize(deserializer).map(Watchers::from_iter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_a_list_under_random_changes() {
        let (mut random, op) = (fastrand::Rng::with_seed(1), OpId(0));
        let (mut watchers, mut model) = (Watchers::<u8>::default(), Vec::new());
        for _ in 0..20_000 {
            let watch = if random.bool() { Watch::Key(op, random.u64(..6)) } else { Watch::At(op, random.usize(..2)) };
            let held = (watch.clone(), random.u8(..3));
            if random.u8(..3) == 0 {
                watchers.take(&watch, held.1);
                model.push(held);
            } else {
                watchers.give_up(&watch, held.1);
                model.iter().position(|other| *other == held).map(|index| model.swap_remove(index));
            }
            for range in [watch.clone()..=watch, Watch::Key(op, 2)..=Watch::At(op, 0)] {
                let mut found = Vec::new();
                watchers.find(&range, &mut found);
                let holds = |holder| model.iter().any(|held| range.contains(&held.0) && held.1 == holder);
                assert!((0..3).all(|holder| found.contains(&holder) == holds(holder)));
            }
            assert_eq!(watchers.iter().map(|held| held.2 as usize).sum::<usize>(), model.len());
            assert!(!model.is_empty() || watchers.size() == 0);
        }
    }
}
