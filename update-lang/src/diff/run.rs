//! The edits between two nodes that stay: everything there but text is deleted or inserted.

use xqview_xdm::{Cursor, escape_text};

use super::text::{common_prefix, common_suffix};
use super::{Differ, EDIT_BYTES, is_text};
use crate::{Edit, Update};

/// A run as its leading text, what lies between, and its trailing text. A lone text is the leading one.
struct Run<'a, 't> {
    head: &'t str,
    middle: &'a [Cursor<'t>],
    tail: &'t str,
}

impl<'a, 't> Run<'a, 't> {
    fn new(nodes: &'a [Cursor<'t>]) -> Run<'a, 't> {
        let text = |(node, rest): (&Cursor<'t>, &'a [Cursor<'t>])| is_text(node).then(|| (node.value(), rest));
        let (head, rest) = nodes.split_first().and_then(text).unwrap_or(("", nodes));
        let (tail, middle) = rest.split_last().and_then(text).unwrap_or(("", rest));
        Run { head, middle, tail }
    }
}

fn nodes_in(text: &str) -> usize {
    usize::from(!text.is_empty())
}

impl Differ {
    pub(super) fn run(&mut self, update: &mut Update, at: usize, old: &[Cursor<'_>], new: &[Cursor<'_>]) {
        let (old, new) = (Run::new(old), Run::new(new));
        match (old.middle, new.middle) {
            ([], []) => self.text(update, at, old.head, new.head),
            ([], _) => self.insert_run(update, at, old.head, &new),
            (_, []) => self.delete_run(update, at, &old, new.head),
            _ => self.replace_run(update, at, &old, &new),
        }
    }

    fn fragment(&self, head: &str, middle: &[Cursor<'_>], tail: &str) -> String {
        let mut xml = String::new();
        escape_text(head, &mut xml);
        middle.iter().for_each(|&node| self.write(node, &mut xml));
        escape_text(tail, &mut xml);
        xml
    }

    fn insert_run(&mut self, update: &mut Update, at: usize, old: &str, new: &Run<'_, '_>) {
        let before =
            if new.tail.ends_with(old) && !new.head.starts_with(old) { 0 } else { common_prefix(old, new.head) };
        let after = common_suffix(&old[before..], new.tail);
        let (offset, lost) = (old[..before].chars().count(), &old[before..old.len() - after]);
        if !lost.is_empty() {
            if before + after < EDIT_BYTES {
                let xml = self.fragment(new.head, new.middle, new.tail);
                return self.emit(update, Edit::Replace { at, count: 1, xml });
            }
            self.emit(update, Edit::Splice { at, offset, count: lost.chars().count(), text: String::new() });
        }
        let xml = self.fragment(&new.head[before..], new.middle, &new.tail[..new.tail.len() - after]);
        let (at, offset) = if after == 0 && before > 0 { (at + 1, 0) } else { (at, offset) };
        self.emit(update, Edit::Insert { at, offset, xml });
    }

    fn delete_run(&mut self, update: &mut Update, at: usize, old: &Run<'_, '_>, new: &str) {
        let (head, middle, tail) = (nodes_in(old.head), old.middle.len(), nodes_in(old.tail));
        let edit = if new.strip_prefix(old.head) == Some(old.tail) {
            Edit::Delete { at: at + head, count: middle }
        } else if new == old.head {
            Edit::Delete { at: at + head, count: middle + tail }
        } else if new == old.tail {
            Edit::Delete { at, count: head + middle }
        } else if new.is_empty() {
            Edit::Delete { at, count: head + middle + tail }
        } else if new.len() < 2 * EDIT_BYTES || head + tail == 0 {
            Edit::Replace { at, count: head + middle + tail, xml: self.fragment(new, &[], "") }
        } else {
            self.emit(update, Edit::Delete { at: at + head, count: middle });
            return self.text(update, at, &[old.head, old.tail].concat(), new);
        };
        self.emit(update, edit);
    }

    fn replace_run(&mut self, update: &mut Update, at: usize, old: &Run<'_, '_>, new: &Run<'_, '_>) {
        let stays = |old: &str, new: &str| !old.is_empty() && (old == new || new.len() >= 2 * EDIT_BYTES);
        let (head_stays, tail_stays) = (stays(old.head, new.head), stays(old.tail, new.tail));
        let (mut start, mut count, mut head, mut tail) = (at, old.middle.len(), "", "");
        if head_stays {
            self.text(update, at, old.head, new.head);
            start += 1;
        } else {
            (count, head) = (count + nodes_in(old.head), new.head);
        }
        if !tail_stays {
            (count, tail) = (count + nodes_in(old.tail), new.tail);
        }
        let xml = self.fragment(head, new.middle, tail);
        self.emit(update, Edit::Replace { at: start, count, xml });
        if tail_stays {
            self.text(update, at + nodes_in(new.head) + new.middle.len(), old.tail, new.tail);
        }
    }
}
