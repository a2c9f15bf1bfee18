//! The `xqview` command, run as its users run it.

#![cfg(feature = "cli")]

mod chain;
mod encodings;
mod install;
mod limits;
mod maintain;
mod query;
mod scratch;
mod streams;
mod triggers;
mod xmark;
