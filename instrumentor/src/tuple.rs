//! Tuple construction keeps the bound value if it is short.

use serde::{Deserialize, Serialize};
use xqview_algebra::{Binding, Op, Slot};
use xqview_xdm::{Result, Sequence};

use crate::{Instrumentor, Need, Note};

/// The note of a `Let`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LetNote {
    /// The note of the value.
    pub value: Note,
    /// The value. A long one is evaluated again in the rare case that more than its changes is needed.
    pub kept: Option<Sequence>,
    /// The note of the variable's scope.
    pub rest: Note,
}

impl<'a> Instrumentor<'a> {
    pub(crate) fn binding(&mut self, op: &'a Op, slot: Slot, need: Need) -> Result<(Sequence, Note)> {
        let note = self.bound_value(op, slot)?;
        let (items, rest) = self.instrument(&op.args[1], need)?;
        Ok((items, Note::Let(Box::new(LetNote { rest, ..note }))))
    }

    /// Binds the variable of a `Let`, and gives the note as far as that.
    pub fn bound_value(&mut self, op: &'a Op, slot: Slot) -> Result<LetNote> {
        let (bound, value) = self.instrument(&op.args[0], Need::Items)?;
        let kept = Instrumentor::is_keepable(&bound).then(|| bound.clone());
        self.machine.bind(slot, Binding::Value(bound));
        Ok(LetNote { value, kept, rest: Note::Nothing })
    }
}
