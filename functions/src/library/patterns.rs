//! String functions that use regular expressions.

use std::ops::Range;
use std::rc::Rc;

use xqview_xdm::lexical::{self, quote};
use xqview_xdm::{Builder, Name, Node, Result, Sequence, budget, ns};

use crate::call::{Call, all, one};
use crate::definition::{Definition, define};
use crate::regex::{Match, Regex};

pub(super) const FUNCTIONS: &[Definition] = &[
    define("fn:matches(xs:string?, xs:string, [xs:string]) as xs:boolean", |call| {
        one(Regex::get(call.text(1), call.text(2))?.is_match(call.text(0))?)
    }),
    define("fn:replace(xs:string?, xs:string, xs:string, [xs:string]) as xs:string", replace),
    define("fn:tokenize(xs:string?) as xs:string*", |call| all(lexical::tokens(call.text(0)))),
    define("fn:tokenize(xs:string?, xs:string, [xs:string]) as xs:string*", |call| {
        let text = call.text(0);
        let (matches, _charge) = advancing(call, 2)?.matches(text, false)?;
        call.context.tick(matches.len())?;
        all(gaps(text, &matches).filter(|_| !text.is_empty()))
    }),
    define("fn:analyze-string(xs:string?, xs:string, [xs:string]) as element(fn:analyze-string-result)", analyze),
];

/// The second argument as a pattern that must not match the empty string.
fn advancing(call: &Call<'_, '_>, flags: usize) -> Result<Rc<Regex>> {
    let regex = Regex::get(call.text(1), call.text(flags))?;
    if regex.matches_empty {
        return Err(call.error("FORX0003", format!("the pattern {} matches the empty string", quote(call.text(1)))));
    }
    Ok(regex)
}

/// The text before each match, and that after the last.
fn gaps<'t>(text: &'t str, matches: &[Match]) -> impl Iterator<Item = &'t str> {
    let starts = [0].into_iter().chain(matches.iter().map(|found| found.whole.end));
    let ends = matches.iter().map(|found| found.whole.start).chain([text.len()]);
    starts.zip(ends).map(|(start, end)| &text[start..end])
}

enum Piece<'t> {
    Text(&'t str),
    Group(usize),
}

/// `None` if a `$` or a `\` is misused.
fn replacement(mut rest: &str, groups: usize) -> Option<Vec<Piece<'_>>> {
    let mut pieces = Vec::new();
    while let Some(at) = rest.find(['$', '\\']) {
        pieces.push(Piece::Text(&rest[..at]));
        let after = &rest[at + 1..];
        let (length, piece) = if rest[at..].starts_with('$') {
            // Digits count as long as they name a group. The first always does.
            let numbers = (1..).map_while(|length| Some((length, after.get(..length)?.parse().ok()?)));
            let (length, group) = numbers.take_while(|&(_, group)| group <= groups.max(9)).take(9).last()?;
            (length, Piece::Group(group))
        } else {
            (1, Piece::Text(after.get(..1).filter(|next| matches!(*next, "$" | "\\"))?))
        };
        pieces.push(piece);
        rest = &after[length..];
    }
    pieces.push(Piece::Text(rest));
    Some(pieces)
}

fn replace(call: &mut Call<'_, '_>) -> Result<Sequence> {
    let (text, template, regex) = (call.text(0), call.text(2), advancing(call, 3)?);
    let pieces = if call.text(3).contains('q') {
        Some(vec![Piece::Text(template)])
    } else {
        replacement(template, regex.parents.len())
    };
    let pieces = pieces
        .ok_or_else(|| call.error("FORX0004", format!(r"in {}, write \$ for $ and \\ for \", quote(template))))?;
    let (matches, _charge) = regex.matches(text, pieces.len() > 1)?;
    let mut parts = Vec::new();
    for (index, gap) in gaps(text, &matches).enumerate() {
        call.context.tick(pieces.len())?;
        budget::afford(2 * size_of_val(&parts[..]))?;
        parts.push(gap);
        let Some(found) = matches.get(index) else { break };
        parts.extend(pieces.iter().map(|piece| match piece {
            Piece::Text(literal) => *literal,
            Piece::Group(0) => &text[found.whole.clone()],
            Piece::Group(group) => found.groups.get(group - 1).cloned().flatten().map_or("", |range| &text[range]),
        }));
    }
    call.reserve_text(parts.iter().map(|part| part.len()).sum())?;
    one(parts.concat())
}

fn analyze(call: &mut Call<'_, '_>) -> Result<Sequence> {
    let (text, regex) = (call.text(0), advancing(call, 2)?);
    let (matches, _charge) = regex.matches(text, true)?;
    call.context.tick(matches.len())?;
    let mut builder = Builder::default();
    builder.start_element(Name::new("", ns::FN, "analyze-string-result"));
    for (index, gap) in gaps(text, &matches).enumerate() {
        builder.account().and_then(|()| budget::tick(1 + regex.parents.len()))?;
        if !gap.is_empty() {
            builder.start_element(Name::new("", ns::FN, "non-match"));
            builder.text(gap);
            builder.end();
        }
        if let Some(found) = matches.get(index) {
            builder.start_element(Name::new("", ns::FN, "match"));
            write_group(&mut builder, text, &regex.parents, found, (0, found.whole.clone()));
        }
    }
    builder.end();
    one(Node::root_of(builder.finish()))
}

/// Fills and closes the open element with a group's text and the groups within it.
fn write_group(
    builder: &mut Builder,
    text: &str,
    parents: &[usize],
    found: &Match,
    (group, mut rest): (usize, Range<usize>),
) {
    let numbered = (1..).zip(&found.groups).filter(|(inner, _)| parents[inner - 1] == group);
    let mut inner: Vec<_> = numbered.filter_map(|(inner, range)| Some((inner, range.clone()?))).collect();
    inner.sort_by_key(|(_, range)| range.start);
    for (number, range) in inner {
        // A group keeps what it matched in an earlier round of a repetition, which can lie outside its parent.
        if rest.start <= range.start && range.end <= rest.end {
            builder.text(&text[rest.start..range.start]);
            rest.start = range.end;
            builder.start_element(Name::new("", ns::FN, "group"));
            builder.attribute(Name::plain("nr"), &number.to_string());
            write_group(builder, text, parents, found, (number, range));
        }
    }
    builder.text(&text[rest]);
    builder.end();
}
