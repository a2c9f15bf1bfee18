//! Casts between atomic types.

use std::sync::Arc;

use base64::Engine;
use ecow::EcoString;
use num_bigint::BigInt;
use num_traits::{FromPrimitive, Signed, ToPrimitive};
use rust_decimal::Decimal;

use super::lexical::{self, is_name_char, is_name_start, quote};
use super::{Atomic, AtomicType as Type, Duration, Moment, number};
use crate::{Error, Name, Result};

#[cold]
pub(super) fn invalid(text: &str, target: Type) -> Error {
    Error::new("FORG0001", format!("{} is not a valid {target}", quote(text)))
}

/// Casts the text of an untyped value to a double.
#[inline]
pub(super) fn double_of(text: &str) -> Result<f64> {
    lexical::parse_double(text).ok_or_else(|| invalid(text, Type::Double))
}

impl Atomic {
    /// `cast as`, with no namespaces in scope. [`Atomic::cast_qname`] takes them.
    pub fn cast(&self, target: Type) -> Result<Atomic> {
        match self {
            Atomic::Untyped(text) if target == Type::Double => double_of(text).map(Atomic::Double),
            _ if self.type_of() == target => Ok(self.clone()),
            _ if target == Type::Untyped => Ok(Atomic::Untyped(self.to_text())),
            _ if target == Type::String => Ok(Atomic::String(self.to_text())),
            _ if target.is_abstract() => Err(Error::new("XPST0080", format!("nothing can be cast to {target}"))),
            _ if target == Type::Error => Err(invalid(&self.to_text(), target)),
            _ if target.is_a(Type::String) => derived_string(&self.to_text(), target),
            _ if target == Type::Numeric => self.cast(if self.is_numeric() { self.type_of() } else { Type::Double }),
            Atomic::Untyped(text) | Atomic::String(text) | Atomic::DerivedString(_, text) => {
                parse(lexical::trim(text), target).unwrap_or_else(|| Err(invalid(text, target)))
            }
            Atomic::Boolean(value) if target.is_a(Type::Numeric) => Atomic::Integer(i64::from(*value)).cast(target),
            _ if self.is_numeric() && target == Type::Boolean => self.effective_boolean().map(Atomic::Boolean),
            _ if self.is_numeric() && target.is_a(Type::Numeric) => self.cast_number(target),
            Atomic::Duration(_, value) if target.is_a(Type::Duration) => {
                Ok(Atomic::Duration(target, value.restricted(target)))
            }
            Atomic::Moment(source, value)
                if is_moment(target)
                    && (source.is_a(Type::DateTime) || (*source == Type::Date && target != Type::Time)) =>
            {
                moment(value.restricted(target), target)
            }
            Atomic::Binary(_, bytes) if matches!(target, Type::HexBinary | Type::Base64Binary) => {
                Ok(Atomic::Binary(target, Arc::clone(bytes)))
            }
            _ => Err(Error::new("XPTY0004", format!("an {} cannot be cast to {target}", self.type_of()))),
        }
    }

    /// `cast as xs:QName`. `resolve` gives a prefix's namespace, and the default namespace for the empty prefix.
    pub fn cast_qname<U: AsRef<str>>(&self, resolve: impl FnOnce(&str) -> Option<U>) -> Result<Atomic> {
        match self {
            Atomic::Untyped(text) | Atomic::String(text) | Atomic::DerivedString(_, text) => qname(text, resolve),
            _ => self.cast(Type::QName),
        }
    }

    /// `cast as` a list type whose items have type `item`.
    pub fn cast_list(&self, item: Type) -> Result<crate::Sequence> {
        match self.as_text().filter(|_| self.type_of() != Type::AnyUri) {
            Some(text) if lexical::trim(text).is_empty() => Err(invalid(text, item)),
            Some(text) => crate::Sequence::gather(lexical::tokens(text).map(|token| derived_string(token, item))),
            None => Err(Error::new("XPTY0004", format!("an {} cannot be cast to a list", self.type_of()))),
        }
    }

    fn cast_number(&self, target: Type) -> Result<Atomic> {
        let double = self.as_f64().unwrap_or(f64::NAN);
        let floating = matches!(self, Atomic::Double(_) | Atomic::Float(_));
        match (self, target) {
            (_, Type::Double) => Ok(Atomic::Double(double)),
            (_, Type::Float) => Ok(Atomic::Float(number::to_f32(self))),
            _ if floating && !double.is_finite() => {
                Err(Error::new("FOCA0002", format!("{self} cannot be cast to {target}")))
            }
            (Atomic::Double(value), Type::Decimal) => shortest_decimal(value).map(Atomic::Decimal),
            (Atomic::Float(value), Type::Decimal) => shortest_decimal(value).map(Atomic::Decimal),
            (_, Type::Decimal) => {
                number::to_decimal(self).map(Atomic::Decimal).ok_or_else(number::too_large_for_decimal)
            }
            (Atomic::Decimal(value), _) => integer(Atomic::from_big(value.trunc().mantissa().into()), target),
            _ if floating && double.abs() < 1e18 => integer(Atomic::Integer(double as i64), target),
            _ if floating => integer(Atomic::from_big(BigInt::from_f64(double).unwrap_or_default()), target),
            _ => integer(self.clone(), target),
        }
    }
}

