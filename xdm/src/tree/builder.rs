//! Making trees, in document order.

use ecow::EcoString;

use super::order::{FIRST_LABEL, LABEL_STEP};
use super::{Cursor, Kind, NONE, NodeId, ORIGINAL, Record, Tree};
use crate::{Error, Name, Result, budget};

/// Builds a tree from events. The first node is the root, and may be of any kind.
///
/// It merges adjacent text, drops empty text, and declares the namespaces that names need. The caller sees to it that
/// declarations and attributes come before children, that attributes are distinct, and that the text stays within
/// [`Tree::MAX_TEXT`].
#[derive(Debug)]
pub struct Builder {
    pub(super) tree: Tree,
    open: u32,
    /// The node that was added last outside any container.
    pub(super) top: u32,
    flags: u8,
    /// Whether a copy keeps an `xmlns=""` on its top element, in place of inheriting a default namespace.
    pub(super) keeps_undeclaration: bool,
    /// The declarations in scope, innermost last, each with the element that makes it.
    scope: Vec<(u32, &'static str, EcoString)>,
    /// What long names will take when the tree is written. It counts as the tree's own, so that this bounds its text.
    spelled: usize,
}

impl Default for Builder {
    fn default() -> Builder {
        Builder::with_capacity(8, 0)
    }
}

impl Builder {
    /// A builder with room for this many nodes and bytes of text.
    pub fn with_capacity(nodes: usize, text: usize) -> Builder {
        let mut tree = Tree { records: Vec::with_capacity(nodes), ..Tree::default() };
        tree.text.reserve(text);
        Builder {
            tree,
            open: NONE,
            top: NONE,
            flags: ORIGINAL,
            keeps_undeclaration: false,
            scope: Vec::new(),
            spelled: 0,
        }
    }

    /// A builder of a detached subtree that will go under `parent`.
    pub(super) fn within(tree: Tree, parent: NodeId) -> Builder {
        let bindings = tree.cursor(parent, super::Side::New).namespaces();
        let scope = bindings.iter().map(|&(prefix, uri)| (parent.0, Name::plain(prefix).local(), uri.into())).collect();
        Builder { tree, open: NONE, top: NONE, flags: 0, keeps_undeclaration: false, scope, spelled: 0 }
    }

    #[inline]
    fn add(&mut self, kind: Kind, name: Name, value: &str) -> u32 {
        let start = if kind.is_container() { NONE } else { self.tree.text.add(value) };
        if name.is_long() {
            self.spelled += 2 * name.lexical().len();
        }
        let mut record = Record {
            parent: self.open,
            next: NONE,
            previous: NONE,
            start,
            len: value.len() as u32,
            name,
            bits: FIRST_LABEL << 8 | u64::from(self.flags) | kind as u64,
        };
        let reused = self.tree.staging.as_mut().and_then(|staging| staging.free.pop());
        let id = reused.unwrap_or(self.tree.records.len() as u32);
        record.previous = id;
        match self.tree.records.get_mut(self.open as usize) {
            None => self.top = id,
            Some(parent) if parent.start == NONE => parent.start = id,
            Some(&mut Record { start: first, .. }) => {
                record.previous = std::mem::replace(&mut self.tree.record_mut(first).previous, id);
                let last = self.tree.record_mut(record.previous);
                last.next = id;
                record.set_label(last.label() + LABEL_STEP);
            }
        }
        match reused {
            Some(id) => *self.tree.record_mut(id) = record,
            None => self.tree.records.push(record),
        }
        id
    }

    /// Adds a node exactly as it was stored.
    pub(super) fn restore(&mut self, kind: Kind, name: Name, value: &str) -> u32 {
        self.tree.has_namespaces |= kind == Kind::Namespace;
        let id = self.add(kind, name, if kind.is_container() { "" } else { value });
        if kind.is_container() {
            self.open = id;
        }
        id
    }

    /// The innermost open document or element.
    pub fn current(&self) -> Option<Cursor<'_>> {
        (self.open != NONE).then(|| self.tree.cursor(NodeId(self.open), super::Side::New))
    }

    /// The last declaration, attribute or child of the open container.
    #[inline]
    fn last(&self) -> Option<u32> {
        let first = self.tree.records.get(self.open as usize)?.start;
        self.tree.records.get(first as usize).map(|first| first.previous)
    }

    /// Whether the open container has children, so that it is too late for attributes.
    pub fn has_children(&self) -> bool {
        self.last().is_some_and(|last| !self.tree.record(last).kind().is_in_tag())
    }

