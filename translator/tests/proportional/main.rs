//! The work and the delta of a small update do not grow with the source, however the view is spelled.

mod instances;

use xqview_algebra::{Environment, Machine, Options, Program, compile};
use xqview_instrumentor::{Level, materialize, stored_form};
use xqview_translator::{Tier, translate};
use xqview_update_lang::{Statement, StoredView};
use xqview_xdm::{Side, Source, ns, parse_document, serialize};

/// A shop with `size` people, orders and items. There are always three cities and three kinds of item.
fn shop(size: usize) -> Source {
    let each = |record: &dyn Fn(usize) -> String| (0..size).map(record).collect::<String>();
    let people = each(&|n| {
        let (city, age) = (n % 3, 20 + n % 50);
        format!("<person id='p{n}' city='c{city}'><name>N{n:05}</name><age>{age}</age><likes item='i{n}'/></person>")
    });
    let orders = each(&|n| {
        format!(
            "<order id='o{n}' by='p{}'><total>{n}.5</total><line item='i{n}'/><line item='i{}'/></order>",
            n / 2,
            n + 1
        )
    });
    let items =
        each(&|n| format!("<item id='i{n}' kind='k{}'><title>T{n}</title><note>a <b>b</b></note></item>", n % 3));
    let mut source = Source::default();
    let xml = format!("<shop><people>{people}</people><orders>{orders}</orders><items>{items}</items></shop>");
    source.add("shop.xml", parse_document(&xml).unwrap()).unwrap();
    source
}

const UPDATES: &[&str] = &[
    "replace value of node //person[@id = 'p5']/name with 'Anna'",
    "replace value of node //person[@id = 'p6']/@city with 'c1'",
    "replace value of node //person[@id = 'p7']/age with '61'",
    "replace value of node //order[@id = 'o4']/@by with 'p9'",
    "replace value of node //order[@id = 'o8']/total with '11.25'",
    "replace value of node //item[@id = 'i3']/title with 'Lamp'",
    "rename node //item[@id = 'i4']/note/b as 'i'",
    "insert node <order id='new' by='p3'><total>2.25</total><line item='i1'/></order> before //order[@id = 'o9']",
    "insert node <person id='new' city='c2'><name>Bo</name><age>30</age></person> into /shop/people",
    "insert node <line item='i2'/> into //order[@id = 'o11']",
    "delete node //order[@id = 'o2']",
    "delete node //person[@id = 'p0']",
    "delete node //item[@id = 'i1']",
];

/// The work and the delta bytes of all updates, or why there is none to speak of.
fn cost(program: &Program, size: usize) -> Result<(usize, usize), String> {
    let (mut source, environment) = (shop(size), Environment::default());
    let text = |source: &Source, items| stored_form(program, source, &environment, &items).unwrap().into_text();
    let (items, mut annotation) = materialize(program, &source, &environment, Level::Sparse);
    let mut view = StoredView::from(text(&source, items.map_err(|error| error.to_string())?));
    let (mut work, mut bytes) = (0, 0);
    for update in UPDATES {
        Statement::compile(update, &Options::default()).unwrap().stage(&mut source, &environment).unwrap();
        let translation = translate(program, &source, &environment, &mut annotation);
        if translation.tier == Tier::Recomputed {
            return Err(format!("recomputed on `{update}`"));
        }
        let delta = translation.delta.unwrap();
        (work, bytes) = (work + translation.work, bytes + if delta.is_empty() { 0 } else { delta.to_json().len() });
        view.apply(&delta).unwrap();
        source.commit();
    }
    let (plan, snapshot) = (program.declared_plan(), source.snapshot(Side::New));
    let fresh = Machine::new(plan, snapshot, &environment).evaluate().unwrap();
    assert_eq!(view.text(), serialize(snapshot, &fresh, &plan.output()).unwrap());
    Ok((work, bytes))
}

fn assert_proportional(views: &[&str]) {
    let faults = views.iter().filter_map(|view| {
        let program =
            Program::new(compile(view, &Options::default()).unwrap_or_else(|error| panic!("{view}: {error}")));
        match cost(&program, 450).and_then(|small| Ok((small, cost(&program, 1_500)?))) {
            Ok((small, large)) if small.1 > 0 && large.0 <= small.0 * 3 / 2 + 100 && large.1 <= small.1 * 3 / 2 => None,
            outcome => Some(format!("{view}\n  {outcome:?}\n")),
        }
    });
    let faults: String = faults.collect();
    assert!(faults.is_empty(), "{faults}");
}

