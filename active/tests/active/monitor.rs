//! The cases that "Incremental View Maintenance for Active Documents" describes, and monitors over long streams.

use xqview_active::{Change, Monitor, Options, Status};

use crate::{sorted, system, tree};

fn start_with(document: &str, query: &str, options: &Options) -> (Monitor, Change) {
    let text = format!("stream f; stream g; stream h; stream k; doc d = {document}; query q = {query};");
    Monitor::start(&system(&text), "q", options).unwrap()
}

fn start(document: &str, query: &str) -> (Monitor, Change) {
    start_with(document, query, &Options::new())
}

fn useful(document: &str, query: &str) -> String {
    let (monitor, _) = start(document, query);
    assert_eq!(monitor.undecided().count(), 0);
    monitor.useful().collect()
}

#[test]
fn a_boolean_query_is_true_false_or_not_yet() {
    let status = |document| start(document, ":- d/a{b, c}").0.status();
    assert_eq!(["a{b, c}", "a{b, e{!f}}", "a{b, !f}"].map(status), [Status::True, Status::False, Status::Maybe]);

    let [mut lucky, mut unlucky] = [(); 2].map(|()| start("a{b, !f}", ":- d/a{b, c}").0);
    assert_eq!(lucky.send("f", &tree("c")).unwrap().closed, ["f"]);
    unlucky.end("f").unwrap();
    assert_eq!((lucky.status(), unlucky.status()), (Status::True, Status::False));
}

#[test]
fn a_tuple_is_sure_or_has_unknowns_or_is_known_and_only_possible() {
    let answers = |document| {
        let (_, change) = start(document, "t{%x, y{%y}} :- d/a{l{%x}, r{%y}, e{ok}}");
        (sorted(&change.sure_added).concat(), sorted(&change.possible_added).concat())
    };
    assert_eq!(answers("a{l{b}, r{c}, e{ok}}"), ("t{b, y{c}}".into(), String::new()));
    assert_eq!(answers("a{l{b}, r{!f}, e{ok}}"), (String::new(), "t{b, y{?}}".into()));
    assert_eq!(answers("a{l{b}, r{c}, e{!f}}"), (String::new(), "t{b, y{c}}".into()));
}

#[test]
fn joins_are_closed_under_transitivity() {
    let query = ":- d/r{p{%w}, q{%x}, s{%y}, t{%z}}, %w = %x, %x = %y, %y = %z";
    assert_eq!(start("r{p{a}, q{!f}, s{!g}, t{b}}", query).0.status(), Status::False);
    assert_eq!(start("r{p{a}, q{!f}, s{!g}, t{a}}", query).0.status(), Status::Maybe);
}

#[test]
fn comparisons_of_unknowns_must_be_satisfiable_together() {
    let status = |conditions| start("r{a{5}, !f}", &format!(":- d/r{{b{{$x}}, c{{$y}}}}, {conditions}")).0.status();
    let possible = ["$x < $y, $y < 1, $x > 0", "$y - $x > 3, $y <= 4", "$x > 'm', $x < 'n'", "$x = $y + 1, $x != $y"];
    let impossible = ["$x < $y, $y <= $x", "$y - $x > 3, $y <= 4, $x >= 1", "$x > 'n', $x < 'm'", "$x > 'm', $x < 3"];
    assert_eq!((possible.map(status), impossible.map(status)), ([Status::Maybe; 4], [Status::False; 4]));
}

#[test]
fn a_stream_is_useless_below_a_mismatch_or_beside_a_match() {
    assert_eq!(useful("a{b{e{!f}, x{!g}}, b{e{y}, x{y}}, d{!k}, !h}", ":- d/a{b{e{y}, x{y}}, c}"), "h");
}

