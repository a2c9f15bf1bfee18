//! The data model of xqview: trees, names and atomic values, and reading and writing XML.

mod atomic;
pub mod budget;
mod counted;
mod error;
mod item;
mod name;
mod pending;
mod read;
mod source;
mod tree;
mod types;
mod write;

pub use atomic::{
    Arithmetic, Atomic, AtomicType, Comparison, Duration, Key, Moment, Sum, arithmetic, general_compare, lexical,
    negate, sort_order, unary_plus, value_compare,
};
pub use budget::deeper;
pub use counted::{Counted, Handle, Measure};
pub use error::{Error, Place, Result, Span};
pub use item::{Array, Body, Collector, Function, Item, Map, Node, Sequence, SourceNode};
pub use name::{Name, ns};
pub use pending::{Aim, Anchor, Effect, InsertPlace, PendingUpdates};
pub use read::{
    check_size, decode_text, is_xml_text, limits, parse_document, parse_fragment, parse_view, read_document, read_view,
};
pub use rust_decimal::Decimal;
pub use source::{DocumentId, Snapshot, Source};
pub use tree::{Builder, Census, Change, Cursor, Kind, NameSet, NodeId, Properties, Side, Tree};
pub use types::{ItemType, NodeType, Occurrence, SequenceType, Signature};
pub use write::{Method, Output, escape_attribute, escape_text, serialize};
