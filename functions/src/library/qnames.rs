//! Functions related to QNames.

use xqview_xdm::lexical::{quote, split_qname};
use xqview_xdm::{Atomic, AtomicType, Name, Result, Sequence};

use crate::call::{Call, all, one};
use crate::definition::{Definition, define};

pub(super) const FUNCTIONS: &[Definition] = &[
    define("fn:resolve-QName(xs:string?, element()) as xs:QName?", |call| {
        let Some((text, element)) = call.optional_text(0).zip(call.cursor(1)) else { return Ok(Sequence::default()) };
        let (prefix, local) = split(call, text)?;
        qualified(call, prefix, element.resolve_prefix(prefix), local, "FONS0004")
    })
    .reading_beyond(),
    define("fn:QName(xs:string?, xs:string) as xs:QName", |call| {
        let (prefix, local) = split(call, call.text(1))?;
        qualified(call, prefix, call.text(0), local, "FOCA0002")
    }),
    define("fn:prefix-from-QName(xs:QName?) as xs:NCName?", |call| {
        all(name(call).filter(|name| name.is_prefixed()).map(|name| ncname(name.prefix())))
    }),
    define(
        "fn:local-name-from-QName(xs:QName?) as xs:NCName?",
        |call| all(name(call).map(|name| ncname(name.local()))),
    ),
    define("fn:namespace-uri-from-QName(xs:QName?) as xs:anyURI?", |call| {
        all(name(call).map(|name| Atomic::AnyUri(name.uri().into())))
    }),
    define("fn:namespace-uri-for-prefix(xs:string?, element()) as xs:anyURI?", |call| {
        let uri = call.cursor(1).map(|element| element.resolve_prefix(call.text(0)));
        all(uri.filter(|uri| !uri.is_empty()).map(|uri| Atomic::AnyUri(uri.into())))
    })
    .reading_beyond(),
    define("fn:in-scope-prefixes(element()) as xs:string*", |call| {
        let bindings = call.cursor(0).into_iter().flat_map(|element| element.namespaces());
        all(["xml"].into_iter().chain(bindings.map(|binding| binding.0)))
    })
    .reading_beyond(),
];

pub(super) fn name(call: &Call<'_, '_>) -> Option<Name> {
    if let Atomic::QName(name) = call.atomic(0)? { Some(*name) } else { None }
}

fn ncname(text: &str) -> Atomic {
    Atomic::DerivedString(AtomicType::NcName, text.into())
}

fn split<'t>(call: &Call<'_, '_>, text: &'t str) -> Result<(&'t str, &'t str)> {
    split_qname(text).ok_or_else(|| call.error("FOCA0002", format!("{} is not a qualified name", quote(text))))
}

fn qualified(call: &Call<'_, '_>, prefix: &str, uri: &str, local: &str, unbound: &str) -> Result<Sequence> {
    if uri.is_empty() && !prefix.is_empty() {
        return Err(call.error(unbound, format!("the prefix {} has no namespace", quote(prefix))));
    }
    one(Name::checked(prefix, uri, local)?)
}
