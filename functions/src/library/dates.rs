//! Functions on durations, dates and times.

use xqview_xdm::{Atomic, AtomicType, Decimal, Duration, Moment, Result, Sequence};

use crate::call::{Call, all};
use crate::definition::{Definition, define};

pub(super) const FUNCTIONS: &[Definition] = &[
    define("fn:years-from-duration(xs:duration?) as xs:integer?", |call| {
        all(duration(call, 0).map(|value| i64::from(value.months / 12)))
    }),
    define("fn:months-from-duration(xs:duration?) as xs:integer?", |call| {
        all(duration(call, 0).map(|value| i64::from(value.months % 12)))
    }),
    define("fn:days-from-duration(xs:duration?) as xs:integer?", |call| {
        all(duration(call, 0).map(|value| value.clock().0))
    }),
    define("fn:hours-from-duration(xs:duration?) as xs:integer?", |call| {
        all(duration(call, 0).map(|value| value.clock().1))
    }),
    define("fn:minutes-from-duration(xs:duration?) as xs:integer?", |call| {
        all(duration(call, 0).map(|value| value.clock().2))
    }),
    define("fn:seconds-from-duration(xs:duration?) as xs:decimal?", |call| {
        all(duration(call, 0).map(|value| value.clock().3))
    }),
    define("fn:year-from-dateTime(xs:dateTime?) as xs:integer?", year),
    define("fn:month-from-dateTime(xs:dateTime?) as xs:integer?", month),
    define("fn:day-from-dateTime(xs:dateTime?) as xs:integer?", day),
    define("fn:hours-from-dateTime(xs:dateTime?) as xs:integer?", hours),
    define("fn:minutes-from-dateTime(xs:dateTime?) as xs:integer?", minutes),
    define("fn:seconds-from-dateTime(xs:dateTime?) as xs:decimal?", seconds),
    define("fn:timezone-from-dateTime(xs:dateTime?) as xs:dayTimeDuration?", timezone),
    define("fn:adjust-dateTime-to-timezone(xs:dateTime?, [xs:dayTimeDuration?]) as xs:dateTime?", adjust),
    define("fn:year-from-date(xs:date?) as xs:integer?", year),
    define("fn:month-from-date(xs:date?) as xs:integer?", month),
    define("fn:day-from-date(xs:date?) as xs:integer?", day),
    define("fn:timezone-from-date(xs:date?) as xs:dayTimeDuration?", timezone),
    define("fn:adjust-date-to-timezone(xs:date?, [xs:dayTimeDuration?]) as xs:date?", adjust),
    define("fn:hours-from-time(xs:time?) as xs:integer?", hours),
    define("fn:minutes-from-time(xs:time?) as xs:integer?", minutes),
    define("fn:seconds-from-time(xs:time?) as xs:decimal?", seconds),
    define("fn:timezone-from-time(xs:time?) as xs:dayTimeDuration?", timezone),
    define("fn:adjust-time-to-timezone(xs:time?, [xs:dayTimeDuration?]) as xs:time?", adjust),
    define("fn:dateTime(xs:date?, xs:time?) as xs:dateTime?", |call| {
        let Some((date, time)) = moment(call, 0).zip(moment(call, 1)) else { return Ok(Sequence::default()) };
        if date.timezone.zip(time.timezone).is_some_and(|(a, b)| a != b) {
            return Err(call.error("FORG0008", "the date and the time have different timezones"));
        }
        let Moment { year, month, day, timezone, .. } = date;
        all([Atomic::Moment(
            AtomicType::DateTime,
            Moment { year, month, day, timezone: timezone.or(time.timezone), ..time },
        )])
    }),
];

fn duration(call: &Call<'_, '_>, index: usize) -> Option<Duration> {
    if let Atomic::Duration(_, value) = call.atomic(index)? { Some(*value) } else { None }
}

pub(super) fn moment(call: &Call<'_, '_>, index: usize) -> Option<Moment> {
    if let Atomic::Moment(_, value) = call.atomic(index)? { Some(*value) } else { None }
}

/// A timezone as a duration.
pub(super) fn offset(minutes: i16) -> Atomic {
    Atomic::Duration(AtomicType::DayTimeDuration, Duration { months: 0, seconds: (i32::from(minutes) * 60).into() })
}

fn year(call: &mut Call<'_, '_>) -> Result<Sequence> {
    all(moment(call, 0).map(|value| i64::from(value.year)))
}

fn month(call: &mut Call<'_, '_>) -> Result<Sequence> {
    all(moment(call, 0).map(|value| i64::from(value.month)))
}

fn day(call: &mut Call<'_, '_>) -> Result<Sequence> {
    all(moment(call, 0).map(|value| i64::from(value.day)))
}

fn hours(call: &mut Call<'_, '_>) -> Result<Sequence> {
    all(moment(call, 0).map(|value| i64::from(value.hour)))
}

fn minutes(call: &mut Call<'_, '_>) -> Result<Sequence> {
    all(moment(call, 0).map(|value| i64::from(value.minute)))
}

fn seconds(call: &mut Call<'_, '_>) -> Result<Sequence> {
    all(moment(call, 0).map(Moment::seconds))
}

fn timezone(call: &mut Call<'_, '_>) -> Result<Sequence> {
    all(moment(call, 0).and_then(|value| value.timezone).map(offset))
}

fn adjust(call: &mut Call<'_, '_>) -> Result<Sequence> {
    let timezone = match duration(call, 1) {
        Some(Duration { seconds, .. }) => {
            let minutes = i16::try_from(seconds / Decimal::from(60)).ok();
            let exact =
                minutes.filter(|minutes| (-840..=840).contains(minutes) && (seconds % Decimal::from(60)).is_zero());
            Some(exact.ok_or_else(|| call.error("FODT0003", "a timezone is whole minutes, up to 14 hours"))?)
        }
        None => (!call.has(1)).then_some(0),
    };
    let Some(Atomic::Moment(ty, value)) = call.atomic(0) else { return Ok(Sequence::default()) };
    let shift = value.timezone.zip(timezone).map_or(0, |(old, new)| i32::from(new - old) * 60);
    all([Atomic::Moment(ty.primitive(), Moment { timezone, ..value.plus_seconds(shift.into())? }.restricted(*ty))])
}
