//! The rule for `Seq`.

use xqview_algebra::Op;
use xqview_instrumentor::{Need, SeqNote};
use xqview_xdm::Result;

use crate::edit::{Edits, len_after, shift};
use crate::translator::Translator;

impl<'a> Translator<'a> {
    /// The parts' edits, each moved past the new length of the parts before it.
    pub(crate) fn seq(&mut self, op: &'a Op, note: &mut SeqNote, need: Need, out: &mut Edits) -> Result<()> {
        let mut offset = 0usize;
        for (part, (len, note)) in op.args.iter().zip(&mut note.parts) {
            let mark = out.len();
            self.translate(part, note, need, out)?;
            *len = len_after(&out[mark..], *len);
            shift(&mut out[mark..], offset);
            offset = offset.wrapping_add(*len);
        }
        Ok(())
    }
}
