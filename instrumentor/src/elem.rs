//! `Elem` keeps its attributes and the layout of its content.

use ecow::EcoString;
use serde::{Deserialize, Serialize};
use xqview_algebra::Op;
use xqview_xdm::{Item, Kind, Name, Result, Sequence, Snapshot};

use crate::{Cell, Instrumentor, Layout, Need, Note, Style};

/// The note of an `Elem` that goes into the view.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ElemNote {
    /// The name, if it is computed.
    pub name: Option<Cell>,
    /// The attributes in order.
    pub attributes: Vec<(Name, EcoString)>,
    /// The parts of the content.
    pub parts: Vec<Part>,
}

/// One enclosed expression, or the like.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Part {
    /// The operator's note.
    pub note: Note,
    /// The layout of its items.
    pub layout: Layout,
}

impl ElemNote {
    /// The attribute that an item is, if it is one.
    pub fn attribute(item: &Item, snapshot: Snapshot<'_>) -> Option<(Name, EcoString)> {
        let Item::Node(node) = item else { return None };
        let node = Some(snapshot.cursor(node)).filter(|node| node.kind() == Kind::Attribute)?;
        Some((node.name(), node.value().into()))
    }
}

impl<'a> Instrumentor<'a> {
    pub(crate) fn elem(&mut self, op: &'a Op, is_named_by_value: bool) -> Result<(Sequence, Note)> {
        if !self.program.plan().prolog.copies_plainly() {
            return self.call(op);
        }
        let name = is_named_by_value.then(|| self.cell(&op.args[0])).transpose()?;
        let mut values: Vec<Sequence> = name.iter().map(|name| name.value.clone()).collect();
        let mut note = ElemNote { name, attributes: Vec::new(), parts: Vec::new() };
        for part in &op.args[values.len()..] {
            let (items, part) = self.part(part, Style::Xml)?;
            if part.layout.total().attributes > 0 {
                note.attributes
                    .extend(items.iter().filter_map(|item| ElemNote::attribute(item, self.machine.snapshot)));
            }
            note.parts.push(part);
            values.push(items);
        }
        Ok((self.machine.combine(op, &values)?, Note::Elem(Box::new(note))))
    }

    /// The value of an operator whose items are output, with its note and their layout.
    pub fn part(&mut self, op: &'a Op, style: Style<'_>) -> Result<(Sequence, Part)> {
        let (items, note) = self.instrument(op, if style == Style::Xml { Need::Content } else { Need::Text })?;
        let layout = Layout::new(&items, style, self.machine.snapshot)?;
        Ok((items, Part { note, layout }))
    }
}
