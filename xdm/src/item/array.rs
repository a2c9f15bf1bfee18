//! Arrays.

use crate::Sequence;

/// An XQuery array: a list of sequences.
#[derive(Clone, Debug, Default)]
pub struct Array(pub Vec<Sequence>);
