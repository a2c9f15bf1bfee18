//! `Slice` and `Last` keep all their input, so that an item can enter the window when another leaves.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use xqview_algebra::{Machine, Op, OpKind};
use xqview_xdm::{Counted, Item, Measure, Result, Sequence};

use crate::{Cell, Instrumentor, Need, Note, refusal};

/// The note of a `Slice` or a `Last`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SliceNote {
    /// The input's note.
    pub input: Note,
    /// The input.
    pub items: Counted<Item, Sides>,
    /// The bounds.
    pub bounds: Vec<Cell>,
}

/// How many items there are before an update and after it. Between updates, each item counts once for both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "the type's comment covers them")]
pub struct Sides {
    pub old: u32,
    pub new: u32,
}

impl Sides {
    /// An item that both sides have.
    pub const BOTH: Sides = Sides { old: 1, new: 1 };
}

impl Measure for Sides {
    fn then(self, next: Sides) -> Sides {
        Sides { old: self.old + next.old, new: self.new + next.new }
    }
}

impl SliceNote {
    /// The offsets that `op` keeps of `len` items, with the bounds as they are now.
    pub fn window(&self, op: &Op, len: usize) -> Result<Range<usize>> {
        let OpKind::Slice(comparisons) = &op.kind else { return Ok(len.saturating_sub(1)..len) };
        let bounds: Vec<_> = self.bounds.iter().map(|bound| bound.value.clone()).collect();
        let window =
            Machine::window(comparisons, &bounds).ok_or_else(|| refusal("the bounds are not plain numbers"))?;
        Ok(window.start.min(len)..window.end.min(len))
    }
}

impl<'a> Instrumentor<'a> {
    pub(crate) fn slice(&mut self, op: &'a Op) -> Result<(Sequence, Note)> {
        // A table by position gives the window of either side, and wakes its readers, so nothing need be kept.
        if op.args[0].listed_table().is_some() {
            return self.without_rule(op);
        }
        let bounds = self.cells(&op.args[1..])?;
        let (items, input) = self.instrument(&op.args[0], Need::Items)?;
        Instrumentor::storable(&items)?;
        let note = SliceNote { input, items: items.iter().map(|item| (item.clone(), Sides::BOTH)).collect(), bounds };
        Ok((items[note.window(op, items.len())?].iter().cloned().collect(), Note::Slice(Box::new(note))))
    }
}
