//! Parsed XML documents.

use std::path::Path;

use xqview_update_lang::Update;
use xqview_xdm::Tree;

use crate::{Delta, Error, Result};

/// A parsed XML document, to add to a [`Source`](crate::Source) or to replace one of its documents.
///
/// ```
/// use xqview::Document;
///
/// let document = Document::from_bytes(b"<?xml version='1.0' encoding='latin1'?><name>Ren\xE9</name>")?;
/// assert_eq!(document.to_xml(), "<name>René</name>");
/// assert_eq!(Document::parse("<a><b></a>").unwrap_err().position().map(|at| at.0), Some(1));
/// assert_eq!(Document::open("absent.xml").unwrap_err().code(), "xqview:io");
/// # Ok::<(), xqview::Error>(())
/// ```
#[derive(Debug)]
pub struct Document(pub(crate) Tree);

impl Document {
    /// The size of the largest document, in bytes.
    pub const MAX_BYTES: usize = xqview_xdm::limits::DOCUMENT_BYTES;

    /// Parses text that is decoded already.
    pub fn parse(text: &str) -> Result<Document> {
        xqview_xdm::parse_document(text).map(Document).map_err(Error::of)
    }

    /// Parses the bytes of a file, in the encoding that they show or declare.
    pub fn from_bytes(bytes: &[u8]) -> Result<Document> {
        xqview_xdm::read_document(bytes).map(Document).map_err(Error::of)
    }

    /// Parses the bytes of a stored view, which may have any number of nodes at its top level.
    ///
    /// ```
    /// use xqview::{Document, View};
    ///
    /// let (old, new) = (Document::from_view(b"<a/>text")?, Document::from_view(b"<a/><b/>text")?);
    /// let delta = old.diff(&new);
    /// let mut view = View::from(old);
    /// view.apply(&delta)?;
    /// assert_eq!(view.to_string(), new.to_xml());
    /// # Ok::<(), xqview::Error>(())
    /// ```
    pub fn from_view(bytes: &[u8]) -> Result<Document> {
        xqview_xdm::read_view(bytes).map(Document).map_err(Error::of)
    }

    /// A small delta that turns this document into `new`, found in near-linear time.
    pub fn diff(&self, new: &Document) -> Delta {
        Delta(Update::diff(&self.0, &new.0))
    }

    /// Reads a file.
    pub fn open(path: impl AsRef<Path>) -> Result<Document> {
        let path = path.as_ref();
        Document::from_bytes(&read_file(path, Document::MAX_BYTES)?).map_err(|error| error.in_file(path))
    }

    /// The document as XML, with its comments, instructions, DOCTYPE and prefixes.
    pub fn to_xml(&self) -> String {
        self.0.to_document()
    }
}

/// The bytes of a file or a named pipe, if there are at most `limit`.
pub(crate) fn read_file(path: &Path, limit: usize) -> Result<Vec<u8>> {
    use std::io::Read;

    let read = || {
        let file = std::fs::File::open(path)?;
        let (size, mut bytes) = (file.metadata()?.len(), Vec::new());
        if size <= limit as u64 {
            bytes.try_reserve_exact(size as usize)?;
            file.take(limit as u64 + 1).read_to_end(&mut bytes)?;
        }
        Ok((size <= limit as u64 && bytes.len() <= limit).then_some(bytes))
    };
    read().map_err(|error| Error::unreadable(&error, path))?.ok_or_else(|| {
        Error::new("xqview:limit", format!("the file is larger than the limit of {} MiB", limit >> 20)).in_file(path)
    })
}
