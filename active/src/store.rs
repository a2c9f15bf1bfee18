//! The nodes of a run, as a graph.
//!
//! What grows below a node depends only on what was written there, since a service sees no more of its surroundings
//! than its call's parent. So results that are written alike share one node, and a tree variable is copied by pointing
//! at its node. A cycle stands for an infinite tree, and for a simple system the graph is always finite.

use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use smallvec::SmallVec;
use xqview_xdm::deeper;

use crate::Tree;
use crate::mark::{Kind, Mark};

/// A node. A mark is known by the id of the leaf that has it.
pub(crate) type Id = u32;

pub(crate) const UNKNOWN: Id = 0;

pub(crate) type Ids = SmallVec<[Id; 4]>;

pub(crate) struct Store {
    nodes: Vec<Node>,
    /// The shared nodes, each with its hash.
    shared: HashTable<(u32, Id)>,
    hasher: RandomState,
    free: Vec<Id>,
    constants: usize,
    /// For each spelling with a prefix, the first name that had it.
    prefixed: HashMap<Id, Id>,
    unbilled: usize,
}

struct Node {
    body: Body,
    /// The mark as patterns see it.
    key: Id,
    /// Of the tree as it was written, saturating.
    size: u8,
    depth: u16,
    kind: Kind,
    /// Whether there is a call below it.
    grows: bool,
    /// Whether no pattern can come to it later, so that it need not keep its children.
    is_transient: bool,
}

enum Body {
    Leaf(Mark),
    /// The first `written` children came with the node.
    Inner {
        mark: Id,
        written: u32,
        children: Ids,
    },
}

/// Who else may come to hold the nodes of a tree that is loaded.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sharing {
    Shared,
    /// Nobody, where they can grow: a stream's call gets only the messages that come after it.
    Own,
    /// As `Own`, and only the patterns that watch its parent will ever read it.
    Transient,
}

/// Spreads a stored hash over the bits that the table looks at.
#[inline]
pub(crate) fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Node {
    fn is_small(&self) -> bool {
        !self.grows && self.size <= 64 && self.depth <= 8
    }
}

impl Store {
    pub(crate) fn new(constants: &[Mark]) -> Store {
        let (nodes, shared, hasher, free, prefixed) = Default::default();
        let mut store = Store { nodes, shared, hasher, free, constants: constants.len(), prefixed, unbilled: 0 };
        constants.iter().for_each(|mark| _ = store.leaf(mark));
        store
    }

    pub(crate) fn leaf(&mut self, mark: &Mark) -> Id {
        let hash = self.hasher.hash_one(mark) as u32;
        if let Some(id) = self.find(hash, |body| matches!(body, Body::Leaf(own) if own == mark)) {
            return id;
        }
        let spelling = mark.spelling().map(|spelling| self.leaf(&spelling));
        let body = Body::Leaf(mark.clone());
        let id =
            self.add(Node { body, key: 0, size: 1, depth: 1, kind: mark.kind(), grows: false, is_transient: false });
        self.nodes[id as usize].key = spelling.unwrap_or(id);
        if let Some(spelling) = spelling.filter(|_| mark.text().contains(':')) {
            self.prefixed.entry(spelling).or_insert(id);
        }
        self.share(hash, id)
    }

    /// The shared node that is written so.
    pub(crate) fn node(&mut self, mark: Id, children: &[Id]) -> Id {
        if children.is_empty() {
            return mark;
        }
        let hash = self.hasher.hash_one((mark, children)) as u32;
        let found = self.find(hash, |body| match body {
            Body::Inner { mark: own, written, children: all } => *own == mark && all[..*written as usize] == *children,
            Body::Leaf(_) => false,
        });
        found.unwrap_or_else(|| {
            let id = self.add(self.inner(mark, children));
            self.share(hash, id)
        })
    }

    /// A node of its own, to add children to.
    pub(crate) fn open_node(&mut self, mark: Id) -> Id {
        self.add(Node { grows: true, ..self.inner(mark, &[]) })
    }

    pub(crate) fn load(&mut self, tree: &Tree, sharing: Sharing) -> Id {
        let mark = self.leaf(tree.mark());
        if tree.children().is_empty() {
            return mark;
        }
        // A service reads its parameters whenever it is invoked.
        let sharing = if sharing == Sharing::Transient && tree.service().is_some() { Sharing::Own } else { sharing };
        let children: Ids = deeper(|| tree.children().iter().map(|child| self.load(child, sharing)).collect());
        let node = Node { is_transient: sharing == Sharing::Transient, ..self.inner(mark, &children) };
        match sharing {
            Sharing::Own if node.grows => self.add(node),
            Sharing::Transient if !node.is_small() => self.add(node),
            _ => self.node(mark, &children),
        }
    }

