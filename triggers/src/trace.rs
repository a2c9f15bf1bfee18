//! Words for nodes and steps, in traces and in errors.

use xqview_xdm::{Cursor, Effect, Kind, Side, Snapshot, Source, SourceNode};

use crate::changes::Changes;

/// A line names at most this many nodes.
const LISTED: usize = 8;

/// The step that leads to a node from its parent.
pub(crate) fn step_to(node: Cursor<'_>) -> String {
    match node.kind() {
        Kind::Element => node.name().lexical().to_owned(),
        Kind::Attribute | Kind::Namespace => format!("@{}", node.name().lexical()),
        Kind::Text => "text()".into(),
        Kind::Comment => "comment()".into(),
        Kind::Instruction => "processing-instruction()".into(),
        Kind::Document => String::new(),
    }
}

/// A node's document and path, as in `lib.xml/Library/Shelf[2]/@nr`. A first child of its name has no position.
pub(crate) fn path_of(source: &Source, node: SourceNode) -> String {
    path_in(source.snapshot(Side::New), node)
}

/// [`path_of`] on either side.
pub(crate) fn path_in(snapshot: Snapshot<'_>, node: SourceNode) -> String {
    let line = std::iter::successors(Some(snapshot.at(node)), |node| node.parent());
    let mut steps: Vec<_> = line
        .map(|node| {
            let earlier = std::iter::successors(node.previous_sibling(), |node| node.previous_sibling());
            match earlier.filter(|other| (other.kind(), other.name()) == (node.kind(), node.name())).count() {
                0 => step_to(node),
                count => format!("{}[{}]", step_to(node), count + 1),
            }
        })
        .collect();
    steps.reverse();
    [snapshot.source.name(node.document), &steps.join("/")].concat()
}

/// The first few of some things, and the number of the others.
pub(crate) fn list<T>(mut things: impl Iterator<Item = T>, word: impl FnMut(T) -> String) -> String {
    let first = things.by_ref().take(LISTED).map(word).collect::<Vec<_>>().join(", ");
    match things.count() {
        0 => first,
        more => format!("{first} and {more} more"),
    }
}

/// What the first step of a statement does.
pub(crate) fn first_step(source: &Source, changes: &Changes) -> String {
    // An element's new value is its text's too, which goes without saying.
    let follows_content = |place: usize| matches!(changes[..=place], [.., (_, Effect::Content), (_, Effect::Value(_))]);
    list((0..changes.len()).filter(|&place| !follows_content(place)).map(|place| &changes[place]), |(node, effect)| {
        let verb = match effect {
            Effect::Insert(_) => "insert",
            Effect::Delete => "delete",
            Effect::Value(_) | Effect::Content => "replace value of",
            Effect::Name(_) => "rename",
            Effect::Replace(_) => "replace",
        };
        format!("{verb} {}", path_of(source, *node))
    })
}

/// A chain of triggers, up to where it starts to repeat, and its end.
pub(crate) fn chain(names: &[&str]) -> String {
    let repeat = (0..names.len()).find(|&place| names[..place].contains(&names[place]));
    match repeat.filter(|repeat| repeat + 3 < names.len()) {
        Some(repeat) => format!("{} -> ... -> {}", names[..=repeat].join(" -> "), names[names.len() - 1]),
        None => names.join(" -> "),
    }
}
