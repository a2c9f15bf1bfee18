//! What the library promises beyond the examples in its documentation.

use xqview::{Annotation, Document, Level, Maintainer, Query, Settings, Source, Statement, View};

fn source(xml: &str) -> Source {
    let mut source = Source::new();
    source.add("list.xml", Document::parse(xml).unwrap()).unwrap();
    source
}

fn delete_first() -> Statement {
    Statement::compile("delete node /list/*[1]").unwrap()
}

#[test]
fn an_annotation_that_missed_a_transaction_or_saw_one_undone_says_so() {
    let (mut source, settings) = (source("<list><n/><n/><n/></list>"), Settings::new());
    let mut ahead = Query::compile("//n").unwrap().materialize(&source, &settings).1;
    let mut behind = ahead.clone();

    let undone = source.stage(&delete_first(), &settings).unwrap();
    ahead.translate(&undone).unwrap();
    assert_eq!(ahead.translate(&undone).unwrap_err().code(), "xqview:annotation");
    drop(undone);
    assert_eq!(ahead.to_bytes(&source).unwrap_err().code(), "xqview:annotation");
    behind.to_bytes(&source).unwrap();

    source.stage(&delete_first(), &settings).unwrap().commit();
    let transaction = source.stage(&delete_first(), &settings).unwrap();
    assert_eq!(behind.translate(&transaction).unwrap_err().code(), "xqview:annotation");
}

#[test]
fn staged_changes_that_are_dropped_take_no_version() {
    let mut maintainer = Maintainer::new(source("<list><n>1</n><n>2</n></list>"));
    let mut view = maintainer.add_view("n", &Query::compile("//n").unwrap(), &Settings::new()).unwrap();
    drop(maintainer.stage(&delete_first(), &Settings::new()).unwrap());
    maintainer.execute("insert node <n/> into //absent").unwrap_err();
    let [line] = maintainer.stage(&delete_first(), &Settings::new()).unwrap().commit() else { panic!() };
    view.apply(line.delta().unwrap()).unwrap();
    assert_eq!((line.version(), view.to_string().as_str()), (1, "<n>2</n>"));
}

#[test]
fn views_come_and_go_between_transactions() {
    let mut maintainer = Maintainer::new(source("<list><a/><b/><c/><c/></list>"));
    let add = |maintainer: &mut Maintainer, name: &str| {
        maintainer.add_view(name, &Query::compile(&format!("//{name}")).unwrap(), &Settings::new())
    };
    add(&mut maintainer, "a").unwrap();
    add(&mut maintainer, "b").unwrap();
    assert_eq!(add(&mut maintainer, "b").unwrap_err().code(), "xqview:view");
    assert!(add(&mut maintainer, "a/error()").is_err() && maintainer.counters("a/error()").is_err());
    maintainer.execute("delete node //a").unwrap();
    add(&mut maintainer, "c").unwrap();
    maintainer.remove_view("a").unwrap();
    assert_eq!(maintainer.execute("delete node //c[1]").unwrap()[0].view(), "c");
    assert_eq!(maintainer.execute("delete node //b").unwrap()[0].view(), "b");
    let counts = |view| maintainer.counters(view).map(|counters| (counters.skipped(), counters.translated())).unwrap();
    assert_eq!([counts("b"), counts("c")], [(2, 1), (1, 1)]);

    let (query, bytes) = (Query::compile("//c").unwrap(), maintainer.annotation_bytes("c").unwrap());
    assert_eq!(Annotation::from_bytes(&bytes, &query, maintainer.source(), &Settings::new()).unwrap().version(), 3);
}

#[test]
fn a_heavy_transaction_gives_its_lines_in_the_order_of_the_views() {
    let mut maintainer = Maintainer::new(source(&format!("<list>{}</list>", "<n>1</n>".repeat(5_000))));
    let query = Query::compile("declare variable $k external; $k * sum(//n)").unwrap();
    let other = Query::compile("//m").unwrap();
    let mut views: Vec<View> = Vec::new();
    for k in 1..=12 {
        let settings = Settings::new().variable("k", k).level(Level::None);
        views.push(maintainer.add_view(&k.to_string(), &query, &settings).unwrap());
        maintainer.add_view(&format!("other {k}"), &other, &settings).unwrap();
    }
    let lines = maintainer.execute("delete node //n[1]").unwrap();
    assert_eq!(lines.len(), 12);
    for (k, (line, view)) in (1..).zip(lines.iter().zip(&mut views)) {
        view.apply(line.delta().unwrap()).unwrap();
        assert_eq!((line.view(), view.to_string()), (k.to_string().as_str(), (k * 4_999).to_string()));
    }
}

#[test]
fn a_parameter_is_data_and_never_code() {
    let mut source = source("<list/>");
    let add = Statement::compile("declare variable $text external; insert node <n>{ $text }</n> into /list").unwrap();
    source.stage(&add, &Settings::new().variable("text", "</n>{ 1 }")).unwrap().commit();
    assert_eq!(source.to_xml("list.xml").unwrap(), "<list><n>&lt;/n&gt;{ 1 }</n></list>");
    assert_eq!(source.stage(&add, &Settings::new()).unwrap_err().code(), "XPDY0002");
}

#[test]
fn a_document_in_a_variable_is_stored_with_the_annotation() {
    let mut source = source("<list><n k='a'/><n k='b'/></list>");
    let query = Query::compile("declare variable $names external; for $n in //n return $names//*[@k = $n/@k]").unwrap();
    let names = Document::parse("<names><one k='a'/><two k='b'/></names>").unwrap();
    let (view, annotation) = query.materialize(&source, &Settings::new().variable("names", names));
    let bytes = annotation.to_bytes(&source).unwrap();
    let mut annotation = Annotation::from_bytes(&bytes, &query, &source, &Settings::new()).unwrap();
    let mut view = view.unwrap();
    view.apply(&annotation.translate(&source.stage(&delete_first(), &Settings::new()).unwrap()).unwrap()).unwrap();
    assert_eq!(view.to_string(), "<two k=\"b\"/>");
}
