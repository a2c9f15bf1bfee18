//! Arrays.

use super::function::drop_nested;
use crate::{Error, Item, Result, Sequence};

/// An XQuery array: a list of sequences.
#[derive(Clone, Debug, Default)]
pub struct Array(pub Vec<Sequence>);

impl Array {
    /// The index of a position, which counts from 1.
    pub fn index(&self, position: i64) -> Result<usize> {
        let index = usize::try_from(position.saturating_sub(1)).ok().filter(|&index| index < self.0.len());
        index.ok_or_else(|| {
            Error::new("FOAY0001", format!("an array of size {} has no member {position}", self.0.len()))
        })
    }

    /// The member at a position, which counts from 1.
    pub fn get(&self, position: i64) -> Result<&Sequence> {
        Ok(&self.0[self.index(position)?])
    }
}

impl From<Array> for Item {
    fn from(array: Array) -> Item {
        Item::Array(array.into())
    }
}

impl Drop for Array {
    fn drop(&mut self) {
        drop_nested(&mut self.0);
    }
}
