//! The data model of xqview: trees, names and atomic values, and reading and writing XML.

mod atomic;
mod counted;
mod error;
mod item;
mod name;
mod source;
mod tree;

pub use atomic::{Arithmetic, Atomic, AtomicType, Comparison, Duration, Key, Moment, Sum, arithmetic, general_compare, lexical, negate, sort_order, unary_plus, value_compare};
pub use counted::{Counted, Handle, Measure};
pub use error::{Error, Place, Result, Span};
pub use item::{Array, Function, Item, Map, Node, Sequence, SourceNode};
pub use name::{Name, ns};
pub use source::{DocumentId, Snapshot, Source};
pub use tree::{Builder, Census, Change, Cursor, Kind, NameSet, NodeId, Properties, Side, Tree};
pub use rust_decimal::Decimal;
