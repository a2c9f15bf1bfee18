//! From bytes to text: byte-order marks, declared encodings and line ends.

use std::borrow::Cow;

use encoding_rs::{DecoderResult, Encoding, REPLACEMENT, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Error, Place, Result};

/// Decodes a file of queries or updates: UTF-8 with or without a byte-order mark, or UTF-16. Line ends become `\n`.
pub fn decode_text(bytes: &[u8]) -> Result<String> {
    let (encoding, rest) = detect(bytes)?.unwrap_or((UTF_8, bytes));
    Ok(normalize_line_ends(&decode(encoding, rest, "save the file as UTF-8")?).into_owned())
}

pub(super) fn decode_xml(bytes: &[u8]) -> Result<Cow<'_, str>> {
    if let Some((encoding, rest)) = detect(bytes)? {
        // The first bytes are better evidence than a declaration, which an editor leaves as it was.
        return decode(encoding, rest, "its first bytes say that it is");
    }
    let Some(label) = declared_label(bytes) else {
        return decode(UTF_8, bytes, "save it as UTF-8, or name its encoding in an XML declaration");
    };
    match Encoding::for_label(label).filter(|&encoding| encoding != REPLACEMENT) {
        // The web reads ISO-8859-1 as windows-1252, but XML does not.
        Some(encoding) if encoding == WINDOWS_1252 && !label.ends_with(b"1252") => {
            Ok(encoding_rs::mem::decode_latin1(bytes))
        }
        Some(encoding) if encoding == UTF_16LE || encoding == UTF_16BE => {
            decode(UTF_8, bytes, "it declares UTF-16, which it is not either; correct the declaration")
        }
        Some(encoding) => decode(encoding, bytes, "its XML declaration says that it is"),
        None => {
            let message = format!("the encoding {} is not supported; save the file as UTF-8", label.escape_ascii());
            Err(Error::engine("encoding", message).with_place(Place::of("", 0)))
        }
    }
}

/// The encoding that the first bytes show, and the bytes after any byte-order mark.
fn detect(bytes: &[u8]) -> Result<Option<(&'static Encoding, &[u8])>> {
    Ok(match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] | [1..=0x7F, 0, 0, 0, ..] | [0, 0, 0, 1..=0x7F, ..] => {
            return Err(Error::engine("encoding", "UTF-32 is not supported; save the file as UTF-8"));
        }
        [1..=0x7F, 0, ..] => Some((UTF_16LE, bytes)),
        [0, 1..=0x7F, ..] => Some((UTF_16BE, bytes)),
        _ => Encoding::for_bom(bytes).map(|(encoding, mark)| (encoding, &bytes[mark..])),
    })
}

/// The encoding's name in the XML declaration. The declaration's syntax is checked later, on the decoded text.
fn declared_label(bytes: &[u8]) -> Option<&[u8]> {
    let rest = bytes.strip_prefix(b"<?xml").filter(|rest| rest.first().is_some_and(u8::is_ascii_whitespace))?;
    let declaration = &rest[..memchr::memchr(b'>', rest)?];
    let after = &declaration[memchr::memmem::find(declaration, b"encoding")?..];
    after.split(|byte| matches!(byte, b'"' | b'\'')).nth(1)
}

fn decode<'b>(encoding: &'static Encoding, bytes: &'b [u8], advice: &str) -> Result<Cow<'b, str>> {
    encoding.decode_without_bom_handling_and_without_replacement(bytes).ok_or_else(|| {
        let mut decoder = encoding.new_decoder_without_bom_handling();
        let (mut good, mut rest) = (String::new(), bytes);
        loop {
            good.reserve(1 << 16);
            match decoder.decode_to_string_without_replacement(rest, &mut good, true) {
                (DecoderResult::OutputFull, read) => rest = &rest[read..],
                _ => break,
            }
        }
        let joint = if advice.ends_with("it is") { ", though" } else { ";" };
        let good = normalize_line_ends(&good);
        Error::engine("encoding", format!("the file is not valid {}{joint} {advice}", encoding.name()))
            .with_place(Place::of(&good, good.len()))
    })
}

pub(super) fn normalize_line_ends(text: &str) -> Cow<'_, str> {
    let mut lines = text.split('\r');
    let first = lines.next().unwrap_or_default();
    if first.len() == text.len() {
        return text.into();
    }
    let mut normal = String::with_capacity(text.len());
    normal.push_str(first);
    for line in lines {
        if !line.starts_with('\n') {
            normal.push('\n');
        }
        normal.push_str(line);
    }
    normal.into()
}

/// The text with a line feed at each line's end and all offsets as they were, for counting lines.
pub(super) fn line_feeds_for_returns(text: &str) -> String {
    text.replace("\r\n", " \n").replace('\r', "\n")
}
