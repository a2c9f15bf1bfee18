//! Grouping separators.

use crate::digits::in_family;

/// Separators, each with the number of digits between it and the decimal point, nearest first.
#[derive(Clone, Default)]
pub(super) struct Grouping {
    separators: Vec<(usize, char)>,
    /// Whether the first separator repeats at every multiple of its position.
    regular: bool,
    /// The number of digit signs in the picture.
    pub(super) signs: usize,
}

impl Grouping {
    /// Reads signs from the decimal point outwards. `None` is a digit sign. Only the whole part `repeats`.
    pub(super) fn new(signs: impl Iterator<Item = Option<char>>, repeats: bool) -> Grouping {
        let mut grouping = Grouping::default();
        for sign in signs {
            match sign {
                Some(separator) => grouping.separators.push((grouping.signs, separator)),
                None => grouping.signs += 1,
            }
        }
        if let Some(&(size, separator)) = grouping.separators.first().filter(|_| repeats) {
            let expected = |count| (size * count, separator);
            grouping.regular = grouping.separators.iter().zip(1..).all(|(found, count)| *found == expected(count))
                && grouping.signs <= size * (grouping.separators.len() + 1);
        }
        grouping
    }

    /// Whether two separators touch, or one touches the decimal point.
    pub(super) fn is_malformed(&self) -> bool {
        let positions = || self.separators.iter().map(|separator| separator.0);
        [0].into_iter().chain(positions()).zip(positions()).any(|(before, position)| before == position)
    }

    /// ASCII digits, from the decimal point outwards, in the family of `zero` and with separators among them.
    pub(super) fn apply(&self, digits: impl Iterator<Item = char>, zero: char) -> Vec<char> {
        let mut out = Vec::new();
        for (position, digit) in digits.enumerate() {
            let fits = |at: usize| at == position || (self.regular && position > 0 && position.is_multiple_of(at));
            out.extend(self.separators.iter().find(|separator| fits(separator.0)).map(|separator| separator.1));
            out.push(in_family(digit, zero));
        }
        out
    }

    /// The whole part of a number, padded to at least `least` digits.
    pub(super) fn whole(&self, digits: &str, least: usize, zero: char) -> String {
        let padding = std::iter::repeat_n('0', least.saturating_sub(digits.len()));
        self.apply(digits.chars().rev().chain(padding), zero).into_iter().rev().collect()
    }
}
