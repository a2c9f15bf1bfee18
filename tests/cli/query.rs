//! `query`, `compile`, `explain`, and what all commands share.

use crate::scratch::Scratch;

#[test]
fn a_query_comes_from_a_file_a_flag_standard_input_or_a_plan() {
    let scratch = Scratch::numbers();
    scratch.run("compile total.xq -o total.plan").ok();
    assert_eq!(scratch.run("query total.xq --doc list.xml").ok(), "<total>3</total>");
    assert_eq!(scratch.run("query total.plan --doc list.xml").ok(), "<total>3</total>");
    assert_eq!(scratch.query("-1, count(//n)", "--doc list.xml").ok(), "-1 2");
    assert_eq!(scratch.pipe("//note", "query - --doc list.xml").ok(), "<note>x</note>");
    assert_eq!(scratch.pipe("<list><n>5</n></list>", "query total.xq --doc -").ok(), "<total>5</total>");
}

#[test]
fn documents_are_the_context_item_and_known_by_name_and_a_collection() {
    let scratch = Scratch::with(&[("a.xml", "<a/>"), ("data/b.xml", "<b/>"), ("data/a.xml", "<c/>")]);
    let ran = scratch.query("name(*), name(doc('b.xml')/*), count(collection())", "--doc a.xml --doc data/b.xml");
    assert_eq!(ran.ok(), "a b 2");
    scratch.query("1", "--doc a.xml --doc data/a.xml").ends(1, &["two documents named a.xml"]);
}

#[test]
fn variables_are_cast_as_their_use_needs() {
    let scratch = Scratch::with(&[]);
    let text = "declare variable $n as xs:integer external; declare variable $s external := 'no'; $n idiv 2, $s";
    assert_eq!(scratch.query(text, "--var n=9 --var s=a=b").ok(), "4 a=b");
    assert_eq!(scratch.query(text, "--var n=9").ok(), "4 no");
    scratch.query(text, "--var m=9").ends(1, &["--var m has no effect", "XPDY0002", "$n"]);
    scratch.query(text, "--var n").ends(2, &["NAME=VALUE"]);
}

