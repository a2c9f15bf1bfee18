//! The XMark documents, update streams and expected results in the folder that XQVIEW_SHARED names.

use std::path::PathBuf;

use crate::scratch::{Ran, Scratch};

fn shared(path: &str) -> PathBuf {
    let folder = PathBuf::from(std::env::var_os("XQVIEW_SHARED").expect("XQVIEW_SHARED must name the shared folder"));
    folder.join(path).canonicalize().unwrap_or_else(|error| panic!("{path}: {error}"))
}

/// A folder with the views in `queries/`, and their names.
fn with_views() -> (Scratch, Vec<String>) {
    let scratch = Scratch::with(&[]);
    let files = scratch.list(shared("xmark/queries"));
    for file in &files {
        scratch.write(&format!("queries/{file}"), std::fs::read(shared(&format!("xmark/queries/{file}"))).unwrap());
    }
    assert_eq!(files.len(), 27);
    (scratch, files.iter().map(|file| file.trim_end_matches(".xq").to_owned()).collect())
}

/// The same, with `auction.xml`, `updates.xqu` and the results in `expected/`.
pub fn with_stream(factor: &str) -> (Scratch, Vec<String>) {
    let (scratch, views) = with_views();
    for (stem, extension) in [("auction", "xml"), ("updates", "xqu")] {
        let packed = shared(&format!("xmark/{stem}-{factor}.{extension}.xz"));
        scratch.write(&format!("{stem}.{extension}"), Ran::of(scratch.program("xz").arg("-dc").arg(packed)).ok());
    }
    Ran::of(scratch.program("tar").arg("xJf").arg(shared(&format!("xmark/expected-{factor}.tar.xz")))).ok();
    std::fs::rename(scratch.path(&format!("expected-{factor}")), scratch.path("expected")).unwrap();
    (scratch, views)
}

/// Compares two files as canonical XML, which a program other than the one under test makes.
#[track_caller]
fn assert_same(scratch: &Scratch, found: &str, expected: &str) {
    let canonical = |file| Ran::of(scratch.program("xmllint").args(["--huge", "--c14n", file])).ok();
    assert!(canonical(found) == canonical(expected), "{found} differs from {expected}");
}

fn maintain_all(factor: &str, flags: &str) {
    let (scratch, views) = with_stream(factor);
    let files: String = views.iter().map(|view| format!(" --view queries/{view}.xq")).collect();
    let line = "maintain --doc auction.xml --updates updates.xqu --out out --save-docs docs --stats stats.json";
    scratch.run(&format!("{line} {flags} {files}")).ok();
    assert_same(&scratch, "docs/auction.xml", "expected/source.xml");
    for view in &views {
        assert_same(&scratch, &format!("out/{view}.xml"), &format!("expected/{view}.xml"));
    }
    let stats = scratch.json("stats.json");
    let recomputed: Vec<_> = views.iter().filter(|view| stats["views"][view]["recomputed"] != 0).collect();
    assert!(recomputed.is_empty(), "recomputed whole: {recomputed:?}");
}

#[test]
#[ignore = "needs XQVIEW_SHARED and xmllint"]
fn the_twenty_queries_give_the_w3c_s_published_results() {
    let (scratch, _) = with_views();
    let catalog = std::fs::read_to_string(shared("w3c/qt3/app/XMark.xml")).unwrap();
    let document = shared("w3c/qt3/app/XMark/XMarkAuction.xml");
    for number in 1..=20 {
        let (_, case) = catalog.split_once(&format!("<test-case name=\"XMark-Q{number}\"")).unwrap();
        let expected = match case.split_once("<assert-xml").unwrap().1.strip_prefix("><![CDATA[") {
            Some(inline) => inline.split_once("]]>").unwrap().0.into(),
            None => std::fs::read(shared(&format!("w3c/qt3/app/XMark/XMark-Q{number}.xml"))).unwrap(),
        };
        let found = format!("q{number:02}.xml");
        scratch.write("expected.xml", expected);
        scratch.write(
            &found,
            Ran::of(scratch.command(&format!("query queries/q{number:02}.xq --doc")).arg(&document)).ok(),
        );
        assert_same(&scratch, &found, "expected.xml");
    }
}

#[test]
#[ignore = "needs XQVIEW_SHARED, xz and xmllint"]
fn all_views_equal_a_fresh_evaluation_after_each_statement_of_the_small_stream() {
    maintain_all("0.01", "--verify");
}

#[test]
#[ignore = "needs XQVIEW_SHARED, xz and xmllint"]
fn no_view_is_recomputed_over_the_large_stream_and_all_end_as_expected() {
    maintain_all("0.1", "");
}

#[test]
#[ignore = "needs XQVIEW_SHARED, xz and xmllint"]
fn separate_processes_give_the_same_with_the_source_saved_halfway() {
    let (scratch, views) = with_stream("0.01");
    let updates = scratch.read("updates.xqu");
    let statements: Vec<_> = updates.split_inclusive('\n').collect();
    let (first, second) = statements.split_at(statements.len() / 2);
    scratch.write("first.xqu", first.concat());
    scratch.write("second.xqu", second.concat());
    for view in &views {
        scratch.run(&format!("compile queries/{view}.xq -o view.plan")).ok();
        for level in ["sparse", "full"] {
            let found = format!("{view}-{level}.xml");
            scratch
                .run(&format!(
                    "materialize view.plan --doc auction.xml --out {found} --annotations notes --level {level}"
                ))
                .ok();
            for step in
                ["--doc auction.xml --updates first.xqu --save-doc half.xml", "--doc half.xml --updates second.xqu"]
            {
                scratch.write("deltas", scratch.run(&format!("translate view.plan --annotations notes {step}")).ok());
                scratch.run(&format!("apply {found} deltas -o {found}")).ok();
            }
            assert_same(&scratch, &found, &format!("expected/{view}.xml"));
        }
    }
}
