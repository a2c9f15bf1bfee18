//! The rules for `ID`, `Empty` and constants, and for tuple access and construction.

use xqview_algebra::{Binding, Op, OpKind};
use xqview_instrumentor::{Instrumentor, LetNote, Need};
use xqview_xdm::Result;

use crate::edit::{self, Edits, misfit, succeed};
use crate::translator::{Bound, Translator};

impl<'a> Translator<'a> {
    /// `ID` passes the source's update on, tuple access passes its variable's, and the others never change.
    pub(crate) fn leaf(&mut self, op: &'a Op, out: &mut Edits) -> Result<()> {
        match op.kind {
            _ if op.is_fixed_node() => {
                out.extend(self.old.eval(op)?.iter().filter_map(|root| succeed(self.source, 0, root, root)))
            }
            OpKind::Var(slot) => match self.variable(slot) {
                Bound::Value(edits) => out.extend(edits.iter().cloned()),
                Bound::Table(_) => return Err(misfit()),
            },
            OpKind::Empty | OpKind::Const(_) => {}
            _ => return Err(misfit()),
        }
        Ok(())
    }

    /// The value's edits become the variable's, for the rest of the pipeline.
    pub(crate) fn binding(&mut self, op: &'a Op, note: &mut LetNote, need: Need, out: &mut Edits) -> Result<()> {
        self.follow_value(op, note)?;
        self.translate(&op.args[1], &mut note.rest, need, out)
    }

    /// Binds the variable of a `Let` to its value on each side, and to that value's edits.
    pub(crate) fn follow_value(&mut self, op: &'a Op, note: &mut LetNote) -> Result<()> {
        let (&OpKind::Let { slot, .. }, [value, _]) = (&op.kind, op.parts()) else { return Err(misfit()) };
        let edits = self.edits(value, &mut note.value, Need::Items)?;
        let (old, new) = match note.kept.take() {
            None => (Binding::Lazy(value), Binding::Lazy(value)),
            Some(old) => {
                let mut new = old.clone();
                edit::apply(&edits, &mut new)?;
                note.kept = Instrumentor::is_keepable(&new).then(|| new.clone());
                (Binding::Value(old), Binding::Value(new))
            }
        };
        self.bind(slot, old, new, Bound::Value(edits.into()));
        Ok(())
    }
}
