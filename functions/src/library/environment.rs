//! Context functions.

use xqview_xdm::{Atomic, AtomicType, Result, Sequence};

use super::dates::offset;
use crate::Focus;
use crate::call::{Call, all, one};
use crate::definition::{Definition, define};

pub(super) const FUNCTIONS: &[Definition] = &[
    define("fn:position() as xs:integer", |call| Ok(call.sequence(0))).taking(Focus::Position),
    define("fn:last() as xs:integer", |call| Ok(call.sequence(0))).taking(Focus::Size),
    define("fn:current-dateTime() as xs:dateTimeStamp", |call| now(call, AtomicType::DateTimeStamp)).reading_clock(),
    define("fn:current-date() as xs:date", |call| now(call, AtomicType::Date)).reading_clock(),
    define("fn:current-time() as xs:time", |call| now(call, AtomicType::Time)).reading_clock(),
    define("fn:implicit-timezone() as xs:dayTimeDuration", |_| one(offset(0))),
    define("fn:default-collation() as xs:string", |call| one(call.context.statics().collation.uri())),
    define("fn:default-language() as xs:language", |_| one(Atomic::DerivedString(AtomicType::Language, "en".into()))),
    define("fn:static-base-uri() as xs:anyURI?", |call| {
        all(call.context.statics().base_uri.as_deref().map(|uri| Atomic::AnyUri(uri.into())))
    }),
];

fn now(call: &Call<'_, '_>, ty: AtomicType) -> Result<Sequence> {
    one(Atomic::Moment(ty, call.context.now().restricted(ty)))
}
