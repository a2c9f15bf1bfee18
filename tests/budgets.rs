//! The library holds each evaluation, materialization and translation to its budget, and carries on afterwards.

mod queries;

use std::time::Duration;

use xqview::{Document, Maintainer, Query, Settings, Source};

fn assert_refused(queries: impl Iterator<Item = String>, settings: &Settings) {
    for text in queries {
        let (query, source) = (Query::compile(&text).unwrap(), Source::new());
        let errors = [query.evaluate(&source, settings).err(), query.materialize(&source, settings).0.err()];
        assert!(
            errors.iter().all(|error| error.as_ref().is_some_and(|error| error.code() == "xqview:limit")),
            "{text}"
        );
    }
}

#[test]
fn hungry_queries_are_refused() {
    assert_refused(queries::hungry(10_000), &Settings::new().memory_limit(1 << 20));
}

#[test]
fn slow_queries_are_refused() {
    assert_refused(queries::slow(1_000), &Settings::new().time_limit(Duration::from_millis(20)));
}

#[test]
fn what_a_query_has_dropped_does_not_count() {
    let settings = Settings::new().memory_limit(1 << 20);
    for (text, expected) in [
        ("let $s := string-join(1 to 10000) return count((1 to 2000)[contains($s || ., 'x')])", "0"),
        ("let $s := string-join(1 to 10000) return count(reverse((1 to 2000) ! $s))", "2000"),
        ("sum((1 to 300) ! count(<a>{ (1 to 300) ! <b/> }</a>//b/..))", "300"),
        ("array:size(fold-left(1 to 1000, [], array:append#2))", "1000"),
        ("map:size(fold-left(1 to 20000, map {}, function($m, $i) { map:put($m, $i mod 9, $i) }))", "9"),
        ("count((1 to 10000) ! (copy $a := <a/> modify insert node <b/> into $a return count($a/b)))", "10000"),
    ] {
        assert_eq!(Query::compile(text).unwrap().evaluate(&Source::new(), &settings).unwrap(), expected, "{text}");
    }
}

#[test]
fn try_does_not_catch_a_limit() {
    let settings = Settings::new().memory_limit(1 << 20);
    let nested = "fold-left(1 to 60, [1], function($v, $i) { [$v, $v] })";
    for body in [format!("sum({nested})"), "parse-xml-fragment(string-join((1 to 9000) ! '<a/><b/><c/><d/>'))".into()] {
        let query = Query::compile(&format!("try {{ {body} }} catch * {{ 0 }}")).unwrap();
        assert_eq!(query.evaluate(&Source::new(), &settings).unwrap_err().code(), "xqview:limit", "{body}");
    }
}

#[test]
fn a_view_that_an_update_takes_past_its_budget_fails_alone_and_recovers() {
    for text in ["for $n in /list/n, $i in 1 to $n return <i/>", "(1 to 2000) ! doc('list.xml')/list"] {
        let mut source = Source::new();
        source.add("list.xml", Document::parse("<list><n>1</n></list>").unwrap()).unwrap();
        let (mut maintainer, settings) = (Maintainer::new(source), Settings::new().memory_limit(1 << 20));
        let mut view = maintainer.add_view("hungry", &Query::compile(text).unwrap(), &settings).unwrap();
        maintainer.add_view("modest", &Query::compile("count(//n)").unwrap(), &settings).unwrap();

        let lines = maintainer.execute("insert node <n a='{ 1 to 9000 }'>100000000</n> into /list").unwrap();
        let codes: Vec<_> = lines.iter().map(|line| line.delta().err().map(|error| error.code().to_owned())).collect();
        assert_eq!(codes, [Some("xqview:limit".to_owned()), None], "{text}");

        view.apply(maintainer.execute("delete node //n[@a]").unwrap()[0].delta().unwrap()).unwrap();
        assert_eq!(view.to_string(), maintainer.evaluate("hungry").unwrap().to_string());
    }
}
