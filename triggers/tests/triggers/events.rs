//! Which changes are events, and what the transition variables hold.

use xqview_xdm::parse_document;

use crate::rig::{Rig, payloads, reporters};

const XML: &str = "<r><a k='1'>x</a><b k='2'><c>y</c></b></r>";
const VERSIONS: &str = "<o>{ $OLD_NODE }</o>, <n>{ $NEW_NODE }</n>";

#[test]
fn both_timings_see_the_same_old_and_new_nodes() {
    for (event, statement, expected) in [
        ("insert of //@n", "insert node attribute n { 5 } into //a", "<o/><n n='5'/>"),
        ("insert of //a/text()", "insert node 'z' into //a", "<o/><n>z</n>"),
        ("insert of //comment()", "insert node <d><!--hi--></d> into /r", "<o/><n><!--hi--></n>"),
        ("delete of //c/text()", "delete node //b", "<o>y</o><n/>"),
        (
            "delete of //b",
            "delete node //c, delete node //b, rename node //b as 'z'",
            "<o><b k='2'><c>y</c></b></o><n/>",
        ),
        ("delete of //c", "replace value of node //b with 'z'", "<o><c>y</c></o><n/>"),
        ("delete of //a/text()", "replace value of node //a with ''", "<o>x</o><n/>"),
        ("replace of //a/@k", "replace value of node //a/@k with 1", "<o k='1'/><n k='1'/>"),
        ("replace of //a/@k", "replace node //a/@k with attribute k { 7 }", "<o k='1'/><n k='7'/>"),
        ("replace of //c", "replace value of node //c with 'z'", "<o><c>y</c></o><n><c>z</c></n>"),
        ("replace of //c", "replace value of node //c/text() with 'z'", "<o><c>y</c></o><n><c>z</c></n>"),
        ("replace of //c/text()", "replace value of node //c with 'z'", "<o>y</o><n>z</n>"),
        ("replace of //c[. = 'z']", "replace value of node //c with 'z'", "<o><c>y</c></o><n><c>z</c></n>"),
        ("replace of //c", "replace node //c with (<d/>, <e/>)", "<o><c>y</c></o><n><d/><e/></n>"),
        ("insert delete replace of //c", "replace node //c with <c/>", "<o><c>y</c></o><n><c/></n>"),
        ("insert of //d", "replace node //c with <d/>", "<o/><n><d/></n>"),
        ("rename of //c", "rename node //c as 'd'", "<o><c>y</c></o><n><d>y</d></n>"),
        ("rename of //d", "rename node //c as 'd'", "<o><c>y</c></o><n><d>y</d></n>"),
        ("rename of //c", "rename node //c as QName('u', 'c')", "<o><c>y</c></o><n><c xmlns='u'>y</c></n>"),
        ("rename of //a/@*", "rename node //a/@k as 'j'", "<o k='1'/><n j='1'/>"),
    ] {
        let fired = Rig::new(XML, &reporters(event, VERSIONS)).run(statement);
        assert_eq!(fired, [format!("before{expected}"), format!("after{expected}")], "{event}: {statement}");
    }
}

#[test]
fn other_operations_paths_keys_and_documents_do_not_fire() {
    let events = [
        "delete rename of //d",
        "insert of //c, //d/@k, /d",
        "insert of //a[@k = '2']/d, //b[@k = ('1', '3')]/d, //b[c = 'x']//d, //b/d[2], //d[@k]",
        "insert of doc('absent.xml')//d",
        "replace of //b",
    ];
    for event in events {
        assert_eq!(Rig::new(XML, &reporters(event, "()")).run("insert node <d/> into //b"), [""; 0], "{event}");
    }
}

#[test]
fn a_node_that_several_paths_select_fires_once() {
    let event = "insert of //d, //b[@k = '2']/d, collection()//(a | b)/*[last()], doc('a.xml')//*[c = 'y']//d";
    assert_eq!(
        Rig::new(XML, &reporters(event, "name($NEW_NODE)")).run("insert node <d/> into //b"),
        ["before d", "after d"]
    );
}

