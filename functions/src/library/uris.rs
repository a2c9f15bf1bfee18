//! Functions that manipulate URIs.

use percent_encoding::{AsciiSet, CONTROLS, NON_ALPHANUMERIC, utf8_percent_encode};
use xqview_xdm::lexical::quote;
use xqview_xdm::{Atomic, Result, Sequence};

use super::strings::string_within_budget;
use crate::call::{Call, all, one};
use crate::definition::{Definition, define};
use crate::uri;

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');
const NOT_IN_URIS: &AsciiSet =
    &CONTROLS.add(b' ').add(b'<').add(b'>').add(b'"').add(b'{').add(b'}').add(b'|').add(b'\\').add(b'^').add(b'`');

pub(super) const FUNCTIONS: &[Definition] = &[
    define("fn:resolve-uri(xs:string?, [xs:string]) as xs:anyURI?", |call| {
        all(call.optional_text(0).map(|reference| resolve(call, reference)).transpose()?)
    }),
    define("fn:encode-for-uri(xs:string?) as xs:string", |call| escape(call.text(0), RESERVED)),
    define("fn:iri-to-uri(xs:string?) as xs:string", |call| escape(call.text(0), NOT_IN_URIS)),
    define("fn:escape-html-uri(xs:string?) as xs:string", |call| escape(call.text(0), CONTROLS)),
];

fn escape(text: &str, set: &'static AsciiSet) -> Result<Sequence> {
    one(string_within_budget(utf8_percent_encode(text, set).flat_map(str::chars))?)
}

fn resolve(call: &Call<'_, '_>, reference: &str) -> Result<Atomic> {
    if uri::is_absolute(reference) {
        return Ok(Atomic::AnyUri(reference.into()));
    }
    let base = call.optional_text(1).or(call.context.statics().base_uri.as_deref());
    let base = base.ok_or_else(|| call.error("FONS0005", "the query has no base URI"))?;
    let hierarchic = base.split_once(':').is_some_and(|(_, path)| path.starts_with('/')) && !base.contains('#');
    match uri::resolve_uri(reference, base).filter(|_| hierarchic) {
        Some(resolved) => Ok(Atomic::AnyUri(resolved.into())),
        None => Err(call.error("FORG0002", format!("{} cannot be resolved against {}", quote(reference), quote(base)))),
    }
}
