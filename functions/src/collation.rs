//! Collations: by code point, HTML's ASCII case-insensitive one, and a stand-in for the Unicode Collation Algorithm.
//!
//! The stand-in compares base letters, then accents, then case, with no language's tailoring. The specification allows
//! that unless the URI says `fallback=no`, which is therefore refused.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use unicode_normalization::char::{decompose_compatible, is_combining_mark};
use xqview_xdm::lexical::quote;
use xqview_xdm::{Atomic, Error, Item, Result, Snapshot, budget};

const CODEPOINT: &str = "http://www.w3.org/2005/xpath-functions/collation/codepoint";
const HTML: &str = "http://www.w3.org/2005/xpath-functions/collation/html-ascii-case-insensitive";
const UCA: &str = "http://www.w3.org/2013/collation/UCA";

/// A way to compare strings. The default compares code points.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Collation(Rules);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
enum Rules {
    #[default]
    Codepoint,
    AsciiCaseless,
    Unicode(Tailoring),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Tailoring {
    /// From 1, base letters only, to 5, identical.
    strength: u8,
    numeric: bool,
    upper_first: bool,
    case_level: bool,
    backwards: bool,
    /// Spaces and punctuation do not count on the first three levels.
    shifted: bool,
    /// Nor on the fourth.
    blanked: bool,
}

/// What one character counts for on each level.
#[derive(PartialEq)]
struct Unit {
    base: String,
    accents: String,
    case: char,
}

impl Collation {
    /// The collation that a URI names, or the error `FOCH0002`.
    pub fn find(uri: &str, base_uri: Option<&str>) -> Result<Collation> {
        let resolved = base_uri.and_then(|base| crate::resolve_uri(uri, base));
        let rules = match resolved.as_deref().unwrap_or(uri) {
            CODEPOINT => Some(Rules::Codepoint),
            HTML => Some(Rules::AsciiCaseless),
            UCA => Tailoring::parse("").map(Rules::Unicode),
            other => other
                .split_once('?')
                .filter(|parts| parts.0 == UCA)
                .and_then(|parts| Tailoring::parse(parts.1))
                .map(Rules::Unicode),
        };
        rules
            .map(Collation)
            .ok_or_else(|| Error::new("FOCH0002", format!("the collation {} is not supported", quote(uri))))
    }

    /// Whether this compares code points, so that values are their own sort keys.
    #[inline]
    pub fn is_codepoint(self) -> bool {
        self.0 == Rules::Codepoint
    }

    /// A value that compares by code points as `value` does under this collation. Other values than text stay.
    #[inline]
    pub fn sort_key(self, value: &Atomic) -> Cow<'_, Atomic> {
        match value.as_text() {
            Some(text) if !self.is_codepoint() => Cow::Owned(self.key(text).as_ref().into()),
            _ => Cow::Borrowed(value),
        }
    }

    /// Fails unless the budget has room to work on the longest text among `items`.
    pub fn afford(self, items: &[Item], snapshot: Snapshot<'_>) -> Result<()> {
        const BYTES_A_CHARACTER: usize = 160;
        if !matches!(self.0, Rules::Unicode(_)) {
            return Ok(());
        }
        items.iter().try_for_each(|item| {
            let bytes = match item {
                Item::Atomic(value) => value.as_text().map_or(0, str::len),
                Item::Node(node) => snapshot.cursor(node).values().map(str::len).sum(),
                _ => 0,
            };
            budget::afford(bytes * BYTES_A_CHARACTER).and_then(|()| budget::tick(bytes))
        })
    }

    pub(crate) fn uri(self) -> String {
        match self.0 {
            Rules::Codepoint => CODEPOINT.to_owned(),
            Rules::AsciiCaseless => HTML.to_owned(),
            Rules::Unicode(tailoring) => format!("{UCA}?{}", tailoring.parameters()),
        }
    }

    pub(crate) fn key(self, text: &str) -> Cow<'_, str> {
        match self.0 {
            Rules::Codepoint => text.into(),
            Rules::AsciiCaseless => text.to_ascii_lowercase().into(),
            Rules::Unicode(tailoring) => tailoring.key(text).into(),
        }
    }

    pub(crate) fn compare(self, a: &str, b: &str) -> Ordering {
        self.key(a).cmp(&self.key(b))
    }

    /// The bytes of the first match of `part` in `text`.
    #[inline]
    pub(crate) fn search(self, text: &str, part: &str) -> Result<Option<Range<usize>>> {
        let Rules::Unicode(tailoring) = self.0 else {
            return Ok(self.key(text).find(&*self.key(part)).map(|start| start..start + part.len()));
        };
        let ((units, places), (wanted, _)) = (tailoring.matchable(text)?, tailoring.units(part));
        if wanted.is_empty() {
            return Ok(Some(0..0));
        }
        for (at, window) in units.windows(wanted.len()).enumerate() {
            budget::tick(1)?;
            if window == wanted {
                return Ok(Some(places[at].start..places[at + wanted.len() - 1].end));
            }
        }
        Ok(None)
    }

    /// Whether `text` starts with `part`, or ends with it.
    pub(crate) fn has_affix(self, text: &str, part: &str, at_end: bool) -> Result<bool> {
        Ok(match self.0 {
            Rules::Unicode(tailoring) => {
                let (units, wanted) = (tailoring.matchable(text)?.0, tailoring.units(part).0);
                if at_end { units.ends_with(&wanted) } else { units.starts_with(&wanted) }
            }
            _ if at_end => self.key(text).ends_with(&*self.key(part)),
            _ => self.key(text).starts_with(&*self.key(part)),
        })
    }
}

