//! URI references.

use iri_string::types::{IriAbsoluteStr, IriReferenceStr};

/// XML allows these in a URI, and a processor escapes them before it resolves one.
const TOLERATED: &str = " <>\"{}|\\^`";

/// Unassigned code points, which an IRI may hold, stand in for those while a reference is parsed.
const STAND_IN: u32 = 0xD_FF00;

fn hide(text: &str) -> String {
    text.chars().map(|c| TOLERATED.find(c).and_then(|at| char::from_u32(STAND_IN + at as u32)).unwrap_or(c)).collect()
}

fn reveal(text: &str) -> String {
    text.chars().map(|c| TOLERATED.chars().nth(u32::from(c).wrapping_sub(STAND_IN) as usize).unwrap_or(c)).collect()
}

pub(crate) fn is_valid(reference: &str) -> bool {
    IriReferenceStr::new(&hide(reference)).is_ok()
}

pub(crate) fn is_absolute(reference: &str) -> bool {
    IriReferenceStr::new(&hide(reference)).is_ok_and(|reference| reference.scheme_str().is_some())
}

/// Resolves a reference against a base, by RFC 3986. `None` if either is malformed, or if both are relative.
///
/// ```
/// let resolved = xqview_functions::resolve_uri("../b c.xml", "file:///x/y/a.xml");
/// assert_eq!(resolved.as_deref(), Some("file:///x/b c.xml"));
/// ```
pub fn resolve_uri(reference: &str, base: &str) -> Option<String> {
    if is_absolute(reference) {
        return Some(reference.to_owned());
    }
    let (reference, base) = (hide(reference), hide(base.split('#').next()?));
    let resolved = IriReferenceStr::new(&reference).ok()?.resolve_against(IriAbsoluteStr::new(&base).ok()?);
    Some(reveal(&resolved.to_string()))
}
