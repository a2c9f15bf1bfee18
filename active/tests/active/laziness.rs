//! Which calls are made, in which order, and what comes of those that fail.

use std::sync::{Arc, Mutex};

use xqview_active::{Answer, Class, Options, Tree};

use crate::{answer, sorted, system, tree};

/// Runs `q` with the callback `ask`, and also gives the inputs that it got.
fn asking(text: &str, options: &Options, reply: fn(&Tree) -> &'static str) -> (Answer, Vec<String>) {
    let (mut system, inputs) = (system(text), Arc::new(Mutex::new(Vec::new())));
    let log = inputs.clone();
    let callback = move |input: &Tree| {
        log.lock().unwrap().push(input.clone());
        Ok(vec![Tree::parse(reply(input))?])
    };
    system.set_callback("ask", callback).unwrap();
    (system.run("q", options).unwrap(), sorted(&*inputs.lock().unwrap()))
}

fn catalogue(entry: impl Fn(usize) -> String) -> String {
    format!("doc d = r{{{}}};", (0..200).map(entry).collect::<Vec<_>>().join(", "))
}

#[test]
fn a_join_or_a_comparison_rules_calls_out() {
    let data =
        catalogue(|n| format!("cd{{id{{{n}}}, rating{{!ask{{{n}}}}}}}")) + "service ask = callback; doc w = w{3, 77};";
    for (selection, expected) in [("w/w{$n}", ["input{3}", "input{77}"]), ("$n >= 198", ["input{198}", "input{199}"])] {
        let text = format!("{data} query q = r{{$n, $r}} :- d/r{{cd{{id{{$n}}, rating{{$r}}}}}}, {selection};");
        assert_eq!(asking(&text, &Options::new(), |_| "5").1, expected);
        assert_eq!(asking(&text, &Options::new().eager(true), |_| "5").1.len(), 200);
    }
}

#[test]
fn a_call_beside_the_selected_field_is_ruled_out_only_by_what_it_returns() {
    let data = catalogue(|n| format!("cd{{id{{{n}}}, !ask{{{n}}}}}")) + "query q = $r :- d/r{cd{id{7}, rating{$r}}};";
    let calls =
        |service: &str| asking(&format!("{data} service ask = {service};"), &Options::new(), |_| "rating{5}").1.len();
    assert_eq!((calls("callback"), calls("callback returns rating")), (200, 1));
    let by_rule = system(&format!("{data} service ask = rating{{5}};")).run("q", &Options::new().max_calls(1)).unwrap();
    assert!(by_rule.is_complete() && by_rule.trees().len() == 1);
}

#[test]
fn one_result_rules_later_calls_out() {
    let data = catalogue(|n| format!("cd{{genre{{!genre{{{n}}}}}, rating{{!ask{{{n}}}}}}}"));
    let text = data
        + "service genre = jazz :- input/input{9}; service ask = callback; query q = $r :- d/r{cd{rating{$r}, genre{jazz}}};";
    assert_eq!(asking(&text, &Options::new(), |_| "5").1, ["input{9}"]);
}

#[test]
fn a_run_stops_at_stability_though_the_system_goes_on() {
    let endless = "doc d = a{a{b}, !g}; service g = a{a{#X}} :- context/a{a{#X}}; doc e = e{1, 2};";
    assert_eq!(answer(&format!("{endless} query q = yes :- d/a{{a{{a{{a{{b}}}}}}}};")), ["yes"]);
    assert_eq!(answer(&format!("{endless} query q = $x :- d/a{{a{{a{{a{{b}}}}}}}}, e/e{{$x}};")), ["1", "2"]);
}

