//! A plan, an annotation and delta lines of each format version, which every later release must read.
//!
//! If a test here fails after a change to a plan's or an annotation's types, the format has changed. Raise its version
//! in `algebra/src/file.rs` or `instrumentor/src/file.rs`, raise [`NEWEST`], and add its files with
//! `XQVIEW_WRITE_GOLDEN=1 cargo test --test formats`. Never write a released one again.

use std::path::{Path, PathBuf};
use std::sync::Once;

use xqview::{Annotation, Delta, DeltaLine, Document, Query, Script, Settings, Source, Statement, View};

/// The number of the last set of files in tests/golden.
const NEWEST: u32 = 1;

const VIEW: &str = "\
declare variable $least as xs:decimal external;
declare function local:label($book) { upper-case($book/title) };
<report books='{ count(//book) }'>{
  for $book in /shop/books/book[@price >= $least]
  let $sold := sum(/shop/sales/sale[@book = $book/@id]/@copies)
  order by $sold descending
  return if ($book/@stock > 0) then <in sold='{ $sold }'>{ local:label($book) }</in> else <out/>,
  for $sale in //sale
  group by $book := string($sale/@book)
  return <sales of='{ $book }'>{ count($sale) }</sales>
}</report>";

fn source() -> Source {
    let mut source = Source::new();
    source.add("shop.xml", Document::parse(include_str!("../examples/shop/shop.xml")).unwrap()).unwrap();
    source
}

fn settings() -> Settings {
    Settings::new().variable("least", "9")
}

/// The delta lines for the example's updates, and the source after them.
fn translate(annotation: &[u8], query: &Query) -> (String, Source) {
    let (mut source, mut script, mut lines) = (source(), Script::new("updates.xqu"), String::new());
    let mut annotation = Annotation::from_bytes(annotation, query, &source, &Settings::new()).unwrap();
    script.push(include_bytes!("../examples/shop/updates.xqu"));
    while let Some(statement) = script.next_statement() {
        let transaction = source.stage(&statement.unwrap(), &Settings::new()).unwrap();
        let delta = annotation.translate(&transaction);
        transaction.commit();
        if !delta.as_ref().is_ok_and(Delta::is_empty) {
            lines += &(serde_json::to_string(&DeltaLine::new(annotation.version(), "report", delta)).unwrap() + "\n");
        }
    }
    (lines, source)
}

fn path(set: u32, kind: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/golden/report-{set}.{kind}"))
}

fn stored(set: u32, kind: &str) -> Vec<u8> {
    static WRITE: Once = Once::new();
    WRITE.call_once(|| {
        if std::env::var_os("XQVIEW_WRITE_GOLDEN").is_some() {
            let (query, source) = (Query::compile(VIEW).unwrap(), source());
            let annotation = query.materialize(&source, &settings()).1.to_bytes(&source).unwrap();
            std::fs::write(path(NEWEST, "jsonl"), translate(&annotation, &query).0).unwrap();
            std::fs::write(path(NEWEST, "plan"), query.to_bytes().unwrap()).unwrap();
            std::fs::write(path(NEWEST, "annotation"), annotation).unwrap();
        }
    });
    std::fs::read(path(set, kind)).unwrap()
}

fn golden(kind: &str) -> Vec<u8> {
    stored(NEWEST, kind)
}

fn assert_lead_to_the_final_view(lines: &str, updated: &Source) {
    let mut view = View::from(Query::compile(VIEW).unwrap().evaluate(&source(), &settings()).unwrap());
    for line in lines.lines() {
        view.apply(DeltaLine::parse(line.as_bytes()).unwrap().delta().unwrap()).unwrap();
    }
    let expected = "<report books=\"3\"><in sold=\"5\">EMMA</in><in sold=\"2\">MIDDLEMARCH</in>\
                    <sales of=\"b1\">1</sales><sales of=\"b3\">2</sales></report>";
    assert_eq!(view.to_string(), expected);
    assert_eq!(Query::compile(VIEW).unwrap().evaluate(updated, &settings()).unwrap(), expected);
}

#[test]
fn the_files_of_every_version_still_evaluate_and_maintain_the_view() {
    let compiled = Query::compile(VIEW).unwrap();
    for set in 1..=NEWEST {
        let loaded = Query::load(&stored(set, "plan"), "report.plan").unwrap();
        assert_eq!(loaded.evaluate(&source(), &settings()), compiled.evaluate(&source(), &settings()));
        for query in [&loaded, &compiled] {
            let (lines, updated) = translate(&stored(set, "annotation"), query);
            assert_lead_to_the_final_view(&lines, &updated);
            assert_lead_to_the_final_view(&String::from_utf8(stored(set, "jsonl")).unwrap(), &updated);
        }
    }
}