#[test]
fn a_node_outside_the_document_has_its_fragment_and_its_ancestors() {
    let around = "($OLD_NODE | $NEW_NODE) ! (../@k, ../d, name(../..), count(ancestor::*))";
    let mut rig = Rig::new("<r/>", &reporters("insert delete of //c", &format!("data({around})")));
    assert_eq!(rig.run("insert node <b k='2'><c/><d>z</d></b> into /r"), ["before 2 z r 2", "after 2 z r 2"]);
    assert_eq!(rig.run("delete node //b"), ["before 2 z r 2", "after 2 z r 2"]);
}

#[test]
fn a_look_up_by_key_works_within_a_deleted_node() {
    let records: String = (0..100).map(|key| format!("<c k='{key}'>v{key}</c>")).collect();
    let payload = "string($OLD_NODE/c[@k = '7']), string($OLD_NODE/c[@k = /r/@pick])";
    let mut rig = Rig::new(&format!("<r pick='9'><b>{records}</b></r>"), &reporters("delete of //b", payload));
    assert_eq!(rig.run("delete node //b"), ["before v7 v9", "after v7 v9"]);
}

#[test]
fn a_trigger_follows_its_document_as_that_comes_and_goes() {
    let mut rig = Rig::new("<r/>", "create trigger T after insert of doc('b.xml')//n do call f()");
    let insert = "for $root in collection()/* return insert node <n/> into $root";
    assert_eq!(rig.run(insert).len(), 0);
    let other = rig.source.add("b.xml", parse_document("<s/>").unwrap()).unwrap();
    assert_eq!(rig.run(insert).len(), 1);
    rig.source.remove(other);
    assert_eq!(rig.run(insert).len(), 0);
    rig.source.alias("b.xml", rig.document);
    assert_eq!(rig.run(insert).len(), 1);
}

#[test]
fn a_new_version_fires_what_a_statement_would() {
    let record = |id: &str, price: &str| {
        format!("<item id='{id}'><name>a long name that both versions share</name><p>{price}</p></item>")
    };
    let list = |records: &[(&str, &str)]| {
        format!("<r>{}</r>", records.iter().map(|&(id, price)| record(id, price)).collect::<String>())
    };
    let triggers = "create trigger I after insert of //item do call f('+', $NEW_NODE/@id, $NEW_NODE/p/string());
                    create trigger D after delete of //item do call f('-', $OLD_NODE/@id, $OLD_NODE/p/string());
                    create trigger R after replace of //p do call f(data($OLD_NODE), 'to', data($NEW_NODE))";
    for (new, expected) in [
        (list(&[("a", "1"), ("b", "2"), ("c", "3")]), &["+ c 3"][..]),
        (list(&[("b", "2")]), &["- a 1"]),
        (list(&[("a", "1"), ("b", "5")]), &["2 to 5"]),
        (list(&[("a", "1"), ("b", "")]), &["2 to "]),
        (list(&[("a", "1"), ("c", "3")]), &["+ c 3", "- b 2"]),
    ] {
        let mut rig = Rig::new(&list(&[("a", "1"), ("b", "2")]), triggers);
        assert_eq!(payloads(rig.stage_version(&new).unwrap()), expected);
        assert_eq!(rig.xml(), new.replace("<p></p>", "<p/>"));
    }
}

#[test]
fn a_payload_is_json_xml_or_text() {
    for (prolog, payload, media_type, text) in [
        ("", "map { 'k': string($NEW_NODE) }", "application/json", r#"{"k":"<&\""}"#),
        ("", "$NEW_NODE", "application/xml", "<d>&lt;&amp;\"</d>"),
        ("", "$NEW_NODE/text()", "text/plain", "<&\""),
        ("declare option output:method 'json';", "1", "application/json", "1"),
    ] {
        let mut rig = Rig::new(XML, &format!("{prolog} create trigger T after insert of //d do call f({payload})"));
        let action = rig.stage("insert node <d>&lt;&amp;\"</d> into /r").unwrap().remove(0);
        assert_eq!((&action.media_type[..], &action.payload[..]), (media_type, text));
    }
}
