//! References, and the bounds on what they expand to.

use std::rc::Rc;

use foldhash::HashMap;

use super::chars::{is_char, is_ncname};
use super::{Fault, Outcome, limits};

#[derive(Clone)]
pub(super) enum Entity {
    Internal(Rc<str>),
    External,
}

pub(super) enum Reference<'a> {
    Character(char),
    Named(&'a str),
}

impl<'a> Reference<'a> {
    /// Reads what stands between `&` and `;`.
    pub(super) fn new(body: &'a str) -> Outcome<Reference<'a>> {
        let Some(number) = body.strip_prefix('#') else {
            return if is_ncname(body) { Ok(Reference::Named(body)) } else { Err(bare_ampersand()) };
        };
        let (digits, radix) = number.strip_prefix('x').map_or((number, 10), |digits| (digits, 16));
        let code = u32::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with('+'));
        let c = code.and_then(char::from_u32).filter(|&c| is_char(c));
        c.map(Reference::Character).ok_or_else(|| Fault::new(format!("&{body}; is not a character that XML allows")))
    }

    /// Reads a reference from just after its `&`, and gives the text after it too.
    pub(super) fn split(text: &'a str) -> Outcome<(Reference<'a>, &'a str)> {
        let (body, rest) = text.split_once(';').ok_or_else(bare_ampersand)?;
        Ok((Reference::new(body)?, rest))
    }

    /// The five predefined entities as the characters that they stand for.
    pub(super) fn resolve_predefined(self) -> Reference<'a> {
        Reference::Character(match self {
            Reference::Named("lt") => '<',
            Reference::Named("gt") => '>',
            Reference::Named("amp") => '&',
            Reference::Named("apos") => '\'',
            Reference::Named("quot") => '"',
            other => return other,
        })
    }
}

pub(super) fn bare_ampersand() -> Fault {
    Fault::new("this '&' starts no reference; write it as &amp;")
}

#[derive(Default)]
pub(super) struct Entities {
    pub(super) general: HashMap<String, Entity>,
    /// Whether there are declarations in files that were not read.
    pub(super) incomplete: bool,
    /// The texts that are being expanded, outermost first.
    open: Vec<Rc<str>>,
    grown: usize,
    allowed: usize,
}

impl Entities {
    pub(super) fn for_document(size: usize) -> Entities {
        Entities { allowed: limits::growth(size), ..Entities::default() }
    }

    /// Counts text that the file does not spell out. Each piece also counts as a node, so that empty ones are bounded.
    pub(super) fn grow(&mut self, bytes: usize) -> Outcome {
        self.grown += bytes + 16;
        if self.grown <= self.allowed {
            return Ok(());
        }
        let most = self.allowed >> 20;
        Err(Fault::limit(format!(
            "entities and attribute defaults add more than the limit of {most} MiB to this document"
        )))
    }

    /// Starts to expand a general entity, and gives its text.
    pub(super) fn enter(&mut self, name: &str) -> Outcome<Rc<str>> {
        match self.general.get(name).cloned() {
            Some(Entity::Internal(text)) => self.enter_text(name, text),
            Some(Entity::External) => {
                Err(Fault::new(format!("&{name}; is an external entity, and those are never read")))
            }
            None if self.incomplete => Err(Fault::new(format!(
                "&{name}; is not declared in this file, and an external DTD is never read; declare it in the DOCTYPE"
            ))),
            None => Err(Fault::new(format!("the entity &{name}; is not declared"))),
        }
    }

    pub(super) fn enter_text(&mut self, name: &str, text: Rc<str>) -> Outcome<Rc<str>> {
        if self.open.iter().any(|open| Rc::ptr_eq(open, &text)) {
            return Err(Fault::new(format!("the entity {name} refers to itself")));
        }
        if self.open.len() == limits::ENTITY_DEPTH {
            return Err(Fault::limit(format!("entities nest deeper than the limit of {}", limits::ENTITY_DEPTH)));
        }
        self.grow(text.len())?;
        self.open.push(text.clone());
        Ok(text)
    }

    pub(super) fn leave(&mut self) {
        self.open.pop();
    }

    /// Appends an attribute's value with its references expanded and its whitespace made spaces.
    pub(super) fn normalize(&mut self, mut raw: &str, value: &mut String) -> Outcome {
        while let Some(index) = raw.bytes().position(is_special_in_value) {
            value.push_str(&raw[..index]);
            let special = raw.as_bytes()[index];
            raw = &raw[index + 1..];
            match special {
                b'<' => return Err(Fault::new("an attribute's value cannot hold '<'; write it as &lt;")),
                b'&' => {
                    let (reference, rest) = Reference::split(raw)?;
                    raw = rest;
                    match reference.resolve_predefined() {
                        Reference::Character(c) => value.push(c),
                        Reference::Named(name) => {
                            let text = self.enter(name)?;
                            self.normalize(&text, value)?;
                            self.leave();
                        }
                    }
                }
                _ => value.push(' '),
            }
        }
        value.push_str(raw);
        Ok(())
    }
}

#[inline]
pub(super) fn is_special_in_value(byte: u8) -> bool {
    byte < b' ' || byte == b'&' || byte == b'<'
}

/// A value without leading, trailing or repeated spaces, as every attribute type but CDATA has it.
pub(super) fn collapse(value: &str) -> String {
    value.split(' ').filter(|token| !token.is_empty()).collect::<Vec<_>>().join(" ")
}
