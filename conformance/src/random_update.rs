//! Random changes to a document, made of its own names, values and subtrees so that queries notice them.

use fastrand::Rng;
use xqview_xdm::{Cursor, Kind, Tree};

/// Stages from one to three changes.
pub(crate) fn stage(tree: &mut Tree, rng: &mut Rng) {
    for _ in 0..rng.usize(..6).saturating_sub(2).max(1) {
        // A change that does not suit the nodes that were drawn is drawn again.
        (0..20).find_map(|_| change(tree, rng));
    }
    tree.merge_text();
}

fn change(tree: &mut Tree, rng: &mut Rng) -> Option<()> {
    let nodes: Vec<_> =
        tree.root().descendants().flat_map(|node| std::iter::once(node).chain(node.attributes())).collect();
    let node = *rng.choice(&nodes)?;
    let (id, kind, parent) = (node.id(), node.kind(), node.parent()?);
    let (parent_id, is_inner) = (parent.id(), parent.kind() == Kind::Element);
    let is_alike = |other: &&Cursor<'_>| {
        (other.kind(), other.name()) == (kind, node.name()) && other.parent().map(Cursor::name) == Some(parent.name())
    };
    let alike = **rng.choice(&nodes.iter().filter(is_alike).collect::<Vec<_>>())?;
    let other = if rng.bool() { alike } else { *rng.choice(&nodes)? };
    match (rng.u8(..8), kind) {
        (0, _) if is_inner => tree.delete(id),
        (1 | 2, Kind::Text | Kind::Attribute) if !node.value().trim().is_empty() => {
            let value = if rng.u8(..4) == 0 { rng.u8(..100).to_string() } else { alike.value().to_owned() };
            (value != node.value()).then_some(())?;
            tree.set_value(id, &value);
        }
        (3, Kind::Element) if is_inner && other.kind() == kind && other.name() != node.name() => {
            let name = other.name();
            ["", name.uri()].contains(&node.resolve_prefix(name.prefix())).then_some(())?;
            tree.rename(id, name);
        }
        (4, Kind::Element) if other.kind() == Kind::Attribute && node.attribute(other.name()).is_none() => {
            let (name, value) = (other.name(), other.value().to_owned());
            (!name.is_prefixed() || ["", name.uri()].contains(&node.resolve_prefix(name.prefix()))).then_some(())?;
            tree.insert_attribute(id, None, name, &value);
        }
        (5, Kind::Element) if is_inner => {
            let (copy, next) = (node.to_tree(), rng.choice(parent.children().map(Cursor::id).collect::<Vec<_>>()));
            tree.insert(parent_id, next, copy.root());
            tree.delete(id);
        }
        (6 | 7, _) if is_inner && kind != Kind::Attribute && other.kind() != Kind::Attribute => {
            let copy = other.to_tree();
            let (parent, next) =
                if kind == Kind::Element && rng.u8(..4) == 0 { (id, None) } else { (parent_id, Some(id)) };
            tree.insert(parent, next, copy.root());
        }
        _ => return None,
    }
    Some(())
}
