//! `If` and `Select` keep their condition, and the note of the branch taken.

use serde::{Deserialize, Serialize};
use xqview_algebra::{Op, effective_boolean};
use xqview_xdm::{Result, Sequence};

use crate::{Cell, Instrumentor, Need, Note};

/// The note of an `If`, or of a `Select`, whose other branch is empty.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct IfNote {
    /// The condition.
    pub condition: Cell,
    /// The note of the branch taken.
    pub branch: Note,
    /// The length of its value.
    pub len: usize,
}

impl IfNote {
    /// The branch that a condition with this value takes.
    pub fn taken<'a>(op: &'a Op, condition: &Sequence) -> Result<Option<&'a Op>> {
        Ok(op.args.get(if effective_boolean(condition)? { 1 } else { 2 }))
    }
}

impl<'a> Instrumentor<'a> {
    pub(crate) fn condition(&mut self, op: &'a Op, need: Need) -> Result<(Sequence, Note)> {
        let condition = self.cell(&op.args[0])?;
        let (value, branch) = self.branch(IfNote::taken(op, &condition.value)?, need)?;
        let len = value.len();
        Ok((value, Note::If(Box::new(IfNote { condition, branch, len }))))
    }

    /// The value and the note of a branch, which may be missing.
    pub fn branch(&mut self, branch: Option<&'a Op>, need: Need) -> Result<(Sequence, Note)> {
        branch.map_or(Ok((Sequence::default(), Note::Nothing)), |branch| self.instrument(branch, need))
    }
}