#[test]
fn an_endless_service_does_not_starve_an_outside_one() {
    let text = "doc d = a{a{b}, !g, !ask}; service g = a{a{#X}} :- context/a{a{#X}}; service ask = callback;
                query q = yes :- d/a{//found};";
    let (answer, _) = asking(text, &Options::new().max_calls(100), |_| "found");
    assert!(answer.is_complete() && answer.trees().len() == 1);
}

#[test]
fn an_outside_service_is_asked_once_with_its_parameters_complete() {
    let text = "doc d = r{!ask{x{!ask{1}}, !two}, s{!ask{1}}}; service two = 2; service ask = callback;
                query q = #T :- d/#T;";
    let (answer, inputs) =
        asking(text, &Options::new(), |input| if input.children().len() == 1 { "inner" } else { "outer" });
    assert_eq!(inputs, ["input{1}", "input{x{inner}, 2}"]);
    assert!(answer.trees()[0].is_equivalent_to(&tree("r{outer, s{inner}}")));
}

#[test]
fn a_failed_call_leaves_the_rest_of_the_answer_marked_incomplete() {
    let text = |service| format!("doc d = r{{a, !ask{{1}}}}; service ask = {service}; query q = %l :- d/r{{%l}};");
    let replies: [(_, fn(&Tree) -> _, _); 3] = [
        ("callback", |_| "{", "expected a tree"),
        ("callback", |_| "b{!stranger}", "does not declare"),
        ("callback returns c | d", |_| "b", "does not list"),
    ];
    for (service, reply, cause) in replies {
        let (answer, _) = asking(&text(service), &Options::new(), reply);
        let message = answer.errors()[0].message();
        assert!(message.contains(r#"!ask{"1"}"#) && message.contains(cause), "{message}");
        assert_eq!((sorted(answer.trees()), answer.is_complete()), (vec!["a".to_owned()], false));
    }
    assert!(!system(&text("callback")).run("q", &Options::new()).unwrap().is_complete());
}

#[test]
fn termination_is_left_open_where_it_depends_on_a_black_box() {
    let verdict = |text: &str| {
        let system = system(&format!("service ask = callback; {text}"));
        (system.class(), system.terminates(&Options::new()).ok())
    };
    assert_eq!(verdict("doc d = r{!f}; service f = a;"), (Class::Acyclic, Some(true)));
    assert_eq!(verdict("doc d = r{!ask};"), (Class::Acyclic, None));
    assert_eq!(verdict("doc d = r{!ask, !f}; service f = a{!f};"), (Class::General, Some(false)));
    assert_eq!(
        verdict("doc d = r{!f{!f}}; service f = a{!$g{!$g}} :- input/input{!$g};"),
        (Class::Simple, Some(false))
    );
}

#[test]
fn long_chains_of_documents_need_no_deep_stack() {
    let link = |n: usize| format!("doc d{n} = r{{!s{n}}}; service s{n} = v{{$x}} :- d{}/r{{v{{$x}}}};", n + 1);
    let text = (0..1500).map(link).collect::<String>() + "doc d1500 = r{v{7}}; query q = $x :- d0/r{v{$x}};";
    assert_eq!(answer(&text), ["7"]);
    assert_eq!(crate::answer_with(&text, &Options::new().fire_once(true)), ["7"]);
}

#[test]
fn a_call_that_was_passed_over_is_made_once_later_results_need_it() {
    let text = "doc d = r{wanted{!copy}, cd{id{5}, stars{!rate}}}; doc e = r{!late};
                service copy = $x :- e/r{$x}; service late = 5; service rate = 4;
                query q = $s :- d/r{wanted{$n}, cd{id{$n}, stars{$s}}};";
    assert_eq!(answer(text), ["4"]);
}

#[test]
fn a_recursion_is_followed_past_each_test_of_stability() {
    let steps = catalogue(|n| format!("s{{from{{{n}}}, to{{{}}}}}", n + 1));
    let rest = "doc seen = r{0, !next}; service next = $y :- seen/r{$x}, d/r{s{from{$x}, to{$y}}};
                query q = $x :- seen/r{$x}, $x > 199;";
    assert_eq!(answer(&(steps + rest)), ["200"]);
}
