//! `fn:format-dateTime`, `fn:format-date` and `fn:format-time`.

use xqview_xdm::lexical::{is_space, quote};
use xqview_xdm::{AtomicType, Error, Moment, Result};

use super::grouping::Grouping;
use super::integer::{DigitPattern, Numbering};
use crate::digits::zero_of;

pub(crate) const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
pub(crate) const DAYS: [&str; 7] = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];

/// The widest that a component can be asked to be.
const MAX_WIDTH: usize = 10_000;

/// What stands between square brackets.
struct Marker<'p> {
    component: char,
    token: &'p str,
    modifier: Option<char>,
    least: Option<usize>,
    most: Option<usize>,
}

/// `iso` chooses the ISO calendar over the one whose eras are BC and AD.
pub(crate) fn format(moment: Moment, ty: AtomicType, picture: &str, iso: bool) -> Result<String> {
    let malformed = |part: &str| Error::new("FOFD1340", format!("the picture is malformed at {}", quote(part)));
    let (mut out, mut rest) = (String::new(), picture);
    while let Some(at) = rest.find(['[', ']']) {
        out += &rest[..at];
        rest = &rest[at..];
        if rest.starts_with("[[") || rest.starts_with("]]") {
            out += &rest[..1];
            rest = &rest[2..];
            continue;
        }
        let (text, after) =
            rest.strip_prefix('[').and_then(|rest| rest.split_once(']')).ok_or_else(|| malformed(rest))?;
        let text = text.replace(is_space, "");
        let marker = Marker::parse(&text).ok_or_else(|| malformed(rest))?;
        let lacking = match ty {
            AtomicType::Date => "HhPmsf",
            AtomicType::Time => "YMDdFWwE",
            _ => "",
        };
        if lacking.contains(marker.component) {
            return Err(Error::new("FOFD1350", format!("an {ty} has no component [{}]", marker.component)));
        }
        out += &marker.format(moment, iso).ok_or_else(|| malformed(rest))?;
        rest = after;
    }
    Ok(out + rest)
}

