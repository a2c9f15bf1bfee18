//! Formatting integers, numbers, dates and times.

use xqview_xdm::lexical::{self, quote};
use xqview_xdm::{Atomic, Error, Name, Result, Sequence};

use crate::call::{Call, one};
use crate::definition::{Definition, define};
use crate::{DecimalFormat, format};

const CALENDARS: &str = "AD AH AME AM AP AS BE CB CE CL CS EE FE ISO JE KE KY ME MS NS OS RS SE SH SS TE VE VS";

pub(super) const FUNCTIONS: &[Definition] = &[
    define("fn:format-integer(xs:integer?, xs:string, [xs:string?]) as xs:string", |call| {
        let Some(value) = call.atomic(0) else { return one("") };
        one(format::integer::format(&value.to_text(), call.text(1)).ok_or_else(|| malformed(call))?)
    }),
    define("fn:format-number(xs:numeric?, xs:string, [xs:string?]) as xs:string", |call| {
        let value = call.atomic(0).unwrap_or(&Atomic::Double(f64::NAN));
        one(format::number::format(value, call.text(1), &decimal_format(call)?).ok_or_else(|| malformed(call))?)
    }),
    define("fn:format-dateTime(xs:dateTime?, xs:string) as xs:string?", format_moment),
    define(
        "fn:format-dateTime(xs:dateTime?, xs:string, xs:string?, xs:string?, xs:string?) as xs:string?",
        format_moment,
    ),
    define("fn:format-date(xs:date?, xs:string) as xs:string?", format_moment),
    define("fn:format-date(xs:date?, xs:string, xs:string?, xs:string?, xs:string?) as xs:string?", format_moment),
    define("fn:format-time(xs:time?, xs:string) as xs:string?", format_moment),
    define("fn:format-time(xs:time?, xs:string, xs:string?, xs:string?, xs:string?) as xs:string?", format_moment),
];

fn malformed(call: &Call<'_, '_>) -> Error {
    call.error("FODF1310", format!("the picture {} is malformed", quote(call.text(1))))
}

/// The namespace and the local part of `local`, `prefix:local` or `Q{uri}local`.
fn expand<'a>(call: &'a Call<'_, '_>, name: &'a str) -> Option<(&'a str, &'a str)> {
    let name = lexical::trim(name);
    if let Some(braced) = name.strip_prefix("Q{") {
        return braced.split_once('}').filter(|(_, local)| lexical::is_ncname(local));
    }
    let (prefix, local) = lexical::split_qname(name)?;
    Some((if prefix.is_empty() { "" } else { call.context.statics().namespace(prefix)? }, local))
}

fn decimal_format(call: &Call<'_, '_>) -> Result<DecimalFormat> {
    let formats = &call.context.statics().decimal_formats;
    let find = |wanted| {
        formats.iter().find(|(name, _): &&(Name, _)| (name.uri(), name.local()) == wanted).map(|found| found.1.clone())
    };
    match call.optional_text(2) {
        None => Ok(find(("", "")).unwrap_or_default()),
        Some(name) => {
            let unknown = || call.error("FODF1280", format!("there is no decimal format {}", quote(name)));
            expand(call, name).and_then(find).ok_or_else(unknown)
        }
    }
}

/// A language or a calendar that is not supported is answered in English or in the Gregorian one, and the result says so.
fn format_moment(call: &mut Call<'_, '_>) -> Result<Sequence> {
    let Some(Atomic::Moment(ty, moment)) = call.atomic(0) else { return Ok(Sequence::default()) };
    let written = call.optional_text(3).unwrap_or("AD");
    let calendar = expand(call, written)
        .filter(|(uri, local)| !uri.is_empty() || CALENDARS.split(' ').any(|known| known == *local));
    let calendar = calendar.ok_or_else(|| call.error("FOFD1340", format!("{} names no calendar", quote(written))))?;
    let english = matches!(call.text(2).to_ascii_lowercase().split('-').next(), Some("" | "en"));
    let notes = [(english, "[Language: en]"), (matches!(calendar, ("", "AD" | "ISO")), "[Calendar: AD]")];
    let prefix: String = notes.into_iter().filter(|note| !note.0).map(|note| note.1).collect();
    one(prefix + &format::date::format(*moment, *ty, call.text(1), calendar == ("", "ISO"))?)
}
