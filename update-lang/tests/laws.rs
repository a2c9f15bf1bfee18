//! The laws of updates, on seeded random documents.

use fastrand::Rng;
use xqview_update_lang::{AttributeEdit, Edit, StoredView, Update};
use xqview_xdm::{Builder, Change, Cursor, Kind, Name, NodeId, Side, Tree, parse_view};

/// Runs a check for each seed. `XQVIEW_SEEDS` asks for a longer run.
fn for_seeds(check: impl Fn(&mut Rng) + std::panic::RefUnwindSafe) {
    let seeds = std::env::var("XQVIEW_SEEDS").map_or(600, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        assert!(std::panic::catch_unwind(|| check(&mut Rng::with_seed(seed))).is_ok(), "seed {seed}");
    }
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

fn text(rng: &mut Rng) -> String {
    let count = if rng.u8(..8) == 0 { rng.usize(20..90) } else { rng.usize(1..3) };
    (0..count).map(|_| pick(rng, &["a", "b ", "\n  ", "é", "è", "😀", "<", "&", "\r", "word ", "]]>", "\""])).collect()
}

fn name(rng: &mut Rng, namespaces: bool) -> Name {
    let spaces = [("", ""), ("", ""), ("", "u"), ("p", "u"), ("p", "v"), ("q", "v")];
    let (prefix, uri) = if namespaces { pick(rng, &spaces) } else { ("", "") };
    Name::new(prefix, uri, pick(rng, &["a", "b", "c"]))
}

fn grow(rng: &mut Rng, builder: &mut Builder, depth: usize, namespaces: bool) {
    let width = if depth == 1 && rng.u8(..12) == 0 { 150 } else { 6 };
    for _ in 0..rng.usize(..width) {
        match rng.u8(..12) {
            0..4 => builder.text(&text(rng)),
            4 => builder.comment(pick(rng, &["", "c"])),
            5 => builder.instruction(name(rng, false), pick(rng, &["", "i"])),
            _ => {
                builder.start_element(name(rng, namespaces));
                let (prefix, uri) = pick(rng, &[("", ""), ("", "w"), ("q", "w"), ("r", "u")]);
                if namespaces && rng.bool() && !builder.fixes_prefix(prefix) {
                    builder.namespace(prefix, uri);
                }
                let mut locals = ["x", "y", "z"];
                rng.shuffle(&mut locals);
                for local in &locals[..rng.usize(..4)] {
                    let (prefix, uri) = if namespaces && rng.u8(..4) == 0 { ("s", "s") } else { ("", "") };
                    builder.attribute(Name::new(prefix, uri, local), &text(rng));
                }
                if depth > 0 {
                    grow(rng, builder, depth - 1, namespaces);
                }
                builder.end();
            }
        }
    }
}

fn document(rng: &mut Rng, depth: usize) -> Tree {
    let (mut builder, namespaces) = (Builder::default(), rng.bool());
    builder.start_document();
    grow(rng, &mut builder, depth, namespaces);
    builder.finish()
}

fn xml(tree: &Tree) -> String {
    tree.root().to_xml()
}

fn copy(tree: &Tree, side: Side) -> Tree {
    parse_view(&tree.cursor(NodeId::ROOT, side).to_xml()).unwrap()
}

/// Stages a few changes of every kind, directly on the tree.
fn disturb(rng: &mut Rng, tree: &mut Tree) {
    for _ in 0..rng.usize(1..8) {
        let owners = std::iter::once(tree.root()).chain(tree.root().descendants());
        let nodes: Vec<_> = owners.flat_map(|node| std::iter::once(node).chain(node.attributes())).collect();
        let node = pick(rng, &nodes);
        let (id, parent) = (node.id(), node.parent().map(Cursor::id));
        match (rng.u8(..6), node.kind()) {
            (0, _) => tree.delete(id),
            (1 | 2, Kind::Text | Kind::Attribute) => {
                let new = [node.value(), &text(rng), node.value()][rng.usize(..3)..rng.usize(2..4)].concat();
                tree.set_value(id, &new);
            }
            (1, Kind::Element) => {
                let namespaces = rng.u8(..3) == 0;
                let new = name(rng, namespaces);
                if ["", new.uri()].contains(&node.resolve_prefix(new.prefix())) {
                    tree.rename(id, new);
                }
            }
            (2, Kind::Element) => {
                let new = pick(rng, &[Name::plain("w"), Name::new("t", "t", "w")]);
                if node.attribute(new).is_none() {
                    let next = node.attributes().nth(rng.usize(..3)).map(Cursor::id);
                    tree.insert_attribute(id, next, new, "new");
                }
            }
            (3, Kind::Element) => {
                let siblings: Vec<_> = node.parent().unwrap().children().map(Cursor::id).collect();
                let moved = node.to_tree();
                tree.insert(parent.unwrap(), Some(pick(rng, &siblings)), moved.root());
                tree.delete(id);
            }
            (_, Kind::Attribute) => {}
            (_, kind) => {
                let inside = kind == Kind::Document || (kind == Kind::Element && rng.bool());
                let (parent, next) = if inside { (id, None) } else { (parent.unwrap(), Some(id)) };
                document(rng, 1).root().children().take(3).for_each(|node| _ = tree.insert(parent, next, node));
            }
        }
        if rng.bool() {
            tree.merge_text();
        }
    }
    tree.merge_text();
}

fn versions(rng: &mut Rng) -> Tree {
    let mut tree = document(rng, 2);
    disturb(rng, &mut tree);
    tree
}

/// Checks that the update, and each of its encodings, turns `old` into `new`, and that its inverse turns it back.
fn check(update: &Update, old: &str, new: &str) {
    assert_eq!(&Update::from_json(&update.to_json()).unwrap(), update);
    assert_eq!(&Update::from_bytes(&update.to_bytes()).unwrap(), update);
    let mut tree = parse_view(old).unwrap();
    let inverse = update.invert(&mut tree).unwrap_or_else(|error| panic!("{error}\n{old}\n{update:?}"));
    assert_eq!(xml(&tree), old);
    update.apply(&mut tree).unwrap();
    assert_eq!(xml(&tree), new, "\n{old}\n{update:?}");
    inverse.apply(&mut tree).unwrap();
    assert_eq!(xml(&tree), old, "\n{inverse:?}");
}

#[test]
fn a_diff_turns_the_old_version_into_the_new() {
    for_seeds(|rng| {
        let tree = versions(rng);
        let (old, new, other) = (copy(&tree, Side::Old), copy(&tree, Side::New), document(rng, 2));
        check(&Update::diff(&old, &new), &xml(&old), &xml(&new));
        check(&Update::diff(&old, &other), &xml(&old), &xml(&other));
        assert!(Update::diff(&new, &copy(&new, Side::New)).is_empty());
    });
}

#[test]
fn staged_changes_are_an_update() {
    for_seeds(|rng| {
        let tree = versions(rng);
        check(&Update::staged(&tree), &xml(&copy(&tree, Side::Old)), &xml(&tree));
    });
}

/// The nodes as a constructor copies them: between two texts, in an element that binds namespaces of its own.
fn embedded(nodes: &[Cursor<'_>]) -> String {
    let mut builder = Builder::default();
    builder.start_element(Name::new("", "u", "view"));
    builder.namespace("p", "u");
    builder.text("before");
    nodes.iter().for_each(|&node| _ = builder.copy(node));
    builder.text("after");
    xml(&builder.finish())
}

fn check_embedded(old: &[Cursor<'_>], new: &[Cursor<'_>], edit: impl FnOnce(&mut Update)) {
    let (mut inner, mut update) = (Update::new(), Update::new());
    edit(&mut inner);
    update.nest(0, inner);
    check(&update, &embedded(old), &embedded(new));
}

#[test]
fn edits_fit_copies_within_another_element() {
    for_seeds(|rng| {
        let tree = versions(rng);
        let elements = |side| tree.cursor(NodeId::ROOT, side).descendants().filter(|node| node.kind() == Kind::Element);
        let kept = elements(Side::Old).filter(|node| node.on(Side::New).exists());
        for old in kept.filter(|node| node.change() != Change::None || rng.u8(..40) == 0) {
            let new = old.on(Side::New);
            check_embedded(&[old], &[new], |update| update.push_staged(1, old));
            check_embedded(&[old], &[new], |update| update.diff_node(1, old, new));
        }
        let (old, mut new): (Vec<_>, Vec<_>) =
            (elements(Side::Old).take(9).collect(), elements(Side::New).take(9).collect());
        rng.shuffle(&mut new);
        if !old.is_empty() {
            check_embedded(&old, &new, |update| update.diff_nodes(1, &old, &new));
        }
    });
}

#[test]
fn a_composition_has_the_effect_of_its_parts() {
    for_seeds(|rng| {
        let mut tree = document(rng, 2);
        let (first, mut composed) = (xml(&tree), Update::new());
        for _ in 0..3 {
            disturb(rng, &mut tree);
            composed = composed.then(Update::staged(&tree));
            tree.commit();
        }
        check(&composed, &first, &xml(&tree));
    });
}

fn any_edit(rng: &mut Rng) -> Edit {
    let [at, count, to] = [(); 3].map(|()| rng.usize(..3));
    let (offset, xml) = (rng.usize(..4) / 2, pick(rng, &["t", "<e/>", "t<e/>t", "<e"]).to_owned());
    let name = pick(rng, &["x", "y", "p:x", "xmlns", "1"]).to_owned();
    let node = |name, attributes| Edit::Node { at, name, attributes, children: Update::new() };
    match rng.u8(..11) {
        0 => Edit::Insert { at, offset, xml },
        1 => Edit::Delete { at, count },
        2 => Edit::Replace { at, count, xml },
        3 => Edit::Splice { at, offset, count, text: xml },
        4 => Edit::Move { at, count, to, offset },
        5 => node(Some(name), Vec::new()),
        6 => node(None, vec![AttributeEdit::Insert { index: to, name, value: xml }]),
        7 => node(None, vec![AttributeEdit::Remove { name }]),
        8 => Edit::Reset { content: xml },
        _ => Edit::Node { at, name: None, attributes: Vec::new(), children: any_edit(rng).into() },
    }
}

#[test]
fn any_update_applies_whole_or_changes_nothing() {
    for_seeds(|rng| {
        let mut tree = document(rng, 1);
        for _ in 0..20 {
            let (before, update) = (xml(&tree), (0..2).map(|_| any_edit(rng)).collect::<Update>());
            match update.apply(&mut tree) {
                Ok(()) => check(&update, &before, &xml(&tree)),
                Err(error) => assert_eq!((error.code(), xml(&tree)), ("xqview:delta", before)),
            }
            assert_eq!(tree.root().descendants().count(), copy(&tree, Side::New).root().descendants().count());
        }
    });
}

#[test]
fn a_plain_diff_turns_the_old_text_into_the_new() {
    for_seeds(|rng| {
        let mut parts: Vec<_> = (0..rng.usize(1..60)).map(|_| text(rng)).collect();
        let old = parts.concat();
        for _ in 0..4 {
            let index = rng.usize(..parts.len());
            parts[index] = text(rng);
        }
        let mut view = StoredView::from(old.clone());
        view.apply(&Update::diff_plain(&old, &parts.concat())).unwrap();
        assert_eq!(view.text(), parts.concat());
    });
}

#[test]
fn a_diff_of_long_lists_with_unchanged_ends_gives_the_new_version() {
    for seed in 0..500 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut part = |count: usize| -> String {
            (0..random.usize(..=count)).map(|_| ["<a/>", "<b>1</b>", "x", "y", "<!--c-->"][random.usize(..5)]).collect()
        };
        let (front, back) = (part(60), part(60));
        let [old, new] = [part(3), part(3)].map(|middle| format!("<r>{front}{middle}{back}</r>"));
        let mut tree = xqview_xdm::parse_view(&old).unwrap();
        Update::diff(&tree, &xqview_xdm::parse_view(&new).unwrap()).apply(&mut tree).unwrap();
        assert_eq!(tree.to_document(), new, "seed {seed}");
    }
}