    /// Counts the tree so far against the budget, and fails if it is past that.
    #[inline]
    pub fn account(&mut self) -> Result<()> {
        self.tree.charge.set(self.tree.memory() + self.tree.text.spare() + self.spelled);
        budget::afford(0)
    }

    /// Fails unless `bytes` more of text fit in the tree and in the budget.
    #[inline]
    pub fn afford(&self, bytes: usize) -> Result<()> {
        match self.tree.has_room_for(bytes) {
            true => budget::afford(bytes),
            false => Err(Error::engine("limit", "a constructed tree cannot hold more than 3.5 GiB of text")),
        }
    }

    /// The same for the text of a copy of `node`.
    #[inline]
    pub fn afford_copy(&self, node: Cursor<'_>) -> Result<()> {
        // Most trees are far too small to need a closer look.
        if self.tree.has_room_for(node.tree.text_len()) {
            return Ok(());
        }
        self.afford(node.values().map(str::len).sum())
    }

    /// Opens a document node.
    pub fn start_document(&mut self) {
        self.open = self.add(Kind::Document, Name::NONE, "");
    }

    /// Opens an element.
    #[inline]
    pub fn start_element(&mut self, name: Name) {
        self.open = self.add(Kind::Element, name, "");
        if !self.scope.is_empty() || name.has_namespace() {
            self.namespace(name.prefix(), name.uri());
        }
    }

    /// Closes the open document or element.
    #[inline]
    pub fn end(&mut self) {
        while self.scope.last().is_some_and(|binding| binding.0 == self.open) {
            self.scope.pop();
        }
        self.open = self.tree.record(self.open).parent;
    }

    /// The URI that `prefix` is bound to, or the empty string.
    pub fn resolve_prefix(&self, prefix: &str) -> &str {
        let unbound = if prefix == "xml" { crate::ns::XML } else { "" };
        self.scope.iter().rev().find(|binding| binding.1 == prefix).map_or(unbound, |binding| &binding.2)
    }

    /// Whether the open element declares or uses `prefix`, so that it cannot be bound to something else.
    pub fn fixes_prefix(&self, prefix: &str) -> bool {
        self.current().is_some_and(|element| element.fixes_prefix(prefix))
    }

    /// Declares a namespace on the open element, unless it is in scope already. An empty URI undeclares.
    pub fn namespace(&mut self, prefix: &str, uri: &str) {
        if self.open == NONE || self.resolve_prefix(prefix) != uri {
            self.add_declaration(prefix, uri);
        }
    }

    pub(crate) fn add_declaration(&mut self, prefix: &str, uri: &str) {
        let name = Name::plain(prefix);
        self.add(Kind::Namespace, name, uri);
        self.scope.push((self.open, name.local(), uri.into()));
        self.tree.has_namespaces = true;
    }

    /// Adds an attribute. If its prefix is missing or taken, it gets another.
    #[inline]
    pub fn attribute(&mut self, mut name: Name, value: &str) {
        if name.has_namespace() && self.open != NONE {
            name = self.bind_attribute(name);
        }
        self.add(Kind::Attribute, name, value);
    }

    fn bind_attribute(&mut self, mut name: Name) -> Name {
        let mut count = 0;
        while !name.is_prefixed()
            || (self.resolve_prefix(name.prefix()) != name.uri() && self.fixes_prefix(name.prefix()))
        {
            count += 1;
            name = Name::new(&format!("ns{count}"), name.uri(), name.local());
        }
        self.namespace(name.prefix(), name.uri());
        name
    }

    /// Adds text. Only a root may be an empty text node.
    #[inline]
    pub fn text(&mut self, text: &str) {
        if text.is_empty() && self.open != NONE {
            return;
        }
        match self.last().filter(|&last| self.tree.record(last).kind() == Kind::Text) {
            None => drop(self.add(Kind::Text, Name::NONE, text)),
            Some(last) => {
                let Record { start, len, .. } = *self.tree.record(last);
                let start = self.tree.text.extend(start, len, text);
                let record = self.tree.record_mut(last);
                (record.start, record.len) = (start, len + text.len() as u32);
            }
        }
    }

    /// Adds a comment.
    pub fn comment(&mut self, text: &str) {
        self.add(Kind::Comment, Name::NONE, text);
    }

    /// Adds a processing instruction.
    pub fn instruction(&mut self, target: Name, text: &str) {
        self.add(Kind::Instruction, target, text);
    }

