//! The rule for aggregates: the items that come and go change the running value.

use xqview_algebra::{Aggregate, Op, OpKind};
use xqview_instrumentor::{AggregateNote, Extent, Instrumentor, Need, Running, Style};
use xqview_update_lang::Edit as Step;
use xqview_xdm::Result;

use crate::content::Content;
use crate::edit::{self, Edit, Edits, misfit};
use crate::translator::Translator;

impl<'a> Translator<'a> {
    pub(crate) fn aggregate(&mut self, op: &'a Op, note: &mut AggregateNote, out: &mut Edits) -> Result<()> {
        let OpKind::Aggregate(aggregate) = &op.kind else { return Err(misfit()) };
        let need = AggregateNote::need(aggregate, matches!(note.running, Running::Lengths(_)));
        let edits = self.edits(&op.args[0], &mut note.input, need)?;
        if edits.is_empty() {
            return Ok(());
        }
        if let (Running::Lengths(layout), Aggregate::StringJoin(separator)) = (&mut note.running, aggregate) {
            let mut content = Content::new(self.source, Style::Text(separator), None);
            content.follow(edits, layout, Extent::BREAK, Extent::BREAK)?;
            for step in content.update.into_edits() {
                let Step::Text { offset, count, text } = step else { return Err(misfit()) };
                out.push(Edit::Splice { at: 0, offset, count, text });
            }
            return Ok(());
        }
        let old = note.running.value(aggregate, &mut self.old)?;
        if let Running::Strings(strings) = &mut note.running {
            edits.iter().try_for_each(|edit| Instrumentor::storable(edit.added()))?;
            edit::apply(&edits, strings)?;
            self.count_fallback(strings.len());
        } else {
            edits.iter().flat_map(Edit::removed).try_for_each(|item| note.running.change(item, false))?;
            edits.iter().flat_map(Edit::added).try_for_each(|item| note.running.change(item, true))?;
        }
        let new = note.running.value(aggregate, &mut self.new.machine)?;
        self.diff(&old, &new, Need::Items, out);
        Ok(())
    }
}
