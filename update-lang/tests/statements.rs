//! XQuery Update statements on a source.

use xqview_algebra::{Environment, Options};
use xqview_update_lang::{Statement, Update};
use xqview_xdm::{DocumentId, Name, Result, Sequence, Source, parse_document};

const START: &str = r#"<r xmlns:p="u"><a k="1" m="2">x<b/>y</a></r>"#;

fn source() -> Source {
    let mut source = Source::default();
    source.add("r.xml", parse_document(START).unwrap()).unwrap();
    source
}

fn stage(source: &mut Source, text: &str) -> Result<()> {
    Statement::compile(text, &Options::default())?.stage(source, &Environment::default())
}

fn content(source: &Source) -> String {
    source.tree(DocumentId(0)).root().to_xml()
}

#[test]
fn updates_take_effect_together_and_in_the_order_of_the_specification() {
    for (text, expected) in [
        ("delete node //b, insert node 'z' after //b", r#"<a k="1" m="2">xzy</a>"#),
        ("insert node 1 as first into //a, insert node 2 as first into //a", r#"<a k="1" m="2">12x<b/>y</a>"#),
        (
            "replace value of node //a with 'v', delete node //text(), insert node <c/> into //a",
            r#"<a k="1" m="2">v</a>"#,
        ),
        ("rename node //@k as 'm', rename node //@m as 'k'", r#"<a m="1" k="2">x<b/>y</a>"#),
        ("replace node //b with (//b, //b), rename node //b as 'c'", r#"<a k="1" m="2">x<b/><b/>y</a>"#),
        ("rename node //a as QName('v', 'a')", r#"<a xmlns="v" k="1" m="2">x<b xmlns=""/>y</a>"#),
    ] {
        let (mut source, mut copy) = (source(), parse_document(START).unwrap());
        stage(&mut source, text).unwrap();
        assert_eq!(content(&source), format!(r#"<r xmlns:p="u">{expected}</r>"#));
        Update::staged(source.tree(DocumentId(0))).apply(&mut copy).unwrap();
        assert_eq!(copy.root().to_xml(), content(&source));
    }
}

#[test]
fn a_statement_that_fails_has_a_code_and_a_place_and_changes_nothing() {
    for (text, code) in [
        ("delete node //b, insert node attribute k {3} into //a", "XUDY0021"),
        ("rename node //b as 'c', rename node //b as 'd'", "XUDY0015"),
        ("rename node //b as QName('v', 'p:b')", "XUDY0023"),
        ("delete node //b, replace node //none with 1", "XUDY0027"),
        ("delete node //b, put(/, 'copy.xml')", "FOUP0002"),
        ("count(//b)", "XUST0002"),
    ] {
        let mut source = source();
        let error = stage(&mut source, text).unwrap_err();
        assert_eq!((error.code(), error.place().is_some()), (code, true), "{text}");
        assert_eq!((content(&source), source.changed().count()), (START.to_owned(), 0));
    }
}

#[test]
fn a_prepared_statement_takes_parameters() {
    let text = "declare variable $n external; replace value of node //@k with //@k + $n";
    let (statement, mut source) = (Statement::compile(text, &Options::default()).unwrap(), source());
    for n in [10, 100] {
        let mut environment = Environment::default();
        environment.variables.push((Name::plain("n"), Sequence::one(n)));
        statement.stage(&mut source, &environment).unwrap();
        source.commit();
    }
    assert!(content(&source).contains(r#"k="111""#));
}
