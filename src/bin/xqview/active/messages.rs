//! Reads a monitor's JSON lines as they arrive.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{Decoder, UTF_16BE, UTF_16LE};
use serde::Deserialize;

const MAX_LINE: usize = 64 << 20;

#[derive(Deserialize)]
struct Fields<'l> {
    #[serde(borrow)]
    stream: Cow<'l, str>,
    xml: Option<String>,
    #[serde(default)]
    end: bool,
}

/// A stream with its next message, or with nothing at its end.
pub type Message<'l> = (Cow<'l, str>, Option<String>);

pub struct Messages {
    reader: BufReader<Utf8>,
    line: Vec<u8>,
    /// The number of the last line, from 1.
    pub number: u64,
}

impl Messages {
    pub fn new(input: Box<dyn Read>) -> Messages {
        let input = Utf8 { input, is_started: false, decoder: None, ready: io::Cursor::default() };
        Messages { reader: BufReader::with_capacity(1 << 16, input), line: Vec::new(), number: 0 }
    }

    /// Whether the next line may have to be waited for.
    pub fn may_block(&self) -> bool {
        !self.reader.buffer().trim_ascii_start().contains(&b'\n')
    }

    /// Goes to the next line that is not blank, and tells whether there is one.
    pub fn advance(&mut self) -> io::Result<bool> {
        loop {
            self.line.clear();
            self.number += 1;
            if self.reader.by_ref().take(MAX_LINE as u64 + 1).read_until(b'\n', &mut self.line)? == 0 {
                return Ok(false);
            }
            if self.line.len() > MAX_LINE && !self.line.ends_with(b"\n") {
                return self.reader.skip_until(b'\n').map(|_| true);
            }
            if !self.text().is_empty() {
                return Ok(true);
            }
        }
    }

    fn text(&self) -> &[u8] {
        self.line.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&self.line).trim_ascii()
    }

    /// The present line's message, or what is wrong with it.
    pub fn message(&self) -> Result<Message<'_>, String> {
        if self.line.len() > MAX_LINE {
            return Err(format!("the line is longer than the limit of {} MiB", MAX_LINE >> 20));
        }
        if !self.text().starts_with(b"{") {
            return Err(r#"expected a JSON object such as {"stream": "s", "xml": "<a/>"}"#.into());
        }
        let fields: Fields = serde_json::from_slice(self.text())
            .map_err(|error| format!("the line is no message: {}", error.to_string().replace(" line 1 ", " ")))?;
        match fields.xml.is_some() != fields.end {
            true => Ok((fields.stream, fields.xml)),
            false => Err(r#"a message has either "xml" or "end": true"#.into()),
        }
    }
}

/// Passes UTF-8 on, and converts UTF-16.
struct Utf8 {
    input: Box<dyn Read>,
    is_started: bool,
    decoder: Option<Decoder>,
    ready: io::Cursor<Vec<u8>>,
}

impl Utf8 {
    fn offer(&mut self, mut bytes: Vec<u8>) {
        if let Some(decoder) = &mut self.decoder {
            // No byte gives more than three, and the decoder holds back at most a character.
            let mut text = String::with_capacity(3 * (bytes.len() + 4));
            let _ = decoder.decode_to_string(&bytes, &mut text, false);
            bytes = text.into_bytes();
        }
        self.ready = io::Cursor::new(bytes);
    }
}

impl Read for Utf8 {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !std::mem::replace(&mut self.is_started, true) {
            let mut first = Vec::new();
            self.input.by_ref().take(2).read_to_end(&mut first)?;
            self.decoder = match first[..] {
                [0xFF, 0xFE] | [1..=0x7F, 0] => Some(UTF_16LE.new_decoder()),
                [0xFE, 0xFF] | [0, 1..=0x7F] => Some(UTF_16BE.new_decoder()),
                _ => None,
            };
            self.offer(first);
        }
        loop {
            if let length @ 1.. = self.ready.read(buffer)? {
                return Ok(length);
            }
            match self.input.read(buffer)? {
                length @ 1.. if self.decoder.is_some() => self.offer(buffer[..length].to_vec()),
                length => return Ok(length),
            }
        }
    }
}
