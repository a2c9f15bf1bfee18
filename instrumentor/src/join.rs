//! `Index` keeps its table: the rows by key, for joins, groups and distinct values.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use xqview_algebra::{Binding, Matching, Op, Slot, Table};
use xqview_xdm::{Result, Sequence};

use crate::{Instrumentor, Need, Note, refusal};

/// The note of an `Index`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct IndexNote {
    /// The note of the rows.
    pub rows: Note,
    /// The table. The evaluator shares it while it works in the table's scope.
    pub table: Arc<Table>,
    /// The note of that scope.
    pub rest: Note,
}

impl<'a> Instrumentor<'a> {
    pub(crate) fn index(&mut self, op: &'a Op, slot: Slot, matching: Matching, need: Need) -> Result<(Sequence, Note)> {
        let mut note = self.table(op, |rows| Table::new(rows, matching, Some(op.id)))?;
        self.machine.bind(slot, Binding::Table(note.table.clone()));
        let mark = self.log.len();
        let noted = self.instrument(&op.args[1], need);
        self.leave_index(op, slot, mark);
        let value;
        (value, note.rest) = noted?;
        Ok((value, Note::Index(Box::new(note))))
    }

    /// The note of an `Index` as far as its table, which `build` makes from the rows.
    pub fn table(&mut self, op: &'a Op, build: impl FnOnce(Sequence) -> Result<Table>) -> Result<IndexNote> {
        let (items, rows) = self.instrument(&op.args[0], Need::Items)?;
        Instrumentor::storable(&items)?;
        let table = Arc::new(build(items)?);
        if !table.is_keyed() {
            return Err(refusal("the keys are of types that do not compare as keys"));
        }
        Ok(IndexNote { rows, table, rest: Note::Nothing })
    }

    /// Ends a table's scope. Watches on it, logged since `mark`, mean nothing to the loops around it.
    pub fn leave_index(&mut self, op: &Op, slot: Slot, mark: usize) {
        self.machine.bind(slot, Binding::Unbound);
        self.log.extract_if(mark.., |entry| entry.0.op() == op.id).for_each(drop);
    }
}
