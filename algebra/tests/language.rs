//! Queries from their text to their results, on plans that are not rewritten.

use std::sync::Arc;

use xqview_algebra::{Environment, Import, MAX_DEPTH, Machine, ModuleText, Options, compile};
use xqview_xdm::{Atomic, Name, Result, Sequence, Side, Source, parse_document, serialize};

const SHELF: &str =
    r#"<shelf><book id="a" year="1990"><t>X</t><t>Y</t></book><book id="b" year="2005"><t>Z</t></book></shelf>"#;

/// The result of a query, or the document after an update.
fn run_with(query: &str, options: &Options) -> Result<String> {
    let mut source = Source::default();
    let shelf = source.add("shelf.xml", parse_document(SHELF)?)?;
    let (plan, mut environment) = (compile(query, options)?, Environment::default());
    environment.variables.push((Name::plain("given"), Sequence::one(Atomic::Untyped("5".into()))));
    let mut machine = Machine::new(&plan, source.snapshot(Side::New), &environment);
    let items = machine.evaluate().map_err(|error| plan.locate(error))?;
    if !plan.is_updating() {
        return serialize(machine.snapshot, &items, &plan.output());
    }
    std::mem::take(&mut machine.pending).stage(&mut source)?;
    Ok(source.tree(shelf).root().to_xml())
}

fn run(query: &str) -> Result<String> {
    run_with(query, &Options::default())
}

/// Checks each query's result, or the code of its error.
fn check(cases: &[(&str, &str)]) {
    for (query, expected) in cases {
        assert_eq!(run(query).unwrap_or_else(|error| error.code().to_owned()), *expected, "{query}");
    }
}

#[test]
fn the_papers_join_compiles_to_the_plan_on_its_slide() {
    let mut options = Options::default();
    options.variables.push(Name::plain("d"));
    let query = "for $x in $d/self::a/text(), $y in $d/self::b/text() where $x = $y return <c>{ $x }</c>";
    let printed = compile(query, &options).unwrap().to_string();
    assert_eq!(
        printed.split_whitespace().collect::<String>(),
        "Map{Elem[c](#x)}(Select{eq(#x,#y)}(Product(\
         Map{[x:ID]}(TreeJoin[self::a/text()](#d)),Map{[y:ID]}(TreeJoin[self::b/text()](#d)))))"
    );
}

#[test]
fn positions_count_per_step_and_along_the_axis() {
    check(&[
        ("//t[1]", "<t>X</t><t>Z</t>"),
        ("(//t)[last() - 1]", "<t>Y</t>"),
        ("//t[. = 'Z']/preceding::t[1]", "<t>Y</t>"),
        ("let $n := 2 return //book[$n]/string(@id)", "b"),
        ("//book ! (position() * 10 + last())", "12 22"),
        ("(1, 2)/a", "XPTY0019"),
        ("1[a]", "XPTY0020"),
    ]);
}

#[test]
fn clauses_sort_group_count_and_window() {
    check(&[
        ("for $n at $i in (3, 1, 2) order by $n descending count $c return $c * 10 + $i", "11 23 32"),
        ("for $n in 1 to 5 group by $odd := $n mod 2 return $odd || ':' || sum($n)", "1:9 0:6"),
        ("for $n allowing empty at $i in () return ($i, count($n))", "0 0"),
        ("for tumbling window $w in 1 to 5 start $s when $s mod 2 = 1 return sum($w)", "3 7 5"),
        (
            "for sliding window $w in 1 to 4 start at $s when true() only end at $e when $e = $s + 1 return sum($w)",
            "3 5 7",
        ),
        ("every $b in //book, $t in $b/t satisfies $t != 'Y'", "false"),
    ]);
}

#[test]
fn ranges_cross_64_bits_and_are_compared_without_being_stored() {
    check(&[
        ("9223372036854775807 to 9223372036854775808", "9223372036854775807 9223372036854775808"),
        ("3 = 1 to 10000000000, 3 = 4 to 1", "true false"),
    ]);
}

#[test]
fn the_default_collation_governs_comparisons_and_groups() {
    let prolog =
        "declare default collation 'http://www.w3.org/2005/xpath-functions/collation/html-ascii-case-insensitive';";
    let query =
        format!("{prolog} 'a' = 'A', for $s in ('b', 'a', 'B') let $t := $s group by $s return $s || count($t)");
    assert_eq!(run(&query).unwrap(), "true b2 a1");
}

#[test]
fn functions_close_over_variables_and_convert_arguments() {
    check(&[
        ("let $a := 1, $b := 2, $f := function($a) { function() { $a + $b } } return $f(10)()", "12"),
        ("declare function local:f($n as xs:integer) { $n idiv 1000 }; for-each(//@year, local:f#1)", "1 2"),
        ("concat(?, '-', ?)('a', 'b') => upper-case()", "A-B"),
        ("map { 'k': [1, (2, 3)] }?k?2", "2 3"),
        (
            "let $a := 1, $b := 2 return function($c as xs:integer) { for $d in 4 return $b || $d || $a || $c }(3)",
            "2413",
        ),
        ("function() { . }()", "XPDY0002"),
        ("declare variable $given as xs:integer external; $given instance of xs:integer", "true"),
    ]);
}

