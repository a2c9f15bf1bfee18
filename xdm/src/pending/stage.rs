//! `upd:applyUpdates`: the conflicts between primitives, and the order in which they take effect.

use smallvec::SmallVec;

use super::{Action, Anchor, Effect, InsertPlace, PendingUpdates, Primitive};
use crate::{Change, Cursor, DocumentId, Error, Kind, Name, Node, NodeId, Result, Side, Source, SourceNode, Tree};

/// Where staging reports its effects. With `()` that costs nothing.
pub(super) trait Journal {
    const MERGES_TEXT: bool;

    fn note(&mut self, node: NodeId, effect: impl FnOnce() -> Effect);
}

impl Journal for () {
    const MERGES_TEXT: bool = true;

    fn note(&mut self, _: NodeId, _: impl FnOnce() -> Effect) {}
}

impl Journal for (DocumentId, &mut Vec<(SourceNode, Effect)>) {
    const MERGES_TEXT: bool = false;

    fn note(&mut self, id: NodeId, effect: impl FnOnce() -> Effect) {
        self.1.push((SourceNode { document: self.0, id }, effect()));
    }
}

impl PendingUpdates {
    /// Stages the updates on the source's documents. On failure, all that is staged on the source is rolled back.
    ///
    /// Updates to constructed nodes are checked, and have no other effect.
    pub fn stage(&self, source: &mut Source) -> Result<()> {
        self.stage_by(source, |group, _, tree| stage_tree(group, tree, &mut ()))
    }

    /// The same as [`PendingUpdates::stage`], but it adds what it does to `effects`, and leaves the merging of text to
    /// the caller.
    pub fn stage_noting(&self, source: &mut Source, effects: &mut Vec<(SourceNode, Effect)>) -> Result<()> {
        self.stage_by(source, |group, document, tree| stage_tree(group, tree, &mut (document, &mut *effects)))
    }

    fn stage_by(
        &self,
        source: &mut Source,
        mut stage: impl FnMut(&[&Primitive], DocumentId, &mut Tree) -> Result<()>,
    ) -> Result<()> {
        let tree_of = |primitive: &&Primitive| match &primitive.target {
            Node::Source(node) => (false, u64::from(node.document.0)),
            Node::Built(tree, _) => (true, tree.serial()),
        };
        let mut primitives: SmallVec<[&Primitive; 8]> = self.primitives.iter().collect();
        primitives.sort_by_key(tree_of);
        let mut groups = primitives.chunk_by(|a, b| tree_of(a) == tree_of(b));
        let outcome = groups.try_for_each(|group| match &group[0].target {
            Node::Source(node) => stage(group, node.document, source.tree_mut(node.document)),
            Node::Built(tree, _) => stage_tree(group, &mut tree.duplicate(), &mut ()),
        });
        outcome.inspect_err(|_| source.rollback())
    }
}

impl Primitive {
    fn id(&self) -> NodeId {
        match self.target {
            Node::Source(node) => node.id,
            Node::Built(_, id) => id,
        }
    }

    /// The specification replaces an element's content before it deletes. The result is the same the other way round,
    /// and then a lone text node can take the new value in place.
    fn phase(&self) -> u8 {
        match self.action {
            Action::Insert(InsertPlace::Into, _) | Action::InsertAttributes(_) => 0,
            Action::ReplaceValue(_) | Action::Rename(_) => 0,
            Action::Insert(InsertPlace::First | InsertPlace::After, _) => 1,
            Action::Insert(InsertPlace::Last | InsertPlace::Before, _) => 2,
            Action::Replace(_) => 3,
            Action::Delete => 4,
            Action::ReplaceContent(_) => 5,
        }
    }
}

fn cursor(node: &Node) -> Option<Cursor<'_>> {
    if let Node::Built(tree, id) = node { Some(tree.cursor(*id, Side::New)) } else { None }
}

