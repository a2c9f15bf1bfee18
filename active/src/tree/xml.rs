//! Trees as XML, and back.

use xqview_maintainer::Result;
use xqview_maintainer::internal::error;
use xqview_xdm::{Builder, Cursor, Kind, Name, deeper, lexical, ns};

use super::Tree;
use crate::mark::{Mark, is_blank};

const AXML: &str = "urn:xqview:axml";

pub(crate) fn read_root(document: &xqview_xdm::Tree) -> Result<Tree> {
    read_members(document.root())?.pop().ok_or_else(|| error("xqview:active", "the XML has no element"))
}

pub(crate) fn read_members(parent: Cursor<'_>) -> Result<Vec<Tree>> {
    let value = |text: &str| Tree::new(Mark::Value(text.into()), Vec::new());
    let own = own_attribute(parent.name());
    let attributes = parent.attributes().filter(|attribute| Some(attribute.name().lexical()) != own);
    let mut trees: Vec<_> =
        attributes.map(|node| Tree::new(Mark::Attribute(node.name()), vec![value(node.value())])).collect();
    for child in parent.children() {
        match child.kind() {
            Kind::Element => trees.push(deeper(|| read_element(child))?),
            Kind::Text if is_blank(child.value()) => {}
            // The line end after a service's bare value is no part of it.
            Kind::Text if parent.kind() == Kind::Document => trees.push(value(lexical::trim(child.value()))),
            Kind::Text => trees.push(value(child.value())),
            _ => {}
        }
    }
    Ok(trees)
}

/// The attribute that gives the mark of one of our own elements.
fn own_attribute(element: Name) -> Option<&'static str> {
    match (element.has_namespace() && element.uri() == AXML).then(|| element.local())? {
        "call" => Some("service"),
        "attribute" => Some("name"),
        _ => None,
    }
}

fn read_element(element: Cursor<'_>) -> Result<Tree> {
    let (name, refuse) = (element.name(), |message: String| error("xqview:active", message));
    if !name.has_namespace() || name.uri() != AXML {
        return Ok(Tree::new(Mark::Label(name), read_members(element)?));
    }
    if name.local() == "value" {
        return Ok(Tree::new(Mark::Value(element.string_value().as_ref().into()), Vec::new()));
    }
    let own = own_attribute(name).ok_or_else(|| refuse(format!("<{name}> is none of call, value and attribute")))?;
    let text = element.attribute(Name::plain(own)).map(Cursor::value);
    let text = text.ok_or_else(|| refuse(format!("<{name}> lacks its attribute `{own}`")))?;
    let mark = match lexical::split_qname(text) {
        Some(("", _)) if name.local() == "call" => Mark::Call(text.into()),
        Some(("", local)) if local != "xmlns" => Mark::Attribute(Name::plain(local)),
        Some(("xml", local)) if own == "name" => Mark::Attribute(Name::new("xml", ns::XML, local)),
        Some((prefix, local)) if own == "name" && !prefix.is_empty() && is_bound(element, prefix) => {
            Mark::Attribute(Name::new(prefix, element.resolve_prefix(prefix), local))
        }
        _ => return Err(refuse(format!("the `{own}` of <{name}> is {}, which is no name", lexical::quote(text)))),
    };
    Ok(Tree::new(mark, read_members(element)?))
}

fn is_bound(element: Cursor<'_>, prefix: &str) -> bool {
    !element.resolve_prefix(prefix).is_empty()
}

/// The tree as one node. A value becomes a text node unless it is blank.
pub(crate) fn write(tree: &Tree) -> xqview_xdm::Tree {
    let mut builder = Builder::default();
    write_node(tree, &mut builder);
    builder.finish()
}

/// The name and the value of a tree that XML can hold as an attribute of `element`.
pub(crate) fn as_attribute<'t>(tree: &'t Tree, element: Cursor<'_>) -> Option<(Name, &'t str)> {
    let (Mark::Attribute(name), [only]) = (tree.mark(), tree.children()) else { return None };
    let is_taken = element.attribute(*name).is_some()
        || (name.is_prefixed()
            && element.fixes_prefix(name.prefix())
            && element.resolve_prefix(name.prefix()) != name.uri());
    Some((*name, only.value().filter(|_| !is_taken)?))
}

/// Whether [`write`] gives a text node, which would merge with one before it.
pub(crate) fn is_text(tree: &Tree) -> bool {
    tree.value().is_some_and(|text| !is_blank(text))
}

fn write_node(tree: &Tree, builder: &mut Builder) {
    let own = |local| Name::new("axml", AXML, local);
    match tree.mark() {
        Mark::Value(text) if is_text(tree) => return builder.text(text),
        Mark::Unknown if tree.children().is_empty() => return builder.instruction(Name::plain("unknown"), ""),
        Mark::Unknown => builder.start_element(own("unknown")),
        Mark::Label(name) => builder.start_element(*name),
        Mark::Value(text) => {
            builder.start_element(own("value"));
            builder.text(text);
        }
        Mark::Call(service) => {
            builder.start_element(own("call"));
            builder.attribute(Name::plain("service"), service);
        }
        Mark::Attribute(name) => {
            builder.start_element(own("attribute"));
            if name.is_prefixed() && name.prefix() != "axml" {
                builder.namespace(name.prefix(), name.uri());
            }
            builder.attribute(Name::plain("name"), name.lexical());
        }
    }
    let mut content = Vec::new();
    for child in tree.children() {
        match builder.current().and_then(|element| as_attribute(child, element)) {
            Some((name, value)) => builder.attribute(name, value),
            None => content.push(child),
        }
    }
    for (index, child) in content.iter().enumerate() {
        if index > 0 && is_text(child) && is_text(content[index - 1]) {
            builder.comment("");
        }
        deeper(|| write_node(child, builder));
    }
    builder.end();
}