/// The shortest decimal that reads back as a finite double or float.
pub(super) fn shortest_decimal(value: impl ToString) -> Result<Decimal> {
    number::parse_decimal(&value.to_string()).unwrap_or_else(|| Err(number::too_large_for_decimal()))
}

fn is_moment(ty: Type) -> bool {
    (Type::DateTime..=Type::GDay).contains(&ty)
}

/// `None` if the text is not in the type's lexical space.
fn parse(text: &str, target: Type) -> Option<Result<Atomic>> {
    Some(match target {
        Type::Double => Ok(Atomic::Double(number::parse_floating(text)?)),
        Type::Float => Ok(Atomic::Float(number::parse_floating(text)?)),
        Type::Decimal => number::parse_decimal(text)?.map(Atomic::Decimal),
        Type::Boolean => {
            matches!(text, "true" | "1" | "false" | "0").then(|| Ok(Atomic::Boolean(matches!(text, "true" | "1"))))?
        }
        Type::AnyUri => Ok(Atomic::AnyUri(lexical::collapse(text))),
        Type::QName => qname(text, |_| None::<&str>),
        Type::HexBinary => {
            let digit = |byte: &u8| char::from(*byte).to_digit(16);
            let bytes =
                text.as_bytes().chunks(2).map(|pair| Some((digit(&pair[0])? * 16 + digit(pair.get(1)?)?) as u8));
            Ok(Atomic::Binary(target, bytes.collect::<Option<_>>()?))
        }
        Type::Base64Binary => {
            let digits: String = lexical::tokens(text).collect();
            Ok(Atomic::Binary(target, base64::engine::general_purpose::STANDARD.decode(digits).ok()?.into()))
        }
        _ if target.is_a(Type::Integer) => number::parse_integer(text)?.and_then(|value| integer(value, target)),
        _ if is_moment(target) => Moment::parse(text, target)?.and_then(|value| moment(value, target)),
        _ => Duration::parse(text, target)?.map(|value| Atomic::Duration(target, value)),
    })
}

fn qname<U: AsRef<str>>(text: &str, resolve: impl FnOnce(&str) -> Option<U>) -> Result<Atomic> {
    let (prefix, local) = lexical::split_qname(lexical::trim(text)).ok_or_else(|| invalid(text, Type::QName))?;
    match resolve(prefix) {
        Some(uri) => Name::checked(prefix, uri.as_ref(), local).map(Atomic::QName),
        None if prefix.is_empty() => Name::checked("", "", local).map(Atomic::QName),
        None => Err(Error::new("FONS0004", format!("the prefix {} is not bound to a namespace", quote(prefix)))),
    }
}

fn moment(value: Moment, target: Type) -> Result<Atomic> {
    if target == Type::DateTimeStamp && value.timezone.is_none() {
        return Err(invalid(&Atomic::Moment(target, value).to_text(), target));
    }
    Ok(Atomic::Moment(target, value))
}

/// Gives an integer the type `target`, if it is within that type's bounds.
fn integer(value: Atomic, target: Type) -> Result<Atomic> {
    let (clamped, typed) = match (&value, value.as_i64().unwrap_or_default()) {
        (Atomic::BigInteger(_, big), _) => {
            let bound = if big.is_negative() { i128::MIN } else { i128::MAX };
            (big.to_i128().unwrap_or(bound), Atomic::BigInteger(target, Arc::clone(big)))
        }
        (_, small) if target == Type::Integer => return Ok(Atomic::Integer(small)),
        (_, small) => (small.into(), Atomic::DerivedInteger(target, small)),
    };
    let (least, greatest) = target.bounds();
    if (least..=greatest).contains(&clamped) { Ok(typed) } else { Err(invalid(&value.to_text(), target)) }
}

fn derived_string(text: &str, target: Type) -> Result<Atomic> {
    let value: EcoString = match target {
        Type::NormalizedString => text.replace(lexical::is_space, " ").into(),
        _ => lexical::collapse(text),
    };
    let is_token = || !value.is_empty() && value.chars().all(|c| c == ':' || is_name_char(c));
    let valid = match target {
        Type::NormalizedString | Type::Token => true,
        Type::Language => value.split('-').enumerate().all(|(index, part)| {
            (1..=8).contains(&part.len())
                && part.bytes().all(|byte| byte.is_ascii_alphabetic() || (index > 0 && byte.is_ascii_digit()))
        }),
        Type::NmToken => is_token(),
        Type::Name => is_token() && value.starts_with(|c| c == ':' || is_name_start(c)),
        _ => lexical::is_ncname(&value),
    };
    if valid { Ok(Atomic::DerivedString(target, value)) } else { Err(invalid(text, target)) }
}