    fn inner(&self, mark: Id, children: &[Id]) -> Node {
        let (Node { key, kind, .. }, below) = (self.get(mark), || children.iter().map(|&child| self.get(child)));
        Node {
            body: Body::Inner { mark, written: children.len() as u32, children: children.into() },
            key: *key,
            size: below().map(|child| child.size).fold(1, u8::saturating_add),
            depth: below().map(|child| child.depth).max().unwrap_or(0).saturating_add(1),
            kind: *kind,
            grows: below().any(|child| child.grows || child.kind == Kind::Call),
            is_transient: false,
        }
    }

    fn find(&self, hash: u32, is_it: impl Fn(&Body) -> bool) -> Option<Id> {
        self.shared.find(widen(hash), |entry| entry.0 == hash && is_it(&self.get(entry.1).body)).map(|entry| entry.1)
    }

    fn share(&mut self, hash: u32, id: Id) -> Id {
        self.shared.insert_unique(widen(hash), (hash, id), |entry| widen(entry.0));
        id
    }

    fn add(&mut self, node: Node) -> Id {
        self.unbilled += 1;
        let Some(id) = self.free.pop() else {
            self.nodes.push(node);
            return self.nodes.len() as Id - 1;
        };
        self.nodes[id as usize] = node;
        id
    }

    /// How many nodes and edges were added since it was last asked.
    pub(crate) fn take_bill(&mut self) -> usize {
        std::mem::take(&mut self.unbilled)
    }

    pub(crate) fn push_child(&mut self, parent: Id, child: Id) {
        if let Body::Inner { children, .. } = &mut self.nodes[parent as usize].body {
            children.push(child);
            self.unbilled += 1;
        }
    }

    #[inline]
    fn get(&self, id: Id) -> &Node {
        &self.nodes[id as usize]
    }

    pub(crate) fn mark_id(&self, id: Id) -> Id {
        if let Body::Inner { mark, .. } = self.get(id).body { mark } else { id }
    }

    pub(crate) fn mark(&self, id: Id) -> &Mark {
        match &self.get(id).body {
            Body::Leaf(mark) => mark,
            Body::Inner { mark, .. } => self.mark(*mark),
        }
    }

    /// The mark to write for one that a variable took, which needs its namespace back if it has a prefix.
    pub(crate) fn with_namespace(&self, key: Id) -> Id {
        self.prefixed.get(&key).copied().unwrap_or(key)
    }

    #[inline]
    pub(crate) fn key(&self, id: Id) -> Id {
        self.get(id).key
    }

    #[inline]
    pub(crate) fn kind(&self, id: Id) -> Kind {
        self.get(id).kind
    }

    #[inline]
    pub(crate) fn children(&self, id: Id) -> &[Id] {
        if let Body::Inner { children, .. } = &self.get(id).body { children } else { &[] }
    }

    pub(crate) fn written_children(&self, id: Id) -> &[Id] {
        if let Body::Inner { children, written, .. } = &self.get(id).body {
            &children[..*written as usize]
        } else {
            &[]
        }
    }

    pub(crate) fn depth(&self, id: Id) -> usize {
        self.get(id).depth.into()
    }

    pub(crate) fn grows(&self, id: Id) -> bool {
        self.get(id).grows
    }

    /// Whether it never changes, and is cheaper to match on the spot than through tables.
    #[inline]
    pub(crate) fn is_small(&self, id: Id) -> bool {
        self.get(id).is_small()
    }

    pub(crate) fn is_transient(&self, id: Id) -> bool {
        self.get(id).is_transient
    }

    /// Makes a node keep its children, and tells whether that is a change.
    pub(crate) fn pin(&mut self, id: Id) -> bool {
        std::mem::take(&mut self.nodes[id as usize].is_transient)
    }

    /// Frees every node that the roots do not keep, and gives the number of those left.
    pub(crate) fn sweep(&mut self, mut pending: Vec<Id>) -> usize {
        pending.extend((0..self.constants as Id).chain(self.prefixed.values().copied()));
        let mut is_kept = vec![false; self.nodes.len()];
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut is_kept[id as usize], true) {
                let node = &mut self.nodes[id as usize];
                pending.push(node.key);
                if let Body::Inner { mark, written, children } = &mut node.body {
                    if node.is_transient {
                        (*written, *children) = (0, Ids::new());
                    }
                    pending.extend(children.iter().chain([&*mark]));
                }
            }
        }
        self.shared.retain(|entry| is_kept[entry.1 as usize]);
        self.shared.shrink_to(2 * self.shared.len(), |entry| widen(entry.0));
        self.nodes.truncate(is_kept.iter().rposition(|&is_kept| is_kept).map_or(0, |last| last + 1));
        self.free = (0..self.nodes.len() as Id).rev().filter(|&id| !is_kept[id as usize]).collect();
        self.free.iter().for_each(|&id| self.nodes[id as usize].body = Body::Leaf(Mark::Unknown));
        self.unbilled = 0;
        self.nodes.len() - self.free.len()
    }
}
