//! A view as its receiver keeps it.

use std::borrow::Cow;

use xqview_xdm::{Result, Tree, parse_view};

use crate::apply::{byte_range, misfit};
use crate::{Edit, Update};

/// A view that takes deltas, whether it is XML or plain text. It is parsed when a delta first edits its nodes.
///
/// ```
/// use xqview_update_lang::{StoredView, Update};
///
/// let mut view = StoredView::from(r#"{"total": 10}"#.to_owned());
/// view.apply(&Update::diff_plain(r#"{"total": 10}"#, r#"{"total": 12}"#))?;
/// assert_eq!(view.text(), r#"{"total": 12}"#);
/// # Ok::<(), xqview_xdm::Error>(())
/// ```
#[derive(Debug)]
pub struct StoredView(Form);

#[derive(Debug)]
enum Form {
    Text(String),
    Tree(Tree),
}

impl From<String> for StoredView {
    fn from(text: String) -> StoredView {
        StoredView(Form::Text(text))
    }
}

impl From<Tree> for StoredView {
    fn from(tree: Tree) -> StoredView {
        StoredView(Form::Tree(tree))
    }
}

impl StoredView {
    /// The view's current text.
    pub fn text(&self) -> Cow<'_, str> {
        match &self.0 {
            Form::Text(text) => text.into(),
            Form::Tree(tree) => tree.to_document().into(),
        }
    }

    /// Applies a delta. If any edit does not fit, nothing changes.
    pub fn apply(&mut self, update: &Update) -> Result<()> {
        let is_textual = |edit: &Edit| matches!(edit, Edit::Reset { .. } | Edit::Text { .. });
        if !update.edits().iter().any(is_textual) {
            return self.edit_nodes(update);
        }
        // A reset comes first if at all, and makes the old text needless.
        let is_reset = matches!(update.edits().first(), Some(Edit::Reset { .. }));
        let mut next = StoredView::from(if is_reset { String::new() } else { self.text().into_owned() });
        for edit in update.edits() {
            match edit {
                Edit::Reset { content } => next = content.clone().into(),
                Edit::Text { offset, count, text } => {
                    let mut whole = next.into_text();
                    whole
                        .replace_range(byte_range(&whole, *offset, *count).map_err(|cause| misfit(&[], &cause))?, text);
                    next = whole.into();
                }
                _ => next.edit_nodes(&edit.clone().into())?,
            }
        }
        *self = next;
        Ok(())
    }

    /// The view's current text.
    pub fn into_text(self) -> String {
        match self.0 {
            Form::Text(text) => text,
            Form::Tree(tree) => tree.to_document(),
        }
    }

    fn edit_nodes(&mut self, update: &Update) -> Result<()> {
        match &mut self.0 {
            _ if update.is_empty() => Ok(()),
            Form::Tree(tree) => update.apply(tree),
            Form::Text(text) => {
                let mut tree = parse_view(text)?;
                update.apply(&mut tree).map(|()| self.0 = Form::Tree(tree))
            }
        }
    }
}
