//! Escapes that make text read back as it was.

use std::fmt::Write;

use crate::{Result, budget};

const IN_TEXT: u8 = 1;
const IN_ATTRIBUTE: u8 = 2;

/// For each byte, where a character that starts with it may need an escape.
const SUSPECT: [u8; 256] = {
    let (mut table, mut byte) = ([0; 256], 0);
    while byte < 256 {
        table[byte] = match byte as u8 {
            b'"' | b'\t' | b'\n' => IN_ATTRIBUTE,
            b'&' | b'<' | b'>' | ..b' ' | 0x7F | 0xC2 | 0xE2 | 0xEF => IN_TEXT | IN_ATTRIBUTE,
            _ => 0,
        };
        byte += 1;
    }
    table
};

/// Appends `text` as the content of an element.
#[inline]
pub fn escape_text(text: &str, out: &mut String) {
    escape(text, IN_TEXT, out);
}

/// Appends `text` as an attribute's value, for use between double quotes.
#[inline]
pub fn escape_attribute(text: &str, out: &mut String) {
    escape(text, IN_ATTRIBUTE, out);
}

/// Fails unless the budget has room for `written` bytes and for `texts` with their escapes. They have at most `bytes`
/// bytes, and are read only if that leaves a doubt.
#[inline]
pub(super) fn afford_escaped<'t>(written: usize, bytes: usize, texts: impl IntoIterator<Item = &'t str>) -> Result<()> {
    if budget::has_room(2 * (written + 6 * bytes)) {
        return Ok(());
    }
    let size = |byte: u8| if matches!(byte, b'&' | b'<' | b'>' | b'"' | b'\r') { 5 } else { 1 };
    budget::afford(2 * (written + texts.into_iter().flat_map(str::bytes).map(size).sum::<usize>()))
}

fn escape(mut text: &str, place: u8, out: &mut String) {
    while let Some(index) = text.bytes().position(|byte| SUSPECT[usize::from(byte)] & place != 0) {
        out.push_str(&text[..index]);
        let mut rest = text[index..].chars();
        match rest.next().unwrap_or_default() {
            '&' => out.push_str("&amp;"),
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            '"' => out.push_str("&quot;"),
            // Readers change these: whitespace, XML 1.1's line ends, and what could pass for a byte-order mark.
            c @ (..' ' | '\u{7F}'..='\u{9F}' | '\u{2028}' | '\u{FEFF}') => character_reference(c, out),
            c => out.push(c),
        }
        text = rest.as_str();
    }
    out.push_str(text);
}

pub(super) fn character_reference(c: char, out: &mut String) {
    _ = write!(out, "&#x{:X};", c as u32);
}
