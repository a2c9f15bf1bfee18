//! Accessors.

use ecow::EcoString;
use xqview_xdm::{Atomic, Cursor, Error, Item, Kind, Name, Node, Result, Snapshot, ns};

use crate::call::{all, one};
use crate::definition::{Definition, define};
use crate::resolve_uri;

pub(super) const FUNCTIONS: &[Definition] = &[
    define("fn:node-name([. as node()?]) as xs:QName?", |call| {
        all(call.cursor(0).map(Cursor::name).filter(|name| !name.local().is_empty()))
    }),
    define("fn:nilled([. as node()?]) as xs:boolean?", |call| {
        all(call.cursor(0).filter(|node| node.kind() == Kind::Element).map(|_| false))
    }),
    define("fn:string([. as item()?]) as xs:string", |call| {
        one(call.item(0).map_or(Ok(EcoString::new()), |item| string_of(item, call.snapshot))?)
    }),
    define("fn:data([. as item()*]) as xs:anyAtomicType*", |call| call.snapshot.atomized(call.items(0))),
    define("fn:base-uri([. as node()?]) as xs:anyURI?", |call| {
        all(call.node(0).and_then(|node| base_uri(node, call.snapshot)).map(|uri| Atomic::AnyUri(uri.into())))
    })
    .reading_beyond()
    .observing_identity(),
    define("fn:document-uri([. as node()?]) as xs:anyURI?", |call| {
        all(call.node(0).and_then(|node| document_uri(node, call.snapshot)))
    })
    .observing_identity(),
];

/// `fn:string` of one item.
pub(crate) fn string_of(item: &Item, snapshot: Snapshot<'_>) -> Result<EcoString> {
    match item {
        Item::Atomic(value) => Ok(value.to_text()),
        Item::Node(node) => Ok(snapshot.cursor(node).string_value().as_ref().into()),
        _ => Err(Error::new("FOTY0014", "a map, an array or a function has no string value")),
    }
}

/// A source document's URI is its name, under which `fn:doc` finds it again.
pub(super) fn document_uri(node: &Node, snapshot: Snapshot<'_>) -> Option<Atomic> {
    let Node::Source(node) = node else { return None };
    (snapshot.at(*node).kind() == Kind::Document).then(|| Atomic::AnyUri(snapshot.source.name(node.document).into()))
}

fn base_uri(node: &Node, snapshot: Snapshot<'_>) -> Option<String> {
    let cursor = snapshot.cursor(node);
    if cursor.kind() == Kind::Namespace || (!cursor.kind().is_container() && cursor.parent().is_none()) {
        return None;
    }
    let of_root = cursor.tree().properties().and_then(|properties| properties.base_uri.clone());
    let name = Name::new("xml", ns::XML, "base");
    let declared: Vec<_> =
        [cursor].into_iter().chain(cursor.ancestors()).filter_map(|node| node.attribute(name)).collect();
    declared.iter().rev().fold(of_root, |base, attribute| {
        base.and_then(|base| resolve_uri(attribute.value(), &base)).or_else(|| Some(attribute.value().to_owned()))
    })
}
