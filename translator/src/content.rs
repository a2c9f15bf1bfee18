//! Turns edits to a sequence of items into edits to the output, where text merges and atomic values are joined.

use std::borrow::Cow;

use ecow::EcoString;
use xqview_instrumentor::{ElemNote, Extent, Layout, Style, refusal};
use xqview_update_lang::{Edit as Step, Update};
use xqview_xdm::{Item, Kind, Measure, Name, Result, Side, Snapshot, Source, budget, escape_text};

use crate::edit::{Edit, Edits, misfit};

type Attributes = Vec<(Name, EcoString)>;

/// The update of one list of children, or of one plain text, as it grows.
pub(crate) struct Content<'c> {
    source: &'c Source,
    style: Style<'c>,
    pub(crate) update: Update,
    attributes: Option<&'c mut Attributes>,
    /// The attributes as they were, once one has changed.
    pub(crate) old_attributes: Option<Attributes>,
}

/// A sequence of items within the output.
struct Stretch<'s> {
    layout: &'s mut Layout,
    before: Extent,
    after: Extent,
}

impl Stretch<'_> {
    fn until(&self, at: usize) -> Extent {
        self.before.then(self.layout.until(at))
    }

    fn since(&self, at: usize) -> Extent {
        self.layout.since(at).then(self.after)
    }
}

/// Where a node goes that is put between two extents: a position, and an offset if that is within text.
fn node_place(before: Extent, after: Extent) -> (usize, usize) {
    match (before.last_text(), after.lead) {
        (0, _) => (before.last_node(), 0),
        (_, 0) => (before.last_node() + 1, 0),
        (offset, _) => (before.last_node(), offset),
    }
}

/// The position of the node that follows an extent.
pub(crate) fn next_node(before: Extent) -> usize {
    before.last_node() + usize::from(before.last_text() > 0)
}

fn is_text(extent: Extent) -> bool {
    extent.nodes == 0 && extent.attributes == 0
}

impl<'c> Content<'c> {
    pub(crate) fn new(source: &'c Source, style: Style<'c>, attributes: Option<&'c mut Attributes>) -> Content<'c> {
        Content { source, style, update: Update::new(), attributes, old_attributes: None }
    }

    fn snapshot(&self) -> Snapshot<'c> {
        self.source.snapshot(Side::New)
    }

    /// Follows the edits to the items of `layout`, which lies between two extents.
    pub(crate) fn follow(&mut self, edits: Edits, layout: &mut Layout, before: Extent, after: Extent) -> Result<()> {
        let stretch = &mut Stretch { layout, before, after };
        for edit in edits {
            let (mark, is_counted) = (self.update.edits().len(), matches!(edit, Edit::Patch { .. }));
            match edit {
                Edit::Insert { at, items } => self.replace(stretch, at, 0, &items)?,
                Edit::Remove { at, len, .. } => self.replace(stretch, at, len, &[])?,
                Edit::Replace { at, old, new } => self.change(stretch, at, &old, &new)?,
                Edit::Touch { at, item } => self.change(stretch, at, &item, &item)?,
                Edit::Move { at, len, to } => self.relocate(stretch, at, len, to)?,
                Edit::Patch { at, update } => self.update.append(update.shifted(next_node(stretch.until(at)))),
                Edit::Splice { at, offset, count, text } => {
                    let (mut extent, before) = (stretch.layout.get(at), stretch.until(at));
                    let start = before.then(extent.start());
                    let is_there = start.last_text()
                        + extent.lead as usize
                        + extent.end().then(stretch.since(at + 1)).lead as usize
                        > 0;
                    extent.lead =
                        (extent.lead as usize + text.chars().count()).checked_sub(count).ok_or_else(misfit)? as u32;
                    stretch.layout.set(at, extent);
                    self.splice(start.last_node(), start.last_text() + offset, count, text, is_there);
                }
            }
            if !is_counted {
                budget::keep(self.update.edits().iter().skip(mark).map(Step::memory).sum())?;
            }
            budget::tick(1)?;
        }
        Ok(())
    }

