//! The pending update list of XQuery Update 1.0: primitives are checked as they are added, and take effect together.

mod content;
mod effect;
mod operands;
mod stage;

use std::sync::Arc;

use ecow::EcoString;
use serde::{Deserialize, Serialize};

use crate::{Cursor, Error, Item, Kind, Name, Node, Result, Snapshot};
use content::Content;
pub use effect::{Aim, Anchor, Effect};

/// Where an `insert` puts its nodes, relative to its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[allow(missing_docs, reason = "these are the language's own keywords")]
pub enum InsertPlace {
    Into,
    First,
    Last,
    Before,
    After,
}

#[derive(Clone, Debug)]
enum Action {
    Insert(InsertPlace, Vec<Node>),
    InsertAttributes(Vec<Node>),
    Replace(Vec<Node>),
    ReplaceValue(EcoString),
    ReplaceContent(EcoString),
    Rename(Name),
    Delete,
}

#[derive(Clone, Debug)]
struct Primitive {
    target: Node,
    action: Action,
}

/// The updates that a statement or a `modify` clause asks for. Nothing changes until they are staged or applied.
///
/// ```
/// use xqview_xdm::{InsertPlace, PendingUpdates, Side, Source, parse_document};
///
/// let mut source = Source::default();
/// let id = source.add("a.xml", parse_document("<a/>")?)?;
/// let mut pending = PendingUpdates::default();
/// let root = source.root(id).into();
/// let comment = xqview_xdm::Node::root_of(xqview_xdm::parse_view("<!--end-->")?).into();
/// pending.insert(source.snapshot(Side::Old), InsertPlace::Last, &[root], &[comment])?;
/// pending.stage(&mut source)?;
/// assert_eq!(source.tree(id).root().to_xml(), "<a/><!--end-->");
/// # Ok::<(), xqview_xdm::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct PendingUpdates {
    primitives: Vec<Primitive>,
    puts: Vec<(Node, String)>,
    drops_unused_namespaces: bool,
    isolates_namespaces: bool,
}

impl PendingUpdates {
    /// Sets whether content that is added from now on keeps the namespaces that its names do not use. It does at first.
    pub fn preserve_namespaces(&mut self, preserve: bool) {
        self.drops_unused_namespaces = !preserve;
    }

    /// Sets whether, in copies, children take the namespaces that their parent has or gains. They do at first, and in a
    /// source document they always do, because XML 1.0 could not save it otherwise.
    pub fn inherit_namespaces(&mut self, inherit: bool) {
        self.isolates_namespaces = !inherit;
    }

    /// Whether nothing is asked for.
    pub fn is_empty(&self) -> bool {
        self.primitives.is_empty() && self.puts.is_empty()
    }

    /// Adds the updates of another list after those of this one.
    pub fn append(&mut self, mut other: PendingUpdates) {
        self.primitives.append(&mut other.primitives);
        self.puts.append(&mut other.puts);
        self.isolates_namespaces |= other.isolates_namespaces;
    }

    fn push(&mut self, target: Node, action: Action) {
        self.primitives.push(Primitive { target, action });
    }

    /// `insert node CONTENT into TARGET`, and its other places.
    pub fn insert(
        &mut self,
        snapshot: Snapshot<'_>,
        place: InsertPlace,
        target: &[Item],
        content: &[Item],
    ) -> Result<()> {
        let content = Content::copy(snapshot, content, !self.drops_unused_namespaces)?;
        if content.has_late_attribute {
            return Err(Error::new("XUTY0004", "the attributes to insert must come before the other nodes"));
        }
        let is_beside = matches!(place, InsertPlace::Before | InsertPlace::After);
        let target = match is_beside {
            true => operands::target(snapshot, target, operands::INSERT_BESIDE)?,
            false => operands::target(snapshot, target, operands::INSERT_INTO)?,
        };
        let cursor = snapshot.cursor(target);
        let owner = if is_beside { cursor.parent() } else { Some(cursor) };
        let owner = owner.ok_or_else(|| Error::new("XUDY0029", "cannot insert beside a node that has no parent"))?;
        if !content.attributes.is_empty() {
            if owner.kind() == Kind::Document {
                let code = if is_beside { "XUDY0030" } else { "XUTY0022" };
                return Err(Error::new(code, "a document node cannot have attributes"));
            }
            check_attributes(snapshot, owner, &content.attributes)?;
            self.push(target.with_id(owner.id()), Action::InsertAttributes(content.attributes));
        }
        if !content.children.is_empty() {
            self.push(target.clone(), Action::Insert(place, content.children));
        }
        Ok(())
    }

    /// `delete nodes TARGETS`.
    pub fn delete(&mut self, targets: &[Item]) -> Result<()> {
        for target in targets {
            let Item::Node(node) = target else { return Err(Error::new("XUTY0007", "only nodes can be deleted")) };
            self.push(node.clone(), Action::Delete);
        }
        Ok(())
    }

    /// `replace node TARGET with CONTENT`.
    pub fn replace(&mut self, snapshot: Snapshot<'_>, target: &[Item], content: &[Item]) -> Result<()> {
        let Content { attributes, children, .. } = Content::copy(snapshot, content, !self.drops_unused_namespaces)?;
        let target = operands::target(snapshot, target, operands::REPLACE)?;
        let cursor = snapshot.cursor(target);
        let parent =
            cursor.parent().ok_or_else(|| Error::new("XUDY0009", "cannot replace a node that has no parent"))?;
        let nodes = match cursor.kind() {
            Kind::Attribute if children.is_empty() => attributes,
            Kind::Attribute => return Err(Error::new("XUTY0011", "only attributes can replace an attribute")),
            _ if attributes.is_empty() => children,
            _ => return Err(Error::new("XUTY0010", "an attribute can replace only an attribute")),
        };
        if cursor.kind() == Kind::Attribute {
            check_attributes(snapshot, parent, &nodes)?;
        }
        self.push(target.clone(), Action::Replace(nodes));
        Ok(())
    }

