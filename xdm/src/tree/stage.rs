//! Staging changes to a tree, reading them back, and committing or undoing them.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::{Builder, Cursor, DELETED, EDITED, INSERTED, Kind, NONE, NodeId, Record, Side, TOUCHED, Tree};
use crate::Name;

#[derive(Clone, Debug, Default)]
pub(super) struct Staging {
    /// For each touched container, its touched members in order.
    pub(super) touched: HashMap<u32, SmallVec<[u32; 4]>>,
    /// Every touched node.
    nodes: Vec<u32>,
    old: HashMap<u32, Record>,
    /// Children next to which text may need merging.
    pub(super) seams: Vec<u32>,
    declarations_changed: bool,
    /// Whether new bindings stay off the children, and inserted nodes take none from their parent.
    isolates: bool,
    /// Records that can be used again.
    pub(super) free: Vec<u32>,
}

/// What the staged changes do to a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// Nothing, to it or below it.
    None,
    /// It is on the new side only, with all below it.
    Inserted,
    /// It is on the old side only, with all below it.
    Deleted,
    /// Its name or its value differs, and something below it may too.
    Edited,
    /// Something below it may differ.
    Below,
}

impl<'t> Cursor<'t> {
    /// What the staged changes do to this node. Nodes within an inserted or deleted subtree do not repeat that.
    #[inline]
    pub fn change(self) -> Change {
        match self.record() {
            record if !record.has(TOUCHED) => Change::None,
            record if record.has(DELETED) => Change::Deleted,
            record if record.has(INSERTED) => Change::Inserted,
            record if record.has(EDITED) => Change::Edited,
            _ => Change::Below,
        }
    }

    /// The declarations, attributes and children that have a change, of both sides, in document order.
    #[inline]
    pub fn changed_members(self) -> impl DoubleEndedIterator<Item = Cursor<'t>> {
        let staging = self.tree.staging.as_ref().filter(|_| self.record().has(TOUCHED));
        let members = staging.and_then(|staging| staging.touched.get(&self.id)).map_or(&[][..], |ids| ids);
        let members = members.iter().map(move |&id| Cursor { id, ..self });
        members.filter(|node| !(node.record().has(INSERTED) && node.record().has(DELETED)))
    }

    /// The next member of the same parent that either side has.
    pub fn next_on_either_side(self) -> Option<Cursor<'t>> {
        let next = |node: &Cursor<'t>| Some(Cursor { id: node.record().next, ..self }).filter(|next| next.id != NONE);
        std::iter::successors(next(&self), next)
            .find(|node| !(node.record().has(INSERTED) && node.record().has(DELETED)))
    }

    /// How many members have a staged change, or had one.
    pub(super) fn touched_count(self) -> usize {
        let staging = self.tree.staging.as_ref().filter(|_| self.record().has(TOUCHED));
        staging.and_then(|staging| staging.touched.get(&self.id)).map_or(0, SmallVec::len)
    }

    /// Whether this cursor's side has the node at all.
    pub fn exists(self) -> bool {
        std::iter::once(self).chain(self.ancestors()).all(|node| !node.record().has(self.side as u8))
    }
}

impl Tree {
    /// Whether there are staged changes.
    #[inline]
    pub fn is_staged(&self) -> bool {
        self.records.first().is_some_and(|root| root.has(TOUCHED))
    }

    /// Whether a staged change alters the namespaces in scope of an element that both sides have.
    pub fn declarations_changed(&self) -> bool {
        self.staging.as_ref().is_some_and(|staging| staging.declarations_changed)
    }

    pub(super) fn old_version(&self, id: u32) -> &Record {
        self.staging.as_ref().and_then(|staging| staging.old.get(&id)).unwrap_or(self.record(id))
    }

    pub(super) fn staging(&mut self) -> &mut Staging {
        self.staging.get_or_insert_default()
    }

    pub(crate) fn inherit_namespaces(&mut self, inherit: bool) {
        self.staging().isolates = !inherit;
    }

