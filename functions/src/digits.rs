//! Numbers as decimal digits, for rounding and formatting at any precision.

use unicode_general_category::{GeneralCategory, get_general_category};

/// Which way a number that lies halfway goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Tie {
    Up,
    ToEven,
}

/// The number `0.DIGITS * 10^point`. The digits neither start nor end with a zero.
#[derive(Clone)]
pub(crate) struct Digits {
    pub(crate) negative: bool,
    digits: String,
    pub(crate) point: i64,
}

impl Digits {
    /// Reads a finite number as Rust or XQuery prints it.
    pub(crate) fn parse(text: &str) -> Digits {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let unsigned = mantissa.trim_start_matches('-');
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let all = [whole, fraction].concat();
        let significant = all.trim_start_matches('0');
        let point = significant.len() as i64 - fraction.len() as i64 + exponent.parse().unwrap_or(0);
        let digits = significant.trim_end_matches('0').to_owned();
        Digits { negative: text.starts_with('-'), point: if digits.is_empty() { 0 } else { point }, digits }
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.digits.is_empty()
    }

    /// Rounds to so many places after the point.
    pub(crate) fn round(mut self, places: i64, tie: Tie) -> Digits {
        let Ok(kept) = usize::try_from(self.point.saturating_add(places)) else {
            return Digits { digits: String::new(), point: 0, ..self };
        };
        let dropped = self.digits.split_off(kept.min(self.digits.len()));
        let away = match tie {
            _ if dropped != "5" => dropped.as_str() > "5",
            Tie::Up => !self.negative,
            Tie::ToEven => self.digits.ends_with(['1', '3', '5', '7', '9']),
        };
        self.digits.truncate(self.digits.trim_end_matches(if away { '9' } else { '0' }).len());
        if away {
            let last = self.digits.pop();
            self.digits.push(last.map_or('1', |digit| char::from(digit as u8 + 1)));
            self.point += i64::from(last.is_none());
        } else if self.is_zero() {
            self.point = 0;
        }
        self
    }

    /// The digits before the point, with no leading zero.
    pub(crate) fn whole(&self) -> String {
        self.digits.chars().chain(std::iter::repeat('0')).take(self.point.max(0) as usize).collect()
    }

    /// The digits after the point, with no trailing zero.
    pub(crate) fn fraction(&self) -> String {
        "0".repeat((-self.point).max(0) as usize) + self.digits.get(self.point.max(0) as usize..).unwrap_or_default()
    }
}

fn is_decimal_digit(code: u32) -> bool {
    char::from_u32(code).is_some_and(|c| get_general_category(c) == GeneralCategory::DecimalNumber)
}

/// The zero of the family of a decimal digit. Unicode puts each family in a run of ten, and some runs touch.
pub(crate) fn zero_of(digit: char) -> Option<char> {
    let run = (0..=u32::from(digit)).rev().take_while(|&code| is_decimal_digit(code)).count() as u32;
    char::from_u32(u32::from(digit) - run.checked_sub(1)? % 10)
}

/// An ASCII digit in the family of `zero`.
pub(crate) fn in_family(digit: char, zero: char) -> char {
    digit.to_digit(10).and_then(|value| char::from_u32(u32::from(zero) + value)).unwrap_or(digit)
}
