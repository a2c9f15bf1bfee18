//! Atomic values: their types, casts, comparisons and arithmetic. The types are those of XML Schema 1.1.

mod arithmetic;
mod cast;
mod compare;
mod duration;
mod key;
pub mod lexical;
mod moment;
mod number;
mod sum;
#[cfg(test)]
mod tests;
mod types;

use std::fmt::{self, Write};
use std::sync::Arc;

use base64::Engine;
use ecow::EcoString;
use num_bigint::BigInt;
use num_traits::ToPrimitive;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

pub use arithmetic::{Arithmetic, arithmetic, negate, unary_plus};
pub use compare::{Comparison, general_compare, sort_order, value_compare};
pub use duration::Duration;
pub use key::Key;
pub use moment::Moment;
pub use sum::Sum;
pub use types::AtomicType;

use crate::{Error, Name, Result};

/// A value of one of XML Schema's atomic types.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Atomic {
    /// `xs:untypedAtomic`: the text of a node.
    Untyped(EcoString),
    /// `xs:string`.
    String(EcoString),
    /// `xs:boolean`.
    Boolean(bool),
    /// An `xs:integer` that fits in 64 bits.
    Integer(i64),
    /// `xs:decimal`, with 28 digits.
    Decimal(#[serde(with = "number::decimal_parts")] Decimal),
    /// `xs:double`.
    Double(f64),
    /// `xs:float`.
    Float(f32),
    /// `xs:QName`.
    QName(Name),
    /// `xs:anyURI`.
    AnyUri(EcoString),
    /// A value of a type derived from `xs:string`.
    DerivedString(AtomicType, EcoString),
    /// A value of a type derived from `xs:integer` that fits in 64 bits.
    DerivedInteger(AtomicType, i64),
    /// An integer of any type that does not fit in 64 bits.
    BigInteger(AtomicType, Arc<BigInt>),
    /// A date, a time, or a part of a date.
    Moment(AtomicType, Moment),
    /// A duration of one of the three types.
    Duration(AtomicType, Duration),
    /// `xs:hexBinary` or `xs:base64Binary`.
    Binary(AtomicType, Arc<[u8]>),
}

const _: () = assert!(size_of::<Atomic>() <= 24);

impl Atomic {
    /// An `xs:integer` of any size.
    pub fn from_big(value: BigInt) -> Atomic {
        value.to_i64().map_or_else(|| Atomic::BigInteger(AtomicType::Integer, Arc::new(value)), Atomic::Integer)
    }

    /// The most specific type.
    #[inline]
    pub fn type_of(&self) -> AtomicType {
        match self {
            Atomic::Untyped(_) => AtomicType::Untyped,
            Atomic::String(_) => AtomicType::String,
            Atomic::Boolean(_) => AtomicType::Boolean,
            Atomic::Integer(_) => AtomicType::Integer,
            Atomic::Decimal(_) => AtomicType::Decimal,
            Atomic::Double(_) => AtomicType::Double,
            Atomic::Float(_) => AtomicType::Float,
            Atomic::QName(_) => AtomicType::QName,
            Atomic::AnyUri(_) => AtomicType::AnyUri,
            Atomic::DerivedString(ty, _)
            | Atomic::DerivedInteger(ty, _)
            | Atomic::BigInteger(ty, _)
            | Atomic::Moment(ty, _)
            | Atomic::Duration(ty, _)
            | Atomic::Binary(ty, _) => *ty,
        }
    }

