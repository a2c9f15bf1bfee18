//! A small update visits only the instances that it concerns, however the page is spelled.

use xqview_algebra::{Environment, Machine, Options, Parameters, Program, compile};
use xqview_instrumentor::{Level, Rendered};
use xqview_translator::{Family, Tier};
use xqview_update_lang::{Statement, StoredView};
use xqview_xdm::{Atomic, Name, Result, Sequence, Side, Source};

use crate::shop;

const SIZE: usize = 240;

/// They concern only records with small numbers, and shift none.
const UPDATES: &[&str] = &[
    "replace value of node //person[@id = 'p5']/name with 'N00003a'",
    "replace value of node //person[@id = 'p6']/@city with 'c1'",
    "replace value of node //order[@id = 'o4']/@by with 'p9'",
    "replace value of node //order[@id = 'o8']/total with '11.25'",
    "replace value of node //item[@id = 'i3']/title with 'Lamp'",
    "replace node //order[@id = 'o9'] with <order id='o9' by='p3'><total>2.25</total><line item='i1'/></order>",
    "insert node <line item='i2'/> into //order[@id = 'o11']",
    "delete node //order[@id = 'o2']/line[1]",
    "delete node //item[@id = 'i1']",
];

const PROLOG: &str = "declare namespace output = 'http://www.w3.org/2010/xslt-xquery-serialization';
    declare variable $id external; declare variable $who as xs:string external; declare variable $name external;
    declare variable $n as xs:integer external := 1; declare variable $text external := 1;
    declare variable $city external := 'c1'; declare variable $day as xs:date external;";

fn family(page: &str, environment: Environment) -> (Family, Program) {
    let plan =
        compile(&format!("{PROLOG}{page}"), &Options::default()).unwrap_or_else(|error| panic!("{page}: {error}"));
    (Family::new(plan.clone(), environment, Level::Sparse), Program::new(plan))
}

fn parameters(values: &[(&str, &str)]) -> Parameters {
    values.iter().map(|&(name, value)| (Name::plain(name), Sequence::one(Atomic::Untyped(value.into())))).collect()
}

/// The parameters of the instance for record `n`.
fn numbered(n: usize) -> Parameters {
    let [id, who, name, day] = [format!("o{n}"), format!("p{n}"), format!("N{n:05}"), format!("{}-01-01", 2000 + n)];
    let n = n.to_string();
    parameters(&[("id", &id), ("who", &who), ("name", &name), ("n", &n), ("text", &n), ("day", &day)])
}

fn stage(source: &mut Source, update: &str) {
    Statement::compile(update, &Options::default()).unwrap().stage(source, &Environment::default()).unwrap();
}

fn fresh(program: &Program, source: &Source, parameters: &Parameters) -> Result<String> {
    let environment = Environment::default();
    let mut machine = Machine::new(program.plan(), source.snapshot(Side::New), &environment);
    machine.turn_to(Some(parameters));
    machine.evaluate().and_then(|items| Rendered::of(program, &mut machine, &items)).map(Rendered::into_text)
}

/// The shop, where each person also has a number and a day.
fn dated_shop() -> Source {
    let mut source = shop(SIZE);
    stage(
        &mut source,
        "for $p at $i in //person return insert node
         (attribute n { $i - 1 }, attribute since { concat(1999 + $i, '-01-01') }) into $p",
    );
    source.commit();
    source
}

/// The visits, the work and the deltas of all updates with this many instances.
fn cost(page: &str, count: usize) -> [usize; 3] {
    let (mut source, (mut family, ordinary)) = (dated_shop(), family(page, Environment::default()));
    let text =
        |view: Result<Rendered>| StoredView::from(view.unwrap_or_else(|error| panic!("{page}: {error}")).into_text());
    let mut views: Vec<_> = (0..count).map(|n| text(family.add(&source, numbered(n)).1)).collect();
    let [mut visited, mut work, mut deltas] = [0; 3];
    for update in UPDATES {
        stage(&mut source, update);
        let translation = family.translate(&source, |number, delta| {
            views[number as usize - 1].apply(&delta.unwrap()).unwrap();
            deltas += 1;
        });
        assert_eq!(translation.tier, Tier::Translated, "{page}\n{update}");
        (visited, work) = (visited + translation.visited, work + translation.work);
        source.commit();
    }
    for (n, view) in views.iter().enumerate().take(12) {
        assert_eq!(view.text(), fresh(&ordinary, &source, &numbered(n)).unwrap(), "{page}\ninstance {n}");
    }
    [visited, work, deltas]
}

fn assert_found_by_key(pages: &[&str]) {
    let faults = pages.iter().filter_map(|page| {
        let (few, many) = (cost(page, 20), cost(page, 80));
        let explained = || family(page, Environment::default()).0.explain();
        (few != many || few[2] == 0).then(|| format!("{page}\n  {few:?} {many:?}\n{}\n", explained()))
    });
    let faults: String = faults.collect();
    assert!(faults.is_empty(), "{faults}");
}

