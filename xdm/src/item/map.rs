//! Maps.

use crate::{Atomic, Sequence};

/// An XQuery map.
#[derive(Clone, Debug, Default)]
pub struct Map(Vec<(Atomic, Sequence)>);

impl Map {
    /// The entries.
    pub fn iter(&self) -> impl Iterator<Item = (&Atomic, &Sequence)> {
        self.0.iter().map(|(key, value)| (key, value))
    }
}