    fn touch(&mut self, mut id: u32) {
        let staging = self.staging.get_or_insert_default();
        while let Some(record) = self.records.get_mut(id as usize).filter(|record| !record.has(TOUCHED)) {
            record.set(TOUCHED);
            let (parent, label) = (record.parent, record.label());
            staging.nodes.push(id);
            if parent != NONE {
                let members = staging.touched.entry(parent).or_default();
                members.insert(members.partition_point(|&other| self.records[other as usize].label() < label), id);
            }
            id = parent;
        }
    }

    /// Stages a copy of `node` under `parent`: before `next`, or else as the last child or the last attribute.
    ///
    /// `node` is no document, and `next` is a child for a child and an attribute for an attribute. The namespaces that
    /// the copy needs are declared; the caller has checked that an attribute's name and prefix are free.
    pub fn insert(&mut self, parent: NodeId, next: Option<NodeId>, node: Cursor<'_>) -> NodeId {
        match node.kind() {
            Kind::Attribute => self.insert_attribute(parent, next, node.name(), node.value()),
            _ => {
                let inherit = !self.staging().isolates;
                self.insert_built(parent, next, |builder| _ = builder.copy_as(node, true, inherit))
            }
        }
    }

    /// The same as [`Tree::insert`] for a child, but an `xmlns=""` on the node itself stays in force.
    pub fn insert_in_place(&mut self, parent: NodeId, next: Option<NodeId>, node: Cursor<'_>) -> NodeId {
        self.insert_built(parent, next, |builder| {
            builder.keeps_undeclaration = true;
            builder.copy(node);
        })
    }

    /// The same as [`Tree::insert`] for an attribute.
    pub fn insert_attribute(&mut self, element: NodeId, next: Option<NodeId>, name: Name, value: &str) -> NodeId {
        if name.is_prefixed() {
            self.declare(element, name.prefix(), name.uri());
        }
        self.insert_built(element, next, |builder| builder.attribute(name, value))
    }

    /// The same as [`Tree::insert`] for a text node.
    pub fn insert_text(&mut self, parent: NodeId, next: Option<NodeId>, text: &str) -> NodeId {
        self.insert_built(parent, next, |builder| builder.text(text))
    }

    fn insert_built(&mut self, parent: NodeId, next: Option<NodeId>, build: impl FnOnce(&mut Builder)) -> NodeId {
        let mut builder = Builder::within(std::mem::take(self), parent);
        build(&mut builder);
        *self = builder.tree;
        self.place(parent.0, next.map_or(NONE, |next| next.0), builder.top);
        NodeId(builder.top)
    }

    pub(super) fn place(&mut self, parent: u32, mut next: u32, id: u32) {
        if next == NONE && self.record(id).kind().is_in_tag() {
            next = self.record(parent).start;
            while next != NONE && self.record(next).kind().is_in_tag() {
                next = self.record(next).next;
            }
        }
        self.link(parent, id, next);
        self.assign_label(id);
        self.record_mut(id).set(INSERTED);
        self.touch(id);
        self.index_subtree(id);
        self.note_containment(id);
        self.add_position(id);
        if self.record(id).kind() == Kind::Text {
            self.staging().seams.push(id);
        }
    }

    /// Stages a declaration on an element, unless the binding is in scope. It replaces one of the same prefix.
    pub fn declare(&mut self, element: NodeId, prefix: &str, uri: &str) {
        let cursor = self.cursor(element, Side::New);
        if cursor.resolve_prefix(prefix) == uri {
            return;
        }
        let old = cursor.members().find(|node| node.kind() == Kind::Namespace && node.name().local() == prefix);
        // Children keep the binding that they had, since names below may rely on it.
        let inherited = cursor.resolve_prefix(prefix).to_owned();
        let keeps = |child: &Cursor| child.kind() == Kind::Element && child.declarations().all(|own| own.0 != prefix);
        let isolates = self.staging.as_ref().is_some_and(|staging| staging.isolates);
        let heirs: Vec<_> = match prefix.is_empty() || !inherited.is_empty() || isolates {
            true => cursor.members_of_either_side().filter(keeps).map(Cursor::id).collect(),
            false => Vec::new(),
        };
        if let Some(old) = old.map(Cursor::id) {
            self.delete(old);
        }
        self.add_declaration(element, prefix, uri);
        heirs.into_iter().for_each(|child| self.add_declaration(child, prefix, &inherited));
    }

