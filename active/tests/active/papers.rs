//! The worked examples of "Positive Active XML". Those of the second paper are in `monitor`.

use xqview_active::{Class, Options, Rewriting, Tree};

use crate::{answer, answer_with, sorted, system, tree};

/// The document `d` after each of the first invocations.
fn stages(text: &str, count: usize) -> Vec<Tree> {
    let mut rewriting = Rewriting::new(&system(text), &Options::new()).unwrap();
    (0..count).map_while(|_| rewriting.step().unwrap().map(|_| rewriting.document("d").unwrap())).collect()
}

#[track_caller]
fn assert_equivalent(found: &[Tree], expected: &[&str]) {
    let agree = found.iter().zip(expected).all(|(found, expected)| found.is_equivalent_to(&tree(expected)));
    assert!(agree && found.len() == expected.len(), "{found:?}");
}

#[test]
fn reduction_drops_subsumed_siblings() {
    assert!(tree("b{c, c}").is_subsumed_by(&tree("b{c, d, d}")) && !tree("b{c, d}").is_subsumed_by(&tree("b{c}")));
    assert_eq!(tree("a{b{c, c}, b{c, d, d}}").reduced().to_string(), "a{b{c, d}}");
}

#[test]
fn only_trees_with_one_root_have_a_least_upper_bound_and_calls_compare_by_name() {
    assert_eq!(tree("a{b{c}, e}").union(&tree("a{b{c, d}}")).unwrap().to_string(), "a{e, b{c, d}}");
    assert!(tree("a").union(&tree("b")).is_none());
    assert!(!tree("a{!f{5}}").is_subsumed_by(&tree("a{!g{5}}")));
}

#[test]
fn a_rating_arrives_beside_its_call() {
    let text = r#"doc d = directory{cd{title{"Body and Soul"}, !GetRating{"Body and Soul"}}};
                  service GetRating = rating{"****"} :- input/input{"Body and Soul"};
                  query q = songs{$x} :- d/directory{cd{title{$x}, rating{"****"}}};"#;
    let cd = r#"directory{cd{title{"Body and Soul"}, !GetRating{"Body and Soul"}, rating{"****"}}}"#;
    assert_equivalent(&stages(text, 5), &[cd]);
    assert_eq!(answer(text), ["songs{Body and Soul}"]);
}

#[test]
fn example_2_1_is_infinite_and_has_a_finite_graph() {
    let text = "doc d = a{!f}; service f = a{!f} :- ;";
    assert_equivalent(&stages(text, 5), &["a{a{!f}, !f}", "a{a{a{!f}, !f}, !f}"]);
    assert_eq!((system(text).class(), system(text).terminates(&Options::new())), (Class::Simple, Ok(false)));

    let deep = format!("{text} query q = yes :- d/{}a{};", "a{".repeat(50), "}".repeat(50));
    assert_eq!(answer(&deep), ["yes"]);
    assert_eq!(answer(&format!("{text} query q = %l :- d//%l;")), ["a"]);

    let whole = format!("{text} query q = #T :- d/#T;");
    assert_eq!(system(&whole).is_finite("q", &Options::new()), Ok(false));
    assert!(system(&whole).run("q", &Options::new()).unwrap().errors()[0].message().contains("infinite"));
    assert_eq!(answer_with(&whole, &Options::new().keep_calls(true)), ["a{!f}"]);
}

#[test]
fn example_3_1_copies_labels_or_whole_trees() {
    let documents = "doc d = r{t{a{1}, b{c{2}, d{3}}}, t{a{1}, b{c{3}, e{3}}}, t{a{2}, b{c{2}, f{6}}}}; doc e = a{1};";
    let with = |z: &str| answer(&format!("{documents} query q = {z} :- e/a{{$x}}, d/r{{t{{a{{$x}}, b{{{z}}}}}}};"));
    assert_eq!(with("%z"), ["c", "d", "e"]);
    assert_eq!(with("#Z"), ["c{2}", "c{3}", "d{3}", "e{3}"]);
}

