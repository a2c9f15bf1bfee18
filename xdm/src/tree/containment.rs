//! Which element names occur below which, so that a search for descendants can pass over whole subtrees.

use std::sync::{Arc, PoisonError};

use foldhash::{HashMap, HashSet};

use super::{EDITED, Kind, Tree};
use crate::Name;

/// A set of expanded names.
#[derive(Clone, Debug, Default)]
pub struct NameSet(Vec<u64>);

impl NameSet {
    /// Whether the set has this name.
    #[inline]
    pub fn contains(&self, name: Name) -> bool {
        self.0.get(name.index() / 64).is_some_and(|word| word >> (name.index() % 64) & 1 != 0)
    }

    fn insert(&mut self, name: Name) -> bool {
        let added = !self.contains(name);
        self.0.resize(self.0.len().max(name.index() / 64 + 1), 0);
        self.0[name.index() / 64] |= 1 << (name.index() % 64);
        added
    }
}

#[derive(Debug, Default)]
pub(super) struct Containment {
    /// For each name, the names of the parents that it ever had.
    parents: Option<HashMap<Name, HashSet<Name>>>,
    ancestors: HashMap<Name, Arc<NameSet>>,
}

impl Tree {
    /// The names of all elements that may have an element called `name` below them, on either side. Trees that are
    /// too small to gain from it give `None`. The first call scans the tree.
    pub fn containers_of(&self, name: Name) -> Option<Arc<NameSet>> {
        if self.records.len() < 64 {
            return None;
        }
        let lock = &self.indexes().containment;
        if let Some(known) = lock.read().unwrap_or_else(PoisonError::into_inner).ancestors.get(&name) {
            return Some(known.clone());
        }
        let mut containment = lock.write().unwrap_or_else(PoisonError::into_inner);
        let parents = containment.parents.get_or_insert_with(|| {
            let mut parents = HashMap::<_, HashSet<_>>::default();
            let mut seen = [(Name::NONE, Name::NONE); 509];
            for edge in (1..self.records.len() as u32).flat_map(|id| self.edges(id)) {
                if std::mem::replace(&mut seen[(edge.0.index() * 31 + edge.1.index()) % 509], edge) != edge {
                    parents.entry(edge.0).or_default().insert(edge.1);
                }
            }
            parents
        });
        let (mut found, mut pending) = (NameSet::default(), vec![name.expanded()]);
        while let Some(name) = pending.pop() {
            pending.extend(parents.get(&name).into_iter().flatten().filter(|&&parent| found.insert(parent)));
        }
        Some(containment.ancestors.entry(name).or_insert(Arc::new(found)).clone())
    }

    /// An element's name with its parent's, on each side.
    #[inline]
    fn edges(&self, id: u32) -> impl Iterator<Item = (Name, Name)> + use<> {
        let record = self.record(id);
        let parent = self.records.get(record.parent as usize).filter(|_| record.kind() == Kind::Element);
        let new = parent.map(|parent| (record.name.expanded(), parent.name.expanded()));
        let edited = parent.filter(|parent| parent.has(EDITED) || record.has(EDITED));
        let old =
            edited.map(|_| (self.old_version(id).name.expanded(), self.old_version(record.parent).name.expanded()));
        new.into_iter().chain(old)
    }

    /// Takes in an inserted subtree or a renamed element.
    pub(super) fn note_containment(&mut self, top: u32) {
        let Some(mut indexes) = self.indexes.take() else { return };
        let Containment { parents, ancestors } = indexes.containment.get_mut().unwrap_or_else(PoisonError::into_inner);
        if let Some(parents) = parents {
            let mut add = |(name, parent): (Name, Name)| {
                if parents.entry(name).or_default().insert(parent) {
                    ancestors.clear();
                }
            };
            if self.record(top).has(EDITED) {
                let children = self.cursor(super::NodeId(top), super::Side::New).children().map(|child| child.id);
                children.chain([top]).flat_map(|id| self.edges(id)).for_each(add);
            } else {
                self.subtree(top).flat_map(|id| self.edges(id)).for_each(&mut add);
            }
        }
        self.indexes = indexes.into();
    }
}