impl Tailoring {
    fn parse(parameters: &str) -> Option<Tailoring> {
        let mut tailoring = Tailoring { strength: 3, ..Tailoring::default() };
        for (name, value) in parameters.split(';').filter_map(|parameter| parameter.split_once('=')) {
            match name {
                "fallback" if value == "no" => return None,
                "strength" => {
                    let levels = ["primary", "secondary", "tertiary", "quaternary", "identical"];
                    let level = (1..).zip(levels).find(|(number, word)| value == *word || value.parse() == Ok(*number));
                    tailoring.strength = level.map_or(3, |level| level.0);
                }
                "numeric" => tailoring.numeric = value == "yes",
                "caseFirst" => tailoring.upper_first = value == "upper",
                "caseLevel" => tailoring.case_level = value == "yes",
                "backwards" => tailoring.backwards = value == "yes",
                "alternate" => {
                    tailoring.blanked = value == "blanked";
                    tailoring.shifted = tailoring.blanked || value == "shifted";
                }
                _ => {}
            }
        }
        Some(tailoring)
    }

    fn parameters(self) -> String {
        let switches = [
            (self.numeric, ";numeric=yes"),
            (self.upper_first, ";caseFirst=upper"),
            (self.case_level, ";caseLevel=yes"),
            (self.backwards, ";backwards=yes"),
            (self.shifted && !self.blanked, ";alternate=shifted"),
            (self.blanked, ";alternate=blanked"),
        ];
        let set: String = switches.into_iter().filter(|switch| switch.0).map(|switch| switch.1).collect();
        format!("strength={}{set}", self.strength)
    }

    /// The units of a text, and the bytes that each comes from.
    fn units(self, text: &str) -> (Vec<Unit>, Vec<Range<usize>>) {
        let (mut units, mut places) = (Vec::<Unit>::new(), Vec::<Range<usize>>::new());
        for (start, whole) in text.char_indices() {
            let end = start + whole.len_utf8();
            decompose(whole, |c| match (units.last_mut(), places.last_mut()) {
                (Some(unit), Some(place)) if is_combining_mark(c) => {
                    unit.accents.extend((self.strength >= 2).then_some(c));
                    place.end = end;
                }
                _ if (c.is_control() && !c.is_whitespace()) || (self.shifted && !c.is_alphanumeric()) => {}
                _ => {
                    // Upper-casing first makes ß and ss, and both small sigmas, the same letters.
                    for base in c.to_uppercase().flat_map(char::to_lowercase) {
                        let class = if c.is_alphabetic() {
                            'c'
                        } else if c.is_numeric() {
                            'b'
                        } else {
                            'a'
                        };
                        let later = (self.strength >= 3 || self.case_level) && (base != c) != self.upper_first;
                        let base = [class, base].into_iter().collect();
                        units.push(Unit { base, accents: String::new(), case: if later { '2' } else { '1' } });
                        places.push(start..end);
                    }
                }
            });
        }
        (units, places)
    }

    fn matchable(self, text: &str) -> Result<(Vec<Unit>, Vec<Range<usize>>)> {
        if self.numeric {
            return Err(Error::new("FOCH0004", "a numeric collation cannot match parts of strings"));
        }
        Ok(self.units(text))
    }

    fn key(self, text: &str) -> String {
        let mut units = self.units(text).0;
        if self.numeric {
            units = merge_digits(units);
        }
        let mut key: String = units.iter().map(|unit| unit.base.as_str()).collect();
        let mut accents: Vec<_> = units.iter().map(|unit| unit.accents.as_str()).collect();
        if self.backwards {
            accents.reverse();
        }
        key.extend(["\0", &accents.join("\u{1}"), "\0"]);
        key.extend(units.iter().map(|unit| unit.case));
        if self.strength >= 4 && self.shifted && !self.blanked {
            key.extend(text.chars().map(|c| if c.is_alphanumeric() { char::MAX } else { c }));
        }
        if self.strength == 5 {
            key.push('\0');
            key.extend(unicode_normalization::UnicodeNormalization::nfd(text));
        }
        key
    }
}

/// Splits a character into letters and marks. Unicode's decompositions leave out strokes and some ligatures.
fn decompose(whole: char, mut each: impl FnMut(char)) {
    const STROKED: [(char, &str); 6] = [('ø', "o"), ('ł', "l"), ('đ', "d"), ('ħ', "h"), ('æ', "ae"), ('œ', "oe")];
    const STROKE: char = '\u{338}';
    decompose_compatible(whole, |c| match STROKED.iter().find(|entry| c.to_lowercase().eq([entry.0])) {
        Some((lower, letters)) => {
            letters.chars().for_each(|letter| each(if c == *lower { letter } else { letter.to_ascii_uppercase() }));
            each(STROKE);
        }
        None => each(c),
    });
}

/// Makes one unit of each run of digits. Its length comes first, so that longer numbers sort later.
fn merge_digits(units: Vec<Unit>) -> Vec<Unit> {
    let is_digit = |unit: &Unit| unit.base.ends_with(|c: char| c.is_ascii_digit());
    let mut merged = Vec::new();
    let mut units = units.into_iter().peekable();
    while let Some(mut unit) = units.next() {
        if is_digit(&unit) {
            let mut digits = unit.base.split_off(1);
            while let Some(next) = units.next_if(is_digit) {
                digits.push_str(&next.base[1..]);
            }
            let digits = digits.trim_start_matches('0');
            unit.base = format!("b{:010}{digits}", digits.len());
        }
        merged.push(unit);
    }
    merged
}
