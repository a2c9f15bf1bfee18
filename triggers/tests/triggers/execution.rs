//! The order of steps and firings, cascades, traps and limits.

use xqview_triggers::Limits;

use crate::rig::{Rig, reporters};

const SHELF: &str = "<shelf nr='1'><book id='a'><by>A</by><by>B</by></book><book id='b'><by>C</by></book></shelf>";
const EACH_NODE: &str = "name($NEW_NODE | $OLD_NODE) || '=' || ($NEW_NODE | $OLD_NODE)";

/// Both directions nest as the paper's example 4.2 does.
const ORDER: &str = "before shelf=ABC, before nr=1, before book=AB, before book=C, \
    before id=a, before by=A, before by=B, after id=a, after by=A, after by=B, \
    before id=b, before by=C, after id=b, after by=C, \
    after nr=1, after book=AB, after book=C, after shelf=ABC";

#[test]
fn a_bulk_insert_fires_in_the_order_of_the_papers_example() {
    let mut rig = Rig::new("<r/>", &reporters("insert of //*, //@*", EACH_NODE));
    assert_eq!(rig.run(&format!("insert node {SHELF} into /r")).join(", "), ORDER);
    let steps = [
        "EvalBefore(s1)",
        "s1: insert a.xml/r/shelf",
        "EvalBefore(s2)",
        "s2: insert @nr, book, book into a.xml/r/shelf",
        "EvalBefore(s3)",
        "s3: insert @id, by, by into a.xml/r/shelf/book",
        "EvalAfter(s3)",
        "EvalBefore(s4)",
        "s4: insert @id, by into a.xml/r/shelf/book[2]",
        "EvalAfter(s4)",
        "EvalAfter(s2)",
        "EvalAfter(s1)",
    ];
    assert_eq!(rig.trace.iter().filter(|line| !line.starts_with(' ')).collect::<Vec<_>>(), steps);
}

#[test]
fn a_bulk_delete_fires_in_the_mirrored_order_with_whole_old_nodes() {
    let mut rig = Rig::new(&format!("<r>{SHELF}</r>"), &reporters("delete of //*, //@*", EACH_NODE));
    assert_eq!(rig.run("delete node //shelf").join(", "), ORDER);
    assert_eq!(rig.xml(), "<r/>");
}

#[test]
fn inserts_go_down_and_deletes_go_up() {
    let mut rig = Rig::new("<r/>", &reporters("insert delete of //shelf, //book, //by[. = 'C']", "count(/r//*)"));
    let inserted = rig.run(&format!("insert node {SHELF} into /r")).join(", ");
    assert_eq!(inserted, "before 0, before 1, before 1, before 5, after 6, after 6, after 6, after 6");
    let deleted = rig.run("delete node //shelf").join(", ");
    assert_eq!(deleted, "before 6, before 6, before 6, before 4, after 3, after 1, after 1, after 0");
}

#[test]
fn only_the_parts_with_events_are_expanded() {
    let mut rig = Rig::new("<r/>", "create trigger T after insert of //book[@id = 'b']/by do ()");
    rig.run(&format!("insert node {SHELF} into /r"));
    assert!(rig.trace.contains(&"unexpanded: insert @id, by, by into a.xml/r/shelf/book".to_owned()));
    assert_eq!(rig.trace.iter().filter(|line| line.starts_with("EvalBefore")).count(), 3);
    rig.run("insert node <shelf><book id='c'><by/></book></shelf> into /r");
    assert_eq!(rig.trace, [""; 0]);
}

#[test]
fn priority_decides_and_then_the_order_of_creation() {
    let trigger = |(name, more): (&str, &str)| format!("create trigger {name} {more} do call f('{name}');");
    let triggers = [
        ("z", "after insert of //a for each node"),
        ("low", "with priority -1 after insert of //a"),
        ("y", "after insert of //b for each statement"),
        ("high", "with priority +7 after insert of //b, //a for each node"),
    ];
    let mut rig = Rig::new("<r/>", &triggers.map(trigger).concat());
    assert_eq!(rig.run("insert nodes (<a/>, <b/>, <a/>) into /r").join(" "), "high high high z z y low");
}

