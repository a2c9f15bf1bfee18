//! Arena trees that hold two versions at once.
//!
//! Changes are first *staged*: inserted and deleted nodes are linked in and flagged, and old names and values are kept
//! aside. Until the commit or the rollback, a [`Cursor`] reads either [`Side`], and nodes of both compare in document
//! order.

mod attribute_index;
mod builder;
mod census;
mod containment;
mod cursor;
mod element_index;
mod image;
mod order;
mod positions;
mod replay;
mod stage;
mod stored;
mod text;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock, RwLock};

use serde::{Deserialize, Serialize};

pub use builder::Builder;
pub use census::Census;
pub use containment::NameSet;
pub use cursor::Cursor;
pub use stage::Change;

use crate::Name;
use crate::budget::Charge;

/// A node's number in its tree. It is fixed while the node lives, and may be reused after.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NodeId(u32);

impl NodeId {
    /// The root of every tree.
    pub const ROOT: NodeId = NodeId(0);

    /// The id as a number.
    pub fn number(self) -> u32 {
        self.0
    }
}

/// The kinds of node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[allow(missing_docs, reason = "these are the data model's own names")]
pub enum Kind {
    Document,
    Element,
    Text,
    Comment,
    Instruction,
    Attribute,
    /// A declaration: its local name is the prefix and its value the URI, empty to undeclare.
    Namespace,
}

impl Kind {
    /// Whether nodes of this kind have children in place of a value.
    #[inline]
    pub fn is_container(self) -> bool {
        matches!(self, Kind::Document | Kind::Element)
    }

    /// Whether nodes of this kind belong to a start tag, and so are not children.
    #[inline]
    pub fn is_in_tag(self) -> bool {
        matches!(self, Kind::Attribute | Kind::Namespace)
    }
}

/// Which version of a tree to read. Without staged changes they are the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Side {
    /// Before the staged changes.
    Old = INSERTED,
    /// After them.
    New = DELETED,
}

const NONE: u32 = u32::MAX;
const KIND: u8 = 7;
const INSERTED: u8 = 1 << 3;
const DELETED: u8 = 1 << 4;
/// The old name and value are in the staging area.
const EDITED: u8 = 1 << 5;
/// The node or something below it has a staged change.
const TOUCHED: u8 = 1 << 6;
/// The node was built with the tree, and among such nodes ids are in document order.
const ORIGINAL: u8 = 1 << 7;

/// One node. An element's list holds its declarations and attributes, and then its children.
#[derive(Clone, Copy, Debug)]
struct Record {
    parent: u32,
    next: u32,
    /// For the first of a list, this is the last.
    previous: u32,
    /// The first of a container's list, or where a value starts.
    start: u32,
    /// A value's length in bytes.
    len: u32,
    name: Name,
    /// The label that orders siblings, above eight bits of kind and flags.
    bits: u64,
}

impl Record {
    #[inline]
    fn kind(&self) -> Kind {
        match self.bits as u8 & KIND {
            0 => Kind::Document,
            1 => Kind::Element,
            2 => Kind::Text,
            3 => Kind::Comment,
            4 => Kind::Instruction,
            5 => Kind::Attribute,
            _ => Kind::Namespace,
        }
    }

    #[inline]
    fn has(&self, flags: u8) -> bool {
        self.bits as u8 & flags != 0
    }

    fn set(&mut self, flags: u8) {
        self.bits |= u64::from(flags);
    }

    fn clear(&mut self, flags: u8) {
        self.bits &= !u64::from(flags);
    }

    #[inline]
    fn label(&self) -> u64 {
        self.bits >> 8
    }

    fn set_label(&mut self, label: u64) {
        self.bits = label << 8 | self.bits & 0xFF;
    }
}

/// What a tree keeps of its file besides nodes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Properties {
    /// The base URI of the root.
    pub base_uri: Option<String>,
    /// The document type declaration, as it was written.
    pub doctype: Option<String>,
    /// The attributes that the DTD declares as IDs, each as its element's and its own spelling.
    pub id_attributes: Vec<(String, String)>,
    /// The same for IDREF and IDREFS.
    pub idref_attributes: Vec<(String, String)>,
}

/// A tree of nodes: a document, a stored view, or something that a query constructed.
#[derive(Debug, Default)]
pub struct Tree {
    records: Vec<Record>,
    text: text::Heap,
    serial: u64,
    has_namespaces: bool,
    properties: Option<Arc<Properties>>,
    staging: Option<Box<stage::Staging>>,
    indexes: OnceLock<Box<Indexes>>,
    charge: Charge,
}

