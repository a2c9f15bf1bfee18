//! The rule for whatever has no other: evaluate both sides and compare.

use std::hash::{BuildHasher, Hash, Hasher};

use imara_diff::{Algorithm, Diff, InternedInput};
use xqview_algebra::Op;
use xqview_instrumentor::{Need, Note};
use xqview_xdm::{Cursor, Item, Node, Result, Sequence, Side};

use crate::edit::{Edit, Edits, succeed};
use crate::translator::Translator;

impl<'a> Translator<'a> {
    pub(crate) fn recompute(&mut self, op: &'a Op, note: &mut Note, need: Need, out: &mut Edits) -> Result<()> {
        let (spent, mark) = (self.old.spent(), self.new.log.len());
        let kept = if let Note::Plain(Some(plain)) = note { plain.value.take() } else { None };
        let (has_old, spent_new) = (kept.is_some(), self.new.machine.spent());
        let old = kept.map_or_else(|| self.old.eval(op), Ok)?;
        let (new, mut replaced) = self.new.instrument(op, need)?;
        std::mem::swap(note, &mut replaced);
        match (&*note, &replaced) {
            // The same watches again need not go through the loops' indexes.
            (Note::Plain(Some(new)), Note::Plain(Some(old))) if new.watches == old.watches => {
                self.new.log.truncate(mark)
            }
            _ => replaced.release(&mut self.new.log),
        }
        self.count_fallback(if has_old { self.new.machine.spent() - spent_new } else { self.old.spent() - spent });
        self.recomputed |= std::ptr::eq(op, &self.program.plan().main.op);
        self.diff(&old, &new, need, out);
        Ok(())
    }

    /// Appends edits that turn one sequence into another.
    pub(crate) fn diff(&self, old: &Sequence, new: &Sequence, need: Need, out: &mut Edits) {
        if old.len() <= 1 && new.len() <= 1 {
            return self.pair(0, old, new, out);
        }
        // In output, constructed nodes match by what they hold. A match is only a guess at what differs least.
        let hasher = foldhash::quality::FixedState::default();
        let token = |item: &Item| {
            let mut state = hasher.build_hasher();
            self.describe(item, need.is_output(), &mut state);
            state.finish()
        };
        let mut input = InternedInput::default();
        input.update_before(old.iter().map(token));
        input.update_after(new.iter().map(token));
        let (mut done_old, mut done_new) = (0, 0);
        for hunk in Diff::compute(Algorithm::Myers, &input).hunks() {
            let [before, after] = [hunk.before, hunk.after].map(|range| range.start as usize..range.end as usize);
            self.pair(done_new, &old[done_old..before.start], &new[done_new..after.start], out);
            (done_old, done_new) = (before.end, after.end);
            self.pair(after.start, &old[before], &new[after], out);
        }
        self.pair(done_new, &old[done_old..], &new[done_new..], out);
    }

    /// Turns `old` at `at` into `new`, item for item as far as both go.
    fn pair(&self, at: usize, old: &[Item], new: &[Item], out: &mut Edits) {
        let both = old.len().min(new.len());
        out.extend((at..).zip(old.iter().zip(new)).filter_map(|(at, (old, new))| succeed(self.source, at, old, new)));
        if old.len() > both {
            out.push(Edit::remove(at + both, old[both..].iter().cloned().collect()));
        } else if new.len() > both {
            out.push(Edit::Insert { at: at + both, items: new[both..].iter().cloned().collect() });
        }
    }

    fn describe(&self, item: &Item, by_content: bool, state: &mut impl Hasher) {
        match item {
            Item::Node(Node::Source(node)) => node.hash(state),
            Item::Node(Node::Built(tree, id)) if by_content => {
                let top = tree.cursor(*id, Side::New);
                let nodes = std::iter::once(top).chain(top.descendants());
                let labelled = |node: Cursor| (node.kind(), node.name(), node.value()).hash(state);
                nodes.flat_map(|node| std::iter::once(node).chain(node.attributes())).for_each(labelled);
            }
            Item::Atomic(value) => value.key().hash(state),
            Item::Tuple(fields) => fields.iter().flatten().for_each(|item| self.describe(item, by_content, state)),
            Item::Node(Node::Built(..)) | Item::Map(_) | Item::Array(_) | Item::Function(_) => {}
        }
    }
}
