//! Sources, queries, statements, transactions and their deltas.
//!
//! The package `xqview` exports these types, so each of their public methods is a part of the supported API. What only
//! the other crates of the workspace need is in [`internal`].

mod annotation;
mod delta;
mod document;
mod error;
mod family;
mod files;
mod handlers;
pub mod internal;
mod maintainer;
mod query;
mod script;
mod settings;
mod source;
mod statement;
mod templates;
mod trigger;
mod triggers;
mod view;

pub use annotation::{Annotation, Counters};
pub use delta::{Delta, DeltaLine};
pub use document::Document;
pub use error::{Error, Result};
pub use maintainer::{Maintainer, Staged};
pub use query::Query;
pub use script::Script;
pub use settings::{Level, Settings, Value};
pub use source::{Source, Transaction};
pub use statement::Statement;
pub use trigger::{Action, Trigger};
pub use triggers::Triggers;
pub use view::View;
