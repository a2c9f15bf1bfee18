//! Errors and diagnostics.

use xqview_xdm::{Atomic, Error, Name, ns};

use crate::definition::{Definition, define};

pub(super) const FUNCTIONS: &[Definition] = &[
    define("fn:error([xs:QName?], [xs:string], [item()*]) as item()*", |call| {
        let code = match call.atomic(0) {
            Some(Atomic::QName(name)) => *name,
            _ => Name::new("err", ns::ERR, "FOER0000"),
        };
        Err(Error::named(code, call.optional_text(1).unwrap_or("the query called fn:error"), call.sequence(2)))
    }),
    define("fn:trace(item()*, [xs:string]) as item()*", |call| {
        let value = call.sequence(0);
        call.context.trace(&value, call.text(1));
        Ok(value)
    }),
];
