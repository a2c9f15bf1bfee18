//! Active documents: trees with embedded calls to services and streams.
//!
//! [`System::run`] follows Abiteboul, Benjelloun and Milo, "Positive Active XML". [`Monitor`] follows Abiteboul,
//! Bourhis and Marinoiu, "Incremental View Maintenance for Active Documents". Both use one engine, in which equal
//! results share a node and each edge of a pattern has a table of its sure and possible matches.
//!
//! The package `xqview` exports all that is public here.

mod analysis;
mod budget;
mod condition;
mod engine;
#[cfg(feature = "http")]
mod http;
mod mark;
mod matcher;
mod mirror;
mod monitor;
mod options;
mod run;
mod store;
mod system;
mod tree;
mod unfold;

pub use analysis::Class;
pub use monitor::{Change, Monitor, Status};
pub use options::Options;
pub use run::{Answer, Rewriting};
pub use system::System;
pub use tree::Tree;
