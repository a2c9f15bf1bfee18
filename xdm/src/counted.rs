//! The counted sequence: a B-tree whose entries have stable handles, positions and running measures.

use std::cmp::Ordering;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use smallvec::{SmallVec, smallvec};

/// What a [`Counted`] sums over its entries. `then` must be associative, with the default as its unit.
pub trait Measure: Copy + Default {
    /// The measure of one run of entries followed by another.
    fn then(self, next: Self) -> Self;
}

impl Measure for () {
    fn then(self, (): ()) {}
}

impl Measure for u32 {
    fn then(self, next: u32) -> u32 {
        self.wrapping_add(next)
    }
}

/// Names an entry of a [`Counted`] until it is removed, wherever it moves. Handles survive serialization.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Handle(u32);

impl Handle {
    /// The handle as a number.
    pub fn number(self) -> u32 {
        self.0
    }
}

const FANOUT: usize = 32;
const NONE: u32 = u32::MAX;

/// A sequence in which insertion, removal, position and prefix measure take O(log n).
#[derive(Clone, Debug)]
pub struct Counted<T, M = ()> {
    entries: Vec<Entry<T>>,
    blocks: Vec<Block<M>>,
    free_entries: Vec<u32>,
    free_blocks: Vec<u32>,
    root: u32,
    len: u32,
}

#[derive(Clone, Debug)]
struct Entry<T> {
    leaf: u32,
    value: Option<T>,
}

/// Blocks are freed when empty and never merged, so the height follows the greatest length so far.
#[derive(Clone, Debug)]
struct Block<M> {
    parent: u32,
    leaf: bool,
    /// They are inline, as a step down the tree then waits for memory once.
    slots: Slots<M>,
}

type Slots<M> = SmallVec<[Slot<M>; FANOUT]>;

/// An entry (in a leaf) or a block, with a summary of all the entries under it.
#[derive(Clone, Copy, Debug)]
struct Slot<M> {
    id: u32,
    first: u32,
    count: u32,
    measure: M,
}

impl<T, M> Default for Counted<T, M> {
    fn default() -> Self {
        let (free_entries, free_blocks) = Default::default();
        Counted { entries: Vec::new(), blocks: Vec::new(), free_entries, free_blocks, root: NONE, len: 0 }
    }
}

