//! Random documents, statements and triggers. `XQVIEW_SEEDS=0..20000` gives a longer run.

use std::collections::HashMap;

use fastrand::Rng;
use xqview_algebra::{Environment, Options};
use xqview_maintainer::{Query, Settings};
use xqview_triggers::Limits;
use xqview_update_lang::{Statement, Update};
use xqview_xdm::{Cursor, Kind, Side, parse_document};

use crate::rig::Rig;

fn seeds() -> std::ops::Range<u64> {
    let given = std::env::var("XQVIEW_SEEDS").ok();
    let bounds = given.as_deref().and_then(|text| text.split_once(".."));
    bounds.map_or(0..60, |(start, end)| start.parse().unwrap()..end.parse().unwrap())
}

struct Draw(Rng);

impl Draw {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.0.usize(..choices.len())]
    }

    fn several(&mut self, most: usize, separator: &str, mut one: impl FnMut(&mut Draw) -> String) -> String {
        (0..self.0.usize(1..=most)).map(|_| one(self)).collect::<Vec<_>>().join(separator)
    }

    fn element(&mut self, depth: usize) -> String {
        let name = self.pick(&["a", "b", "c"]);
        let attributes = self.pick(&["", "", " id='1'", " id='2'", " id='1' j='2'", " xmlns:p='urn:p' p:j='1'"]);
        let content = self.several(3, "", |draw| match draw.0.usize(..10) {
            0..6 if depth > 0 => draw.element(depth - 1),
            _ => draw.pick(&["", "x", "y", "1", "<!--n-->"]).into(),
        });
        format!("<{name}{attributes}>{content}</{name}>")
    }

    fn document(&mut self) -> String {
        // Past 64 children, positions are kept in a counted tree.
        let wide = if self.0.usize(..8) == 0 { "<w/>x".repeat(40) } else { String::new() };
        format!("<r>{wide}{}</r>", self.several(4, "y", |draw| draw.element(3)))
    }

    fn nodes(&mut self, among: &[&'static str]) -> String {
        let (all, step) = (self.pick(among), self.0.usize(2..12));
        format!("({all})[position() mod {step} = {}][position() < 4]", self.0.usize(..step))
    }

    fn update(&mut self, subject: Option<&'static str>) -> String {
        let content =
            if self.0.bool() { self.element(2) } else { self.pick(&["'x'", "('y', <a/>, 'x')", "()"]).into() };
        let (elements, children) = (&["/r//*"][..], &["/r//*", "/r//text()", "/r//node()"][..]);
        let (among, update) = match self.0.usize(..11) {
            0 | 1 => (elements, format!("insert node {content} {} $n", self.pick(&["into", "as first into"]))),
            2 | 3 => (children, format!("insert node {content} {} $n", self.pick(&["before", "after"]))),
            4 => (elements, format!("insert node attribute {} {{ 1 }} into $n", self.pick(&["id", "m", "xml:lang"]))),
            5 | 6 => (&["/r//node()", "/r//*", "//@*"][..], "delete node $n".into()),
            7 => (children, format!("replace node $n with {content}")),
            8 => {
                (&["/r//node()", "//@*"][..], format!("replace value of node $n with '{}'", self.pick(&["", "1", "x"])))
            }
            9 => (&["//@*"][..], format!("replace node $n with attribute {} {{ 2 }}", self.pick(&["id", "m"]))),
            _ => {
                (&["/r//*", "//@*"][..], format!("rename node $n as {}", self.pick(&["'a'", "'b'", "QName('u', 'q')"])))
            }
        };
        let targets = match subject.filter(|_| self.0.bool()) {
            Some(nodes) => {
                format!("({nodes}){}[ancestor::r]", self.pick(&["[self::*]", "/..", "/following-sibling::*[1]"]))
            }
            None => self.nodes(among),
        };
        format!("(for $n in {targets} return {update})")
    }

    fn path(&mut self) -> String {
        let step = |draw: &mut Draw| {
            let predicates = ["", "", "", "", "[@id = '1']", "[@id = ('2', '3') and *]", "[b = 'x']", "[not(@j)]"];
            let rare = ["[1]", "[last()]", "[. = 'x']", "[../@id]", "[.//@j = '2']"];
            let predicate = if draw.0.usize(..5) == 0 { draw.pick(&rare) } else { draw.pick(&predicates) };
            format!("{}{}{predicate}", draw.pick(&["/", "//", "//"]), draw.pick(&["a", "b", "c", "*", "*", "(a | b)"]))
        };
        let start = self.pick(&["/r", "doc('a.xml')/*", "collection()"]);
        let steps = self.several(2, "", step);
        format!("{start}{steps}{}", self.pick(&["", "", "", "/@id", "//@*", "/text()", "//node()"]))
    }

    /// Triggers that report all that they can see, and with `updates` others that change the document.
    fn triggers(&mut self, updates: bool) -> String {
        let mut number = 0;
        self.several(6, "\n", |draw| {
            number += 1;
            let operations = draw.several(4, " ", |draw| draw.pick(&["insert", "delete", "replace", "rename"]).into());
            let (priority, timing) = (draw.0.i8(-1..=1), draw.pick(&["before", "after", "after"]));
            let nodes = draw.pick(&["$OLD_NODE, $NEW_NODE", "$OLD_NODES, $NEW_NODES"]);
            let action = match updates && draw.0.usize(..3) == 0 {
                true => draw.update(Some(nodes)),
                false => format!("call f(({nodes}) ! <n>{{ . }}</n>, ({nodes}) ! name(..), /)"),
            };
            let paths = draw.several(2, ", ", Draw::path);
            format!("create trigger T{number} with priority {priority} {timing} {operations} of {paths} do {action};")
        })
    }
}