pub(super) fn stage_tree<J: Journal>(primitives: &[&Primitive], tree: &mut Tree, journal: &mut J) -> Result<()> {
    check_targets(primitives, tree)?;
    check_bindings(primitives, tree)?;
    // Of inserts at one place, the one that is done last comes first. Going backwards keeps the statement's order.
    let mut order: SmallVec<[(u8, isize, &Primitive); 8]> =
        (0..).zip(primitives).map(|(index, &p)| (p.phase(), if p.phase() == 1 { -index } else { index }, p)).collect();
    order.sort_unstable_by_key(|entry| (entry.0, entry.1));
    let mut owners = SmallVec::<[NodeId; 4]>::new();
    for (_, _, primitive) in order {
        owners.extend(attribute_owner(primitive, tree));
        stage_primitive(primitive, tree, journal);
    }
    if J::MERGES_TEXT {
        tree.merge_text();
    }
    owners.sort_unstable();
    owners.dedup();
    owners.into_iter().try_for_each(|owner| tree.cursor(owner, Side::New).check_distinct_attributes())
}

/// The element that the primitive gives an attribute, or whose attribute it gives a name.
fn attribute_owner(primitive: &Primitive, tree: &Tree) -> Option<NodeId> {
    let target = tree.cursor(primitive.id(), Side::New);
    match primitive.action {
        Action::InsertAttributes(_) => Some(target.id()),
        Action::Replace(_) | Action::Rename(_) if target.kind() == Kind::Attribute => target.parent().map(Cursor::id),
        _ => None,
    }
}

fn stage_primitive(primitive: &Primitive, tree: &mut Tree, journal: &mut impl Journal) {
    let id = primitive.id();
    let target = tree.cursor(id, Side::New);
    let parent = target.parent().map_or(id, Cursor::id);
    match &primitive.action {
        Action::Insert(place, nodes) => {
            let (parent, next) = match place {
                InsertPlace::Into | InsertPlace::Last => (id, None),
                InsertPlace::First => (id, target.first_child().map(Cursor::id)),
                InsertPlace::Before => (parent, Some(id)),
                InsertPlace::After => (parent, target.next_sibling().map(Cursor::id)),
            };
            let follows = matches!(place, InsertPlace::First | InsertPlace::After);
            let anchor = if follows { Anchor::Previous } else { Anchor::Next(next) };
            insert_all(tree, parent, next, nodes, |new| journal.note(new, || Effect::Insert(anchor)));
        }
        Action::InsertAttributes(nodes) => {
            insert_all(tree, id, None, nodes, |new| journal.note(new, || Effect::Insert(Anchor::Previous)));
        }
        Action::Replace(nodes) => {
            let anchor = if target.kind() == Kind::Attribute { Anchor::Previous } else { Anchor::Next(Some(id)) };
            let mut inserted = SmallVec::<[NodeId; 2]>::new();
            insert_all(tree, parent, Some(id), nodes, |new| inserted.push(new));
            inserted.iter().for_each(|&new| journal.note(new, || Effect::Insert(anchor)));
            journal.note(id, || Effect::Replace(inserted.to_vec()));
            delete(tree, id, journal);
        }
        Action::ReplaceValue(text) => set_value(tree, id, text, journal),
        Action::ReplaceContent(text) => replace_content(tree, id, text, journal),
        Action::Rename(name) => {
            journal.note(id, || Effect::Name(target.name()));
            let is_attribute = target.kind() == Kind::Attribute;
            tree.rename(id, if is_attribute { with_prefix(tree.cursor(parent, Side::New), *name) } else { *name });
        }
        Action::Delete => delete(tree, id, journal),
    }
}

fn insert_all(tree: &mut Tree, parent: NodeId, next: Option<NodeId>, nodes: &[Node], mut each: impl FnMut(NodeId)) {
    for node in nodes.iter().filter_map(cursor) {
        each(if node.kind() == Kind::Attribute {
            tree.insert_attribute(parent, next, with_prefix(tree.cursor(parent, Side::New), node.name()), node.value())
        } else {
            tree.insert(parent, next, node)
        });
    }
}

fn delete(tree: &mut Tree, id: NodeId, journal: &mut impl Journal) {
    let node = tree.cursor(id, Side::New);
    if node.parent().is_some() && node.change() != Change::Deleted {
        journal.note(id, || Effect::Delete);
        tree.delete(id);
    }
}

fn set_value(tree: &mut Tree, id: NodeId, text: &str, journal: &mut impl Journal) {
    journal.note(id, || Effect::Value(tree.cursor(id, Side::New).value().into()));
    tree.set_value(id, text);
}

