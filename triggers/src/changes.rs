//! What one statement did to the source, which can be taken back and done again.

use foldhash::HashSet;
use xqview_algebra::deeper;
use xqview_xdm::{Anchor, Change, Cursor, DocumentId, Effect, Kind, NodeId, Result, Side, Source, SourceNode, Tree};

/// The effects of one statement, in the order of their staging.
pub(crate) type Changes = Vec<(SourceNode, Effect)>;

pub(crate) fn at(source: &Source, node: SourceNode) -> Cursor<'_> {
    source.snapshot(Side::New).at(node)
}

pub(crate) fn parent_of(source: &Source, node: SourceNode) -> Option<SourceNode> {
    at(source, node).parent().map(|parent| SourceNode { id: parent.id(), ..node })
}

/// Takes the changes back.
pub(crate) fn undo(source: &mut Source, changes: &mut Changes) {
    changes
        .iter_mut()
        .rev()
        .for_each(|(node, effect)| turn(source.tree_mut(node.document), node.id, effect, Side::Old));
}

/// Makes the changes again.
pub(crate) fn redo(source: &mut Source, changes: &mut Changes) {
    changes.iter_mut().for_each(|(node, effect)| turn(source.tree_mut(node.document), node.id, effect, Side::New));
}

/// Makes the changes again after other statements have run, with the outcome that they would have had if they had
/// been staged only now.
pub(crate) fn redo_later(source: &mut Source, changes: &mut Changes) -> Result<()> {
    for (node, effect) in &*changes {
        if let Effect::Insert(Anchor::Next(next)) = *effect {
            source.tree_mut(node.document).move_hidden(node.id, next);
        }
    }
    redo(source, changes);
    let attributes = changes.iter().map(|change| at(source, change.0)).filter(|node| node.kind() == Kind::Attribute);
    attributes.filter_map(Cursor::parent).try_for_each(Cursor::check_distinct_attributes)
}

/// An effect that holds a name or a value always holds the one that the node does not have.
fn turn(tree: &mut Tree, id: NodeId, effect: &mut Effect, to: Side) {
    match (effect, to) {
        (Effect::Insert(_), Side::Old) | (Effect::Delete, Side::New) => tree.hide(id),
        (Effect::Insert(_), Side::New) | (Effect::Delete, Side::Old) => tree.reveal(id),
        (Effect::Value(other), _) => {
            let value = std::mem::replace(other, tree.cursor(id, Side::New).value().into());
            tree.set_value(id, &value);
        }
        (Effect::Name(other), _) => *other = tree.swap_name(id, *other),
        (Effect::Replace(_) | Effect::Content, _) => {}
    }
}

/// Takes back for good the changes to nodes that the same statement removes. They are no events, and a trigger must
/// see a removed subtree as it was.
pub(crate) fn drop_shadowed(source: &mut Source, changes: &mut Changes) {
    if changes.len() < 2 || !changes.iter().any(|change| matches!(change.1, Effect::Delete)) {
        return;
    }
    let mut short_lived = HashSet::default();
    changes.retain_mut(|(node, effect)| {
        let cursor = at(source, *node);
        let is_kept = match effect {
            Effect::Delete if short_lived.contains(node) => return false,
            Effect::Delete | Effect::Replace(_) => cursor.parent().is_some_and(Cursor::exists),
            Effect::Insert(_) | Effect::Value(_) | Effect::Name(_) | Effect::Content => cursor.exists(),
        };
        if !is_kept {
            short_lived.extend(matches!(effect, Effect::Insert(_)).then_some(*node));
            turn(source.tree_mut(node.document), node.id, effect, Side::Old);
        }
        is_kept
    });
}

/// The changes that are staged on a document, read from its two sides.
pub(crate) fn of_document(source: &mut Source, document: DocumentId) -> Changes {
    let mut reader = Reader { document, changes: Vec::new(), substituted: Vec::new() };
    reader.members(source.tree(document).root());
    for id in std::mem::take(&mut reader.substituted) {
        let tree = source.tree_mut(document);
        let copy = tree.hidden_copy(id)[&id];
        tree.reveal(copy);
        tree.hide(id);
        reader.note(copy, Effect::Insert(Anchor::Next(Some(id))));
        reader.note(id, Effect::Replace(vec![copy]));
        reader.note(id, Effect::Delete);
    }
    reader.changes
}

struct Reader {
    document: DocumentId,
    changes: Changes,
    /// The outermost records that were edited into others.
    substituted: Vec<NodeId>,
}

impl Reader {
    fn note(&mut self, id: NodeId, effect: Effect) {
        self.changes.push((SourceNode { document: self.document, id }, effect));
    }

    fn members(&mut self, parent: Cursor<'_>) {
        let mut inserted: Option<Cursor<'_>> = None;
        for node in parent.changed_members().filter(|node| node.kind() != Kind::Namespace) {
            let (id, old) = (node.id(), node.on(Side::Old));
            match node.change() {
                Change::Inserted => self.note(id, Effect::Insert(Anchor::Previous)),
                Change::Deleted => {
                    let takes_its_place = |new: &Cursor<'_>| {
                        (new.kind(), new.name()) == (old.kind(), old.name())
                            && new.next_on_either_side().is_some_and(|next| next.id() == id)
                    };
                    if let Some(new) = inserted.filter(takes_its_place) {
                        self.note(id, Effect::Replace(vec![new.id()]));
                    }
                    self.note(id, Effect::Delete);
                }
                Change::None | Change::Edited | Change::Below => deeper(|| self.edited(old, node)),
            }
            inserted = Some(node).filter(|node| node.change() == Change::Inserted);
        }
    }

    fn edited(&mut self, old: Cursor<'_>, new: Cursor<'_>) {
        let id = new.id();
        if old.name() != new.name() {
            self.note(id, Effect::Name(old.name()));
        }
        if old.value() != new.value() {
            self.note(id, Effect::Value(old.value().into()));
        }
        let holds_text = |node: Cursor<'_>| node.children().all(|child| child.kind() == Kind::Text);
        if new.kind() == Kind::Element && holds_text(old) && holds_text(new) && old.string_value() != new.string_value()
        {
            self.note(id, Effect::Content);
        }
        let outer = self.substituted.len();
        self.members(new);
        // A diff edits one record into another if that is shorter. To a trigger, one has gone and one has come.
        let is_new_id = |member: Cursor<'_>| {
            member.kind() == Kind::Attribute && member.change() == Change::Edited && member.name().local() == "id"
        };
        if new.changed_members().any(is_new_id) && new.changed_members().nth(1).is_some() {
            self.substituted.truncate(outer);
            self.substituted.push(id);
        }
    }
}
