//! The rules for strict operations, attribute and text constructors among them, and for calls of declared functions.

use smallvec::SmallVec;
use xqview_algebra::{Binding, Op, OpKind, Slot};
use xqview_instrumentor::{CallNote, Cell, InvokeNote, Need};
use xqview_xdm::{Result, Sequence};

use crate::edit::{Edit, Edits, len_after, misfit};
use crate::translator::{Bound, Translator};

impl<'a> Translator<'a> {
    pub(crate) fn call(&mut self, op: &'a Op, note: &mut CallNote, need: Need, out: &mut Edits) -> Result<()> {
        match note {
            CallNote::Arguments(arguments) => self.apply_again(op, arguments, need, out),
            CallNote::Reverse(len, input) => {
                for edit in self.edits(&op.args[0], input, Need::Items)? {
                    let before = std::mem::replace(len, len_after(std::slice::from_ref(&edit), *len));
                    out.push(mirrored(edit, before).ok_or_else(misfit)?);
                }
                Ok(())
            }
        }
    }

    /// The arguments follow their own rules, and the operation is applied to their old and their new values.
    fn apply_again(&mut self, op: &'a Op, arguments: &mut [Cell], need: Need, out: &mut Edits) -> Result<()> {
        let (mut old, mut new, mut is_changed) =
            (SmallVec::<[Sequence; 4]>::new(), SmallVec::<[Sequence; 4]>::new(), false);
        for (arg, cell) in op.args.iter().zip(arguments) {
            let (value, edits) = self.cell(arg, cell)?;
            is_changed |= !edits.is_empty();
            old.push(value);
            new.push(cell.value.clone());
        }
        if is_changed {
            self.count_fallback(new.iter().map(|value| value.len().saturating_sub(1)).sum());
            let (old, new) = (self.old.combine(op, &old)?, self.new.machine.combine(op, &new)?);
            self.diff(&old, &new, need, out);
        }
        Ok(())
    }

    /// The arguments' edits become those of the parameters, in a frame of the function's own.
    pub(crate) fn invoke(&mut self, op: &'a Op, note: &mut InvokeNote, need: Need, out: &mut Edits) -> Result<()> {
        let OpKind::Invoke(function) = op.kind else { return Err(misfit()) };
        let body = &self.program.plan().functions[function as usize].body;
        let arguments = op.args.iter().zip(&mut note.arguments).map(|(arg, cell)| self.cell(arg, cell));
        let arguments = arguments.collect::<Result<Vec<_>>>()?;
        let frames = (self.old.enter(body)?, self.new.machine.enter(body)?);
        let base = std::mem::replace(&mut self.base, self.variables.len());
        self.variables.resize(self.base + body.slots.len(), Bound::Table(false));
        for ((slot, (old, edits)), cell) in (0..).zip(arguments).zip(&note.arguments) {
            self.bind(Slot(slot), Binding::Value(old), Binding::Value(cell.value.clone()), Bound::Value(edits.into()));
        }
        (self.new.nesting, self.new.calls) = (self.new.nesting + 1, self.new.calls + 1);
        let translated = self.translate(&body.op, &mut note.body, need, out);
        (self.new.nesting, self.new.calls) = (self.new.nesting - 1, self.new.calls - 1);
        self.variables.truncate(std::mem::replace(&mut self.base, base));
        self.old.leave(frames.0);
        self.new.machine.leave(frames.1);
        translated
    }
}

/// The same edit to the reverse of a sequence of `total` items.
fn mirrored(edit: Edit, total: usize) -> Option<Edit> {
    let place = |at: usize, len: usize| total.checked_sub(at.checked_add(len)?);
    let reversed = |items: Sequence| items.iter().rev().cloned().collect();
    Some(match edit {
        Edit::Insert { at, items } => Edit::Insert { at: place(at, 0)?, items: reversed(items) },
        Edit::Remove { at, len, items } => Edit::Remove { at: place(at, len)?, len, items: reversed(items) },
        Edit::Replace { at, old, new } => Edit::Replace { at: place(at, 1)?, old, new },
        Edit::Touch { at, item } => Edit::Touch { at: place(at, 1)?, item },
        Edit::Move { at, len, to } => Edit::Move { at: place(at, len)?, len, to: place(to, len)? },
        Edit::Patch { .. } | Edit::Splice { .. } => return None,
    })
}
