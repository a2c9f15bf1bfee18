//! Strict operations, and the operators that steer evaluation in ways of their own.

use serde::{Deserialize, Serialize};
use xqview_functions::Builtin;
use xqview_xdm::{Arithmetic, AtomicType, Comparison, Result, Sequence, SequenceType};

use crate::eval::Machine;
use crate::plan::{Op, Slot};

/// An operation on the values of its arguments.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Primitive {
    /// A function of the library.
    Builtin(Builtin),
    /// `[field...]` One tuple.
    Tuple,
    /// `[tuple]` A field of one tuple.
    Field(u32),
    /// `[left, right]` A general or a value comparison.
    Compare {
        /// The comparison.
        comparison: Comparison,
        /// Whether it is a general one.
        general: bool,
    },
    /// `[left, right]` `is` (`Eq`), `<<` (`Lt`) or `>>` (`Gt`).
    NodeCompare(Comparison),
    /// `[left, right]` Arithmetic.
    Arithmetic(Arithmetic),
    /// `[from, to]` A range. The evaluator streams it, with the bounds from [`Machine::range_bounds`].
    Range,
    /// `[value, position]` Whether a predicate's value, which may be numeric, holds at a position.
    Predicate,
    /// `[value]` `cast as`, and constructor functions.
    Cast {
        /// The target type.
        to: AtomicType,
        /// Whether the empty sequence passes.
        optional: bool,
    },
    /// `[value]` `instance of`.
    InstanceOf(SequenceType),
    /// `[value]` The value itself if it has this type, else an error with this code: `treat as`, typed variables.
    Treat(SequenceType, String),
    /// `[value]` The function conversion rules.
    Coerce(SequenceType),
    /// `[value]` The value itself if it is all nodes, else XPTY0019: the left side of a general `/`.
    Nodes,
    /// `[node]` A leading `/`: the document node above a node.
    Root,
    /// `[content]` A text constructor.
    Text,
}

impl Primitive {
    /// Whether the result can depend on source nodes outside the subtrees of the arguments.
    pub fn reads_beyond_arguments(&self) -> bool {
        matches!(self, Primitive::Root) || matches!(self, Primitive::Builtin(builtin) if builtin.reads_beyond_arguments())
    }

    /// Whether it can call function items.
    pub fn calls_functions(&self) -> bool {
        matches!(self, Primitive::Builtin(builtin) if builtin.calls_functions())
    }

    /// Whether it tells equal nodes apart, or compares their order.
    pub fn observes_identity(&self) -> bool {
        matches!(self, Primitive::NodeCompare(_)) || matches!(self, Primitive::Builtin(builtin) if builtin.observes_identity())
    }

    /// Whether it makes new nodes itself.
    pub fn constructs(&self) -> bool {
        matches!(self, Primitive::Text)
    }

    /// Whether it adds to the pending update list.
    pub fn updates(&self) -> bool {
        false
    }

    /// The place in [`Plan::functions`](crate::Plan::functions) of the function that it makes an item of.
    pub fn function(&self) -> Option<u32> {
        None
    }
}

/// `try`, a window clause or `copy`/`modify`. Rewrites move nothing into or out of one, and it is recomputed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Control {
    /// All slots that it binds. Rewrites renumber them, so nothing else here may hold a slot.
    pub slots: Vec<Slot>,
}

impl<'a> Machine<'a> {
    /// Applies a primitive to the values of its arguments.
    pub fn apply(&mut self, primitive: &'a Primitive, args: &[Sequence]) -> Result<Sequence> {
        Err(xqview_xdm::Error::engine("plan", format!("{primitive:?} cannot take {} arguments", args.len())))
    }

    /// The first and the last integer of a range, unless an operand is empty.
    pub(crate) fn range_bounds(&mut self, _from: &Sequence, _to: &Sequence) -> Result<Option<(i64, i64)>> {
        Ok(None)
    }

    /// Evaluates a [`Control`] operator.
    pub(crate) fn control(&mut self, control: &'a Control, _args: &'a [Op]) -> Result<Sequence> {
        Err(xqview_xdm::Error::engine("plan", format!("{control:?} is unknown")))
    }
}