impl<T, M: Measure> Counted<T, M> {
    /// The number of entries.
    pub fn len(&self) -> usize {
        self.len as usize
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The value of an entry, if it is still there.
    pub fn get(&self, handle: Handle) -> Option<&T> {
        self.entries.get(handle.0 as usize)?.value.as_ref()
    }

    /// The measure of the whole sequence.
    pub fn total(&self) -> M {
        self.blocks.get(self.root as usize).map_or_else(M::default, |root| sum(&root.slots).1)
    }

    /// The number and the measure of the entries before `handle`.
    pub fn before(&self, handle: Handle) -> (usize, M) {
        let (mut count, mut measure) = (0, M::default());
        let (mut id, mut at) = (handle.0, self.entries[handle.0 as usize].leaf);
        while let Some(block) = self.blocks.get(at as usize) {
            let (more, earlier) = sum(&block.slots[..block.index_of(id)]);
            (count, measure) = (count + more, earlier.then(measure));
            (id, at) = (at, block.parent);
        }
        (count as usize, measure)
    }

    /// The measure of the entries from `position` on.
    pub fn since(&self, position: usize) -> M {
        let Some(handle) = self.at(position) else { return M::default() };
        let (mut id, mut at, mut measure) = (handle.0, self.entries[handle.0 as usize].leaf, self.measure(handle));
        while let Some(block) = self.blocks.get(at as usize) {
            measure = measure.then(sum(&block.slots[block.index_of(id) + 1..]).1);
            (id, at) = (at, block.parent);
        }
        measure
    }

    /// The measure of the entries before `position`.
    pub fn until(&self, position: usize) -> M {
        self.at(position).map_or_else(|| self.total(), |handle| self.before(handle).1)
    }

    /// The position of an entry.
    pub fn position(&self, handle: Handle) -> usize {
        self.before(handle).0
    }

    /// Which of two entries comes first. It reads less than finding their positions does.
    pub fn order(&self, a: Handle, b: Handle) -> Ordering {
        let mut ids = [a.0, b.0];
        let mut above = ids.map(|id| self.entries[id as usize].leaf);
        while above[0] != above[1] {
            (ids, above) = (above, above.map(|at| self.blocks[at as usize].parent));
        }
        let block = &self.blocks[above[0] as usize];
        block.index_of(ids[0]).cmp(&block.index_of(ids[1]))
    }

    /// The measure of one entry.
    pub fn measure(&self, handle: Handle) -> M {
        let leaf = &self.blocks[self.entries[handle.0 as usize].leaf as usize];
        leaf.slots[leaf.index_of(handle.0)].measure
    }

    /// Changes the measure of one entry.
    pub fn set_measure(&mut self, handle: Handle, measure: M) {
        let at = self.entries[handle.0 as usize].leaf;
        let leaf = &mut self.blocks[at as usize];
        let index = leaf.index_of(handle.0);
        leaf.slots[index].measure = measure;
        self.refresh(at);
    }

    /// The entry at `position`.
    pub fn at(&self, position: usize) -> Option<Handle> {
        (position < self.len()).then(|| {
            let (leaf, index) = self.descend(position);
            Handle(self.blocks[leaf as usize].slots[index].id)
        })
    }

    /// The first entry up to and including which the measure satisfies `reached`.
    pub fn seek(&self, reached: impl Fn(M) -> bool) -> Option<Handle> {
        let (mut block, mut measure) = (self.blocks.get(self.root as usize)?, M::default());
        loop {
            let slot = block.slots.iter().find(|slot| {
                let found = reached(measure.then(slot.measure));
                if !found {
                    measure = measure.then(slot.measure);
                }
                found
            })?;
            if block.leaf {
                return Some(Handle(slot.id));
            }
            block = &self.blocks[slot.id as usize];
        }
    }

    /// The number of leading entries that satisfy `before`, which must hold for a prefix only.
    pub fn partition_point(&self, mut before: impl FnMut(&T) -> bool) -> usize {
        let (mut at, mut position) = (self.root, 0);
        while let Some(block) = self.blocks.get(at as usize) {
            let index = block.slots.partition_point(|slot| before(&self[Handle(slot.first)]));
            if block.leaf || index == 0 {
                return position + index;
            }
            position += sum(&block.slots[..index - 1]).0 as usize;
            at = block.slots[index - 1].id;
        }
        position
    }

    /// The handles from `position` on, in order.
    pub fn handles_from(&self, mut position: usize) -> impl Iterator<Item = Handle> {
        let mut slots = [].iter();
        std::iter::from_fn(move || {
            if slots.len() == 0 && position < self.len() {
                let (leaf, index) = self.descend(position);
                slots = self.blocks[leaf as usize].slots[index..].iter();
                position += slots.len();
            }
            slots.next().map(|slot| Handle(slot.id))
        })
    }

    /// The values in order.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.handles_from(0).map(|handle| &self[handle])
    }

