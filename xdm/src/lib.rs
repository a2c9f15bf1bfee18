//! The data model of xqview: trees, names and atomic values, and reading and writing XML.

mod error;
mod name;

pub use error::{Error, Place, Result, Span};
pub use name::{Name, ns};

/// A sequence of items.
pub type Sequence = Vec<()>;
