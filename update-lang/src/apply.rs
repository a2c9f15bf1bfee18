//! Applying an update to a tree, and inverting it.

use std::ops::Range;

use xqview_xdm::{Cursor, Error, Kind, Name, NodeId, Result, Side, Tree, is_xml_text, lexical, parse_view};

use crate::{AttributeEdit, Edit, Update, deeper};

/// Why an edit does not fit.
type Fit<T = ()> = std::result::Result<T, String>;

impl Update {
    /// Applies the update to the children of the tree's root. If any edit does not fit, nothing changes.
    pub fn apply(&self, tree: &mut Tree) -> Result<()> {
        self.stage(tree).map(|()| tree.commit())
    }

    /// The same as [`Update::apply`], but leaves the changes staged. A misfit rolls back all that is staged.
    pub fn stage(&self, tree: &mut Tree) -> Result<()> {
        let mut path = Vec::new();
        List { tree, parent: NodeId::ROOT }.update(self, &mut path).map_err(|cause| {
            tree.rollback();
            misfit(&path, &cause)
        })
    }

    /// The update that undoes this one once it is applied to `tree`. The tree has nothing staged, before and after.
    pub fn invert(&self, tree: &mut Tree) -> Result<Update> {
        self.stage(tree)?;
        let inverse = Update::undoing_staged(tree);
        tree.rollback();
        Ok(inverse)
    }
}

pub(crate) fn misfit(path: &[usize], cause: &str) -> Error {
    Error::engine("delta", format!("the edit at {path:?} does not fit: {cause}"))
}

/// The bytes of `count` characters from `offset` on.
pub(crate) fn byte_range(text: &str, offset: usize, count: usize) -> Fit<Range<usize>> {
    let skip = |text: &str, chars: usize| match text.as_bytes().get(..chars) {
        Some(bytes) if bytes.is_ascii() => Some(chars),
        _ => text.char_indices().map(|(index, _)| index).chain([text.len()]).nth(chars),
    };
    let range = skip(text, offset).and_then(|start| Some(start..start + skip(&text[start..], count)?));
    range.ok_or_else(|| {
        format!("it needs {} characters, and the text has {}", offset.saturating_add(count), text.chars().count())
    })
}

/// The children of one node, with the changes staged so far.
struct List<'t> {
    tree: &'t mut Tree,
    parent: NodeId,
}

