//! Deciding which old node each new node was.

use foldhash::HashMap;
use imara_diff::{Algorithm, Diff, InternedInput};
use xqview_xdm::{Cursor, Kind};

use super::hash::{Hashes, hash_of};

/// How far ahead a node looks for another of its name.
const LOOKAHEAD: usize = 8;

/// A node that is not text, with its index in its list.
#[derive(Clone, Copy)]
pub(super) struct Entry<'t> {
    pub(super) index: usize,
    pub(super) node: Cursor<'t>,
    pub(super) hash: u64,
    /// The entry of the other version that is the same node.
    pub(super) partner: Option<usize>,
    pub(super) moves: bool,
}

pub(super) struct Alignment<'o, 'n> {
    pub(super) old: Vec<Entry<'o>>,
    pub(super) new: Vec<Entry<'n>>,
}

fn entries<'t>(nodes: &[Cursor<'t>], hashes: &mut Hashes) -> Vec<Entry<'t>> {
    let nodes = nodes.iter().enumerate().filter(|(_, node)| node.kind() != Kind::Text);
    nodes.map(|(index, &node)| Entry { index, node, hash: hashes.of(node), partner: None, moves: false }).collect()
}

fn unpaired<'a, 't>(entries: &'a [Entry<'t>]) -> impl DoubleEndedIterator<Item = (usize, &'a Entry<'t>)> {
    entries.iter().enumerate().filter(|(_, entry)| entry.partner.is_none())
}

impl<'o, 'n> Alignment<'o, 'n> {
    pub(super) fn new(old: &[Cursor<'o>], new: &[Cursor<'n>], hashes: &mut Hashes) -> Alignment<'o, 'n> {
        let mut alignment = Alignment { old: entries(old, hashes), new: entries(new, hashes) };
        alignment.pair_equal_in_order();
        alignment.pair_equal();
        // A record that was edited usually keeps its first attribute, its first field or its last.
        let is_element = |node: &Cursor<'_>| node.kind() == Kind::Element;
        alignment.pair_by_key(|node| node.attributes().next().map(|key| hash_of((key.name(), key.value()))));
        alignment.pair_by_key(|node| node.children().find(is_element).map(|field| hashes.of(field)));
        alignment.pair_by_key(|node| node.children().filter(is_element).last().map(|field| hashes.of(field)));
        let pairs: Vec<_> = (0..).zip(&alignment.new).filter_map(|(to, entry)| Some((entry.partner?, to))).collect();
        let staying = longest_rising(&pairs);
        for &(from, to) in &pairs {
            let moves = staying.binary_search(&(from, to)).is_err();
            (alignment.old[from].moves, alignment.new[to].moves) = (moves, moves);
        }
        let mut start = (0, 0);
        for end in staying.into_iter().chain([(alignment.old.len(), alignment.new.len())]) {
            alignment.pair_by_place(start, end);
            start = (end.0 + 1, end.1 + 1);
        }
        alignment
    }

    fn pair(&mut self, from: usize, to: usize) {
        (self.old[from].partner, self.new[to].partner) = (Some(to), Some(from));
    }

    fn pair_equal_in_order(&mut self) {
        let same = |(old, new): &(&Entry<'_>, &Entry<'_>)| old.hash == new.hash;
        let front = self.old.iter().zip(&self.new).take_while(same).count();
        let back = self.old[front..].iter().rev().zip(self.new[front..].iter().rev()).take_while(same).count();
        let (old_end, new_end) = (self.old.len() - back, self.new.len() - back);
        (0..front).for_each(|index| self.pair(index, index));
        (0..back).for_each(|index| self.pair(old_end + index, new_end + index));
        if (old_end - front).min(new_end - front) < 2 {
            return;
        }
        let mut input = InternedInput::default();
        input.update_before(self.old[front..old_end].iter().map(|entry| entry.hash));
        input.update_after(self.new[front..new_end].iter().map(|entry| entry.hash));
        let diff = Diff::compute(Algorithm::Myers, &input);
        let old = (front..old_end).filter(|index| !diff.is_removed((index - front) as u32));
        let new = (front..new_end).filter(|index| !diff.is_added((index - front) as u32));
        old.zip(new).for_each(|(from, to)| self.pair(from, to));
    }

    fn is_done(&self) -> bool {
        unpaired(&self.old).next().is_none() || unpaired(&self.new).next().is_none()
    }

    fn pair_equal(&mut self) {
        if self.is_done() {
            return;
        }
        let mut waiting = HashMap::<u64, Vec<usize>>::default();
        unpaired(&self.old).rev().for_each(|(from, entry)| waiting.entry(entry.hash).or_default().push(from));
        let found = unpaired(&self.new).filter_map(|(to, entry)| Some((waiting.get_mut(&entry.hash)?.pop()?, to)));
        found.collect::<Vec<_>>().into_iter().for_each(|(from, to)| self.pair(from, to));
    }

    /// Pairs nodes of one name whose key no other unpaired node has.
    fn pair_by_key(&mut self, mut key: impl FnMut(Cursor<'_>) -> Option<u64>) {
        if self.is_done() {
            return;
        }
        let mut holders = HashMap::<_, [(usize, usize); 2]>::default();
        for (version, entries) in [&self.old[..], &self.new[..]].into_iter().enumerate() {
            for (index, entry) in unpaired(entries) {
                if let Some(key) = key(entry.node) {
                    let (count, last) = &mut holders.entry((entry.node.name(), key)).or_default()[version];
                    (*count, *last) = (*count + 1, index);
                }
            }
        }
        for holder in holders.into_values() {
            if let [(1, from), (1, to)] = holder {
                self.pair(from, to);
            }
        }
    }

    /// Pairs what is left between two nodes that stay, keeping its order.
    fn pair_by_place(&mut self, start: (usize, usize), end: (usize, usize)) {
        let old: Vec<_> =
            unpaired(&self.old[start.0..end.0]).map(|(index, entry)| (start.0 + index, entry.node)).collect();
        let new: Vec<_> =
            unpaired(&self.new[start.1..end.1]).map(|(index, entry)| (start.1 + index, entry.node)).collect();
        if let ([(from, _)], [(to, _)]) = (&old[..], &new[..]) {
            return self.pair(*from, *to);
        }
        let mut rest = &old[..];
        for (to, node) in new {
            if let Some(skipped) = rest.iter().take(LOOKAHEAD).position(|old| old.1.name() == node.name()) {
                self.pair(rest[skipped].0, to);
                rest = &rest[skipped + 1..];
            }
        }
    }
}

/// A longest subsequence in which the first numbers rise.
pub(super) fn longest_rising(pairs: &[(usize, usize)]) -> Vec<(usize, usize)> {
    if pairs.is_sorted() {
        return pairs.to_vec();
    }
    // For each length, the pair with the lowest number that ends a subsequence of that length.
    let (mut ends, mut before) = (Vec::<usize>::new(), Vec::with_capacity(pairs.len()));
    for (index, pair) in pairs.iter().enumerate() {
        let length = ends.partition_point(|&end| pairs[end].0 < pair.0);
        before.push(length.checked_sub(1).map(|shorter| ends[shorter]));
        if length == ends.len() { ends.push(index) } else { ends[length] = index }
    }
    let mut rising: Vec<_> =
        std::iter::successors(ends.last().copied(), |&index| before[index]).map(|index| pairs[index]).collect();
    rising.reverse();
    rising
}
