//! `fn:format-integer`.

use super::grouping::Grouping;
use super::words;
use crate::digits::zero_of;

/// A pattern of digits and separators, such as `#,##0`.
#[derive(Clone)]
pub(super) struct DigitPattern {
    pub(super) zero: char,
    pub(super) mandatory: usize,
    pub(super) grouping: Grouping,
}

impl DigitPattern {
    /// Reads signs from the decimal point outwards: mandatory digits, then optional ones. `None` if malformed.
    pub(super) fn parse(signs: impl Iterator<Item = char> + Clone, repeats: bool) -> Option<DigitPattern> {
        let is_digit_sign = |c: char| c == '#' || zero_of(c).is_some();
        let zero = signs.clone().find_map(zero_of)?;
        let digit_signs = signs.clone().filter(|&c| is_digit_sign(c));
        let mandatory = digit_signs.clone().take_while(|&c| zero_of(c) == Some(zero)).count();
        let grouping = Grouping::new(signs.clone().map(|c| (!is_digit_sign(c)).then_some(c)), repeats);
        let valid = digit_signs.skip(mandatory).all(|c| c == '#')
            && !grouping.is_malformed()
            && signs.clone().last().is_some_and(is_digit_sign)
            && signs.clone().all(|c| is_digit_sign(c) || !c.is_alphanumeric());
        valid.then_some(DigitPattern { zero, mandatory, grouping })
    }

    pub(super) fn plain() -> DigitPattern {
        DigitPattern { zero: '0', mandatory: 1, grouping: Grouping::default() }
    }
}

/// A primary format token.
pub(super) enum Numbering<'p> {
    Digits(DigitPattern),
    Other(&'p str),
}

impl Numbering<'_> {
    /// `None` if the token is malformed. One that is not known stands for `1`.
    pub(super) fn parse(token: &str) -> Option<Numbering<'_>> {
        match token {
            "" => None,
            _ if token.chars().any(|c| zero_of(c).is_some()) => {
                DigitPattern::parse(token.chars().rev(), true).map(Numbering::Digits)
            }
            _ => Some(Numbering::Other(token)),
        }
    }

    /// Formats a number that is given as ASCII digits.
    pub(super) fn format(&self, digits: &str, ordinal: bool) -> String {
        let in_digits = |pattern: &DigitPattern| {
            let suffix = if ordinal { words::ordinal_suffix(digits) } else { "" };
            pattern.grouping.whole(digits, pattern.mandatory, pattern.zero) + suffix
        };
        match self {
            Numbering::Digits(pattern) => in_digits(pattern),
            Numbering::Other(token) => {
                let spelled = digits.parse().ok().and_then(|number| spell(number, token, ordinal));
                spelled.unwrap_or_else(|| in_digits(&DigitPattern::plain()))
            }
        }
    }
}

/// `None` if the token is not known, or its sequence does not have the number.
fn spell(number: u64, token: &str, ordinal: bool) -> Option<String> {
    let in_words = || if ordinal { words::ordinal(number) } else { words::cardinal(number) };
    let first = token.chars().next()?;
    let alphabet = |last: char| (first..=last).filter(|c| !matches!(c, '\u{3A2}' | '\u{3C2}')).collect::<Vec<_>>();
    Some(match (token, number) {
        ("w", _) => in_words().to_lowercase(),
        ("W", _) => in_words().to_uppercase(),
        ("Ww", _) => in_words(),
        ("I", 1..5000) => words::roman(number),
        ("i", 1..5000) => words::roman(number).to_lowercase(),
        ("a", 1..) => words::letters(number, &alphabet('z')),
        ("A", 1..) => words::letters(number, &alphabet('Z')),
        ("α", 1..) => words::letters(number, &alphabet('ω')),
        ("Α", 1..) => words::letters(number, &alphabet('Ω')),
        ("①" | "⑴" | "⒈", 1..=20) => (first..).nth(number as usize - 1)?.to_string(),
        ("一", 1..10_000) => words::kanji(number),
        _ => return None,
    })
}

/// Formats an integer that is given in canonical form. `None` if the picture is malformed.
pub(crate) fn format(integer: &str, picture: &str) -> Option<String> {
    let (token, modifier) = picture.rsplit_once(';').unwrap_or((picture, ""));
    let body = modifier.strip_suffix(['a', 't']).unwrap_or(modifier);
    let variant = body.strip_prefix(['c', 'o']).or(body.is_empty().then_some(""))?;
    if !variant.is_empty() && variant.strip_prefix('(')?.strip_suffix(')')?.is_empty() {
        return None;
    }
    let (sign, digits) = integer.split_at(usize::from(integer.starts_with('-')));
    Some(sign.to_owned() + &Numbering::parse(token)?.format(digits, modifier.starts_with('o')))
}