impl List<'_> {
    fn cursor(&self, id: NodeId) -> Cursor<'_> {
        self.tree.cursor(id, Side::New)
    }

    fn update(&mut self, update: &Update, path: &mut Vec<usize>) -> Fit {
        if !self.cursor(self.parent).kind().is_container() {
            return Err("the root cannot have children".into());
        }
        let depth = path.len();
        for edit in update.edits() {
            path.extend(edit.position());
            self.edit(edit, path)?;
            self.tree.merge_text();
            path.truncate(depth);
        }
        Ok(())
    }

    fn edit(&mut self, edit: &Edit, path: &mut Vec<usize>) -> Fit {
        match *edit {
            Edit::Insert { at, offset, ref xml } => self.insert(at, offset, xml),
            Edit::Delete { at, count } => self.range(at, count).map(|nodes| self.delete(nodes)),
            Edit::Replace { at, count, ref xml } => {
                let nodes = self.range(at, count)?;
                self.insert(at, 0, xml).map(|()| self.delete(nodes))
            }
            Edit::Splice { at, offset, count, ref text } => {
                let node = self.child_of_kind(at, Kind::Text, "text")?;
                let (id, old, range) = (node.id(), node.value(), byte_range(node.value(), offset, count)?);
                let new = [&old[..range.start], checked(text)?, &old[range.end..]].concat();
                self.set_value(id, &new)
            }
            Edit::Move { at, count, to, offset } => {
                let (nodes, mut xml) = (self.range(at, count)?, String::new());
                nodes.iter().for_each(|&id| self.cursor(id).write_xml_in_place(&mut xml));
                self.delete(nodes);
                self.tree.merge_text();
                self.insert(to, offset, &xml).map_err(|cause| format!("at its destination, {cause}"))
            }
            Edit::Node { at, ref name, ref attributes, ref children } => {
                let parent = self.child_of_kind(at, Kind::Element, "an element")?.id();
                let mut element = List { tree: self.tree, parent };
                name.iter().try_for_each(|name| element.rename(name))?;
                attributes.iter().try_for_each(|edit| element.edit_attribute(edit))?;
                deeper(|| element.update(children, path))
            }
            Edit::Reset { ref content } => {
                self.delete(self.cursor(self.parent).children().map(Cursor::id).collect());
                self.insert(0, 0, content)
            }
            Edit::Text { .. } => Err("it is for a view that is plain text".into()),
        }
    }

    fn too_short(&self, needed: usize) -> String {
        format!("it needs {needed} nodes in the list, which has {}", self.cursor(self.parent).children().count())
    }

    fn child_of_kind(&self, at: usize, kind: Kind, what: &str) -> Fit<Cursor<'_>> {
        let node = self.cursor(self.parent).child(at).ok_or_else(|| self.too_short(at.saturating_add(1)))?;
        if node.kind() == kind { Ok(node) } else { Err(format!("the node there is not {what}")) }
    }

    fn range(&self, at: usize, count: usize) -> Fit<Vec<NodeId>> {
        let parent = self.cursor(self.parent);
        let mut nodes: Vec<Cursor<'_>> = Vec::new();
        // Looking one node past the range would step over all that earlier edits deleted there.
        while nodes.len() < count {
            let next = nodes.last().map_or_else(|| parent.child(at), |last| last.next_sibling());
            nodes.push(next.ok_or_else(|| self.too_short(at.saturating_add(count)))?);
        }
        Ok(nodes.into_iter().map(Cursor::id).collect())
    }

    fn delete(&mut self, nodes: Vec<NodeId>) {
        nodes.into_iter().for_each(|id| self.tree.delete(id));
    }

    fn insert(&mut self, at: usize, offset: usize, xml: &str) -> Fit {
        let fragment = parse_view(xml).map_err(|error| format!("its fragment is not XML: {error}"))?;
        self.check_room(fragment.memory())?;
        let parent = self.cursor(self.parent);
        let next = match parent.child(at) {
            _ if offset > 0 => self.split(at, offset)?,
            None if at > 0 && parent.child(at - 1).is_none() => return Err(self.too_short(at)),
            next => next.map(Cursor::id),
        };
        fragment.root().children().for_each(|node| _ = self.tree.insert_in_place(self.parent, next, node));
        Ok(())
    }

    /// Splits a text node, and gives the node that follows its first part.
    fn split(&mut self, at: usize, offset: usize) -> Fit<Option<NodeId>> {
        let node = self.child_of_kind(at, Kind::Text, "text")?;
        let (id, next, text) = (node.id(), node.next_sibling().map(Cursor::id), node.value().to_owned());
        let (head, tail) = text.split_at(byte_range(&text, offset, 0)?.start);
        self.set_value(id, head)?;
        Ok(if tail.is_empty() { next } else { Some(self.tree.insert_text(self.parent, next, tail)) })
    }

    fn set_value(&mut self, id: NodeId, value: &str) -> Fit {
        self.check_room(value.len()).map(|()| self.tree.set_value(id, value))
    }

    fn check_room(&self, bytes: usize) -> Fit {
        if self.tree.has_room_for(bytes) { Ok(()) } else { Err("the tree would pass its limit on size".into()) }
    }

    fn rename(&mut self, spelling: &str) -> Fit {
        let old = self.cursor(self.parent).name();
        let (prefix, local) = split_name(spelling)?;
        if prefix != old.prefix() {
            return Err(format!("the name {spelling} does not have the prefix of {}", old.lexical()));
        }
        self.tree.rename(self.parent, interned(prefix, old.uri(), local)?);
        Ok(())
    }

    fn edit_attribute(&mut self, edit: &AttributeEdit) -> Fit {
        let element = self.cursor(self.parent);
        let find = |name: &str| {
            let found = element.attributes().find(|attribute| attribute.name().lexical() == name);
            found.map(Cursor::id).ok_or_else(|| format!("the element has no attribute {name}"))
        };
        match edit {
            AttributeEdit::Set { name, value } => self.set_value(find(name)?, checked(value)?)?,
            AttributeEdit::Remove { name } => self.tree.delete(find(name)?),
            AttributeEdit::Insert { index, name: spelling, value } => {
                let (prefix, local) = split_name(spelling)?;
                let uri = if prefix.is_empty() { "" } else { element.resolve_prefix(prefix) };
                if spelling == "xmlns" || (uri.is_empty() && !prefix.is_empty()) {
                    return Err(format!("{spelling} is a declaration, or has a prefix that is not declared"));
                }
                let name = interned(prefix, uri, local)?;
                if element.attribute(name).is_some() {
                    return Err(format!("the element has the attribute {spelling} already"));
                } else if *index > element.attributes().count() {
                    return Err(format!("the element has fewer than {index} attributes"));
                }
                self.check_room(value.len())?;
                let next = element.attributes().nth(*index).map(Cursor::id);
                self.tree.insert_attribute(self.parent, next, name, checked(value)?);
            }
        }
        Ok(())
    }
}

fn split_name(spelling: &str) -> Fit<(&str, &str)> {
    lexical::split_qname(spelling).ok_or_else(|| format!("'{spelling}' is not a valid name"))
}

fn checked(text: &str) -> Fit<&str> {
    if is_xml_text(text) { Ok(text) } else { Err("its text has a character that XML does not allow".into()) }
}

fn interned(prefix: &str, uri: &str, local: &str) -> Fit<Name> {
    Name::checked(prefix, uri, local).map_err(|error| error.message().to_owned())
}
