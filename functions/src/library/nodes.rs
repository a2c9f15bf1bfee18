//! Functions on nodes, and on their identifiers.

use std::fmt::Write;

use foldhash::HashSet;
use xqview_xdm::{Atomic, Cursor, Kind, Name, Node, Properties, Result, Sequence, lexical, ns};

use crate::call::{Call, all, one};
use crate::definition::{Definition, define};

pub(super) const FUNCTIONS: &[Definition] = &[
    define("fn:name([. as node()?]) as xs:string", |call| one(name(call).lexical())),
    define("fn:local-name([. as node()?]) as xs:string", |call| one(name(call).local())),
    define("fn:namespace-uri([. as node()?]) as xs:anyURI", |call| one(Atomic::AnyUri(name(call).uri().into()))),
    define("fn:lang(xs:string?, [. as node()]) as xs:boolean", |call| {
        let attribute = Name::new("xml", ns::XML, "lang");
        let found = call.cursor(1).and_then(|node| upwards(node).find_map(|node| node.attribute(attribute)));
        let wanted = call.text(0).to_lowercase() + "-";
        one(found.is_some_and(|found| (found.value().to_lowercase() + "-").starts_with(&wanted)))
    })
    .reading_beyond(),
    define("fn:root([. as node()?]) as node()?", |call| {
        all(call.node(0).map(|node| node.with_id(root(call.snapshot.cursor(node)).id())))
    })
    .reading_beyond()
    .observing_identity(),
    define("fn:path([. as node()?]) as xs:string?", |call| all(call.cursor(0).map(path)))
        .reading_beyond()
        .observing_identity(),
    define("fn:has-children([. as node()?]) as xs:boolean", |call| {
        one(call.cursor(0).and_then(Cursor::first_child).is_some())
    }),
    define("fn:innermost(node()*) as node()*", |call| {
        let nodes = in_document_order(call);
        // A node's descendants follow it directly.
        let has_none = |at: usize| nodes.get(at + 1).is_none_or(|next| !is_ancestor(call, nodes[at], next));
        all((0..nodes.len()).filter(|&at| has_none(at)).map(|at| nodes[at].clone()))
    })
    .observing_identity(),
    define("fn:outermost(node()*) as node()*", |call| {
        let mut nodes = in_document_order(call);
        nodes.dedup_by(|later, kept| is_ancestor(call, kept, later));
        all(nodes.into_iter().cloned())
    })
    .observing_identity(),
    define("fn:id(xs:string*, [. as node()]) as element()*", elements_with_ids).reading_beyond().observing_identity(),
    define("fn:element-with-id(xs:string*, [. as node()]) as element()*", elements_with_ids)
        .reading_beyond()
        .observing_identity(),
    define("fn:idref(xs:string*, [. as node()]) as node()*", |call| {
        let ids = call.atomics(0).filter_map(Atomic::as_text).map(lexical::trim);
        let wanted: HashSet<_> = ids.filter(|id| lexical::is_ncname(id)).collect();
        find_by_attribute(call, |element, attribute| {
            let refers = is_declared(element, attribute, |properties| &properties.idref_attributes)
                && lexical::tokens(attribute.value()).any(|id| wanted.contains(id));
            refers.then_some(attribute)
        })
    })
    .reading_beyond()
    .observing_identity(),
    define("fn:generate-id([. as node()?]) as xs:string", |call| {
        one(call.node(0).map(|node| generate_id(call, node)).unwrap_or_default())
    })
    .reading_beyond()
    .observing_identity(),
];

fn name(call: &Call<'_, '_>) -> Name {
    call.cursor(0).map_or(Name::NONE, Cursor::name)
}

