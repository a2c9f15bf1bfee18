//! Triggers as a program that embeds them sees them: with views, deltas and callbacks.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use xqview_maintainer::internal::compile_sealed_trigger;
use xqview_maintainer::{Document, Maintainer, Query, Script, Settings, Source, Statement, Trigger, View};

type Lines = Arc<Mutex<Vec<String>>>;

fn taken(lines: &Lines) -> Vec<String> {
    std::mem::take(&mut lines.lock().unwrap())
}

pub fn maintainer(documents: &[(&str, &str)], triggers: &str) -> Maintainer {
    let mut source = Source::new();
    documents.iter().for_each(|(name, xml)| source.add(name, Document::parse(xml).unwrap()).unwrap());
    let mut maintainer = Maintainer::new(source);
    for trigger in Trigger::load(triggers.as_bytes(), "rules.xqt").unwrap() {
        maintainer.triggers_mut().add(trigger).unwrap();
    }
    maintainer
}

macro_rules! library {
    ($file:literal) => {
        include_str!(concat!("../../../examples/library/", $file))
    };
}

/// The example's maintainer with its view, and the firings that it reports.
fn library() -> (Maintainer, View, Lines) {
    let documents = [("library.xml", library!("library.xml")), ("arrivals.xml", library!("arrivals.xml"))];
    let (mut maintainer, firings) = (maintainer(&documents, library!("triggers.xqt")), Lines::default());
    let sink = firings.clone();
    maintainer.triggers_mut().set_trace(move |line| {
        if line.trim_start().starts_with("fire") || line.trim_start().starts_with("skip") {
            sink.lock().unwrap().push(line[2..].replace("library.xml/Library/", "").replace("AuthorIndex/Author", ""));
        }
    });
    let query = Query::compile(library!("views/authors.xq")).unwrap();
    let view = maintainer.add_view("authors", &query, &Settings::new()).unwrap();
    (maintainer, view, firings)
}

#[test]
fn the_library_keeps_its_index_and_fires_in_the_papers_order() {
    let (mut maintainer, mut view, firings) = library();
    assert_eq!(maintainer.triggers().warnings(), [""; 0]);
    let mut script = Script::new("updates.xqu");
    script.push(library!("updates.xqu").as_bytes());
    let mut run_next = || {
        let lines = maintainer.stage(&script.next_statement().unwrap().unwrap(), &Settings::new()).unwrap().commit();
        assert_eq!(lines.len(), 1);
        view.apply(lines[0].delta().unwrap()).unwrap();
        taken(&firings)
    };
    let bulk_insert = [
        "fire AddNewEntry for Shelf[2]/Book",
        "skip AddNewEntry for Shelf[2]/Book[2]",
        "fire AddNewReference for Shelf[2]/Book",
        "    fire IncrementCounter for Entry[4]/Pub",
        "    fire IncrementCounter for Entry[5]/Pub",
        "fire AddNewReference for Shelf[2]/Book[2]",
        "    fire IncrementCounter for Entry/Pub[2]",
    ];
    assert_eq!(run_next(), bulk_insert);
    let bulk_delete = [
        "fire NoDangle for Shelf/Book",
        "    fire DecrementCounter for Entry/Pub",
        "fire NoDangle for Shelf/Book[2]",
        "    fire DecrementCounter for Entry[2]/Pub",
        "    fire DecrementCounter for Entry[3]/Pub",
    ];
    assert_eq!(run_next(), bulk_delete);
    let authors = [
        r#"<author books="1" refs="gilded">Charles Warner</author>"#,
        r#"<author books="1" refs="persuasion">Jane Austen</author>"#,
        r#"<author books="1" refs="gilded">Mark Twain</author>"#,
        r#"<author books="0" refs="">Samuel Coleridge</author>"#,
        r#"<author books="0" refs="">William Wordsworth</author>"#,
    ];
    assert_eq!(view.to_string(), format!("<authors>{}</authors>", authors.concat()));
    assert_eq!(maintainer.version(), 2);
}

#[test]
fn a_book_or_a_shelf_that_is_replaced_by_itself_keeps_its_references() {
    let (mut maintainer, view, _) = library();
    for target in ["//Book[@id = 'ballads']", "//Shelf"] {
        maintainer.execute(&format!("replace node {target} with {target}")).unwrap();
        assert_eq!(maintainer.evaluate("authors").unwrap().to_string(), view.to_string());
    }
}

