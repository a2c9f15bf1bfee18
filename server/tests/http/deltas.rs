//! The browser module in Chromium, against the engine's own deltas and its own way of applying them.

use fastrand::Rng;
use serde_json::{Value, json};
use xqview_maintainer::{Delta, Document, Maintainer, Query, Settings, Source, View};

use crate::browser::run_script;

const WORDS: [&str; 14] =
    ["a", "b ", "\n ", "é", "😀", "&lt;", "&amp;", "&#xD;", "&#9;", "]]&gt;", "&quot;", "&#x85;", "&#xFEFF;", "word "];

const TAGS: [(&str, &str); 12] = [
    ("a", ""),
    ("a", ""),
    ("b", ""),
    ("B", ""),
    ("a", " xmlns='u'"),
    ("b", " xmlns=''"),
    ("p:a", " xmlns:p='u'"),
    ("p:b", " xmlns:p='not a URI' xmlns=''"),
    ("q:a", " xmlns:q='v' xmlns='w'"),
    ("a", " xmlns:q='u' xmlns:p='v'"),
    ("template", " xmlns='http://www.w3.org/1999/xhtml'"),
    ("parsererror", ""),
];

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

fn text(rng: &mut Rng) -> String {
    let count = if rng.u8(..6) == 0 { rng.usize(20..60) } else { rng.usize(1..4) };
    (0..count).map(|_| pick(rng, &WORDS)).collect()
}

fn element(rng: &mut Rng, depth: usize) -> String {
    let ((name, declarations), mut attributes) = (pick(rng, &TAGS), ["x", "Y", "xml:lang", "xmlns:s='s' s:x"]);
    rng.shuffle(&mut attributes);
    let attributes: String =
        attributes[..rng.usize(..4)].iter().map(|name| format!(" {name}='{}'", text(rng))).collect();
    let child = |rng: &mut Rng| match rng.u8(..10) {
        0 => pick(rng, &["<!---->", "<!--c-->", "<?i?>", "<?i d ?>"]).to_owned(),
        1..6 if depth > 0 => element(rng, depth - 1),
        _ => text(rng),
    };
    let children: String = (0..rng.usize(..7)).map(|_| child(rng)).collect();
    format!("<{name}{declarations}{attributes}>{children}</{name}>")
}

fn statement(rng: &mut Rng) -> String {
    let mut any = |nodes: &str| format!("(let $all := {nodes} return $all[{} mod (count($all) + 1)])", rng.u16(..));
    let (node, other, owner) = (any("/*//node()"), any("/*//node()"), any("/*//*"));
    let (value, attribute) = (any("(//text(), //@*)"), any("//@*"));
    match rng.u8(..9) {
        0 => format!("delete node {node}"),
        1 => format!("insert node ({}, '{}') before {node}", element(rng, 1), text(rng)),
        2 => format!("for $n in {other} return (delete node $n, insert node $n as first into $n/..)"),
        3 => format!("for $v in {value} return replace value of node $v with concat($v, '{}', $v)", text(rng)),
        4 => format!("for $e in {owner} return rename node $e as QName(namespace-uri($e), name($e) || 'r')"),
        5 => format!("rename node {attribute} as 'n{}'", rng.u8(..)),
        6 => format!("insert node attribute z{} {{ '{}' }} into {owner}", rng.u8(..), text(rng)),
        7 => format!("insert node comment {{ 'a&#xD;b' }} after {node}"),
        _ => format!("replace node {node} with {other}"),
    }
}

const VIEWS: [&str; 7] = [
    "/",
    "/*/node()",
    "<v xmlns='w' xmlns:p='u'>start{ /*/*/node() }end</v>",
    "<v>{ for $n in /*/node() order by string-length($n) return $n }</v>",
    "//text() ! string-length(), //text()",
    "declare option output:method 'json'; array { //text() ! string() }",
    "declare option output:indent 'yes'; /*",
];

