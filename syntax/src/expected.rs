//! Words a failure of the grammar for people.

use crate::grammar::Rule;

/// Says what was `expected` where the text goes on with `rest`.
pub(crate) fn message(expected: &[Rule], rest: &str) -> String {
    // What must come is more help than what may come.
    let mut wanted: Vec<_> = expected.iter().filter_map(|&rule| required(rule)).collect();
    if expected.contains(&Rule::no_comment_end) {
        wanted = vec!["`:)`"];
    } else if wanted.is_empty() && expected.contains(&Rule::context_item) {
        wanted = vec!["a step"];
    } else if wanted.is_empty() {
        wanted = expected.iter().filter_map(|&rule| possible(rule)).collect();
    }
    if wanted.contains(&"an expression") {
        wanted.retain(|&what| what != "a name" && what != "`$`");
    }
    wanted.sort_unstable();
    wanted.dedup();
    match wanted.as_slice() {
        [] => format!("did not expect {}", found(rest)),
        [only] => format!("expected {only}, found {}", found(rest)),
        [most @ .., last] => format!("expected {} or {last}, found {}", most.join(", "), found(rest)),
    }
}

/// A remark on a character shortly `before` a failure that looks like a space and is none, as text from a web page has.
/// Keywords that it joins may read as something else, and fail only later.
pub(crate) fn false_space(before: &str) -> String {
    let space = before.chars().rev().take(200).find(|c| c.is_whitespace() && !c.is_ascii());
    let remark = |c| format!("; the text before it has U+{:04X}, which XQuery does not take for a space", u32::from(c));
    space.map(remark).unwrap_or_default()
}

fn found(rest: &str) -> String {
    let Some(first) = rest.chars().next() else { return "the end of the text".to_owned() };
    let word: String = rest.chars().take_while(|c| c.is_alphanumeric() || matches!(c, '-' | '_')).take(40).collect();
    if !word.is_empty() {
        format!("`{word}`")
    } else if first.is_control() || first.is_whitespace() {
        format!("the character U+{:04X}", u32::from(first))
    } else {
        format!("`{first}`")
    }
}

fn required(rule: Rule) -> Option<&'static str> {
    Some(match rule {
        Rule::no_semicolon => "`;`",
        Rule::no_quote => "a closing quote",
        Rule::no_string => "a string",
        Rule::no_open_paren | Rule::arguments => "`(`",
        Rule::no_close_paren => "`)`",
        Rule::no_close_bracket => "`]`",
        Rule::no_open_brace | Rule::enclosed => "`{`",
        Rule::no_close_brace => "`}`",
        Rule::no_variable | Rule::binding | Rule::for_binding | Rule::let_binding | Rule::grouping => "`$`",
        Rule::no_assign => "`:=`",
        Rule::no_equals => "`=`",
        Rule::no_colon => "`:`",
        Rule::no_tag_end => "`>`",
        Rule::no_end_tag => "an end tag",
        Rule::no_terminator => "the closing delimiter",
        Rule::no_in => "`in`",
        Rule::no_as => "`as`",
        Rule::no_return => "`return`",
        Rule::no_satisfies => "`satisfies`",
        Rule::no_then => "`then`",
        Rule::no_else => "`else`",
        Rule::no_with => "`with`",
        Rule::no_modify => "`modify`",
        Rule::no_default | Rule::default_case => "`default`",
        Rule::no_when => "`when`",
        Rule::no_create | Rule::trigger | Rule::trigger_group | Rule::trigger_file => "`CREATE TRIGGER`",
        Rule::no_trigger => "`TRIGGER`",
        Rule::no_priority => "`PRIORITY`",
        Rule::priority => "a whole number",
        Rule::timing => "`BEFORE` or `AFTER`",
        Rule::event => "`INSERT`, `DELETE`, `REPLACE` or `RENAME`",
        Rule::no_of => "`OF`",
        Rule::no_each => "`EACH`",
        Rule::granularity => "`NODE` or `STATEMENT`",
        Rule::no_do => "`DO`",
        Rule::insert_at => "`into`, `as first into`, `as last into`, `before` or `after`",
        Rule::switch_case | Rule::type_case => "`case`",
        Rule::window_start => "`start`",
        Rule::expr | Rule::operation | Rule::path | Rule::order_key | Rule::statement | Rule::module => "an expression",
        Rule::sequence_type | Rule::item_type => "a type",
        _ => return None,
    })
}

fn possible(rule: Rule) -> Option<&'static str> {
    Some(match rule {
        Rule::EOI => "the end of the query",
        Rule::comparison => "an operator",
        Rule::name | Rule::ncname | Rule::tag_name => "a name",
        Rule::integer | Rule::number => "a number",
        Rule::declaration | Rule::function_decl => "a declaration",
        Rule::catch => "`catch`",
        Rule::window_end => "`end`",
        _ => return None,
    })
}
