//! Arrays.

use super::function::drop_nested;
use crate::budget::{self, Charge};
use crate::{Collector, Error, Item, Result, Sequence};

/// An XQuery array: a list of sequences.
#[derive(Clone, Debug, Default)]
pub struct Array(pub Vec<Sequence>, Charge);

impl Array {
    /// An array of these members.
    pub fn new(members: Vec<Sequence>) -> Array {
        let charge = Charge::new(48 + members.iter().map(Sequence::weight).sum::<usize>());
        Array(members, charge)
    }

    /// Appends a member, and fails if that is past the budget.
    pub fn push(&mut self, member: Sequence) -> Result<()> {
        self.1.grow(member.weight()).map(|()| self.0.push(member))
    }

    /// Collects members, and fails on the first error or when they are past the budget.
    pub fn gather(members: impl IntoIterator<Item = Result<Sequence>>) -> Result<Array> {
        let mut array = Array::new(Vec::new());
        members.into_iter().try_for_each(|member| array.push(member?))?;
        Ok(array)
    }

    /// The items, with each array among them replaced by its members, to any depth.
    pub fn flatten(items: &[Item]) -> Result<Sequence> {
        fn add(items: &[Item], flat: &mut Collector) -> Result<()> {
            budget::tick(1 + items.len())?;
            items.iter().try_for_each(|item| match item {
                Item::Array(array) => crate::deeper(|| array.0.iter().try_for_each(|member| add(member, flat))),
                _ => flat.push(item.clone()),
            })
        }
        let mut flat = Collector::default();
        add(items, &mut flat).map(|()| flat.finish())
    }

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
