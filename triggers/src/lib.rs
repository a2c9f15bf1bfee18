//! Triggers, after Bonifati, Braga, Campi and Ceri, "Active XQuery".
//!
//! A statement is first staged as it would be without triggers. If its changes hold no event, that is all. Otherwise
//! they are taken back and made again step by step, with the triggers in between.
//!
//! ```
//! use xqview_algebra::{Environment, Options};
//! use xqview_triggers::{Host, Trigger, TriggerSet};
//! use xqview_update_lang::Statement;
//! use xqview_xdm::{Source, parse_document};
//!
//! let mut source = Source::default();
//! let id = source.add("a.xml", parse_document("<a/>")?)?;
//! let mut set = TriggerSet::default();
//! let text = "create trigger Stamp after insert of //c do insert node attribute new { 1 } into $NEW_NODE";
//! for trigger in Trigger::compile_all(text, &Options::default())? {
//!     set.put(trigger.into());
//! }
//! let statement = Statement::compile("insert node <b><c/></b> into /a", &Options::default())?;
//! let environment = Environment::default();
//! let pending = statement.pending(&source, &environment)?;
//! set.stage(&mut source, pending, &Host::new(&environment))?;
//! assert_eq!(source.tree(id).root().to_xml(), r#"<a><b><c new="1"/></b></a>"#);
//! # Ok::<(), xqview_xdm::Error>(())
//! ```

mod action;
mod analysis;
mod cascade;
mod changes;
mod events;
mod expansion;
mod guard;
mod host;
mod index;
mod lookup;
mod path;
mod set;
mod steps;
mod trace;
mod trigger;
#[cfg(feature = "webhook")]
pub mod webhook;

pub use action::{Action, Target};
pub use host::{Host, Limits};
pub use set::TriggerSet;
pub use trigger::Trigger;
