//! The library's error type.

use std::fmt;
use std::path::Path;

use xqview_xdm::Place;

/// The result of anything that can fail on its input.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A fault in some input, with its code, its cause and, where known, its place.
///
/// The alternate form `{:#}` also quotes the line of the query that the error points into.
///
/// ```
/// let error = xqview::Query::compile("1 +\n $missing").unwrap_err();
/// assert_eq!((error.code(), error.file(), error.position()), ("XPST0008", None, Some((2, 2))));
/// assert!(error.message().contains("$missing"));
/// assert!(format!("{error:#}").ends_with("\n     $missing\n     ^"));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Box<Detail>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Detail {
    code: String,
    message: String,
    file: Option<String>,
    position: Option<(usize, usize)>,
    quotation: Option<String>,
}

/// How many characters of a line are quoted on each side of an error.
const QUOTED: usize = 50;

impl Error {
    /// The W3C's code, such as `XPTY0004`, or else a prefixed name, such as `xqview:limit`.
    pub fn code(&self) -> &str {
        &self.0.code
    }

    /// The cause, without code or place.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The file that the fault is in.
    pub fn file(&self) -> Option<&str> {
        self.0.file.as_deref()
    }

    /// The line and the column, both from 1.
    pub fn position(&self) -> Option<(usize, usize)> {
        self.0.position
    }

    /// Names the file that the input came from, unless the error names one already.
    ///
    /// ```
    /// let error = xqview::Document::parse("<a>").unwrap_err().in_file("feed.xml");
    /// assert!(error.to_string().starts_with("feed.xml:1:"));
    /// ```
    #[must_use]
    pub fn in_file(mut self, file: impl AsRef<Path>) -> Error {
        self.0.file.get_or_insert_with(|| file.as_ref().display().to_string());
        self
    }

    pub(crate) fn new(code: impl Into<String>, message: impl Into<String>) -> Error {
        let (code, message) = (code.into(), message.into());
        Error(Box::new(Detail { code, message, file: None, position: None, quotation: None }))
    }

    /// Not a `From`, which would make the engine's type a part of the API.
    pub(crate) fn of(error: xqview_xdm::Error) -> Error {
        let mut own = Error::new(error.code(), error.message());
        if let Some(Place { file, line, column, .. }) = error.place() {
            (own.0.file, own.0.position) = (file.clone(), Some((*line, *column)));
        }
        own
    }

    pub(crate) fn unreadable(error: &std::io::Error, path: &Path) -> Error {
        Error::new("xqview:io", format!("cannot read the file: {error}")).in_file(path)
    }

    pub(crate) fn at(mut self, position: (usize, usize)) -> Error {
        self.0.position = Some(position);
        self
    }

    /// Quotes the error's line from `text`, which is that of `file`, unless the error lies in another file.
    pub(crate) fn quoting(mut self, text: &str, file: Option<&str>) -> Error {
        if let Some((line, column)) = self.position().filter(|_| self.file() == file) {
            let skipped = column.saturating_sub(QUOTED + 1);
            let line = text.lines().nth(line - 1).unwrap_or_default().chars().skip(skipped).take(2 * QUOTED);
            let line: String = line.map(|c| if c.is_control() { ' ' } else { c }).collect();
            if !line.trim().is_empty() {
                self.0.quotation = Some(format!("    {line}\n    {:>1$}", "^", column - skipped));
            }
        }
        self
    }

    /// What stands before the code: `file:line:column: `, or as much of it as is known.
    pub(crate) fn place(&self) -> String {
        match (self.file(), self.position()) {
            (Some(file), Some((line, column))) => format!("{file}:{line}:{column}: "),
            (Some(file), None) => format!("{file}: "),
            (None, Some((line, column))) => format!("{line}:{column}: "),
            (None, None) => String::new(),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}[{}] {}", self.place(), self.code(), self.message())?;
        match &self.0.quotation {
            Some(quotation) if f.alternate() => write!(f, "\n{quotation}"),
            _ => Ok(()),
        }
    }
}

impl std::error::Error for Error {}
