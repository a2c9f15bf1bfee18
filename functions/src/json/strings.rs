//! The escapes of JSON strings.

use xqview_xdm::{Result, lexical};

/// The letters of the short escapes, and what they stand for.
const SHORT: [(char, char); 8] =
    [('"', '"'), ('\\', '\\'), ('/', '/'), ('b', '\u{8}'), ('f', '\u{C}'), ('n', '\n'), ('r', '\r'), ('t', '\t')];

/// The UTF-16 unit of the escape that `text` starts with.
fn unit(text: &str) -> Option<u16> {
    let rest = text.strip_prefix('\\')?;
    match rest.strip_prefix('u') {
        Some(hex) => u16::from_str_radix(hex.get(..4).filter(|hex| !hex.starts_with('+'))?, 16).ok(),
        None => SHORT.iter().find(|short| rest.starts_with(short.0)).map(|short| short.1 as u16),
    }
}

/// The length of the escape that `text` starts with, if it is valid.
pub(super) fn escape_length(text: &str) -> Option<usize> {
    unit(text).map(|_| if text.starts_with("\\u") { 6 } else { 2 })
}

/// Replaces valid escapes. `special` gets each escape's text and its character or lone surrogate, and may write it.
fn unescape(
    mut rest: &str,
    mut special: impl FnMut(&str, Result<char, u16>, &mut String) -> Result<bool>,
) -> Result<String> {
    let mut out = String::with_capacity(rest.len());
    while let Some(at) = rest.find(|c| c == '\\' || ('\u{7F}'..='\u{9F}').contains(&c)) {
        out += &rest[..at];
        rest = &rest[at..];
        let (length, decoded) = match escape_length(rest) {
            Some(length) => {
                let units = [unit(rest), unit(&rest[length..])].into_iter().flatten();
                let decoded =
                    char::decode_utf16(units).next().unwrap_or(Ok('\\')).map_err(|lone| lone.unpaired_surrogate());
                (length * decoded.map_or(1, char::len_utf16), decoded)
            }
            None => rest.chars().next().map_or((1, Ok('\\')), |c| (c.len_utf8(), Ok(c))),
        };
        if !special(&rest[..length], decoded, &mut out)? {
            out.extend(decoded.ok());
        }
        rest = &rest[length..];
    }
    Ok(out + rest)
}

/// The string's value. `fallback` replaces each escape of a character that XML forbids.
pub(crate) fn decode(text: &str, mut fallback: impl FnMut(&str) -> Result<String>) -> Result<String> {
    unescape(text, |escape, decoded, out| {
        let forbidden = !decoded.is_ok_and(lexical::is_char);
        if forbidden {
            *out += &fallback(escape)?;
        }
        Ok(forbidden)
    })
}

/// The string with only backslashes, control characters and what XML forbids escaped, each in one way.
pub(crate) fn normalize(text: &str) -> Result<String> {
    unescape(text, |_, decoded, out| {
        match decoded {
            Ok(c) if c == '\\' || c.is_control() || !lexical::is_char(c) => write_escape(c, out),
            Ok(_) => return Ok(false),
            Err(lone) => *out += &format!("\\u{lone:04X}"),
        }
        Ok(true)
    })
}

fn write_escape(c: char, out: &mut String) {
    match SHORT.iter().find(|short| short.1 == c) {
        Some(short) => out.extend(['\\', short.0]),
        None => *out += &format!("\\u{:04X}", u32::from(c)),
    }
}

/// `text` as a JSON string in quotes. If it is `escaped`, its escapes stay, and an invalid one gives `None`.
pub(super) fn encode(text: &str, escaped: bool) -> Option<String> {
    let mut out = String::from('"');
    let mut copied = 0;
    for (at, c) in text.char_indices() {
        if at < copied {
            out.push(c);
        } else if escaped && c == '\\' {
            copied = at + escape_length(&text[at..])?;
            out.push(c);
        } else if matches!(c, '"' | '\\' | '/') || c.is_control() {
            write_escape(c, &mut out);
        } else {
            out.push(c);
        }
    }
    Some(out + "\"")
}
