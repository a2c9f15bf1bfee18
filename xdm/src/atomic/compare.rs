//! Value comparisons, general comparisons and the order of `order by`.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use super::cast::double_of;
use super::{Atomic, AtomicType as Type, number};
use crate::{Error, Result};

/// One of the six comparison operators.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[allow(missing_docs, reason = "each variant is named for its operator")]
pub enum Comparison {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

impl Comparison {
    /// Whether the operator holds of operands in this order. `None` means unordered, as NaN is.
    #[inline]
    pub fn holds(self, order: Option<Ordering>) -> bool {
        match self {
            Comparison::Eq => order == Some(Ordering::Equal),
            Comparison::Ne => order != Some(Ordering::Equal),
            Comparison::Lt => order == Some(Ordering::Less),
            Comparison::Le => order.is_some_and(Ordering::is_le),
            Comparison::Gt => order == Some(Ordering::Greater),
            Comparison::Ge => order.is_some_and(Ordering::is_ge),
        }
    }

    /// The operator that says the same with its operands swapped.
    #[must_use]
    pub fn flipped(self) -> Comparison {
        match self {
            Comparison::Eq | Comparison::Ne => self,
            Comparison::Lt => Comparison::Gt,
            Comparison::Le => Comparison::Ge,
            Comparison::Gt => Comparison::Lt,
            Comparison::Ge => Comparison::Le,
        }
    }
}

/// `eq`, `lt` and their kin. Untyped values count as strings.
#[inline]
pub fn value_compare(a: &Atomic, op: Comparison, b: &Atomic) -> Result<bool> {
    let ordered = !matches!(op, Comparison::Eq | Comparison::Ne);
    match (a.as_text(), b.as_text()) {
        (Some(a), Some(b)) if ordered => Ok(op.holds(Some(a.cmp(b)))),
        (Some(a), Some(b)) => Ok((a == b) == (op == Comparison::Eq)),
        _ => compare(a, b, ordered).map(|order| op.holds(order)),
    }
}

/// `=`, `<` and their kin on one pair of values. An untyped value takes the other's type.
#[inline]
pub fn general_compare(a: &Atomic, op: Comparison, b: &Atomic) -> Result<bool> {
    match (a, b) {
        (Atomic::Untyped(_), Atomic::Untyped(_) | Atomic::String(_)) | (Atomic::String(_), _)
            if b.as_text().is_some() =>
        {
            value_compare(a, op, b)
        }
        (Atomic::Untyped(text), _) => match b.as_f64() {
            Some(number) => Ok(op.holds(double_of(text)?.partial_cmp(&number))),
            None => value_compare(&a.cast(general_target(b.type_of()))?, op, b),
        },
        (_, Atomic::Untyped(_)) => general_compare(b, op.flipped(), a),
        _ => value_compare(a, op, b),
    }
}

fn general_target(other: Type) -> Type {
    if other.is_a(Type::Duration) { other } else { other.primitive() }
}

/// The order of `order by`: untyped values count as strings, and NaN is the least number.
#[inline]
pub fn sort_order(a: &Atomic, b: &Atomic) -> Result<Ordering> {
    match (a.as_text(), b.as_text()) {
        (Some(a), Some(b)) => Ok(a.cmp(b)),
        _ => Ok(compare(a, b, true)?.unwrap_or_else(|| b.is_nan().cmp(&a.is_nan()))),
    }
}

/// Compares values that are not both text. Unless `ordered`, the result only tells whether they are equal.
fn compare(a: &Atomic, b: &Atomic, ordered: bool) -> Result<Option<Ordering>> {
    Ok(match (a, b) {
        (Atomic::Integer(a), Atomic::Integer(b)) => Some(a.cmp(b)),
        (Atomic::Double(a), Atomic::Double(b)) => a.partial_cmp(b),
        _ if a.is_numeric() && b.is_numeric() => compare_numbers(a, b),
        (Atomic::Boolean(a), Atomic::Boolean(b)) => Some(a.cmp(b)),
        (Atomic::QName(a), Atomic::QName(b)) if !ordered => a.matches(*b).then_some(Ordering::Equal),
        (Atomic::Binary(s, a), Atomic::Binary(t, b)) if s == t => Some(a.cmp(b)),
        (Atomic::Duration(s, a), Atomic::Duration(t, b)) if !ordered || (s == t && *s != Type::Duration) => {
            Some(a.cmp(b))
        }
        (Atomic::Moment(s, a), Atomic::Moment(t, b))
            if s.primitive() == t.primitive()
                && (!ordered || matches!(s.primitive(), Type::DateTime | Type::Date | Type::Time)) =>
        {
            Some(a.instant().cmp(&b.instant()))
        }
        _ => {
            let verb = if ordered { "ordered against" } else { "compared with" };
            return Err(Error::new("XPTY0004", format!("an {} cannot be {verb} an {}", a.type_of(), b.type_of())));
        }
    })
}

fn compare_numbers(a: &Atomic, b: &Atomic) -> Option<Ordering> {
    match (a, b) {
        (Atomic::Double(_), _) | (_, Atomic::Double(_)) => a.as_f64().partial_cmp(&b.as_f64()),
        (Atomic::Float(_), _) | (_, Atomic::Float(_)) => number::to_f32(a).partial_cmp(&number::to_f32(b)),
        _ => Some(match (number::to_decimal(a), number::to_decimal(b)) {
            (Some(a), Some(b)) => a.cmp(&b),
            _ => number::to_scaled(a).cmp(&number::to_scaled(b)),
        }),
    }
}
