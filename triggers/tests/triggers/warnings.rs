//! Cycles, and pairs whose order matters.

use crate::rig::set_of;

/// The warnings for `AFTER` triggers named A, B and so on.
fn warnings(triggers: &[&str]) -> Vec<String> {
    let texts = ('A'..).zip(triggers).map(|(name, rest)| format!("create trigger {name} after {rest};"));
    set_of(&texts.collect::<String>()).warnings()
}

#[test]
fn a_cycle_is_named_in_order() {
    for (triggers, cycle) in [
        (&["replace of //a/@n do replace value of node $NEW_NODE with 1"][..], "A -> A"),
        (&["replace of //a do replace value of node $NEW_NODE/text() with 1"], "A -> A"),
        (&["insert of //a do insert node $NEW_NODE into /r"], "A -> A"),
        (&["insert of //a/@k do insert node <x><a k='1'/></x> into /r"], "A -> A"),
        (&["insert of //a do insert node element { name($NEW_NODE) } {} after $NEW_NODE"], "A -> A"),
        (
            &[
                "insert of //a do rename node //b as 'c'",
                "delete of //shelf/book do insert node <a/> into /r",
                "rename of //b do delete node //shelf",
            ],
            "A -> C -> B -> A",
        ),
    ] {
        assert_eq!(warnings(triggers), [format!("the triggers form a cycle, and may fire without end: {cycle}")]);
    }
}

#[test]
fn a_cycle_through_a_function_is_found() {
    let set = set_of(
        "declare updating function local:f($n) { if ($n) then local:f($n/*) else insert node <a/> into doc('a.xml')/r };
         create trigger A after insert of //a do local:f($NEW_NODE)",
    );
    assert!(set.warnings()[0].ends_with("A -> A"));
}

#[test]
fn a_pair_whose_order_matters_is_named_with_the_cause() {
    let (log, set) =
        ("insert of //a do insert node <e/> into /r/log", "insert of //a do replace value of node /r/@n with 1");
    for (triggers, cause) in [
        (&[log, log][..], "both may change the same place"),
        (&[set, set], "both may change the same place"),
        (&[set, "insert of //a when /r/@n = 0 do error()"], "A may change what B reads"),
        (&["insert of /r/a do call f(count(//e))", log], "B may change what A reads"),
        (&[log, set, "insert of //e do delete node /r/@n"], "A may change what B reads"),
    ] {
        let found = warnings(triggers);
        assert!(matches!(&found[..], [only] if only.contains("A and B") && only.contains(cause)), "{found:?}");
    }
}

#[test]
fn independent_triggers_get_no_warning() {
    let log = "do insert node <e>{ $NEW_NODE/@id }</e> into /r/log";
    for triggers in [
        [&format!("insert of //a {log}")[..], "insert of //a do replace value of node /r/@n with /r/@n + 1"],
        [&format!("insert of //a {log}"), &format!("delete of //a {log}")],
        [&format!("insert of //a[@id = '1'] {log}"), &format!("insert of //a[@id = '2'] {log}")],
        ["insert of doc('a.xml')//a do insert node $NEW_NODE into doc('b.xml')/r", "delete of //a do delete node //b"],
        ["insert of //a do insert node attribute x { 1 } into $NEW_NODE", "insert of //a do call f($NEW_NODE/@y)"],
    ] {
        assert_eq!(warnings(&triggers), [""; 0], "{triggers:?}");
    }
    let ranked = format!(
        "create trigger A with priority 1 after insert of //a {log}; create trigger B after insert of //a {log}"
    );
    assert_eq!(set_of(&ranked).warnings(), [""; 0]);
}

#[test]
fn the_warnings_about_one_trigger_are_those_of_the_set_that_it_would_make() {
    let set = set_of(
        "create trigger A after insert of //a do insert node <b/> into /r;
         create trigger B after insert of //b do insert node <a/> into /r;
         create trigger Other after rename of //c do rename node $NEW_NODE as 'c'",
    );
    let about = |text| set.warnings_about(set_of(text).iter().next().unwrap());
    assert_eq!(about("create trigger A after insert of //a do ()"), [""; 0]);
    let found = about("create trigger C after insert of //b do insert node <a/> into /r");
    assert!(matches!(&found[..], [cycle, pair] if cycle.ends_with("C -> A -> C") && pair.contains("B and C")));
}
