//! Stored views.

use std::fmt;

use xqview_update_lang::StoredView;

use crate::{Delta, Document, Error, Result};

/// A query's result as its receiver keeps it: XML, or the text of another output method. It prints as that.
///
/// A view that is made from a string is parsed when a delta first edits its nodes.
///
/// ```
/// use xqview::{Delta, View};
///
/// let mut view = View::from(String::from("<ul><li>one</li></ul>"));
/// view.apply(&serde_json::from_str(r#"[["insert", [0, 1], "<li>two</li>"]]"#)?)?;
/// assert_eq!(view.to_string(), "<ul><li>one</li><li>two</li></ul>");
///
/// let misfit: Delta = serde_json::from_str(r#"[["delete", [0, 0], 1], ["delete", [0, 7], 1]]"#)?;
/// assert_eq!(view.apply(&misfit).unwrap_err().code(), "xqview:delta");
/// assert_eq!(view.to_string(), "<ul><li>one</li><li>two</li></ul>");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct View(StoredView);

impl View {
    /// Applies a delta. If any part of it does not fit, nothing changes.
    pub fn apply(&mut self, delta: &Delta) -> Result<()> {
        self.0.apply(&delta.0).map_err(Error::of)
    }

    pub(crate) fn of(stored: xqview_instrumentor::Rendered) -> View {
        match stored {
            xqview_instrumentor::Rendered::Xml(tree) => View(tree.into()),
            xqview_instrumentor::Rendered::Text(text) => View(text.into()),
        }
    }
}

impl Default for View {
    fn default() -> View {
        String::new().into()
    }
}

impl From<String> for View {
    fn from(text: String) -> View {
        View(text.into())
    }
}

impl From<Document> for View {
    fn from(document: Document) -> View {
        View(document.0.into())
    }
}

impl fmt::Display for View {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.text())
    }
}
