//! Reading, writing and converting numbers.

use std::fmt;
use std::str::FromStr;

use num_bigint::BigInt;
use num_traits::{Float, Signed, ToPrimitive};
use rust_decimal::Decimal;

use super::Atomic;
use super::lexical::is_digits;
use crate::{Error, Result};

/// The most digits that a decimal has after its point.
pub(super) const MAX_SCALE: u32 = 28;

/// The most digits in an integer. Without a bound, a few squarings would fill the memory.
pub(super) const MAX_DIGITS: usize = 100_000;

pub(super) fn overflow() -> Error {
    Error::new("FOAR0002", "the result is too large: decimals have 28 digits, and integers 100,000")
}

pub(super) fn decimal_to_f64(value: Decimal) -> f64 {
    const POWERS: [f64; 23] = [
        1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19,
        1e20, 1e21, 1e22,
    ];
    let (mantissa, scale) = (value.mantissa(), value.scale());
    match POWERS.get(scale as usize) {
        // Both operands are exact, so the one division rounds correctly.
        Some(power) if mantissa.unsigned_abs() < 1 << 53 => mantissa as i64 as f64 / power,
        _ => format!("{mantissa}e-{scale}").parse().unwrap_or(f64::NAN),
    }
}

/// The float nearest to a number. Going through a double would round twice.
pub(super) fn to_f32(number: &Atomic) -> f32 {
    match number {
        Atomic::Float(value) => *value,
        Atomic::Double(value) => *value as f32,
        Atomic::Integer(value) => *value as f32,
        _ => number.to_text().parse().unwrap_or(f32::NAN),
    }
}

/// An integer or a decimal as a decimal, if it fits.
#[inline]
pub(super) fn to_decimal(number: &Atomic) -> Option<Decimal> {
    match number {
        Atomic::Decimal(value) => Some(*value),
        Atomic::Integer(value) | Atomic::DerivedInteger(_, value) => Some(Decimal::from(*value)),
        Atomic::BigInteger(_, value) => Decimal::try_from_i128_with_scale(value.to_i128()?, 0).ok(),
        _ => None,
    }
}

/// An integer or a decimal, times ten to the [`MAX_SCALE`].
pub(super) fn to_scaled(number: &Atomic) -> BigInt {
    match number {
        Atomic::Decimal(value) => BigInt::from(value.mantissa()) * 10u128.pow(MAX_SCALE - value.scale()),
        _ => number.as_big().unwrap_or_default() * 10u128.pow(MAX_SCALE),
    }
}

/// The decimal nearest to a result of [`to_scaled`].
pub(super) fn from_scaled(scaled: &BigInt) -> Option<Decimal> {
    (0..=MAX_SCALE).find_map(|dropped| {
        let unit = 10u128.pow(dropped);
        let mantissa = ((scaled + scaled.signum() * (unit / 2)) / unit).to_i128()?;
        Some(Decimal::try_from_i128_with_scale(mantissa, MAX_SCALE - dropped).ok()?.normalize())
    })
}

#[inline]
pub(super) fn parse_floating<F: Float + FromStr>(text: &str) -> Option<F> {
    match text {
        // Of what Rust reads, only its own words for infinity and NaN end otherwise.
        _ if matches!(text.as_bytes().last(), Some(b'0'..=b'9' | b'.')) => text.parse().ok(),
        "INF" | "+INF" => Some(F::infinity()),
        "-INF" => Some(F::neg_infinity()),
        "NaN" => Some(F::nan()),
        _ => None,
    }
}

fn split_sign(text: &str) -> (bool, &str) {
    text.strip_prefix('-').map_or_else(|| (false, text.strip_prefix('+').unwrap_or(text)), |rest| (true, rest))
}

/// `None` if the text is no integer.
pub(super) fn parse_integer(text: &str) -> Option<Result<Atomic>> {
    if let Ok(value) = text.parse() {
        Some(Ok(Atomic::Integer(value)))
    } else if !is_digits(split_sign(text).1) {
        None
    } else if text.len() > MAX_DIGITS {
        Some(Err(Error::new("FOCA0003", "an integer can have at most 100,000 digits")))
    } else {
        text.parse().ok().map(|value| Ok(Atomic::from_big(value)))
    }
}

/// `None` if the text is no decimal. Digits of the fraction that do not fit are rounded away.
pub(super) fn parse_decimal(text: &str) -> Option<Result<Decimal>> {
    let (negative, digits) = split_sign(text);
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let all = || whole.bytes().chain(fraction.bytes());
    if all().next().is_none() || !all().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    if whole.len() + fraction.len() <= 18 {
        let mantissa = all().fold(0, |sum, digit| sum * 10 + i64::from(digit - b'0'));
        return Some(Ok(Decimal::new(if negative { -mantissa } else { mantissa }, fraction.len() as u32)));
    }
    let whole = whole.trim_start_matches('0');
    let value = (whole.len() <= 29).then(|| {
        let scaled: BigInt = format!("0{whole}{fraction:0<29.29}").parse().ok()?;
        let scaled = (scaled + 5u8) / 10u8;
        from_scaled(&if negative { -scaled } else { scaled })
    });
    Some(value.flatten().ok_or_else(too_large_for_decimal))
}

pub(super) fn too_large_for_decimal() -> Error {
    Error::new("FOCA0001", "the value is too large for an xs:decimal, which has 28 digits")
}

pub(super) fn write_decimal(f: &mut fmt::Formatter<'_>, value: Decimal) -> fmt::Result {
    let Ok(mut digits) = u64::try_from(value.mantissa().unsigned_abs()) else {
        return write!(f, "{}", value.normalize());
    };
    if digits == 0 {
        return f.write_str("0");
    }
    let mut scale = value.scale() as usize;
    while scale > 0 && digits % 10 == 0 {
        (digits, scale) = (digits / 10, scale - 1);
    }
    let mut buffer = [b'-'; 32];
    let (mut start, mut written) = (buffer.len(), 0);
    while digits > 0 || written <= scale {
        if written == scale && scale > 0 {
            start -= 1;
            buffer[start] = b'.';
        }
        start -= 1;
        buffer[start] = b'0' + (digits % 10) as u8;
        (digits, written) = (digits / 10, written + 1);
    }
    start -= usize::from(value.is_sign_negative());
    f.write_str(str::from_utf8(&buffer[start..]).map_err(|_| fmt::Error)?)
}

pub(super) fn write_floating<F>(f: &mut fmt::Formatter<'_>, value: F) -> fmt::Result
where
    F: Float + fmt::Display + fmt::UpperExp,
{
    if value.is_nan() {
        f.write_str("NaN")
    } else if value.is_infinite() {
        f.write_str(if value.is_sign_positive() { "INF" } else { "-INF" })
    } else if value.is_zero() || (F::from(1e-6)..F::from(1e6)).contains(&Some(value.abs())) {
        write!(f, "{value}")
    } else {
        let text = format!("{value:E}");
        if text.contains('.') { f.write_str(&text) } else { f.write_str(&text.replace('E', ".0E")) }
    }
}

/// Serializes a decimal as its mantissa and scale, which needs no self-describing format.
pub(super) mod decimal_parts {
    use rust_decimal::Decimal;
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

    pub(crate) fn serialize<S: Serializer>(value: &Decimal, serializer: S) -> Result<S::Ok, S::Error> {
        let value = value.normalize();
        (value.mantissa(), value.scale()).serialize(serializer)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Decimal, D::Error> {
        let (mantissa, scale) = Deserialize::deserialize(deserializer)?;
        Decimal::try_from_i128_with_scale(mantissa, scale).map_err(de::Error::custom)
    }
}
