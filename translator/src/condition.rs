//! The rule for `If` and `Select`.

use xqview_algebra::Op;
use xqview_instrumentor::{IfNote, Need, Note};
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
        // An instance whose record is gone shrinks to a notice, which is sent sooner than the old page is evaluated.
        let is_notice = is.is_some_and(|branch| self.program.facts(branch).is_stable) && branch.is_trivial();
        let shrinks =
            self.new.instance_grain.is_some() && is_notice && !matches!(note.branch, Note::Nothing | Note::Plain(_));
        std::mem::replace(&mut note.branch, branch).release(&mut self.new.log);
        let len = std::mem::replace(&mut note.len, new.len());
        if need.is_output() && (new.is_empty() || shrinks) {
            out.extend((len > 0).then(|| Edit::Remove { at: 0, len, items: Sequence::default() }));
            out.extend((!new.is_empty()).then_some(Edit::Insert { at: 0, items: new }));
        } else {
            let old = was.map_or(Ok(Sequence::default()), |branch| self.old.eval(branch))?;
            self.diff(&old, &new, need, out);
        }
        Ok(())
    }
}
