//! Writing nodes and other values as text.

mod escape;
mod xml;

pub use escape::{escape_attribute, escape_text};