    /// The values, in no particular order.
    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.entries.iter_mut().filter_map(|entry| entry.value.as_mut())
    }

    /// Inserts an entry at `position`, or at the end if that is past it.
    pub fn insert(&mut self, position: usize, value: T, measure: M) -> Handle {
        let id = allocate(&mut self.entries, &mut self.free_entries, Entry { leaf: NONE, value: Some(value) });
        self.link(position, id, measure);
        Handle(id)
    }

    /// Removes an entry.
    pub fn remove(&mut self, handle: Handle) -> T {
        self.unlink(handle.0);
        self.free_entries.push(handle.0);
        self.entries[handle.0 as usize].value.take().expect("a handle is not used after its removal")
    }

    /// Moves an entry so that it ends up at `position`.
    pub fn relocate(&mut self, handle: Handle, position: usize) {
        let measure = self.unlink(handle.0);
        self.link(position, handle.0, measure);
    }

    /// Takes an entry out of the order but keeps its handle, until [`Counted::attach`] puts it back.
    pub fn detach(&mut self, handle: Handle) -> M {
        self.unlink(handle.0)
    }

    /// Puts a detached entry at `position`.
    pub fn attach(&mut self, handle: Handle, position: usize, measure: M) {
        self.link(position, handle.0, measure);
    }

    fn descend(&self, position: usize) -> (u32, usize) {
        let (mut at, mut rest) = (self.root, position as u32);
        loop {
            let block = &self.blocks[at as usize];
            if block.leaf {
                return (at, block.slots.len().min(rest as usize));
            }
            let mut index = 0;
            while index + 1 < block.slots.len() && rest >= block.slots[index].count {
                rest -= block.slots[index].count;
                index += 1;
            }
            at = block.slots[index].id;
        }
    }

    fn link(&mut self, position: usize, id: u32, measure: M) {
        if self.root == NONE {
            self.root = self.add_block(true, Slots::new());
        }
        let (mut at, mut index) = self.descend(position);
        let mut slot = Slot { id, first: id, count: 1, measure };
        self.entries[id as usize].leaf = at;
        self.len += 1;
        loop {
            let block = &mut self.blocks[at as usize];
            if block.slots.len() < FANOUT {
                block.slots.insert(index, slot);
                return self.refresh(at);
            }
            let mut upper = block.slots.drain(FANOUT / 2..).collect::<Slots<M>>();
            match index.checked_sub(FANOUT / 2) {
                Some(index) => upper.insert(index, slot),
                None => block.slots.insert(index, slot),
            }
            let (leaf, parent) = (block.leaf, block.parent);
            let sibling = self.add_block(leaf, upper);
            let lower = self.summary(at);
            slot = self.summary(sibling);
            let Some(above) = self.blocks.get_mut(parent as usize) else {
                self.root = self.add_block(false, smallvec![lower, slot]);
                return;
            };
            index = above.index_of(at) + 1;
            above.slots[index - 1] = lower;
            self.blocks[sibling as usize].parent = parent;
            at = parent;
        }
    }

    fn unlink(&mut self, mut id: u32) -> M {
        let measure = self.measure(Handle(id));
        let mut at = self.entries[id as usize].leaf;
        self.len -= 1;
        while let Some(block) = self.blocks.get_mut(at as usize) {
            block.slots.remove(block.index_of(id));
            if !block.slots.is_empty() {
                self.refresh(at);
                return measure;
            }
            self.free_blocks.push(at);
            (id, at) = (at, block.parent);
        }
        self.root = NONE;
        measure
    }

    /// Makes a block the owner of `slots`.
    fn add_block(&mut self, leaf: bool, slots: Slots<M>) -> u32 {
        let id = allocate(&mut self.blocks, &mut self.free_blocks, Block { parent: NONE, leaf, slots: Slots::new() });
        for slot in &slots {
            match leaf {
                true => self.entries[slot.id as usize].leaf = id,
                false => self.blocks[slot.id as usize].parent = id,
            }
        }
        self.blocks[id as usize].slots = slots;
        id
    }

    fn summary(&self, id: u32) -> Slot<M> {
        let slots = &self.blocks[id as usize].slots;
        let (count, measure) = sum(slots);
        Slot { id, first: slots[0].first, count, measure }
    }

    fn refresh(&mut self, mut at: u32) {
        while at != self.root {
            let (slot, parent) = (self.summary(at), self.blocks[at as usize].parent);
            let above = &mut self.blocks[parent as usize];
            let index = above.index_of(at);
            above.slots[index] = slot;
            at = parent;
        }
    }

    /// Builds the blocks over entries that are already stored.
    fn build(&mut self, order: impl Iterator<Item = (u32, M)>) {
        let mut level: Vec<_> = order.map(|(id, measure)| Slot { id, first: id, count: 1, measure }).collect();
        self.len = level.len() as u32;
        let mut leaf = true;
        while level.len() > usize::from(!leaf) {
            let above = level.chunks(FANOUT * 3 / 4).map(|slots| {
                self.root = self.add_block(leaf, slots.into());
                self.summary(self.root)
            });
            (level, leaf) = (above.collect(), false);
        }
    }
}

impl<M> Block<M> {
    fn index_of(&self, id: u32) -> usize {
        self.slots.iter().position(|slot| slot.id == id).expect("a block holds what points to it")
    }
}

fn sum<M: Measure>(slots: &[Slot<M>]) -> (u32, M) {
    slots.iter().fold((0, M::default()), |(count, measure), slot| (count + slot.count, measure.then(slot.measure)))
}

