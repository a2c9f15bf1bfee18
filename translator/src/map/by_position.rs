//! Loops over any other input, whose edits name the iterations by position.

use foldhash::HashMap;
use xqview_instrumentor::{Driver, Instrumentor, Iteration, Need, Note, Origin};
use xqview_xdm::{Handle, Item, Result};

use super::Run;
use crate::edit::{Edit, misfit, single_moves};
use crate::translator::Translator;

/// What is still to do for an iteration, once the order of all is settled.
enum Due {
    Start,
    /// With the item that it had, if that was another.
    Resume(Option<Item>),
}

impl Run<'_, '_> {
    fn handle(&self, at: usize) -> Result<Handle> {
        self.note.iterations.at(at).ok_or_else(misfit)
    }

    fn item(&mut self, handle: Handle) -> Result<(&mut Item, &mut u32)> {
        match &mut self.note.iterations[handle].origin {
            Origin::Item(item, index) => Ok((item, index)),
            Origin::Node(_) | Origin::Row(_) => Err(misfit()),
        }
    }
}

impl<'a> Translator<'a> {
    pub(super) fn map_by_position(&mut self, run: &mut Run<'_, 'a>, sweeps: bool) -> Result<()> {
        let Driver::Items(input) = &mut run.note.driver else { return Err(misfit()) };
        let edits = self.edits(run.each.input, input, Need::Items)?;
        let (mut due, mut shifted) = (HashMap::default(), usize::MAX);
        for edit in edits {
            Instrumentor::storable(edit.added())?;
            shifted = shifted.min(self.rearrange(run, edit, &mut due)?);
        }
        let renumbered = if run.each.position.is_some() { shifted } else { usize::MAX };
        let iterations = &run.note.iterations;
        let woken = self.woken(&run.note.watchers).into_iter().filter(|&handle| iterations.get(handle).is_some());
        for handle in woken.chain(iterations.handles_from(if sweeps { 0 } else { renumbered })) {
            due.entry(handle).or_insert(Due::Resume(None));
        }
        let mut due: Vec<_> = due.into_iter().map(|(handle, due)| (iterations.position(handle), handle, due)).collect();
        due.sort_unstable_by_key(|due| due.0);
        for (index, handle, due) in due {
            let kept = run.each.position.map_or(0, |_| index as u32);
            let (item, old_index) = run.item(handle)?;
            let (item, old_index) = (item.clone(), std::mem::replace(old_index, kept) as usize);
            match due {
                Due::Resume(old) => {
                    self.resume_kept(run, handle, (old.as_ref().unwrap_or(&item), old_index), (&item, index))?
                }
                Due::Start => {
                    let (mark, logged) = (run.out.len(), self.new.log.len());
                    run.note.iterations[handle].note = self.start(run, (&item, index))?;
                    run.note.absorb(handle, &self.new.log[logged..]);
                    run.place(handle, mark);
                }
            }
        }
        Ok(())
    }

    /// Follows one edit of the input, and gives the first position whose iteration it may have shifted.
    fn rearrange(&mut self, run: &mut Run<'_, 'a>, edit: Edit, due: &mut HashMap<Handle, Due>) -> Result<usize> {
        match edit {
            Edit::Insert { at, items } => {
                for (at, item) in (at..).zip(items.into_vec()) {
                    let iteration = Iteration { origin: Origin::Item(item, 0), note: Note::Nothing };
                    due.insert(run.note.iterations.insert(at, iteration, 0), Due::Start);
                }
                Ok(at)
            }
            Edit::Remove { at, len, .. } => {
                for _ in 0..len {
                    let handle = run.handle(at)?;
                    let (item, &mut index) = run.item(handle)?;
                    let item = item.clone();
                    match due.remove(&handle) {
                        // Its items left already, when it moved.
                        Some(Due::Start) => drop(run.note.iterations.remove(handle)),
                        Some(Due::Resume(Some(old))) => self.stop_kept(run, handle, (&old, index as usize))?,
                        Some(Due::Resume(None)) | None => self.stop_kept(run, handle, (&item, index as usize))?,
                    }
                }
                Ok(at)
            }
            Edit::Replace { at, new, .. } => {
                let handle = run.handle(at)?;
                let old = std::mem::replace(run.item(handle)?.0, new);
                due.entry(handle).or_insert(Due::Resume(Some(old)));
                Ok(usize::MAX)
            }
            Edit::Touch { at, .. } => {
                due.entry(run.handle(at)?).or_insert(Due::Resume(None));
                Ok(usize::MAX)
            }
            Edit::Move { at, len, to } => {
                for (from, to) in single_moves(at, len, to) {
                    self.relocate(run, run.handle(from)?, to, due)?;
                }
                Ok(at.min(to))
            }
            Edit::Patch { .. } | Edit::Splice { .. } => Err(misfit()),
        }
    }

    fn relocate(
        &mut self,
        run: &mut Run<'_, 'a>,
        handle: Handle,
        position: usize,
        due: &mut HashMap<Handle, Due>,
    ) -> Result<()> {
        let (at, len) = (run.offset(handle), run.note.iterations.measure(handle) as usize);
        run.note.iterations.relocate(handle, position);
        let to = run.offset(handle);
        if len == 0 || at == to || run.need == Need::Bag {
            return Ok(());
        }
        let is_elements = run.each.body.is_some_and(|(_, body)| self.program.facts(body).is_elements);
        if !run.need.is_output() || (is_elements && run.need == Need::Content) {
            run.out.push(Edit::Move { at, len, to });
            return Ok(());
        }
        // Text merges with its neighbours, so it is written again in its new place.
        let logged = self.new.log.len();
        run.out.push(Edit::Remove { at, len, items: Default::default() });
        run.note.iterations.set_measure(handle, 0);
        std::mem::replace(&mut run.note.iterations[handle].note, Note::Nothing).release(&mut self.new.log);
        run.note.absorb(handle, &self.new.log[logged..]);
        due.insert(handle, Due::Start);
        Ok(())
    }
}