#[test]
fn the_stored_plan_is_written_back_byte_for_byte() {
    assert!(Query::load(&golden("plan"), "report.plan").unwrap().to_bytes().unwrap() == golden("plan"));
}

const STEPS: [i8; 2] = [1, -1];

/// A golden file with one byte of its payload changed, for each byte and step, and with a checksum that fits.
fn altered(kind: &str) -> impl Iterator<Item = Vec<u8>> {
    let golden = golden(kind);
    (28..golden.len()).flat_map(|index| STEPS.map(|step| (index, step))).map(move |(index, step)| {
        let mut bytes = golden.clone();
        bytes[index] = bytes[index].wrapping_add_signed(step);
        let checksum = checksum(&bytes);
        bytes[20..28].copy_from_slice(&checksum);
        bytes
    })
}

fn checksum(file: &[u8]) -> [u8; 8] {
    xxhash_rust::xxh3::xxh3_64(&[&file[..20], &file[28..]].concat()).to_le_bytes()
}

#[test]
fn an_altered_plan_is_refused_or_runs_without_a_panic() {
    let sale =
        Statement::compile("insert node <sale book='b3' copies='4'/> into //sales, delete node //book[1]").unwrap();
    let (mut refused, mut run) = (0, 0);
    for bytes in altered("plan") {
        match Query::load(&bytes, "report.plan") {
            Ok(query) => {
                let mut source = source();
                let mut annotation = query.materialize(&source, &settings()).1;
                annotation.translate(&source.stage(&sale, &Settings::new()).unwrap()).ok();
                run += 1;
            }
            Err(error) => refused += usize::from(error.code() == "xqview:plan"),
        }
    }
    assert!(refused > 0 && run > 0);
    assert_eq!(refused + run, STEPS.len() * (golden("plan").len() - 28));
}

#[test]
fn an_altered_annotation_is_refused_or_can_be_written_again() {
    let (query, source) = (Query::load(&golden("plan"), "report.plan").unwrap(), source());
    for bytes in altered("annotation") {
        match Annotation::from_bytes(&bytes, &query, &source, &Settings::new()) {
            Ok(annotation) => assert!(annotation.to_bytes(&source).is_ok()),
            Err(error) => assert_eq!(error.code(), "xqview:annotation"),
        }
    }
}

#[test]
fn a_plan_of_an_older_version_is_compiled_again_from_the_modules_that_it_holds() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("m.xqm"), "module namespace m = 'urn:m'; declare variable $m:n := 42;").unwrap();
    let text = b"import module namespace m = 'urn:m' at 'm.xqm'; $m:n";
    let mut bytes = Query::load(text, folder.path().join("view.xq")).unwrap().to_bytes().unwrap();
    folder.close().unwrap();

    bytes[8] -= 1;
    let checksum = checksum(&bytes);
    bytes[20..28].copy_from_slice(&checksum);
    assert_eq!(Query::load(&bytes, "view.plan").unwrap().evaluate(&Source::new(), &Settings::new()).unwrap(), "42");
}

#[test]
fn an_annotation_of_an_older_version_is_made_again_and_goes_on_maintaining_the_view() {
    let mut bytes = golden("annotation");
    bytes[8] -= 1;
    // Its last part is of no use to this version, whatever it holds.
    bytes.iter_mut().rev().take(8).for_each(|byte| *byte = !*byte);
    let checksum = checksum(&bytes);
    bytes[20..28].copy_from_slice(&checksum);
    let (lines, updated) = translate(&bytes, &Query::compile(VIEW).unwrap());
    assert_lead_to_the_final_view(&lines, &updated);
}

#[test]
fn the_headers_are_as_documented() {
    for (kind, magic) in [("plan", b"\x89XQVPLN\n"), ("annotation", b"\x89XQVANN\n")] {
        let bytes = golden(kind);
        assert_eq!(&bytes[..8], magic);
        assert_eq!(bytes[12..20], (bytes.len() as u64 - 28).to_le_bytes());
        assert_eq!(bytes[20..28], checksum(&bytes));
    }
}
