//! Functions on JSON data.

use xqview_xdm::{Result, Sequence};

use super::markup::document_of;
use super::resources::decoded_text;
use crate::call::{Call, all, atomics, one};
use crate::definition::{Definition, define};
use crate::invoke;
use crate::json::{Duplicates, from_xml, strings, to_items, to_xml};

pub(super) const FUNCTIONS: &[Definition] = &[
    define("fn:parse-json(xs:string?) as item()?", parse),
    define("fn:parse-json(xs:string?, map(*)) as item()?", parse).calling_functions(),
    define("fn:json-doc(xs:string?, [map(*)]) as item()?", |call| {
        let json = decoded_text(call, None)?;
        parse_text(call, json.as_deref())
    })
    .reading_beyond()
    .calling_functions(),
    define("fn:json-to-xml(xs:string?) as document-node()?", convert_to_xml),
    define("fn:json-to-xml(xs:string?, map(*)) as document-node()?", convert_to_xml).calling_functions(),
    define("fn:xml-to-json(node()?, [map(*)]) as xs:string?", |call| {
        let indent = call.flag(1, "indent")?;
        all(call.cursor(0).map(|node| from_xml::convert(node, indent)).transpose()?)
    }),
];

/// The options that say how strings are read.
struct Strings {
    escape: bool,
    fallback: Option<Sequence>,
}

impl Strings {
    fn new(call: &Call<'_, '_>) -> Result<Strings> {
        // The option may allow more than JSON, and here it allows nothing more.
        call.flag(1, "liberal")?;
        let escape = call.flag(1, "escape")?;
        let fallback = call.option(1, "fallback", "function(xs:string) as xs:string")?;
        if escape && fallback.is_some() {
            return Err(call.error("FOJS0005", "the options escape and fallback exclude each other"));
        }
        Ok(Strings { escape, fallback })
    }

    fn read(&self, call: &mut Call<'_, '_>, text: &str) -> Result<String> {
        if self.escape {
            return strings::normalize(text);
        }
        strings::decode(text, |escape| match &self.fallback {
            Some(function) => {
                let replacement = invoke(call.context, &function[0], &[Sequence::one(escape)])?;
                Ok(atomics(&replacement).map(ToString::to_string).collect())
            }
            None => Ok(char::REPLACEMENT_CHARACTER.to_string()),
        })
    }
}

fn duplicates(call: &Call<'_, '_>, allowed: &[&'static str]) -> Result<Duplicates> {
    Ok(match call.choice(1, "duplicates", allowed)? {
        "reject" => Duplicates::Reject,
        "use-first" => Duplicates::UseFirst,
        "use-last" => Duplicates::UseLast,
        _ => Duplicates::Retain,
    })
}

fn parse(call: &mut Call<'_, '_>) -> Result<Sequence> {
    parse_text(call, call.optional_text(0))
}

fn parse_text(call: &mut Call<'_, '_>, json: Option<&str>) -> Result<Sequence> {
    let (strings, duplicates) = (Strings::new(call)?, duplicates(call, &["use-first", "use-last", "reject"])?);
    let Some(json) = json else { return Ok(Sequence::default()) };
    call.reserve_text(json.len())?;
    to_items::convert(json, duplicates, |text| strings.read(call, text))
}

fn convert_to_xml(call: &mut Call<'_, '_>) -> Result<Sequence> {
    let (strings, duplicates) = (Strings::new(call)?, duplicates(call, &["retain", "use-first", "reject"])?);
    if call.flag(1, "validate")? {
        return Err(call.error("FOJS0004", "there is no schema validation"));
    }
    let Some(json) = call.optional_text(0) else { return Ok(Sequence::default()) };
    call.reserve_text(json.len())?;
    let tree = to_xml::convert(json, duplicates, strings.escape, |text| strings.read(call, text))?;
    one(document_of(call, tree))
}