fn allocate<T>(store: &mut Vec<T>, free: &mut Vec<u32>, value: T) -> u32 {
    // Most sequences stay short, and a block is large.
    if store.is_empty() {
        store.reserve_exact(1);
    }
    match free.pop() {
        Some(id) => {
            store[id as usize] = value;
            id
        }
        None => {
            store.push(value);
            store.len() as u32 - 1
        }
    }
}

impl<T, M> std::ops::Index<Handle> for Counted<T, M> {
    type Output = T;

    fn index(&self, handle: Handle) -> &T {
        self.entries[handle.0 as usize].value.as_ref().expect("a handle is not used after its removal")
    }
}

impl<T, M> std::ops::IndexMut<Handle> for Counted<T, M> {
    fn index_mut(&mut self, handle: Handle) -> &mut T {
        self.entries[handle.0 as usize].value.as_mut().expect("a handle is not used after its removal")
    }
}

impl<T, M: Measure> FromIterator<(T, M)> for Counted<T, M> {
    fn from_iter<I: IntoIterator<Item = (T, M)>>(values: I) -> Self {
        let (entries, measures): (_, Vec<M>) =
            values.into_iter().map(|(value, measure)| (Entry { leaf: NONE, value: Some(value) }, measure)).unzip();
        let mut counted = Counted { entries, ..Counted::default() };
        counted.build((0..).zip(measures));
        counted
    }
}

impl<T: Serialize, M: Measure + Serialize> Serialize for Counted<T, M> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let entries: Vec<_> =
            self.handles_from(0).map(|handle| (handle, &self[handle], self.measure(handle))).collect();
        (entries, &self.free_entries).serialize(serializer)
    }
}

impl<'de, T: Deserialize<'de>, M: Measure + Deserialize<'de>> Deserialize<'de> for Counted<T, M> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (stored, free_entries) = <(Vec<(u32, T, M)>, Vec<u32>)>::deserialize(deserializer)?;
        let mut seen = vec![false; stored.len() + free_entries.len()];
        let mut ids = stored.iter().map(|entry| entry.0).chain(free_entries.iter().copied());
        if !ids.all(|id| seen.get_mut(id as usize).is_some_and(|seen| !std::mem::replace(seen, true))) {
            return Err(serde::de::Error::custom("the handles of a sequence are not distinct"));
        }
        let mut entries: Vec<_> = seen.iter().map(|_| Entry { leaf: NONE, value: None }).collect();
        let mut order = Vec::with_capacity(stored.len());
        for (id, value, measure) in stored {
            entries[id as usize].value = Some(value);
            order.push((id, measure));
        }
        let mut counted = Counted { entries, free_entries, ..Counted::default() };
        counted.build(order.into_iter());
        Ok(counted)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_a_vector_under_random_edits() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut counted: Counted<u32, u32> = (0..100).map(|n| (n, n)).collect();
        let mut model: Vec<(Handle, u32)> = counted.handles_from(0).zip(0..).collect();
        for round in 0..12_000 {
            let at = random.usize(..=model.len());
            if at == model.len() || random.u32(..10) < if round < 5_000 { 8 } else { 1 } {
                let value = random.u32(..9);
                model.insert(at, (counted.insert(at, value, value), value));
            } else if random.u32(..4) == 0 {
                let (entry, to) = (model.remove(at), random.usize(..=model.len()));
                counted.relocate(entry.0, to);
                model.insert(to, entry);
            } else {
                let (handle, value) = model.remove(at);
                assert_eq!(counted.remove(handle), value);
            }
            if let Some(&(handle, _)) = model.get(at) {
                assert_eq!(counted.at(at), Some(handle));
                assert_eq!(counted.before(handle), (at, model[..at].iter().map(|entry| entry.1).sum()));
                let other = random.usize(..model.len());
                assert_eq!(counted.order(handle, model[other].0), at.cmp(&other));
            }
        }
        assert!(counted.iter().eq(model.iter().map(|entry| &entry.1)));
    }

    #[test]
    fn searches_by_value_and_by_measure() {
        let counted: Counted<u32, u32> = (0..5_000).map(|n| (n * 2, 3)).collect();
        for n in [0, 1, 48, 49, 1_153, 9_999] {
            assert_eq!(counted.partition_point(|&value| value < n), n.div_ceil(2) as usize);
            assert_eq!(counted.seek(|sum| sum > n), counted.at(n as usize / 3));
        }
    }
}
