//! The small productions that the prolog and the DTD are made of.

use super::chars::{is_name_char, is_name_start, is_ncname, is_space};
use super::{Fault, Outcome};

pub(super) struct Scanner<'a> {
    pub(super) text: &'a str,
    pub(super) offset: usize,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(text: &'a str) -> Scanner<'a> {
        Scanner { text, offset: 0 }
    }

    pub(super) fn rest(&self) -> &'a str {
        &self.text[self.offset..]
    }

    pub(super) fn expected(&self, what: &str) -> Fault {
        let found = self.rest().chars().next().map_or_else(|| "the end".to_owned(), |c| format!("{c:?}"));
        Fault::new(format!("expected {what}, found {found}")).at(self.offset)
    }

    #[inline]
    pub(super) fn eat(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token);
        self.offset += if found { token.len() } else { 0 };
        found
    }

    #[inline]
    pub(super) fn expect(&mut self, token: &str) -> Outcome {
        if self.eat(token) { Ok(()) } else { Err(self.expected(&format!("'{token}'"))) }
    }

    /// Passes over whitespace, and tells whether there was any.
    #[inline]
    pub(super) fn skip_space(&mut self) -> bool {
        let count = self.rest().bytes().take_while(|&byte| is_space(byte)).count();
        self.offset += count;
        count > 0
    }

    pub(super) fn space(&mut self) -> Outcome {
        if self.skip_space() { Ok(()) } else { Err(self.expected("a space")) }
    }

    #[inline]
    pub(super) fn take(&mut self, len: usize) -> &'a str {
        self.offset += len;
        &self.text[self.offset - len..self.offset]
    }

    pub(super) fn name_token(&mut self) -> Outcome<&'a str> {
        match self.rest().find(|c| !is_name_char(c)).unwrap_or(self.rest().len()) {
            0 => Err(self.expected("a name")),
            len => Ok(self.take(len)),
        }
    }

    pub(super) fn name(&mut self) -> Outcome<&'a str> {
        if self.rest().starts_with(is_name_start) { self.name_token() } else { Err(self.expected("a name")) }
    }

    /// `=` with any whitespace around it.
    #[inline]
    pub(super) fn equals(&mut self) -> Outcome {
        self.skip_space();
        self.expect("=")?;
        self.skip_space();
        Ok(())
    }

    #[inline]
    pub(super) fn quoted(&mut self) -> Outcome<&'a str> {
        let [quote @ (b'"' | b'\''), rest @ ..] = self.rest().as_bytes() else {
            return Err(self.expected("a quoted value"));
        };
        let len = memchr::memchr(*quote, rest).ok_or_else(|| Fault::new("this quote is not closed").at(self.offset))?;
        Ok(&self.take(len + 2)[1..=len])
    }

    /// The text up to `end`, which is passed over too.
    pub(super) fn until(&mut self, end: &str) -> Outcome<&'a str> {
        let len = self
            .rest()
            .find(end)
            .ok_or_else(|| Fault::new(format!("the closing '{end}' is missing")).at(self.offset))?;
        Ok(&self.take(len + end.len())[..len])
    }

    /// A comment's text, if one is next.
    pub(super) fn comment(&mut self) -> Outcome<Option<&'a str>> {
        let start = self.offset;
        if !self.eat("<!--") {
            return Ok(None);
        }
        check_comment(self.until("-->")?).map(Some).map_err(|fault| fault.at(start))
    }

    /// An instruction's target and text, if one is next.
    pub(super) fn instruction(&mut self) -> Outcome<Option<(&'a str, &'a str)>> {
        let start = self.offset;
        if !self.eat("<?") {
            return Ok(None);
        }
        split_instruction(self.until("?>")?).map(Some).map_err(|fault| fault.at(start))
    }
}

pub(super) fn check_comment(text: &str) -> Outcome<&str> {
    if text.contains("--") || text.ends_with('-') { Err(Fault::new("a comment cannot hold '--'")) } else { Ok(text) }
}

pub(super) fn split_instruction(content: &str) -> Outcome<(&str, &str)> {
    let mut scanner = Scanner::new(content);
    let target = scanner.take(content.bytes().take_while(|&byte| !is_space(byte)).count());
    scanner.skip_space();
    if target.eq_ignore_ascii_case("xml") {
        Err(Fault::new("an XML declaration must be in lower case and at the very start of the file"))
    } else if is_ncname(target) {
        Ok((target, scanner.rest()))
    } else {
        Err(Fault::new(format!("'{target}' is not a valid target for a processing instruction")))
    }
}
