//! `materialize`, `translate`, `apply` and `diff`, each in a process of its own.

use crate::scratch::Scratch;

const TRANSLATE: &str = "translate items.plan --doc list.xml --annotations notes --updates -";

fn materialized() -> Scratch {
    let scratch = Scratch::numbers();
    scratch.run("compile items.xq -o items.plan").ok();
    scratch.run("materialize items.xq --doc list.xml --out view.xml --annotations notes").ok();
    scratch
}

#[test]
fn the_chain_goes_on_from_a_saved_document_under_either_name() {
    for level in ["none", "sparse", "full"] {
        let scratch = Scratch::numbers();
        scratch.write("big.xq", "declare variable $min external; <big>{ doc('list.xml')//n[. > number($min)] }</big>");
        scratch
            .run(&format!("materialize big.xq --doc list.xml --out v.xml --annotations a --var min=1 --level {level}"))
            .ok();
        let translate = "translate big.xq --annotations a --updates - --doc";
        let updates = "insert node <n>5</n> as first into /list; delete node //note;";
        let first = scratch.pipe(updates, &format!("{translate} list.xml --save-doc next.xml"));
        let second = scratch.pipe("delete node doc('next.xml')//n[. = 2];", &format!("{translate} next.xml"));
        assert_eq!([first.lines(), second.lines()], [["1 big"], ["3 big"]]);

        assert_eq!(scratch.pipe(&first.ok(), "apply v.xml - -o v.xml").ok(), "");
        assert_eq!(scratch.pipe(&second.ok(), "apply v.xml -").ok(), "<big><n>5</n></big>");
    }
}

#[test]
fn the_current_time_is_fixed_when_a_view_is_materialized() {
    let scratch = Scratch::numbers();
    scratch.write("at.xq", "<r>{ for $n in //n return <t>{ current-dateTime() }</t> }</r>");
    scratch.run("materialize at.xq --doc list.xml --out v.xml --annotations a").ok();
    let deltas =
        scratch.pipe("insert node <n/> into /list;", "translate at.xq --doc list.xml --annotations a --updates -");
    scratch.pipe(&deltas.ok(), "apply v.xml - -o v.xml").ok();
    assert_eq!(scratch.query("count(//t), count(distinct-values(//t))", "--doc v.xml").ok(), "3 1");
}

