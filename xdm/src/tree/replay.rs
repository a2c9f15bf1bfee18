//! Taking staged changes back and making them again, for a caller that shows a statement's changes one part at a time.
//!
//! A *hidden* node is on no side that is read, but it keeps its parent and its own subtree can be read. Nothing here
//! merges text.

use foldhash::HashMap;

use super::{Builder, Cursor, DELETED, Kind, NONE, NodeId, Side, Tree};
use crate::Name;

impl<'t> Cursor<'t> {
    /// A container's members, with the hidden ones, which may come back.
    pub(super) fn members_of_either_side(self) -> impl Iterator<Item = Cursor<'t>> {
        let at = move |id| (id != NONE).then_some(Cursor { id, ..self });
        std::iter::successors(at(self.record().start), move |node| at(node.record().next))
    }
}

impl Tree {
    /// Takes a node off the new side.
    pub fn hide(&mut self, id: NodeId) {
        let seams = self.staging().seams.len();
        self.delete(id);
        self.staging().seams.truncate(seams);
    }

    /// Puts a hidden or deleted node back on the new side.
    pub fn reveal(&mut self, id: NodeId) {
        if self.record(id.0).has(DELETED) {
            self.record_mut(id.0).clear(DELETED);
            self.add_position(id.0);
        }
    }

    /// Moves a hidden child that the old side does not have: before its sibling `next`, or else to the end.
    pub fn move_hidden(&mut self, id: NodeId, next: Option<NodeId>) {
        let (record, next) = (*self.record(id.0), next.map_or(NONE, |next| next.0));
        if record.next == next {
            return;
        }
        let mut members = self.staging().touched.remove(&record.parent).unwrap_or_default();
        let place_in = |tree: &Tree, members: &[u32]| {
            members.partition_point(|&other| tree.record(other).label() < tree.record(id.0).label())
        };
        members.remove(place_in(self, &members));
        self.unlink(id.0);
        self.link(record.parent, id.0, next);
        self.assign_label(id.0);
        members.insert(place_in(self, &members), id.0);
        self.staging().touched.insert(record.parent, members);
    }

    /// Stages a hidden copy of a node just before it, with adjacent text kept apart. It gives the copy of each node of
    /// the subtree.
    pub fn hidden_copy(&mut self, top: NodeId) -> HashMap<NodeId, NodeId> {
        let mut parts: Vec<Option<(NodeId, Kind, Name, String)>> = Vec::new();
        let mut pending = vec![Some(self.cursor(top, Side::New))];
        while let Some(next) = pending.pop() {
            parts.push(next.map(|node| (node.id(), node.kind(), node.name(), node.value().to_owned())));
            if let Some(node) = next.filter(|node| node.kind().is_container()) {
                pending.push(None);
                let first = pending.len();
                pending.extend(node.members().map(Some));
                pending[first..].reverse();
            }
        }
        let parent = self.record(top.0).parent;
        let (mut builder, mut copies) = (Builder::within(std::mem::take(self), NodeId(parent)), HashMap::default());
        for part in parts {
            match part {
                Some((id, kind, name, value)) => drop(copies.insert(id, NodeId(builder.restore(kind, name, &value)))),
                None => builder.end(),
            }
        }
        *self = builder.tree;
        let seams = self.staging().seams.len();
        self.place(parent, top.0, builder.top);
        self.delete(NodeId(builder.top));
        self.staging().seams.truncate(seams);
        copies
    }

    /// Stages a name that the node had earlier in this transaction, and gives the present one. It declares nothing.
    pub fn swap_name(&mut self, id: NodeId, name: Name) -> Name {
        let present = self.cursor(id, Side::New).name();
        if present != name {
            self.edit(id.0, |record| record.name = name);
            self.note_containment(id.0);
        }
        present
    }

    /// Takes the nodes that [`Tree::merge_text`] would look at, for a later [`Tree::merge_text_at`].
    pub fn take_seams(&mut self) -> impl Iterator<Item = NodeId> {
        self.staging().seams.drain(..).map(NodeId)
    }

    /// [`Tree::merge_text`], next to these nodes too.
    pub fn merge_text_at(&mut self, seams: impl IntoIterator<Item = NodeId>) {
        self.staging().seams.extend(seams.into_iter().map(|id| id.0));
        self.merge_text();
    }
}
