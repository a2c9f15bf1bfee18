//! Parsing and serializing XML.

use xqview_xdm::{
    Error, Item, Node, Output, Properties, Result, Sequence, Tree, parse_document, parse_fragment, serialize,
};

use crate::call::{Call, one};
use crate::definition::{Definition, define};

pub(super) const FUNCTIONS: &[Definition] = &[
    define("fn:parse-xml(xs:string?) as document-node(element(*))?", |call| parse(call, parse_document)),
    define("fn:parse-xml-fragment(xs:string?) as document-node()?", |call| parse(call, parse_fragment)),
    // An element is written with the namespaces that it inherits.
    define("fn:serialize(item()*, [item()?]) as xs:string", |call| {
        let output = match call.item(1) {
            None => Output::default(),
            Some(Item::Map(map)) => Output::from_map(call.snapshot, map)?,
            Some(Item::Node(node)) => Output::from_element(call.snapshot.cursor(node))?,
            Some(_) => return Err(call.error("XPTY0004", "the parameters must be a map or an element")),
        };
        let text = serialize(call.snapshot, call.items(0), &output)?;
        call.reserve_text(text.len())?;
        one(text)
    })
    .reading_beyond(),
];

/// The root of a tree that a function made, with the static base URI as its own.
pub(super) fn document_of(call: &Call<'_, '_>, mut tree: Tree) -> Node {
    if let Some(base_uri) = &call.context.statics().base_uri {
        let mut properties = tree.properties().map(|own| Properties::clone(own)).unwrap_or_default();
        properties.base_uri = Some(base_uri.clone());
        tree.set_properties(properties);
    }
    Node::root_of(tree)
}

fn parse(call: &mut Call<'_, '_>, parser: fn(&str) -> Result<Tree>) -> Result<Sequence> {
    let Some(text) = call.optional_text(0) else { return Ok(Sequence::default()) };
    call.reserve_text(2 * text.len())?;
    let tree = parser(text).map_err(|error| {
        if error.is_engine() {
            return Error::engine("limit", error.message());
        }
        let place =
            error.place().map(|place| format!(" at line {}, column {} of the argument", place.line, place.column));
        call.error("FODC0006", format!("{}{}", error.message(), place.unwrap_or_default()))
    })?;
    one(document_of(call, tree))
}