#[test]
fn example_3_2_gives_the_transitive_closure_except_under_fire_once() {
    // The paper's pairs need their columns named, since children have no order.
    let text = "doc d0 = r{t{a{1}, b{2}}, t{a{2}, b{3}}, t{a{3}, b{4}}};
                doc d1 = r{!g, !f};
                service g = t{a{$x}, b{$y}} :- d0/r{t{a{$x}, b{$y}}};
                service f = t{a{$x}, b{$y}} :- d1/r{t{a{$x}, b{$z}}, t{a{$z}, b{$y}}};
                query q = p{$x, $y} :- d1/r{t{a{$x}, b{$y}}};";
    assert_eq!(answer(text), ["p{1, 2}", "p{1, 3}", "p{1, 4}", "p{2, 3}", "p{2, 4}", "p{3, 4}"]);
    assert_eq!(answer_with(text, &Options::new().fire_once(true)), ["p{1, 2}", "p{2, 3}", "p{3, 4}"]);
    assert_eq!((system(text).class(), system(text).terminates(&Options::new())), (Class::Simple, Ok(true)));
}

#[test]
fn example_3_3_gets_ever_more_from_one_call() {
    let text = "doc d = a{a{b}, !g}; service g = a{a{#X}} :- context/a{a{#X}}; query q = #T :- d/a{#T};";
    let expected =
        ["a{a{b}, a{a{b}}, !g}", "a{a{b}, a{a{b}}, a{a{a{b}}}, !g}", "a{a{b}, a{a{b}}, a{a{a{b}}}, a{a{a{a{b}}}}, !g}"];
    assert_equivalent(&stages(text, 3), &expected);
    let (system, options) = (system(text), Options::new().max_calls(50));
    assert_eq!((system.class(), system.terminates(&options).unwrap_err().code()), (Class::General, "xqview:limit"));
    let answer = system.run("q", &options).unwrap();
    assert_eq!((answer.trees().len(), answer.is_complete()), (51, false));
}

#[test]
fn nesting_groups_a_relation_by_its_first_column() {
    let text = "doc d = r{t{a{1}, b{2}}, t{a{1}, b{3}}, t{a{2}, b{2}}};
                doc nested = r{!f};
                service f = t{a{$x}, !g} :- d/r{t{a{$x}}};
                service g = b{$y} :- context/t{a{$x}}, d/r{t{a{$x}, b{$y}}};
                query q = #T :- nested/#T;";
    assert_eq!(answer(text), ["r{t{a{1}, b{2}, b{3}}, t{a{2}, b{2}}}"]);
    assert_eq!(answer_with(text, &Options::new().fire_once(true)), answer(text));
    assert_eq!((system(text).class(), system(text).terminates(&Options::new())), (Class::Simple, Ok(true)));
}

#[test]
fn a_call_is_a_possible_answer_in_place_of_its_result() {
    let system = system(
        r#"doc d = cd{rating{!GetRating{"Body and Soul"}}};
           service GetRating = "****";
           query q = #R :- d/cd{rating{#R}};"#,
    );
    let kept = system.run("q", &Options::new().keep_calls(true)).unwrap();
    assert_eq!((sorted(kept.trees()), kept.calls()), (vec!["!GetRating{Body and Soul}".to_owned()], 0));
    assert_eq!(sorted(system.run("q", &Options::new()).unwrap().trees()), ["****"]);
    assert_eq!(system.is_unneeded("q", |_, _| true, &Options::new()), Ok(true));
}

#[test]
fn being_unneeded_is_not_closed_under_union() {
    let system = system("doc d = r{!f, !g, c{!f}}; service f = a{1}; service g = a{1}; query q = $x :- d/r{a{$x}};");
    let without = |calls: &[usize]| system.is_unneeded("q", |call, _| calls.contains(&call), &Options::new()).unwrap();
    assert!(without(&[0]) && without(&[1]) && without(&[0, 2]) && !without(&[0, 1]));
}

#[test]
fn a_copied_call_is_needed_where_it_is_if_it_reads_its_context() {
    let is_stable = |service: &str| {
        let text = format!("doc d = r{{k{{1}}, !f}}; service f = {service}; query q = #T :- d/r{{#T}};");
        system(&text).is_unneeded("q", |_, _| true, &Options::new()).unwrap()
    };
    assert!(is_stable("v{!f}") && !is_stable("v{$x} :- context/r{k{$x}}"));
}

#[test]
fn regular_paths_follow_words_of_labels() {
    let with = |path: &str| {
        answer(&format!("doc d = r{{0, a{{1, b{{2, c{{3}}}}, d{{4}}}}}}; query q = $x :- d/r{{{path}{{$x}}}};"))
    };
    assert_eq!(with("[a.(b|c)*]"), ["1", "2", "3"]);
    assert_eq!(with("[a.*+]"), ["2", "3", "4"]);
    assert_eq!(with("[a?]"), ["0", "1"]);
}
