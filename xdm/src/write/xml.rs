//! The one form in which views, fragments and saved documents are written. Equal trees give equal bytes.

use super::{escape_attribute, escape_text};
use crate::{Cursor, Kind, Result, Tree};

impl<'t> Cursor<'t> {
    /// This node as XML. See [`Cursor::write_xml`].
    pub fn to_xml(self) -> String {
        let mut out = String::new();
        self.write_xml(&mut out);
        out
    }

    /// Appends this node as XML, with all the namespaces that it has in scope. A document stands for its children,
    /// and an attribute is written as `name="value"`.
    ///
    /// Declarations come before attributes, sorted by prefix, and one that repeats a binding in scope is left out.
    pub fn write_xml(self, out: &mut String) {
        write(self, Scope::default(), out);
    }

    /// Fails unless the budget has room for `written` bytes and for this node's text as XML.
    #[inline]
    pub fn afford_xml(self, written: usize) -> Result<()> {
        super::afford_escaped(written, self.tree().text_len(), [self].into_iter().flat_map(Cursor::values))
    }

    /// The same as [`Cursor::write_xml`], for a copy that goes where this node's parent has its equal: an `xmlns=""`
    /// that only the node's own tag could tell of is kept.
    pub fn write_xml_in_place(self, out: &mut String) {
        let keeps_undeclaration = self.name().is_prefixed() && self.declarations().any(|own| own == ("", ""));
        write(self, Scope { keeps_undeclaration, ..Scope::default() }, out);
    }

    /// Visits this subtree in document order: a node with children twice, and any other once.
    #[inline]
    fn walk(self, mut visit: impl FnMut(Cursor<'t>, Visit)) {
        let mut node = self;
        loop {
            if let Some(child) = node.first_child() {
                visit(node, Visit::Open);
                node = child;
                continue;
            }
            visit(node, Visit::Leaf);
            loop {
                if node.id() == self.id() {
                    return;
                }
                if let Some(next) = node.next_sibling() {
                    break node = next;
                }
                node = node.parent().unwrap_or(self);
                visit(node, Visit::Close);
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Visit {
    Open,
    Close,
    Leaf,
}

impl Tree {
    /// The tree as a file to save: [`Cursor::to_xml`] of its root, with the DOCTYPE that it was read with.
    pub fn to_document(&self) -> String {
        let mut doctype = self.properties().and_then(|properties| properties.doctype.as_deref());
        if doctype.is_none() {
            return self.root().to_xml();
        }
        let mut out = String::new();
        for node in self.root().children() {
            if let Some(doctype) = doctype.take_if(|_| node.kind() == Kind::Element) {
                out.extend([doctype, "\n"]);
            }
            node.write_xml(&mut out);
        }
        out
    }
}

/// The declarations written on the open elements, each with its element's depth.
#[derive(Default)]
struct Scope<'t> {
    bindings: Vec<(usize, &'t str, &'t str)>,
    depth: usize,
    keeps_undeclaration: bool,
}

impl<'t> Scope<'t> {
    fn open(&mut self, element: Cursor<'t>, out: &mut String) {
        let mut own = if self.depth == 0 { element.namespaces() } else { element.declarations().collect() };
        if std::mem::take(&mut self.keeps_undeclaration) {
            write_declaration("", "", out);
        }
        self.depth += 1;
        own.sort_unstable();
        for (prefix, uri) in own {
            let bound = self.bindings.iter().rev().find(|binding| binding.1 == prefix).map_or("", |binding| binding.2);
            // XML 1.0 cannot undeclare a prefix.
            if bound != uri && (prefix.is_empty() || !uri.is_empty()) {
                self.bindings.push((self.depth, prefix, uri));
                write_declaration(prefix, uri, out);
            }
        }
    }

    fn close(&mut self) {
        while self.bindings.last().is_some_and(|binding| binding.0 == self.depth) {
            self.bindings.pop();
        }
        self.depth -= 1;
    }
}

fn write_declaration(prefix: &str, uri: &str, out: &mut String) {
    out.push_str(if prefix.is_empty() { " xmlns" } else { " xmlns:" });
    write_pair(prefix, uri, out);
}

#[inline]
fn write_pair(name: &str, value: &str, out: &mut String) {
    out.push_str(name);
    out.push_str("=\"");
    escape_attribute(value, out);
    out.push('"');
}

fn write<'t>(top: Cursor<'t>, mut scope: Scope<'t>, out: &mut String) {
    let has_namespaces = top.tree().has_namespaces();
    top.walk(|node, visit| match node.kind() {
        Kind::Document => {}
        Kind::Element => {
            out.push_str(if visit == Visit::Close { "</" } else { "<" });
            out.push_str(node.name().lexical());
            if visit != Visit::Close {
                if has_namespaces {
                    scope.open(node, out);
                }
                for attribute in node.attributes() {
                    out.push(' ');
                    write_pair(attribute.name().lexical(), attribute.value(), out);
                }
            }
            out.push_str(if visit == Visit::Leaf { "/>" } else { ">" });
            if has_namespaces && visit != Visit::Open {
                scope.close();
            }
        }
        Kind::Text => escape_text(node.value(), out),
        Kind::Comment => out.extend(["<!--", node.value(), "-->"]),
        Kind::Instruction => {
            out.extend(["<?", node.name().local(), if node.value().is_empty() { "" } else { " " }, node.value(), "?>"]);
        }
        Kind::Attribute => write_pair(node.name().lexical(), node.value(), out),
        Kind::Namespace => {
            out.push_str(if node.name().local().is_empty() { "xmlns" } else { "xmlns:" });
            write_pair(node.name().local(), node.value(), out);
        }
    });
}