    /// The text that an item comes to, if that is all it comes to.
    fn text<'i>(&self, item: &'i Item, side: Side) -> Cow<'i, str>
    where
        'c: 'i,
    {
        match item {
            Item::Atomic(value) => value.as_text().map_or_else(|| value.to_string().into(), Cow::from),
            Item::Node(node) => match self.source.snapshot(side).cursor(node) {
                node if matches!(node.kind(), Kind::Comment | Kind::Instruction) => "".into(),
                node => node.string_value(),
            },
            _ => "".into(),
        }
    }

    /// Changes the text at `at`, which may not be there yet.
    fn splice(&mut self, at: usize, offset: usize, count: usize, text: String, is_there: bool) {
        self.update.push(match self.style {
            Style::Text(_) => Step::Text { offset, count, text },
            Style::Xml if is_there => Step::Splice { at, offset, count, text },
            Style::Xml => {
                let mut xml = String::new();
                escape_text(&text, &mut xml);
                Step::Insert { at, offset: 0, xml }
            }
        });
    }

    /// One item takes the place of another. Where both are of a kind, only their difference is sent.
    fn change(&mut self, stretch: &mut Stretch<'_>, at: usize, old: &Item, new: &Item) -> Result<()> {
        let (was, is) = (stretch.layout.get(at), Extent::of(new, self.style, self.snapshot())?);
        match (old, new) {
            (Item::Node(old), Item::Node(new)) if was.nodes > 0 && is.nodes > 0 => {
                let (at, cursor) = (next_node(stretch.until(at)), self.snapshot().cursor(new));
                match old == new {
                    true => self.update.push_staged(at, cursor),
                    false => self.update.diff_node(at, self.source.snapshot(Side::Old).cursor(old), cursor),
                }
            }
            _ if is_text(was) && is_text(is) && was.ends_atomic == is.ends_atomic && was.lead > 0 && is.lead > 0 => {
                let (old, new) = (self.text(old, Side::Old), self.text(new, Side::New));
                if old != new {
                    let start = stretch.until(at).then(is.start());
                    match self.style {
                        Style::Xml => self.update.splice(start.last_node(), start.last_text(), &old, &new),
                        Style::Text(_) => self.splice_plain(start.last_text(), &old, &new),
                    }
                }
            }
            _ => return self.replace(stretch, at, 1, std::slice::from_ref(new)),
        }
        if was != is {
            stretch.layout.set(at, is);
        }
        Ok(())
    }

    fn splice_plain(&mut self, start: usize, old: &str, new: &str) {
        for mut step in Update::diff_plain(old, new).into_edits() {
            if let Step::Text { offset, .. } = &mut step {
                *offset += start;
            }
            self.update.push(step);
        }
    }

    /// Replaces `len` items from `at` on.
    fn replace(&mut self, stretch: &mut Stretch<'_>, at: usize, len: usize, items: &[Item]) -> Result<()> {
        let removed = stretch.layout.remove(at, len);
        let (before, after) = (stretch.until(at), stretch.since(at));
        let mut added = Extent::default();
        for (at, item) in (at..).zip(items) {
            let extent = Extent::of(item, self.style, self.snapshot())?;
            stretch.layout.insert(at, extent);
            added = added.then(extent);
        }
        if removed.attributes + added.attributes > 0 {
            let (first, snapshot) = (before.attributes as usize, self.snapshot());
            let attributes = self.attributes.as_mut().ok_or_else(|| refusal("an attribute is outside any element"))?;
            self.old_attributes.get_or_insert_with(|| attributes.clone());
            attributes.splice(
                first..first + removed.attributes as usize,
                items.iter().filter_map(|item| ElemNote::attribute(item, snapshot)),
            );
        }
        // The separators on both sides go and come with the items.
        let removed = before.end().then(removed).then(after.start());
        let (start, offset, count) = (before.last_node(), before.last_text(), (removed.lead + removed.trail) as usize);
        let written = self.write(items, before.ends_atomic, after.has_gap(), added.nodes > 0)?;
        if removed.nodes > 0 {
            let (at, count) = (start + usize::from(offset + removed.lead as usize > 0), removed.nodes as usize);
            if added.nodes > 0 && removed.lead + removed.trail == 0 {
                self.update.push(Step::Replace { at, count, xml: written });
                return Ok(());
            }
            self.update.push(Step::Delete { at, count });
        }
        if added.nodes == 0 {
            let is_there = offset + count + after.lead as usize > 0;
            self.splice(start, offset, count, written, is_there);
            return Ok(());
        }
        self.splice(start, offset, count, String::new(), true);
        let (at, offset) = node_place(before, after);
        self.update.push(Step::Insert { at, offset, xml: written });
        Ok(())
    }

    /// The items as XML or as text, with the separators that are due within them and at their ends.
    fn write(&self, items: &[Item], mut after_atomic: bool, before_atomic: bool, as_xml: bool) -> Result<String> {
        let (mut written, separator) = (String::new(), self.style.separator());
        written.reserve(if as_xml { 96 } else { 0 });
        for item in items {
            let is_atomic = matches!(item, Item::Atomic(_));
            if std::mem::replace(&mut after_atomic, is_atomic) && is_atomic {
                written.push_str(separator);
            }
            match if let Item::Node(node) = item { Some(self.snapshot().cursor(node)) } else { None } {
                Some(node) if node.kind() == Kind::Attribute => {}
                Some(node) if as_xml => node.afford_xml(written.len()).map(|()| node.write_xml(&mut written))?,
                _ if as_xml => escape_text(&self.text(item, Side::New), &mut written),
                _ => written.push_str(&self.text(item, Side::New)),
            }
            budget::tick(1).and_then(|()| budget::afford(written.len()))?;
        }
        if after_atomic && before_atomic {
            written.push_str(separator);
        }
        Ok(written)
    }

    fn relocate(&mut self, stretch: &mut Stretch<'_>, at: usize, len: usize, to: usize) -> Result<()> {
        let unfit = || refusal("text moves, or moves away from between atomic values");
        if (at..at + len).any(|at| stretch.layout.get(at) != Extent::nodes(1)) {
            return Err(unfit());
        }
        stretch.layout.remove(at, len);
        let [from, place] = [at, to].map(|at| (stretch.until(at), stretch.since(at)));
        if [from, place].iter().any(|(before, after)| before.ends_atomic && after.has_gap()) {
            return Err(unfit());
        }
        (to..to + len).for_each(|at| stretch.layout.insert(at, Extent::nodes(1)));
        let (to, offset) = node_place(place.0, place.1);
        self.update.push(Step::Move { at: next_node(from.0), count: len, to, offset });
        Ok(())
    }
}
