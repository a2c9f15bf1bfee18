//! A short cut for a cheap `Elem`, which has no note: only the parts that the update may reach are evaluated, and no
//! element is built. It serves where the places of those parts follow from the plan.

use xqview_algebra::{Op, OpKind, Watch, deeper};
use xqview_instrumentor::{ElemNote, Extent, Layout, Need, Plain, Style};
use xqview_update_lang::{AttributeEdit, Edit as Step, Update};
use xqview_xdm::{Measure, Sequence};

use crate::content::{Content, next_node};
use crate::edit::{Edit, Edits};
use crate::translator::{Bound, Translator};

impl<'a> Translator<'a> {
    /// Gives `None`, and changes nothing, if the element has to be made and compared after all.
    pub(crate) fn patch(&mut self, op: &'a Op, plain: &mut Option<Box<Plain>>, out: &mut Edits) -> Option<()> {
        if !matches!(op.kind, OpKind::Elem { .. })
            || self.new.fuel(op).is_none()
            || !self.program.jumps().is_empty()
            || plain.as_ref().is_some_and(|plain| plain.value.is_some())
        {
            return None;
        }
        let mut watches = Vec::new();
        let update = Update::from(self.patch_element(op, 0, &mut watches)?);
        watches.sort_unstable();
        watches.dedup();
        if plain.as_ref().map_or(&[][..], |plain| &plain.watches) != watches {
            self.new.log.extend(watches.iter().map(|watch| (watch.clone(), true)));
            let old = std::mem::replace(&mut plain.get_or_insert_default().watches, watches.into());
            self.new.log.extend(old.into_iter().map(|watch| (watch, false)));
        }
        out.extend((!update.is_empty()).then_some(Edit::Patch { at: 0, update }));
        Some(())
    }

    /// A part that reads a table always counts, since the note's watches are made anew from those that do.
    fn may_change(&self, part: &Op) -> bool {
        let reads_table = |read: &(_, _)| matches!(self.variable(read.0), Bound::Table(_));
        self.program.facts(part).variables.iter().any(reads_table) || self.hits(part, |_| true)
    }

    fn both_sides(&mut self, part: &'a Op, watches: &mut Vec<Watch>) -> Option<[Sequence; 2]> {
        let (new, read) = self.new.machine.observe(part, self.new.grain).ok()??;
        watches.extend(read);
        Some([self.old.eval(part).ok()?, new])
    }

    /// The extent of parts that always take the same room.
    fn fixed_extent(&self, parts: &[Op]) -> Option<Extent> {
        parts.iter().try_fold(Extent::BREAK, |before, part| {
            let own = match &part.kind {
                OpKind::Elem { .. } => Extent::nodes(1),
                OpKind::Const(value) => Extent::of(&value.clone().into(), Style::Xml, self.old.snapshot).ok()?,
                _ => return None,
            };
            Some(before.then(own).then(Extent::BREAK))
        })
    }

    fn patch_element(&mut self, op: &'a Op, at: usize, watches: &mut Vec<Watch>) -> Option<Step> {
        let OpKind::Elem { name: Some(_), .. } = op.kind else { return None };
        let is_attribute = |part: &&Op| matches!(part.kind, OpKind::Attr(Some(name)) if !name.has_namespace());
        let (tag, parts) = op.args.split_at(op.args.iter().take_while(is_attribute).count());
        let (mut attributes, mut content) = (Vec::new(), Content::new(self.source, Style::Xml, None));
        let snapshot = self.old.snapshot;
        for part in tag {
            if self.may_change(part) {
                let attribute = |value: Sequence| ElemNote::attribute(value.first()?, snapshot);
                let [old, new] = self.both_sides(part, watches)?.map(attribute);
                let ((_, old), (name, new)) = old.zip(new)?;
                attributes.extend(
                    (old != new).then(|| AttributeEdit::Set { name: name.lexical().into(), value: new.into() }),
                );
            }
        }
        for (index, part) in parts.iter().enumerate() {
            if !self.may_change(part) {
                continue;
            }
            let before = self.fixed_extent(&parts[..index])?;
            if matches!(part.kind, OpKind::Elem { .. }) {
                content.update.push(deeper(|| self.patch_element(part, next_node(before), watches))?);
                continue;
            }
            let (after, [old, new]) = (self.fixed_extent(&parts[index + 1..])?, self.both_sides(part, watches)?);
            let mut edits = Edits::new();
            self.diff(&old, &new, Need::Content, &mut edits);
            if !edits.is_empty() {
                let layout = Layout::new(&old, Style::Xml, snapshot).ok();
                content
                    .follow(edits, &mut layout.filter(|layout| layout.total().attributes == 0)?, before, after)
                    .ok()?;
            }
        }
        Some(Step::Node { at, name: None, attributes, children: content.update })
    }
}