#[test]
fn a_view_of_json_is_maintained_as_text() {
    let scratch = Scratch::numbers();
    let prolog = "declare option Q{http://www.w3.org/2010/xslt-xquery-serialization}method 'json';";
    scratch.write("json.xq", format!("{prolog} array {{ '<&amp;', //n ! number() }}"));
    scratch.run("materialize json.xq --doc list.xml --out v.json --annotations a").ok();
    let deltas = scratch.pipe("delete node //n[1];", "translate json.xq --doc list.xml --annotations a --updates -");
    assert_eq!(scratch.pipe(&deltas.ok(), "apply v.json -").ok(), r#"["<&",2]"#);
}

#[test]
fn a_new_version_of_the_document_is_an_update() {
    let scratch = materialized();
    scratch.write("new.xml", "<?xml version='1.0'?>\n<list><n>1</n><n>3</n><n>2</n></list>\n");
    let ran = scratch.run("translate items.plan --doc list.xml --annotations notes --new-doc new.xml");
    assert_eq!(ran.ok(), "{\"version\":1,\"view\":\"items\",\"delta\":[[\"insert\",[0,1],\"<li>3</li>\"]]}\n");
    assert_eq!(scratch.run("translate items.plan --doc new.xml --annotations notes --new-doc new.xml").ok(), "");
}

#[test]
fn a_rejected_statement_leaves_annotation_and_document_in_step() {
    let scratch = materialized();
    let updates = "delete node //n[1];\ninsert node <n/> into //absent;\ndelete node //n;";
    let first = scratch.pipe(updates, &format!("{TRANSLATE} --save-doc list.xml"));
    assert_eq!(first.ends(1, &["stdin:2:", "XUDY0027"]).lines(), ["1 items"]);
    let second = scratch.pipe("insert node <n>8</n> into /list;", TRANSLATE).ok();
    assert_eq!(scratch.pipe(&(first.stdout() + &second), "apply view.xml -").ok(), "<ul><li>2</li><li>8</li></ul>");
}

#[test]
fn a_failure_leaves_every_file_as_it_was() {
    let scratch = materialized();
    scratch.write("half.xml", "<list><n>1");
    let before = (scratch.bytes("notes"), scratch.list("."));
    let ran = scratch.pipe("delete node //n;", &format!("{TRANSLATE} --save-doc absent/list.xml"));
    assert_eq!(ran.ends(1, &["cannot write absent/list.xml"]).stdout(), "");
    scratch.run("translate items.plan --doc list.xml --annotations notes --new-doc half.xml").ends(1, &["half.xml:1:"]);
    scratch.write("total.xq", "error()");
    scratch.run("materialize total.xq --doc list.xml --out new.xml --annotations notes").ends(1, &["FOER0000"]);
    assert_eq!((scratch.bytes("notes"), scratch.list(".")), before);
}

#[test]
fn a_spoiled_file_is_refused_with_the_cause_and_the_remedy() {
    type Spoil = fn(&mut Vec<u8>);
    let spoils: [(Spoil, &str); 7] = [
        (Vec::clear, "is truncated"),
        (|bytes| bytes.truncate(5), "is truncated"),
        (|bytes| bytes.truncate(bytes.len() - 1), "is truncated"),
        (|bytes| bytes[40] ^= 1, "is damaged"),
        (|bytes| bytes[0] ^= 1, "is damaged"),
        (|bytes| bytes.push(0), "is damaged"),
        (|bytes| bytes[8] += 1, "is of a newer version"),
    ];
    for (file, remedy) in [("items.plan", "xqview compile"), ("notes", "xqview materialize")] {
        for (spoil, cause) in spoils {
            let scratch = materialized();
            let mut bytes = scratch.bytes(file);
            spoil(&mut bytes);
            scratch.write(file, &bytes);
            assert_eq!(scratch.pipe("delete node //n;", TRANSLATE).ends(1, &[file, cause, remedy]).stdout(), "");
            assert_eq!(scratch.bytes(file), bytes);
        }
    }
}

#[test]
fn an_annotation_is_refused_for_another_query_or_source() {
    let scratch = materialized();
    scratch.pipe("", &TRANSLATE.replace("items.plan", "total.xq")).ends(1, &["another query", "xqview materialize"]);
    scratch.pipe("", &format!("{TRANSLATE} --doc view.xml")).ends(1, &["another source"]);
    scratch.run("explain notes").ends(1, &["notes", "another kind of file"]);
    scratch.pipe("delete node //note;", TRANSLATE).ok();
    scratch.pipe("", TRANSLATE).ends(1, &["another source", "--save-doc", "xqview materialize"]);
}

#[test]
fn an_annotation_fits_its_query_wherever_that_is_read_from() {
    let scratch = materialized();
    scratch.write("moved/renamed.xq", scratch.read("items.xq"));
    let ran = scratch.pipe("delete node //n;", &TRANSLATE.replace("items.plan", "moved/renamed.xq"));
    assert_eq!(ran.ends(0, &[]).lines(), ["1 renamed"]);
}

#[test]
fn diff_gives_one_line_that_apply_takes() {
    let texts = ["<a x='1'><b>one two</b><c/></a>", "<a y='2'><c/><b>one, two</b></a>\n", "text<!--c--><d/>", ""];
    for (old, new) in texts.iter().flat_map(|old| texts.map(|new| (old.replace('\'', "\""), new.replace('\'', "\"")))) {
        let scratch = Scratch::with(&[("old.xml", &old), ("new.xml", &new)]);
        let ran = scratch.run("diff old.xml new.xml");
        assert_eq!(ran.lines(), ["1 old"]);
        assert_eq!(scratch.pipe(&ran.ok(), "apply old.xml -").ok(), new);
    }
}

#[test]
fn apply_takes_one_view_s_lines_from_a_stream_of_several() {
    let scratch = materialized();
    scratch.write("total.xml", "<total>3</total>");
    let lines = scratch
        .pipe("delete node //n[1];", "maintain --doc list.xml --view items.xq total.xq --updates - --out o")
        .ok();
    assert_eq!(scratch.pipe(&lines, "apply total.xml -").ok(), "<total>2</total>");
    assert_eq!(scratch.pipe(&lines, "apply view.xml - --view items").ok(), "<ul><li>2</li></ul>");
    scratch.pipe(&lines, "apply view.xml -").ends(1, &["choose one with --view"]);
}

#[test]
fn a_bad_delta_is_refused_with_its_line_and_changes_nothing() {
    let good = r#"{"version":1,"view":"v","delta":[["delete",[0,0],1]]}"#;
    let scratch = Scratch::with(&[("v.xml", "<a><b/></a>"), ("bad.xml", "<a>\n<b></a>")]);
    for (second, cause) in [
        (good, "does not fit"),
        (&good[..30], "not a delta line"),
        (r#"{"version":2,"view":"v"}"#, "either `delta` or `error`"),
        (r#"{"version":2,"view":"v","error":{"code":"FOAR0001","message":"m"}}"#, "no result at version 2"),
    ] {
        scratch.pipe(&format!("{good}\n\n{second}\n"), "apply v.xml - -o v.xml").ends(1, &["stdin:3:", cause]);
        assert_eq!(scratch.read("v.xml"), "<a><b/></a>");
    }
    scratch.pipe(good, "apply bad.xml -").ends(1, &["bad.xml:2:"]);
}

#[test]
#[cfg(unix)]
fn a_replaced_file_keeps_its_permissions_and_its_links() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let scratch = materialized();
    symlink("list.xml", scratch.path("link.xml")).unwrap();
    std::fs::set_permissions(scratch.path("list.xml"), PermissionsExt::from_mode(0o640)).unwrap();
    scratch.pipe("delete node /list/*;", &format!("{TRANSLATE} --save-doc link.xml")).ok();
    assert_eq!(scratch.read("list.xml"), "<list/>");
    assert_eq!(scratch.path("list.xml").metadata().unwrap().permissions().mode() & 0o777, 0o640);
}