    /// Whether no query can tell the two apart: NaN is identical to itself, and -0 is not identical to 0.
    pub fn identical(&self, other: &Atomic) -> bool {
        self.type_of() == other.type_of()
            && match (self, other) {
                (Atomic::Double(a), Atomic::Double(b)) => a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan()),
                (Atomic::Float(a), Atomic::Float(b)) => a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan()),
                (Atomic::QName(a), Atomic::QName(b)) => a == b,
                (Atomic::Moment(_, a), Atomic::Moment(_, b)) => a == b,
                _ => matches!(value_compare(self, Comparison::Eq, other), Ok(true)),
            }
    }

    /// The text of a string of any type, of an untyped value or of a URI.
    #[inline]
    pub fn as_text(&self) -> Option<&str> {
        self.shared_text().map(EcoString::as_str)
    }

    #[inline]
    fn shared_text(&self) -> Option<&EcoString> {
        match self {
            Atomic::Untyped(text) | Atomic::String(text) | Atomic::AnyUri(text) | Atomic::DerivedString(_, text) => {
                Some(text)
            }
            _ => None,
        }
    }

    /// The value cast to a string.
    pub fn to_text(&self) -> EcoString {
        self.shared_text().cloned().unwrap_or_else(|| ecow::eco_format!("{self}"))
    }

    /// Whether this is a number.
    #[inline]
    pub fn is_numeric(&self) -> bool {
        use Atomic::{BigInteger, Decimal, DerivedInteger, Double, Float, Integer};
        matches!(self, Integer(_) | Decimal(_) | Double(_) | Float(_) | DerivedInteger(..) | BigInteger(..))
    }

    /// Whether this is the double or float NaN.
    #[inline]
    pub fn is_nan(&self) -> bool {
        match self {
            Atomic::Double(value) => value.is_nan(),
            Atomic::Float(value) => value.is_nan(),
            _ => false,
        }
    }

    /// The double nearest to a number.
    #[inline]
    pub fn as_f64(&self) -> Option<f64> {
        match self {
            Atomic::Double(value) => Some(*value),
            Atomic::Integer(value) | Atomic::DerivedInteger(_, value) => Some(*value as f64),
            Atomic::Decimal(value) => Some(number::decimal_to_f64(*value)),
            Atomic::Float(value) => Some(f64::from(*value)),
            Atomic::BigInteger(_, value) => value.to_f64(),
            _ => None,
        }
    }

    /// An integer of any type, clamped to 64 bits.
    #[inline]
    pub fn as_i64(&self) -> Option<i64> {
        match self {
            Atomic::Integer(value) | Atomic::DerivedInteger(_, value) => Some(*value),
            Atomic::BigInteger(_, value) => Some(if **value < BigInt::ZERO { i64::MIN } else { i64::MAX }),
            _ => None,
        }
    }

    /// An integer of any type and size.
    pub fn as_big(&self) -> Option<BigInt> {
        match self {
            Atomic::BigInteger(_, value) => Some(BigInt::clone(value)),
            _ => self.as_i64().map(BigInt::from),
        }
    }

    /// The effective boolean value of a sequence that holds just this.
    #[inline]
    pub fn effective_boolean(&self) -> Result<bool> {
        if let Atomic::Boolean(value) = self {
            Ok(*value)
        } else if let Some(text) = self.as_text() {
            Ok(!text.is_empty())
        } else if let Some(value) = self.as_f64() {
            Ok(value != 0.0 && !value.is_nan())
        } else {
            Err(Error::new("FORG0006", format!("an {} is neither true nor false", self.type_of())))
        }
    }
}

impl fmt::Display for Atomic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Atomic::Untyped(text) | Atomic::String(text) | Atomic::AnyUri(text) | Atomic::DerivedString(_, text) => {
                f.write_str(text)
            }
            Atomic::Boolean(value) => value.fmt(f),
            Atomic::Integer(value) | Atomic::DerivedInteger(_, value) => value.fmt(f),
            Atomic::BigInteger(_, value) => value.fmt(f),
            Atomic::Decimal(value) => number::write_decimal(f, *value),
            Atomic::Double(value) => number::write_floating(f, *value),
            Atomic::Float(value) => number::write_floating(f, *value),
            Atomic::QName(name) => f.write_str(name.lexical()),
            Atomic::Moment(ty, moment) => moment.write(f, *ty),
            Atomic::Duration(ty, duration) => duration.write(f, *ty),
            Atomic::Binary(AtomicType::HexBinary, bytes) => bytes.iter().try_for_each(|byte| write!(f, "{byte:02X}")),
            Atomic::Binary(_, bytes) => {
                base64::engine::general_purpose::STANDARD.encode(bytes).chars().try_for_each(|c| f.write_char(c))
            }
        }
    }
}

macro_rules! atomic_from {
    ($($source:ty => $variant:ident,)*) => {$(
        impl From<$source> for Atomic {
            #[inline]
            fn from(value: $source) -> Atomic {
                Atomic::$variant(value.into())
            }
        }
    )*};
}

atomic_from! {
    bool => Boolean,
    i64 => Integer,
    Decimal => Decimal,
    f64 => Double,
    EcoString => String,
    String => String,
    &str => String,
    Name => QName,
}