    fn add_declaration(&mut self, element: NodeId, prefix: &str, uri: &str) {
        let mut builder = Builder::within(std::mem::take(self), element);
        builder.namespace(prefix, uri);
        *self = builder.tree;
        self.place(element.0, NONE, builder.top);
        self.staging().declarations_changed = true;
    }

    /// Stages the deletion of a node. The root, and a node that is deleted already, are left as they are.
    pub fn delete(&mut self, id: NodeId) {
        let record = self.record(id.0);
        if record.parent != NONE && !record.has(DELETED) {
            self.remove_position(id.0);
            self.record_mut(id.0).set(DELETED);
            self.touch(id.0);
            self.staging().seams.push(id.0);
        }
    }

    /// Stages a new value for a node that is no container.
    pub fn set_value(&mut self, id: NodeId, value: &str) {
        if self.cursor(id, Side::New).value() != value {
            let start = self.text.add(value);
            self.edit(id.0, |record| (record.start, record.len) = (start, value.len() as u32));
            if value.is_empty() {
                self.staging().seams.push(id.0);
            }
        }
    }

    /// Stages a new name, and declares its namespace. The caller has checked that the prefix is free.
    pub fn rename(&mut self, id: NodeId, name: Name) {
        let record = *self.record(id.0);
        if record.name == name {
            return;
        }
        self.edit(id.0, |record| record.name = name);
        if record.kind() == Kind::Element {
            self.declare(id, name.prefix(), name.uri());
            self.note_containment(id.0);
        } else if name.is_prefixed() && record.parent != NONE {
            self.declare(NodeId(record.parent), name.prefix(), name.uri());
        }
    }

    pub(super) fn edit(&mut self, id: u32, change: impl FnOnce(&mut Record)) {
        let before = *self.record(id);
        change(self.record_mut(id));
        if before.has(EDITED) {
            let kept = [*self.old_version(id), *self.record(id)];
            self.discard_version(id, &before, &kept);
        } else {
            self.staging().old.insert(id, before);
            self.record_mut(id).set(EDITED);
            self.touch(id);
        }
        self.index_attribute(id);
    }

    /// Frees the text and the index entry of one version of a node, unless a kept version shares them.
    fn discard_version(&mut self, id: u32, version: &Record, kept: &[Record]) {
        self.unindex_attribute(id, version, kept);
        if version.len > 0 && kept.iter().all(|kept| (kept.start, kept.len) != (version.start, version.len)) {
            self.text.release(version.start, version.len);
        }
    }

    /// Stages the merging of adjacent text and the removal of empty text, next to what was staged since the last call.
    pub fn merge_text(&mut self) {
        let mut seams = std::mem::take(&mut self.staging().seams);
        for &id in &seams {
            let node = self.cursor(NodeId(id), Side::New);
            if node.kind() == Kind::Text && node.value().is_empty() {
                self.delete(NodeId(id));
            }
        }
        // Going through the seams in order steps over each run of deleted nodes once.
        seams.sort_unstable_by_key(|&id| (self.record(id).parent, self.record(id).label()));
        let mut last_deleted = NONE;
        for &id in &seams {
            let node = self.cursor(NodeId(id), Side::New);
            if !node.record().has(DELETED) {
                if node.kind() == Kind::Text {
                    self.merge_run(id);
                }
                continue;
            }
            let previous = self.previous(id);
            let is_covered = std::mem::replace(&mut last_deleted, id) == previous;
            // The nodes before may have been deleted before the last call, and so be no seams.
            let may_be_text = |record: &Record| record.has(DELETED) || record.kind() == Kind::Text;
            if !is_covered
                && self.records.get(previous as usize).is_some_and(may_be_text)
                && let Some(next) = node.next_sibling().filter(|next| next.kind() == Kind::Text)
            {
                self.merge_run(next.id);
            }
        }
        seams.clear();
        self.staging().seams = seams;
    }

