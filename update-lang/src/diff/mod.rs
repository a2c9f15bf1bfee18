//! Finding the update between two versions. Applied to the old one, it gives the new one byte for byte.
//!
//! The methods that take a position add edits for a part of a longer list. Afterwards that part is the new version, so
//! the caller goes on at the position plus the new version's length. Text in a part must not be next to text outside it
//! at any step: a part that has text, in either version, has no text node on either side.

mod align;
mod element;
mod hash;
mod list;
mod moves;
mod run;
mod staged;
mod text;

use smallvec::SmallVec;
use xqview_xdm::{Cursor, Kind, Tree};

use crate::{Edit, Update};

type Nodes<'t> = SmallVec<[Cursor<'t>; 8]>;

/// About what an edit takes in JSON, besides its path and its text.
const EDIT_BYTES: usize = 16;

#[derive(Default)]
struct Differ {
    hashes: hash::Hashes,
    /// How many elements of the compared nodes are above the current list. Below one, both versions inherit the same
    /// namespaces.
    depth: usize,
    /// About what the edits so far take in JSON.
    bytes: usize,
}

impl Update {
    /// The update that turns the children of one root into those of another, in near-linear time.
    pub fn diff(old: &Tree, new: &Tree) -> Update {
        let mut update = Update::new();
        Differ::default().list(&mut update, 0, &children(old.root()), &children(new.root()));
        update
    }

    /// Adds the edits that turn a copy of `old` at `at` into a copy of `new`. A document stands for its children, and
    /// neither is an attribute.
    pub fn diff_node(&mut self, at: usize, old: Cursor<'_>, new: Cursor<'_>) {
        let nodes =
            |node| if Cursor::kind(node) == Kind::Document { children(node) } else { Nodes::from_elem(node, 1) };
        Differ::default().list(self, at, &nodes(old), &nodes(new));
    }

    /// Adds the edits that turn copies of `old` from `at` on into copies of `new`. Each list is as a parser would find
    /// it: no documents, no attributes, no empty or adjacent text. If either has text, no text is next to them.
    pub fn diff_nodes(&mut self, at: usize, old: &[Cursor<'_>], new: &[Cursor<'_>]) {
        Differ::default().list(self, at, old, new);
    }
}

impl Differ {
    fn emit(&mut self, update: &mut Update, edit: Edit) {
        self.count(match &edit {
            Edit::Insert { xml: text, .. } | Edit::Replace { xml: text, .. } | Edit::Splice { text, .. } => text.len(),
            _ => 0,
        });
        update.push(edit);
    }

    fn count(&mut self, text: usize) {
        self.bytes += EDIT_BYTES + 2 * self.depth + text;
    }

    fn write(&self, node: Cursor<'_>, xml: &mut String) {
        if self.depth == 0 { node.write_xml(xml) } else { node.write_xml_in_place(xml) }
    }
}

fn children(parent: Cursor<'_>) -> Nodes<'_> {
    parent.children().collect()
}

fn is_text(node: &Cursor<'_>) -> bool {
    node.kind() == Kind::Text
}
