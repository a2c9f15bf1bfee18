//! Input past each limit is refused within 5 seconds, under a 2 GB cap on the address space.

#![cfg(target_os = "linux")]

#[path = "../queries/mod.rs"]
mod queries;

use crate::scratch::{BINARY, Ran, Scratch};

const MATERIALIZE: &str = "materialize q.xq --doc list.xml --out view.xml --annotations notes";

/// The seconds are those of the processor, which a busy machine does not stretch. Past them the command is killed.
fn capped(scratch: &Scratch, line: &str) -> Ran {
    let shell = ["-c", "ulimit -v 1953125 && ulimit -t 5 && exec timeout 60 \"$0\" \"$@\"", BINARY];
    Ran::of(scratch.program("sh").args(shell).args(line.split_whitespace()))
}

fn nested(open: &str, inner: &str, close: &str, depth: usize) -> String {
    [&open.repeat(depth), inner, &close.repeat(depth)].concat()
}

/// Copies of `text`, each with its number in place of `#`.
fn numbered(text: &str, count: usize) -> String {
    (0..count).map(|number| text.replace('#', &number.to_string())).collect()
}

#[test]
#[ignore = "the time holds for an optimized build"]
fn documents_past_a_limit_are_refused() {
    let scratch = Scratch::with(&[]);
    let entities = |count: usize, uses: usize| {
        let levels =
            (1..=count).map(|level| format!("<!ENTITY e{level} '{}'>", format!("&e{};", level - 1).repeat(uses)));
        format!("<!DOCTYPE a [<!ENTITY e0 'laugh'>{}]><a>&e{count};</a>", levels.collect::<String>())
    };
    let declarations: String = (0..2_000).map(|n| format!(" xmlns:p{n}='urn:{n}'")).collect();
    let names: String = (0..1_100_000).map(|n| format!("<n{n}/>")).collect();
    for document in [
        nested("<a>", "", "</a>", 10_001),
        nested("<a>", "", "</a>", 5_000_000),
        entities(12, 10),
        entities(100, 1),
        format!("<!DOCTYPE a [<!ATTLIST b c CDATA '{}'>]><a>{}</a>", "x".repeat(100_000), "<b/>".repeat(100_000)),
        format!("<a{declarations}/>"),
        format!("<a>{names}</a>"),
        format!("<a>{}</a>", numbered(&format!("<{}#/>", "n".repeat(1 << 20)), 70)),
    ] {
        scratch.write("d.xml", document);
        capped(&scratch, "query -e 1 --doc d.xml").ends(1, &["d.xml:1:", "xqview:limit"]);
    }
    std::fs::File::create(scratch.path("huge.xml")).unwrap().set_len(3 << 30).unwrap();
    capped(&scratch, "query -e 1 --doc huge.xml").ends(1, &["huge.xml", "xqview:limit"]);
    capped(&scratch, "query huge.xml").ends(1, &["huge.xml", "xqview:limit"]);
}

#[test]
#[ignore = "the time holds for an optimized build"]
fn queries_past_a_limit_are_refused() {
    let scratch = Scratch::with(&[]);
    for (query, flags) in [
        (nested("(", "1", ")", 1_000_000), ""),
        (nested("<a>", "", "</a>", 100_000), ""),
        (format!("1{}", "+1".repeat(200_000)), ""),
        (format!("1{}", " ".repeat(xqview::Statement::MAX_BYTES)), ""),
        ("declare function local:f($n) { 1 + local:f($n + 1) }; local:f(0)".into(), ""),
        ("let $f := function($f) { 1 + $f($f) } return $f($f)".into(), ""),
        (format!("{} return ({}1)", numbered("for $v# in /a order by $v# ", 600), numbered("$v#, ", 600)), ""),
        (format!("declare function local:f({}$v) {{ 1 }}; 1", numbered("$v#, ", 200_000)), ""),
        (format!("<a {}/>", numbered("a#='1' ", 300_000)), ""),
        (format!("<a {}/>", numbered("xmlns:a#='u' ", 100_000)), ""),
        (format!("{} 1", numbered("declare namespace a# = 'u';", 100_000)), ""),
        ("1 to 10000000000".into(), ""),
        ("<a>{ (1 to 1000000) ! <b/> }</a>".into(), "--memory-limit 1M"),
        ("sum(for $a in 1 to 1000000, $b in 1 to 1000000 return $a mod $b)".into(), "--time-limit 1s"),
    ] {
        println!("{query:.80}");
        scratch.write("q.xq", query);
        capped(&scratch, &format!("query q.xq {flags}")).ends(1, &["q.xq", "xqview:limit"]);
    }
}