/// An attribute in a namespace needs a prefix.
fn with_prefix(element: Cursor<'_>, name: Name) -> Name {
    if name.is_prefixed() || !name.has_namespace() {
        return name;
    }
    let is_free = |prefix: &String| ["", name.uri()].contains(&element.resolve_prefix(prefix));
    let prefix = (1..).map(|count| format!("ns{count}")).find(is_free).unwrap_or_default();
    Name::new(&prefix, name.uri(), name.local())
}

fn replace_content(tree: &mut Tree, element: NodeId, text: &str, journal: &mut impl Journal) {
    let children = || tree.cursor(element, Side::New).children();
    let kept = children().find(|child| child.kind() == Kind::Text && !text.is_empty()).map(Cursor::id);
    let others: SmallVec<[NodeId; 4]> = children().map(Cursor::id).filter(|&id| Some(id) != kept).collect();
    journal.note(element, || Effect::Content);
    others.into_iter().for_each(|id| delete(tree, id, journal));
    match kept {
        Some(id) => set_value(tree, id, text, journal),
        None if text.is_empty() => {}
        None => journal.note(tree.insert_text(element, None, text), || Effect::Insert(Anchor::Next(None))),
    }
}

fn check_targets(primitives: &[&Primitive], tree: &Tree) -> Result<()> {
    let exclusive = |primitive: &&Primitive| match primitive.action {
        Action::Rename(_) => Some(("XUDY0015", primitive.id(), "renames")),
        Action::Replace(_) => Some(("XUDY0016", primitive.id(), "replaces")),
        Action::ReplaceValue(_) | Action::ReplaceContent(_) => {
            Some(("XUDY0017", primitive.id(), "replaces the value of"))
        }
        Action::Insert(..) | Action::InsertAttributes(_) | Action::Delete => None,
    };
    let mut claims: SmallVec<[_; 8]> = primitives.iter().filter_map(exclusive).collect();
    claims.sort_unstable();
    let Some(&[(code, id, verb), _]) = claims.windows(2).find(|pair| pair[0] == pair[1]) else { return Ok(()) };
    let node = tree.cursor(id, Side::New);
    let name = if node.name() == Name::NONE { String::new() } else { format!(" ({})", node.name()) };
    Err(Error::new(code, format!("the statement {verb} one node{name} twice")))
}

fn check_bindings(primitives: &[&Primitive], tree: &Tree) -> Result<()> {
    let mut bindings = Vec::new();
    for primitive in primitives {
        let mut bind = |element, name: Name| bindings.push((element, name.prefix(), name.uri()));
        match (&primitive.action, attribute_owner(primitive, tree)) {
            (Action::Rename(name), None) => bind(primitive.id(), *name),
            (Action::Rename(name), Some(owner)) if name.is_prefixed() => bind(owner, *name),
            (Action::InsertAttributes(nodes) | Action::Replace(nodes), Some(owner)) => {
                let names = nodes.iter().filter_map(cursor).map(Cursor::name);
                names.filter(|name| name.is_prefixed()).for_each(|name| bind(owner, name));
            }
            _ => {}
        }
    }
    bindings.sort_unstable();
    bindings.dedup();
    match bindings.windows(2).find(|pair| (pair[0].0, pair[0].1) == (pair[1].0, pair[1].1)) {
        Some([(_, prefix, a), (_, _, b)]) => Err(Error::new(
            "XUDY0024",
            format!("the statement binds the prefix '{prefix}' to both {a} and {b} on one element"),
        )),
        _ => Ok(()),
    }
}

impl Cursor<'_> {
    /// Fails if the element has two attributes of one name.
    pub fn check_distinct_attributes(self) -> Result<()> {
        let mut names: SmallVec<[Name; 8]> = self.attributes().map(Cursor::name).collect();
        names.sort_unstable_by_key(|name| name.index());
        match names.windows(2).find(|pair| pair[0].matches(pair[1])) {
            Some(pair) => {
                let element = self.name().lexical();
                Err(Error::new("XUDY0021", format!("<{element}> would have two attributes named {}", pair[0])))
            }
            None => Ok(()),
        }
    }
}
