//! Aggregate functions.

use std::cmp::Ordering;

use xqview_xdm::{Arithmetic, Atomic, AtomicType, Result, Sequence, Sum, arithmetic, budget, sort_order};

use crate::call::{Call, all, count, one};
use crate::definition::{Definition, define};

pub(super) const FUNCTIONS: &[Definition] = &[
    define("fn:count(item()*) as xs:integer", |call| count(call.items(0).len())),
    define("fn:avg(xs:anyAtomicType*) as xs:anyAtomicType?", |call| {
        let count = Atomic::Integer(call.items(0).len() as i64);
        all(call.atomic(0).map(|_| arithmetic(&total(call)?, Arithmetic::Divide, &count)).transpose()?)
    }),
    define("fn:max(xs:anyAtomicType*, [xs:string]) as xs:anyAtomicType?", |call| extreme(call, Ordering::Greater)),
    define("fn:min(xs:anyAtomicType*, [xs:string]) as xs:anyAtomicType?", |call| extreme(call, Ordering::Less)),
    define("fn:sum(xs:anyAtomicType*, [xs:anyAtomicType?]) as xs:anyAtomicType?", |call| {
        if call.has(1) && call.items(0).is_empty() { Ok(call.sequence(1)) } else { one(total(call)?) }
    }),
];

fn total(call: &Call<'_, '_>) -> Result<Atomic> {
    if let Some(first @ Atomic::Duration(ty @ (AtomicType::YearMonthDuration | AtomicType::DayTimeDuration), _)) =
        call.atomic(0)
    {
        return call.atomics(0).skip(1).try_fold(first.clone(), |sum, value| match value.type_of() {
            other if other == *ty => arithmetic(&sum, Arithmetic::Add, value),
            other => Err(call.error("FORG0006", format!("an {other} cannot be added to an {ty}"))),
        });
    }
    let mut sum = Sum::default();
    call.atomics(0).try_for_each(|value| budget::tick(1).and_then(|()| sum.add(value)))?;
    sum.total()
}

/// The first value that no other is `beyond`, or NaN, in the type to which all promote.
fn extreme(call: &Call<'_, '_>, beyond: Ordering) -> Result<Sequence> {
    let collation = call.collation(1)?;
    let mut best: Option<Atomic> = None;
    let (mut double, mut float, mut string) = (false, false, false);
    for value in call.atomics(0) {
        budget::tick(1)?;
        let value = if let Atomic::Untyped(_) = value { value.cast(AtomicType::Double)? } else { value.clone() };
        double |= matches!(value, Atomic::Double(_));
        float |= matches!(value, Atomic::Float(_));
        string |= matches!(value, Atomic::String(_) | Atomic::DerivedString(..));
        // The first value meets itself, which fails if its type has no order.
        let rival = best.as_ref().unwrap_or(&value);
        let order = sort_order(&collation.sort_key(&value), &collation.sort_key(rival));
        let order = order.map_err(|error| call.error("FORG0006", error.message()))?;
        if best.is_none() || value.is_nan() || (order == beyond && !rival.is_nan()) {
            best = Some(value);
        }
    }
    let promote = |best: Atomic| match best {
        _ if double => best.cast(AtomicType::Double),
        _ if float => best.cast(AtomicType::Float),
        Atomic::AnyUri(text) if string => Ok(Atomic::String(text)),
        _ => Ok(best),
    };
    all(best.map(promote).transpose()?)
}
