//! Decodes literal text: references, doubled delimiters, CDATA sections and line ends.

use xqview_xdm::lexical::{is_char, is_name_char, is_name_start};

use crate::ast::Text;

/// Where a piece of text stands, which decides what is special in it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Setting {
    /// A string literal between the given quotes.
    Literal(u8),
    /// A direct attribute's value between the given quotes.
    Attribute(u8),
    Element,
    /// Only line ends are decoded.
    Verbatim,
}

/// A fault at a byte offset into the text that was decoded.
pub(crate) struct Fault {
    pub(crate) code: &'static str,
    pub(crate) message: String,
    pub(crate) offset: usize,
}

pub(crate) fn decode(raw: &str, setting: Setting) -> Result<Text<'_>, Fault> {
    // 0xEF starts U+FFFE and U+FFFF, which XML forbids.
    if !raw.bytes().any(|b| matches!(b, 0..b' ' | b'&' | b'"' | b'\'' | b'{' | b'}' | b'<' | 0xEF)) {
        return Ok(raw.into());
    }
    let mut text = String::with_capacity(raw.len());
    let mut in_cdata = false;
    let mut offset = 0;
    while let Some(c) = raw[offset..].chars().next() {
        let rest = &raw[offset..];
        let here = if in_cdata { Setting::Verbatim } else { setting };
        let (decoded, length) = match (c, here) {
            (']', _) if in_cdata && rest.starts_with("]]>") => {
                in_cdata = false;
                (None, "]]>".len())
            }
            ('<', Setting::Element) => {
                in_cdata = true;
                (None, "<![CDATA[".len())
            }
            ('\r' | '\n' | '\t', Setting::Attribute(_)) => (Some(' '), 1 + usize::from(rest.starts_with("\r\n"))),
            ('\r', _) => (Some('\n'), 1 + usize::from(rest.starts_with("\r\n"))),
            ('&', _) if here != Setting::Verbatim => {
                let (c, length) = reference(rest).map_err(|(code, message)| Fault { code, message, offset })?;
                (Some(c), length)
            }
            ('{' | '}', Setting::Element | Setting::Attribute(_)) => (Some(c), 2),
            (_, Setting::Literal(quote) | Setting::Attribute(quote)) if c == char::from(quote) => (Some(c), 2),
            _ if is_char(c) => (Some(c), c.len_utf8()),
            _ => {
                let message = format!("XML does not allow the character U+{:04X}", u32::from(c));
                return Err(Fault { code: "XPST0003", message, offset });
            }
        };
        text.extend(decoded);
        offset += length;
    }
    Ok(text.into())
}

/// The character that the reference at the start of `text` stands for, and the reference's length.
fn reference(text: &str) -> Result<(char, usize), (&'static str, String)> {
    let malformed = || ("XPST0003", "expected a reference such as `&amp;` or `&#38;` after `&`".to_owned());
    let body = text[1..].split_once(';').ok_or_else(malformed)?.0;
    let c = match body {
        "lt" => '<',
        "gt" => '>',
        "amp" => '&',
        "quot" => '"',
        "apos" => '\'',
        _ => {
            let number = body.strip_prefix('#').ok_or_else(malformed)?;
            let (digits, radix) = number.strip_prefix('x').map_or((number, 10), |digits| (digits, 16));
            if digits.is_empty() || !digits.chars().all(|c| c.is_digit(radix)) {
                return Err(malformed());
            }
            let c = u32::from_str_radix(digits, radix).ok().and_then(char::from_u32).filter(|&c| is_char(c));
            c.ok_or_else(|| ("XQST0090", format!("`&{body};` is not a character that XML allows")))?
        }
    };
    Ok((c, body.len() + 2))
}

/// The first character that may not stand where it does in `name`, whose ASCII characters the grammar has checked.
pub(crate) fn misplaced_in_name(name: &str) -> Option<(usize, char)> {
    name.char_indices()
        .find(|&(index, c)| !(c.is_ascii() || if index == 0 { is_name_start(c) } else { is_name_char(c) }))
}
