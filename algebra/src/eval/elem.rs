//! Element and attribute constructors. A nested constructor builds straight into the tree around it.

use ecow::EcoString;
use xqview_xdm::{Array, Atomic, Builder, Cursor, Error, Item, Kind, Name, Node, Result, Sequence, Tree, budget};

use super::{Machine, Run, Sink, finished};
use crate::plan::{Op, OpKind};

/// A tree under construction.
#[derive(Default)]
pub(crate) struct Content {
    builder: Builder,
    /// Whether a space is due before another atomic value.
    after_atomic: bool,
    /// Whether it is the query's result being stored, which the query's modes of copying do not govern.
    is_result: bool,
}

impl Content {
    /// The element that an attribute or a declaration would go on.
    fn open_tag(&self, what: &str) -> Result<Cursor<'_>> {
        match self.builder.current().filter(|open| open.kind() == Kind::Element) {
            None => Err(Error::new("XPTY0004", format!("a document cannot hold {what}"))),
            Some(_) if self.builder.has_children() => {
                Err(Error::new("XQTY0024", format!("{what} must come before an element's other content")))
            }
            Some(element) => Ok(element),
        }
    }

    fn attribute(&mut self, name: Name, value: &str) -> Result<()> {
        self.after_atomic = false;
        if self.open_tag("an attribute")?.attribute(name).is_some() {
            return Err(Error::new("XQDY0025", format!("an element has two attributes named {name}")));
        }
        self.builder.afford(value.len())?;
        self.builder.attribute(name, value);
        self.builder.account()
    }

    fn namespace(&mut self, prefix: &str, uri: &str) -> Result<()> {
        self.open_tag("a namespace")?;
        if self.builder.resolve_prefix(prefix) != uri && self.builder.fixes_prefix(prefix) {
            return Err(Error::new("XQDY0102", format!("an element binds the prefix '{prefix}' to two namespaces")));
        }
        self.builder.namespace(prefix, uri);
        Ok(())
    }
}

/// The value of `xml:id` is normalized; others stay as they are.
fn attribute_value(name: Name, value: EcoString) -> EcoString {
    match name.is_prefixed() && name.lexical() == "xml:id" {
        true => value.split_ascii_whitespace().collect::<Vec<_>>().join(" ").into(),
        false => value,
    }
}

fn name_in(value: &Sequence) -> Result<Name> {
    match &value[..] {
        [Item::Atomic(Atomic::QName(name))] => Ok(*name),
        _ => Err(Error::new("XPTY0004", "a computed name must be one xs:QName")),
    }
}

impl<'a> Machine<'a> {
    pub(super) fn add_content(&mut self, item: &Item, content: &mut Content) -> Result<()> {
        match item {
            Item::Atomic(value) => {
                if std::mem::replace(&mut content.after_atomic, true) {
                    content.builder.text(" ");
                }
                let text = value.to_text();
                content.builder.afford(text.len())?;
                content.builder.text(&text);
            }
            Item::Node(node) => {
                let node = self.snapshot.cursor(node);
                content.after_atomic = false;
                content.builder.afford_copy(node)?;
                match node.kind() {
                    Kind::Attribute => content.attribute(node.name(), node.value())?,
                    Kind::Namespace => content.namespace(node.name().local(), node.value())?,
                    _ if content.is_result => self.charge(content.builder.copy(node))?,
                    _ => {
                        let prolog = &self.plan.prolog;
                        self.charge(content.builder.copy_as(
                            node,
                            !prolog.drops_namespaces,
                            !prolog.isolates_namespaces,
                        ))?;
                    }
                }
            }
            Item::Array(_) => {
                let items = Array::flatten(std::slice::from_ref(item))?;
                items.iter().try_for_each(|item| budget::tick(1).and_then(|()| self.add_content(item, content)))?;
            }
            Item::Tuple(_) | Item::Map(_) | Item::Function(_) => {
                return Err(Error::new("XQTY0105", "a map or a function cannot be the content of a node"));
            }
        }
        content.builder.account()
    }

    /// A constructor's name and its other arguments.
    fn named(&mut self, op: &'a Op, name: Option<Name>) -> Result<(Name, &'a [Op])> {
        match name {
            Some(name) => Ok((name, &op.args)),
            None => Ok((name_in(&self.eval(&op.args[0])?)?, &op.args[1..])),
        }
    }