#[test]
fn paths_and_filters() {
    assert_proportional(&[
        "/",
        "<copy>{ . }</copy>",
        "//person[age > 60]/name",
        "/shop/people/person ! (if (age > 60) then string(name) else ())",
        "for $s in /shop return <n>{ count($s//line) }</n>",
        "for $part in /shop/* return <part>{ for $r in $part/* return string($r/@id) }</part>",
        "//*[@id][title or name]/(title | name)/text()",
        "if (exists(//order[total > 3])) then <some>{ //order/total }</some> else <none/>",
        "/shop/people[person/age > 60]/person/name",
        "//name/..",
        "//total ! <t of='{ ../@id }' in='{ name(ancestor::*[2]) }'>{ text() }</t>",
        "//order ! <o next='{ following-sibling::order[1]/@id }' after='{ preceding-sibling::*[1]/total }'/>",
        "(//person[age > 60] | //order[total < 5]) except //*[@id = 'p5']",
        "declare variable $people := doc('shop.xml')//person; (count($people), $people[age > 60]/name)",
        "declare function local:names($all as element(person)*) as xs:string* { $all/name }; local:names(//person)",
    ]);
}

#[test]
fn joins() {
    assert_proportional(&[
        "for $p in //person, $o in //order where $o/@by = $p/@id return <r>{ $p/name, $o/total }</r>",
        "for $p in //person for $o in //order[@by eq $p/@id] return <r>{ $p/name, $o/total }</r>",
        "//person ! (let $id := @id return <r>{ name, /shop/orders/order[@by = $id]/total }</r>)",
        "for $p in //person return <r>{ for $o in //order let $by := string($o/@by) return if ($by = $p/@id) then $o/total else () }</r>",
        "for $p in //person, $o in //order, $l in $o/line, $i in //item
         where $p/@id = $o/@by and $l/@item = $i/@id and $o/total > 1 return <r>{ $p/name, $i/title }</r>",
        "for $i in //item return <r>{ for $o in //order, $l in $o/line where $l/@item = $i/@id return string($o/total) }</r>",
        "//person[@id = //order/@by]/name",
        "doc('shop.xml')//person[@id = /shop/orders/order/@by]/name",
        "//person[not(@id = /shop/orders/order/@by)]/name",
        "for $p in //person where every $o in //order[@by = $p/@id] satisfies $o/total > 3 return $p/name",
        "for $p in //person where some $o in //order satisfies ($o/total > 3 and $o/@by = $p/@id) return $p/name",
        "for $p in //person, $o allowing empty in //order[@by = $p/@id] return <r>{ $p/name, $o/total }</r>",
        "declare function local:orders($p) { root($p)//order[@by = $p/@id] }; //person ! <r>{ sum(local:orders(.)/total) }</r>",
        "declare function local:orders($id) { doc('shop.xml')//order[@by = $id] }; //person ! count(local:orders(@id))",
        "for $o in //order return <r below='{ count(//order[number(total) < number($o/total)]) > 2 }'/>[$o/total < 12]",
        "let $top := max(//order[total < 12]/total) return //order[total <= $top]/total",
        "for $p in //person let $os := //order[@by = $p/@id] order by count($os), $p/name return <r>{ $os/total }</r>",
        "for $p in //person, $o in //order where xs:integer(substring($p/@id, 2)[. != 'ew']) = floor($o/total) return $o/total",
    ]);
}

