//! Dates and times in the proleptic Gregorian calendar, with a year zero.
//!
//! The common date crates stop at four or six digits of year and have no value without a timezone that compares with
//! those that have one, so the little arithmetic that is needed is here.

use std::fmt;
use std::time::{SystemTime, UNIX_EPOCH};

use num_traits::ToPrimitive;
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::AtomicType;
use super::lexical::is_digits;
use crate::{Error, Result};

const NANOS: i128 = 1_000_000_000;
const DAY: i64 = 86_400;
const MAX_YEAR: i64 = 999_999_999;

/// The fields of a date and time. Those that a value's type lacks are as in 1972-01-01T00:00:00.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Moment {
    /// The year; 0 is 1 BCE.
    pub year: i32,
    /// The month, from 1.
    pub month: u8,
    /// The day of the month, from 1.
    pub day: u8,
    /// The hour, below 24.
    pub hour: u8,
    /// The minute.
    pub minute: u8,
    /// The whole seconds.
    pub second: u8,
    /// The fraction of the second.
    pub nanosecond: u32,
    /// Minutes east of UTC.
    pub timezone: Option<i16>,
}

/// Which fields a type has.
struct Fields {
    year: bool,
    month: bool,
    day: bool,
    time: bool,
}

impl Fields {
    fn of(ty: AtomicType) -> Fields {
        use AtomicType::{Date, DateTime, DateTimeStamp, GDay, GMonth, GMonthDay, GYear, GYearMonth, Time};
        let date = matches!(ty, DateTime | DateTimeStamp | Date);
        Fields {
            year: date || matches!(ty, GYearMonth | GYear),
            month: date || matches!(ty, GYearMonth | GMonthDay | GMonth),
            day: date || matches!(ty, GMonthDay | GDay),
            time: matches!(ty, DateTime | DateTimeStamp | Time),
        }
    }
}

fn checked_year(year: i64) -> Result<i32> {
    if year.abs() > MAX_YEAR {
        return Err(Error::new("FODT0001", "the year is out of range: it can have nine digits"));
    }
    Ok(year as i32)
}

