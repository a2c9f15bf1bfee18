//! What the parser accepts, how it nests it, and what it says when it refuses.

use xqview_syntax::ast::{Content, Expr, ExprKind};
use xqview_syntax::{MAX_NESTING, parse_module};

fn body(text: &str) -> Expr<'_> {
    parse_module(text, 0).unwrap_or_else(|error| panic!("{text}: {error}")).body.unwrap()
}

fn refusal(text: &str) -> String {
    parse_module(text, 0).expect_err(text).to_string()
}

fn shape(expr: &Expr<'_>) -> String {
    match &expr.kind {
        ExprKind::Binary(operator, pair) => format!("{operator:?}({}, {})", shape(&pair[0]), shape(&pair[1])),
        ExprKind::Unary { negate, operand } => {
            format!("{}({})", if *negate { "Minus" } else { "Plus" }, shape(operand))
        }
        ExprKind::Integer(digits) => (*digits).to_owned(),
        ExprKind::Path(steps) => steps.iter().map(shape).collect::<Vec<_>>().join("/"),
        other => format!("{other:?}").chars().take_while(char::is_ascii_alphabetic).collect(),
    }
}

#[test]
fn operators_nest_by_precedence() {
    assert_eq!(
        shape(&body("1 - 2 - 3 * -4 ! 5")),
        "Arithmetic(Subtract)(Arithmetic(Subtract)(1, 2), Arithmetic(Multiply)(3, Minus(SimpleMap(4, 5))))"
    );
    assert_eq!(shape(&body("1 or 2 and 3 lt 4 || 5")), "Or(1, And(2, Value(Lt)(3, Concat(4, 5))))");
    assert_eq!(shape(&body("4 treat as item() + - 5")), "Arithmetic(Subtract)(Treat, 5)");
}

#[test]
fn keywords_are_also_names() {
    assert_eq!(shape(&body("div div div")), "Arithmetic(Divide)(Step, Step)");
    assert_eq!(shape(&body("for/let/if/element/text/insert")), "Step/Step/Step/Step/Step/Step");
    assert_eq!(shape(&body("for $for in for return return")), "Flwor");
    assert_eq!(shape(&body("* * *")), "Arithmetic(Multiply)(Step, Step)");
}

#[test]
fn each_construct_parses_to_its_own_kind() {
    for (text, kind) in [
        ("for sliding window $w in 1 start $s at $i when 1 only end next $n when 2 count $c return $w", "Flwor"),
        ("let $a as xs:int+ := 1 group by $a, $b := 2 stable order by $a descending empty least return 1", "Flwor"),
        ("every $a in 1, $b in 2 satisfies 3", "Quantified"),
        ("switch (1) case 1 case 2 return 3 default return 4", "Switch"),
        ("typeswitch (1) case $a as map(*) | array(item()) return 1 default $d return 2", "Typeswitch"),
        ("try { 1 } catch err:* | *:a | Q{u}* { 2 }", "Try"),
        ("map { 'a': 1, b :2 }?a?*", "Lookup"),
        ("1 => f(?, 2) => $g()", "DynamicCall"),
        ("%a:b('c', 1) function($x as function(item()) as item()) {}", "InlineFunction"),
        ("``[a `{ 1 }` b]``", "StringConstructor"),
        ("(# a b #) (#c#) { 1 }", "Extension"),
        ("validate lax { <a/> }", "Validate"),
        ("element div { attribute { 'a' } {}, namespace p { 'u' }, <?p q?>, <!-- c --> }", "Element"),
        ("//a/@*[1]/../p:*/attribute(b)/self::document-node(element(*))", "Root/Step/Step/Step/Step/Step/Step/Step"),
        ("copy $a := . modify (delete nodes $a/b, rename node $a as 'c') return $a", "CopyModify"),
        ("insert node <a/> as first into .", "Insert"),
        ("replace value of node . with .5e0", "Replace"),
        ("xquery version '3.1'; import module 'u' at 'a', 'b'; declare updating function f() {()}; f#0", "FunctionRef"),
    ] {
        assert_eq!(shape(&body(text)), kind, "{text}");
    }
}

#[test]
fn direct_content_is_decoded() {
    let expr = body("<a b='''{{\r\n&#10;'> {1}&lt;<![CDATA[&{]]>\r\n</a>");
    let ExprKind::DirectElement(element) = &expr.kind else { panic!("{expr:?}") };
    assert!(matches!(&element.attributes[0].1[..], [Content::Text(text)] if text == "'{ \n"));
    assert!(matches!(
        &element.content[..],
        [Content::BoundarySpace(_), Content::Enclosed(_), Content::Text(text)] if text == "<&{\n"
    ));
}

#[test]
fn a_refusal_says_what_was_expected_and_where() {
    for (text, message) in [
        ("for $a in b\nretrun $a", "2:1: [XPST0003] expected `return`, found `retrun`"),
        ("if (1) then 2", "1:14: [XPST0003] expected `else`, found the end of the text"),
        ("1 + ]", "1:5: [XPST0003] expected an expression, found `]`"),
        ("1 2", "1:3: [XPST0003] expected an operator or the end of the query, found `2`"),
        ("a[1", "1:4: [XPST0003] expected `]`, found the end of the text"),
        ("'a", "1:3: [XPST0003] expected a closing quote, found the end of the text"),
        ("f(\") = 1", "1:9: [XPST0003] expected a closing quote, found the end of the text"),
        ("``[`{ 1 }-->]``", "1:9: [XPST0003] expected the closing delimiter, found `}`"),
        ("1 (: a", "1:7: [XPST0003] expected `:)`, found the end of the text"),
        ("<a><b></a></b>", "1:9: [XQST0118] expected `</b>`, found `</a>`"),
        ("1 = 2 = 3", "1:7: [XPST0003] expected parentheses around what precedes this operator"),
        ("'&#0;'", "1:2: [XQST0090] `&#0;` is not a character that XML allows"),
        ("a\u{A0}", "1:2: [XPST0003] did not expect the character `\u{A0}` (U+00A0)"),
    ] {
        assert_eq!(refusal(text), message);
    }
}

#[test]
fn nesting_is_accepted_up_to_the_limit_and_refused_past_it() {
    for (open, close) in [("(", ")"), ("<a>", "</a>"), ("f(", ")"), ("if (1) then 1 else ", "")] {
        let nest = |depth| format!("{}1{}", open.repeat(depth), close.repeat(depth));
        assert!(parse_module(&nest(MAX_NESTING as usize), 0).is_ok(), "{open}");
        for depth in [MAX_NESTING as usize + 1, 20_000] {
            assert_eq!(parse_module(&nest(depth), 0).unwrap_err().code(), "xqview:limit", "{open}");
        }
    }
}

#[test]
fn a_long_chain_needs_no_deep_stack() {
    let text = format!("{}1", "1+".repeat(100_000));
    assert!(matches!(body(&text).kind, ExprKind::Binary(..)));
}

#[test]
fn unclosed_nests_fail_in_linear_time() {
    for open in ["(", "(:", "a[", "f(", "<a>{", "if (", "element a {", "element {", "for $a in ", "map{", "/(", "/a["] {
        assert!(refusal(&open.repeat(200)).contains("XPST0003"), "{open}");
    }
}

#[test]
fn a_no_break_space_is_named_as_a_likely_cause() {
    let text = "replace\u{A0} value\u{A0} of\u{A0} node\u{A0} //a with 1";
    let error = xqview_syntax::parse_module(text, 0).unwrap_err();
    assert!(error.message().contains("U+00A0"), "{error}");
}
