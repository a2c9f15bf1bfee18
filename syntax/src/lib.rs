//! The grammars and syntax trees of XQuery 3.1, XQuery Update 1.0 and triggers.
//!
//! ```
//! use xqview_syntax::{ast::ExprKind, parse_module};
//!
//! let module = parse_module("for $n in 1 to 3 return $n * $n", 0)?;
//! assert!(matches!(module.body.unwrap().kind, ExprKind::Flwor(..)));
//!
//! let error = parse_module("(1, 2", 0).unwrap_err();
//! assert_eq!(error.to_string(), "1:6: [XPST0003] expected `)`, found the end of the text");
//! # Ok::<(), xqview_xdm::Error>(())
//! ```

pub mod ast;
mod build;
mod escape;
mod expected;
mod grammar;
mod statement;

use xqview_xdm::Result;

use crate::build::Builder;
use crate::grammar::Rule;
pub use crate::statement::{Statement, next_statement};

/// How deep expressions, types and direct constructors may nest.
pub const MAX_NESTING: u32 = 1000;

/// Parses a main or library module. The spans of its errors carry the number `module`.
pub fn parse_module(text: &str, module: u32) -> Result<ast::Module<'_>> {
    let builder = Builder::new(text, module);
    builder.module(grammar::parse(Rule::module, text).map_err(|failure| builder.refuse(&failure))?)
}

/// Parses a file of triggers, which is shorter than 4 GiB.
///
/// ```
/// let groups = xqview_syntax::parse_triggers("create trigger Guard before delete of //a do error();")?;
/// assert_eq!(groups[0].triggers[0].name, "Guard");
/// # Ok::<(), xqview_xdm::Error>(())
/// ```
pub fn parse_triggers(text: &str) -> Result<Vec<ast::TriggerGroup<'_>>> {
    let builder = Builder::new(text, 0);
    builder.trigger_groups(grammar::parse(Rule::trigger_file, text).map_err(|failure| builder.refuse(&failure))?)
}