    /// Copies a subtree with the namespaces that it has in scope, and gives the number of nodes copied.
    /// Within a container, a document stands for its children.
    pub fn copy(&mut self, top: Cursor<'_>) -> usize {
        self.copy_with(top, true)
    }

    /// The same as [`Builder::copy`]. Without `preserve`, only the namespaces that names use are kept.
    pub fn copy_with(&mut self, top: Cursor<'_>, preserve: bool) -> usize {
        self.copy_as(top, preserve, true)
    }

    /// The same as [`Builder::copy_with`]. Without `inherit`, the copy undeclares the other namespaces in scope here.
    pub fn copy_as(&mut self, top: Cursor<'_>, preserve: bool, inherit: bool) -> usize {
        if top.kind() == Kind::Document && self.open != NONE {
            return top.children().map(|child| self.copy_as(child, preserve, inherit)).sum();
        }
        let (mut node, mut count) = (top, 0);
        loop {
            count += 1;
            match node.kind() {
                Kind::Document => self.start_document(),
                Kind::Element if !inherit && node.id == top.id => {
                    self.copy_tag(node, preserve, true);
                    self.undeclare(|prefix| preserve && !node.resolve_prefix(prefix).is_empty());
                }
                Kind::Element => self.copy_tag(node, preserve, node.id == top.id),
                Kind::Text => self.text(node.value()),
                Kind::Comment => self.comment(node.value()),
                Kind::Instruction => self.instruction(node.name(), node.value()),
                Kind::Attribute => self.attribute(node.name(), node.value()),
                Kind::Namespace => self.namespace(node.name().local(), node.value()),
            }
            if let Some(child) = node.first_child() {
                node = child;
                continue;
            }
            loop {
                if node.kind().is_container() {
                    self.end();
                }
                if node.id == top.id {
                    return count;
                }
                match node.next_sibling() {
                    Some(next) => break node = next,
                    None => node.id = node.record().parent,
                }
            }
        }
    }

    #[inline]
    fn copy_tag(&mut self, element: Cursor<'_>, preserve: bool, is_top: bool) {
        self.start_element(element.name());
        if preserve && element.tree.has_namespaces {
            let bindings = if is_top { element.namespaces() } else { element.declarations().collect() };
            // The element's own name has settled its prefix, even while a rename of it is taken back.
            let others = bindings.into_iter().filter(|binding| binding.0 != element.name().prefix());
            others.for_each(|(prefix, uri)| self.namespace(prefix, uri));
            if self.keeps_undeclaration && element.declarations().any(|own| own == ("", "")) {
                self.namespace("", "");
            }
        }
        element.attributes().for_each(|attribute| self.attribute(attribute.name(), attribute.value()));
    }

    /// Undeclares the prefixes that the open element only inherits, except those to `keep`.
    fn undeclare(&mut self, keep: impl Fn(&str) -> bool) {
        for index in 0..self.scope.len() {
            let prefix = self.scope[index].1;
            if !keep(prefix) && !self.fixes_prefix(prefix) {
                self.namespace(prefix, "");
            }
        }
    }

    /// The finished tree. With no node added, it is an empty document.
    pub fn finish(mut self) -> Tree {
        if self.tree.records.is_empty() {
            self.start_document();
        }
        if self.tree.records.capacity() > 1024 || self.tree.text.spare() > 4096 {
            self.tree.records.shrink_to_fit();
            self.tree.text.shrink();
        }
        let spare = (self.tree.records.capacity() - self.tree.records.len()) * size_of::<Record>();
        self.tree.charge.set(size_of::<Tree>() + self.tree.memory() + spare + self.tree.text.spare() + self.spelled);
        self.tree.serial = Tree::next_serial();
        self.tree
    }
}

impl<'t> Cursor<'t> {
    /// The values of all nodes in this subtree, those of attributes included.
    pub fn values(self) -> impl Iterator<Item = &'t str> {
        let nodes = std::iter::once(self).chain(self.descendants());
        nodes.flat_map(|node| std::iter::once(node).chain(node.attributes())).map(Cursor::value)
    }

    /// Whether this element declares `prefix`, or uses it in its own name or an attribute's.
    pub fn fixes_prefix(self, prefix: &str) -> bool {
        self.name().prefix() == prefix
            || self.declarations().any(|binding| binding.0 == prefix)
            || (!prefix.is_empty() && self.attributes().any(|attribute| attribute.name().prefix() == prefix))
    }

    /// A copy of this subtree as a tree of its own.
    pub fn to_tree(self) -> Tree {
        let mut builder = Builder::default();
        builder.copy(self);
        builder.finish()
    }
}