/// The nodes of one side, in a form that shows adjacent and empty text.
fn outline(root: Cursor<'_>) -> String {
    let texts = root.descendants().filter(|node| node.kind() == Kind::Text);
    format!("{} with {} texts", root.to_xml(), texts.count())
}

/// Commits what is staged, having checked that its two sides are documents, and that its log entry leads from one to
/// the other.
fn commit(rig: &mut Rig, before: &str, case: &str) -> String {
    let tree = rig.source.tree(rig.document);
    assert_eq!(outline(tree.root().on(Side::Old)), before, "{case}");
    let mut replayed = parse_document(&tree.root().on(Side::Old).to_xml()).unwrap();
    Update::staged(tree).apply(&mut replayed).expect(case);
    let staged = outline(tree.root());
    assert_eq!(outline(replayed.root()), staged, "{case}");
    rig.source.commit();
    let root = rig.source.tree(rig.document).root();
    assert_eq!(outline(root), staged, "{case}");
    let top = root.first_child().unwrap();
    assert!(top.children().enumerate().all(|(place, child)| child.position() == place), "{case}");
    staged
}

#[test]
fn with_triggers_that_do_nothing_an_expanded_statement_does_what_the_plain_one_does() {
    let mut steps = 0;
    for seed in seeds() {
        let mut draw = Draw(Rng::with_seed(seed));
        let (xml, triggers) = (draw.document(), draw.triggers(false));
        let (mut plain, mut expanded) = (Rig::new(&xml, ""), Rig::new(&xml, &triggers));
        expanded.is_exhaustive = draw.0.bool();
        for _ in 0..4 {
            let text = draw.several(3, ", ", |draw| draw.update(None));
            let case = format!("seed {seed}\n{}\n{triggers}\n{text}", plain.xml());
            let before = outline(plain.source.tree(plain.document).root());
            let statement = Statement::compile(&text, &Options::default()).unwrap();
            let expected = statement.stage(&mut plain.source, &Environment::default()).map_err(|error| error.code());
            assert_eq!(expanded.stage(&text).map(drop).map_err(|error| error.code()), expected, "{case}");
            plain.source.commit();
            assert_eq!(
                commit(&mut expanded, &before, &case),
                outline(plain.source.tree(plain.document).root()),
                "{case}"
            );
            steps += expanded.trace.iter().filter(|line| line.starts_with("EvalBefore")).count();
        }
    }
    assert!(steps > 4 * seeds().count(), "only {steps} steps");
}

