//! Random views that use every operator, in several spellings each.

mod texts;

use fastrand::Rng;

use crate::documents::{PROLOG, pick};

/// What an expression or a variable gives.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Sort {
    Node,
    Nodes,
    Number,
    Text,
    Content,
}

const FUNCTIONS: &str = "
declare variable $limit external := 3;
declare variable $records := /r/*;
declare function local:key($n as node()) as xs:string { string($n/@k) };
declare function local:having($all as node()*, $key) as node()* { $all[@k = $key] };
declare function local:render($n) {
  typeswitch ($n)
    case element(a) return <x>{ $n/@k, for $c in $n/node() return local:render($c) }</x>
    case element() return $n/node() ! local:render(.)
    case text() return $n
    default return ()
};
declare function local:size($n) { 1 + sum(for $c in $n/* return local:size($c)) + count($n/../@v) };
";

/// The external variables of a family's views, and what reads them in the prolog.
const PARAMETERS: &str = "
declare variable $id external;
declare variable $s as xs:string external := '2';
declare variable $n as xs:integer external := 1;
declare variable $mine := $records[@k = $id];
declare function local:find($key) { doc('one.xml')/r/*[@k = $key] };
declare function local:marks($e) { for $c in $e/* return (count($c[@k = $s]), local:marks($c)) };
";

struct Generator<'r> {
    random: &'r mut Rng,
    scope: Vec<(String, Sort)>,
    names: usize,
    has_parameters: bool,
}

pub fn query(random: &mut Rng, has_parameters: bool) -> String {
    let mut generator = Generator { random, scope: Vec::new(), names: 0, has_parameters };
    if has_parameters {
        generator.scope = vec![("$id".into(), Sort::Text), ("$s".into(), Sort::Text), ("$n".into(), Sort::Number)];
    }
    let depth = generator.random.usize(if has_parameters { 1..=3 } else { 2..=4 });
    let body = match generator.random.u8(..4) {
        0 => generator.content(depth),
        1 => format!("<view>{{ {} }}</view>", generator.content(depth)),
        _ => format!("<view>{{ {} }}</view>", generator.flwor(Sort::Content, depth)),
    };
    let options: &[&str] = match generator.random.u8(..30) {
        0 | 1 => &["method 'text'"],
        2 => &["indent 'yes'"],
        _ => &[],
    };
    if !has_parameters {
        return with_prolog("", options, &body);
    }
    let (body, options) = match generator.random.u8(..16) {
        0 => (format!("try {{ {body} }} catch * {{ <failed/> }}"), options),
        1 => (format!("for $r in /r return ({body}, $r/*[{}])", generator.by_parameter()), options),
        2 => (format!("{body}, $mine ! local:marks(.)"), options),
        3 => (body, &["method 'html'"][..]),
        4 => (generator.json(depth), &["method 'json'"][..]),
        _ => (body, options),
    };
    with_prolog(PARAMETERS, options, &body)
}

/// A view with the json or the html output method.
pub fn text_query(random: &mut Rng) -> String {
    let mut generator = Generator { random, scope: Vec::new(), names: 0, has_parameters: false };
    let depth = generator.random.usize(1..=3);
    match generator.random.u8(..8) {
        0..=4 => with_prolog("", &["method 'json'"], &generator.json(depth)),
        5 | 6 => with_prolog("", &["method 'html'"], &generator.html(depth.min(2))),
        _ => with_prolog("", &["method 'html'", "doctype-system 's'", "encoding 'US-ASCII'"], &generator.html(1)),
    }
}

fn with_prolog(variables: &str, options: &[&str], body: &str) -> String {
    let declare = |option| format!("declare option Q{{{}}}{option};", xqview_xdm::ns::OUTPUT);
    format!("{PROLOG}{FUNCTIONS}{variables}{}\n{body}", options.iter().map(declare).collect::<String>())
}

impl Generator<'_> {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        pick(self.random, choices)
    }

    /// A variable of this sort, the latest ones most often.
    fn variable(&mut self, sort: Sort) -> Option<String> {
        let fitting: Vec<_> = self.scope.iter().filter(|variable| variable.1 == sort).collect();
        let last = fitting.len().checked_sub(1)?;
        Some(fitting[if self.random.bool() { last } else { self.random.usize(..=last) }].0.clone())
    }

    fn declare(&mut self, sort: Sort) -> String {
        self.names += 1;
        self.scope.push((format!("$v{}", self.names), sort));
        format!("$v{}", self.names)
    }

    /// Makes something with a new variable, or with `.`, bound to a node.
    fn with_node(&mut self, is_focus: bool, make: impl FnOnce(&mut Self) -> String) -> (String, String) {
        let outer = self.scope.clone();
        let name = if is_focus {
            self.scope.retain(|variable| variable.0 != ".");
            self.scope.push((".".into(), Sort::Node));
            ".".into()
        } else {
            self.declare(Sort::Node)
        };
        let made = make(self);
        self.scope = outer;
        (name, made)
    }

    fn of(&mut self, sort: Sort, depth: usize) -> String {
        match sort {
            Sort::Node => self.node(),
            Sort::Nodes => self.nodes(depth),
            Sort::Number => self.number(depth),
            Sort::Text => self.text(depth),
            Sort::Content => self.content(depth),
        }
    }

    fn node(&mut self) -> String {
        self.variable(Sort::Node).unwrap_or_else(|| self.pick(&["(/r/*)[1]", "/r", "(//b)[last()]"]).into())
    }

    /// A condition on the context node that reads a parameter.
    fn by_parameter(&mut self) -> &'static str {
        self.pick(&[
            "@k = $id",
            "@k = $id",
            "a = $id",
            "@k eq $s",
            "@v = $n",
            "xs:decimal(@v) eq $n",
            "concat('x', @k) = concat('x', $s)",
            "@k = $id or @v = $id",
            "$s = '2' or @k = $s",
            "@k = $s and @v = $n",
            "*/@k = $id and @v = ($s, $n)",
            "*[@k = $id]",
            "some $c in *, $o in $records satisfies $c/@k = $o/@k and $o/@v = $s",
            "@v > $n",
            "@k <= $s",
            "@v >= $n and @v < $n + 2",
            "*/@v > $id and */@v <= $s",
            "number(@v) ge $n and number(@v) le $limit",
            "contains(@k, $s)",
            "@k != $id",
        ])
    }

    /// Nodes that depend on the parameters.
    fn chosen(&mut self) -> String {
        let path = self.path();
        match self.random.u8(..12) {
            0 => self.pick(&["$mine", "local:find($id)", "local:find($s)"]).into(),
            1 => format!("subsequence({path}, 2 * $n - 1, 2)"),
            2 => format!("(for $e in {path} order by $e/@k, $e/@v descending return $e)[position() = $n to $limit]"),
            3 => format!("(for $e at $i in {path} where $i > $n and $i <= $n + 3 return $e[$i mod 3 > 0])"),
            4 => format!("(for $e in {path}, $o in /r/* where $o/@k = $e/@k and $o/@v = $id return $e)"),
            6 => format!("(if ($n > 1) then {path} else {}[{}])", self.path(), self.by_parameter()),
            5 => format!("{path}[{}][{}]", self.by_parameter(), self.by_parameter()),
            _ => format!("{path}[{}]", self.by_parameter()),
        }
    }

    fn absolute(&mut self) -> String {
        if self.has_parameters && self.random.u8(..3) > 0 { self.chosen() } else { self.path() }
    }

    fn path(&mut self) -> String {
        self.pick(&[
            "/r/a",
            "/r/b",
            "/r/*",
            "/r/*",
            "//a",
            "//b",
            "/r/*/*",
            "$records",
            "doc('two.xml')/r/*",
            "collection()/r/a",
        ])
        .into()
    }

    fn step(&mut self) -> &'static str {
        match self.random.u8(..8) {
            0 => self.pick(&[
                "/..",
                "/parent::a",
                "/ancestor::*",
                "/ancestor-or-self::a",
                "/ancestor::*[1]",
                "/following-sibling::*",
                "/following-sibling::a[1]",
                "/preceding-sibling::*[1]",
                "/preceding-sibling::b",
                "/following::c",
                "/preceding::c[1]",
            ]),
            _ => self.pick(&[
                "/a",
                "/b",
                "/*",
                "/*",
                "//a",
                "//c",
                "//*",
                "/self::a",
                "/descendant-or-self::b",
                "/p:a",
                "/*[1]",
                "/*[last()]",
                "/*[@k = '1']",
                "//a[*/@k = '2']",
            ]),
        }
    }

    fn nodes(&mut self, depth: usize) -> String {
        let Some(less) = depth.checked_sub(1) else {
            return match (self.random.u8(..5), self.variable(Sort::Node), self.variable(Sort::Nodes)) {
                (0..=2, Some(node), _) => node + self.step(),
                (1..=3, _, Some(nodes)) => nodes,
                _ => self.absolute(),
            };
        };
        match self.random.u8(..16) {
            0..=2 => self.nodes(0),
            3 | 4 => format!("({}){}", self.nodes(less), self.step()),
            5 | 6 => format!("{}[{}]", self.nodes(0), self.with_node(true, |this| this.condition(less)).1),
            7 => format!("({} {} {})", self.nodes(less), self.pick(&["|", "intersect", "except"]), self.nodes(less)),
            8 => format!("({}, {})", self.nodes(less), self.nodes(less)),
            9 => self.window(Sort::Nodes, less),
            10 => format!("({} ! ({}))", self.nodes(less), self.with_node(true, |this| this.nodes(less)).1),
            11 => format!("(if ({}) then {} else {})", self.condition(less), self.nodes(less), self.nodes(less)),
            12 => format!("local:having({}, {})", self.nodes(0), self.key()),
            13 => format!("{}[{}]", self.absolute(), self.join(".")),
            _ => self.flwor(Sort::Nodes, less),
        }
    }

    fn window(&mut self, sort: Sort, depth: usize) -> String {
        let input = if self.random.bool() { self.flwor(sort, depth) } else { self.of(sort, depth) };
        match self.random.u8(..8) {
            0 => format!("subsequence({input}, 2, {})", self.pick(&["2", "$limit", "count(/r/b)"])),
            1 => format!("{}({input})", self.pick(&["head", "tail", "reverse"])),
            2 => format!("reverse({input})[position() < 3]"),
            _ => {
                let tests =
                    ["1", "2", "last()", "last() - 1", "position() <= $limit", "position() > 1 and position() < 5"];
                let more =
                    ["position() = 2 to 3", "position() mod 2 = 0", "position() > last() - 2", "position() <= 3"];
                format!("({input})[{}]", self.pick(&[&tests[..], &more[..]].concat()))
            }
        }
    }

    fn key_of(&mut self, node: &str) -> String {
        format!("{node}{}", self.pick(&["/@k", "/@k", "/@v", "/*/@k", "/text()", "/a"]))
    }

    fn key(&mut self) -> String {
        match (self.random.u8(..6), self.variable(Sort::Text)) {
            (0..=2, Some(text)) => text,
            (3, _) => self.pick(&["'1'", "'2'", "('1', '3')"]).into(),
            _ => {
                let node = self.node();
                self.key_of(&node)
            }
        }
    }

    /// Compares a node with something from outside.
    fn join(&mut self, node: &str) -> String {
        let outer = self.scope.clone();
        self.scope.retain(|variable| variable.0 != node);
        let (own, other, order) = (self.key_of(node), self.key(), self.pick(&["<", "<=", ">", ">="]));
        let join = match self.random.u8(..10) {
            0..=2 => format!("{own} = {other}"),
            3 => format!("{other} = {own}"),
            4 => format!("{own} {order} {other}"),
            5 => format!("local:key({node}) eq {}", self.text(0)),
            6 => format!("number({node}/@v) {order} {}", self.number(1)),
            7 => format!("{} {order} {node}/@v * 2", self.key()),
            8 => format!("{own} = {}", self.number(1)),
            _ => format!("{node}/@v and {own} = {other}"),
        };
        self.scope = outer;
        join
    }

    fn condition(&mut self, depth: usize) -> String {
        let less = depth.saturating_sub(1);
        match self.random.u8(..if depth == 0 { 6 } else { 15 }) {
            0 => self.nodes(0),
            1 => format!("{} = '{}'", self.key(), self.pick(&["1", "2"])),
            2 => format!("{}/@k = '{}'", self.node(), self.pick(&["1", "2"])),
            3 => format!("{} {} {}", self.number(0), self.pick(&["<", ">=", "!="]), self.number(0)),
            4 => format!("contains({}, '1')", self.text(0)),
            5 => format!("{} = {}", self.key(), self.key()),
            6 => format!("{}({})", self.pick(&["exists", "empty", "not"]), self.nodes(less)),
            7 => format!("({} {} {})", self.condition(less), self.pick(&["and", "or"]), self.condition(less)),
            8 => format!("not({})", self.condition(less)),
            9 | 10 => {
                let (quantifier, input) = (self.pick(&["some", "every"]), self.nodes(less));
                let (name, test) = self.with_node(false, |this| this.test_of_latest(less));
                format!("({quantifier} {name} in {input} satisfies {test})")
            }
            11 => format!("{} = {}/@k", self.key(), self.absolute()),
            12 => format!("{} {} {}", self.node(), self.pick(&["<<", "is"]), self.node()),
            _ => format!("{} > {}", self.number(less), self.number(less)),
        }
    }

    fn test_of_latest(&mut self, depth: usize) -> String {
        match self.scope.iter().rfind(|variable| variable.1 == Sort::Node).map(|variable| variable.0.clone()) {
            Some(latest) if self.random.u8(..3) > 0 => self.join(&latest),
            _ => self.condition(depth),
        }
    }

    fn number(&mut self, depth: usize) -> String {
        let less = depth.saturating_sub(1);
        match (self.random.u8(..if depth == 0 { 5 } else { 12 }), self.variable(Sort::Number)) {
            (0 | 1, Some(number)) => number,
            (0, _) => self.pick(&["1", "2", "2.5"]).into(),
            (1..=3, _) => format!("number({}/@v)", self.node()),
            (4, _) => format!("count({})", self.nodes(0)),
            (5, _) => format!("count({})", self.nodes(less)),
            (6, _) => format!("count({})", self.flwor(Sort::Content, less)),
            (7 | 8, _) => {
                let (function, nodes) = (self.pick(&["sum", "avg", "min", "max"]), self.nodes(less));
                format!("{function}(({nodes})/@v{})", self.pick(&["", "", " ! xs:decimal(.)", " ! (. div 3)"]))
            }
            (9, _) => format!("{}({})", self.pick(&["sum", "max"]), self.flwor(Sort::Number, less)),
            (10, _) => format!("local:size({})", self.node()),
            _ => format!("({} + {})", self.number(less), self.number(less)),
        }
    }

    fn text(&mut self, depth: usize) -> String {
        let less = depth.saturating_sub(1);
        match (self.random.u8(..if depth == 0 { 5 } else { 10 }), self.variable(Sort::Text)) {
            (0 | 1, Some(text)) => text,
            (0..=2, _) => format!("local:key({})", self.node()),
            (3, _) => format!("string({})", self.node()),
            (4, _) => format!("name({})", self.node()),
            (5, _) => format!("string-join(({})/@k, '{}')", self.nodes(less), self.pick(&[", ", ""])),
            (6, _) => format!("string-join({}, '<')", self.flwor(Sort::Text, less)),
            (7, _) => format!("concat({}, '-', {})", self.text(less), self.number(less)),
            (8, _) => format!("string(max({} ! local:key(.)))", self.nodes(less)),
            _ => format!(
                "(switch ({}) case '1' return 'one' case '2' return '' default return {})",
                self.text(0),
                self.text(less)
            ),
        }
    }

    fn content(&mut self, depth: usize) -> String {
        let less = depth.saturating_sub(1);
        match (self.random.u8(..if depth == 0 { 7 } else { 26 }), self.variable(Sort::Content)) {
            (0 | 1, Some(content)) => content,
            (0, _) => self.node(),
            (1, _) => format!("{}/{}", self.nodes(0), self.pick(&["text()", "node()", "@k/string()"])),
            (2, _) => self.number(depth),
            (3, _) => self.text(depth),
            (4, _) => self.nodes(depth),
            (5, _) => format!("<e k='{{ {} }}'/>", self.key()),
            (6, _) => format!("<f>{{ {}/@*, {} }}</f>", self.node(), self.text(0)),
            (7, _) => format!(
                "<e k='{{ {} }}'><h>{{ {} }}</h>-<h>{{ {} }}</h>{{ {} }}.</e>",
                self.text(0),
                self.content(less),
                self.content(0),
                self.content(less)
            ),
            (8, _) => format!("<e n='{{ {} }}'>{{ {} }}</e>", self.number(less), self.content(less)),
            (9, _) => format!(
                "<p:g>t{{ {} }}{{ {} }}<h/>{{ {} }}</p:g>",
                self.content(less),
                self.content(less),
                self.text(less)
            ),
            (10, _) => format!("({}, {})", self.content(less), self.content(less)),
            (11, _) => format!("({}, (), {})", self.content(less), self.content(less)),
            (12, _) => {
                format!("(if ({}) then {} else {})", self.condition(less), self.content(less), self.content(less))
            }
            (13, _) => format!("element {{ concat('n', count({})) }} {{ {} }}", self.nodes(0), self.content(less)),
            (14, _) => format!(
                "<e>{{ for $k in distinct-values({}/name()) return attribute {{ $k }} {{ {} }} }}</e>",
                self.nodes(0),
                self.number(0)
            ),
            (15, _) => format!("{} {{ {} }}", self.pick(&["text", "comment", "document"]), self.number(less)),
            (16, _) => format!("({} ! local:render(.))", self.nodes(less)),
            (17, _) => self.window(Sort::Content, less),
            (18, _) => format!("distinct-values(({})/@k)", self.nodes(less)),
            (19, _) => format!(
                "<w>{{ {} }}</w>{}",
                self.content(less),
                self.pick(&["/e", "//a", "/*[@k = '1']", "/*[2]", "/*/..", "/text()"])
            ),
            (20, _) => {
                let (input, row) = (self.nodes(less), self.with_node(true, |this| this.content(less)).1);
                let reader = self.pick(&[
                    "$rows/*",
                    "($rows[@k = '2'], count($rows))",
                    "for $row in $rows group by $k := $row/@k order by $k return <g>{ $row/node() }</g>",
                    "for $row in $rows order by $row/@k return $row/node()",
                ]);
                format!("(let $rows := {input} ! <row>{{ @k, {row} }}</row> return {reader})")
            }
            (21, _) => match self.random.u8(..7) {
                6 => format!("({} ! generate-id(.))", self.nodes(less)),
                0 => format!("(try {{ xs:integer({}) }} catch * {{ <bad/> }})", self.key()),
                1 => format!("for-each({}, function($n) {{ $n/text(), count(root($n)//c) }})", self.nodes(less)),
                2 => format!("map {{ 'n': {} }}?n", self.nodes(less)),
                3 => format!("exactly-one({})", self.nodes(less)),
                4 => {
                    format!("(let $w := <w>{{ {} }}</w> return ($w/e, count($w//a)))", self.flwor(Sort::Content, less))
                }
                _ => self.pick(&["doc('two.xml')", "(1 to count(/r/a))"]).into(),
            },
            _ => self.flwor(Sort::Content, less),
        }
    }

    fn for_clause(&mut self, depth: usize) -> String {
        let input = if self.random.bool() { self.absolute() } else { self.nodes(depth) };
        if self.random.u8(..8) == 0 {
            return format!("for {} in distinct-values(({input})/@k) ", self.declare(Sort::Text));
        }
        let position =
            if self.random.u8(..8) == 0 { format!("at {} ", self.declare(Sort::Number)) } else { String::new() };
        let clause = format!("for {} {position}in {input} ", self.declare(Sort::Node));
        if self.random.bool() { format!("{clause}where {} ", self.test_of_latest(depth)) } else { clause }
    }

    fn flwor(&mut self, sort: Sort, depth: usize) -> String {
        let outer = self.scope.clone();
        let text = format!("({}return {})", self.clauses(depth), self.of(sort, depth));
        self.scope = outer;
        text
    }

    /// The clauses before a `return`. Their variables stay in scope.
    fn clauses(&mut self, depth: usize) -> String {
        let (outer, less) = (self.scope.len(), depth.saturating_sub(1));
        let mut text = if self.random.u8(..8) == 0 { self.let_clause(depth) } else { self.for_clause(less) };
        for _ in 0..self.random.usize(..3) {
            text += &match self.random.u8(..11) {
                0 | 1 => self.for_clause(less),
                2 | 3 => self.let_clause(less),
                4 => format!("where {} ", self.condition(less)),
                5..=7 => {
                    let keys = (0..self.random.usize(1..3)).map(|_| {
                        let key = if self.random.bool() { self.number(0) } else { format!("{}/@k", self.node()) };
                        key + self.pick(&["", " descending", " empty greatest"])
                    });
                    format!("order by {} ", keys.collect::<Vec<_>>().join(", "))
                }
                8 => format!("count {} ", self.declare(Sort::Number)),
                _ => self.group_clause(outer),
            };
        }
        text
    }

    fn let_clause(&mut self, depth: usize) -> String {
        let sort = [Sort::Nodes, Sort::Nodes, Sort::Number, Sort::Text, Sort::Content][self.random.usize(..5)];
        let value = self.of(sort, depth);
        format!("let {} := {value} ", self.declare(sort))
    }

    fn group_clause(&mut self, outer: usize) -> String {
        let first = if self.random.bool() { self.text(0) } else { format!("{}/@k", self.node()) };
        let second = (self.random.u8(..3) == 0).then(|| self.number(0));
        for variable in &mut self.scope[outer..] {
            variable.1 = if matches!(variable.1, Sort::Node | Sort::Nodes) { Sort::Nodes } else { Sort::Content };
        }
        let clause = format!("group by {} := {first}", self.declare(Sort::Text));
        second.map_or(format!("{clause} "), |key| format!("{clause}, {} := {key} ", self.declare(Sort::Number)))
    }
}
