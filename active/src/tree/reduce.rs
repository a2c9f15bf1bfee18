//! Subsumption and reduction.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Arc;
use std::time::Instant;

use foldhash::HashMap;
use foldhash::quality::FixedState;
use smallvec::SmallVec;
use xqview_xdm::deeper;

use super::Tree;

/// Up to this many siblings are compared pair by pair.
const FEW: usize = 8;
/// What is found of a smaller tree is not worth remembering.
const LARGE: usize = 32;

/// Remembers its findings, since the trees of an answer share their subtrees.
#[derive(Default)]
pub(crate) struct Reducer {
    reduced: HashMap<Identity, Tree>,
    subsumed: HashMap<(Identity, Identity), bool>,
    /// From then on wide nodes keep all their children, which gives an equivalent tree all the same.
    deadline: Option<Instant>,
}

/// Compares by address, and keeps that address from being used again.
struct Identity(Tree);

impl PartialEq for Identity {
    fn eq(&self, other: &Identity) -> bool {
        Arc::ptr_eq(&self.0.0, &other.0.0)
    }
}

impl Eq for Identity {}

impl Hash for Identity {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0.0).hash(state);
    }
}

impl Reducer {
    pub(crate) fn until(deadline: Option<Instant>) -> Reducer {
        Reducer { deadline, ..Reducer::default() }
    }

    pub(crate) fn is_subsumed(&mut self, small: &Tree, large: &Tree) -> bool {
        if small.mark() != large.mark() {
            return false;
        }
        if small.children().is_empty() || Arc::ptr_eq(&small.0, &large.0) {
            return true;
        }
        if small.size() < LARGE {
            return self.is_covered(small.children(), large.children());
        }
        let pair = (Identity(small.clone()), Identity(large.clone()));
        self.subsumed.get(&pair).copied().unwrap_or_else(|| {
            let holds = deeper(|| self.is_covered(small.children(), large.children()));
            self.subsumed.insert(pair, holds);
            holds
        })
    }

    fn is_covered(&mut self, forest: &[Tree], cover: &[Tree]) -> bool {
        if forest.len().min(cover.len()) <= FEW {
            return forest.iter().all(|tree| cover.iter().any(|other| self.is_subsumed(tree, other)));
        }
        let index = Siblings::new(&cover.iter().map(paths).collect::<Vec<_>>(), 0, 1);
        forest.iter().all(|tree| index.candidates(&paths(tree)).any(|other| self.is_subsumed(tree, &cover[other])))
    }

    pub(crate) fn reduce(&mut self, tree: &Tree) -> Tree {
        if tree.size() <= 2 {
            return tree.clone();
        }
        if tree.size() < LARGE {
            return self.reduce_children(tree);
        }
        self.reduced.get(&Identity(tree.clone())).cloned().unwrap_or_else(|| {
            let reduced = deeper(|| self.reduce_children(tree));
            self.reduced.insert(Identity(tree.clone()), reduced.clone());
            reduced
        })
    }

    fn reduce_children(&mut self, tree: &Tree) -> Tree {
        let children = self.reduce_forest(tree.children().to_vec());
        match children.iter().map(Tree::size).fold(1, usize::saturating_add) == tree.size() {
            true => tree.clone(),
            false => Tree::new(tree.mark().clone(), children),
        }
    }

    /// Keeps the trees that no other subsumes, and the first of equivalent ones, in their order.
    pub(crate) fn reduce_forest(&mut self, mut forest: Vec<Tree>) -> Vec<Tree> {
        forest.iter_mut().for_each(|tree| *tree = self.reduce(tree));
        let is_redundant: SmallVec<[bool; FEW]> = if forest.len() <= FEW {
            (0..forest.len()).map(|one| (0..forest.len()).any(|other| self.yields(&forest, one, other))).collect()
        } else {
            let sets: Vec<_> = forest.iter().map(paths).collect();
            let index = Siblings::new(&sets, sets.iter().map(|set| set.len()).min().unwrap_or(0), 2);
            let is_redundant = |one: usize| {
                let mut others = index.candidates(&sets[one]).filter(|&other| other != one).peekable();
                others.peek().is_some()
                    && self.deadline.is_none_or(|deadline| Instant::now() < deadline)
                    && others.any(|other| self.yields(&forest, one, other))
            };
            (0..forest.len()).map(is_redundant).collect()
        };
        let mut is_redundant = is_redundant.into_iter();
        forest.retain(|_| is_redundant.next() == Some(false));
        forest
    }

    fn yields(&mut self, forest: &[Tree], one: usize, other: usize) -> bool {
        one != other
            && self.is_subsumed(&forest[one], &forest[other])
            && (other < one || !self.is_subsumed(&forest[other], &forest[one]))
    }
}

type Paths = SmallVec<[u64; 6]>;

/// The sorted hashes of the distinct paths from the root. A tree has all the paths of any that it subsumes.
fn paths(tree: &Tree) -> Paths {
    let mut paths = Paths::new();
    let mut pending: SmallVec<[_; 8]> = smallvec::smallvec![(0u64, tree)];
    while let Some((above, tree)) = pending.pop() {
        let path = FixedState::default().hash_one((above, tree.mark()));
        paths.push(path);
        pending.extend(tree.children().iter().map(|child| (path, child)));
    }
    paths.sort_unstable();
    paths.dedup();
    paths
}

/// Finds the siblings that may subsume a tree: those with the same paths, and those with more that have its rarest.
struct Siblings {
    same: HashMap<u64, SmallVec<[u32; 4]>>,
    /// For each path, the trees that have it with their numbers of paths, most first.
    having: HashMap<u64, SmallVec<[(u32, u32); 2]>>,
}

impl Siblings {
    /// No tree that is looked up has fewer than `fewest` paths. Trees with the same paths are found only if there are
    /// at least `alike` of them: siblings that look for each other need no entry for being like themselves.
    fn new(sets: &[Paths], fewest: usize, alike: usize) -> Siblings {
        let mut index = Siblings { same: HashMap::default(), having: HashMap::default() };
        let mut hashes: Vec<_> = sets.iter().map(|set| FixedState::default().hash_one(&set[..])).zip(0..).collect();
        hashes.sort_unstable();
        for group in hashes.chunk_by(|a, b| a.0 == b.0).filter(|group| group.len() >= alike) {
            index.same.insert(group[0].0, group.iter().map(|tree| tree.1).collect());
        }
        let mut larger: Vec<_> = (0..sets.len()).filter(|&tree| sets[tree].len() > fewest).collect();
        larger.sort_by_key(|&tree| std::cmp::Reverse(sets[tree].len()));
        for tree in larger {
            for &path in &sets[tree] {
                index.having.entry(path).or_default().push((tree as u32, sets[tree].len() as u32));
            }
        }
        index
    }

    fn candidates(&self, set: &[u64]) -> impl Iterator<Item = usize> {
        let same = self.same.get(&FixedState::default().hash_one(set)).into_iter().flatten().copied();
        let larger = |path: &u64| {
            let trees = self.having.get(path).map_or(&[][..], |trees| trees);
            &trees[..trees.partition_point(|tree| tree.1 as usize > set.len())]
        };
        let rarest = set.iter().map(larger).min_by_key(|trees| trees.len()).unwrap_or_default();
        same.chain(rarest.iter().map(|tree| tree.0)).map(|tree| tree as usize)
    }
}
