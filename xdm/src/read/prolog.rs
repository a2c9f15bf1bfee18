//! The XML declaration, and whatever else comes before the first element.

use super::content::Reader;
use super::scanner::Scanner;
use super::{Fault, Form, Outcome};

impl Reader {
    /// Reads up to where content starts, and gives that offset.
    pub(super) fn prolog(&mut self, text: &str) -> Outcome<usize> {
        let mut scanner = Scanner::new(text);
        let is_declared = text.starts_with("<?xml") && text[5..].starts_with([' ', '\t', '\n', '\r']);
        if self.form == Form::View && (is_declared || has_doctype(text)) {
            self.form = Form::Document;
        }
        let standalone = is_declared && declaration(&mut scanner, self.form)?;
        while self.form == Form::Document {
            scanner.skip_space();
            let start = scanner.offset;
            if let Some(text) = scanner.comment()? {
                self.builder.comment(text);
            } else if let Some((target, text)) = scanner.instruction()? {
                self.builder.instruction(self.names.plain(target)?, text);
            } else if self.doctype.is_none() && scanner.eat("<!DOCTYPE") {
                self.dtd.read(&mut scanner, standalone).map_err(|fault| fault.at(scanner.offset))?;
                self.doctype = Some(text[start..scanner.offset].to_owned());
            } else {
                break;
            }
        }
        Ok(scanner.offset)
    }
}

fn has_doctype(text: &str) -> bool {
    let mut scanner = Scanner::new(text);
    while scanner.skip_space()
        || matches!(scanner.comment(), Ok(Some(_)))
        || matches!(scanner.instruction(), Ok(Some(_)))
    {}
    scanner.eat("<!DOCTYPE")
}

/// Reads an XML declaration, or a fragment's text declaration, and tells whether it says `standalone="yes"`.
fn declaration(scanner: &mut Scanner<'_>, form: Form) -> Outcome<bool> {
    scanner.expect("<?xml")?;
    let is_version = |value: &str| {
        value
            .strip_prefix("1.")
            .is_some_and(|minor| !minor.is_empty() && minor.bytes().all(|byte| byte.is_ascii_digit()))
    };
    let is_encoding = |value: &str| {
        value.starts_with(|c: char| c.is_ascii_alphabetic())
            && value.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
    };
    let is_document = form == Form::Document;
    setting(scanner, "version", is_document, is_version)?;
    setting(scanner, "encoding", !is_document, is_encoding)?;
    let standalone =
        is_document && setting(scanner, "standalone", false, |value| matches!(value, "yes" | "no"))? == "yes";
    scanner.skip_space();
    scanner.expect("?>")?;
    Ok(standalone)
}

fn setting<'a>(
    scanner: &mut Scanner<'a>,
    name: &str,
    required: bool,
    is_valid: impl Fn(&str) -> bool,
) -> Outcome<&'a str> {
    let start = scanner.offset;
    if !(scanner.skip_space() && scanner.eat(name)) {
        if required {
            return Err(scanner.expected(&format!("'{name}' in the XML declaration")));
        }
        scanner.offset = start;
        return Ok("");
    }
    scanner.equals()?;
    let (start, value) = (scanner.offset, scanner.quoted()?);
    if is_valid(value) {
        Ok(value)
    } else {
        Err(Fault::new(format!("'{value}' is not a valid value for {name}")).at(start))
    }
}