/// A first text, and then deltas, each with the text that it leads to or with none if it does not fit.
fn case(start: &str, deltas: impl IntoIterator<Item = Delta>) -> Value {
    let mut view = View::from(start.to_owned());
    let step = |delta| json!({ "result": view.apply(&delta).ok().map(|()| view.to_string()), "delta": delta });
    json!({ "start": start, "steps": deltas.into_iter().map(step).collect::<Vec<_>>() })
}

fn maintained(rng: &mut Rng, queries: &[Query]) -> Vec<Value> {
    let mut source = Source::new();
    let xml = format!("<r>{}</r>", (0..4).map(|_| element(rng, 2) + &text(rng)).collect::<String>());
    source.add("r.xml", Document::parse(&xml).unwrap()).unwrap();
    let mut maintainer = Maintainer::new(source);
    let add = |(name, query)| maintainer.add_view(name, query, &Settings::new()).unwrap().to_string();
    let starts: Vec<_> = VIEWS.into_iter().zip(queries).map(add).collect();
    let mut lines = Vec::new();
    for _ in 0..25 {
        // A statement whose target is missing is rejected, and changes nothing.
        lines.extend_from_slice(maintainer.execute(&statement(rng)).unwrap_or_default());
    }
    let deltas = |name| lines.iter().filter(move |line| line.view() == name).map(|line| line.delta().unwrap().clone());
    VIEWS.into_iter().zip(starts).map(|(name, start)| case(&start, deltas(name))).collect()
}

/// Pairs of edits at random, most of which do not fit.
fn arbitrary(rng: &mut Rng) -> Value {
    let start = Document::from_view((text(rng) + &element(rng, 2) + &element(rng, 1)).as_bytes()).unwrap().to_xml();
    let mut edit = || {
        let path: Vec<_> = (0..rng.usize(1..3)).map(|_| rng.usize(..3)).collect();
        let (count, to, offset) = (rng.usize(1..3), rng.usize(..4), rng.usize(..6) / 2);
        let fragments = ["t", "<e/>", "😀<e/>t", "<e", "<p:e xmlns:p='u'><e/></p:e>", "<p:e/>", "<![CDATA[<]]>t"];
        let (xml, name) = (pick(rng, &fragments), pick(rng, &["x", "Y", "p:x", "s:x", "xmlns", "1"]));
        match rng.u8(..9) {
            0 => json!(["insert", path, xml, offset]),
            1 => json!(["delete", path, count]),
            2 => json!(["replace", path, count, xml]),
            3 => json!(["splice", path, offset, count, pick(rng, &["", "😀<"])]),
            4 => json!(["move", path, count, to, offset]),
            5 => json!(["rename", path, pick(rng, &["x", "p:x", "1"])]),
            6 => json!(["add", path, to, name, xml]),
            7 => json!(["set", path, name, xml]),
            _ => json!(["remove", path, name]),
        }
    };
    case(&start, (0..150).map(|_| serde_json::from_value(json!([edit(), edit()])).unwrap()))
}

#[test]
#[ignore = "needs Node, the packages of server/web and Chromium"]
fn the_browser_module_applies_deltas_as_the_engine_does() {
    let prolog = "declare namespace output = 'http://www.w3.org/2010/xslt-xquery-serialization';";
    let queries = VIEWS.map(|view| Query::compile(&format!("{prolog} {view}")).unwrap());
    let golden = include_str!("../../../update-lang/tests/golden/every-edit.json");
    let nested = |text| ["<a>".repeat(2000), "</a>".repeat(2000)].join(text);
    let [old, new] = ["old", "new"].map(|text| Document::parse(&nested(text)).unwrap());
    let mut cases =
        vec![case("not XML <", [serde_json::from_str(golden).unwrap()]), case(&nested("old"), [old.diff(&new)])];
    for seed in 0..16 {
        let rng = &mut Rng::with_seed(seed);
        cases.extend(maintained(rng, &queries));
        cases.extend([arbitrary(rng), arbitrary(rng)]);
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, serde_json::to_vec(&cases).unwrap()).unwrap();
    run_script("deltas.js", &[file.path().to_str().unwrap()]);
}