#[test]
#[ignore = "the time holds for an optimized build"]
fn queries_that_would_fill_the_memory_are_stopped() {
    let scratch = Scratch::numbers();
    for query in queries::hungry(100_000) {
        scratch.write("q.xq", &query);
        for command in ["query q.xq", MATERIALIZE] {
            println!("{command}: {query}");
            capped(&scratch, command).ends(1, &["q.xq", "xqview:limit"]);
        }
    }
}

#[test]
#[ignore = "the time holds for an optimized build"]
fn queries_that_would_run_long_are_stopped() {
    let scratch = Scratch::numbers();
    for query in queries::slow(100_000) {
        scratch.write("q.xq", &query);
        for command in ["query q.xq", MATERIALIZE] {
            println!("{command}: {query}");
            capped(&scratch, &format!("{command} --time-limit 300ms")).ends(1, &["q.xq", "xqview:limit"]);
        }
    }
}

#[test]
#[ignore = "the time holds for an optimized build"]
fn queries_that_rewrites_could_blow_up_compile_promptly() {
    let scratch = Scratch::with(&[]);
    let calls = (0..2_000).map(|n| format!("declare function local:f{n}() {{ local:f{0}(), local:f{0}() }};", n + 1));
    for query in [
        format!("{} declare function local:f2000() {{ <a/> }}; local:f0()", calls.collect::<String>()),
        format!("{} 1", numbered("declare variable $v# := /a;", 50_000)),
        format!("{} /a", numbered("/a# or ", 50_000)),
        format!("for $a in /a return ({} $a)", numbered("/a#, ", 50_000)),
    ] {
        println!("{query:.80}");
        scratch.write("q.xq", query);
        capped(&scratch, "compile q.xq -o q.plan").ok();
    }
}

#[test]
#[ignore = "the time holds for an optimized build"]
fn statements_and_deltas_past_a_limit_are_refused() {
    let scratch = Scratch::numbers();
    for (statement, flags) in [
        (format!("insert node '{}' into /list;", "x".repeat(xqview::Statement::MAX_BYTES)), ""),
        ("delete node //n[some $a in 1 to 100000000000 satisfies $a = -.];".into(), "--time-limit 1s"),
    ] {
        scratch.write("u.xqu", statement);
        let line = format!("maintain --doc list.xml --view total.xq --updates u.xqu --out out {flags}");
        capped(&scratch, &line).ends(1, &["u.xqu:1:", "xqview:limit"]);
    }
    for delta in [nested("[", "", "]", 1_000_000), format!("[[\"delete\",[{}0],1]]", "0,".repeat(5_000_000))] {
        scratch.write("deltas", format!("{{\"version\":1,\"view\":\"v\",\"delta\":{delta}}}"));
        capped(&scratch, "apply list.xml deltas").ends(1, &["deltas:1:", "xqview:delta"]);
    }
}

#[test]
#[ignore = "the time holds for an optimized build"]
fn input_just_within_the_limits_goes_through_the_whole_chain() {
    let scratch = Scratch::with(&[("u.xqu", "replace value of node //b with 'y';")]);
    scratch.write("d.xml", nested("<a>", "<b>x</b>", "</a>", 9_000));
    scratch.write("q.xq", nested("<q>", "{ /a }", "</q>", 900));
    capped(&scratch, "compile q.xq -o q.plan").ok();
    capped(&scratch, "explain q.plan").ok();
    capped(&scratch, "materialize q.plan --doc d.xml --out v.xml --annotations notes --level full").ok();
    scratch.write("deltas", capped(&scratch, "translate q.plan --doc d.xml --annotations notes --updates u.xqu").ok());
    assert!(capped(&scratch, "apply v.xml deltas").ok() == scratch.read("v.xml").replace('x', "y"));
    capped(&scratch, "maintain --doc d.xml --view q.xq --updates u.xqu --out out --verify").ok();
}