#[test]
fn skipping_unmatched_parts_changes_neither_what_fires_nor_what_it_sees() {
    let (mut firings, mut skipped) = (0, 0);
    for seed in seeds() {
        let mut draw = Draw(Rng::with_seed(seed));
        let (xml, triggers) = (draw.document(), draw.triggers(seed % 2 == 0));
        let mut rigs = [false, true].map(|is_exhaustive| Rig {
            is_exhaustive,
            limits: Limits { depth: 4, count: 60 },
            ..Rig::new(&xml, &triggers)
        });
        for _ in 0..4 {
            let is_version = draw.0.usize(..6) == 0;
            let text = if is_version { draw.document() } else { draw.several(3, ", ", |draw| draw.update(None)) };
            let case = format!("seed {seed}\n{}\n{triggers}\n{text}", rigs[0].xml());
            let [skipping, exhaustive] = rigs.each_mut().map(|rig| {
                let before = outline(rig.source.tree(rig.document).root());
                let outcome = if is_version { rig.stage_version(&text) } else { rig.stage(&text) };
                let fired = rig.trace.iter().filter(|line| line.trim_start().starts_with("fire"));
                let fired: Vec<_> = fired.map(|line| line.split(" for ").next().unwrap().to_owned()).collect();
                let after = commit(rig, &before, &case);
                assert!(outcome.is_ok() || after == before, "{case}");
                (fired, outcome.map_err(|error| error.code()), after)
            });
            assert_eq!(skipping, exhaustive, "{case}");
            firings += skipping.0.len();
            skipped += rigs[0].trace.iter().filter(|line| line.contains("unexpanded")).count();
        }
    }
    assert!(firings > 2 * seeds().count() && skipped > seeds().count() / 4, "{firings} firings, {skipped} skipped");
}

#[test]
fn views_follow_a_whole_cascade_with_one_delta() {
    let texts = [
        "/r",
        "<v>{ //a[@id = '1']/b, //c/text() }</v>",
        "for $n in //*[@id] order by string($n) return <n in='{ name($n/..) }'>{ count($n//node()) }</n>",
        "for $a in //a, $b in //b where $a/@id = $b/@id return $a/following-sibling::*[1]/name()",
        "/r/node()[last()], count(//b), /r/*[45]",
    ];
    let (queries, mut deltas) = (texts.map(|text| Query::compile(text).unwrap()), 0);
    for seed in seeds().step_by(3) {
        let mut draw = Draw(Rng::with_seed(seed));
        let (xml, triggers) = (draw.document(), draw.triggers(true));
        let mut maintainer = crate::transactions::maintainer(&[("a.xml", &xml)], &triggers);
        maintainer.on_call("f", |_| ());
        maintainer.triggers_mut().set_limits(4, 60);
        let mut views = HashMap::new();
        for (text, query) in texts.iter().zip(&queries) {
            views.insert(*text, maintainer.add_view(text, query, &Settings::new()).unwrap());
        }
        for _ in 0..4 {
            let statement = draw.several(3, ", ", |draw| draw.update(None));
            for line in maintainer.execute(&statement).unwrap_or_default() {
                views.get_mut(line.view()).unwrap().apply(line.delta().unwrap()).unwrap();
                deltas += 1;
            }
            for (text, view) in &views {
                assert_eq!(view.to_string(), maintainer.evaluate(text).unwrap().to_string(), "seed {seed}: {text}");
            }
        }
    }
    assert!(deltas > seeds().count(), "only {deltas} deltas");
}