    /// Merges the run of adjacent text nodes around `id` into its first.
    fn merge_run(&mut self, id: u32) {
        let node = self.cursor(NodeId(id), Side::New);
        let is_text = |node: &Cursor| node.kind() == Kind::Text;
        let first =
            std::iter::successors(Some(node), |node| node.previous_sibling().filter(is_text)).last().unwrap_or(node);
        let run = || std::iter::successors(Some(first), |node| node.next_sibling().filter(is_text));
        let rest: SmallVec<[NodeId; 2]> = run().skip(1).map(Cursor::id).collect();
        if !rest.is_empty() {
            let (first, text) = (first.id(), run().map(Cursor::value).collect::<String>());
            self.set_value(first, &text);
            rest.into_iter().for_each(|id| self.delete(id));
        }
    }

    /// Makes the staged changes permanent.
    pub fn commit(&mut self) {
        if let Some(indexes) = self.indexes.get_mut().filter(|_| self.records[0].has(TOUCHED)) {
            indexes.census.take();
        }
        if let Some(touched) = self.staging.as_mut().map(|staging| std::mem::take(&mut staging.nodes)) {
            self.index_elements(&touched);
            self.staging().nodes = touched;
        }
        self.settle(Side::New);
    }

    /// Undoes the staged changes.
    pub fn rollback(&mut self) {
        if self.is_staged() {
            self.forget_positions();
        }
        self.settle(Side::Old);
    }

    /// Keeps one side and frees the other.
    fn settle(&mut self, side: Side) {
        let Some(staging) = self.staging.as_mut().filter(|staging| !staging.nodes.is_empty()) else { return };
        let (mut nodes, mut old) = (std::mem::take(&mut staging.nodes), std::mem::take(&mut staging.old));
        staging.touched.clear();
        staging.seams.clear();
        staging.declarations_changed = false;
        // Clearing a map costs its capacity, which one large update must not leave to all later ones.
        staging.touched.shrink_to(64);
        for (id, mut discarded) in old.drain() {
            let record = self.record_mut(id);
            if side == Side::Old {
                std::mem::swap(&mut record.name, &mut discarded.name);
                if !record.kind().is_container() {
                    std::mem::swap(&mut record.start, &mut discarded.start);
                    std::mem::swap(&mut record.len, &mut discarded.len);
                }
            }
            let kept = *record;
            self.discard_version(id, &discarded, &[kept]);
        }
        old.shrink_to(64);
        nodes.retain(|&id| {
            let record = self.record_mut(id);
            let hidden = record.has(side as u8);
            record.clear(INSERTED | DELETED | EDITED | TOUCHED);
            hidden
        });
        // All are unlinked first, so that none is freed as part of another's subtree too.
        nodes.iter().for_each(|&id| self.unlink(id));
        let mut free = std::mem::take(&mut self.staging().free);
        let first = free.len();
        nodes.drain(..).for_each(|id| free.extend(self.subtree(id)));
        // Reuse pops from the end, and this way lays the next subtree out in document order.
        free[first..].reverse();
        for &id in &free[first..] {
            let record = *self.record(id);
            self.discard_version(id, &record, &[]);
        }
        self.drop_positions(&free[first..]);
        let staging = self.staging();
        (staging.nodes, staging.old, staging.free) = (nodes, old, free);
    }

    pub(super) fn free_records(&self) -> foldhash::HashSet<u32> {
        self.staging.iter().flat_map(|staging| &staging.free).copied().collect()
    }

    pub(super) fn touched_containers(&self) -> impl Iterator<Item = u32> {
        self.staging.iter().flat_map(|staging| staging.touched.keys().copied())
    }
}
