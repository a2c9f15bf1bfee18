//! What writes do, and which are refused.

use std::sync::mpsc;
use std::time::Duration;

use xqview_cache::{Condition, Options, Service, Write, codes};

use crate::shop::*;

#[test]
fn a_batch_answers_each_statement_as_if_it_ran_alone() {
    let (service, (answer, answers)) = (shop(Options::new()), mpsc::channel());
    for (n, answer) in (0..300).zip(std::iter::repeat(answer)) {
        let write = match n % 3 {
            0 => restock(1).key(&format!("k{n}")),
            1 => restock(1).key(&format!("k{}", n - 1)),
            _ => Write::update("insert node <a/> into /shop, error()"),
        };
        service.submit(write, move |outcome| answer.send(outcome).unwrap());
    }
    for (n, outcome) in (0..).zip(answers) {
        let expected = if n % 3 == 2 { None } else { Some((4 + n / 3, n % 3 == 1)) };
        assert_eq!(outcome.ok().map(|receipt| (receipt.version(), receipt.repeated())), expected);
    }
    assert_eq!(read(&service, "total", &[]), "<total>100</total>");
    assert!(service.status().appends < service.status().writes);
}

#[test]
fn a_key_is_refused_for_another_write() {
    let service = shop(Options::new());
    service.write(restock(1).key("k")).unwrap();
    assert_eq!(code(service.write(restock(2).key("k"))), codes::KEY);
    assert_eq!(code(service.write(restock(2).key(&"k".repeat(256)))), codes::NAME);
    assert_eq!(service.version(), 4);
}

#[test]
fn a_condition_is_about_the_write_s_own_target() {
    let service = shop(Options::new());
    put(&service, "other.xml", "<a/>");
    let new = || Write::put_document("shop.xml", "<shop/>").unwrap();
    assert_eq!(code(service.write(new().only_if(Condition::Versions(vec![4])))), codes::CONDITION);
    assert_eq!(code(service.write(new().only_if(Condition::Absent))), codes::CONDITION);
    assert_eq!(code(service.write(restock(1).only_if(Condition::Versions(vec![3])))), codes::CONDITION);
    assert!(!service.write(new().only_if(Condition::Versions(vec![1]))).unwrap().created());
    assert_eq!(service.document("shop.xml", &[5]).unwrap(), (None, 5, 5));
    service.write(Write::remove_view("page").only_if(Condition::Versions(vec![2]))).unwrap();
}

#[test]
fn names_that_look_like_paths_are_refused() {
    for name in ["", "..", ".", "a/b", "../store.redb", "a\\b", "a\nb", &"n".repeat(256)] {
        assert_eq!(code(Write::put_document(name, "<a/>")), codes::NAME, "{name:?}");
        assert_eq!(code(Write::put_view(name, "1")), codes::NAME, "{name:?}");
    }
}

#[test]
fn queries_and_statements_read_no_file() {
    let (service, folder) = (shop(Options::new()), tempfile::tempdir().unwrap());
    let (module, xml) = (folder.path().join("m.xqm"), folder.path().join("d.xml"));
    std::fs::write(&module, "module namespace m = 'm'; declare function m:f() { 1 };").unwrap();
    std::fs::write(&xml, "<secret/>").unwrap();
    let import = format!("import module namespace m = 'm' at '{}';", module.display());
    assert_eq!(code(Write::put_view("v", &format!("{import} m:f()"))), "XQST0059");
    for _ in 0..3 {
        assert_eq!(code(service.write(Write::update(format!("{import} insert node m:f() into /shop")))), "XQST0059");
    }
    define(&service, "v", &format!("doc-available('{0}'), unparsed-text-available('{0}')", xml.display()));
    assert_eq!(read(&service, "v", &[]), "false false");
}

#[test]
fn a_statement_s_variables_are_text_and_must_be_declared() {
    let service = shop(Options::new());
    let add = || Write::update("declare variable $t external; insert node <note>{ $t }</note> into /shop/book[1]");
    service.write(add().variable("t", "</note>{1}").variable("t", "two")).unwrap();
    assert!(read(&service, "page", &id(0)).ends_with("<note>&lt;/note&gt;{1} two</note></page>"));
    assert_eq!(code(service.write(add().variable("typo", "x"))), codes::PARAMETER);
}

#[test]
fn an_update_whose_effects_could_not_be_replayed_is_refused() {
    let service = shop(Options::new());
    let nested = format!("{}{}", "<a>".repeat(6000), "</a>".repeat(6000));
    let graft = "declare variable $x external; let $a := parse-xml($x)/* return
        insert node (copy $c := $a modify insert node $a into ($c//a)[last()] return $c) into /shop";
    assert_eq!(code(service.write(Write::update(graft).variable("x", &nested))), codes::LIMIT);
    assert_eq!(service.version(), 3);
}

#[test]
fn views_follow_documents_that_come_and_go() {
    let service = Service::in_memory(Options::new());
    define(&service, "all", "collection()/*/name(), collection() ! generate-id(*)");
    define(&service, "first", "name(/*)");
    define(&service, "named", "doc('b.xml')/*");
    assert_eq!(code(service.read("named", &[])), "FODC0002");
    for (name, xml) in [("a.xml", "<a/>"), ("b.xml", "<b/>"), ("c.xml", "<c/>")] {
        put(&service, name, xml);
        assert_eq!(read(&service, "first", &[]), "a");
        read(&service, "all", &[]);
    }
    read(&service, "named", &[]);
    let before = service.status().materializations;
    service.write(Write::remove_document("a.xml")).unwrap();
    update(&service, "insert node <in/> into /b");
    assert_eq!((read(&service, "named", &[]), service.status().materializations), ("<b><in/></b>".into(), before));
    assert_eq!(read(&service, "first", &[]), "b");
    assert!(read(&service, "all", &[]).starts_with("b c "));
}

#[test]
fn a_new_version_of_a_document_brings_its_doctype() {
    let service = Service::in_memory(Options::new());
    put(&service, "a.xml", "<a><b key='x'/></a>");
    define(&service, "found", "id('x')");
    assert_eq!(read(&service, "found", &[]), "");
    put(&service, "a.xml", "<!DOCTYPE a [<!ATTLIST b key ID #IMPLIED>]><a><b key='x'/></a>");
    assert_eq!(read(&service, "found", &[]), r#"<b key="x"/>"#);
    assert!(service.document("a.xml", &[1]).unwrap().0.unwrap().starts_with("<!DOCTYPE a"));
}

#[test]
fn a_view_past_its_budget_holds_up_one_write_and_recovers() {
    let service = shop(Options::new().time_limit(Duration::from_millis(200)));
    define(&service, "hungry", "count((1 to 1000000000 * xs:integer(/shop/book[1]/stock))[. mod 7 = 8])");
    service.write(restock(0)).unwrap();
    assert_eq!(code(service.read("hungry", &[])), codes::LIMIT);
    (0..5).for_each(|_| drop(service.write(restock(0)).unwrap()));
    assert_eq!(service.view("hungry").unwrap().instances, 0);
    assert_eq!(read(&service, "total", &[]), "<total>6</total>");
    update(&service, "replace value of node /shop/book[1]/stock with 0");
    assert_eq!(read(&service, "hungry", &[]), "0");
}
