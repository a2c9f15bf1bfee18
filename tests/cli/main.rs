//! The `xqview` command, run as its users run it.

#![cfg(feature = "cli")]

mod active;
mod chain;
mod encodings;
mod install;
mod limits;
mod maintain;
mod query;
mod scratch;
#[cfg(feature = "server")]
mod serve;
mod streams;
mod triggers;
mod xmark;
