//! The rule for `Map`, `MapConcat` and `Product`, which differ only in what their input and their body read.
//!
//! Iterations come and go with the input's items. One that stays is translated if its item changed or one of its
//! watches fired, and all are if the body reads something else that changed. An iteration's edits move past the items
//! of those before it.

mod by_key;
mod by_position;

use smallvec::SmallVec;
use xqview_algebra::Op;
use xqview_instrumentor::{Driver, Loop, MapNote, Need, Note};
use xqview_xdm::{Atomic, Handle, Item, Result, Sequence};

use crate::edit::{Edit, Edits, len_after, shift, succeed};
use crate::translator::{Bound, Translator};

/// One loop, while it is translated.
struct Run<'r, 'a> {
    each: Loop<'a>,
    note: &'r mut MapNote,
    need: Need,
    out: &'r mut Edits,
    /// Where this loop's edits start in `out`.
    first: usize,
}

/// An iteration's item and index on one side.
type Turn<'i> = (&'i Item, usize);

impl Run<'_, '_> {
    fn offset(&self, handle: Handle) -> usize {
        if self.need == Need::Bag { 0 } else { self.note.iterations.before(handle).1 as usize }
    }

    /// Takes the edits from `mark` on as those of one iteration.
    fn place(&mut self, handle: Handle, mark: usize) {
        if self.out.len() == mark || self.need == Need::Bag {
            return;
        }
        let growth = len_after(&self.out[mark..], 0);
        if growth != 0 {
            let len = self.note.iterations.measure(handle).wrapping_add(growth as u32);
            self.note.iterations.set_measure(handle, len);
        }
        let offset = self.offset(handle);
        shift(&mut self.out[mark..], offset);
        if self.out.len() == mark + 1 && mark > self.first {
            self.merge_last();
        }
    }

    /// Makes one edit of the last two, if they insert or remove neighbouring items.
    fn merge_last(&mut self) {
        let [.., last, next] = &mut self.out[..] else { return };
        let (all, more) = match (last, next) {
            (Edit::Insert { at, items }, Edit::Insert { at: next, items: more }) if *at + items.len() == *next => {
                (items, more)
            }
            (Edit::Remove { at, len, items }, Edit::Remove { at: next, len: extra, items: more }) if at == next => {
                *len += *extra;
                (items, more)
            }
            _ => return,
        };
        more.iter().for_each(|item| all.push(item.clone()));
        self.out.pop();
    }
}

impl<'a> Translator<'a> {
    pub(crate) fn map(&mut self, op: &'a Op, note: &mut MapNote, need: Need, out: &mut Edits) -> Result<()> {
        let each = Loop::of(op);
        let is_own = |slot| each.body.is_some_and(|body| body.0 == slot) || each.position == Some(slot);
        let sweeps = each.body.is_some_and(|(_, body)| self.hits(body, |slot| !is_own(slot)));
        self.fallbacks += usize::from(sweeps && note.iterations.len() > 1);
        let mut run = Run { each, first: out.len(), note, need, out };
        match run.note.driver {
            Driver::Items(_) => self.map_by_position(&mut run, sweeps),
            Driver::Path(_) => self.map_over_path(&mut run, sweeps),
            Driver::Lookup(..) => self.map_over_rows(&mut run, sweeps),
        }
    }

    /// Appends the items of an iteration that comes, and gives its note.
    fn start(&mut self, run: &mut Run<'_, 'a>, (item, index): Turn<'_>) -> Result<Note> {
        let (items, note) = self.new.iteration(run.each, item.clone(), index, run.need)?;
        run.out.extend((!items.is_empty()).then_some(Edit::Insert { at: 0, items }));
        Ok(note)
    }

    /// Appends the removal of the items of an iteration that goes. It had `len` of them, unless the need is a bag.
    fn stop(&mut self, run: &mut Run<'_, 'a>, (item, index): Turn<'_>, len: usize) -> Result<()> {
        let edit = match run.each.body {
            _ if len == 0 && run.need != Need::Bag => return Ok(()),
            _ if run.need.is_output() => Edit::Remove { at: 0, len, items: Sequence::default() },
            None => Edit::remove(0, item.clone().into()),
            Some((_, body)) => {
                run.each.bind(&mut self.old, item, index);
                Edit::remove(0, self.old.eval(body)?)
            }
        };
        run.out.extend(Some(edit).filter(|edit| !matches!(edit, Edit::Remove { len: 0, .. })));
        Ok(())
    }

    /// Appends the edits of an iteration that stays.
    fn resume(&mut self, run: &mut Run<'_, 'a>, note: &mut Note, old: Turn<'_>, new: Turn<'_>) -> Result<()> {
        let edit = succeed(self.source, 0, old.0, new.0);
        let Some((slot, body)) = run.each.body else {
            let read = &self.program.facts(run.each.input).result;
            let matters = |edit: &Edit| {
                !matches!(edit, Edit::Touch { .. }) || read.is_hit(self.source, std::slice::from_ref(new.0))
            };
            run.out.extend(edit.filter(matters));
            return Ok(());
        };
        run.each.bind(&mut self.old, old.0, old.1);
        run.each.bind(&mut self.new.machine, new.0, new.1);
        self.set_variable(slot, Bound::Value(edit.into_iter().collect()));
        if let Some(position) = run.each.position {
            let [old, new] = [old.1, new.1].map(|index| Item::Atomic(Atomic::Integer(index as i64 + 1)));
            let edits: SmallVec<_> = succeed(self.source, 0, &old, &new).into_iter().collect();
            self.set_variable(position, Bound::Value(edits));
        }
        self.new.nesting += 1;
        let translated = self.translate(body, note, run.need, run.out);
        self.new.nesting -= 1;
        translated
    }

    /// Translates a kept iteration that stays.
    fn resume_kept(&mut self, run: &mut Run<'_, 'a>, handle: Handle, old: Turn<'_>, new: Turn<'_>) -> Result<()> {
        let (mark, logged) = (run.out.len(), self.new.log.len());
        let mut note = std::mem::replace(&mut run.note.iterations[handle].note, Note::Nothing);
        let resumed = self.resume(run, &mut note, old, new);
        run.note.iterations[handle].note = note;
        resumed?;
        run.note.absorb(handle, &self.new.log[logged..]);
        run.place(handle, mark);
        Ok(())
    }

    /// Removes a kept iteration.
    fn stop_kept(&mut self, run: &mut Run<'_, 'a>, handle: Handle, old: Turn<'_>) -> Result<()> {
        let (mark, logged) = (run.out.len(), self.new.log.len());
        self.stop(run, old, run.note.iterations.measure(handle) as usize)?;
        run.place(handle, mark);
        run.note.iterations.remove(handle).note.release(&mut self.new.log);
        run.note.absorb(handle, &self.new.log[logged..]);
        Ok(())
    }
}
