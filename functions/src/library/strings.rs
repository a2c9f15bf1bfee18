//! Functions on strings.

use ecow::EcoString;
use foldhash::HashMap;
use smallvec::SmallVec;
use unicode_normalization::UnicodeNormalization;
use xqview_xdm::{Atomic, AtomicType, Result, Sequence, budget, lexical};

use super::sequences::window;
use crate::call::{Call, all, count, one};
use crate::definition::{Definition, define};

pub(super) const FUNCTIONS: &[Definition] = &[
    define("fn:codepoints-to-string(xs:integer*) as xs:string", |call| {
        let characters = call.atomics(0).map(|code| {
            let character = code.as_i64().and_then(|code| char::from_u32(code.try_into().ok()?));
            character
                .filter(|&c| lexical::is_char(c))
                .ok_or_else(|| call.error("FOCH0001", format!("{code} is no XML character")))
        });
        one(characters.collect::<Result<EcoString>>()?)
    }),
    define("fn:string-to-codepoints(xs:string?) as xs:integer*", |call| {
        call.context.tick(call.text(0).len())?;
        all(call.text(0).chars().map(|c| i64::from(u32::from(c))))
    }),
    define("fn:compare(xs:string?, xs:string?, [xs:string]) as xs:integer?", |call| {
        let collation = call.collation(2)?;
        all(call.optional_text(0).zip(call.optional_text(1)).map(|(a, b)| collation.compare(a, b) as i64))
    }),
    define("fn:codepoint-equal(xs:string?, xs:string?) as xs:boolean?", |call| {
        all(call.optional_text(0).zip(call.optional_text(1)).map(|(a, b)| a == b))
    }),
    define("fn:collation-key(xs:string, [xs:string]) as xs:base64Binary", |call| {
        one(Atomic::Binary(AtomicType::Base64Binary, call.collation(1)?.key(call.text(0)).as_bytes().into()))
    }),
    define("fn:contains-token(xs:string*, xs:string, [xs:string]) as xs:boolean", |call| {
        let (collation, wanted) = (call.collation(2)?, lexical::trim(call.text(1)));
        for token in call.atomics(0).filter_map(Atomic::as_text).flat_map(lexical::tokens) {
            budget::tick(1)?;
            if collation.compare(token, wanted).is_eq() {
                return one(true);
            }
        }
        one(false)
    }),
    define("fn:concat(xs:anyAtomicType?, xs:anyAtomicType?, ...) as xs:string", |call| {
        let parts: SmallVec<[_; 8]> = (0..call.arguments.len()).filter_map(|index| call.atomic(index)).collect();
        join(call, parts, "")
    }),
    define("fn:string-join(xs:anyAtomicType*, [xs:string]) as xs:string", |call| {
        join(call, call.atomics(0), call.text(1))
    }),
    define("fn:substring(xs:string?, xs:double, [xs:double]) as xs:string", |call| {
        let (text, range) = (call.text(0), window(call));
        let offset = |text: &str, characters| text.char_indices().nth(characters).map_or(text.len(), |found| found.0);
        let rest = &text[offset(text, range.start)..];
        one(if range.len() >= rest.len() { rest } else { &rest[..offset(rest, range.len())] })
    }),
    define("fn:string-length([string(.) as xs:string?]) as xs:integer", |call| count(call.text(0).chars().count())),
    define("fn:normalize-space([string(.) as xs:string?]) as xs:string", |call| one(lexical::collapse(call.text(0)))),
    define("fn:normalize-unicode(xs:string?, [xs:string]) as xs:string", |call| {
        let text = call.text(0);
        one(match lexical::trim(call.optional_text(1).unwrap_or("NFC")).to_uppercase().as_str() {
            "" => EcoString::from(text),
            "NFC" => string_within_budget(text.nfc())?,
            "NFD" => string_within_budget(text.nfd())?,
            "NFKC" => string_within_budget(text.nfkc())?,
            "NFKD" => string_within_budget(text.nfkd())?,
            form => return Err(call.error("FOCH0003", format!("the form {} is not supported", lexical::quote(form)))),
        })
    }),
    define("fn:upper-case(xs:string?) as xs:string", |call| one(call.text(0).to_uppercase())),
    define("fn:lower-case(xs:string?) as xs:string", |call| one(call.text(0).to_lowercase())),
    define("fn:translate(xs:string?, xs:string, xs:string) as xs:string", |call| {
        let (mut table, mut replacements) = (HashMap::default(), call.text(2).chars());
        for from in call.text(1).chars() {
            table.entry(from).or_insert(replacements.next());
        }
        one(string_within_budget(call.text(0).chars().filter_map(|c| table.get(&c).copied().unwrap_or(Some(c))))?)
    }),
    define("fn:contains(xs:string?, xs:string?, [xs:string]) as xs:boolean", |call| {
        let (text, part, collation) = (call.text(0), call.text(1), call.collation(2)?);
        // `str::contains` has a vectorized path that `str::find` lacks.
        one(if collation.is_codepoint() { text.contains(part) } else { collation.search(text, part)?.is_some() })
    }),
    define("fn:starts-with(xs:string?, xs:string?, [xs:string]) as xs:boolean", |call| {
        one(call.collation(2)?.has_affix(call.text(0), call.text(1), false)?)
    }),
    define("fn:ends-with(xs:string?, xs:string?, [xs:string]) as xs:boolean", |call| {
        one(call.collation(2)?.has_affix(call.text(0), call.text(1), true)?)
    }),
    define("fn:substring-before(xs:string?, xs:string?, [xs:string]) as xs:string", |call| {
        one(call.collation(2)?.search(call.text(0), call.text(1))?.map_or("", |found| &call.text(0)[..found.start]))
    }),
    define("fn:substring-after(xs:string?, xs:string?, [xs:string]) as xs:string", |call| {
        one(call.collation(2)?.search(call.text(0), call.text(1))?.map_or("", |found| &call.text(0)[found.end..]))
    }),
];

/// Collects characters that may be many times those of an argument.
pub(super) fn string_within_budget(characters: impl Iterator<Item = char>) -> Result<EcoString> {
    let mut text = String::new();
    for (count, c) in characters.enumerate() {
        text.push(c);
        if count % 4096 == 4095 {
            budget::afford(2 * text.len()).and_then(|()| budget::check())?;
        }
    }
    Ok(text.into())
}

fn join<'a>(
    call: &mut Call<'_, '_>,
    values: impl IntoIterator<Item = &'a Atomic>,
    separator: &str,
) -> Result<Sequence> {
    let (mut parts, mut bytes) = (SmallVec::<[EcoString; 8]>::new(), 0usize);
    for part in values.into_iter().map(Atomic::to_text) {
        bytes += part.len() + separator.len();
        budget::tick(1).and_then(|()| budget::afford(bytes + size_of_val(&parts[..])))?;
        parts.push(part);
    }
    let bytes = bytes.saturating_sub(separator.len());
    call.reserve_text(bytes)?;
    let mut joined = EcoString::with_capacity(bytes);
    for (index, part) in parts.iter().enumerate() {
        if index > 0 && !separator.is_empty() {
            joined.push_str(separator);
        }
        joined.push_str(part);
    }
    one(joined)
}
