//! Renames the source nodes in an annotation, so that it fits the same content under other ids.

use std::sync::Arc;

use xqview_algebra::{Watch, deeper};
use xqview_xdm::{Item, Node, Sequence, SourceNode};

use crate::{CallNote, Cell, Driver, Note, Origin, Running};

pub(crate) struct Renumber<'r>(pub(crate) &'r mut dyn FnMut(SourceNode) -> Option<SourceNode>);

impl Renumber<'_> {
    fn node(&mut self, node: &mut SourceNode) -> Option<()> {
        self.0(*node).map(|renamed| *node = renamed)
    }

    fn item(&mut self, item: &mut Item) -> Option<()> {
        match item {
            Item::Node(Node::Source(node)) => self.node(node),
            Item::Node(Node::Built(tree, id)) => tree.contains(*id).then_some(()),
            Item::Tuple(fields) => Arc::make_mut(fields).iter_mut().try_for_each(|field| self.sequence(field)),
            Item::Atomic(_) | Item::Map(_) | Item::Array(_) | Item::Function(_) => Some(()),
        }
    }

    fn sequence(&mut self, items: &mut Sequence) -> Option<()> {
        items.as_mut_slice().iter_mut().try_for_each(|item| self.item(item))
    }

    fn cells<'c>(&mut self, cells: impl IntoIterator<Item = &'c mut Cell>) -> Option<()> {
        cells.into_iter().try_for_each(|cell| self.sequence(&mut cell.value))
    }

    fn watch(&mut self, watch: &mut Watch) -> Option<()> {
        match watch {
            Watch::Anchor(_, node) | Watch::Sibling(_, node) => self.node(node),
            Watch::Key(..) | Watch::Bound(..) | Watch::Rows(_) | Watch::At(..) | Watch::Until(..) => Some(()),
        }
    }

    /// Also builds the indexes that a file leaves out.
    pub(crate) fn note(&mut self, note: &mut Note) -> Option<()> {
        if note.is_trivial() {
            return Some(());
        }
        note.children().try_for_each(|child| deeper(|| self.note(child)))?;
        match note {
            Note::Nothing | Note::Plain(None) | Note::Seq(_) => {}
            Note::Plain(Some(plain)) => {
                // A watch can outlive its node if what was read there has since ceased to matter.
                let watches = std::mem::take(&mut plain.watches).into_iter();
                plain.watches = watches.filter_map(|mut watch| self.watch(&mut watch).map(|()| watch)).collect();
                plain.value.iter_mut().try_for_each(|value| self.sequence(value))?;
            }
            Note::If(note) => self.cells([&mut note.condition])?,
            Note::Let(note) => note.kept.iter_mut().try_for_each(|value| self.sequence(value))?,
            Note::Map(note) => {
                match &mut note.driver {
                    Driver::Items(_) => {}
                    Driver::Path(context) => self.cells([context])?,
                    Driver::Lookup(probes, _) => self.cells(probes)?,
                }
                note.iterations.values_mut().try_for_each(|iteration| match &mut iteration.origin {
                    Origin::Node(node) => self.node(node),
                    Origin::Item(item, _) => self.item(item),
                    Origin::Row(_) => Some(()),
                })?;
                let renumbered = |(mut watch, handle, count)| self.watch(&mut watch).map(|()| (watch, handle, count));
                note.watchers = note.watchers.iter().filter_map(renumbered).collect();
                note.reindex();
            }
            Note::Elem(note) => self.cells(&mut note.name)?,
            Note::Call(note) => match &mut **note {
                CallNote::Arguments(arguments) => self.cells(arguments)?,
                CallNote::Reverse(..) => {}
            },
            Note::Invoke(note) => self.cells(&mut note.arguments)?,
            Note::Set(note) => {
                note.members.values_mut().try_for_each(|member| self.node(&mut member.node))?;
                note.reindex();
            }
            Note::OrderBy(note) => note.sorted.values_mut().try_for_each(|row| self.item(&mut row.0))?,
            Note::Index(note) => {
                let table = Arc::make_mut(&mut note.table);
                table.rows_mut().try_for_each(|row| self.item(row))?;
                if !table.is_keyed() {
                    table.reindex();
                }
            }
            Note::Slice(note) => {
                note.items.values_mut().try_for_each(|item| self.item(item))?;
                self.cells(&mut note.bounds)?;
            }
            Note::Aggregate(note) => {
                if let Running::Strings(strings) = &mut note.running {
                    self.sequence(strings)?;
                }
            }
        }
        Some(())
    }
}