#[test]
fn groups_and_aggregates() {
    assert_proportional(&[
        "for $p in //person group by $c := $p/@city return <c id='{ $c }' n='{ count($p) }'>{ avg($p/age) }</c>",
        "for $p in //person group by $c := string($p/@city) order by $c return <c>{ $p/name }</c>",
        "for $p in //person let $a := xs:integer($p/age) group by $c := $p/@city, $old := $a > 60 order by $c, $old
         return <c min='{ min($a) }' max='{ max($a) }' sum='{ sum($a) }'/>",
        "for $c in distinct-values(//person/@city) order by $c return <c>{ //person[@city = $c]/name }</c>",
        "for $o in //order, $l in $o/line group by $i := $l/@item return <i n='{ count($l) }' sum='{ sum($o/total) }'/>",
        "<r>{ count(distinct-values(//line/@item)), sum(//total), min(//age), max(//name/string()) }</r>",
        "<r>{ string-join(//name, ', ') }</r>",
        "declare option Q{http://www.w3.org/2010/xslt-xquery-serialization}method 'text';
         string-join(//person ! concat(@id, ',', name), '&#10;')",
        "<r>{ round(sum(for $o in //order return $o/total * count($o/line)) div count(//order), 2) }</r>",
    ]);
}

#[test]
fn orders_and_windows() {
    assert_proportional(&[
        "for $p in //person order by $p/name descending return <p>{ $p/name/text() }</p>",
        "for $p in //person order by $p/name return $p/name/text()",
        "(for $o in //order order by number($o/total) return <o>{ $o/total }</o>)[position() <= 10]",
        "subsequence(for $p in //person order by $p/name return $p, 3, 5)/name",
        "for $p at $n in (for $p in //person order by $p/name return $p) where $n <= 5 return <p n='{ $n }'>{ $p/name }</p>",
        "for $p in //person order by $p/name count $n where $n le 5 return <p n='{ $n }'>{ $p/name }</p>",
        "/shop/people/person[last()]/name, /shop/orders/order[3]/total, (//order)[position() > last() - 3]/@id/string()",
        "reverse(//person)[position() < 4]/name",
        "tail(//person/name)",
    ]);
}

#[test]
fn constructors_and_functions() {
    assert_proportional(&[
        "element { name(/*) } { attribute size { count(//order) }, text { count(//line) }, //name }",
        "for $r in /shop/*/* return typeswitch ($r) case element(person) return $r/name case element(order) return $r/total default return ()",
        "for $p in //person return switch (string($p/@city)) case 'c1' return $p/name default return <other/>",
        "<all>{ for $p in //person return <row>{ $p/name, $p/age }</row> }</all>/row[age > 25]/name",
        "let $rows := //order ! <row by='{ @by }'>{ total }</row> return (count($rows), $rows[total > 3]/total)",
        "for $row in //person ! <row city='{ @city }'>{ age }</row> group by $c := $row/@city order by $c return sum($row/age)",
        "declare function local:show($n) { if ($n/self::*) then element { upper-case(name($n)) } { $n/node() ! local:show(.) } else $n };
         local:show(/shop)",
        "declare function local:show($all) { for $n in $all return if ($n/*) then <d>{ local:show($n/*) }</d> else string($n) };
         for $i in //item return local:show($i)",
        "declare function local:show($all) { for $n in $all return if ($n/*) then <d>{ local:show($n/*) }</d> else string($n) };
         local:show(/shop/*)",
        "for $p in //person return try { xs:integer($p/age) } catch * { 0 }",
    ]);
}

#[test]
fn json_and_html() {
    let method = |method: &str, view: &str| format!("declare option Q{{{}}}method '{method}'; {view}", ns::OUTPUT);
    let json = [
        "array { for $p in //person return map { 'id': string($p/@id), 'name': string($p/name), 'age': number($p/age) } }",
        "map { 'count': count(//order), 'orders': array { //order ! [string(@id), array { line/@item/string() }] } }",
        "array { for $p in //person order by $p/name return map { 'name': $p/name/string() } }",
        "array { for $p in //person group by $c := string($p/@city) order by $c
                 return map { 'city': $c, 'size': count($p), 'names': array { $p/name/string() } } }",
        "declare function local:row($p) { map { 'name': data($p/name), 'spent': sum(root($p)//order[@by = $p/@id]/total) } };
         let $rows := //person ! local:row(.) return map { 'data': map { 'rows': array { $rows } } }",
        "array { (for $o in //order order by number($o/total) return map { 'total': $o/total })[position() <= 10] }",
    ];
    let html = [
        "<html><head><title>{ count(//person) }</title></head>
           <body><ul class='all'>{ for $p in //person return <li id='{ $p/@id }'>{ string($p/name) }<br/></li> }</ul></body></html>",
        "<div>{ for $p in //person group by $c := string($p/@city) order by $c
                return <section><h1>{ $c }</h1><ol>{ for $n in $p/name order by $n return <li>{ $n/text() }</li> }</ol></section> }</div>",
        "<table>{ if (//order) then //order ! <tr><td>{ total }</td></tr> else <tr/> }</table>",
    ];
    let views = json.map(|view| method("json", view)).into_iter().chain(html.map(|view| method("html", view)));
    assert_proportional(&views.collect::<Vec<_>>().iter().map(String::as_str).collect::<Vec<_>>());
}
