//! The edits between two lists of nodes.

use xqview_xdm::Cursor;

use super::align::Alignment;
use super::hash::equal;
use super::{Differ, Nodes, is_text};
use crate::Update;

/// Lists of up to this many nodes are tried against each other by place, before anything is hashed.
const FEW: usize = 24;
/// A comparison that fails is repeated one level down, so the ends of lists are compared only above this depth.
const SHALLOW: usize = 6;

impl Differ {
    pub(super) fn list(&mut self, update: &mut Update, at: usize, old: &[Cursor<'_>], new: &[Cursor<'_>]) {
        if old.iter().all(is_text) || new.iter().all(is_text) {
            self.run(update, at, old, new);
        } else if have_one_shape(old, new) {
            for ((at, &old), &new) in (at..).zip(old).zip(new) {
                if is_text(&old) {
                    self.text(update, at, old.value(), new.value())
                } else {
                    self.node(update, at, old, new)
                }
            }
        } else {
            let front = self.unchanged(old.iter().zip(new));
            let (old, new) = (&old[front..], &new[front..]);
            let back = self.unchanged(old.iter().rev().zip(new.iter().rev()));
            self.aligned(update, at + front, &old[..old.len() - back], &new[..new.len() - back]);
        }
    }

    /// How many of the pairs at one end of a long list are equal, up to the last such that is not text. Those are
    /// passed over once, where aligning would hash both versions and then compare them.
    fn unchanged<'a>(&self, pairs: impl ExactSizeIterator<Item = (&'a Cursor<'a>, &'a Cursor<'a>)>) -> usize {
        if pairs.len() <= FEW || self.depth >= SHALLOW {
            return 0;
        }
        let equals = (1..).zip(pairs).take_while(|(_, (old, new))| equal(**old, **new, self.depth == 0));
        equals.filter(|(_, (old, _))| !is_text(old)).last().map_or(0, |(count, _)| count)
    }

    fn aligned(&mut self, update: &mut Update, at: usize, old: &[Cursor<'_>], new: &[Cursor<'_>]) {
        let alignment = Alignment::new(old, new, &mut self.hashes);
        // The old nodes since the last pair, and the number of new nodes up to it.
        let (mut passed, mut done) = (Nodes::new(), 0);
        for index in self.moves(update, at, &alignment) {
            let was = &alignment.old[index];
            passed.extend_from_slice(&old[alignment.unit(index)]);
            let Some(is) = was.partner.map(|partner| &alignment.new[partner]) else { continue };
            passed.pop();
            self.run(update, at + done, &passed, &new[done..is.index]);
            if was.hash != is.hash || !equal(was.node, is.node, self.depth == 0) {
                self.node(update, at + is.index, was.node, is.node);
            }
            passed.clear();
            done = is.index + 1;
        }
        passed.extend(old.last().copied().filter(is_text));
        self.run(update, at + done, &passed, &new[done..]);
    }
}

/// Whether both are the same fields in the same order, as two versions of a record mostly are.
fn have_one_shape(old: &[Cursor<'_>], new: &[Cursor<'_>]) -> bool {
    let is_repeated =
        |index: usize| !is_text(&old[index]) && old[..index].iter().any(|node| node.name() == old[index].name());
    old.len() == new.len()
        && old.len() <= FEW
        && old.iter().zip(new).all(|(old, new)| (old.kind(), old.name()) == (new.kind(), new.name()))
        && !(0..old.len()).any(is_repeated)
}
