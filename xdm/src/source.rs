//! The documents that views read, and snapshots of them.

use std::cmp::Ordering;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::{Array, Atomic, Cursor, Error, Item, Kind, Node, NodeId, Result, Side, SourceNode, Tree};

/// A document's place in its [`Source`]. Ids are in the order of addition, and none is used twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct DocumentId(pub u32);

/// Named documents. The first is the context item. A transaction's cost does not depend on how many there are.
#[derive(Debug, Default)]
pub struct Source {
    /// By id. A removed document leaves an empty tree.
    documents: Vec<(String, Tree)>,
    present: Vec<DocumentId>,
    by_name: HashMap<String, DocumentId>,
    /// The documents that may have staged changes, in order.
    touched: Vec<DocumentId>,
}

impl Source {
    /// Adds a document. Fails if the name is taken.
    pub fn add(&mut self, name: &str, tree: Tree) -> Result<DocumentId> {
        if self.find(name).is_some() {
            return Err(Error::engine("source", format!("there are two documents named {name}; rename one")));
        }
        let id = DocumentId(self.documents.len() as u32);
        self.touched.extend(tree.is_staged().then_some(id));
        self.documents.push((name.to_owned(), tree));
        self.present.push(id);
        self.by_name.insert(name.to_owned(), id);
        Ok(id)
    }

    /// Removes a document. Nothing that names one of its nodes may be used again.
    pub fn remove(&mut self, id: DocumentId) {
        self.documents[id.0 as usize] = Default::default();
        self.present.retain(|&other| other != id);
        self.by_name.retain(|_, other| *other != id);
    }

    /// The document with this name.
    pub fn find(&self, name: &str) -> Option<DocumentId> {
        self.by_name.get(name).copied()
    }

    /// Lets [`Source::find`] know a document by a second name, unless that is taken.
    pub fn alias(&mut self, name: &str, id: DocumentId) {
        self.by_name.entry(name.to_owned()).or_insert(id);
    }

    /// Whether any document has a second name.
    pub fn has_aliases(&self) -> bool {
        self.by_name.len() > self.present.len()
    }

    /// All documents, in the order of their addition.
    pub fn ids(&self) -> impl ExactSizeIterator<Item = DocumentId> {
        self.present.iter().copied()
    }

    /// A number for a document that depends only on its name, and so is the same in every process.
    pub fn label(&self, id: DocumentId) -> u64 {
        xxhash_rust::xxh3::xxh3_64(self.name(id).as_bytes())
    }

    /// A document's name.
    pub fn name(&self, id: DocumentId) -> &str {
        &self.documents[id.0 as usize].0
    }

    /// A document's tree.
    #[inline]
    pub fn tree(&self, id: DocumentId) -> &Tree {
        &self.documents[id.0 as usize].1
    }

    /// A document's tree, for staging changes.
    pub fn tree_mut(&mut self, id: DocumentId) -> &mut Tree {
        if let Err(place) = self.touched.binary_search(&id) {
            self.touched.insert(place, id);
        }
        &mut self.documents[id.0 as usize].1
    }

    /// A document's root node.
    pub fn root(&self, document: DocumentId) -> SourceNode {
        SourceNode { document, id: NodeId::ROOT }
    }

    /// The documents that have staged changes.
    pub fn changed(&self) -> impl Iterator<Item = DocumentId> {
        self.touched.iter().copied().filter(|&id| self.tree(id).is_staged())
    }

    /// Reads the source before or after the staged changes.
    pub fn snapshot(&self, side: Side) -> Snapshot<'_> {
        Snapshot { source: self, side }
    }

    /// Makes the staged changes of all documents permanent.
    pub fn commit(&mut self) {
        self.touched.drain(..).for_each(|id| self.documents[id.0 as usize].1.commit());
    }

    /// Undoes the staged changes of all documents.
    pub fn rollback(&mut self) {
        self.touched.drain(..).for_each(|id| self.documents[id.0 as usize].1.rollback());
    }
}

/// One side of a source.
#[derive(Clone, Copy, Debug)]
pub struct Snapshot<'s> {
    /// The documents.
    pub source: &'s Source,
    /// Whether staged changes are seen.
    pub side: Side,
}

impl<'s> Snapshot<'s> {
    /// A cursor on any node.
    #[inline]
    pub fn cursor<'a>(self, node: &'a Node) -> Cursor<'a>
    where
        's: 'a,
    {
        match node {
            Node::Source(node) => self.at(*node),
            Node::Built(tree, id) => tree.cursor(*id, Side::New),
        }
    }

    /// A cursor on a source node.
    #[inline]
    pub fn at(self, node: SourceNode) -> Cursor<'s> {
        self.source.tree(node.document).cursor(node.id, self.side)
    }

    /// Document order. Source documents come first, then constructed trees in the order of their making.
    #[inline]
    pub fn order(self, a: &Node, b: &Node) -> Ordering {
        match (a, b) {
            (Node::Source(a), Node::Source(b)) => self.source_order(*a, *b),
            (Node::Built(a, x), Node::Built(b, y)) => a.serial().cmp(&b.serial()).then_with(|| a.order(*x, *y)),
            (Node::Source(_), Node::Built(..)) => Ordering::Less,
            (Node::Built(..), Node::Source(_)) => Ordering::Greater,
        }
    }

    /// Document order of source nodes. It is the same on both sides, and covers nodes of either.
    #[inline]
    pub fn source_order(self, a: SourceNode, b: SourceNode) -> Ordering {
        a.document.cmp(&b.document).then_with(|| self.source.tree(a.document).order(a.id, b.id))
    }

    /// A node's typed value.
    #[inline]
    pub fn typed_value(self, node: &Node) -> Atomic {
        let cursor = self.cursor(node);
        match cursor.kind() {
            Kind::Comment | Kind::Instruction | Kind::Namespace => Atomic::String(cursor.value().into()),
            _ => Atomic::Untyped(cursor.string_value().as_ref().into()),
        }
    }

    /// Passes each atomic value of an item to `each`, as `fn:data` gives them.
    pub fn atomize(self, item: &Item, each: &mut impl FnMut(Atomic)) -> Result<()> {
        match item {
            Item::Atomic(value) => each(value.clone()),
            Item::Node(node) => each(self.typed_value(node)),
            Item::Array(_) => {
                for item in self.atomized(&Array::flatten(std::slice::from_ref(item))?)?.iter() {
                    self.atomize(item, each)?;
                }
            }
            Item::Tuple(_) | Item::Map(_) | Item::Function(_) => {
                return Err(Error::new("FOTY0013", "a map or a function has no atomic value"));
            }
        }
        Ok(())
    }
}