#[test]
fn output_is_bare_unless_more_is_asked_for() {
    let scratch = Scratch::with(&[]);
    assert_eq!(scratch.query("<a><b/></a>", "").ok(), "<a><b/></a>");
    assert_eq!(scratch.query("<a><b/></a>", "--indent").ok().trim_end(), "<a>\n  <b/>\n</a>");
    assert_eq!(scratch.query("map { 'a': 1 }", "--serialize method=json").ok(), r#"{"a":1}"#);
    scratch.query("1", "--serialize method=pdf").ends(1, &["pdf"]);
}

#[test]
fn errors_point_into_the_query() {
    let scratch = Scratch::with(&[("syntax.xq", "for $x in 1\nretrun $x"), ("run.xq", "1,\n  xs:integer('one')")]);
    scratch.run("query syntax.xq").ends(1, &["syntax.xq:2:1: [XPST0003]", "\n    retrun $x\n    ^\n"]);
    assert_eq!(scratch.run("query run.xq").ends(1, &["run.xq:2:3: [FORG0001]"]).stdout(), "");
    scratch.run("compile syntax.xq -o syntax.plan").ends(1, &["syntax.xq:2:1"]);
    assert!(!scratch.path("syntax.plan").exists());

    scratch.run("compile run.xq -o run.plan").ok();
    scratch.write("run.xq", "");
    scratch.run("query run.plan").ends(1, &["run.xq:2:3: [FORG0001]", "xs:integer('one')"]);
}

#[test]
fn an_update_is_refused_as_a_query() {
    Scratch::numbers().query("delete node //n", "--doc list.xml").ends(1, &["XUST0001", "--updates"]);
}

#[test]
fn modules_are_found_beside_the_query_and_kept_in_its_plan() {
    let scratch = Scratch::with(&[
        ("app/view.xq", "import module namespace m = 'urn:m' at 'lib/m.xqm'; m:twice(21)"),
        ("app/lib/m.xqm", "module namespace m = 'urn:m'; declare function m:twice($n) { 2 * $n };"),
    ]);
    assert_eq!(scratch.run("query app/view.xq").ok(), "42");
    scratch.run("compile app/view.xq -o view.plan").ok();
    std::fs::remove_dir_all(scratch.path("app")).unwrap();
    assert_eq!(scratch.run("query view.plan").ok(), "42");
}

#[test]
fn a_single_evaluation_reads_files_beside_its_query_and_a_view_does_not() {
    let scratch = Scratch::with(&[
        ("app/q.xq", "doc('my%20data.xml') is doc('my data.xml'), trace(json-doc('n.json')?n, 'n:')"),
        ("app/my data.xml", "<a/>"),
        ("app/n.json", r#"{"n": 7}"#),
        ("bad.xml", "<a>\n<b>"),
    ]);
    assert_eq!(scratch.run("query app/q.xq").ends(0, &["trace: n: 7"]).stdout(), "true 7");
    scratch.query("doc('bad.xml')", "").ends(1, &["bad.xml:2:"]);
    scratch.pipe("<b/>", "materialize app/q.xq --doc - --out v.xml --annotations a").ends(1, &["FODC0002"]);
}

#[test]
fn malformed_and_missing_files_are_named() {
    let scratch = Scratch::with(&[("bad.xml", "<a>\n  <b></c>\n</a>"), ("empty.xml", "")]);
    scratch.query("1", "--doc bad.xml").ends(1, &["bad.xml:2:", "FODC0002"]);
    scratch.query("1", "--doc empty.xml").ends(1, &["empty.xml:1:1"]);
    scratch.query("1", "--doc absent.xml").ends(1, &["cannot read absent.xml"]);
    scratch.query("1", "--doc .").ends(1, &["cannot read ."]);
    scratch.run("query absent.xq").ends(1, &["absent.xq", "cannot read"]);
}

#[test]
fn wrong_usage_has_status_two() {
    let scratch = Scratch::numbers();
    for line in [
        "",
        "query",
        "query total.xq -e 1",
        "query -e 1 --time-limit soon",
        "query -e 1 --memory-limit 0",
        "maintain --doc list.xml --view total.xq --out out",
        "maintain --doc list.xml --view total.xq --out out --watch --updates -",
        "translate total.xq --doc list.xml --annotations a",
        "compile total.xq -o total.xq",
    ] {
        assert_ne!(scratch.run(line).ends(2, &[]).stderr(), "");
    }
    scratch.pipe("1", "query - --doc -").ends(2, &["only once"]);
}

#[test]
fn explain_prints_the_same_for_a_query_and_its_plan() {
    let scratch = Scratch::numbers();
    scratch.run("compile items.xq -o items.plan").ok();
    let explained = scratch.run("explain items.xq").ok();
    assert!(explained.contains("Map") && explained.contains("TreeJoin"), "{explained}");
    assert_eq!(scratch.run("explain items.plan").ok(), explained);
}

#[test]
fn the_manual_and_the_completions_have_every_flag() {
    let page = |name| std::fs::read_to_string(format!("{}/docs/{name}.md", crate::scratch::CHECKOUT)).unwrap();
    let (scratch, manual) = (Scratch::with(&[]), ["command-line", "server", "deployment"].map(page).concat());
    let completions = scratch.run("completions bash").ok();
    let help = scratch.run("--help").ok();
    let commands = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let commands: Vec<_> = commands.filter_map(|line| line.strip_prefix("  ")?.split(' ').next()).collect();
    assert!(commands.contains(&"maintain"));
    for command in commands.into_iter().filter(|command| !["", "help"].contains(command)) {
        assert!(manual.contains(&format!("xqview {command}")), "{command}");
        let help = scratch.run(&format!("{command} --help")).ok();
        for flag in help.split(|c: char| c != '-' && !c.is_ascii_lowercase()).filter(|word| word.starts_with("--")) {
            assert!(manual.contains(flag) && completions.contains(flag), "{command} {flag}");
        }
    }
}

#[test]
fn a_parameter_document_is_read_from_beside_the_query() {
    let output = "http://www.w3.org/2010/xslt-xquery-serialization";
    let query = |file: &str| format!("declare option Q{{{output}}}parameter-document '{file}'; [1, 'a']");
    let parameters =
        format!("<serialization-parameters xmlns='{output}'><method value='json'/></serialization-parameters>");
    let scratch = Scratch::with(&[("views/q.xq", &query("p.xml")), ("views/p.xml", &parameters)]);
    assert_eq!(scratch.run("query views/q.xq").ok().trim_end(), r#"[1,"a"]"#);
    scratch.query(&query("p.xml"), "").ends(1, &["XQST0119", "p.xml"]);
}
