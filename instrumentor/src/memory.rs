//! Estimates of the bytes that notes take.

use xqview_algebra::{Watch, deeper};
use xqview_xdm::{Counted, Handle, Item, Measure, Sequence};

use crate::{CallNote, Cell, Driver, IndexNote, Layout, LetNote, Note, Origin, Part, Running};

/// A block of a counted tree has room for this many entries, and is two thirds full on average.
const FANOUT: usize = 32;

fn of_counted<T, M: Measure>(counted: &Counted<T, M>) -> usize {
    let blocks = (counted.len() * 3 / 2).div_ceil(FANOUT);
    counted.len() * size_of::<(T, u64)>() + blocks * FANOUT * size_of::<([u32; 3], M)>()
}

/// What an item holds besides itself. A constructed tree counts once, with its root.
fn of_item(item: &Item) -> usize {
    match item {
        Item::Tuple(fields) => size_of_val(&**fields) + 16 + fields.iter().map(of_sequence).sum::<usize>(),
        Item::Node(xqview_xdm::Node::Built(tree, id)) if *id == tree.root().id() => tree.memory(),
        // Short text is held in place.
        Item::Atomic(value) => value.as_text().map(str::len).filter(|&len| len > 15).unwrap_or(0),
        _ => 0,
    }
}

fn of_sequence(items: &Sequence) -> usize {
    (if items.len() > 1 { size_of_val(&items[..]) } else { 0 }) + items.iter().map(of_item).sum::<usize>()
}

fn of_cells<'c>(cells: impl IntoIterator<Item = &'c Cell>) -> usize {
    cells.into_iter().map(|cell| size_of::<Cell>() + cell.note.memory() + of_sequence(&cell.value)).sum()
}

fn of_layout(layout: &Layout) -> usize {
    if let Layout::Mixed(extents) = layout { size_of_val(&**extents) + of_counted(extents) } else { 0 }
}

impl Part {
    /// An estimate of the bytes that it holds.
    pub fn memory(&self) -> usize {
        self.note.memory() + of_layout(&self.layout)
    }
}

impl LetNote {
    /// An estimate of its bytes.
    pub fn memory(&self) -> usize {
        size_of_val(self) + self.value.memory() + self.kept.iter().map(of_sequence).sum::<usize>() + self.rest.memory()
    }
}

impl IndexNote {
    /// An estimate of its bytes.
    pub fn memory(&self) -> usize {
        let rows = self.table.rows();
        let table = of_counted(rows) + rows.iter().map(of_item).sum::<usize>() + self.table.key_memory();
        size_of_val(&*self.table) + table + self.rows.memory() + self.rest.memory()
    }
}

impl Note {
    fn memory(&self) -> usize {
        if self.is_trivial() { 0 } else { deeper(|| self.boxed_memory()) }
    }

    fn boxed_memory(&self) -> usize {
        match self {
            Note::Nothing | Note::Plain(None) => 0,
            Note::Plain(Some(plain)) => {
                size_of_val(&**plain)
                    + size_of_val(&*plain.watches)
                    + plain.value.iter().map(of_sequence).sum::<usize>()
            }
            Note::Seq(note) => note.parts.iter().map(|part| size_of_val(part) + part.1.memory()).sum(),
            Note::If(note) => of_cells([&note.condition]) + size_of::<Note>() + note.branch.memory(),
            Note::Let(note) => note.memory(),
            Note::Map(note) => {
                let driver = match &note.driver {
                    Driver::Items(input) => input.memory(),
                    Driver::Path(context) => of_cells([context]),
                    Driver::Lookup(probes, watches) => of_cells(probes) + watches.capacity() * size_of::<Watch>(),
                };
                let held = note.iterations.iter().map(|iteration| match &iteration.origin {
                    Origin::Item(item, _) => of_item(item) + iteration.note.memory(),
                    Origin::Node(_) | Origin::Row(_) => iteration.note.memory(),
                });
                let found =
                    watch_memory::<Handle>(note.watchers.size()) + note.by_key.capacity() * size_of::<[u32; 3]>();
                size_of_val(&**note) + driver + of_counted(&note.iterations) + held.sum::<usize>() + found
            }
            Note::Elem(note) => {
                let parts =
                    note.parts.capacity() * size_of::<Part>() + note.parts.iter().map(Part::memory).sum::<usize>();
                size_of_val(&**note) + of_cells(&note.name) + size_of_val(&note.attributes[..]) + parts
            }
            Note::Call(note) => match &**note {
                CallNote::Arguments(arguments) => size_of_val(&**note) + of_cells(arguments),
                CallNote::Reverse(_, input) => size_of_val(&**note) + input.memory(),
            },
            Note::Invoke(note) => size_of_val(&**note) + of_cells(&note.arguments) + note.body.memory(),
            Note::Set(note) => {
                let members = of_counted(&note.members) + note.by_node.capacity() * size_of::<[u32; 4]>();
                size_of_val(&**note) + members + note.operands.iter().map(Note::memory).sum::<usize>()
            }
            Note::OrderBy(note) => {
                let held: usize = note.sorted.iter().map(|row| of_item(&row.0)).sum();
                size_of_val(&**note) + note.input.memory() + of_counted(&note.rows) + of_counted(&note.sorted) + held
            }
            Note::Index(note) => note.memory(),
            Note::Slice(note) => {
                size_of_val(&**note) + note.input.memory() + of_counted(&note.items) + of_cells(&note.bounds)
            }
            Note::Aggregate(note) => {
                let running = match &note.running {
                    Running::Count(_) => 0,
                    Running::Sum(sum) => size_of_val(&**sum),
                    Running::Ordered(types) => {
                        types.values().map(|values| (values.len() + 8) * 3 * size_of::<Item>()).sum()
                    }
                    Running::Lengths(layout) => of_layout(layout),
                    Running::Strings(strings) => of_sequence(strings),
                };
                size_of_val(&**note) + note.input.memory() + running
            }
        }
    }
}

/// An estimate of the bytes of an ordered map with this many entries, each a watch with a `T` and a count.
pub fn watch_memory<T>(entries: usize) -> usize {
    // A node has room for 11 entries, and holds about 7.
    entries.div_ceil(7) * 11 * size_of::<(Watch, T, u32)>()
}
