//! Evaluates a plan and records the annotation that maintains its view.
//!
//! Each operator leaves a [`Note`]. Within a loop, an operator that is cheap to evaluate leaves next to nothing: the
//! translator evaluates it on both sides of an update and compares. So an annotation grows with the view, and only the
//! costly parts of an iteration have structure.

mod aggregate;
mod annotation;
mod call;
mod condition;
mod elem;
mod file;
mod instrumentor;
mod join;
mod layout;
mod map;
mod memory;
mod note;
mod order_by;
mod renumber;
mod seq;
mod set;
mod slice;
mod tuple;
mod watchers;

pub use aggregate::{AggregateNote, Running};
pub use annotation::{
    Annotation, Format, GRAIN, Level, Rendered, State, materialize, materialize_with_grain, stored_form,
};
pub use call::{CallNote, InvokeNote};
pub use condition::IfNote;
pub use elem::{ElemNote, Part};
pub use file::AnnotationFile;
pub use instrumentor::{Instrumentor, holds_built, is_refusal, refusal};
pub use join::IndexNote;
pub use layout::{Extent, Layout, Style};
pub use map::{Driver, Iteration, Loop, MapNote, Origin};
pub use memory::watch_memory;
pub use note::{Cell, Need, Note, Plain, WatchLog};
pub use order_by::OrderByNote;
pub use seq::SeqNote;
pub use set::{Member, SetNote};
pub use slice::{Sides, SliceNote};
pub use tuple::LetNote;
pub use watchers::Watchers;