#[test]
fn one_key() {
    assert_found_by_key(&[
        "//order[@id = $id]",
        "/shop/people/person[name = $name]",
        "for $p in /shop/people/person where $p/@id eq $who return <p>{ $p/name/text() }</p>",
        "for $p in //person let $key := string($p/@id) return if ($who = $key) then $p/name else ()",
        "//person[@n = $n]/name",
        "//person[@n = $text]/name",
        "//person[xs:integer(@n) = $text]/name",
        "//person[@since = $day]/name",
        "//person[xs:date(@since) eq $day]/name",
        "//order[@id = concat('o', $n)]/total",
        "//person[lower-case(name) = lower-case($name)]",
        "//order[@id = tokenize($id, ',')]/total",
        "for $one in ($id, 'o' || $n + 1) return //order[@id = $one]/total",
        "(//order[@id = $id])[1]/total",
        "/shop/*/*[@id = ($id, $who)]",
        "(//person | //order)[@id = $who]",
        "let $o := //order[@id = $id] return if ($o) then <o>{ $o/total, count($o/line) }</o> else error()",
        "exactly-one(//order[@id = $id]) ! <o in='{ name(..) }'>{ total }</o>",
        "try { <o>{ //order[@id = $id]/total }</o> } catch * { <failed/> }",
    ]);
}

