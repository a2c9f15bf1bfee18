//! The room that items take in the output, which turns an item's position into a place in the stored view.

use serde::{Deserialize, Serialize};
use xqview_xdm::{Counted, Item, Kind, Measure, Result, Snapshot, budget};

use crate::refusal;

/// How items become output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style<'s> {
    /// As the content of an element.
    Xml,
    /// As plain text, with this between adjacent atomic values.
    Text(&'s str),
}

impl<'s> Style<'s> {
    /// What goes between adjacent atomic values.
    pub fn separator(self) -> &'s str {
        if let Style::Text(separator) = self { separator } else { " " }
    }
}

/// What a run of items comes to in the output, where adjacent text merges and atomic values are joined.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Extent {
    /// The nodes from the first that is not text to the last, text between them included.
    pub nodes: u32,
    /// The characters before those, or all characters if there are no such nodes.
    pub lead: u32,
    /// The characters after those.
    pub trail: u32,
    /// The attributes.
    pub attributes: u32,
    /// If the first item is atomic, the length of the separator that is due after another.
    gap: u32,
    /// Whether the last item is atomic.
    pub ends_atomic: bool,
    /// Whether there is any item.
    is_present: bool,
    /// Whether an attribute comes after other content, which is an error.
    pub is_disordered: bool,
}

impl Extent {
    /// The end of a part: it takes no room, and keeps atomic values apart.
    pub const BREAK: Extent = Extent {
        nodes: 0,
        lead: 0,
        trail: 0,
        attributes: 0,
        gap: 0,
        ends_atomic: false,
        is_present: true,
        is_disordered: false,
    };

    /// So many nodes that are not text.
    pub fn nodes(nodes: usize) -> Extent {
        Extent { nodes: nodes as u32, is_present: nodes > 0, ..Extent::BREAK }
    }

    /// The extent of one item.
    pub fn of(item: &Item, style: Style<'_>, snapshot: Snapshot<'_>) -> Result<Extent> {
        let text = |text: &str| Extent { lead: text.chars().count() as u32, ..Extent::BREAK };
        let node = match item {
            Item::Atomic(value) => {
                return Ok(Extent {
                    gap: style.separator().chars().count() as u32,
                    ends_atomic: true,
                    ..text(&value.to_text())
                });
            }
            Item::Node(node) => snapshot.cursor(node),
            _ => return Err(refusal("an array or a function is in the content")),
        };
        match (node.kind(), style) {
            (Kind::Text, _) => Ok(text(node.value())),
            (Kind::Element | Kind::Document, Style::Text(_)) => Ok(text(&node.string_value())),
            (Kind::Comment | Kind::Instruction, Style::Text(_)) => Ok(Extent::BREAK),
            (Kind::Element | Kind::Comment | Kind::Instruction, Style::Xml) => Ok(Extent::nodes(1)),
            (Kind::Document, Style::Xml) if node.children().all(|child| child.kind() != Kind::Text) => {
                Ok(Extent { is_present: true, ..Extent::nodes(node.children().count()) })
            }
            (Kind::Attribute, Style::Xml) => Ok(Extent { attributes: 1, ..Extent::BREAK }),
            (Kind::Document | Kind::Attribute | Kind::Namespace, _) => {
                Err(refusal("the content has a node that takes no simple place"))
            }
        }
    }

    /// The characters of the text at the end.
    pub fn last_text(self) -> usize {
        (if self.nodes == 0 { self.lead } else { self.trail }) as usize
    }

    /// The number of nodes before the text at the end.
    pub fn last_node(self) -> usize {
        self.nodes as usize + usize::from(self.nodes > 0 && self.lead > 0)
    }

    /// An extent without content that joins to what follows as this one does.
    pub fn end(self) -> Extent {
        Extent { ends_atomic: self.ends_atomic, ..Extent::BREAK }
    }

    /// An extent without content that joins to what is before as this one does.
    pub fn start(self) -> Extent {
        Extent { gap: self.gap, ..Extent::BREAK }
    }

    /// Whether a separator is due between an atomic value and this.
    pub fn has_gap(self) -> bool {
        self.gap > 0
    }
}