#[test]
fn a_statement_trigger_fires_once_for_each_step_that_has_nodes() {
    let triggers =
        "create trigger T after insert or delete of //by do call f($OLD_NODES/text(), '/', $NEW_NODES/text())";
    let mut rig = Rig::new("<r/>", triggers);
    assert_eq!(rig.run(&format!("insert node {SHELF} into /r")), ["/AB", "/C"]);
    assert_eq!(rig.run("delete nodes //by, insert node <by>D</by> into /r"), ["ABC/D"]);
    assert_eq!(rig.run("delete nodes //absent"), [""; 0]);
}

#[test]
fn each_step_of_a_cascade_has_its_own_old_value() {
    let triggers = "create trigger Report with priority 1 after replace of //@n do call f($OLD_NODE, $NEW_NODE);
                    create trigger Down after replace of //@n when $NEW_NODE > 0
                    do replace value of node $NEW_NODE with $NEW_NODE - 1";
    let mut rig = Rig::new("<r n='9'/>", triggers);
    assert_eq!(rig.run("replace value of node /r/@n with 2"), ["9 2", "2 1", "1 0"]);
    assert_eq!(rig.xml(), "<r n='0'/>");
}

#[test]
fn what_a_before_action_inserts_is_there_before_the_statement_inserts() {
    for (place, expected) in [
        ("into /r", "<r>x<m/>y<first/><a/></r>"),
        ("as first into /r", "<r><a/><first/>x<m/>y</r>"),
        ("before /r/m", "<r>x<first/><a/><m/>y</r>"),
        ("after /r/m", "<r>x<m/><a/><first/>y</r>"),
    ] {
        let triggers = format!("create trigger T before insert of //a do insert node <first/> {place}");
        let mut rig = Rig::new("<r>x<m/>y</r>", &triggers);
        rig.run(&format!("insert node <a/> {place}"));
        assert_eq!(rig.xml(), expected);
    }
}

#[test]
fn text_does_not_join_across_a_node_that_is_still_to_come() {
    let mut rig = Rig::new("<r>x<m/>y</r>", "create trigger T before insert of //a do delete node /r/m");
    rig.run("insert node <a/> before /r/m");
    assert_eq!(rig.xml(), "<r>x<a/>y</r>");
}

#[test]
fn a_before_action_is_trapped_when_it_changes_what_its_statement_changes() {
    const XML: &str = "<r><s><a k='1'><b/></a></s></r>";
    for (event, statement, action, verb) in [
        ("delete of //a", "delete node //a", "rename node $OLD_NODE as 'z'", "delete"),
        ("delete of //a", "delete node //a", "insert node <z/> after //b", "delete"),
        ("delete of //b", "delete node //a", "delete node //s", "delete"),
        ("delete of //a", "delete node //a", "replace value of node //s with 1", "delete"),
        ("insert of //n", "insert node <n/> into //s", "insert node <z/> into $NEW_NODE", "insert"),
        ("insert of //n", "insert node <m><n/></m> into //s", "delete node $NEW_NODE", "insert"),
        ("insert of //n", "insert node <n/> into //s", "delete node //s", "insert"),
        ("replace of //@k", "replace value of node //@k with 2", "replace value of node //@k with 3", "replace"),
        ("replace of //@k", "replace value of node //@k with 2", "replace value of node $NEW_NODE with 3", "replace"),
        ("replace of //a", "replace node //a with <n/>", "delete node //b", "replace"),
        ("rename of //a", "rename node //a as 'n'", "rename node $OLD_NODE as 'z'", "rename"),
        ("rename of //a", "rename node //a as 'n'", "insert node <relay/> into /r", "rename"),
    ] {
        let triggers = format!(
            "create trigger T before {event} for each node do {action};
             create trigger Relay after insert of //relay do delete node //a"
        );
        let error = Rig::new(XML, &triggers).refusal(statement);
        assert!(
            error.starts_with("[xqview:trigger] a BEFORE") && error.contains(&format!("about to {verb}")),
            "{error}"
        );
    }
}

