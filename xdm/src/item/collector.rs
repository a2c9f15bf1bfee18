//! Sequences under construction, and what items weigh in the budget.

use super::{Items, Many, Sequence};
use crate::budget::{self, Charge};
use crate::{Atomic, Item, Result, Snapshot};

/// An item's place in a vector, with its share of the spare capacity.
const PLACE: usize = 32;

/// A sequence that is held to the budget as it grows.
#[derive(Debug, Default)]
pub struct Collector {
    /// Most sequences have one item, and need neither a vector nor an account.
    only: Sequence,
    items: Vec<Item>,
    charge: Charge,
}

impl Collector {
    /// Appends an item.
    #[inline]
    pub fn push(&mut self, item: Item) -> Result<()> {
        if self.items.is_empty() && matches!(self.only.0, Items::None) {
            self.only = item.into();
            return Ok(());
        }
        self.push_another(item)
    }

    fn push_another(&mut self, item: Item) -> Result<()> {
        if let Items::One(first) = std::mem::take(&mut self.only.0) {
            self.charge.add(Many::HEADER + first.weight());
            self.items.push(first);
        }
        self.charge.grow(item.weight())?;
        self.items.push(item);
        Ok(())
    }

    /// Appends copies of items.
    pub fn extend<'i>(&mut self, items: impl IntoIterator<Item = &'i Item>) -> Result<()> {
        items.into_iter().try_for_each(|item| self.push(item.clone()))
    }

    /// Fails unless this many items can be appended.
    pub fn afford(count: usize) -> Result<()> {
        budget::afford(count.saturating_mul(PLACE))
    }

    /// The sequence.
    #[inline]
    pub fn finish(self) -> Sequence {
        let Collector { only, items, charge } = self;
        if items.is_empty() { only } else { Sequence(Items::Many(Many { items, charge }.into())) }
    }
}

impl Sequence {
    /// Collects items, and fails on the first error or when they are past the budget.
    #[inline]
    pub fn gather<T: Into<Item>>(items: impl IntoIterator<Item = Result<T>>) -> Result<Sequence> {
        let mut collector = Collector::default();
        items.into_iter().try_for_each(|item| collector.push(item?.into()))?;
        Ok(collector.finish())
    }

    /// About the bytes that this adds to what holds it. A longer sequence counts by itself.
    #[inline]
    pub fn weight(&self) -> usize {
        if let Items::One(item) = &self.0 { item.weight() } else { PLACE }
    }
}

impl Snapshot<'_> {
    /// `fn:data`.
    pub fn atomized(self, items: &[Item]) -> Result<Sequence> {
        if let [Item::Node(node)] = items {
            return Ok(Sequence::one(self.typed_value(node)));
        }
        let mut values = Collector::default();
        for item in items {
            let mut outcome = budget::tick(1);
            self.atomize(item, &mut |value| {
                if outcome.is_ok() {
                    outcome = values.push(value.into());
                }
            })?;
            outcome?;
        }
        Ok(values.finish())
    }
}

impl Item {
    /// About the bytes that this adds to what holds it. Trees, maps, arrays and functions count by themselves.
    #[inline]
    pub fn weight(&self) -> usize {
        match self {
            Item::Atomic(value) => value.weight(),
            Item::Tuple(fields) => PLACE + tuple_weight(fields),
            Item::Node(_) | Item::Map(_) | Item::Array(_) | Item::Function(_) => PLACE,
        }
    }
}

fn tuple_weight(fields: &[Sequence]) -> usize {
    fields.iter().map(Sequence::weight).sum()
}

impl Atomic {
    /// About the bytes that this adds to what holds it. Asking makes a long string count by itself.
    #[inline]
    pub fn weight(&self) -> usize {
        PLACE
            + match self {
                Atomic::Untyped(text)
                | Atomic::String(text)
                | Atomic::AnyUri(text)
                | Atomic::DerivedString(_, text) => budget::weigh_text(text),
                Atomic::Binary(_, bytes) => budget::weigh_bytes(bytes),
                Atomic::BigInteger(_, value) => 64 + value.bits() as usize / 8,
                _ => 0,
            }
    }
}
