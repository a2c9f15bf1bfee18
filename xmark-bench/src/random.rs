//! Seeded draws of the values that documents and updates hold.

use std::fmt::{self, Display};

use crate::words;

/// An amount of money, written with two decimals.
#[derive(Clone, Copy)]
pub(crate) struct Cents(pub(crate) u32);

impl Display for Cents {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}.{:02}", self.0 / 100, self.0 % 100)
    }
}

/// The same seed gives the same values.
pub(crate) struct Random(fastrand::Rng);

impl Random {
    pub(crate) fn new(seed: u64) -> Self {
        Self(fastrand::Rng::with_seed(seed))
    }

    pub(crate) fn below(&mut self, bound: u32) -> u32 {
        self.0.u32(..bound)
    }

    pub(crate) fn between(&mut self, low: u32, high: u32) -> u32 {
        self.0.u32(low..=high)
    }

    pub(crate) fn chance(&mut self, probability: f64) -> bool {
        self.0.f64() < probability
    }

    pub(crate) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len() as u32) as usize]
    }

    pub(crate) fn shuffle<T>(&mut self, values: &mut [T]) {
        self.0.shuffle(values);
    }

    /// A geometrically distributed count: mostly small, now and then large.
    pub(crate) fn count(&mut self, mean: f64) -> u32 {
        ((1.0 - self.0.f64()).ln() / (mean / (mean + 1.0)).ln()) as u32
    }

    pub(crate) fn price(&mut self) -> Cents {
        Cents(1 + self.count(10_000.0))
    }

    pub(crate) fn raise(&mut self) -> Cents {
        Cents(150 * (1 + self.count(9.4)))
    }

    /// Bell-shaped around 40,000, with a floor.
    pub(crate) fn income(&mut self) -> Cents {
        let bell = (0..12).map(|_| self.0.f64()).sum::<f64>() - 6.0;
        Cents(((40_000.0 + 30_000.0 * bell).max(9900.0) * 100.0) as u32)
    }

    pub(crate) fn date(&mut self) -> String {
        format!("{:02}/{:02}/{}", self.between(1, 12), self.between(1, 28), self.between(1998, 2001))
    }

    pub(crate) fn time(&mut self) -> String {
        format!("{:02}:{:02}:{:02}", self.below(24), self.below(60), self.below(60))
    }

    /// Q14 looks for "gold", which at this rate is in about 7% of the descriptions, as it is in XMark's.
    pub(crate) fn word(&mut self) -> &'static str {
        if self.below(2200) == 0 { "gold" } else { self.pick(&words::PROSE) }
    }

    pub(crate) fn phrase(&mut self, words: u32) -> String {
        (0..words).map(|_| self.word()).collect::<Vec<_>>().join(" ")
    }

    /// A pronounceable proper name.
    pub(crate) fn name(&mut self) -> String {
        let mut name: String = (0..self.between(2, 3)).map(|_| self.pick(&words::SYLLABLES)).collect();
        name[..1].make_ascii_uppercase();
        name
    }

    pub(crate) fn full_name(&mut self) -> String {
        format!("{} {}", self.name(), self.name())
    }

    pub(crate) fn email(&mut self) -> String {
        format!("mailto:{}@{}.example", self.name(), self.pick(&words::SYLLABLES))
    }

    pub(crate) fn country(&mut self) -> &'static str {
        if self.chance(0.75) { "United States" } else { self.pick(&words::COUNTRIES) }
    }
}
