//! Splices between two texts.

use imara_diff::{Algorithm, Diff, InternedInput};
use xqview_xdm::escape_text;

use super::{Differ, EDIT_BYTES};
use crate::{Edit, Update};

/// A changed stretch of up to this many bytes is sent whole.
const SHORT: usize = 96;

impl Update {
    /// The update between two versions of a view that is plain text.
    pub fn diff_plain(old: &str, new: &str) -> Update {
        let mut update = Update::new();
        splices(old, new, |offset, count, text| update.push(Edit::Text { offset, count, text: text.into() }));
        update
    }

    /// Adds the splices that turn `old` into `new`, where `old` starts at `offset` in the text node at `at`.
    pub fn splice(&mut self, at: usize, offset: usize, old: &str, new: &str) {
        splices(old, new, |start, count, text| {
            self.push(Edit::Splice { at, offset: offset + start, count, text: text.into() })
        });
    }
}

impl Differ {
    pub(super) fn text(&mut self, update: &mut Update, at: usize, old: &str, new: &str) {
        if old.is_empty() && !new.is_empty() {
            let mut xml = String::new();
            escape_text(new, &mut xml);
            self.emit(update, Edit::Insert { at, offset: 0, xml });
        } else if new.is_empty() && !old.is_empty() {
            self.emit(update, Edit::Delete { at, count: 1 });
        } else {
            splices(old, new, |offset, count, text| {
                self.emit(update, Edit::Splice { at, offset, count, text: text.into() })
            });
        }
    }
}

/// The bytes of the whole characters that both texts start with.
pub(super) fn common_prefix(a: &str, b: &str) -> usize {
    let same = a.bytes().zip(b.bytes()).take_while(|(a, b)| a == b).count();
    (0..=same).rfind(|&len| a.is_char_boundary(len)).unwrap_or(0)
}

/// The bytes of the whole characters that both texts end with.
pub(super) fn common_suffix(a: &str, b: &str) -> usize {
    let same = a.bytes().rev().zip(b.bytes().rev()).take_while(|(a, b)| a == b).count();
    (0..=same).rfind(|&len| a.is_char_boundary(a.len() - len)).unwrap_or(0)
}

/// Gives each splice's offset, count and text, from left to right and with the earlier ones applied.
fn splices(old: &str, new: &str, mut each: impl FnMut(usize, usize, &str)) {
    if old == new {
        return;
    }
    let start = common_prefix(old, new);
    let end = common_suffix(&old[start..], &new[start..]);
    let mut offset = old[..start].chars().count();
    let (old, new) = (&old[start..old.len() - end], &new[start..new.len() - end]);
    if old.len().min(new.len()) <= SHORT {
        return each(offset, old.chars().count(), new);
    }
    let (old_cuts, new_cuts) = (word_starts(old), word_starts(new));
    let mut input = InternedInput::default();
    input.update_before(old_cuts.windows(2).map(|cut| &old[cut[0]..cut[1]]));
    input.update_after(new_cuts.windows(2).map(|cut| &new[cut[0]..cut[1]]));
    let mut changes: Vec<[usize; 4]> = Vec::new();
    for hunk in Diff::compute(Algorithm::Myers, &input).hunks() {
        let [old_start, old_end] = [hunk.before.start, hunk.before.end].map(|word| old_cuts[word as usize]);
        let [new_start, new_end] = [hunk.after.start, hunk.after.end].map(|word| new_cuts[word as usize]);
        match changes.last_mut() {
            // Sending a short unchanged stretch again costs less than one more edit.
            Some(last) if new_start - last[3] < 2 * EDIT_BYTES => (last[1], last[3]) = (old_end, new_end),
            _ => changes.push([old_start, old_end, new_start, new_end]),
        }
    }
    let mut counted = 0;
    for [old_start, old_end, new_start, new_end] in changes {
        offset += new[std::mem::replace(&mut counted, new_start)..new_start].chars().count();
        each(offset, old[old_start..old_end].chars().count(), &new[new_start..new_end]);
    }
}

/// Where each word starts, and the end. A word takes the separators after it, since those alone would match anywhere.
fn word_starts(text: &str) -> Vec<usize> {
    let is_separator = |byte: u8| byte.is_ascii() && !byte.is_ascii_alphanumeric();
    let bytes = text.as_bytes();
    let inner = (1..bytes.len()).filter(|&index| is_separator(bytes[index - 1]) && !is_separator(bytes[index]));
    [0].into_iter().chain(inner).chain([text.len()]).collect()
}
