//! The character classes of XML 1.0, fifth edition.

use super::{Fault, Outcome};
use crate::lexical;
pub(super) use crate::lexical::{is_char, is_ncname, split_qname};

#[inline]
pub(super) fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\n' | b'\r')
}

pub(super) fn is_name_start(c: char) -> bool {
    c == ':' || lexical::is_name_start(c)
}

pub(super) fn is_name_char(c: char) -> bool {
    c == ':' || lexical::is_name_char(c)
}

/// Whether XML allows every character of `text`.
pub fn is_xml_text(text: &str) -> bool {
    check(text).is_ok()
}

/// Refuses characters that XML does not allow, and tells whether there are carriage returns.
pub(super) fn check(text: &str) -> Outcome<bool> {
    const BLOCK: usize = 128;
    let suspect = |byte: u8| ((byte < b' ') & (byte != b'\n') & (byte != b'\t')) | (byte == 0xEF);
    let mut has_returns = false;
    for (index, block) in text.as_bytes().chunks(BLOCK).enumerate() {
        // Without an early exit, this compiles to vector instructions.
        if block.iter().fold(0, |found, &byte| found | u8::from(suspect(byte))) == 0 {
            continue;
        }
        for (offset, _) in (index * BLOCK..).zip(block).filter(|&(_, &byte)| suspect(byte)) {
            match text[offset..].chars().next() {
                Some('\r') => has_returns = true,
                Some(c) if !is_char(c) => {
                    return Err(Fault::new(format!("XML does not allow the character U+{:04X}", c as u32)).at(offset));
                }
                _ => {}
            }
        }
    }
    Ok(has_returns)
}
