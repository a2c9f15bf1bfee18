//! Reading XML 1.0 with namespaces. Nothing outside the given text is ever fetched.
//!
//! quick-xml splits content into tokens. The rest is done here: encodings, line ends, the DTD, entities, attribute
//! normalization, namespaces and the rules of well-formedness.

mod chars;
mod content;
mod dtd;
mod encoding;
mod entities;
mod names;
mod prolog;
mod scanner;
mod tag;

use std::borrow::Cow;

use quick_xml::events::Event;

pub use chars::is_xml_text;
pub use encoding::decode_text;

use crate::{Error, Place, Result, Tree};
use content::Reader;

/// The limits on XML input.
pub mod limits {
    /// The most bytes in one document.
    pub const DOCUMENT_BYTES: usize = 2 << 30;
    /// The deepest nesting of elements.
    pub const DEPTH: usize = 10_000;
    /// The most namespace declarations in scope at once.
    pub const DECLARATIONS: usize = 1_024;
    /// The most distinct names in one document.
    pub const NAMES: usize = 1_000_000;
    /// The most bytes in those names and their namespaces.
    pub const NAME_BYTES: usize = 64 << 20;
    /// The deepest nesting of entity references.
    pub const ENTITY_DEPTH: usize = 64;

    /// The most bytes that entities and attribute defaults may add to a document of `size` bytes.
    pub fn growth(size: usize) -> usize {
        size.saturating_mul(4).saturating_add(32 << 20).min(512 << 20)
    }
}

/// What the top level of the text may hold.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    /// One element, with comments, instructions and a DOCTYPE around it.
    Document,
    /// Any nodes.
    Fragment,
    /// Any nodes, unless an XML declaration or a DOCTYPE shows that it is a document.
    View,
}

/// A fault in the text, at a byte offset once that is known.
#[derive(Debug)]
struct Fault(Box<(String, Option<usize>, bool)>);

type Outcome<T = ()> = std::result::Result<T, Fault>;

impl From<Error> for Fault {
    /// The reader meets no other errors than those of limits.
    fn from(error: Error) -> Fault {
        Fault::limit(error.message())
    }
}

impl Fault {
    #[cold]
    fn new(message: impl Into<String>) -> Fault {
        Fault(Box::new((message.into(), None, false)))
    }

    #[cold]
    fn limit(message: impl Into<String>) -> Fault {
        Fault(Box::new((message.into(), None, true)))
    }

    /// Sets the offset, unless a closer one is known.
    fn at(mut self, offset: usize) -> Fault {
        self.0.1.get_or_insert(offset);
        self
    }

    /// An offset into an entity's text means nothing in the file, so the reference takes its place.
    fn in_entity(mut self, name: &str) -> Fault {
        if self.0.1.take().is_some() && !self.0.2 && !self.0.0.contains(", in the entity ") {
            self.0.0 += &format!(", in the entity {name}");
        }
        self
    }

    fn into_error(self, code: &str, text: &str) -> Error {
        let (message, offset, is_limit) = *self.0;
        let error = if is_limit { Error::engine("limit", message) } else { Error::new(code, message) };
        error.with_place(Place::of(text, offset.unwrap_or(text.len())))
    }
}

/// Reads a document from the bytes of a file, in whichever encoding it has.
///
/// ```
/// let tree = xqview_xdm::read_document(b"<?xml version='1.0' encoding='latin1'?><a>\xE9</a>")?;
/// assert_eq!(tree.root().to_xml(), "<a>é</a>");
/// # Ok::<(), xqview_xdm::Error>(())
/// ```
pub fn read_document(bytes: &[u8]) -> Result<Tree> {
    check_size(bytes.len())?;
    parse(&encoding::decode_xml(bytes)?, Form::Document, "FODC0002")
}

/// Reads a stored view from the bytes of a file. See [`parse_view`].
pub fn read_view(bytes: &[u8]) -> Result<Tree> {
    check_size(bytes.len())?;
    parse(&encoding::decode_xml(bytes)?, Form::View, "FODC0002")
}

/// Reads a document that is decoded already, as `fn:parse-xml` does.
pub fn parse_document(text: &str) -> Result<Tree> {
    parse(text.strip_prefix('\u{FEFF}').unwrap_or(text), Form::Document, "FODC0006")
}

/// Reads any nodes into a document node, as `fn:parse-xml-fragment` does.
pub fn parse_fragment(text: &str) -> Result<Tree> {
    parse(text, Form::Fragment, "FODC0006")
}

/// Reads a stored view, or a fragment in a delta: any nodes, with all whitespace kept, under a document node.
///
/// A text with an XML declaration or a DOCTYPE is read as a document.
pub fn parse_view(text: &str) -> Result<Tree> {
    parse(text, Form::View, "FODC0006")
}

/// Refuses a document of `bytes` bytes if that is past the limit. A caller can ask before it reads a file.
pub fn check_size(bytes: usize) -> Result<()> {
    if bytes <= limits::DOCUMENT_BYTES {
        return Ok(());
    }
    let most = limits::DOCUMENT_BYTES >> 30;
    Err(Error::engine("limit", format!("the document has {bytes} bytes, and the limit is {most} GiB; split it")))
}

fn parse(text: &str, form: Form, code: &str) -> Result<Tree> {
    check_size(text.len())?;
    let has_returns =
        chars::check(text).map_err(|fault| fault.into_error(code, &encoding::line_feeds_for_returns(text)))?;
    let normalize = has_returns && !(form == Form::View && returns_are_data(text));
    let text = if normalize { encoding::normalize_line_ends(text) } else { Cow::Borrowed(text) };
    Reader::new(&text, form).read(&text).map_err(|fault| fault.into_error(code, &text))
}

/// Comments and instructions have no escapes, so the writer leaves their carriage returns bare, and only those. A
/// view has to read back as it was written.
fn returns_are_data(text: &str) -> bool {
    let mut reader = quick_xml::Reader::from_str(text);
    loop {
        match reader.read_event() {
            Ok(Event::Eof) => return true,
            Ok(Event::Comment(_) | Event::PI(_)) => {}
            Ok(event) if !event.contains('\r') => {}
            _ => return false,
        }
    }
}