#[test]
fn a_before_action_may_change_the_nodes_around_its_subject() {
    let triggers = "create trigger T before delete rename of //a
        do (insert node <z/> after $OLD_NODE, rename node //s as 't', replace value of node /r/@n with 1)";
    let mut rig = Rig::new("<r n='0'><s><a/></s></r>", triggers);
    rig.run("delete node //a");
    assert_eq!(rig.xml(), "<r n='1'><t><z/></t></r>");
}

#[test]
fn an_attribute_that_both_a_statement_and_its_trigger_insert_is_a_conflict() {
    let mut rig = Rig::new("<r/>", "create trigger T before insert of //a do insert node attribute k { 1 } into /r");
    assert!(rig.refusal("insert nodes (attribute k { 2 }, <a/>) into /r").contains("XUDY0021"));
}

#[test]
fn a_node_that_is_still_to_come_keeps_its_namespace_when_its_parent_gets_one() {
    let mut rig = Rig::new("<r/>", "create trigger T before insert of //a do rename node /r as QName('urn:x', 'r')");
    rig.run("insert node <a/> into /r");
    assert_eq!(rig.xml(), "<r xmlns='urn:x'><a xmlns=''/></r>");
}

#[test]
fn an_after_action_may_update_a_parent_that_is_deleted_too() {
    let triggers = "create trigger T after delete of //book
                    do (replace value of node $OLD_NODE/../@nr with 0, insert node <gone>{ $OLD_NODE/../@nr }</gone> into /r)";
    let mut rig = Rig::new(&format!("<r>{SHELF}</r>"), triggers);
    rig.run("delete node //shelf");
    assert_eq!(rig.xml(), "<r><gone nr='1'/><gone nr='1'/></r>");
}

#[test]
fn a_node_that_an_action_deletes_ahead_of_its_turn_fires_once() {
    let triggers = "create trigger Early after delete of //by[. = 'A'] do delete node //book[@id = 'b'];
                    create trigger Report after delete of //book, //by[. = 'C'] do call f(string($OLD_NODE))";
    let mut rig = Rig::new(&format!("<r>{SHELF}</r>"), triggers);
    assert_eq!(rig.run("delete node //shelf"), ["C", "C", "AB"]);
}

#[test]
fn a_runaway_cascade_is_undone_and_its_chain_is_named() {
    let triggers = "create trigger Start after insert of //go do insert node <ping/> into /r;
                    create trigger Ping after insert of //ping do insert node <pong/> into /r;
                    create trigger Pong after insert of //pong do insert node <ping/> into /r";
    let error = Rig::new("<r/>", triggers).refusal("insert node <go/> into /r");
    assert!(error.starts_with("[xqview:limit] the triggers fired each other more than 1000 deep"), "{error}");
    assert!(error.ends_with("by the chain Start -> Ping -> Pong -> Ping -> ... -> Pong)"), "{error}");
}

#[test]
fn a_cascade_that_is_wide_is_stopped_by_its_count_and_a_large_statement_is_not() {
    let triggers = "create trigger Split after insert of //a when count($NEW_NODE/ancestor::a) < 20
                    do insert nodes (<a/>, <a/>) into $NEW_NODE;
                    create trigger Mark after insert of //b do insert node attribute seen { 1 } into $NEW_NODE";
    let mut rig = Rig::new("<r/>", triggers);
    rig.limits = Limits { count: 100, ..Limits::default() };
    assert!(rig.refusal("insert node <a/> into /r").contains("more than 100 firings and changes"));
    rig.run("insert nodes (1 to 200) ! <b/> into /r");
    assert_eq!(rig.xml().matches("seen").count(), 200);
}

#[test]
fn a_deep_fragment_is_expanded_on_a_small_stack() {
    let xml = format!("<r>{}<b/>{}</r>", "<a>".repeat(300), "</a>".repeat(300));
    let run = move || {
        let mut rig = Rig::new(&xml, &reporters("insert delete of //b", "count($NEW_NODE | $OLD_NODE)"));
        assert_eq!((rig.run("replace node /r/a with /r/a").len(), rig.xml()), (4, xml));
    };
    std::thread::Builder::new().stack_size(128 << 10).spawn(run).unwrap().join().unwrap();
}