    pub(super) fn elem(
        &mut self,
        op: &'a Op,
        name: Option<Name>,
        namespaces: &[(String, String)],
        sink: &mut Sink<'_, 'a>,
    ) -> Run {
        let (name, parts) = self.named(op, name)?;
        let mut build = |content: &mut Content| {
            self.element(name, namespaces, parts, content, |machine, part, content| {
                finished(machine.run(part, &mut Sink::Content(content)))
            })
        };
        if let Sink::Content(content) = sink {
            return Ok(build(content)?);
        }
        let mut content = Content::default();
        build(&mut content)?;
        let element = self.constructed(content);
        self.emit(element, sink)
    }

    fn element<P>(
        &mut self,
        name: Name,
        namespaces: &[(String, String)],
        parts: impl IntoIterator<Item = P>,
        content: &mut Content,
        mut add: impl FnMut(&mut Self, P, &mut Content) -> Result<()>,
    ) -> Result<()> {
        content.builder.start_element(name);
        for (prefix, uri) in namespaces.iter().filter(|binding| binding.0 != name.prefix()) {
            content.builder.namespace(prefix, uri);
        }
        for part in parts {
            content.after_atomic = false;
            add(self, part, content)?;
        }
        content.builder.end();
        content.after_atomic = false;
        content.builder.account()
    }

    fn constructed(&mut self, content: Content) -> Item {
        self.with_base_uri(content.builder.finish())
    }

    pub(super) fn attr(&mut self, op: &'a Op, name: Option<Name>, sink: &mut Sink<'_, 'a>) -> Run {
        let (name, parts) = self.named(op, name)?;
        let mut value = EcoString::new();
        for part in parts {
            let items = self.eval(part)?;
            self.join_with_spaces(&items, &mut value)?;
        }
        match sink {
            Sink::Content(content) => Ok(content.attribute(name, &attribute_value(name, value))?),
            _ => self.emit(self.attribute_node(name, value), sink),
        }
    }

    fn attribute_node(&self, name: Name, value: EcoString) -> Item {
        let mut builder = Builder::with_capacity(1, 0);
        builder.attribute(name, &attribute_value(name, value));
        Node::root_of(builder.finish()).into()
    }

    /// Appends the atomized items to `text`, with a space between each two.
    pub(crate) fn join_with_spaces(&self, items: &[Item], text: &mut EcoString) -> Result<()> {
        if items.iter().any(|item| matches!(item, Item::Array(_))) {
            return self.join_with_spaces(&Array::flatten(items)?, text);
        }
        let mut separator = "";
        for item in items {
            self.snapshot.atomize(item, &mut |value| {
                text.push_str(std::mem::replace(&mut separator, " "));
                match text.is_empty() {
                    true => *text = value.to_text(),
                    false => text.push_str(&value.to_text()),
                }
            })?;
            budget::tick(1).and_then(|()| budget::afford(2 * text.len()))?;
        }
        Ok(())
    }

    /// Applies an `Elem`, an `Attr` or a `Call` to the values of its arguments.
    pub fn combine(&mut self, op: &'a Op, values: &[Sequence]) -> Result<Sequence> {
        let named = |name: Option<Name>| {
            name.map_or_else(|| Ok((name_in(&values[0])?, &values[1..])), |name| Ok((name, values)))
        };
        let mut combine = || match &op.kind {
            OpKind::Call(primitive) => self.apply(primitive, values),
            OpKind::Attr(name) => {
                let ((name, parts), mut value) = (named(*name)?, EcoString::new());
                parts.iter().try_for_each(|items| self.join_with_spaces(items, &mut value))?;
                Ok(self.attribute_node(name, value).into())
            }
            OpKind::Elem { name, namespaces } => {
                let ((name, parts), mut content) = (named(*name)?, Content::default());
                self.element(name, namespaces, parts, &mut content, |machine, items, content| {
                    items.iter().try_for_each(|item| machine.add_content(item, content))
                })?;
                Ok(self.constructed(content).into())
            }
            _ => Err(Error::engine("plan", "only constructors and calls combine values")),
        };
        combine().map_err(|error: Error| error.at(op.span))
    }

    /// A document node with these items as its content.
    pub(crate) fn document(&mut self, items: &[Item]) -> Result<Tree> {
        self.fill_document(items, Content::default())
    }

    /// A query's result as the children of a document node.
    pub fn result_tree(&mut self, items: &[Item]) -> Result<Tree> {
        let tree = self.fill_document(items, Content { is_result: true, ..Content::default() })?;
        // The view will be written, when no budget holds any more.
        tree.root().afford_xml(0).map(|()| tree)
    }

    fn fill_document(&mut self, items: &[Item], mut content: Content) -> Result<Tree> {
        content.builder.start_document();
        items.iter().try_for_each(|item| self.add_content(item, &mut content))?;
        Ok(content.builder.finish())
    }
}
