//! Function items.

use crate::Sequence;

/// A function item other than a map or an array.
#[derive(Clone, Debug)]
pub struct Function {
    /// The values that it closes over.
    pub captures: Vec<Sequence>,
}