#[test]
fn a_stream_is_useless_if_what_another_must_bring_is_enough() {
    let query = ":- d/a{b{c}, //c}";
    assert_eq!(useful("a{b{!g}, e{!f}}", query), "g");
    assert_eq!(useful("a{b{!g}, e{!f}}", ":- d/a{b{c}, //k}"), "fg");
    // With a chain in place of the edge, what g brings need not be near enough.
    assert_eq!(useful("a{b{!g}, e{!f}}", ":- d/a{b{//c}, *{c}}"), "fg");
    assert_eq!(useful("a{b{!g}, e{!f}}", ":- d/a{b{//c}, //*{c}}"), "g");
}

#[test]
fn usefulness_looks_for_values_that_defeat_a_comparison() {
    let with = |conditions| useful("a{b{!g}, e{!f}}", &format!(":- d/a{{b{{$x}}, *{{$y}}}}, {conditions}"));
    assert_eq!(["$x > 5, $y > 3", "$x > 3, $y > 5", "$x != 1, $y != 1", "$y != 1"].map(with), ["g", "fg", "g", "fg"]);
}

/// The reduction in the proof of the paper's theorem 5, for a formula over two variables.
fn is_useful_for(clauses: &[[i8; 2]], options: &Options) -> (bool, bool) {
    let side = |variable: i8, value: i8| {
        let literal = if value == 1 { variable } else { -variable };
        let met = clauses.iter().enumerate().filter(|own| own.1.contains(&literal)).map(|own| format!("c{}, ", own.0));
        format!("a{{{}{value}, a{{!s{variable}{value}}}}}", met.collect::<String>())
    };
    let variables: String = [1, 2].map(|own| format!("a{{{}, {}}}, ", side(own, 0), side(own, 1))).concat();
    let wanted: String = (0..clauses.len()).map(|clause| format!("a{{a{{c{clause}, a{{1}}}}}}, ")).collect();
    let text = format!(
        "stream h; stream s10; stream s11; stream s20; stream s21;
         doc d = r{{{variables}a{{a{{1, a{{1}}}}, a{{0, a{{!h}}}}}}}};
         query q = :- d/r{{{wanted}a{{a{{1, a{{1}}}}, a{{0, a{{1}}}}}}}};"
    );
    let (monitor, _) = Monitor::start(&system(&text), "q", options).unwrap();
    (monitor.useful().any(|name| name == "h"), monitor.undecided().any(|name| name == "h"))
}

#[test]
fn usefulness_decides_satisfiability_or_says_that_it_gave_up() {
    let clauses = [[1, 2], [-1, 2], [1, -2], [-1, -2]];
    assert_eq!(is_useful_for(&clauses[..3], &Options::new()), (true, false));
    assert_eq!(is_useful_for(&clauses, &Options::new()), (false, false));
    assert_eq!(is_useful_for(&clauses, &Options::new().usefulness_budget(20)), (true, true));
}

#[test]
fn a_manager_is_named_and_her_stream_closed_once_her_reports_are_in() {
    let (mut monitor, _) = start("staff{!f}", "done{$n} :- d/staff{boss{name{$n}, files{report}}}");
    monitor.send("g", &tree("report")).unwrap();
    monitor.send("f", &tree("boss{name{'Ann'}, files{!g}}")).unwrap();
    assert_eq!((monitor.status(), monitor.useful().collect::<String>()), (Status::Maybe, "fg".into()));
    let change = monitor.send("g", &tree("report")).unwrap();
    assert_eq!([&change.sure_added, &change.possible_removed].map(sorted), [["done{Ann}"], ["done{Ann}"]]);
    assert_eq!(change.closed, ["g"]);
    monitor.send("f", &tree("boss{name{'Bea'}, files{!g}}")).unwrap();
    assert_eq!(sorted(&monitor.send("g", &tree("report")).unwrap().sure_added), ["done{Bea}"]);
}

