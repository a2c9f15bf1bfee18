//! Reads JSON as a stream of events, with no recursion.

use xqview_xdm::lexical::is_space;
use xqview_xdm::{Error, Place, Result};

use super::strings::escape_length;

/// A key or a string is the text between its quotes, with valid escapes still in it.
#[derive(Clone, Copy)]
pub(crate) enum Event<'j> {
    StartObject,
    StartArray,
    End,
    Key(&'j str),
    String(&'j str),
    Number(&'j str),
    Boolean(bool),
    Null,
}

struct Parser<'j> {
    text: &'j str,
    rest: &'j str,
}

pub(crate) fn parse<'j>(text: &'j str, mut each: impl FnMut(Event<'j>) -> Result<()>) -> Result<()> {
    let mut parser = Parser { text, rest: text.strip_prefix('\u{FEFF}').unwrap_or(text) };
    let mut closers = Vec::new();
    loop {
        if closers.last() == Some(&"}") {
            parser.expect("\"", "a key in quotes")?;
            each(Event::Key(parser.string()?))?;
            parser.expect(":", "a colon")?;
        }
        let event = parser.value()?;
        each(event)?;
        if let Event::StartObject | Event::StartArray = event {
            let closer = if let Event::StartObject = event { "}" } else { "]" };
            if !parser.eat(closer) {
                closers.push(closer);
                continue;
            }
            each(Event::End)?;
        }
        while closers.is_empty() || !parser.eat(",") {
            let Some(closer) = closers.pop() else {
                parser.eat("");
                return if parser.rest.is_empty() { Ok(()) } else { Err(parser.expected("the end")) };
            };
            parser.expect(closer, "a comma or a closing bracket")?;
            each(Event::End)?;
        }
    }
}

impl<'j> Parser<'j> {
    fn expected(&self, what: &str) -> Error {
        let Place { line, column, .. } = Place::of(self.text, self.text.len() - self.rest.len());
        Error::new("FOJS0001", format!("expected {what} at line {line}, column {column} of the JSON text"))
    }

    fn eat(&mut self, token: &str) -> bool {
        self.rest = self.rest.trim_start_matches(is_space);
        self.rest.strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, token: &str, what: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.expected(what)) }
    }

    fn value(&mut self) -> Result<Event<'j>> {
        if self.eat("\"") {
            return self.string().map(Event::String);
        }
        let words = [
            ("{", Event::StartObject),
            ("[", Event::StartArray),
            ("true", Event::Boolean(true)),
            ("false", Event::Boolean(false)),
            ("null", Event::Null),
        ];
        let word = words.into_iter().find(|word| self.eat(word.0)).map(|word| word.1);
        word.or_else(|| self.number().map(Event::Number)).ok_or_else(|| self.expected("a value"))
    }

    fn string(&mut self) -> Result<&'j str> {
        let start = self.rest;
        loop {
            let plain = self.rest.bytes().take_while(|&byte| byte >= b' ' && byte != b'"' && byte != b'\\').count();
            self.rest = &self.rest[plain..];
            if let Some(rest) = self.rest.strip_prefix('"') {
                self.rest = rest;
                return Ok(&start[..start.len() - rest.len() - 1]);
            }
            let length = escape_length(self.rest).ok_or_else(|| self.expected("a valid escape or a closing quote"))?;
            self.rest = &self.rest[length..];
        }
    }

    fn number(&mut self) -> Option<&'j str> {
        let digits = |text: &'j str| {
            Some(text.trim_start_matches(|c: char| c.is_ascii_digit())).filter(|rest| rest.len() < text.len())
        };
        let unsigned = self.rest.strip_prefix('-').unwrap_or(self.rest);
        let mut rest = unsigned.strip_prefix('0').or_else(|| digits(unsigned))?;
        if let Some(fraction) = rest.strip_prefix('.') {
            rest = digits(fraction)?;
        }
        if let Some(exponent) = rest.strip_prefix(['e', 'E']) {
            rest = digits(exponent.strip_prefix(['+', '-']).unwrap_or(exponent))?;
        }
        let number = &self.rest[..self.rest.len() - rest.len()];
        self.rest = rest;
        Some(number)
    }
}
