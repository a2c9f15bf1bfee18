//! Reading a tree.

use std::borrow::Cow;
use std::iter::successors;

use prefetch_index::prefetch_index;

use super::{EDITED, Kind, NONE, NodeId, Record, Side, Tree};
use crate::{Name, ns};

/// A node as one [`Side`] of its tree has it.
#[derive(Clone, Copy)]
pub struct Cursor<'t> {
    pub(super) tree: &'t Tree,
    pub(super) id: u32,
    pub(super) side: Side,
}

impl Tree {
    /// A cursor on a node.
    #[inline]
    pub fn cursor(&self, id: NodeId, side: Side) -> Cursor<'_> {
        Cursor { tree: self, id: id.0, side }
    }
}

impl<'t> Cursor<'t> {
    #[inline]
    pub(super) fn record(self) -> &'t Record {
        self.tree.record(self.id)
    }

    /// The record that holds this side's name and value.
    #[inline]
    fn version(self) -> &'t Record {
        let record = self.record();
        if record.has(EDITED) && self.side == Side::Old { self.tree.old_version(self.id) } else { record }
    }

    /// The first node that this side has, from `id` on in its list.
    #[inline]
    fn visible(self, mut id: u32) -> Option<Cursor<'t>> {
        loop {
            let record = self.tree.records.get(id as usize)?;
            if !record.has(self.side as u8) {
                return Some(Cursor { id, ..self });
            }
            id = record.next;
        }
    }

    /// The last child that this side has, from `id` backwards.
    fn visible_backwards(self, mut id: u32) -> Option<Cursor<'t>> {
        while self.tree.records.get(id as usize)?.has(self.side as u8) {
            id = self.tree.previous(id);
        }
        Some(Cursor { id, ..self }).filter(|node| !node.kind().is_in_tag())
    }

    /// The node's tree.
    #[inline]
    pub fn tree(self) -> &'t Tree {
        self.tree
    }

    /// The node's id.
    #[inline]
    pub fn id(self) -> NodeId {
        NodeId(self.id)
    }

    /// The side that is read.
    #[inline]
    pub fn side(self) -> Side {
        self.side
    }

    /// The same node on a given side.
    #[inline]
    pub fn on(self, side: Side) -> Cursor<'t> {
        Cursor { side, ..self }
    }

    /// The node's kind.
    #[inline]
    pub fn kind(self) -> Kind {
        self.record().kind()
    }

    /// The node's name, or [`Name::NONE`].
    #[inline]
    pub fn name(self) -> Name {
        self.version().name
    }

    /// The node's own text. Documents and elements have none.
    #[inline]
    pub fn value(self) -> &'t str {
        let record = self.version();
        if record.len == 0 { "" } else { self.tree.text.get(record.start, record.len) }
    }

    /// The string value: for a document or an element, all the text below it.
    pub fn string_value(self) -> Cow<'t, str> {
        if !self.kind().is_container() {
            return self.value().into();
        }
        // Most elements that are read for their value hold just one text.
        if let Some(only) = self.first_child().filter(|child| child.kind() == Kind::Text && child.record().next == NONE)
        {
            return only.value().into();
        }
        let mut texts = self.descendants().filter(|node| node.kind() == Kind::Text).map(Cursor::value);
        let first = texts.next().unwrap_or_default();
        match texts.next() {
            None => first.into(),
            Some(second) => [first, second].into_iter().chain(texts).collect::<String>().into(),
        }
    }

    /// The parent.
    #[inline]
    pub fn parent(self) -> Option<Cursor<'t>> {
        Some(Cursor { id: self.record().parent, ..self }).filter(|parent| parent.id != NONE)
    }

    /// The ancestors, nearest first.
    pub fn ancestors(self) -> impl Iterator<Item = Cursor<'t>> {
        successors(self.parent(), |node| node.parent())
    }

    /// The declarations and attributes, and then the children.
    #[inline]
    pub fn members(self) -> impl Iterator<Item = Cursor<'t>> {
        let record = self.record();
        let mut next = if record.kind().is_container() { record.start } else { NONE };
        std::iter::from_fn(move || {
            let node = self.visible(next)?;
            next = node.record().next;
            Some(node)
        })
    }

    /// The child elements with this name, each with the number of members passed on the way. A last `None` gives the
    /// number after them.
    #[inline]
    pub fn children_named(self, name: Name) -> impl Iterator<Item = (Option<Cursor<'t>>, usize)> {
        /// A scan that has passed this many is likely to go on.
        const WIDE: usize = 64;
        let (record, records) = (self.record(), &self.tree.records[..]);
        let (mut next, mut total, mut fetched) = (if record.kind().is_container() { record.start } else { NONE }, 0, 0);
        std::iter::from_fn(move || {
            let mut passed = 0;
            while let Some(record) = records.get(next as usize) {
                let node = Cursor { id: std::mem::replace(&mut next, record.next), ..self };
                passed += 1;
                let may_match = record.name == name || record.name.is_prefixed() || record.has(EDITED);
                if may_match
                    && !record.has(self.side as u8)
                    && record.kind() == Kind::Element
                    && node.name().matches(name)
                {
                    total += passed;
                    if total > WIDE {
                        node.fetch_ahead(&mut fetched);
                    }
                    return Some((Some(node), passed));
                }
            }
            (passed > 0).then_some((None, passed))
        })
    }

    /// Has the processor fetch the nodes that lie a little after this one. A loaded tree is in document order, and
    /// following its links one by one would wait for memory at each. `fetched` marks how far that has got.
    fn fetch_ahead(self, fetched: &mut usize) {
        const AHEAD: usize = 768;
        let id = self.id as usize;
        if (self.record().next as usize).wrapping_sub(id) < AHEAD {
            // Two records share a cache line.
            ((*fetched).max(id)..id + AHEAD).step_by(2).for_each(|id| prefetch_index(&self.tree.records, id));
            *fetched = id + AHEAD;
        }
    }

    /// The first child.
    #[inline]
    pub fn first_child(self) -> Option<Cursor<'t>> {
        self.children().next()
    }

    /// The last child.
    pub fn last_child(self) -> Option<Cursor<'t>> {
        self.members().next()?;
        self.visible_backwards(self.tree.record(self.record().start).previous)
    }

    /// The next child of the same parent.
    #[inline]
    pub fn next_sibling(self) -> Option<Cursor<'t>> {
        if self.kind().is_in_tag() { None } else { self.visible(self.record().next) }
    }

    /// The previous child of the same parent.
    pub fn previous_sibling(self) -> Option<Cursor<'t>> {
        self.visible_backwards(self.tree.previous(self.id))
    }

    /// The children.
    #[inline]
    pub fn children(self) -> impl Iterator<Item = Cursor<'t>> {
        self.members().filter(|node| !node.kind().is_in_tag())
    }

    #[inline]
    fn in_tag(self, kind: Kind) -> impl Iterator<Item = Cursor<'t>> {
        self.members().take_while(|node| node.kind().is_in_tag()).filter(move |node| node.kind() == kind)
    }

    /// The attributes, in their order.
    #[inline]
    pub fn attributes(self) -> impl Iterator<Item = Cursor<'t>> {
        self.in_tag(Kind::Attribute)
    }

    /// The attribute with this name.
    pub fn attribute(self, name: Name) -> Option<Cursor<'t>> {
        self.attributes().find(|attribute| attribute.name().matches(name))
    }

    /// The prefixes and URIs that this element itself declares, in no fixed order. An empty URI undeclares.
    ///
    /// Every name's binding is declared on its element or above, and a builder drops a declaration that repeats one.
    pub fn declarations(self) -> impl Iterator<Item = (&'t str, &'t str)> {
        self.in_tag(Kind::Namespace).map(|node| (node.name().local(), node.value()))
    }

    /// The prefixes and URIs in scope, sorted by prefix, without `xml`.
    pub fn namespaces(self) -> Vec<(&'t str, &'t str)> {
        if !self.tree.has_namespaces {
            return Vec::new();
        }
        let mut found: Vec<_> = self.declarations().chain(self.ancestors().flat_map(Cursor::declarations)).collect();
        found.sort_by_key(|binding| binding.0);
        found.dedup_by_key(|binding| binding.0);
        found.retain(|binding| !binding.1.is_empty());
        found
    }

    /// The URI that `prefix` is bound to here, or the empty string.
    pub fn resolve_prefix(self, prefix: &str) -> &'t str {
        if prefix == "xml" {
            return ns::XML;
        }
        if !self.tree.has_namespaces {
            return "";
        }
        let mut bindings = self.declarations().chain(self.ancestors().flat_map(Cursor::declarations));
        bindings.find(|binding| binding.0 == prefix).map_or("", |binding| binding.1)
    }

    /// The node after this one's subtree in document order, among the descendants of `top`.
    #[inline]
    pub fn after_subtree(mut self, top: NodeId) -> Option<Cursor<'t>> {
        while self.id != top.0 {
            if let Some(next) = self.next_sibling() {
                return Some(next);
            }
            self = self.parent()?;
        }
        None
    }

    /// The descendants in document order.
    #[inline]
    pub fn descendants(self) -> impl Iterator<Item = Cursor<'t>> {
        successors(self.first_child(), move |node| node.first_child().or_else(|| node.after_subtree(self.id())))
    }
}

impl std::fmt::Debug for Cursor<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:?} {} {:?} #{}", self.kind(), self.name(), self.value(), self.id)
    }
}