    /// `replace value of node TARGET with VALUE`.
    pub fn replace_value(&mut self, snapshot: Snapshot<'_>, target: &[Item], value: &[Item]) -> Result<()> {
        let text = operands::text(snapshot, value)?;
        let target = operands::target(snapshot, target, operands::REPLACE)?;
        let action = match snapshot.cursor(target).kind() {
            Kind::Element => Action::ReplaceContent(text),
            Kind::Comment if text.contains("--") || text.ends_with('-') => {
                return Err(Error::new("XQDY0072", "a comment cannot hold '--' or end with '-'"));
            }
            Kind::Instruction if text.contains("?>") => {
                return Err(Error::new("XQDY0026", "a processing instruction cannot hold '?>'"));
            }
            // XML has no way to write whitespace at the start of an instruction.
            Kind::Instruction => Action::ReplaceValue(text.trim_ascii_start().into()),
            _ => Action::ReplaceValue(text),
        };
        self.push(target.clone(), action);
        Ok(())
    }

    /// `rename node TARGET as NAME`. `resolve` gives the query's namespaces, and for `""` its default for elements.
    pub fn rename<U: AsRef<str>>(
        &mut self,
        snapshot: Snapshot<'_>,
        target: &[Item],
        name: &[Item],
        resolve: impl Fn(&str) -> Option<U>,
    ) -> Result<()> {
        let target = operands::target(snapshot, target, operands::RENAME)?;
        let cursor = snapshot.cursor(target);
        let name = operands::name(snapshot, name, cursor.kind(), resolve)?;
        match (cursor.kind(), cursor.parent()) {
            (Kind::Element, _) => check_binding(cursor, name)?,
            (Kind::Attribute, Some(parent)) if name.is_prefixed() => check_binding(parent, name)?,
            _ => {}
        }
        self.push(target.clone(), Action::Rename(name));
        Ok(())
    }

    /// `fn:put(NODE, URI)`. The list only records it.
    pub fn put(&mut self, node: &Node, uri: &str) -> Result<()> {
        if self.puts.iter().any(|put| put.1 == uri) {
            return Err(Error::new("XUDY0031", format!("two nodes would be stored at {uri}")));
        }
        self.puts.push((node.clone(), uri.to_owned()));
        Ok(())
    }

    /// The nodes that `fn:put` was given, each with its URI.
    pub fn puts(&self) -> &[(Node, String)] {
        &self.puts
    }

    /// Ends a `modify` clause: gives each of `copies`, which are roots of constructed trees, with its updates applied.
    pub fn apply_to_copies(&self, snapshot: Snapshot<'_>, copies: &[Node]) -> Result<Vec<Node>> {
        if !self.puts.is_empty() {
            return Err(Error::new("XUDY0037", "a modify clause cannot call fn:put"));
        }
        if !self.primitives.iter().all(|primitive| copies.iter().any(|copy| same_tree(copy, &primitive.target))) {
            return Err(Error::new("XUDY0014", "a modify clause can change only the nodes that its copy clause made"));
        }
        copies.iter().map(|copy| self.updated(snapshot, copy)).collect()
    }

    /// `node` as it would be with the updates to its tree applied.
    pub fn updated(&self, snapshot: Snapshot<'_>, node: &Node) -> Result<Node> {
        let primitives: Vec<_> =
            self.primitives.iter().filter(|primitive| same_tree(node, &primitive.target)).collect();
        if primitives.is_empty() {
            return Ok(node.clone());
        }
        let cursor = snapshot.cursor(node);
        let mut tree = cursor.tree().duplicate();
        tree.inherit_namespaces(!self.isolates_namespaces);
        stage::stage_tree(&primitives, &mut tree, &mut ())?;
        let mut copy = tree.cursor(cursor.id(), crate::Side::New).to_tree();
        if let Some(properties) = tree.properties() {
            copy.set_properties(properties.clone());
        }
        Ok(Node::root_of(copy))
    }
}

fn same_tree(a: &Node, b: &Node) -> bool {
    match (a, b) {
        (Node::Source(a), Node::Source(b)) => a.document == b.document,
        (Node::Built(a, _), Node::Built(b, _)) => Arc::ptr_eq(a, b),
        _ => false,
    }
}

fn check_attributes(snapshot: Snapshot<'_>, element: Cursor<'_>, attributes: &[Node]) -> Result<()> {
    let names = attributes.iter().map(|attribute| snapshot.cursor(attribute).name());
    names.filter(|name| name.is_prefixed()).try_for_each(|name| check_binding(element, name))
}

fn check_binding(element: Cursor<'_>, name: Name) -> Result<()> {
    match element.resolve_prefix(name.prefix()) {
        bound if bound.is_empty() || bound == name.uri() => Ok(()),
        bound => {
            let (name, element) = (name.lexical(), element.name().lexical());
            Err(Error::new(
                "XUDY0023",
                format!("the namespace of {name} conflicts with {bound}, which <{element}> binds"),
            ))
        }
    }
}
