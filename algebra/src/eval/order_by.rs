//! Sorting.

use std::cmp::Ordering;

use xqview_xdm::{Atomic, AtomicType, Error, Item, Result, Sequence, budget, sort_order};

use super::Machine;
use crate::plan::{Op, OrderSpec};

/// The keys of an `OrderBy`, which compare its rows.
#[derive(Clone, Copy, Debug)]
pub struct SortKeys<'a>(pub &'a [OrderSpec]);

impl SortKeys<'_> {
    /// A row's key in one column.
    pub fn key(row: &Item, column: usize) -> Result<Option<&Atomic>> {
        match row.fields().get(column).map(|field| &field[..]) {
            Some([]) => Ok(None),
            Some([Item::Atomic(value)]) => Ok(Some(value)),
            _ => Err(Error::new("XPTY0004", "a key of order by must be at most one value")),
        }
    }

    /// The order of two rows by their keys alone.
    pub fn compare(self, a: &Item, b: &Item) -> Result<Ordering> {
        for (column, spec) in self.0.iter().enumerate() {
            let (a, b) = (SortKeys::key(a, column)?, SortKeys::key(b, column)?);
            let rank = |key: Option<&Atomic>| key.map_or(0, |value| 2 - u8::from(value.is_nan()));
            let order = match (a, b) {
                (Some(a), Some(b)) if !a.is_nan() && !b.is_nan() => sort_order(a, b)?,
                _ if spec.empty_greatest => rank(b).cmp(&rank(a)),
                _ => rank(a).cmp(&rank(b)),
            };
            if order.is_ne() {
                return Ok(if spec.descending { order.reverse() } else { order });
            }
        }
        Ok(Ordering::Equal)
    }

    /// The places of `rows` in sorted order. It fails unless the keys of each column all compare with each other.
    pub fn sort(self, rows: &[Item]) -> Result<Vec<u32>> {
        let mut rows = std::borrow::Cow::Borrowed(rows);
        for column in 0..self.0.len() {
            let (mut first, mut widest, mut mixed) = (None, None, false);
            for row in rows.iter() {
                let Some(key) = SortKeys::key(row, column)? else { continue };
                let first = *first.get_or_insert(key);
                if key.type_of() != first.type_of() {
                    sort_order(first, key)?;
                    mixed = true;
                }
                widest = match key {
                    Atomic::Double(_) => Some(AtomicType::Double),
                    Atomic::Float(_) => widest.or(Some(AtomicType::Float)),
                    _ => widest,
                };
            }
            if let Some(first) = first.filter(|_| rows.len() > 1) {
                sort_order(first, first)?;
            }
            // Promotion pair by pair is not transitive, so mixed numbers are brought to one type first.
            if let Some(widest) = widest.filter(|_| mixed) {
                budget::afford(rows.iter().map(Item::weight).sum())?;
                for row in rows.to_mut() {
                    let mut fields = row.fields().to_vec();
                    fields[column] =
                        SortKeys::key(row, column)?.map(|key| key.cast(widest)).into_iter().collect::<Result<_>>()?;
                    *row = Item::Tuple(fields.into());
                }
            }
        }
        let mut places: Vec<u32> = (0..rows.len() as u32).collect();
        let compare = |&a: &u32, &b: &u32| self.compare(&rows[a as usize], &rows[b as usize]);
        budget::sort_by(&mut places, |a, b| compare(a, b).unwrap_or(Ordering::Equal))?;
        Ok(places)
    }
}

impl<'a> Machine<'a> {
    pub(super) fn order_by(&mut self, input: &'a Op, specs: &[OrderSpec]) -> Result<Sequence> {
        let rows = self.eval(input)?;
        let places = SortKeys(specs).sort(&rows)?;
        // The rows move, so that they count only once.
        let mut rows = rows.into_vec();
        Sequence::gather(places.iter().map(|&place| Ok(std::mem::replace(&mut rows[place as usize], false.into()))))
    }
}