impl Measure for Extent {
    #[inline]
    fn then(self, next: Extent) -> Extent {
        if !self.is_present || !next.is_present {
            return if self.is_present { self } else { next };
        }
        let joint = self.last_text() as u32 + if self.ends_atomic { next.gap } else { 0 };
        let seam = joint + next.lead;
        let (nodes, lead, trail) = match (self.nodes, next.nodes) {
            (0, _) => (next.nodes, seam, next.trail),
            (_, 0) => (self.nodes, self.lead, seam),
            _ => (self.nodes + u32::from(seam > 0) + next.nodes, self.lead, next.trail),
        };
        let is_late = next.attributes > 0 && (self.nodes > 0 || joint > 0);
        Extent {
            nodes,
            lead,
            trail,
            attributes: self.attributes + next.attributes,
            gap: self.gap,
            ends_atomic: next.ends_atomic,
            is_present: true,
            is_disordered: self.is_disordered || next.is_disordered || is_late,
        }
    }
}

/// The extents of a sequence's items.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Layout {
    /// This many items, each one node that is not text.
    Nodes(usize),
    /// Any items.
    Mixed(Box<Counted<(), Extent>>),
}

impl Layout {
    /// The layout of these items.
    pub fn new(items: &[Item], style: Style<'_>, snapshot: Snapshot<'_>) -> Result<Layout> {
        let extents = items.iter().map(|item| Extent::of(item, style, snapshot));
        if extents.clone().all(|extent| extent.is_ok_and(|extent| extent == Extent::nodes(1))) {
            return Ok(Layout::Nodes(items.len()));
        }
        budget::keep(256 + 48 * items.len())?;
        let mut characters = 0;
        let counted = |extent: Result<Extent>| {
            // The text will be written, so it must fit, however much the items share.
            characters += extent.as_ref().map_or(0, |extent| extent.lead as usize);
            budget::afford(characters).and_then(|()| budget::tick(1)).and(extent).map(|extent| ((), extent))
        };
        Ok(Layout::Mixed(Box::new(extents.map(counted).collect::<Result<_>>()?)))
    }

    /// The extent of all items.
    #[inline]
    pub fn total(&self) -> Extent {
        match self {
            Layout::Nodes(len) => Extent::nodes(*len),
            Layout::Mixed(extents) => extents.total(),
        }
    }

    /// The extent of the items before `at`.
    #[inline]
    pub fn until(&self, at: usize) -> Extent {
        match self {
            Layout::Nodes(_) => Extent::nodes(at),
            Layout::Mixed(extents) => extents.until(at),
        }
    }

    /// The extent of the items from `at` on.
    #[inline]
    pub fn since(&self, at: usize) -> Extent {
        match self {
            Layout::Nodes(len) => Extent::nodes(len.saturating_sub(at)),
            Layout::Mixed(extents) => extents.since(at),
        }
    }

    /// The extent of the item at `at`.
    #[inline]
    pub fn get(&self, at: usize) -> Extent {
        match self {
            Layout::Nodes(_) => Extent::nodes(1),
            Layout::Mixed(extents) => extents.at(at).map(|handle| extents.measure(handle)).unwrap_or_default(),
        }
    }

    /// Takes out `len` items from `at` on, and gives their extent.
    pub fn remove(&mut self, at: usize, len: usize) -> Extent {
        match self {
            Layout::Nodes(own) => {
                *own = own.saturating_sub(len);
                Extent::nodes(len)
            }
            Layout::Mixed(extents) => (0..len).fold(Extent::default(), |removed, _| {
                let Some(handle) = extents.at(at) else { return removed };
                let extent = extents.measure(handle);
                extents.remove(handle);
                removed.then(extent)
            }),
        }
    }

    /// Puts in one item at `at`.
    pub fn insert(&mut self, at: usize, extent: Extent) {
        match self {
            Layout::Nodes(len) if extent == Extent::nodes(1) => *len += 1,
            Layout::Nodes(len) => {
                *self = Layout::Mixed(Box::new((0..*len).map(|_| ((), Extent::nodes(1))).collect()));
                self.insert(at, extent);
            }
            Layout::Mixed(extents) => drop(extents.insert(at, (), extent)),
        }
    }

    /// Changes the extent of the item at `at`.
    pub fn set(&mut self, at: usize, extent: Extent) {
        match self {
            Layout::Mixed(extents) => drop(extents.at(at).map(|handle| extents.set_measure(handle, extent))),
            Layout::Nodes(_) => {
                self.remove(at, 1);
                self.insert(at, extent);
            }
        }
    }
}
