//! Parsing the dates of mail and HTTP.

use xqview_xdm::lexical::quote;
use xqview_xdm::{Atomic, AtomicType, Result};

use crate::call::all;
use crate::definition::{Definition, define};
use crate::format::date::{DAYS, MONTHS};
use crate::regex::Regex;

pub(super) const FUNCTIONS: &[Definition] = &[define("fn:parse-ietf-date(xs:string?) as xs:dateTime?", |call| {
    let invalid = |text| call.error("FORG0010", format!("{} is not a date in IETF form", quote(text)));
    all(call.optional_text(0).map(|text| parse(text)?.ok_or_else(|| invalid(text))).transpose()?)
})];

const ZONES: [(&str, i32); 11] = [
    ("UTC", 0),
    ("UT", 0),
    ("GMT", 0),
    ("EST", 5),
    ("EDT", 4),
    ("CST", 6),
    ("CDT", 5),
    ("MST", 7),
    ("MDT", 6),
    ("PST", 8),
    ("PDT", 7),
];

fn parse(text: &str) -> Result<Option<Atomic>> {
    let weekday = DAYS.map(|day| format!("{}(?:{})?", &day[..3], &day[3..])).join("|");
    let zone = ZONES.map(|zone| zone.0).join("|");
    let (day, month, year, gap) = ("([0-9]{1,2})", "([a-z]{3})", "([0-9]{4}|[0-9]{2})", r"(?:\s*-\s*|\s+)");
    let offset = format!(r"([+\-])([0-9]{{1,2}}?):?([0-9]{{2}})?(?:\s*\(\s*(?:{zone})\s*\))?");
    let time = format!(r"([0-9]{{1,2}}):([0-9]{{2}})(?::([0-9]{{2}}(?:\.[0-9]+)?))?(?:\s*(?:({zone})|{offset}))?");
    // Each form, with the groups of its day, month and year, and the first group of its time.
    let forms = [
        (format!(r"{day}{gap}{month}{gap}{year}\s+{time}"), [0, 1, 2, 3]),
        (format!(r"{month}{gap}{day}\s+{time}\s+{year}"), [1, 0, 9, 2]),
    ];
    for (form, [day, month, year, time]) in forms {
        let regex = Regex::get(&format!(r"^\s*(?:(?:{weekday}),?\s+)?{form}\s*$"), "i")?;
        if let Some(found) = regex.matches(text, true)?.0.pop() {
            let groups: Vec<_> = found.groups.into_iter().map(|range| &text[range.unwrap_or_default()]).collect();
            return Ok(assemble(groups[day], groups[month], groups[year], &groups[time..]));
        }
    }
    Ok(None)
}

fn assemble(day: &str, month: &str, year: &str, time: &[&str]) -> Option<Atomic> {
    let [hours, minutes, seconds, zone, sign, zone_hours, zone_minutes] = *time.first_chunk()?;
    let month = MONTHS.iter().position(|name| name[..3].eq_ignore_ascii_case(month))? + 1;
    let century = if year.len() == 2 { "19" } else { "" };
    let zone = match ZONES.iter().find(|known| known.0.eq_ignore_ascii_case(zone)) {
        Some((_, west)) => format!("-{west:02}:00"),
        None if sign.is_empty() => "Z".to_owned(),
        None => format!("{sign}{zone_hours:0>2}:{zone_minutes:0>2}"),
    };
    let lexical = format!("{century}{year}-{month:02}-{day:0>2}T{hours:0>2}:{minutes}:{seconds:0>2}{zone}");
    Atomic::from(lexical).cast(AtomicType::DateTime).ok()
}
