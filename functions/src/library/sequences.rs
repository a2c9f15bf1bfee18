//! General functions on sequences, and those that test cardinality.

use std::ops::Range;

use xqview_xdm::{Occurrence, Result, Sequence};

use super::numbers::round_half_up;
use crate::call::{Call, all, one};
use crate::definition::{Definition, define};

pub(super) const FUNCTIONS: &[Definition] = &[
    define("fn:empty(item()*) as xs:boolean", |call| one(call.items(0).is_empty())),
    define("fn:exists(item()*) as xs:boolean", |call| one(!call.items(0).is_empty())),
    define("fn:head(item()*) as item()?", |call| all(call.item(0).cloned())),
    define("fn:tail(item()*) as item()*", |call| all(call.items(0).iter().skip(1).cloned())),
    define("fn:insert-before(item()*, xs:integer, item()*) as item()*", |call| {
        let items = call.items(0);
        call.context.tick(items.len() + call.items(2).len())?;
        let (before, after) = items.split_at(items.len().min((call.integer(1).max(1) - 1) as usize));
        Ok([before, call.items(2), after].concat().into())
    }),
    define("fn:remove(item()*, xs:integer) as item()*", |call| {
        let removed = call.integer(1);
        all((1..).zip(call.items(0)).filter(|(position, _)| *position != removed).map(|(_, item)| item.clone()))
    }),
    define("fn:reverse(item()*) as item()*", |call| all(call.items(0).iter().rev().cloned())),
    define("fn:subsequence(item()*, xs:double, [xs:double]) as item()*", |call| {
        let range = window(call);
        all(call.items(0).iter().skip(range.start).take(range.len()).cloned())
    }),
    define("fn:unordered(item()*) as item()*", |call| Ok(call.sequence(0))),
    define("fn:zero-or-one(item()*) as item()?", |call| counted(call, Occurrence::Optional, "FORG0003")),
    define("fn:one-or-more(item()*) as item()+", |call| counted(call, Occurrence::OneOrMore, "FORG0004")),
    define("fn:exactly-one(item()*) as item()", |call| counted(call, Occurrence::One, "FORG0005")),
];

/// The indexes that the start and the length of `fn:subsequence` or `fn:substring` select.
pub(super) fn window(call: &Call<'_, '_>) -> Range<usize> {
    let start = call.double(1).map_or(1.0, round_half_up);
    let end = call.double(2).map_or(f64::INFINITY, |length| start + round_half_up(length));
    // The casts saturate.
    if start < end { (start - 1.0) as usize..(end - 1.0) as usize } else { 0..0 }
}

fn counted(call: &Call<'_, '_>, occurrence: Occurrence, code: &str) -> Result<Sequence> {
    match call.items(0).len() {
        count if occurrence.allows(count) => Ok(call.sequence(0)),
        count => Err(call.error(code, format!("the sequence has {count} items"))),
    }
}
