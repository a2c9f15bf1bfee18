//! The built-in function library of XQuery: Functions and Operators 3.1.
//!
//! [`Builtin::find`] looks a function up, and [`Builtin::call`] runs it in a [`Context`] that the evaluator supplies.
//!
//! What the specification leaves to an implementation is settled so:
//!
//! | matter | choice |
//! | --- | --- |
//! | numbers | Integers have up to 100,000 digits and decimals 28. Doubles are summed exactly and rounded once. |
//! | dates | XML Schema 1.1, years of up to nine digits, nanoseconds. The implicit timezone is UTC. |
//! | formatting | English and the Gregorian calendar. The place is ignored, and timezones are written as offsets. |
//! | collations | Code points, HTML's case-insensitive one, and the fallback form of UCA: see [`Collation`]. |
//! | maps | Entries keep the order of their addition. |
//! | the host | No environment variables. Only the resources that [`Context`] gives. |
//! | `fn:transform`, `fn:load-xquery-module` | They raise `FOXT0004` and `FOQM0006`. |

mod builtin;
mod call;
mod collation;
mod context;
mod definition;
mod digits;
mod format;
mod invoke;
mod json;
mod library;
mod regex;
mod uri;

pub use builtin::{Builtin, Focus};
pub use collation::Collation;
pub use context::{Context, DecimalFormat, StaticContext};
pub use invoke::{invoke, partially_apply};
pub use library::deep_equal;
pub use uri::resolve_uri;
