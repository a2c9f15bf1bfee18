//! The statement's syntax and its static errors.

use xqview_algebra::Options;
use xqview_triggers::Trigger;

use crate::rig::{Rig, set_of};

#[test]
fn every_clause_is_read_in_any_letter_case() {
    let text = "(: a comment :) Create TRIGGER Big-one With Priority -3 aFTER Insert, DELETE or rename Replace OF //a, //b[. > 1]
                For Each Node Let $x := 1, $y as xs:integer := 2 LET $z := $x + $y (: here too :) WHEN ($z = 3)
                Do (insert node <n>{ $z }</n> into $NEW_NODE)";
    let mut rig = Rig::new("<r/>", text);
    rig.run("insert nodes (<a/>, <b>1</b>) into /r");
    assert_eq!(rig.xml(), "<r><a><n>3</n></a><b>1</b></r>");
    assert!(set_of(" (: none :) ").is_empty());
}

#[test]
fn a_prolog_holds_up_to_the_next_and_is_a_part_of_each_text() {
    let text = "declare namespace p = 'urn:1'; declare updating function local:mark($n) { rename node $n as 'seen' };
                create trigger A after insert of //p:a do local:mark($NEW_NODE);
                create trigger B after insert of //p:b do local:mark($NEW_NODE); (: not B's :)
                declare namespace p = 'urn:2';
                create trigger C after insert of //p:a do delete node $NEW_NODE";
    let set = set_of(text);
    let alone = set.get("B").unwrap().text();
    assert!(alone.starts_with("declare namespace p = 'urn:1'") && alone.ends_with("//p:b do local:mark($NEW_NODE);"));
    assert_eq!(set_of(alone).iter().len(), 1);
    let mut rig = Rig::new("<r/>", text);
    rig.run("insert nodes (<q:b xmlns:q='urn:1'/>, <q:a xmlns:q='urn:2'/>) into /r");
    assert_eq!(rig.xml(), "<r><seen xmlns:q='urn:1'/></r>");
}

#[test]
fn a_faulty_trigger_is_refused_with_its_place_and_cause() {
    for (text, expected) in [
        ("delete node //a;", "1:1: [XPST0003] expected `CREATE TRIGGER`, found `delete`"),
        ("create T", "1:8: [XPST0003] expected `TRIGGER`"),
        ("create trigger T insert of //a do ()", "1:18: [XPST0003] expected `BEFORE` or `AFTER`"),
        ("create trigger T with priority x after", "1:32: [XPST0003] expected a whole number"),
        ("create trigger T with priority 99999999999999999999 after insert of //a do ()", "fit in 64 bits"),
        ("create trigger T after update of //a do ()", "1:24: [XPST0003] expected `INSERT`, `DELETE`"),
        ("create trigger T after insert on //a do ()", "`OF`, found `on`"),
        ("create trigger T after insert of //a for each row do ()", "expected `NODE` or `STATEMENT`"),
        ("create trigger T after insert of //a\nwhen 1", "2:7: [XPST0003] expected `DO`"),
        ("create trigger T after insert of //a do delete node //b\n x", "2:2: [XPST0003] expected `;`"),
        ("create trigger T after insert of //a do call f", "expected `(`"),
        ("create trigger T after insert of //a do webhook $url ()", "expected a string"),
        ("create trigger T after insert of //a do webhook 'file:///x' ()", "http:// or https://"),
        ("create trigger T after insert of //a/.. do ()", "1:34: [xqview:trigger] a trigger's path must start"),
        ("create trigger T after insert of 1 do ()", "a trigger's path must start"),
        ("create trigger T after insert of //a[$NEW_NODE] do ()", "XPST0008"),
        ("create trigger T after insert of //a do count(//a)", "1:41: [xqview:trigger] an action must be an update"),
        ("create trigger T after insert of //a do call f(delete node //a)", "a payload is a value"),
        ("create trigger T after insert of //a when delete node //a do ()", "XUST0001"),
        ("create trigger T after insert of //a\ndo delete node $x", "2:16: [XPST0008]"),
        ("create trigger T after insert of //a do delete node NEW_NODE/b", "write $NEW_NODE"),
        ("create trigger T after insert of //a for each node do delete node $NEW_NODES", "FOR EACH STATEMENT"),
        ("create trigger T after insert of //a for each statement do delete node $OLD_NODE", "FOR EACH NODE"),
        (
            "create trigger T after insert of //a do ();\ncreate trigger T after insert of //b do ()",
            "2:1: [xqview:trigger]",
        ),
    ] {
        let error = Trigger::compile_all(text, &Options::default()).expect_err(text).to_string();
        assert!(error.contains(expected), "{text}\n{error}");
    }
}

#[test]
fn an_error_keeps_its_code_and_names_its_trigger() {
    let triggers = "create trigger A after insert of //a do insert node <b>x</b> into /r;
create trigger B before insert of //b when $NEW_NODE > 1 do ();
create trigger C before insert of //c[. > 1] do ();
create trigger D before insert of //d do error(QName('urn:x', 'p:no'), 'no d')";
    let mut rig = Rig::new("<r/>", triggers);
    let error = rig.refusal("insert node <a/> into /r");
    assert!(error.starts_with("[FORG0001]") && error.contains("(in the trigger B at 2:"), "{error}");
    assert!(error.ends_with(", by the chain A -> B)"), "{error}");
    assert!(rig.refusal("insert node <c>x</c> into /r").contains("(in the trigger C at 3:"));
    assert_eq!(rig.refusal("insert node <d/> into /r"), "[p:no] no d (in the trigger D at 4:42)");
}
