//! Durations.

use std::fmt;

use num_traits::ToPrimitive;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::lexical::is_digits;
use super::{AtomicType, number};
use crate::{Error, Result};

/// Months and seconds, never of opposite signs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Duration {
    /// The years and months, in months.
    pub months: i32,
    /// The days, hours, minutes and seconds, in seconds.
    #[serde(with = "number::decimal_parts")]
    pub seconds: Decimal,
}

pub(super) fn overflow() -> Error {
    Error::new("FODT0002", "the duration is too long: it can have 2^31 months and 2^63 seconds")
}

impl Duration {
    /// A duration of months, if there is a number and it is in range.
    pub(super) fn of_months(months: Option<i32>) -> Result<Duration> {
        let months = months.filter(|&months| months != i32::MIN).ok_or_else(overflow)?;
        Ok(Duration { months, seconds: Decimal::ZERO })
    }

    /// A duration of seconds, if there is a number and it is in range. It keeps nanoseconds.
    pub(super) fn of_seconds(seconds: Option<Decimal>) -> Result<Duration> {
        let seconds = seconds.filter(|seconds| seconds.abs() <= Decimal::from(i64::MAX)).ok_or_else(overflow)?;
        Ok(Duration { months: 0, seconds: seconds.round_dp(9).normalize() })
    }

    /// The part of this duration that a value of type `ty` holds.
    pub(super) fn restricted(self, ty: AtomicType) -> Duration {
        match ty {
            AtomicType::YearMonthDuration => Duration { seconds: Decimal::ZERO, ..self },
            AtomicType::DayTimeDuration => Duration { months: 0, ..self },
            _ => self,
        }
    }

    /// The seconds as days, hours, minutes and the remaining seconds, each with the duration's sign.
    pub fn clock(self) -> (i64, i64, i64, Decimal) {
        let whole = self.seconds.trunc().to_i64().unwrap_or_default();
        (whole / 86_400, whole / 3600 % 24, whole / 60 % 60, self.seconds % Decimal::from(60))
    }

    /// `None` if the text is no duration of type `ty`.
    pub(super) fn parse(text: &str, ty: AtomicType) -> Option<Result<Duration>> {
        let body = text.strip_prefix('-').unwrap_or(text).strip_prefix('P').filter(|body| !body.is_empty())?;
        let (mut date, mut time) = body.split_once('T').unwrap_or((body, ""));
        let [years, months, days] = ['Y', 'M', 'D'].map(|unit| take(&mut date, unit));
        let [hours, minutes, seconds] = ['H', 'M', 'S'].map(|unit| take(&mut time, unit));
        let fits_type = match ty {
            AtomicType::YearMonthDuration => days.is_none() && !body.contains('T'),
            AtomicType::DayTimeDuration => years.or(months).is_none(),
            _ => true,
        };
        if !fits_type || !date.is_empty() || !time.is_empty() || body.ends_with('T') {
            return None;
        }
        let sign = if text.starts_with('-') { -1 } else { 1 };
        let total = |parts: &[(Option<&str>, i32)]| {
            parts.iter().try_fold(Decimal::ZERO, |sum, (digits, unit)| {
                let count = number::parse_decimal(digits.unwrap_or("0"))?.ok()?;
                sum.checked_add(count.checked_mul(Decimal::from(unit * sign))?)
            })
        };
        let months = Duration::of_months(total(&[(years, 12), (months, 1)]).and_then(|months| months.to_i32()));
        let seconds = Duration::of_seconds(total(&[(days, 86_400), (hours, 3600), (minutes, 60), (seconds, 1)]));
        Some(months.and_then(|Duration { months, .. }| Ok(Duration { months, ..seconds? })))
    }

    pub(super) fn write(self, f: &mut fmt::Formatter<'_>, ty: AtomicType) -> fmt::Result {
        if self == Duration::default() {
            return f.write_str(if ty == AtomicType::YearMonthDuration { "P0M" } else { "PT0S" });
        }
        f.write_str(if self < Duration::default() { "-P" } else { "P" })?;
        let (days, hours, minutes, seconds) = self.clock();
        let months = i64::from(self.months);
        let part = |f: &mut fmt::Formatter<'_>, count: i64, unit: char| {
            if count == 0 { Ok(()) } else { write!(f, "{}{unit}", count.abs()) }
        };
        part(f, months / 12, 'Y')?;
        part(f, months % 12, 'M')?;
        part(f, days, 'D')?;
        if hours != 0 || minutes != 0 || !seconds.is_zero() {
            f.write_str("T")?;
        }
        part(f, hours, 'H')?;
        part(f, minutes, 'M')?;
        if seconds.is_zero() { Ok(()) } else { write!(f, "{}S", seconds.abs().normalize()) }
    }
}

/// Takes a number and its unit off the front of `text`. Only seconds can have a fraction.
fn take<'a>(text: &mut &'a str, unit: char) -> Option<&'a str> {
    let (number, rest) = text.split_once(unit)?;
    let (whole, fraction) = number.split_once('.').filter(|_| unit == 'S').unwrap_or((number, "0"));
    (is_digits(whole) && is_digits(fraction)).then(|| {
        *text = rest;
        number
    })
}
