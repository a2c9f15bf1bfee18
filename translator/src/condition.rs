//! The rule for `If` and `Select`.

use xqview_algebra::Op;
use xqview_instrumentor::{IfNote, Need};
use xqview_xdm::{Result, Sequence};

use crate::edit::{Edit, Edits, len_after};
use crate::translator::Translator;

impl<'a> Translator<'a> {
    /// While the same branch is taken, that branch's edits. Otherwise the other branch replaces it.
    pub(crate) fn condition(&mut self, op: &'a Op, note: &mut IfNote, need: Need, out: &mut Edits) -> Result<()> {
        let (old, _) = self.cell(&op.args[0], &mut note.condition)?;
        let (was, is, mark) = (IfNote::taken(op, &old)?, IfNote::taken(op, &note.condition.value)?, out.len());
        if was.map(std::ptr::from_ref) == is.map(std::ptr::from_ref) {
            is.map_or(Ok(()), |branch| self.translate(branch, &mut note.branch, need, out))?;
            note.len = len_after(&out[mark..], note.len);
            return Ok(());
        }
        let (new, branch) = self.new.branch(is, need)?;
        std::mem::replace(&mut note.branch, branch).release(&mut self.new.log);
        let len = std::mem::replace(&mut note.len, new.len());
        if need.is_output() && new.is_empty() {
            out.extend((len > 0).then(|| Edit::Remove { at: 0, len, items: Sequence::default() }));
        } else {
            let old = was.map_or(Ok(Sequence::default()), |branch| self.old.eval(branch))?;
            self.diff(&old, &new, need, out);
        }
        Ok(())
    }
}
