//! The built-in function library of XQuery: Functions and Operators 3.1.
//!
//! [`Builtin::find`] looks a function up, and [`Builtin::call`] runs it in a [`Context`] that the evaluator supplies.

mod builtin;
mod call;
mod collation;
mod context;
mod definition;
mod digits;
mod format;
mod invoke;
mod json;
mod library;
mod regex;
mod uri;

pub use builtin::{Builtin, Focus};
pub use collation::Collation;
pub use context::{Context, DecimalFormat, StaticContext};
pub use invoke::{invoke, partially_apply};
pub use library::deep_equal;
pub use uri::resolve_uri;
