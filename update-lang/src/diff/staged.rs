//! The edits that staged changes amount to, in time proportional to those changes.

use xqview_xdm::{Change, Cursor, Kind, Side, Tree};

use super::{Differ, Nodes, is_text};
use crate::Update;

impl Update {
    /// A tree's staged changes as a value: an update to the children of its root.
    pub fn staged(tree: &Tree) -> Update {
        let mut update = Update::new();
        Differ::default().staged_children(&mut update, 0, tree.root(), [Side::Old, Side::New]);
        update
    }

    /// The update that turns a tree's new side back into its old side.
    pub fn undoing_staged(tree: &Tree) -> Update {
        let mut update = Update::new();
        Differ::default().staged_children(&mut update, 0, tree.root(), [Side::New, Side::Old]);
        update
    }

    /// Adds the edits that the staged changes make to a copy of `node` at `at`. Both sides have the node, and it is no
    /// attribute. A document stands for its children.
    #[inline]
    pub fn push_staged(&mut self, at: usize, node: Cursor<'_>) {
        if node.change() != Change::None || node.tree().declarations_changed() {
            Differ::default().staged_node(self, at, node, [Side::Old, Side::New]);
        }
    }
}

fn is_on_one_side(node: &Cursor<'_>) -> bool {
    matches!(node.change(), Change::Inserted | Change::Deleted)
}

impl Differ {
    fn staged_node(&mut self, update: &mut Update, at: usize, node: Cursor<'_>, sides: [Side; 2]) {
        let [from, to] = sides.map(|side| node.on(side));
        match node.kind() {
            Kind::Document => self.staged_children(update, at, node, sides),
            Kind::Element => {
                self.element(update, at, from, to, |differ, below| differ.staged_children(below, 0, node, sides))
            }
            Kind::Text => self.text(update, at, from.value(), to.value()),
            _ => self.node(update, at, from, to),
        }
    }

    fn staged_children(&mut self, update: &mut Update, at: usize, parent: Cursor<'_>, sides: [Side; 2]) {
        let mut changed = parent.on(Side::New).changed_members().filter(|node| !node.kind().is_in_tag()).peekable();
        // How many more nodes the old side has than the new, before the current place.
        let mut surplus = 0;
        while let Some(first) = changed.next() {
            let lead = if sides[1] == Side::Old { surplus } else { 0 };
            let position = (at + first.position()).wrapping_add_signed(lead);
            if !is_on_one_side(&first) && !is_text(&first) {
                self.staged_node(update, position, first, sides);
                continue;
            }
            let window = Window::around(first);
            while changed.next_if(|node| node.tree().order(node.id(), window.last.id()).is_le()).is_some() {}
            surplus += window.old.len() as isize - window.new.len() as isize;
            let [from, to] = sides.map(|side| if side == Side::Old { &window.old } else { &window.new });
            self.list(update, position - window.before, from, to);
        }
    }
}

/// The children around a change, out to the nearest that are on both sides and are not text. No text merges past those.
struct Window<'t> {
    old: Nodes<'t>,
    new: Nodes<'t>,
    /// How many of the nodes come before the first change.
    before: usize,
    last: Cursor<'t>,
}

impl<'t> Window<'t> {
    fn around(first: Cursor<'t>) -> Window<'t> {
        let text_before = first.previous_sibling().filter(is_text);
        let mut window = Window { old: Nodes::new(), new: Nodes::new(), before: text_before.iter().len(), last: first };
        let nodes = std::iter::successors(text_before.or(Some(first)), |node| node.next_on_either_side());
        for node in nodes.take_while(|node| is_text(node) || is_on_one_side(node)) {
            window.old.extend((node.change() != Change::Inserted).then(|| node.on(Side::Old)));
            window.new.extend((node.change() != Change::Deleted).then(|| node.on(Side::New)));
            window.last = node;
        }
        window
    }
}
