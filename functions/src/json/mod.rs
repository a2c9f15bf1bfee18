//! JSON, to and from maps, arrays and XML.
//!
//! The parser is here because the functions need what JSON libraries hide: duplicate keys, a number's own spelling,
//! unpaired surrogates, and each escape as it was written.

pub(crate) mod from_xml;
pub(crate) mod parser;
pub(crate) mod strings;
pub(crate) mod to_items;
pub(crate) mod to_xml;

/// What happens to the second of two entries with one key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Duplicates {
    Reject,
    UseFirst,
    UseLast,
    Retain,
}

fn duplicate(key: &str) -> xqview_xdm::Error {
    xqview_xdm::Error::new("FOJS0003", format!("a JSON object has the key {} twice", xqview_xdm::lexical::quote(key)))
}