fn upwards(node: Cursor<'_>) -> impl Iterator<Item = Cursor<'_>> {
    [node].into_iter().chain(node.ancestors())
}

fn root(node: Cursor<'_>) -> Cursor<'_> {
    node.ancestors().last().unwrap_or(node)
}

/// The steps from the root down to a node, without the root.
fn lineage(node: Cursor<'_>) -> Vec<Cursor<'_>> {
    let mut steps: Vec<_> = upwards(node).collect();
    steps.pop();
    steps.reverse();
    steps
}

fn path(node: Cursor<'_>) -> String {
    let mut path = if root(node).kind() == Kind::Document { String::new() } else { format!("Q{{{}}}root()", ns::FN) };
    for step in lineage(node) {
        let (uri, local) = (step.name().uri(), step.name().local());
        let earlier = std::iter::successors(Some(step), |node| node.previous_sibling());
        let position = earlier.filter(|other| other.kind() == step.kind() && other.name().matches(step.name())).count();
        path += &match step.kind() {
            Kind::Element | Kind::Document => format!("/Q{{{uri}}}{local}[{position}]"),
            Kind::Attribute => format!("/@{}", step.name().expanded()),
            Kind::Text => format!("/text()[{position}]"),
            Kind::Comment => format!("/comment()[{position}]"),
            Kind::Instruction => format!("/processing-instruction({local})[{position}]"),
            Kind::Namespace => format!("/namespace::{local}"),
        };
    }
    if path.is_empty() { "/".to_owned() } else { path }
}

/// An id made of positions, so that it is the same after the source is saved and read again.
fn generate_id(call: &mut Call<'_, '_>, node: &Node) -> String {
    let mut id = match node {
        Node::Source(node) => format!("d{:016x}", call.snapshot.source.label(node.document)),
        Node::Built(tree, _) => format!("t{}", call.context.tree_number(tree)),
    };
    for step in lineage(call.snapshot.cursor(node)) {
        let in_tag = step.parent().filter(|_| step.kind().is_in_tag());
        let _infallible = match in_tag {
            Some(element) => {
                write!(id, "a{}", element.attributes().take_while(|other| other.id() != step.id()).count())
            }
            None => write!(id, "c{}", step.position()),
        };
    }
    id
}

fn in_document_order<'a>(call: &Call<'a, '_>) -> Vec<&'a Node> {
    let mut nodes: Vec<_> = call.nodes(0).collect();
    nodes.sort_by(|a, b| call.snapshot.order(a, b));
    nodes.dedup();
    nodes
}

fn is_ancestor(call: &Call<'_, '_>, above: &Node, below: &Node) -> bool {
    let (above, below) = (call.snapshot.cursor(above), call.snapshot.cursor(below));
    std::ptr::eq(above.tree(), below.tree()) && below.ancestors().any(|ancestor| ancestor.id() == above.id())
}

fn is_declared(element: Cursor<'_>, attribute: Cursor<'_>, list: fn(&Properties) -> &[(String, String)]) -> bool {
    let declared = element.tree().properties().map_or(&[][..], |properties| list(properties));
    declared.iter().any(|(owner, name)| name == attribute.name().lexical() && owner == element.name().lexical())
}

fn elements_with_ids(call: &mut Call<'_, '_>) -> Result<Sequence> {
    let ids = call.atomics(0).filter_map(Atomic::as_text).flat_map(lexical::tokens);
    let mut wanted: HashSet<_> = ids.filter(|id| lexical::is_ncname(id)).collect();
    let xml_id = Name::new("xml", ns::XML, "id");
    find_by_attribute(call, |element, attribute| {
        let is_id =
            attribute.name() == xml_id || is_declared(element, attribute, |properties| &properties.id_attributes);
        // Of several elements with one id, only the first counts.
        (is_id && wanted.remove(lexical::trim(attribute.value()))).then_some(element)
    })
}

/// What `select` gives for each element and attribute of the document that holds the second argument.
fn find_by_attribute<'a>(
    call: &mut Call<'a, '_>,
    mut select: impl FnMut(Cursor<'a>, Cursor<'a>) -> Option<Cursor<'a>>,
) -> Result<Sequence> {
    let rooted = call.node(1).zip(call.cursor(1).map(root)).filter(|(_, root)| root.kind() == Kind::Document);
    let (node, document) = rooted.ok_or_else(|| call.error("FODC0001", "the node is not in a document"))?;
    let mut found = Vec::new();
    for element in document.descendants() {
        call.context.tick(1)?;
        found.extend(element.attributes().filter_map(|attribute| select(element, attribute)).map(Cursor::id));
    }
    found.dedup();
    all(found.into_iter().map(|id| node.with_id(id)))
}