#[test]
fn dates_compare_as_seconds() {
    let (mut monitor, _) = start("r{!f}", "$n :- d/r{o{@id{$n}, @paid{$p}, @sent{$s}}}, $s - $p > 86400");
    let mut is_late = |id, sent| {
        let message = format!("<o id='{id}' paid='2024-02-28T12:00:00Z' sent='{sent}'/>");
        !monitor.send_xml("f", &message).unwrap().sure_added.is_empty()
    };
    assert!(is_late(1, "2024-03-01") && !is_late(2, "2024-02-29T13:00:00+01:00") && !is_late(3, "soon"));
}

#[test]
fn a_service_over_a_stream_stays_possible_until_the_stream_ends() {
    let text = "stream f; doc raw = r{!f}; doc d = r{!big}; service big = v{$x} :- raw/r{n{$x}}, $x > 9;
                query q = $x :- d/r{v{$x}};";
    let (mut monitor, _) = Monitor::start(&system(text), "q", &Options::new()).unwrap();
    assert!(monitor.status() == Status::Maybe && monitor.undecided().eq(["f"]));
    assert_eq!(sorted(&monitor.send("f", &tree("n{10}")).unwrap().sure_added), ["10"]);
    assert_eq!(sorted(&monitor.end("f").unwrap().possible_removed), ["?"]);
}

#[test]
fn a_refused_message_changes_nothing() {
    let (mut monitor, _) = start("r{!f, !g}", ":- d/r{a}");
    monitor.end("g").unwrap();
    let (size, call) = (monitor.size(), |name| format!("<a><x:call xmlns:x='urn:xqview:axml' {name}/></a>"));
    let messages = [("f", "<a>"), ("f", "<a/><a/>"), ("f", ""), ("f", &call("service='no'")), ("f", &call(""))];
    for (stream, message) in messages.into_iter().chain([("g", "<a/>"), ("other", "<a/>")]) {
        assert!(monitor.send_xml(stream, message).is_err() && !monitor.has_stopped(), "{message}");
    }
    assert!(monitor.end("g").is_err());
    assert_eq!((monitor.status(), monitor.size()), (Status::Maybe, size));
}

#[test]
fn memory_stays_flat_where_messages_become_useless() {
    let cases: [(_, fn(usize) -> _); 4] = [
        (":- d/r{hit{$x}, never}", |n| format!("miss{{{n}, a{{{n}}}, b{{{n}}}}}")),
        (":- d/r{heat{$x}, smoke}, $x > 50", |n| format!("heat{{{n}, at{{{n}}}}}")),
        ("$s :- d/r{low{$s, at{$t}}, high{$s, at{$u}}}, $t < $u", |n| {
            format!("{}{{{}, at{{{n}}}}}", ["low", "high"][n % 2], n / 2 % 5)
        }),
        ("$s :- d/r{job{id{$s}, log{ok}}}", |n| format!("job{{id{{{}}}, n{{{n}}}, log{{ok, !g}}}}", n % 5)),
    ];
    for (query, message) in cases {
        let (mut monitor, _) = start("r{!f}", query);
        let sizes = (0..1500).map(|n| monitor.send("f", &tree(&message(n))).map(|_| monitor.size()).unwrap());
        let most = sizes.max().unwrap();
        monitor.collect().unwrap();
        assert!(most < 5000 && monitor.size() < 100, "{query}: {most}, then {}", monitor.size());
    }
}

#[test]
fn a_result_that_was_useless_in_one_place_still_matches_in_the_next() {
    let text = "stream f; doc d = r{!f}; service pack = box{item{1}, !label}; service label = fragile;
                query q = $n :- d/r{order{id{$n}, box{item{$n}}}};";
    let (mut monitor, _) = Monitor::start(&system(text), "q", &Options::new()).unwrap();
    monitor.send("f", &tree("order{id{2}, !pack}")).unwrap();
    monitor.collect().unwrap();
    assert_eq!(sorted(&monitor.send("f", &tree("order{id{1}, !pack}")).unwrap().sure_added), ["1"]);
}
