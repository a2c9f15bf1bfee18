//! Functions on boolean values.

use xqview_xdm::{Item, Result};

use crate::call::{Call, one};
use crate::definition::{Definition, define};

pub(super) const FUNCTIONS: &[Definition] = &[
    define("fn:true() as xs:boolean", |_| one(true)),
    define("fn:false() as xs:boolean", |_| one(false)),
    define("fn:boolean(item()*) as xs:boolean", |call| one(effective_boolean(call)?)),
    define("fn:not(item()*) as xs:boolean", |call| one(!effective_boolean(call)?)),
];

fn effective_boolean(call: &Call<'_, '_>) -> Result<bool> {
    match call.items(0) {
        [] => Ok(false),
        [Item::Node(_), ..] => Ok(true),
        [Item::Atomic(value)] => value.effective_boolean(),
        [Item::Atomic(_), ..] => Err(call.error("FORG0006", "several atomic values are neither true nor false")),
        _ => Err(call.error("FORG0006", "a map, an array or a function is neither true nor false")),
    }
}
