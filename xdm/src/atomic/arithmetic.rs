//! The arithmetic operators on numbers, durations, dates and times.

use std::fmt;

use num_bigint::BigInt;
use num_traits::{Float, ToPrimitive, Zero};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::cast::{double_of, shortest_decimal};
use super::number::{self, overflow};
use super::{Atomic, AtomicType as Type, Duration, Moment};
use crate::{Error, Result};

/// A binary arithmetic operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Arithmetic {
    /// `+`.
    Add,
    /// `-`.
    Subtract,
    /// `*`.
    Multiply,
    /// `div`.
    Divide,
    /// `idiv`.
    IntegerDivide,
    /// `mod`.
    Modulo,
}

use Arithmetic::{Add, Divide, IntegerDivide, Modulo, Multiply, Subtract};

impl fmt::Display for Arithmetic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Add => "+",
            Subtract => "-",
            Multiply => "*",
            Divide => "div",
            IntegerDivide => "idiv",
            Modulo => "mod",
        })
    }
}

/// Applies an operator. Untyped operands count as doubles.
pub fn arithmetic(a: &Atomic, op: Arithmetic, b: &Atomic) -> Result<Atomic> {
    match (a, b) {
        (Atomic::Integer(x), Atomic::Integer(y)) => small(*x, op, *y).map_or_else(|| exact(a, op, b), Ok),
        (Atomic::Untyped(text), _) => arithmetic(&Atomic::Double(double_of(text)?), op, b),
        (_, Atomic::Untyped(text)) => arithmetic(a, op, &Atomic::Double(double_of(text)?)),
        _ if !a.is_numeric() || !b.is_numeric() => temporal(a, op, b),
        (Atomic::Double(_), _) | (_, Atomic::Double(_)) => {
            floating(a.as_f64().unwrap_or_default(), op, b.as_f64().unwrap_or_default(), Atomic::Double)
        }
        (Atomic::Float(_), _) | (_, Atomic::Float(_)) => {
            floating(number::to_f32(a), op, number::to_f32(b), Atomic::Float)
        }
        _ => exact(a, op, b),
    }
}

/// Unary `-`.
pub fn negate(value: &Atomic) -> Result<Atomic> {
    match unary_plus(value)? {
        Atomic::Double(value) => Ok(Atomic::Double(-value)),
        Atomic::Float(value) => Ok(Atomic::Float(-value)),
        value => arithmetic(&Atomic::Integer(0), Subtract, &value),
    }
}

/// Unary `+`: checks that the value is a number, or casts an untyped one.
pub fn unary_plus(value: &Atomic) -> Result<Atomic> {
    match value {
        Atomic::Untyped(text) => double_of(text).map(Atomic::Double),
        _ if value.is_numeric() => Ok(value.clone()),
        _ => Err(Error::new("XPTY0004", format!("a sign needs a number, not an {}", value.type_of()))),
    }
}

fn division_by_zero() -> Error {
    Error::new("FOAR0001", "division by zero")
}

/// `None` where the result is no 64-bit integer.
#[inline]
fn small(a: i64, op: Arithmetic, b: i64) -> Option<Atomic> {
    let result = match op {
        Add => a.checked_add(b),
        Subtract => a.checked_sub(b),
        Multiply => a.checked_mul(b),
        Divide => None,
        IntegerDivide => a.checked_div(b),
        Modulo => a.checked_rem(b),
    };
    result.map(Atomic::Integer)
}

fn floating<F: Float>(a: F, op: Arithmetic, b: F, wrap: fn(F) -> Atomic) -> Result<Atomic> {
    Ok(wrap(match op {
        Add => a + b,
        Subtract => a - b,
        Multiply => a * b,
        Divide => a / b,
        Modulo => a % b,
        IntegerDivide if b.is_zero() => return Err(division_by_zero()),
        IntegerDivide if (a / b).is_finite() => return wrap(a / b).cast(Type::Integer),
        IntegerDivide => return Err(Error::new("FOAR0002", format!("{} idiv {} is no integer", wrap(a), wrap(b)))),
    }))
}

