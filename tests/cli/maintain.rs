//! `maintain` over an updates file.

use crate::scratch::{CHECKOUT, Ran, Scratch};

const MAINTAIN: &str = "maintain --doc list.xml --view items.xq --view total.xq --updates - --out out";

#[test]
fn the_readme_s_first_command_prints_what_the_readme_shows() {
    let readme = include_str!("../../README.md").replace("\r\n", "\n").replace("\\\n", "");
    let command = readme.lines().find_map(|line| line.strip_prefix("cargo run --release -- ")).unwrap();
    let scratch = Scratch::with(&[]);
    let in_checkout = |word: &str| word.replacen("examples/", &format!("{CHECKOUT}/examples/"), 1);
    let printed = Ran::of(scratch.command("").args(command.split_whitespace().map(in_checkout)).arg("--verify")).ok();
    assert!(printed.lines().count() >= 3 && readme.contains(&format!("\n{printed}```")), "{printed}");
    assert_eq!(scratch.list("target/shop"), ["best-sellers.xml", "in-stock.xml"]);
}

#[test]
fn only_views_that_changed_get_a_line() {
    let scratch = Scratch::numbers();
    let updates = "insert node <n>0</n> into /list; delete node //note;\nreplace value of node //n[1] with 4";
    let ran = scratch.pipe(updates, &format!("{MAINTAIN} --verify --save-docs docs --stats stats.json"));
    assert_eq!(ran.ends(0, &[]).lines(), ["1 items", "3 items", "3 total"]);
    assert_eq!(ran.stderr(), "");
    assert_eq!(scratch.read("out/items.xml"), "<ul><li>4</li><li>2</li><li>0</li></ul>");
    assert_eq!(scratch.read("out/total.xml"), "<total>6</total>");
    assert_eq!(scratch.read("docs/list.xml"), "<list><n>4</n><n>2</n><n>0</n></list>");
    assert_eq!(scratch.read("list.xml"), "<list><n>1</n><n>2</n><note>x</note></list>");

    let views = &scratch.json("stats.json")["views"];
    let count = |view: &str, counter: &str| views[view][counter].as_u64().unwrap();
    assert_eq!(["skipped", "translated", "recomputed"].map(|counter| count("items", counter)), [1, 2, 0]);
    assert_eq!(count("items", "delta_bytes") + count("total", "delta_bytes"), ran.stdout().len() as u64);
    assert!(count("total", "annotation_bytes") > 0);
}

#[test]
fn every_level_gives_the_same_views() {
    for level in ["none", "sparse", "full"] {
        let scratch = Scratch::numbers();
        scratch.pipe("delete node //n[1];", &format!("{MAINTAIN} --level {level} --stats stats.json")).ok();
        assert_eq!(scratch.read("out/items.xml"), "<ul><li>2</li></ul>");
        assert_eq!(scratch.json("stats.json")["views"]["items"]["recomputed"], u64::from(level == "none"));
    }
}

#[test]
fn no_statements_give_the_first_materialization() {
    for updates in ["", "\n(: nothing; yet :)\n"] {
        let scratch = Scratch::numbers();
        assert_eq!(scratch.pipe(updates, MAINTAIN).ok(), "");
        assert_eq!(scratch.read("out/total.xml"), "<total>3</total>");
    }
}

#[test]
fn a_rejected_statement_changes_nothing_and_stops_the_run_unless_told_otherwise() {
    for (rejected, message) in [
        ("delete nod //n;", "stdin:2:10: [XPST0003]"),
        ("(delete node //note,\n rename node //n as 'm');", "stdin:3:2: [XUTY0012]"),
        ("(delete node //note, rename node //n[1] as 'a', rename node //n[1] as 'b');", "[XUDY0015]"),
        ("count(//n);", "stdin:2:3: [XUST0002]"),
    ] {
        let updates = format!("insert node <n>10</n> into /list;\n  {rejected}\ndelete node //n[1];");
        let scratch = Scratch::numbers();
        let ran = scratch.pipe(&updates, &format!("{MAINTAIN} --save-docs docs"));
        assert_eq!(ran.ends(1, &[message, "error: stdin:"]).lines(), ["1 items", "1 total"]);
        assert_eq!(scratch.read("out/total.xml"), "<total>13</total>");
        assert_eq!(scratch.read("docs/list.xml"), "<list><n>1</n><n>2</n><note>x</note><n>10</n></list>");

        let ran = scratch.pipe(&updates, &format!("{MAINTAIN} --keep-going --verify"));
        assert_eq!(ran.ends(1, &[message]).lines(), ["1 items", "1 total", "2 items", "2 total"]);
        assert_eq!(scratch.read("out/total.xml"), "<total>12</total>");
    }
}

