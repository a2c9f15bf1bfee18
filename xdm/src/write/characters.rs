//! What happens to characters on their way out: character maps, Unicode normalization and the encoding.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use unicode_normalization::UnicodeNormalization;

use super::Output;
use super::escape::{afford_escaped, character_reference};
use crate::{Error, Result};

#[derive(Clone, Copy)]
enum Charset {
    Utf8,
    Utf16 {
        is_little: bool,
    },
    /// ASCII or ISO-8859-1: each character up to this one is its own byte.
    UpTo(char),
    Legacy(&'static Encoding),
}

impl Charset {
    fn named(label: &str) -> Result<Charset> {
        let lower = label.to_ascii_lowercase();
        match Encoding::for_label_no_replacement(label.as_bytes()) {
            Some(encoding) if encoding == UTF_8 => Ok(Charset::Utf8),
            Some(encoding) if encoding == UTF_16BE || encoding == UTF_16LE => {
                Ok(Charset::Utf16 { is_little: lower.ends_with("le") })
            }
            Some(_) if lower.ends_with("ascii") => Ok(Charset::UpTo('\u{7F}')),
            Some(encoding) if encoding == WINDOWS_1252 && !lower.ends_with("1252") => Ok(Charset::UpTo('\u{FF}')),
            Some(encoding) => Ok(Charset::Legacy(encoding)),
            None => Err(Error::new("SESU0007", format!("the output encoding {label} is not supported"))),
        }
    }
}

impl Output {
    /// The bytes of a text that [`serialize`](super::serialize) wrote under these parameters.
    pub fn encode<'t>(&self, text: &'t str) -> Result<Cow<'t, [u8]>> {
        let has_mark = self.byte_order_mark.unwrap_or(self.encoding().eq_ignore_ascii_case("UTF-16"));
        Ok(match Charset::named(self.encoding())? {
            Charset::Utf8 if has_mark => ["\u{FEFF}", text].concat().into_bytes().into(),
            Charset::Utf8 => text.as_bytes().into(),
            Charset::Utf16 { is_little } => {
                let units = has_mark.then_some(0xFEFF).into_iter().chain(text.encode_utf16());
                units.flat_map(if is_little { u16::to_le_bytes } else { u16::to_be_bytes }).collect()
            }
            Charset::UpTo(_) => text.chars().map(|c| u8::try_from(c).unwrap_or(b'?')).collect(),
            Charset::Legacy(encoding) => encoding.encode(text).0,
        })
    }
}

pub(super) struct Characters<'o> {
    output: &'o Output,
    charset: Charset,
}

impl<'o> Characters<'o> {
    pub(super) fn new(output: &'o Output) -> Result<Characters<'o>> {
        if let Some(form) =
            output.normalization_form.as_deref().filter(|form| !["NFC", "NFD", "NFKC", "NFKD"].contains(form))
        {
            return Err(Error::new("SESU0011", format!("the normalization form {form} is not supported")));
        }
        Ok(Characters { output, charset: output.encoding.as_deref().map_or(Ok(Charset::Utf8), Charset::named)? })
    }

    pub(super) fn can_encode(&self, c: char) -> bool {
        match self.charset {
            Charset::Utf8 | Charset::Utf16 { .. } => true,
            Charset::UpTo(last) => c <= last,
            Charset::Legacy(encoding) => c.is_ascii() || !encoding.encode(c.encode_utf8(&mut [0; 4])).2,
        }
    }

    pub(super) fn normalized<'t>(&self, text: &'t str) -> Cow<'t, str> {
        match self.output.normalization_form.as_deref() {
            None => text.into(),
            Some("NFC") => text.nfc().collect(),
            Some("NFD") => text.nfd().collect(),
            Some("NFKC") => text.nfkc().collect(),
            Some(_) => text.nfkd().collect(),
        }
    }

    /// Writes mapped characters as their strings, and passes the text between them, normalized, to `write`.
    pub(super) fn mapped(
        &self,
        text: &str,
        out: &mut String,
        write: impl Fn(&str, &mut String) -> Result<()>,
    ) -> Result<()> {
        afford_escaped(out.len(), text.len(), [text])?;
        let mut start = 0;
        if !self.output.character_map.is_empty() {
            for (index, c) in text.char_indices() {
                super::step(out)?;
                if let Some((_, mapped)) = self.output.character_map.iter().find(|entry| entry.0 == c) {
                    write(&self.normalized(&text[start..index]), out)?;
                    self.verbatim(mapped, out)?;
                    start = index + c.len_utf8();
                }
            }
        }
        write(&self.normalized(&text[start..]), out)
    }

    /// Writes text where there are no escapes.
    pub(super) fn verbatim(&self, text: &str, out: &mut String) -> Result<()> {
        if let Some(c) = text.chars().find(|&c| !self.can_encode(c)) {
            return Err(Error::new("SERE0008", format!("{c:?} cannot be written in {} here", self.output.encoding())));
        }
        out.push_str(text);
        Ok(())
    }

    /// Writes text through `escape`, and what the encoding lacks as character references.
    pub(super) fn escaped(&self, text: &str, out: &mut String, escape: fn(&str, &mut String)) {
        let mut start = 0;
        for (index, c) in text.char_indices().filter(|&(_, c)| !self.can_encode(c)) {
            escape(&text[start..index], out);
            character_reference(c, out);
            start = index + c.len_utf8();
        }
        escape(&text[start..], out);
    }
}
