//! Runs the pest grammar, and words its refusals.

use pest::Parser;
use pest::error::{ErrorVariant, InputLocation};
use xqview_maintainer::internal::{error, located};
use xqview_maintainer::{Error, Result};
use xqview_xdm::limits::DEPTH;

pub(super) use self::generated::Rule as Token;

mod generated {
    #[derive(pest_derive::Parser)]
    #[grammar = "system/system.pest"]
    pub(super) struct Grammar;
}

pub(super) type Pair<'t> = pest::iterators::Pair<'t, Token>;

/// Enough for one level of the grammar and of what reads its pairs, even without optimization.
const STACK_PER_LEVEL: usize = 32 << 10;

pub(super) fn refusal(text: &str, offset: usize, message: impl Into<String>) -> Error {
    located(error("xqview:active", message), text, offset)
}

pub(super) fn past_limit(text: &str, offset: usize, message: impl Into<String>) -> Error {
    located(error("xqview:limit", message), text, offset)
}

/// Parses `text`, and runs `read` on a stack that is deep enough to recurse over the pairs.
pub(super) fn parse<T>(entry: Token, text: &str, read: impl FnOnce(Vec<Pair<'_>>) -> Result<T>) -> Result<T> {
    let (bare, depth) = without_comments(text)?;
    let stack = (depth + 16) * STACK_PER_LEVEL;
    stacker::maybe_grow(stack, stack, || match generated::Grammar::parse(entry, &bare) {
        Ok(pairs) => read(pairs.filter(is_content).collect()),
        Err(failure) => {
            let (InputLocation::Pos(offset) | InputLocation::Span((offset, _))) = failure.location;
            Err(match failure.variant {
                ErrorVariant::ParsingError { positives, .. } => {
                    refusal(text, offset, expected(&positives, &bare[offset..]))
                }
                ErrorVariant::CustomError { message } => past_limit(text, offset, message),
            })
        }
    })
}

/// A pair's parts, without the punctuation.
pub(super) fn parts(pair: Pair<'_>) -> impl Iterator<Item = Pair<'_>> {
    pair.into_inner().filter(is_content)
}

/// The next part, where the grammar requires one.
pub(super) fn required<'t>(parts: &mut impl Iterator<Item = Pair<'t>>) -> Pair<'t> {
    parts.next().expect("the grammar requires this part")
}

pub(super) fn start(pair: &Pair<'_>) -> usize {
    pair.as_span().start()
}

fn is_content(pair: &Pair<'_>) -> bool {
    pair.as_rule() != Token::EOI && punctuation(pair.as_rule()).is_none()
}

fn punctuation(token: Token) -> Option<&'static str> {
    Some(match token {
        Token::semicolon => "`;`",
        Token::equals => "`=`",
        Token::turnstile => "`:-`",
        Token::comma => "`,`",
        Token::slash => "`/`",
        Token::bar => "`|`",
        Token::dot => "`.`",
        Token::open => "`{`",
        Token::close => "`}`",
        Token::close_choice => "`)`",
        Token::close_path => "`]`",
        _ => return None,
    })
}

fn expected(tokens: &[Token], rest: &str) -> String {
    let describe = |&token: &Token| match token {
        Token::EOI => None,
        Token::keyword | Token::document | Token::service | Token::stream | Token::query | Token::namespace => {
            Some("a declaration (doc, service, stream, query or namespace)")
        }
        Token::name => Some("a name"),
        Token::string => Some("a quoted value"),
        Token::returns => Some("`returns`"),
        Token::atom | Token::condition => Some("a document's pattern or a comparison"),
        Token::comparator | Token::sign => Some("a comparison"),
        Token::sum => Some("a variable or a constant"),
        Token::label | Token::words | Token::word | Token::repeated | Token::path_label => Some("a label"),
        Token::repeat => Some("a repetition"),
        _ => punctuation(token).or(Some("a tree")),
    };
    let mut wanted: Vec<_> = tokens.iter().filter_map(describe).collect();
    wanted.sort_unstable();
    wanted.dedup();
    let wanted = if wanted.is_empty() { "the end of the text".to_owned() } else { wanted.join(" or ") };
    match rest.split_whitespace().next().map(|word| word.chars().take(20).collect::<String>()) {
        Some(found) => format!("expected {wanted}, found `{}`", found.replace(char::is_control, "?")),
        None => format!("expected {wanted}, found the end of the text"),
    }
}

/// The text with spaces for its comments, so that offsets stay as they are, and how deep its brackets nest.
fn without_comments(text: &str) -> Result<(String, usize)> {
    let bytes = text.as_bytes();
    let (mut bare, mut at, mut depth, mut deepest) = (String::with_capacity(text.len()), 0, 0usize, 0);
    while at < bytes.len() {
        let first = at;
        at += 1;
        match bytes[first] {
            b'(' if bytes.get(at) == Some(&b':') => {
                at = comment_end(bytes, first)
                    .ok_or_else(|| refusal(text, first, "this comment has no closing `:)`"))?;
                bare.push_str(&text[bare.len()..first]);
                bare.extend(std::iter::repeat_n(' ', at - first));
            }
            quote @ (b'"' | b'\'') => {
                while *bytes.get(at).ok_or_else(|| refusal(text, first, "this value has no closing quote"))? != quote {
                    at += 1 + usize::from(bytes[at] == b'\\');
                }
                at += 1;
            }
            b'{' | b'(' if depth == DEPTH => {
                return Err(past_limit(text, first, format!("trees nest deeper than the limit of {DEPTH}")));
            }
            b'{' | b'(' => {
                depth += 1;
                deepest = deepest.max(depth);
            }
            b'}' | b')' => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    bare.push_str(&text[bare.len()..]);
    Ok((bare, deepest))
}

fn comment_end(bytes: &[u8], mut at: usize) -> Option<usize> {
    let mut open = 0;
    loop {
        match bytes.get(at..at + 2)? {
            b"(:" => (open, at) = (open + 1, at + 2),
            b":)" if open == 1 => return Some(at + 2),
            b":)" => (open, at) = (open - 1, at + 2),
            _ => at += 1,
        }
    }
}

/// The value of a quoted string. A quote is doubled or follows a backslash, and any other backslash stands for itself.
pub(super) fn unquote(literal: &str) -> String {
    let quote = if literal.starts_with('"') { '"' } else { '\'' };
    let (mut value, mut rest) = (String::new(), literal[1..literal.len() - 1].chars().peekable());
    while let Some(c) = rest.next() {
        let is_escaped =
            |&next: &char| (c == '\\' && matches!(next, '\\' | '"' | '\'')) || (c == quote && next == quote);
        value.push(rest.next_if(is_escaped).unwrap_or(c));
    }
    value
}