#[test]
fn a_view_that_fails_reports_it_and_recovers() {
    let scratch = Scratch::numbers();
    let spoil = "replace value of node //n[1] with 'one';";
    let ran = scratch.pipe(&format!("{spoil} replace value of node //n[1] with 7;"), &format!("{MAINTAIN} --verify"));
    assert_eq!(ran.ends(0, &[]).lines(), ["1 items", "1 total FORG0001", "2 items", "2 total"]);
    assert!(ran.stdout().contains("total.xq:1:"));
    assert_eq!(scratch.read("out/total.xml"), "<total>9</total>");

    scratch.pipe(spoil, MAINTAIN).ends(0, &["the view total now fails", "FORG0001"]);
    assert_eq!(scratch.read("out/total.xml"), "<total>3</total>");
}

#[test]
fn a_view_that_fails_from_the_start_is_written_only_if_it_recovers() {
    let scratch = Scratch::numbers();
    scratch.write("list.xml", "<list><n>one</n></list>");
    assert_eq!(scratch.pipe("", MAINTAIN).ends(1, &["total never had a result"]).lines(), ["0 total FORG0001"]);
    assert_eq!(scratch.list("out"), ["items.xml"]);
    scratch.pipe("delete node //n;", &format!("{MAINTAIN} --verify")).ok();
    assert_eq!(scratch.read("out/total.xml"), "<total>0</total>");
}

#[test]
fn views_and_statements_reach_several_documents_and_take_variables() {
    let scratch = Scratch::numbers();
    scratch.write("more.xml", "<list><n>10</n></list>");
    scratch.write("all.xq", "declare variable $k external; $k * sum(collection()//n)");
    let updates = "declare variable $k external; insert node <n>{ $k }</n> into doc('more.xml')/list;";
    let line = "maintain --doc list.xml more.xml --view all.xq total.xq --updates - --out out --var k=2 --verify";
    assert_eq!(scratch.pipe(updates, line).ends(0, &[]).lines(), ["1 all"]);
    assert_eq!(scratch.read("out/all.xml"), "30");
}

#[test]
fn nothing_is_written_when_an_input_is_bad() {
    let scratch = Scratch::numbers();
    scratch.write("bad.xq", "<a>");
    scratch.write("other/total.xq", "1");
    scratch.pipe("", &format!("{MAINTAIN} --view bad.xq")).ends(1, &["bad.xq:1:"]);
    scratch.pipe("", &format!("{MAINTAIN} --doc bad.xq")).ends(1, &["bad.xq:1:"]);
    scratch.pipe("", &format!("{MAINTAIN} --view other/total.xq")).ends(1, &["two views named total"]);
    scratch.run(&MAINTAIN.replace(" - ", " absent.xqu ")).ends(1, &["cannot read absent.xqu"]);
    assert!(!scratch.path("out").exists());
}

#[test]
fn an_input_is_overwritten_only_when_asked() {
    let scratch = Scratch::numbers();
    scratch.write("list.xq", "//n");
    let line = "maintain --doc list.xml --view list.xq --updates -";
    scratch.pipe("", &format!("{line} --out .")).ends(2, &["list.xml would overwrite an input"]);
    scratch.pipe("", &format!("{line} --out a --save-docs a")).ends(2, &["would overwrite another output"]);
    scratch.pipe("", &format!("{line} --out a --stats absent/stats.json")).ends(1, &["cannot write absent/stats.json"]);
    scratch.pipe("delete node //n;", &format!("{line} --out a --save-docs .")).ok();
    assert_eq!(scratch.read("list.xml"), "<list><note>x</note></list>");
}
