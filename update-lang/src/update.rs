//! The forms of an update, and their composition.

use std::fmt;

use crate::deeper;

/// Edits to one list of children, applied one after another. With none, it is the paper's `UNop`.
///
/// Positions count from 0 the nodes that a parser would find in the list as the earlier edits left it: after every
/// edit, adjacent text merges and empty text vanishes. Offsets and counts within text are in Unicode code points.
#[derive(Default)]
pub struct Update(Vec<Edit>);

/// One step of an [`Update`]. Each `xml` is a fragment that declares the namespaces that it uses.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "each variant describes its fields")]
pub enum Edit {
    /// `UIns`: inserts before the node at `at`, or at the end. An `offset` other than 0 splits the text node at `at`.
    Insert { at: usize, offset: usize, xml: String },
    /// `UDel`: deletes `count` nodes from `at` on.
    Delete { at: usize, count: usize },
    /// `URepl`: replaces `count` nodes from `at` on.
    Replace { at: usize, count: usize, xml: String },
    /// Replaces `count` characters from `offset` on in the text node at `at`.
    Splice { at: usize, offset: usize, count: usize, text: String },
    /// Deletes `count` nodes from `at` on, and then inserts them at `to` and `offset` in the list that this leaves.
    Move { at: usize, count: usize, to: usize, offset: usize },
    /// `UNode`: changes the element at `at`. A new name has the prefix and the namespace of the old one.
    Node { at: usize, name: Option<String>, attributes: Vec<AttributeEdit>, children: Update },
    /// Replaces the whole list, whatever it holds. For a stored view, `content` is its new text, XML or not.
    Reset { content: String },
    /// For a view that is plain text: replaces `count` characters from `offset` on.
    Text { offset: usize, count: usize, text: String },
}

impl Edit {
    /// About the bytes that it takes.
    pub fn memory(&self) -> usize {
        size_of::<Edit>()
            + match self {
                Edit::Insert { xml, .. } | Edit::Replace { xml, .. } | Edit::Reset { content: xml } => xml.len(),
                Edit::Splice { text, .. } | Edit::Text { text, .. } => text.len(),
                Edit::Delete { .. } | Edit::Move { .. } => 0,
                Edit::Node { attributes, children, .. } => {
                    let values = attributes.iter().map(|edit| match edit {
                        AttributeEdit::Set { value, .. } | AttributeEdit::Insert { value, .. } => value.len(),
                        AttributeEdit::Remove { .. } => 0,
                    });
                    values.sum::<usize>() + deeper(|| children.0.iter().map(Edit::memory).sum::<usize>())
                }
            }
    }
}

/// A change to an element's attributes, which are named as XML spells them. Declarations are not attributes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "each variant describes its fields")]
pub enum AttributeEdit {
    /// Gives an attribute a new value.
    Set { name: String, value: String },
    /// Adds an attribute, with `index` others before it.
    Insert { index: usize, name: String, value: String },
    /// Removes an attribute.
    Remove { name: String },
}

impl Update {
    /// The update that changes nothing.
    pub const fn new() -> Update {
        Update(Vec::new())
    }

    /// Whether there are no edits.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The edits, in order.
    pub fn edits(&self) -> &[Edit] {
        &self.0
    }

    /// The edits, in order.
    pub fn into_edits(mut self) -> Vec<Edit> {
        std::mem::take(&mut self.0)
    }

    /// Adds an edit after the others. One that does nothing is dropped, and successive edits to one element become one.
    pub fn push(&mut self, edit: Edit) {
        match (self.0.last_mut(), edit) {
            (_, edit) if edit.does_nothing() => {}
            (
                Some(Edit::Node { at, name, attributes, children }),
                Edit::Node { at: next, name: new_name, attributes: more, children: below },
            ) if *at == next => {
                *name = new_name.or(name.take());
                attributes.extend(more);
                deeper(|| children.append(below));
            }
            (_, reset @ Edit::Reset { .. }) => self.0 = vec![reset],
            (_, edit) => self.0.push(edit),
        }
    }

    /// Adds an update to the children of the element at `at`.
    #[inline]
    pub fn nest(&mut self, at: usize, children: Update) {
        if !children.is_empty() {
            self.push(Edit::Node { at, name: None, attributes: Vec::new(), children });
        }
    }

    /// `USeq`: adds the edits of an update that follows this one.
    pub fn append(&mut self, next: Update) {
        if self.is_empty() {
            *self = next;
        } else {
            next.into_edits().into_iter().for_each(|edit| self.push(edit));
        }
    }

    /// The composition: one update with the effect of this one and then `next`.
    #[must_use]
    pub fn then(mut self, next: Update) -> Update {
        self.append(next);
        self
    }

    /// The same update for a list that has `nodes` more nodes in front.
    #[must_use]
    pub fn shifted(mut self, nodes: usize) -> Update {
        for edit in &mut self.0 {
            match edit {
                Edit::Insert { at, .. } | Edit::Delete { at, .. } | Edit::Replace { at, .. } => *at += nodes,
                Edit::Splice { at, .. } | Edit::Node { at, .. } => *at += nodes,
                Edit::Move { at, to, .. } => (*at, *to) = (*at + nodes, *to + nodes),
                Edit::Reset { .. } | Edit::Text { .. } => {}
            }
        }
        self
    }
}

impl Edit {
    /// The position in its list that the edit names, unless it is about the whole list.
    pub fn position(&self) -> Option<usize> {
        match *self {
            Edit::Insert { at, .. } | Edit::Delete { at, .. } | Edit::Replace { at, .. } => Some(at),
            Edit::Splice { at, .. } | Edit::Move { at, .. } | Edit::Node { at, .. } => Some(at),
            Edit::Reset { .. } | Edit::Text { .. } => None,
        }
    }

    fn does_nothing(&self) -> bool {
        match self {
            Edit::Insert { xml, .. } => xml.is_empty(),
            Edit::Delete { count, .. } | Edit::Move { count, .. } => *count == 0,
            Edit::Replace { count, xml: text, .. }
            | Edit::Splice { count, text, .. }
            | Edit::Text { count, text, .. } => *count == 0 && text.is_empty(),
            Edit::Node { name, attributes, children, .. } => {
                name.is_none() && attributes.is_empty() && children.is_empty()
            }
            Edit::Reset { .. } => false,
        }
    }
}

impl From<Edit> for Update {
    fn from(edit: Edit) -> Update {
        std::iter::once(edit).collect()
    }
}

impl FromIterator<Edit> for Update {
    fn from_iter<I: IntoIterator<Item = Edit>>(edits: I) -> Update {
        let mut update = Update::new();
        edits.into_iter().for_each(|edit| update.push(edit));
        update
    }
}

// An update nests as deeply as its document, so none of the following can be derived.

impl Clone for Update {
    fn clone(&self) -> Update {
        Update(deeper(|| self.0.clone()))
    }
}

impl PartialEq for Update {
    fn eq(&self, other: &Update) -> bool {
        deeper(|| self.0 == other.0)
    }
}

impl Eq for Update {}

impl fmt::Debug for Update {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.to_json())
    }
}

impl Drop for Update {
    #[inline]
    fn drop(&mut self) {
        if !self.is_empty() {
            deeper(|| self.0.clear());
        }
    }
}
