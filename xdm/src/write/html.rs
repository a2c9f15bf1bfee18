//! What the html and xhtml methods know of HTML.

use std::fmt::Write;

use super::escape_attribute;
use crate::{Cursor, Kind};

pub(super) const XHTML: &str = "http://www.w3.org/1999/xhtml";
/// HTML5 knows the elements of these namespaces only without a prefix.
pub(super) const UNPREFIXED: [&str; 3] = [XHTML, "http://www.w3.org/2000/svg", "http://www.w3.org/1998/Math/MathML"];

const VOID: &str = "area base br col embed hr img input link meta param";
const VOID_IN_4: &str = "basefont frame isindex";
const VOID_IN_5: &str = "keygen source track wbr";
pub(super) const RAW_TEXT: &str = "script style";
pub(super) const FORMATTED: &str = "pre script style textarea title";
pub(super) const INLINE: &str = "a abbr acronym applet audio b basefont bdi bdo big br button canvas cite code data datalist \
    del dfn em embed font i iframe img input ins kbd keygen label map mark math meter object output progress q ruby s samp \
    select small span strike strong sub sup svg template textarea time tt u var video wbr";
pub(super) const BOOLEAN_ATTRIBUTES: &str = "allowfullscreen async autofocus autoplay checked compact controls declare \
    default defer disabled formnovalidate hidden ismap itemscope loop multiple muted nohref noresize noshade novalidate \
    nowrap open readonly required reversed selected";
const URI_ATTRIBUTES: &str = "action archive background cite classid codebase data datasrc formaction href icon longdesc manifest poster profile src usemap";

/// Whether a list of words has this one, in any letter case.
pub(super) fn is_among(name: &str, words: &str) -> bool {
    words.split(' ').any(|word| word.eq_ignore_ascii_case(name))
}

pub(super) fn is_void(name: &str, is_html5: bool) -> bool {
    is_among(name, VOID) || is_among(name, if is_html5 { VOID_IN_5 } else { VOID_IN_4 })
}

pub(super) fn holds_uri(element: &str, attribute: &str) -> bool {
    is_among(attribute, URI_ATTRIBUTES) || (is_among(element, "a") && is_among(attribute, "name"))
}

pub(super) fn declares_content_type(node: Cursor<'_>) -> bool {
    let says_so = |attribute: Cursor<'_>| {
        is_among(attribute.name().lexical(), "http-equiv") && is_among(attribute.value().trim_ascii(), "content-type")
    };
    node.kind() == Kind::Element && is_among(node.name().local(), "meta") && node.attributes().any(says_so)
}

/// Percent-encodes all but printable ASCII.
pub(super) fn escape_uri(uri: &str) -> String {
    let mut escaped = String::new();
    for byte in unicode_normalization::UnicodeNormalization::nfc(uri).collect::<String>().bytes() {
        match byte {
            b' '..=b'~' => escaped.push(byte.into()),
            _ => _ = write!(escaped, "%{byte:02X}"),
        }
    }
    escaped
}

/// HTML leaves `<` and `&{` in an attribute as they are.
pub(super) fn escape_html_attribute(text: &str, out: &mut String) {
    let mut escaped = String::new();
    escape_attribute(text, &mut escaped);
    out.push_str(&escaped.replace("&lt;", "<").replace("&amp;{", "&{"));
}