#[test]
fn variables_and_functions() {
    assert_found_by_key(&[
        "declare variable $order := //order[@id = $id]; <o n='{ count($order/line) }'>{ $order/total }</o>",
        "declare variable $all := //order; $all[@id = $id]/total, count($all[@by = $who])",
        "let $shop := doc('shop.xml')/shop return ($shop/orders/order[@id = $id], $shop/people/person[@id = $who])",
        "for $shop in /shop return <r>{ $shop/orders/order[@id = $id], $shop/people/person[@id = $who] }</r>",
        "for $shop in /shop, $o in $shop/orders/order[@id = $id] return $shop/people/person[@id = $o/@by]/name",
        "declare function local:order() as element()? { doc('shop.xml')//order[@id = $id] }; local:order()/total",
        "declare function local:find($all, $key as xs:string) { $all[@id = $key] }; local:find(//person, $who)/name",
        "declare function local:order($key) { doc('shop.xml')//order[@id = $key] };
         declare function local:show($e) { <e of='{ $who }'>{ $e/text(), $e/* ! local:show(.) }</e> };
         local:order($id) ! local:show(.)",
        "let $rows := //order ! <row id='{ @id }'>{ total }</row> return ($rows[@id = $id], $rows[@id = 'o' || $n + 1])",
        "let $words := map { 'c1': 'One' } return //person[@id = $who] ! <p>{ $words(string(@city)), name }</p>",
    ]);
}

#[test]
fn several_conditions() {
    assert_found_by_key(&[
        "//person[@city = $city][@id = $who]",
        "//person[@city = $city and @n = $n]",
        "for $o in //order where $o/total > $n - 500 and $o/@id = $id return $o/total",
        "//order[xs:decimal(total) > 1][@id eq $id]",
        "//order[@id = $id or @by = $who]/total",
        "//order[$id = 'all' or @id = $id]/total",
        "//order[line[@item = 'i' || $n]]/total",
        "for $o in //order where some $l in $o/line satisfies $l/@item eq concat('i', $n) return $o/total",
        "//person[some $o in /shop/orders/order satisfies $o/@by = @id and $o/@id = $id]/name",
    ]);
}

#[test]
fn joins_and_aggregates() {
    assert_found_by_key(&[
        "for $o in //order[@id = $id] let $p := //person[@id = $o/@by]
         return <o by='{ $p/name }'>{ for $l in $o/line return <l>{ //item[@id = $l/@item]/title }</l> }</o>",
        "for $p in //person, $o in //order where $o/@by = $p/@id and $o/@id = $id return <r>{ $p/name, $o/total }</r>",
        "for $p in //person, $o in //order where $p/@id = $who and $o/@by = $p/@id return <r>{ $p/name, $o/total }</r>",
        "for $o in //order, $l in $o/line where $l/@item = concat('i', $n) return $o/total",
        "//person[@id = /shop/orders/order[@id = $id]/@by]/name",
        "<r n='{ count(//order[@by = $who]) }'>{ sum(//order[@by = $who]/total), max(//order[@by = $who]/total) }</r>",
        "for $o in //order group by $by := string($o/@by) where $by = $who return sum($o/total)",
        "for $o in //order[@by = $who] order by number($o/total) descending return $o/total",
        "<r all='{ count(//person) }'>{ //order[@id = $id]/total }</r>",
        "let $o := //order[@id = $id] return if ($o) then $o/total else <absent lines='{ count(//line) }'/>",
        "let $all := //order return if ($n = 0) then $all/total else $all[@id = $id]/total",
    ]);
}

#[test]
fn ranges_and_pages() {
    assert_found_by_key(&[
        "count(//order[total > $n])",
        "count(//person[name <= $name])",
        "//order[total >= $n and total < $n + 2]/total",
        "for $o in //order let $t := xs:decimal($o/total) where $t ge $n and $t lt $n + 2 return string($t)",
        "//person[@since >= $day][@since < $day + xs:yearMonthDuration('P2Y')]/name",
        "subsequence(//order, 3 * $n + 1, 3)/total",
        "(//order)[$n]",
        "(for $o in //order order by number($o/total) return <o>{ $o/total }</o>)[position() = 3 * $n + 1 to 3 * $n + 3]",
        "let $all := for $p in //person order by $p/name return <p>{ $p/name }</p>
         return <r of='{ count($all) }'>{ $all[position() > $text * 3 and position() <= $text * 3 + 3] }</r>",
        "for $p in //person order by $p/name count $i where $i > 3 * $n and $i <= 3 * $n + 3
         return <p n='{ $i }'>{ $p/name }</p>",
    ]);
}

#[test]
fn other_output_methods() {
    assert_found_by_key(&[
        "declare option output:method 'text'; string-join(//order[@by = $who]/total, ',')",
        "declare option output:method 'json'; array { //order[@by = $who] ! map { 'total': number(total) } }",
        "declare option output:method 'html'; <html><body>{ //order[@id = $id] ! <p>{ string(total) }<br/></p> }</body></html>",
    ]);
}

#[test]
fn a_failing_instance_is_visited_only_when_it_may_recover() {
    for page in ["exactly-one(//person[@n = $n])/name", "exactly-one(//person[@city = $city][@n = $n])/name"] {
        let (mut source, (mut family, _)) = (dated_shop(), family(page, Environment::default()));
        let [uncastable, absent] = ["x", "999"].map(|n| family.add(&source, parameters(&[("n", n)])));
        assert_eq!([&uncastable, &absent].map(|added| added.1.as_ref().unwrap_err().code()), ["FORG0001", "FORG0005"]);
        for update in UPDATES {
            stage(&mut source, update);
            assert_eq!(family.translate(&source, |_, _| panic!("{page} changes")).visited, 0);
            source.commit();
        }
        stage(&mut source, "insert node <person n='999' city='c1'><name>Bo</name></person> into //people");
        let mut view = StoredView::from(String::new());
        let translation = family.translate(&source, |number, delta| {
            assert_eq!(number, absent.0);
            view.apply(&delta.unwrap()).unwrap();
        });
        assert_eq!((translation.visited, &*view.text()), (1, "<name>Bo</name>"));
    }
}

#[test]
fn a_key_that_cannot_be_cast_fails_the_instances_once_and_leaves_the_others_keyed() {
    let (mut source, (mut family, _)) = (dated_shop(), family("//person[@n = $n]/name", Environment::default()));
    (0..30).for_each(|n| drop(family.add(&source, numbered(n))));
    let mut outcomes = |update| {
        stage(&mut source, update);
        let mut failures = 0;
        let translation = family.translate(&source, |_, delta| failures += usize::from(delta.is_err()));
        source.commit();
        (translation.visited, failures)
    };
    assert_eq!(outcomes("insert node <person id='odd' n='x'/> into //people"), (30, 30));
    assert_eq!(outcomes(UPDATES[0]), (1, 0));
    assert_eq!(outcomes("delete node //person[@id = 'odd']"), (30, 0));
}

#[test]
fn an_instance_past_its_budget_fails_alone() {
    let mut environment = Environment::default();
    environment.budget.memory = 1 << 20;
    let page = "count(reverse(1 to $n * xs:integer(floor(//order[@id = $id]/total))))";
    let (mut source, (mut family, _)) = (dated_shop(), family(page, environment));
    let [large, small] = ["1000", "1"].map(|n| family.add(&source, parameters(&[("id", "o3"), ("n", n)])).0);
    for (total, fails) in [(900, true), (2, false)] {
        stage(&mut source, &format!("replace value of node //order[@id = 'o3']/total with {total}"));
        let mut codes = Vec::new();
        family.translate(&source, |number, delta| codes.push((number, delta.err().map(|error| error.code()))));
        source.commit();
        assert_eq!(codes, [(large, fails.then_some("xqview:limit")), (small, None)]);
    }
}

#[test]
fn explain_says_what_visits_every_instance() {
    let verdict = |page| {
        let text = family(page, Environment::default()).0.explain();
        text.rsplit_once("Instances\n").unwrap().1.to_owned()
    };
    assert_eq!(verdict("//order[@id = $id]"), "  are found by key, in 1 shared index\n");
    assert!(verdict("count(//line), //order[@id = $id]").contains("every instance reads this value"));
    let unkeyed = verdict("//person[contains(name, $name)]");
    assert!(unkeyed.starts_with("  are not always found by key") && unkeyed.contains("no condition on this path"));
}
