//! The operators that steer the evaluation of their arguments, and `try` among them.

use serde::{Deserialize, Serialize};
use xqview_xdm::{Error, Kind, Result, Sequence};

use super::malformed;
use crate::eval::{Binding, Machine};
use crate::path::{NameTest, Step};
use crate::plan::{Op, Slot};

/// The local names of the variables that a `catch` binds, in the order of their slots.
pub(crate) const ERROR_VARIABLES: [&str; 7] =
    ["code", "description", "value", "module", "line-number", "column-number", "additional"];

/// `try`, a window clause or `copy`/`modify`. Rewrites move nothing into or out of one, and it is recomputed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Control {
    /// Which it is.
    pub kind: ControlKind,
    /// All slots that it binds. Rewrites renumber them, so nothing else here may hold a slot.
    pub slots: Vec<Slot>,
}

/// The kinds of [`Control`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum ControlKind {
    /// `[body, handler...]` with the codes that each handler takes. The slots describe the error.
    Try(Vec<Vec<NameTest>>),
    /// `[input, start]` or `[input, start, end]`. Each condition has four slots: the item, its position, the previous
    /// item and the next. For each window it yields a tuple of the window's items and then the values of those slots.
    Window {
        /// Whether windows may overlap.
        sliding: bool,
        /// Whether a window that the input cuts short is dropped.
        only_end: bool,
    },
    /// `[source..., modify, result]` with a slot for each copy.
    Copy,
}

impl Control {
    /// Whether it takes this many arguments.
    pub fn takes(&self, count: usize) -> bool {
        match &self.kind {
            ControlKind::Try(handlers) => count == handlers.len() + 1,
            ControlKind::Window { .. } => (count == 2 || count == 3) && self.slots.len() == 4 * (count - 1),
            ControlKind::Copy => count == self.slots.len() + 2,
        }
    }
}

impl<'a> Machine<'a> {
    /// Evaluates a [`Control`] operator.
    pub(crate) fn control(&mut self, control: &'a Control, args: &'a [Op]) -> Result<Sequence> {
        match &control.kind {
            _ if !control.takes(args.len()) => Err(malformed()),
            ControlKind::Try(handlers) => self.try_catch(handlers, &control.slots, args),
            ControlKind::Window { sliding, only_end } => self.windows(*sliding, *only_end, &control.slots, args),
            ControlKind::Copy => self.copy_modify(&control.slots, args),
        }
    }

    fn try_catch(&mut self, handlers: &[Vec<NameTest>], slots: &[Slot], args: &'a [Op]) -> Result<Sequence> {
        self.global_failed = false;
        let error = match self.apart(&args[0]) {
            (Ok(value), updates) => {
                self.pending.append(updates);
                return Ok(value);
            }
            // A prolog's variable is evaluated on first use, but its initializer is not within the `try`.
            (Err(error), _) if error.is_engine() || self.global_failed => return Err(error),
            (Err(error), _) => error,
        };
        let takes = |&name: &NameTest| Step { name, ..Step::DESCEND }.admits(Kind::Element, error.name());
        let Some(handler) = handlers.iter().position(|tests| tests.iter().any(takes)) else { return Err(error) };
        for (&slot, value) in slots.iter().zip(describe(&self.plan.locate(error))) {
            self.bind(slot, Binding::Value(value));
        }
        self.eval(&args[handler + 1])
    }
}

fn describe(error: &Error) -> [Sequence; ERROR_VARIABLES.len()] {
    let place = error.place();
    [
        Sequence::one(error.name()),
        Sequence::one(error.message()),
        error.value().clone(),
        place.and_then(|place| place.file.as_deref()).into_iter().collect(),
        place.map(|place| place.line as i64).into_iter().collect(),
        place.map(|place| place.column as i64).into_iter().collect(),
        Sequence::default(),
    ]
}