#[test]
fn a_veto_a_failing_action_and_a_runaway_leave_no_trace() {
    let triggers = "
        create trigger Call with priority 9 before insert of //order do call note($NEW_NODE/@id);
        create trigger Post with priority 9 before insert of //order do webhook 'http://hooks.example/' ($NEW_NODE/@id);
        create trigger Log with priority 8 before insert of //order
        do (insert node <e>{ $NEW_NODE/@id }</e> into doc('log.xml')/log, delete node /shop/stock[1]);
        create trigger Veto before insert of //order/banned do error(xs:QName('veto'), 'no');
        create trigger Fail after insert of //order/broken do rename node /shop/absent as 'x';
        create trigger Loop after insert of //again do insert node <again/> into /shop";
    let shop = "<shop><stock>1</stock>a<stock>2</stock>b</shop>";
    let (mut maintainer, sent) = (maintainer(&[("shop.xml", shop), ("log.xml", "<log/>")], triggers), Lines::default());
    let [calls, posts] = [sent.clone(), sent.clone()];
    maintainer.on_call("note", move |action| calls.lock().unwrap().push(format!("call {}", action.payload())));
    maintainer.on_webhook(move |action| posts.lock().unwrap().push(format!("post {}", action.payload())));
    let queries = [("all", "<all>{ /shop/*, doc('log.xml')//e }</all>"), ("sum", "sum(//stock)")];
    let mut views = queries.map(|(name, text)| {
        (name, maintainer.add_view(name, &Query::compile(text).unwrap(), &Settings::new()).unwrap())
    });
    let state = |maintainer: &Maintainer| {
        let documents = ["shop.xml", "log.xml"].map(|name| maintainer.source().to_xml(name).unwrap());
        let views = queries.map(|(name, _)| maintainer.evaluate(name).unwrap().to_string());
        (maintainer.version(), documents, views, queries.map(|(name, _)| maintainer.annotation_bytes(name).unwrap()))
    };
    let before = state(&maintainer);
    for (content, code) in [("banned", "veto"), ("broken", "XUDY0027"), ("again", "xqview:limit")] {
        let order = format!("<order id='bad'><{content}/></order>");
        assert_eq!(maintainer.execute(&format!("insert node {order} into /shop")).unwrap_err().code(), code);
        let version = Document::parse(&shop.replace("</shop>", &format!("{order}</shop>"))).unwrap();
        assert_eq!(maintainer.stage_document("shop.xml", &version).unwrap_err().code(), code);
        assert_eq!((state(&maintainer), taken(&sent)), (before.clone(), vec![]));
    }

    let good = Statement::compile("insert node <order id='good'/> into /shop").unwrap();
    drop(maintainer.stage(&good, &Settings::new()).unwrap());
    let staged = maintainer.stage(&good, &Settings::new()).unwrap();
    assert_eq!(taken(&sent), [""; 0]);
    let lines = staged.commit().to_vec();
    assert_eq!(taken(&sent), ["call good", "post good"]);
    assert!(lines.iter().map(|line| (line.version(), line.view())).eq([(1, "all"), (1, "sum")]));
    for ((name, view), line) in views.iter_mut().zip(lines) {
        view.apply(line.delta().unwrap()).unwrap();
        assert_eq!(view.to_string(), maintainer.evaluate(name).unwrap().to_string());
    }
}

#[test]
fn an_action_that_nobody_would_receive_fails_its_statement() {
    let mut maintainer = maintainer(&[("a.xml", "<r/>")], "create trigger T after insert of //a do call ship()");
    assert!(maintainer.execute("insert node <a/> into /r").unwrap_err().message().contains("calls ship"));
    assert_eq!(maintainer.source().to_xml("a.xml").unwrap(), "<r/>");
}

#[test]
fn a_statement_from_a_template_fires_once_and_fails_at_its_own_place() {
    let triggers = "create trigger Call with priority 1 before insert of //a do call f(string($NEW_NODE));
                    create trigger Veto before insert of //a when $NEW_NODE = 'bad' do error()";
    let (mut maintainer, trace) = (maintainer(&[("a.xml", "<r/>")], triggers), Lines::default());
    let sink = trace.clone();
    maintainer.triggers_mut().set_trace(move |line| sink.lock().unwrap().push(line.to_owned()));
    maintainer.on_call("f", |_| ());
    for value in ["1", "2", "3", "bad", "4"] {
        let outcome = maintainer.execute(&format!("(: '{value}' :) insert node <a>{value}</a> into /r")).map(drop);
        assert_eq!(outcome.err().and_then(|error| error.position()), (value == "bad").then_some((1, 13)));
        assert_eq!(taken(&trace).iter().filter(|line| line.contains("fire Call")).count(), 1);
    }
    assert_eq!(maintainer.source().to_xml("a.xml").unwrap(), "<r><a>1</a><a>2</a><a>3</a><a>4</a></r>");
}

#[test]
fn the_time_limit_holds_for_a_whole_cascade() {
    let triggers = "create trigger T after replace of //@n when $NEW_NODE > 0
                    do replace value of node $NEW_NODE with $NEW_NODE - 1";
    let mut maintainer = maintainer(&[("a.xml", "<r n='0'/>")], triggers);
    let statement = Statement::compile("replace value of node //@n with 900").unwrap();
    let error = maintainer.stage(&statement, &Settings::new().time_limit(Duration::from_micros(1))).unwrap_err();
    assert!(error.message().contains("the triggers ran past the time limit"), "{error}");
}

#[test]
fn a_sealed_trigger_reads_no_file_and_has_the_name_that_it_is_given() {
    let text = "create trigger T after insert of //a do ()";
    let code = |name, text: &str| compile_sealed_trigger(name, text).err().map(|error| error.code().to_owned());
    assert_eq!(code("T", text), None);
    assert_eq!(code("U", text).unwrap(), "xqview:trigger");
    assert_eq!(code("T", &format!("{text}; {}", text.replace('T', "U"))).unwrap(), "xqview:trigger");
    let error = compile_sealed_trigger("T", &format!("import module 'urn:m' at 'Cargo.toml'; {text}")).unwrap_err();
    assert!(error.message().contains("no module can be imported"), "{error}");
}
