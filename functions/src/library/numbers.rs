//! Functions on numbers.

use rust_decimal::RoundingStrategy;
use xqview_xdm::{Atomic, AtomicType, Decimal, Result, Sequence, lexical, negate};

use crate::call::{Call, all, one};
use crate::definition::{Definition, define};
use crate::digits::{Digits, Tie};

pub(super) const FUNCTIONS: &[Definition] = &[
    define("fn:abs(xs:numeric?) as xs:numeric?", |call| {
        unary(call, |value| if value.as_f64().is_some_and(f64::is_sign_negative) { negate(&value) } else { Ok(value) })
    }),
    define("fn:ceiling(xs:numeric?) as xs:numeric?", |call| {
        unary(call, |value| Ok(to_whole(value, f64::ceil, Decimal::ceil)))
    }),
    define("fn:floor(xs:numeric?) as xs:numeric?", |call| {
        unary(call, |value| Ok(to_whole(value, f64::floor, Decimal::floor)))
    }),
    define("fn:round(xs:numeric?, [xs:integer]) as xs:numeric?", |call| {
        unary(call, |value| round(value, call.integer(1), Tie::Up))
    }),
    define("fn:round-half-to-even(xs:numeric?, [xs:integer]) as xs:numeric?", |call| {
        unary(call, |value| round(value, call.integer(1), Tie::ToEven))
    }),
    define("fn:number([. as xs:anyAtomicType?]) as xs:double", |call| {
        let number = call.atomic(0).and_then(|value| match value {
            Atomic::Untyped(text) | Atomic::String(text) => lexical::parse_double(text),
            _ => value.cast(AtomicType::Double).ok()?.as_f64(),
        });
        one(number.unwrap_or(f64::NAN))
    }),
];

/// Applies `function` to the argument, as one of the four basic numeric types.
fn unary(call: &Call<'_, '_>, function: impl Fn(Atomic) -> Result<Atomic>) -> Result<Sequence> {
    let basic =
        |value: &Atomic| if value.as_i64().is_some() { value.cast(AtomicType::Integer) } else { Ok(value.clone()) };
    all(call.atomic(0).map(|value| function(basic(value)?)).transpose()?)
}

fn to_whole(value: Atomic, floating: fn(f64) -> f64, decimal: fn(&Decimal) -> Decimal) -> Atomic {
    match value {
        Atomic::Double(value) => Atomic::Double(floating(value)),
        Atomic::Float(value) => Atomic::Float(floating(value.into()) as f32),
        Atomic::Decimal(value) => Atomic::Decimal(decimal(&value)),
        integer => integer,
    }
}

/// Rounds halves towards positive infinity. Adding a half first would be wrong just below one.
pub(super) fn round_half_up(value: f64) -> f64 {
    if value - value.floor() == 0.5 { value.ceil() } else { value.round() }
}

fn round(value: Atomic, places: i64, tie: Tie) -> Result<Atomic> {
    let text = match value {
        Atomic::Integer(_) if places >= 0 => return Ok(value),
        Atomic::Decimal(value) if places >= 0 => {
            let strategy = match tie {
                Tie::ToEven => RoundingStrategy::MidpointNearestEven,
                Tie::Up if value.is_sign_negative() => RoundingStrategy::MidpointTowardZero,
                Tie::Up => RoundingStrategy::MidpointAwayFromZero,
            };
            return Ok(value.round_dp_with_strategy(places.min(28) as u32, strategy).into());
        }
        Atomic::Double(value) if places == 0 => {
            return Ok(if tie == Tie::Up { round_half_up(value) } else { value.round_ties_even() }.into());
        }
        // A double is rounded by its exact value, and forty digits are enough to tell it from a tie.
        Atomic::Double(_) | Atomic::Float(_) => match value.as_f64().filter(|value| value.is_finite()) {
            Some(finite) => format!("{finite:.40e}"),
            None => return Ok(value),
        },
        _ => value.to_string(),
    };
    let digits = Digits::parse(&text).round(places, tie);
    let (sign, fraction) = (if digits.negative { "-" } else { "" }, digits.fraction());
    let point = if fraction.is_empty() { "" } else { "." };
    Atomic::from(format!("{sign}0{}{point}{fraction}", digits.whole())).cast(value.type_of())
}
