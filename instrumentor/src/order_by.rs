//! `OrderBy` keeps its rows twice: in the input's order, which breaks ties, and sorted.

use serde::{Deserialize, Serialize};
use xqview_algebra::{Op, OrderSpec, SortKeys};
use xqview_xdm::{AtomicType, Counted, Handle, Item, Result, Sequence, budget, sort_order};

use crate::{Instrumentor, Need, Note, refusal};

/// The note of an `OrderBy`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct OrderByNote {
    /// The input's note.
    pub input: Note,
    /// In the input's order, each row's handle in `sorted`.
    pub rows: Counted<Handle>,
    /// In sorted order, each row and its handle in `rows`.
    pub sorted: Counted<(Item, Handle)>,
    /// For each key, the one family of types that it has had.
    families: Vec<Option<AtomicType>>,
}

impl OrderByNote {
    /// Fails unless a row can be placed by comparing it with just some others: its keys must need no promotion, and
    /// must compare with all.
    pub fn admit(&mut self, row: &Item) -> Result<()> {
        Instrumentor::storable(std::slice::from_ref(row))?;
        for (column, family) in self.families.iter_mut().enumerate() {
            let Some(key) = SortKeys::key(row, column)? else { continue };
            let own = match key.type_of() {
                _ if key.as_text().is_some() => AtomicType::String,
                ty if key.is_numeric() => ty.primitive(),
                ty => sort_order(key, key).map(|_| ty)?,
            };
            let own = if own == AtomicType::Integer { AtomicType::Decimal } else { own };
            if *family.get_or_insert(own) != own {
                return Err(refusal("the keys are of several types"));
            }
        }
        Ok(())
    }
}

impl<'a> Instrumentor<'a> {
    pub(crate) fn order_by(&mut self, op: &'a Op, specs: &[OrderSpec]) -> Result<(Sequence, Note)> {
        let (items, input) = self.instrument(&op.args[0], Need::Items)?;
        budget::keep(items.iter().map(|row| 64 + row.weight()).sum())?;
        let rows: Counted<Handle> = items.iter().map(|_| (Handle::default(), ())).collect();
        let mut note = OrderByNote { input, rows, sorted: Counted::default(), families: vec![None; specs.len()] };
        items.iter().try_for_each(|row| note.admit(row))?;
        let (places, handles) = (SortKeys(specs).sort(&items)?, note.rows.handles_from(0).collect::<Vec<_>>());
        note.sorted =
            places.iter().map(|&place| ((items[place as usize].clone(), handles[place as usize]), ())).collect();
        for handle in note.sorted.handles_from(0) {
            note.rows[note.sorted[handle].1] = handle;
        }
        Ok((note.sorted.iter().map(|row| row.0.clone()).collect(), Note::OrderBy(Box::new(note))))
    }
}
