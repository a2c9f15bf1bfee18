//! The picture strings of `fn:format-integer`, `fn:format-number` and `fn:format-dateTime`. Words are English.

pub(crate) mod date;
mod grouping;
pub(crate) mod integer;
pub(crate) mod number;
mod words;