#[test]
fn branches_choose_by_value_type_or_error() {
    check(&[
        ("switch (//book[1]/@id) case 'b' case 'a' return 1 default return 2", "1"),
        ("typeswitch (1) case $s as xs:string return $s default $d return $d + 1", "2"),
        ("try { 1 div 0 } catch err:XPTY0004 { 1 } catch * { $err:code, $err:column-number }", "err:FOAR0001 9"),
        ("declare variable $v := 1 div 0; try { $v } catch * { 1 }", "FOAR0001"),
    ]);
}

#[test]
fn constructors_resolve_names_in_their_own_scope() {
    check(&[
        ("<a xmlns:p='u'>{ element { 'p:b' } { attribute c { 1, 2 } } }</a>", r#"<a xmlns:p="u"><p:b c="1 2"/></a>"#),
        ("<a> { 1, 2 } { ``[x`{ 3, 4 }`]`` } <!--c--></a>", "<a>1 2x3 4<!--c--></a>"),
        ("element { 'p:b' } {}", "XQDY0074"),
        ("<a b='1' b='2'/>", "XQST0040"),
        ("declare copy-namespaces preserve, no-inherit; let $b := <b/> return <a xmlns:p='u'>{ $b }</a>/b", "<b/>"),
        ("declare copy-namespaces no-preserve, inherit; <a>{ <b xmlns:p='u'/> }</a>", "<a><b/></a>"),
    ]);
}

#[test]
fn updates_apply_together_and_only_where_they_may_stand() {
    check(&[
        (
            "delete node //book[1], for $b in //book return (rename node $b as 'c', delete nodes $b/(@*, t))",
            "<shelf><c/></shelf>",
        ),
        (
            "declare updating function local:f($n) { replace value of node $n with 1 }; local:f(/shelf)",
            "<shelf>1</shelf>",
        ),
        ("copy $c := (//t)[1] modify insert node <b/> as first into $c return $c", "<t><b/>X</t>"),
        ("try { delete node /shelf, error() } catch * { delete node //book }", "<shelf/>"),
        ("1, delete node /shelf", "XUST0001"),
        ("count(delete node /shelf)", "XUST0001"),
        ("copy $c := <a/> modify 1 return $c", "XUST0002"),
    ]);
}

#[test]
fn library_modules_may_import_each_other_and_errors_name_their_file() {
    let mut options = Options::default();
    options.resolver = Some(Arc::new(|import: Import<'_>| {
        let text = match import.namespace {
            "a" => {
                "module namespace a = 'a'; import module namespace b = 'b'; declare variable $a:n := 4;\n\
                    declare %private function a:hidden() { 0 }; declare function a:f($d) { b:g() idiv $d };"
            }
            _ => "module namespace b = 'b'; import module namespace a = 'a'; declare function b:g() { $a:n };",
        };
        Ok(vec![ModuleText { file: Some(format!("{}.xqm", import.namespace)), base_uri: None, text: text.to_owned() }])
    }));
    let run = |body: &str| run_with(&format!("import module namespace a = 'a'; {body}"), &options);
    assert_eq!(run("a:f(2)").unwrap(), "2");
    assert!(run("a:f(0)").unwrap_err().to_string().starts_with("a.xqm:2:78: [FOAR0001]"));
    assert_eq!(run("a:hidden()").unwrap_err().code(), "XPST0017");
    assert_eq!(run("Q{b}g()").unwrap_err().code(), "XPST0017");
}

#[test]
fn static_errors_name_the_cause_and_the_place() {
    for (query, message) in [
        ("1,\n substring(1)", "2:2: [XPST0017] substring() takes 2 or 3 arguments, not 1"),
        ("strng-join(1)", "1:1: [XPST0017] there is no function strng-join(); did you mean fn:string-join()?"),
        ("a/p:b", "1:3: [XPST0081] the prefix p is not declared"),
        ("for $a in 1 group by $b return 1", "1:23: [XQST0094] no earlier clause binds $b"),
    ] {
        assert_eq!(run(query).unwrap_err().to_string(), message);
    }
}

#[test]
fn long_chains_run_up_to_the_limit_and_are_refused_past_it() {
    for (link, end, result) in
        [("0+", "1", "1"), ("let $a := 1 ", "return $a", "1"), ("self::node()/", "count(*)", "1")]
    {
        assert_eq!(run(&(link.repeat(MAX_DEPTH - 10) + end)).unwrap(), result);
        assert_eq!(run(&(link.repeat(10 * MAX_DEPTH) + end)).unwrap_err().code(), "xqview:limit");
    }
    assert_eq!(run(&("0 or ".repeat(10 * MAX_DEPTH) + "1")).unwrap(), "true");
    assert_eq!(run(&("'' || ".repeat(10 * MAX_DEPTH) + "1")).unwrap(), "1");
}
