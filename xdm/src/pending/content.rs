//! The nodes that an insert or a replace brings.

use std::fmt::Write;

use crate::{Builder, Cursor, Error, Item, Kind, Node, Result, Snapshot};

/// Nodes of constructed trees, which no update can change.
#[derive(Default)]
pub(super) struct Content {
    pub(super) attributes: Vec<Node>,
    pub(super) children: Vec<Node>,
    pub(super) has_late_attribute: bool,
    /// The text of a run of atomic values that has not ended.
    run: Option<String>,
}

impl Content {
    /// Reads `items` as an element constructor reads an enclosed expression.
    pub(super) fn copy(snapshot: Snapshot<'_>, items: &[Item], preserve: bool) -> Result<Content> {
        let mut content = Content::default();
        content.add(snapshot, items, preserve)?;
        content.end_run();
        Ok(content)
    }

    fn add(&mut self, snapshot: Snapshot<'_>, items: &[Item], preserve: bool) -> Result<()> {
        crate::budget::tick(1)?;
        for item in items {
            crate::budget::afford(self.run.as_ref().map_or(0, String::len) + 16 * self.children.len())?;
            match item {
                Item::Atomic(value) => match &mut self.run {
                    Some(run) => _ = write!(run, " {value}"),
                    None => self.run = Some(value.to_string()),
                },
                Item::Node(node) => {
                    self.end_run();
                    let cursor = snapshot.cursor(node);
                    match cursor.kind() {
                        Kind::Document => cursor.children().for_each(|child| self.add_node(node, child, preserve)),
                        Kind::Namespace => return Err(Error::new("XUTY0004", "a namespace node cannot be inserted")),
                        _ => self.add_node(node, cursor, preserve),
                    }
                }
                Item::Array(array) => {
                    for member in &array.0 {
                        crate::deeper(|| self.add(snapshot, member, preserve))?;
                    }
                }
                _ => return Err(Error::new("XQTY0105", "a map or a function cannot be the content of a node")),
            }
        }
        Ok(())
    }

    fn add_node(&mut self, within: &Node, cursor: Cursor<'_>, preserve: bool) {
        if cursor.kind() == Kind::Text && cursor.value().is_empty() {
            return;
        }
        let node = if preserve && matches!(within, Node::Built(..)) {
            within.with_id(cursor.id())
        } else {
            let mut builder = Builder::default();
            builder.copy_with(cursor, preserve);
            Node::root_of(builder.finish())
        };
        if cursor.kind() == Kind::Attribute {
            self.has_late_attribute |= !self.children.is_empty();
            self.attributes.push(node);
        } else {
            self.children.push(node);
        }
    }

    fn end_run(&mut self) {
        if let Some(text) = self.run.take().filter(|text| !text.is_empty()) {
            let mut builder = Builder::with_capacity(1, 0);
            builder.text(&text);
            self.children.push(Node::root_of(builder.finish()));
        }
    }
}