impl Marker<'_> {
    fn parse(text: &str) -> Option<Marker<'_>> {
        let (component, rest) = (text.chars().next()?, text.get(1..)?);
        let (presentation, width) = rest.rsplit_once(',').unwrap_or((rest, "*"));
        let bound = |text: &str| match text {
            "*" => Some(None),
            _ => text.parse().ok().filter(|&width| width > 0).map(Some),
        };
        let (least, most) = width.split_once('-').unwrap_or((width, "*"));
        let (least, most) = (bound(least)?, bound(most)?);
        let modifier = presentation.chars().skip(1).last().filter(|c| "atco".contains(*c));
        let token = match (&presentation[..presentation.len() - usize::from(modifier.is_some())], component) {
            ("", _) => Marker::default_token(component),
            (token, _) => token,
        };
        let valid = least <= Some(MAX_WIDTH) && (most.is_none() || least <= most);
        valid.then_some(Marker { component, token, modifier, least, most })
    }

    fn default_token(component: char) -> &'static str {
        match component {
            'F' => "Nn",
            'P' => "n",
            'C' | 'E' => "N",
            'm' | 's' => "01",
            'Z' | 'z' => "01:01",
            _ => "1",
        }
    }

    fn format(&self, moment: Moment, iso: bool) -> Option<String> {
        let day = moment.epoch_day();
        let weekday = (day + 3).rem_euclid(7);
        let first_of_year = |moment: Moment| Moment { month: 1, day: 1, ..moment }.epoch_day();
        // A week belongs to the year and the month that hold its Thursday.
        let thursday = || moment.plus_seconds(((3 - weekday) * 86_400).into()).unwrap_or(moment);
        let named = matches!(self.token, "N" | "n" | "Nn");
        let number = match self.component {
            'M' if named => return Some(self.name(MONTHS[usize::from(moment.month) - 1])),
            'F' if named => return Some(self.name(DAYS[weekday as usize])),
            'P' => return Some(self.name(if moment.hour < 12 { "Am" } else { "Pm" })),
            'C' => return Some(self.name(if iso { "Iso" } else { "Ad" })),
            'E' if iso => return Some(if moment.year < 0 { "-" } else { "" }.to_owned()),
            'E' => return Some(self.name(if moment.year > 0 { "Ad" } else { "Bc" })),
            'f' => return self.fraction(moment.nanosecond),
            'Z' | 'z' => return self.timezone(moment.timezone),
            'Y' => i64::from(moment.year).abs(),
            'M' => moment.month.into(),
            'D' => moment.day.into(),
            'd' => day - first_of_year(moment) + 1,
            'F' => weekday + 1,
            'W' => (thursday().epoch_day() - first_of_year(thursday())) / 7 + 1,
            'w' => (i64::from(thursday().day) - 1) / 7 + 1,
            'H' => moment.hour.into(),
            'h' => (i64::from(moment.hour) + 11) % 12 + 1,
            'm' => moment.minute.into(),
            's' => moment.second.into(),
            _ => return None,
        };
        self.number(number, if named { Marker::default_token(self.component) } else { self.token })
    }

    fn padded(&self, text: &str) -> String {
        format!("{text:<0$}", self.least.unwrap_or(0))
    }

    /// `name` is in title case.
    fn name(&self, name: &str) -> String {
        let mut length = name.len().min(self.most.unwrap_or(usize::MAX));
        // Where a name must be cut, its usual three letters are best.
        if length < name.len() && self.least <= Some(3) {
            length = length.min(3);
        }
        self.padded(&match self.token {
            "Nn" => name[..length].to_owned(),
            "N" => name[..length].to_uppercase(),
            _ => name[..length].to_lowercase(),
        })
    }

    fn number(&self, mut number: i64, token: &str) -> Option<String> {
        let mut numbering = Numbering::parse(token)?;
        let mut most = self.most;
        if let Numbering::Digits(pattern) = &mut numbering {
            pattern.mandatory = pattern.mandatory.max(self.least.unwrap_or(0));
            most = most
                .or((pattern.grouping.signs >= 2).then_some(pattern.grouping.signs))
                .map(|most| most.max(pattern.mandatory));
        }
        if let Some(most) = most.filter(|&most| self.component == 'Y' && most < 10) {
            number %= 10i64.pow(most as u32);
        }
        Some(self.padded(&numbering.format(&number.to_string(), self.modifier == Some('o'))))
    }

    fn fraction(&self, nanosecond: u32) -> Option<String> {
        let has_digits = self.token.chars().any(|c| zero_of(c).is_some());
        let pattern = if has_digits { DigitPattern::parse(self.token.chars(), false)? } else { DigitPattern::plain() };
        let least = pattern.mandatory.max(self.least.unwrap_or(0));
        let signs = pattern.grouping.signs;
        let most = self.most.map(|most| most.max(signs)).or((signs > 1 && self.least.is_none()).then_some(signs));
        let digits = format!("{nanosecond:09}");
        let kept = digits[..most.unwrap_or(9).min(9)].trim_end_matches('0');
        let padding = std::iter::repeat_n('0', least.saturating_sub(kept.len()));
        Some(pattern.grouping.apply(kept.chars().chain(padding), pattern.zero).into_iter().collect())
    }

    fn timezone(&self, timezone: Option<i16>) -> Option<String> {
        let military = self.token == "Z";
        let Some(offset) = timezone else { return Some(if military { "J" } else { "" }.to_owned()) };
        let (hours, minutes) = (offset.abs() / 60, offset.abs() % 60);
        if military && minutes == 0 && hours <= 12 {
            let letters = if offset < 0 { "ZNOPQRSTUVWXY" } else { "ZABCDEFGHIKLM" };
            return letters.chars().nth(hours as usize).map(String::from);
        }
        if offset == 0 && self.modifier == Some('t') {
            return Some("Z".to_owned());
        }
        let token = if self.token.chars().any(|c| zero_of(c).is_some()) { self.token } else { "01:01" };
        let pattern = DigitPattern::parse(token.chars().rev(), false)?;
        let write = |number: i16, least| Grouping::default().whole(&number.to_string(), least, pattern.zero);
        let body = if pattern.grouping.signs > 2 || token.chars().count() > pattern.grouping.signs {
            pattern.grouping.whole(&(hours * 100 + minutes).to_string(), pattern.mandatory.max(3), pattern.zero)
        } else if minutes == 0 {
            write(hours, pattern.mandatory)
        } else {
            format!("{}:{}", write(hours, pattern.mandatory), write(minutes, 2))
        };
        Some(format!("{}{}{body}", if self.component == 'z' { "GMT" } else { "" }, if offset < 0 { '-' } else { '+' }))
    }
}
