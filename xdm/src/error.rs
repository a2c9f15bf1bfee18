//! The one error type of the engine.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Name, Sequence, ns};

/// The result of anything that can fail on its input.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A place in a query's text: a module (0 is the main one) and a byte offset into it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Span {
    /// The module's number.
    pub module: u32,
    /// The byte offset in the module's text.
    pub offset: u32,
}

/// A place in a file, as people count it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The file's name, where known.
    pub file: Option<String>,
    /// The line, from 1.
    pub line: usize,
    /// The column in characters, from 1.
    pub column: usize,
}

impl Place {
    /// The place of byte `offset` in `text`.
    pub fn of(text: &str, offset: usize) -> Place {
        let before = &text.as_bytes()[..offset.min(text.len())];
        let start = before.iter().rposition(|&b| b == b'\n').map_or(0, |i| i + 1);
        Place {
            file: None,
            line: before.iter().filter(|&&b| b == b'\n').count() + 1,
            column: before[start..].iter().filter(|&&b| b & 0xC0 != 0x80).count() + 1,
        }
    }
}

/// An error with its code, its cause and, where known, its place.
#[derive(Clone, Debug)]
pub struct Error(Box<Detail>);

#[derive(Clone, Debug)]
struct Detail {
    code: Name,
    message: String,
    span: Option<Span>,
    place: Option<Place>,
    value: Sequence,
}

impl Error {
    /// An error with a W3C code such as `XPTY0004`.
    #[cold]
    pub fn new(code: &str, message: impl Into<String>) -> Error {
        Error::named(Name::new("err", ns::ERR, code), message, Sequence::default())
    }

    /// An error that the W3C has no code for. `code` is a short word such as `delta` or `limit`.
    #[cold]
    pub fn engine(code: &str, message: impl Into<String>) -> Error {
        Error::named(Name::new("xqview", ns::XQVIEW, code), message, Sequence::default())
    }

    /// An error as `fn:error` raises it.
    #[cold]
    pub fn named(code: Name, message: impl Into<String>, value: Sequence) -> Error {
        Error(Box::new(Detail { code, message: message.into(), span: None, place: None, value }))
    }

    /// The code: `XPTY0004` for the W3C's own, else with its prefix, as in `xqview:limit`.
    pub fn code(&self) -> &'static str {
        let code = self.0.code;
        if code.uri() == ns::ERR { code.local() } else { code.lexical() }
    }

    /// The code as a qualified name.
    pub fn name(&self) -> Name {
        self.0.code
    }

    /// Whether the engine raised this for reasons of its own. `try` does not catch such errors.
    pub fn is_engine(&self) -> bool {
        self.0.code.uri() == ns::XQVIEW
    }

    /// The cause, without code or place.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The third argument of `fn:error`.
    pub fn value(&self) -> &Sequence {
        &self.0.value
    }

    /// Where in a query the error arose.
    pub fn span(&self) -> Option<Span> {
        self.0.span
    }

    /// The file, line and column.
    pub fn place(&self) -> Option<&Place> {
        self.0.place.as_ref()
    }

    /// Records where in a query the error arose, unless a closer place is known.
    #[must_use]
    pub fn at(mut self, span: Span) -> Error {
        self.0.span.get_or_insert(span);
        self
    }

    /// Sets the line and column.
    #[must_use]
    pub fn with_place(mut self, place: Place) -> Error {
        self.0.place = Some(place);
        self
    }

    /// Names the file that the error is in, unless one is named already.
    #[must_use]
    pub fn in_file(mut self, file: &str) -> Error {
        match &mut self.0.place {
            Some(place) => drop(place.file.get_or_insert_with(|| file.to_owned())),
            None => self.0.message = format!("{file}: {}", self.0.message),
        }
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(Place { file, line, column }) = self.place() {
            if let Some(file) = file {
                write!(f, "{file}:")?;
            }
            write!(f, "{line}:{column}: ")?;
        }
        write!(f, "[{}] {}", self.code(), self.message())
    }
}

impl std::error::Error for Error {}
