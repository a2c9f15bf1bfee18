//! Atomic values as keys of hash tables and ordered indexes.

use std::cmp::Ordering;
use std::sync::Arc;

use ecow::{EcoString, eco_format};
use num_bigint::BigInt;
use num_traits::{Float, Zero};
use serde::{Deserialize, Serialize};

use super::{Atomic, AtomicType, Duration, number};

/// What decides whether two atomic values are the same. Keys of values that have an order are in that order.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Key {
    /// A string, an untyped value or a URI.
    Text(EcoString),
    /// A number that a double stands for, as [`Key::number`] encodes it.
    Number(u64),
    /// An integer or decimal that no double stands for.
    Precise(Arc<Precise>),
    /// A boolean.
    Boolean(bool),
    /// A name, as `{uri}local`.
    QName(EcoString),
    /// A date or time: its primitive type, whether it is kept apart for having no timezone, and its instant.
    Moment(AtomicType, bool, i64, u32),
    /// A duration of any type.
    Duration(Duration),
    /// Binary data and its type.
    Binary(AtomicType, Arc<[u8]>),
}

/// A number placed beside the nearest double.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Precise {
    nearest: u64,
    above: bool,
    scaled: BigInt,
}

fn encode(value: f64) -> u64 {
    // Adding zero turns -0 into 0.
    let bits = (value + 0.0).to_bits();
    match bits >> 63 {
        _ if value.is_nan() => 0,
        0 => bits | 1 << 63,
        _ => !bits,
    }
}

impl Key {
    /// The key of a double. -0 is 0, and NaN is one key, below all other numbers.
    #[inline]
    pub fn number(value: f64) -> Key {
        Key::Number(encode(value))
    }

    /// The double that a [`Key::Number`] holds.
    pub fn as_f64(&self) -> Option<f64> {
        let Key::Number(bits) = *self else { return None };
        Some(f64::from_bits(if bits >> 63 == 1 { bits & !(1 << 63) } else { !bits }))
    }

    fn rank(&self) -> u8 {
        match self {
            Key::Number(_) | Key::Precise(_) => 0,
            Key::Text(_) => 1,
            Key::Boolean(_) => 2,
            Key::QName(_) => 3,
            Key::Moment(..) => 4,
            Key::Duration(_) => 5,
            Key::Binary(..) => 6,
        }
    }
}

impl Ord for Key {
    #[inline]
    fn cmp(&self, other: &Key) -> Ordering {
        match (self, other) {
            (Key::Text(a), Key::Text(b)) | (Key::QName(a), Key::QName(b)) => a.cmp(b),
            (Key::Number(a), Key::Number(b)) => a.cmp(b),
            (Key::Precise(a), Key::Precise(b)) => a.cmp(b),
            (Key::Precise(a), Key::Number(b)) => {
                a.nearest.cmp(b).then(if a.above { Ordering::Greater } else { Ordering::Less })
            }
            (Key::Number(_), Key::Precise(_)) => other.cmp(self).reverse(),
            (Key::Boolean(a), Key::Boolean(b)) => a.cmp(b),
            (Key::Moment(a, b, c, d), Key::Moment(e, f, g, h)) => (a, b, c, d).cmp(&(e, f, g, h)),
            (Key::Duration(a), Key::Duration(b)) => a.cmp(b),
            (Key::Binary(s, a), Key::Binary(t, b)) => (s, a).cmp(&(t, b)),
            _ => self.rank().cmp(&other.rank()),
        }
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Key) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Atomic {
    /// The key under which `fn:distinct-values` and `group by` gather this value.
    ///
    /// `eq` is not transitive across numeric types, and a key must be. So an integer or a decimal is the same as a
    /// double only if it is that double's shortest decimal form, and a float is the double of the same value.
    #[inline]
    pub fn key(&self) -> Key {
        match self {
            Atomic::Untyped(text) | Atomic::String(text) | Atomic::AnyUri(text) | Atomic::DerivedString(_, text) => {
                Key::Text(text.clone())
            }
            Atomic::Double(value) => Key::number(*value),
            Atomic::Float(value) => Key::number(f64::from(*value)),
            Atomic::Integer(value) if value.unsigned_abs() <= 1 << 53 => Key::number(*value as f64),
            // Fifteen digits always survive the way through a double.
            Atomic::Decimal(value) if value.mantissa().unsigned_abs() < 10u128.pow(15) => {
                Key::number(number::decimal_to_f64(*value))
            }
            Atomic::Integer(_) | Atomic::Decimal(_) | Atomic::DerivedInteger(..) | Atomic::BigInteger(..) => {
                self.exact_key(against_shortest)
            }
            Atomic::Boolean(value) => Key::Boolean(*value),
            Atomic::QName(name) => Key::QName(eco_format!("{{{}}}{}", name.uri(), name.local())),
            Atomic::Moment(ty, moment) => Key::Moment(ty.primitive(), false, moment.instant().0, moment.nanosecond),
            Atomic::Duration(_, duration) => Key::Duration(*duration),
            Atomic::Binary(ty, bytes) => Key::Binary(*ty, Arc::clone(bytes)),
        }
    }

    /// The key of this value in a map: numbers are the same only if exactly equal, and a date or time with a
    /// timezone is never the same as one without.
    pub fn map_key(&self) -> Key {
        match self {
            Atomic::Integer(value) if value.unsigned_abs() <= 1 << 53 => self.key(),
            Atomic::Integer(_) | Atomic::Decimal(_) | Atomic::DerivedInteger(..) | Atomic::BigInteger(..) => {
                self.exact_key(against_binary)
            }
            Atomic::Moment(ty, moment) => {
                Key::Moment(ty.primitive(), moment.timezone.is_none(), moment.instant().0, moment.nanosecond)
            }
            _ => self.key(),
        }
    }

    fn exact_key(&self, against: fn(&BigInt, f64) -> Ordering) -> Key {
        let nearest = self.as_f64().unwrap_or_default().clamp(f64::MIN, f64::MAX);
        let scaled = number::to_scaled(self);
        match against(&scaled, nearest) {
            Ordering::Equal => Key::number(nearest),
            order => Key::Precise(Arc::new(Precise { nearest: encode(nearest), above: order.is_gt(), scaled })),
        }
    }
}

/// Compares a scaled number with the shortest decimal form of a finite double.
fn against_shortest(scaled: &BigInt, double: f64) -> Ordering {
    let text = double.to_string();
    let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
    let digits: BigInt = format!("{whole}{fraction}").parse().unwrap_or_default();
    let ten = BigInt::from(10);
    (scaled * ten.pow(fraction.len() as u32)).cmp(&(digits * ten.pow(number::MAX_SCALE)))
}

/// Compares a scaled number with the exact value of a finite double.
fn against_binary(scaled: &BigInt, double: f64) -> Ordering {
    if double.is_zero() {
        return scaled.cmp(&BigInt::ZERO);
    }
    let (mantissa, exponent, sign) = double.integer_decode();
    let other = BigInt::from(mantissa) * sign * 10u128.pow(number::MAX_SCALE);
    (scaled << (-exponent).max(0)).cmp(&(other << exponent.max(0)))
}