fn days_in_month(year: i64, month: u8) -> u8 {
    match month {
        2 => 28 + u8::from(year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

/// The days from 1970-01-01 to the first of January of `year`.
fn days_before(year: i64) -> i64 {
    let leap_days = |year: i64| (year - 1).div_euclid(4) - (year - 1).div_euclid(100) + (year - 1).div_euclid(400);
    (year - 1970) * 365 + leap_days(year) - leap_days(1970)
}

impl Moment {
    /// The fields of a value that has none of its own. 1972 is a leap year, so every month and day fits in it.
    const REFERENCE: Moment =
        Moment { year: 1972, month: 1, day: 1, hour: 0, minute: 0, second: 0, nanosecond: 0, timezone: None };

    /// The system clock's time in UTC, to the millisecond.
    pub fn now() -> Moment {
        let millis = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis();
        Moment::from_local_nanos(millis as i128 * 1_000_000, Some(0)).unwrap_or(Moment::REFERENCE)
    }

    /// The days since 1970-01-01.
    pub fn epoch_day(self) -> i64 {
        let year = i64::from(self.year);
        let earlier_months: i64 = (1..self.month).map(|month| i64::from(days_in_month(year, month))).sum();
        days_before(year) + earlier_months + i64::from(self.day) - 1
    }

    fn local_seconds(self) -> i64 {
        self.epoch_day() * DAY + i64::from(self.hour) * 3600 + i64::from(self.minute) * 60 + i64::from(self.second)
    }

    /// The seconds and nanoseconds since 1970 began in UTC, which is also the implicit timezone.
    pub fn instant(self) -> (i64, u32) {
        (self.local_seconds() - i64::from(self.timezone.unwrap_or(0)) * 60, self.nanosecond)
    }

    fn from_local_nanos(nanos: i128, timezone: Option<i16>) -> Result<Moment> {
        let seconds = nanos.div_euclid(NANOS);
        let (days, clock) = (seconds.div_euclid(DAY.into()) as i64, seconds.rem_euclid(DAY.into()) as i64);
        // 400 years have 146,097 days. The estimate is at most two years late.
        let mut year = 1971 + (days * 400).div_euclid(146_097);
        while days_before(year) > days {
            year -= 1;
        }
        let (mut month, mut day) = (1, days - days_before(year));
        while day >= i64::from(days_in_month(year, month)) {
            day -= i64::from(days_in_month(year, month));
            month += 1;
        }
        Ok(Moment {
            year: checked_year(year)?,
            month,
            day: day as u8 + 1,
            hour: (clock / 3600) as u8,
            minute: (clock / 60 % 60) as u8,
            second: (clock % 60) as u8,
            nanosecond: nanos.rem_euclid(NANOS) as u32,
            timezone,
        })
    }

    /// This moment, so many seconds later. The seconds are those of a duration, so they fit in 64 bits.
    pub fn plus_seconds(self, seconds: Decimal) -> Result<Moment> {
        let shift = seconds.saturating_mul(Decimal::from(NANOS)).to_i128().unwrap_or_default();
        let nanos = i128::from(self.local_seconds()) * NANOS + i128::from(self.nanosecond);
        Moment::from_local_nanos(nanos + shift, self.timezone)
    }

    /// This moment, so many months later, or the last day of that month.
    pub(super) fn plus_months(self, months: i32) -> Result<Moment> {
        let total = i64::from(self.year) * 12 + i64::from(self.month) - 1 + i64::from(months);
        let (year, month) = (total.div_euclid(12), total.rem_euclid(12) as u8 + 1);
        Ok(Moment { year: checked_year(year)?, month, day: self.day.min(days_in_month(year, month)), ..self })
    }

    /// The seconds from `earlier` to this moment.
    pub(super) fn since(self, earlier: Moment) -> Decimal {
        let ((end, end_nanos), (start, start_nanos)) = (self.instant(), earlier.instant());
        Decimal::from(end - start) + Decimal::new(i64::from(end_nanos) - i64::from(start_nanos), 9)
    }

    /// The seconds of the minute, with their fraction.
    pub fn seconds(self) -> Decimal {
        Decimal::new(i64::from(self.second) * NANOS as i64 + i64::from(self.nanosecond), 9).normalize()
    }

    /// The fields that a value of type `ty` holds.
    pub fn restricted(self, ty: AtomicType) -> Moment {
        let fields = Fields::of(ty);
        let from = |present: bool| if present { self } else { Moment::REFERENCE };
        Moment {
            year: from(fields.year).year,
            month: from(fields.month).month,
            day: from(fields.day).day,
            timezone: self.timezone,
            ..from(fields.time)
        }
    }

    /// `None` if the text is no value of type `ty`.
    pub(super) fn parse(text: &str, ty: AtomicType) -> Option<Result<Moment>> {
        let fields = Fields::of(ty);
        let (mut rest, timezone) = split_timezone(text);
        let mut moment = Moment { timezone, ..Moment::REFERENCE };
        let mut year = i64::from(moment.year);
        if fields.year {
            year = take_year(&mut rest)?;
        }
        if fields.month {
            moment.month = take_pair(&mut rest, if fields.year { "-" } else { "--" })?;
        }
        if fields.day {
            moment.day = take_pair(&mut rest, if fields.month { "-" } else { "---" })?;
        }
        if fields.time {
            moment.hour = take_pair(&mut rest, if fields.day { "T" } else { "" })?;
            moment.minute = take_pair(&mut rest, ":")?;
            moment.second = take_pair(&mut rest, ":")?;
            if let Some(fraction) = rest.strip_prefix('.').filter(|fraction| is_digits(fraction)) {
                moment.nanosecond = format!("{fraction:0<9.9}").parse().ok()?;
                rest = "";
            }
        }
        let Moment { month, day, hour, minute, second, nanosecond, .. } = moment;
        let valid = rest.is_empty()
            && (1..=12).contains(&month)
            && (1..=days_in_month(year, month)).contains(&day)
            && ((hour < 24 && minute < 60 && second < 60) || (hour, minute, second, nanosecond) == (24, 0, 0, 0));
        valid.then(|| {
            moment.year = checked_year(year)?;
            Ok(if hour == 24 { moment.plus_seconds(Decimal::ZERO)?.restricted(ty) } else { moment })
        })
    }

    pub(super) fn write(self, f: &mut fmt::Formatter<'_>, ty: AtomicType) -> fmt::Result {
        let fields = Fields::of(ty);
        if fields.year {
            write!(f, "{}{:04}", if self.year < 0 { "-" } else { "" }, self.year.unsigned_abs())?;
        }
        if fields.month {
            write!(f, "{}{:02}", if fields.year { "-" } else { "--" }, self.month)?;
        }
        if fields.day {
            write!(f, "{}{:02}", if fields.month { "-" } else { "---" }, self.day)?;
        }
        if fields.time {
            write!(f, "{}{:02}:{:02}:{:02}", if fields.day { "T" } else { "" }, self.hour, self.minute, self.second)?;
            if self.nanosecond != 0 {
                f.write_str(format!(".{:09}", self.nanosecond).trim_end_matches('0'))?;
            }
        }
        match self.timezone {
            None => Ok(()),
            Some(0) => f.write_str("Z"),
            Some(zone) => {
                write!(f, "{}{:02}:{:02}", if zone < 0 { '-' } else { '+' }, zone.abs() / 60, zone.abs() % 60)
            }
        }
    }
}

/// Splits off a valid timezone. An invalid one stays in the text, which then does not parse.
fn split_timezone(text: &str) -> (&str, Option<i16>) {
    let numeric = || {
        let (before, mut zone) = text.split_at_checked(text.len().checked_sub(6)?)?;
        let (sign, mark) = if zone.starts_with('-') { (-1, "-") } else { (1, "+") };
        let (hours, minutes) = (take_pair(&mut zone, mark)?, take_pair(&mut zone, ":")?);
        let offset = i16::from(hours) * 60 + i16::from(minutes);
        (minutes < 60 && offset <= 14 * 60).then_some((before, Some(sign * offset)))
    };
    text.strip_suffix('Z').map(|before| (before, Some(0))).or_else(numeric).unwrap_or((text, None))
}

fn take_pair(text: &mut &str, separator: &str) -> Option<u8> {
    let (digits, rest) = text.strip_prefix(separator)?.split_at_checked(2)?;
    *text = rest;
    digits.parse().ok().filter(|_| is_digits(digits))
}

fn take_year(text: &mut &str) -> Option<i64> {
    let (sign, unsigned) = text.strip_prefix('-').map_or((1, *text), |rest| (-1, rest));
    let (digits, rest) = unsigned.split_at(unsigned.bytes().take_while(u8::is_ascii_digit).count());
    *text = rest;
    (digits.len() == 4 || (digits.len() > 4 && !digits.starts_with('0')))
        .then(|| sign * digits.parse().unwrap_or(i64::MAX))
}