/// Each is built on first use, and then maintained.
#[derive(Debug, Default)]
struct Indexes {
    attributes: RwLock<attribute_index::AttributeIndex>,
    elements: RwLock<element_index::ElementIndex>,
    positions: RwLock<positions::Positions>,
    containment: RwLock<containment::Containment>,
    census: OnceLock<Census>,
}

impl Tree {
    /// The most bytes of text that a tree holds.
    pub const MAX_TEXT: usize = u32::MAX as usize - (1 << 29);

    fn next_serial() -> u64 {
        static SERIAL: AtomicU64 = AtomicU64::new(0);
        SERIAL.fetch_add(1, Ordering::Relaxed)
    }

    /// A cursor on the root, with staged changes seen.
    #[inline]
    pub fn root(&self) -> Cursor<'_> {
        self.cursor(NodeId::ROOT, Side::New)
    }

    /// Whether `id` is within the arena.
    pub fn contains(&self, id: NodeId) -> bool {
        (id.0 as usize) < self.records.len()
    }

    /// Orders trees by when they were made.
    pub fn serial(&self) -> u64 {
        self.serial
    }

    /// Whether any node ever declared a namespace.
    pub fn has_namespaces(&self) -> bool {
        self.has_namespaces
    }

    /// What the tree keeps of its file besides nodes.
    pub fn properties(&self) -> Option<&Arc<Properties>> {
        self.properties.as_ref()
    }

    /// Sets what the tree keeps of its file besides nodes.
    pub fn set_properties(&mut self, properties: impl Into<Arc<Properties>>) {
        self.properties = Some(properties.into());
    }

    /// The bytes that nodes and text take, free space included.
    #[inline]
    pub fn memory(&self) -> usize {
        self.records.len() * size_of::<Record>() + self.text.len()
    }

    /// Whether this many more bytes of text fit within [`Tree::MAX_TEXT`].
    #[inline]
    pub fn has_room_for(&self, bytes: usize) -> bool {
        self.text.len().saturating_add(bytes) <= Tree::MAX_TEXT
    }

    /// The bytes of all text.
    #[inline]
    pub(crate) fn text_len(&self) -> usize {
        self.text.len()
    }

    /// A copy in which every node has the same id.
    pub(crate) fn duplicate(&self) -> Tree {
        let (records, text, staging) = (self.records.clone(), self.text.clone(), self.staging.clone());
        let (properties, charge) = (self.properties.clone(), Charge::new(self.memory()));
        Tree { records, text, staging, properties, indexes: OnceLock::new(), charge, ..*self }
    }

    fn indexes(&self) -> &Indexes {
        self.indexes.get_or_init(Box::default)
    }

    #[inline]
    fn record(&self, id: u32) -> &Record {
        &self.records[id as usize]
    }

    #[inline]
    fn record_mut(&mut self, id: u32) -> &mut Record {
        &mut self.records[id as usize]
    }

    /// The sibling before `id` in its list, hidden or not.
    #[inline]
    fn previous(&self, id: u32) -> u32 {
        let previous = self.record(id).previous;
        if self.record(previous).next == NONE { NONE } else { previous }
    }

    /// Links `id` into the list of `parent`, before `next` or at the end. It has no label yet.
    #[inline]
    fn link(&mut self, parent: u32, id: u32, next: u32) {
        let first = self.record(parent).start;
        let previous = match first {
            NONE => id,
            _ => std::mem::replace(&mut self.record_mut(if next == NONE { first } else { next }).previous, id),
        };
        if next == first {
            self.record_mut(parent).start = id;
        } else {
            self.record_mut(previous).next = id;
        }
        let record = self.record_mut(id);
        (record.parent, record.previous, record.next) = (parent, previous, next);
    }

    fn unlink(&mut self, id: u32) {
        let Record { parent, previous, next, .. } = *self.record(id);
        let first = self.record(parent).start;
        self.record_mut(if next == NONE { first } else { next }).previous = previous;
        if id == first {
            self.record_mut(parent).start = next;
        } else {
            self.record_mut(previous).next = next;
        }
    }

    /// `top` and all below it in document order, hidden or not.
    fn subtree(&self, top: u32) -> impl Iterator<Item = u32> {
        std::iter::successors(Some(top), move |&id| {
            let record = self.record(id);
            if record.kind().is_container() && record.start != NONE {
                return Some(record.start);
            }
            let mut ancestors = std::iter::successors(Some(id), |&id| Some(self.record(id).parent));
            ancestors
                .find(|&id| id == top || self.record(id).next != NONE)
                .filter(|&id| id != top)
                .map(|id| self.record(id).next)
        })
    }
}