/// Arithmetic on integers and decimals.
fn exact(a: &Atomic, op: Arithmetic, b: &Atomic) -> Result<Atomic> {
    if matches!(op, Divide | IntegerDivide | Modulo) && number::to_decimal(b).is_some_and(|b| b.is_zero()) {
        return Err(division_by_zero());
    }
    let integers = a.as_i64().is_some() && b.as_i64().is_some();
    let big = |value: &Atomic| value.as_big().unwrap_or_default();
    let decimal = |small: fn(Decimal, Decimal) -> Option<Decimal>, large: fn(BigInt, BigInt) -> BigInt| {
        match (number::to_decimal(a), number::to_decimal(b)) {
            (Some(a), Some(b)) => small(a, b),
            _ => number::from_scaled(&large(number::to_scaled(a), number::to_scaled(b))),
        }
        .map(Atomic::Decimal)
        .ok_or_else(overflow)
    };
    const ONE: u128 = 10u128.pow(number::MAX_SCALE);
    let integer = match op {
        Add if integers => big(a) + big(b),
        Subtract if integers => big(a) - big(b),
        Multiply if integers => big(a) * big(b),
        Modulo if integers => big(a) % big(b),
        IntegerDivide => number::to_scaled(a) / number::to_scaled(b),
        Add => return decimal(Decimal::checked_add, |a, b| a + b),
        Subtract => return decimal(Decimal::checked_sub, |a, b| a - b),
        Multiply => return decimal(Decimal::checked_mul, |a, b| a * b / ONE),
        Divide => return decimal(Decimal::checked_div, |a, b| a * ONE / b),
        Modulo => return decimal(Decimal::checked_rem, |a, b| a % b),
    };
    // A digit takes a little under 10/3 bits.
    if integer.bits() > number::MAX_DIGITS as u64 * 10 / 3 { Err(overflow()) } else { Ok(Atomic::from_big(integer)) }
}

fn temporal(a: &Atomic, op: Arithmetic, b: &Atomic) -> Result<Atomic> {
    use Type::{Date, DateTime, DayTimeDuration, Time, YearMonthDuration};
    let is_point = |ty: &Type| matches!(ty.primitive(), DateTime | Date | Time);
    match (a, op, b) {
        (Atomic::Duration(s, x), Add | Subtract | Divide, Atomic::Duration(t, y)) if s == t && *s != Type::Duration => {
            let amount = |duration: &Duration| Atomic::Decimal(duration.seconds + Decimal::from(duration.months));
            let result = exact(&amount(x), op, &amount(y))?;
            if op == Divide { Ok(result) } else { duration(*s, number::to_decimal(&result)) }
        }
        (Atomic::Duration(ty @ (YearMonthDuration | DayTimeDuration), x), Multiply | Divide, _) if b.is_numeric() => {
            duration(*ty, scaled(x.seconds + Decimal::from(x.months), op, b.as_f64().unwrap_or_default())?)
        }
        (Atomic::Moment(s, x), Subtract, Atomic::Moment(t, y)) if is_point(s) && s.primitive() == t.primitive() => {
            duration(DayTimeDuration, Some(x.since(*y)))
        }
        (Atomic::Moment(s, x), Add | Subtract, Atomic::Duration(t, y))
            if is_point(s) && (*t == DayTimeDuration || (*t == YearMonthDuration && *s != Time)) =>
        {
            shifted(s.primitive(), *x, *y, if op == Add { 1 } else { -1 })
        }
        (Atomic::Duration(..), Add, Atomic::Moment(..)) => temporal(b, op, a),
        (_, Multiply, Atomic::Duration(..)) if a.is_numeric() => temporal(b, op, a),
        _ => Err(Error::new("XPTY0004", format!("{} {op} {} is not defined", a.type_of(), b.type_of()))),
    }
}

/// A duration of so many months or seconds, as its type says. `None` is an overflow.
fn duration(ty: Type, amount: Option<Decimal>) -> Result<Atomic> {
    let value = match ty {
        Type::YearMonthDuration => {
            Duration::of_months(amount.and_then(|months| months.checked_add(Decimal::new(5, 1))?.floor().to_i32()))
        }
        _ => Duration::of_seconds(amount),
    };
    Ok(Atomic::Duration(ty, value?))
}

/// The amount of a duration, multiplied or divided. `None` is an overflow.
fn scaled(amount: Decimal, op: Arithmetic, factor: f64) -> Result<Option<Decimal>> {
    if factor.is_nan() {
        return Err(Error::new("FOCA0005", "a duration cannot be multiplied or divided by NaN"));
    }
    let exact = shortest_decimal(factor).ok();
    let undefined = if op == Multiply { factor.is_infinite() } else { factor.is_zero() };
    Ok(match exact {
        _ if undefined => None,
        _ if amount.is_zero() => Some(amount),
        Some(factor) if op == Multiply => amount.checked_mul(factor),
        Some(factor) => amount.checked_div(factor),
        None => (op == Divide).then_some(Decimal::ZERO),
    })
}

fn shifted(ty: Type, moment: Moment, by: Duration, sign: i32) -> Result<Atomic> {
    let seconds = if ty == Type::Time { by.seconds % Decimal::from(86_400) } else { by.seconds };
    let moment = moment.plus_months(by.months * sign)?.plus_seconds(seconds * Decimal::from(sign))?;
    Ok(Atomic::Moment(ty, moment.restricted(ty)))
}
