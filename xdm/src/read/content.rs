//! Content: tokens from quick-xml, checked and handed to a builder.

use quick_xml::errors::IllFormedError;
use quick_xml::events::{BytesStart, Event};

use super::chars::is_space;
use super::dtd::Dtd;
use super::entities::{Reference, bare_ampersand};
use super::names::Names;
use super::scanner::{check_comment, split_instruction};
use super::{Fault, Form, Outcome};
use crate::{Builder, Tree, budget};

pub(super) struct Reader {
    pub(super) builder: Builder,
    pub(super) form: Form,
    pub(super) names: Names,
    pub(super) dtd: Dtd,
    pub(super) doctype: Option<String>,
    pub(super) depth: usize,
    pub(super) has_root: bool,
    pub(super) has_declarations: bool,
    /// The depth of each declaration in scope.
    pub(super) declared_at: Vec<usize>,
    /// Whether a query parses the text, within its budget.
    is_metered: bool,
}

impl Reader {
    pub(super) fn new(text: &str, form: Form) -> Reader {
        // Indented XML has about three nodes for every two tags. Room that is never written to costs no memory.
        let tags = memchr::memchr_iter(b'<', text.as_bytes()).count().min(text.len() / 16 + 8);
        let mut builder = Builder::with_capacity(tags * 2 + 2, text.len());
        builder.start_document();
        Reader {
            builder,
            form,
            names: Names::default(),
            dtd: Dtd::for_document(text.len()),
            doctype: None,
            depth: 0,
            has_root: false,
            has_declarations: false,
            declared_at: Vec::new(),
            is_metered: budget::is_open(),
        }
    }

    pub(super) fn read(mut self, text: &str) -> Outcome<Tree> {
        let start = self.prolog(text)?;
        self.content(text, start)?;
        if self.form == Form::Document && !self.has_root {
            return Err(Fault::new("the document has no root element"));
        }
        let mut tree = self.builder.finish();
        if let Some(doctype) = self.doctype {
            tree.set_properties(self.dtd.into_properties(doctype));
        }
        Ok(tree)
    }

    /// Reads `text` from `base` on. Every element that it opens, it must close.
    fn content(&mut self, text: &str, mut base: usize) -> Outcome {
        // quick-xml would take this character for a byte-order mark.
        while text[base..].starts_with('\u{FEFF}') {
            self.text("\u{FEFF}").map_err(|fault| fault.at(base))?;
            base += '\u{FEFF}'.len_utf8();
        }
        let has_section_ends = memchr::memmem::find(&text.as_bytes()[base..], b"]]>").is_some();
        let (mut tokens, depth) = (quick_xml::Reader::from_str(&text[base..]), self.depth);
        loop {
            let offset = base + tokens.buffer_position() as usize;
            let outcome = match tokens.read_event() {
                Ok(Event::Start(tag)) => self.tag(&tag, offset),
                Ok(Event::Empty(tag)) => self.tag(&tag, offset).map(|()| self.end_tag()),
                Ok(Event::End(_)) => {
                    self.end_tag();
                    Ok(())
                }
                Ok(Event::Text(text)) => match has_section_ends.then(|| text.find("]]>")).flatten() {
                    Some(index) => Err(Fault::new("text cannot hold ']]>'; write its '>' as &gt;").at(offset + index)),
                    None if self.is_outside() && text.bytes().all(is_space) => Ok(()),
                    None => self.text(&text),
                },
                Ok(Event::CData(text)) => self.text(&text),
                Ok(Event::GeneralRef(body)) => self.reference(&body),
                Ok(Event::Comment(text)) => check_comment(&text).map(|text| self.builder.comment(text)),
                Ok(Event::PI(content)) => self.instruction(&content),
                Ok(Event::Decl(_)) => self.instruction("xml"),
                Ok(Event::DocType(_)) => {
                    Err(Fault::new("a DOCTYPE is in upper case, and comes once, before the root element"))
                }
                Ok(Event::Eof) if self.depth == depth => return Ok(()),
                Ok(Event::Eof) => {
                    let open = self.builder.current().map_or("", |open| open.name().lexical());
                    Err(Fault::new(format!("the text ends before <{open}> is closed")))
                }
                Err(error) => Err(explain(error)),
            };
            outcome.map_err(|fault| fault.at(offset))?;
            if self.is_metered {
                self.builder.account().and_then(|()| budget::tick(1)).map_err(|error| Fault::from(error).at(offset))?;
            }
        }
    }

    #[inline]
    fn tag(&mut self, tag: &BytesStart<'_>, offset: usize) -> Outcome {
        let rest = tag.attributes_raw();
        let len = tag.len() - rest.len();
        self.start_tag(&tag[..len], rest, offset + 1 + len)
    }

    #[inline]
    fn is_outside(&self) -> bool {
        self.depth == 0 && self.form == Form::Document
    }

    #[inline]
    fn text(&mut self, text: &str) -> Outcome {
        if self.is_outside() {
            return Err(Fault::new("a document cannot have text outside its root element"));
        }
        self.builder.text(text);
        Ok(())
    }

    fn instruction(&mut self, content: &str) -> Outcome {
        let (target, text) = split_instruction(content)?;
        self.builder.instruction(self.names.plain(target)?, text);
        Ok(())
    }

    fn reference(&mut self, body: &str) -> Outcome {
        match Reference::new(body)?.resolve_predefined() {
            Reference::Character(c) => self.text(c.encode_utf8(&mut [0; 4])),
            Reference::Named(name) => {
                self.text("")?;
                let text = self.dtd.entities.enter(name)?;
                if text.contains(['<', '&', ']']) {
                    self.content(&text, 0).map_err(|fault| fault.in_entity(name))?;
                } else {
                    self.builder.text(&text);
                }
                self.dtd.entities.leave();
                Ok(())
            }
        }
    }
}

fn explain(error: quick_xml::Error) -> Fault {
    match error {
        quick_xml::Error::IllFormed(IllFormedError::UnclosedReference) => bare_ampersand(),
        quick_xml::Error::IllFormed(error) => Fault::new(error.to_string()),
        quick_xml::Error::Syntax(error) => Fault::new(error.to_string()),
        other => Fault::new(other.to_string()),
    }
}
