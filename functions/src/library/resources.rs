//! Functions that give access to external information. They see only what the [`Context`] supplies.

use xqview_xdm::lexical::{self, quote};
use xqview_xdm::{Item, Node, Result, Sequence};

use super::accessors::document_uri;
use crate::call::{Call, all, one};
use crate::definition::{Definition, define};
use crate::{Context, uri};

pub(super) const FUNCTIONS: &[Definition] = &[
    define("fn:doc(xs:string?) as document-node()?", |call| all(call.atomic(0).map(|_| document(call)).transpose()?))
        .reading_beyond(),
    define(
        "fn:doc-available(xs:string?) as xs:boolean",
        |call| one(call.atomic(0).is_some() && document(call).is_ok()),
    )
    .reading_beyond(),
    define("fn:collection([xs:string?]) as item()*", collection).reading_beyond(),
    define("fn:uri-collection([xs:string?]) as xs:anyURI*", |call| {
        all(collection(call)?.iter().filter_map(|item| match item {
            Item::Node(node) => document_uri(node, call.snapshot),
            _ => None,
        }))
    })
    .reading_beyond(),
    define("fn:unparsed-text(xs:string?, [xs:string]) as xs:string?", |call| all(text(call, call.optional_text(1))?))
        .reading_beyond(),
    define("fn:unparsed-text-lines(xs:string?, [xs:string]) as xs:string*", |call| {
        all(text(call, call.optional_text(1))?.unwrap_or_default().replace("\r\n", "\n").split_terminator(['\r', '\n']))
    })
    .reading_beyond(),
    define("fn:unparsed-text-available(xs:string?, [xs:string]) as xs:boolean", |call| {
        one(matches!(text(call, call.optional_text(1)), Ok(Some(_))))
    })
    .reading_beyond(),
    // A view must not depend on the process that maintains it, so queries see no environment variables.
    define("fn:environment-variable(xs:string) as xs:string?", |_| Ok(Sequence::default())),
    define("fn:available-environment-variables() as xs:string*", |_| Ok(Sequence::default())),
];

/// Asks the context for the first argument as written, and then resolved. `codes` are for an invalid URI and for an
/// unknown one.
fn fetch<'s, T>(
    call: &mut Call<'_, 's>,
    what: &str,
    codes: [&str; 2],
    ask: impl Fn(&mut dyn Context<'s>, &str) -> Option<T>,
) -> Result<T> {
    let written = call.text(0);
    let found = ask(call.context, written).or_else(|| {
        let resolved = uri::resolve_uri(written, call.context.statics().base_uri.as_deref()?)?;
        ask(call.context, &resolved)
    });
    found.ok_or_else(|| {
        call.error(codes[usize::from(uri::is_valid(written))], format!("there is no {what} {}", quote(written)))
    })
}

fn document(call: &mut Call<'_, '_>) -> Result<Node> {
    fetch(call, "document", ["FODC0005", "FODC0002"], |context, uri| context.document(uri))
}

fn collection(call: &mut Call<'_, '_>) -> Result<Sequence> {
    if call.atomic(0).is_some() {
        return fetch(call, "collection", ["FODC0004", "FODC0002"], |context, uri| context.collection(Some(uri)));
    }
    call.context.collection(None).ok_or_else(|| call.error("FODC0002", "there is no default collection"))
}

fn text(call: &mut Call<'_, '_>, encoding: Option<&str>) -> Result<Option<String>> {
    let text = decoded_text(call, encoding)?;
    match text.iter().flat_map(|text| text.chars()).find(|&c| !lexical::is_char(c)) {
        Some(c) => Err(call.error("FOUT1190", format!("{} holds {c:?}, which XML forbids", quote(call.text(0))))),
        None => Ok(text),
    }
}

/// The resource that the first argument names. Its own encoding, or its byte order mark, overrides `encoding`.
pub(super) fn decoded_text(call: &mut Call<'_, '_>, encoding: Option<&str>) -> Result<Option<String>> {
    if call.atomic(0).is_none() {
        return Ok(None);
    }
    let (bytes, own) = fetch(call, "resource", ["FOUT1170"; 2], |context, uri| context.resource(uri))?;
    if let Some(name) = encoding.filter(|name| !name.starts_with(|c: char| c.is_ascii_alphabetic())) {
        return Err(call.error("FOUT1190", format!("{} is not the name of an encoding", quote(name))));
    }
    let named = own.as_deref().or(encoding);
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, rest) = bytes.as_chunks();
        char::decode_utf16(pairs.iter().copied().map(unit))
            .collect::<Result<String, _>>()
            .ok()
            .filter(|_| rest.is_empty())
    };
    let text = match (&bytes[..], named.unwrap_or("utf-8").to_ascii_lowercase().as_str()) {
        ([0xFF, 0xFE, bytes @ ..], _) => utf16(bytes, u16::from_le_bytes),
        ([0xFE, 0xFF, bytes @ ..], _) | (bytes, "utf-16" | "utf-16be") => utf16(bytes, u16::from_be_bytes),
        ([0xEF, 0xBB, 0xBF, bytes @ ..], _) | (bytes, "utf-8" | "us-ascii") => String::from_utf8(bytes.to_vec()).ok(),
        (bytes, "utf-16le") => utf16(bytes, u16::from_le_bytes),
        (bytes, "iso-8859-1") => Some(bytes.iter().copied().map(char::from).collect()),
        (_, other) => return Err(call.error("FOUT1190", format!("the encoding {} is not supported", quote(other)))),
    };
    let code = if named.is_some() { "FOUT1190" } else { "FOUT1200" };
    text.map(Some)
        .ok_or_else(|| call.error(code, format!("{} is not valid {}", quote(call.text(0)), named.unwrap_or("UTF-8"))))
}
