//! Syntax trees. They borrow from the text, and their names are not yet resolved.
//!
//! Each `offset` is a byte offset into the module's text.
#![allow(missing_docs, reason = "variants and fields are named for the productions of the XQuery grammar")]

mod expr;
mod prolog;
mod trigger;
mod types;

use std::borrow::Cow;
use std::fmt;

pub use expr::*;
pub use prolog::*;
pub use trigger::*;
pub use types::*;

/// Text with its escapes and line ends decoded.
pub type Text<'a> = Cow<'a, str>;

/// A name as it was written.
#[derive(Clone, Debug, PartialEq)]
pub struct QName<'a> {
    pub qualifier: Qualifier<'a>,
    pub local: &'a str,
    pub offset: u32,
}

/// What precedes a local name.
#[derive(Clone, Debug, PartialEq)]
pub enum Qualifier<'a> {
    None,
    Prefix(&'a str),
    Uri(Text<'a>),
}

impl fmt::Display for QName<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.qualifier {
            Qualifier::None => f.write_str(self.local),
            Qualifier::Prefix(prefix) => write!(f, "{prefix}:{}", self.local),
            Qualifier::Uri(uri) => write!(f, "Q{{{uri}}}{}", self.local),
        }
    }
}
