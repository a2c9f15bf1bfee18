//! Bad and extreme input, and the way between trees and XML.

use std::time::Duration;

use xqview_active::{Monitor, Options, Rewriting, System, Tree};

use crate::{answer, system, tree};

#[test]
fn an_error_in_a_system_file_has_its_cause_and_its_place() {
    // `^` marks the place.
    let cases = [
        ("query q = #T :- d/r{#T, a{^#T}};", "occurs twice"),
        ("query q = a :- d/r{#T, #U}, ^#T != #U;", "cannot be compared"),
        ("query q = a{^$y} :- d/r{$x};", "occurs in no pattern"),
        ("query q = ^$x :- d/r{(a{$x} | b)};", "every alternative"),
        ("query q = a :- d/r{^$x{b}};", "cannot have children"),
        ("query q = ^#T{b} :- d/r{#T};", "cannot have children"),
        ("query q = a{^*} :- d/r;", "only in a pattern"),
        ("query q = a :- ^e/r;", "no document named e"),
        ("query q = a :- ^context/r;", "only a service"),
        ("query q = a :- d/r{$x, $y}, $x + ^$y < 3;", "not add two"),
        ("query q = a :- d/r{%l}, %l ^< 3;", "only values"),
        ("query q = a :- d/r{[a.^]};", "expected a label"),
        ("service f = a :- input/^title{$x};", "input/input"),
        ("service f = http ^\"file:///a\";", "expected a URL"),
        ("doc e = r{^!f};", "no service or stream named f"),
        ("doc e = r{^$x};", "a variable can stand only"),
        ("doc e = ^x:r;", "needs a declaration"),
        ("doc e = r{^\"a\u{1}\"};", "does not allow"),
        ("doc e = ^file \"absent.xml\";", "absent.xml"),
        ("stream s; doc e = ^!s;", "root must be"),
        ("doc ^d = r;", "already"),
        ("doc ^input = r;", "reserved"),
        ("doc e = r{a ^b};", "expected `,` or `{` or `}`, found `b};`"),
        ("doc e = r{a}^", "expected `;`"),
        ("^document e = r;", "expected a declaration"),
        ("doc é = r{^\"a};", "no closing quote"),
        ("^(: a (: b :)", "no closing `:)`"),
    ];
    for (line, cause) in cases {
        let error = System::parse(&format!("doc d = r; (: é :)\n{}", line.replace('^', ""))).unwrap_err();
        assert_eq!(error.position(), Some((2, line.chars().position(|c| c == '^').unwrap() + 1)), "{line}: {error}");
        assert!(error.message().contains(cause), "{line}: {error}");
    }
}

