//! Trees under staged changes, against a plain model.

use std::cmp::Ordering;

use fastrand::Rng;
use xqview_xdm::{Builder, Cursor, Kind, Name, NodeId, Side, Tree, parse_document};

/// A child of the one parent: an element with the value of its key, or text.
#[derive(Clone, Debug, PartialEq)]
enum Child {
    Keyed(String),
    Text(String),
}

fn key() -> Name {
    Name::plain("key")
}

fn keyed(value: &str) -> Tree {
    let mut builder = Builder::default();
    builder.start_element(Name::plain("e"));
    builder.attribute(key(), value);
    builder.finish()
}

fn merged(children: Vec<Child>) -> Vec<Child> {
    children.into_iter().fold(Vec::new(), |mut merged, child| {
        match (merged.last_mut(), child) {
            (_, Child::Text(text)) if text.is_empty() => {}
            (Some(Child::Text(last)), Child::Text(text)) => last.push_str(&text),
            (_, child) => merged.push(child),
        }
        merged
    })
}

fn check(tree: &Tree, side: Side, model: &[Child]) {
    let parent = tree.cursor(NodeId::ROOT, side);
    let nodes: Vec<_> = parent.children().collect();
    let read = |node: &Cursor<'_>| match node.attribute(key()) {
        Some(attribute) => Child::Keyed(attribute.value().into()),
        None => Child::Text(node.value().into()),
    };
    assert_eq!(nodes.iter().map(read).collect::<Vec<_>>(), model);
    assert_eq!(parent.last_child().map(Cursor::id), nodes.last().map(|node| node.id()));
    for (position, node) in nodes.iter().enumerate() {
        assert_eq!((node.position(), parent.child(position).map(Cursor::id)), (position, Some(node.id())));
    }
    let all: Vec<_> = nodes.iter().flat_map(|&node| std::iter::once(node).chain(node.attributes())).collect();
    assert!(all.windows(2).all(|pair| tree.order(pair[0].id(), pair[1].id()) == Ordering::Less));
    for value in ["", "k", "kk"] {
        let found = tree.find_attributes(key(), value, side, usize::MAX).unwrap();
        let expected = model.iter().filter(|&child| *child == Child::Keyed(value.into())).count();
        assert_eq!(found.iter().filter(|attribute| attribute.exists()).count(), expected);
    }
}

/// Stages one change, and makes it in the model too. It keeps the list at about `width` children.
fn change(rng: &mut Rng, tree: &mut Tree, model: &mut Vec<Child>, width: usize) {
    let at = rng.usize(..=model.len());
    let node = tree.root().child(at).map(|node| (node.id(), node.attribute(key()).map(Cursor::id)));
    let (value, text) = ("k".repeat(rng.usize(..4)), "é".repeat(rng.usize(..4)));
    match (rng.u8(..4), node) {
        (0, Some((_, Some(attribute)))) => {
            tree.set_value(attribute, &value);
            model[at] = Child::Keyed(value);
        }
        (0, Some((id, None))) => {
            tree.set_value(id, &text);
            model[at] = Child::Text(text);
        }
        (choice, Some((id, _))) if choice == 1 || model.len() > width => {
            tree.delete(id);
            model.remove(at);
        }
        _ if rng.bool() => {
            tree.insert(NodeId::ROOT, node.map(|node| node.0), keyed(&value).root());
            model.insert(at, Child::Keyed(value));
        }
        _ => {
            tree.insert_text(NodeId::ROOT, node.map(|node| node.0), &text);
            model.insert(at, Child::Text(text));
        }
    }
}

fn transaction(rng: &mut Rng, tree: &mut Tree, old: &[Child], width: usize) -> Vec<Child> {
    let mut new = old.to_vec();
    for _ in 0..rng.usize(1..4) {
        (0..rng.usize(1..8)).for_each(|_| change(rng, tree, &mut new, width));
        tree.merge_text();
        new = merged(new);
    }
    new
}

fn filled(width: usize) -> (Tree, Vec<Child>) {
    let mut builder = Builder::default();
    builder.start_document();
    (0..width).for_each(|_| _ = builder.copy(keyed("k").root()));
    (builder.finish(), vec![Child::Keyed("k".into()); width])
}

#[test]
fn both_sides_and_their_indexes_follow_every_commit_and_rollback() {
    for seed in 0..40 {
        let (mut rng, width) = (Rng::with_seed(seed), if seed % 4 == 0 { 150 } else { 6 });
        let (mut tree, mut model) = filled(width);
        for _ in 0..40 {
            let new = transaction(&mut rng, &mut tree, &model, width);
            check(&tree, Side::Old, &model);
            check(&tree, Side::New, &new);
            if rng.u8(..3) == 0 {
                tree.rollback();
            } else {
                tree.commit();
                model = new;
            }
            assert!(!tree.is_staged());
            check(&tree, Side::New, &model);
        }
    }
}

#[test]
fn memory_is_flat_under_a_steady_stream() {
    let (mut rng, (mut tree, mut model)) = (Rng::with_seed(1), filled(40));
    let mut run = |transactions| {
        for _ in 0..transactions {
            model = transaction(&mut rng, &mut tree, &model, 40);
            tree.commit();
        }
        tree.memory()
    };
    let (warm, later) = (run(2_000), run(20_000));
    assert!(later < warm * 3 / 2, "{warm} bytes grew to {later}");
}

#[test]
fn order_holds_after_a_million_inserts_at_one_place() {
    let mut tree = parse_document("<r><first/><last/></r>").unwrap();
    let parent = tree.root().first_child().unwrap();
    let (parent, mut next, node) =
        (parent.id(), parent.last_child().unwrap().id(), parse_document("<!----><e/>").unwrap());
    for count in 0..1_000_000 {
        // Alternating sides keeps every insert in the narrowest gap.
        let inserted = tree.insert(parent, Some(next), node.root().first_child().unwrap());
        next = if count % 2 == 0 { inserted } else { next };
        tree.commit();
    }
    let children: Vec<_> = tree.cursor(parent, Side::New).children().collect();
    assert_eq!(children.iter().filter(|node| node.kind() == Kind::Comment).count(), 1_000_000);
    assert!(children.windows(2).all(|pair| tree.order(pair[0].id(), pair[1].id()) == Ordering::Less));
    assert_eq!(children[654_321].position(), 654_321);
}
