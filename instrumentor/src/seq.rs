//! `Seq` keeps the lengths of its parts.

use serde::{Deserialize, Serialize};
use xqview_algebra::Op;
use xqview_xdm::{Collector, Result, Sequence, budget};

use crate::{Instrumentor, Need, Note};

/// The note of a `Seq`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SeqNote {
    /// Each part's length and note.
    pub parts: Vec<(usize, Note)>,
}

impl<'a> Instrumentor<'a> {
    pub(crate) fn seq(&mut self, op: &'a Op, need: Need) -> Result<(Sequence, Note)> {
        let (mut items, mut parts) = (Collector::default(), Vec::new());
        budget::keep(op.args.len() * size_of::<(usize, Note)>())?;
        for part in &op.args {
            let (value, note) = self.instrument(part, need)?;
            parts.push((value.len(), note));
            items.extend(&value)?;
        }
        Ok((items.finish(), Note::Seq(Box::new(SeqNote { parts }))))
    }
}