#[test]
fn no_cut_or_scrambled_system_makes_it_panic() {
    let text = r#"namespace n = "u"; doc d = r{a{"1", @k{2}}, n:b, !f{!s}}; stream s; (: c :)
        service f = %l{#T, !$g} :- input/input{!$g}, context/*{%l{#T}, ([a.(b|*)+] | //$x)};
        query q = t{$x} :- d/r{a{$x, @k{$y}}}, $y - $x >= 1, $x != 'z';"#;
    let (mut rng, mut accepted) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..600 {
        let mut bytes = text.as_bytes().to_vec();
        let (at, from) = (rng.usize(..bytes.len() - 4), rng.usize(..bytes.len() - 4));
        bytes.splice(at..at + rng.usize(..4), text.as_bytes()[from..from + rng.usize(..4)].iter().copied());
        if let Ok(system) = System::load(&bytes, "scrambled.axml") {
            let options = Options::new().max_calls(50);
            accepted +=
                usize::from(system.run("q", &options).is_ok() && Monitor::start(&system, "q", &options).is_ok());
        }
    }
    assert!(accepted > 40, "{accepted}");
}

#[test]
fn trees_and_patterns_nest_to_the_limit_and_no_further() {
    let nested = |depth: usize, core: &str| format!("{}{core}{}", "a{".repeat(depth), "}".repeat(depth));
    let text = format!("doc d = {}; service f = b; query q = #T :- d/#T;", nested(9_999, "!f"));
    let found = system(&text).run("q", &Options::new()).unwrap().trees()[0].clone();
    assert!(Tree::from_xml(&found.to_xml()).unwrap().is_equivalent_to(&tree(&nested(9_999, "b"))));

    let text = format!("stream s; doc d = {}; query q = $x :- d/{};", nested(1_500, "!s"), nested(3_000, "$x"));
    let (mut monitor, _) = Monitor::start(&system(&text), "q", &Options::new()).unwrap();
    assert_eq!(monitor.send("s", &tree(&nested(1_500, "7"))).unwrap().sure_added.len(), 1);

    for text in [nested(10_001, "b"), "(".repeat(100_000)] {
        assert_eq!(System::parse(&format!("doc d = {text};")).unwrap_err().code(), "xqview:limit");
    }
}

#[test]
fn each_limit_ends_an_endless_run() {
    let system = system(
        "doc d = r{t{a}, t{b}, !f}; service f = t{p{l{#X}, r{#Y}}} :- d/r{t{#X}, t{#Y}}; query q = #T :- d/r{#T};",
    );
    let limits = [
        (Options::new().max_calls(2), "2 calls"),
        (Options::new().max_nodes(5000), "5000 nodes"),
        (Options::new().time_limit(Duration::from_millis(20)), "20ms"),
    ];
    for (options, limit) in limits {
        let answer = system.run("q", &options).unwrap();
        assert!(answer.errors()[0].message().ends_with(limit) && answer.trees().len() >= 2, "{:?}", answer.errors());
    }
    let mut rewriting = Rewriting::new(&system, &Options::new().max_calls(0)).unwrap();
    assert!(rewriting.step().is_err() && rewriting.step().is_err());
}

#[test]
fn an_answer_that_doubles_at_each_level_is_refused_without_being_written() {
    let level = |n: usize| format!("service f{n} = t{{l{{!f{0}}}, r{{!f{0}}}}};", n + 1);
    let text = (0..80).map(level).collect::<String>() + "service f80 = t; doc d = r{!f0}; query q = #T :- d/#T;";
    assert_eq!(system(&text).run("q", &Options::new()).unwrap().errors()[0].code(), "xqview:limit");
}

#[test]
fn every_tree_comes_back_from_its_one_line_of_xml() {
    let texts = [
        r#"a{"1", "2", "", " ", b{"<&>\"\\ ]]>"}}"#,
        "a{\"two\nlines\"}",
        r#"a{@k{"v"}, @k{"w"}, @j{b}, @xml:lang{"en"}, @e{""}}"#,
        r#"a{!f{@service{"x"}, @k{"v"}, !g}}"#,
    ];
    for text in texts {
        let xml = tree(text).to_xml();
        assert!(Tree::from_xml(&xml).unwrap().is_equivalent_to(&tree(text)) && !xml.contains('\n'), "{xml}");
        assert!(tree(&tree(text).to_string()).is_equivalent_to(&tree(text)));
    }
}

#[test]
fn names_match_as_they_are_spelled_and_keep_their_namespaces() {
    let system = system("stream s; doc d = r{!s}; query q = hit{%l, #T} :- d/r{feed{%l{#T}}};");
    let (mut monitor, _) = Monitor::start(&system, "q", &Options::new()).unwrap();
    let change = monitor.send_xml("s", "<feed xmlns='u' xmlns:p='v'>\n <p:item><name/></p:item>\n</feed>").unwrap();
    assert_eq!(change.sure_added[0].to_xml(), r#"<hit><p:item xmlns:p="v"/><name xmlns="u"/></hit>"#);
    assert_eq!(answer("namespace p = 'v'; doc d = p:r{1}; query q = $x :- d/p:r{$x};"), ["1"]);
}
