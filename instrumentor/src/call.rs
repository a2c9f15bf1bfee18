//! A strict operation keeps its arguments' values, and a call of a declared function also its body's note.

use serde::{Deserialize, Serialize};
use xqview_algebra::{Binding, Op, OpKind, Slot};
use xqview_xdm::{Result, Sequence};

use crate::{Cell, Instrumentor, Need, Note};

/// The note of a `Call`, of an `Attr`, or of an `Elem` whose element is needed as a value.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum CallNote {
    /// The arguments. The operation is applied again when one changes.
    Arguments(Vec<Cell>),
    /// The length and the note of the argument of `fn:reverse`.
    Reverse(usize, Note),
}

/// The note of an `Invoke`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct InvokeNote {
    /// The arguments.
    pub arguments: Vec<Cell>,
    /// The note of the function's body.
    pub body: Note,
}

impl CallNote {
    /// Whether an operation's result follows from its arguments' values alone.
    pub fn applies_to(op: &Op) -> bool {
        match &op.kind {
            OpKind::Call(xqview_algebra::Primitive::Range) => false,
            OpKind::Call(primitive) => !primitive.reads_beyond_arguments() && !primitive.calls_functions(),
            _ => true,
        }
    }
}

impl<'a> Instrumentor<'a> {
    pub(crate) fn call(&mut self, op: &'a Op) -> Result<(Sequence, Note)> {
        if matches!(op.builtin(), Some(("reverse", _))) {
            let (items, input) = self.instrument(&op.args[0], Need::Items)?;
            return Ok((
                items.iter().rev().cloned().collect(),
                Note::Call(Box::new(CallNote::Reverse(items.len(), input))),
            ));
        }
        if !CallNote::applies_to(op) {
            return self.without_rule(op);
        }
        let arguments = self.cells(&op.args)?;
        let values: Vec<_> = arguments.iter().map(|argument| argument.value.clone()).collect();
        let value = self.machine.combine(op, &values)?;
        // Keeping arguments that have no notes of their own would gain nothing.
        if arguments.iter().all(|argument| argument.note.is_trivial() && argument.value.len() <= 1) {
            return Ok((value, Note::Plain(None)));
        }
        Ok((value, Note::Call(Box::new(CallNote::Arguments(arguments)))))
    }

    pub(crate) fn invoke(&mut self, op: &'a Op, function: u32, need: Need) -> Result<(Sequence, Note)> {
        let (arguments, body) = (self.cells(&op.args)?, &self.program.plan().functions[function as usize].body);
        let frame = self.machine.enter(body)?;
        (0..)
            .zip(&arguments)
            .for_each(|(slot, argument)| self.machine.bind(Slot(slot), Binding::Value(argument.value.clone())));
        (self.nesting, self.calls) = (self.nesting + 1, self.calls + 1);
        let noted = self.instrument(&body.op, need);
        (self.nesting, self.calls) = (self.nesting - 1, self.calls - 1);
        self.machine.leave(frame);
        noted.map(|(value, body)| (value, Note::Invoke(Box::new(InvokeNote { arguments, body }))))
    }
}
