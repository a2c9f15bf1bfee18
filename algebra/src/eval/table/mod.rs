//! The keyed index that serves joins, `group by` and `distinct-values`, in evaluation and in maintenance alike.
//!
//! Like a tree, a table holds two versions while an update is translated: removed rows stay in place until
//! [`Table::commit`], and the old form of each changed row is kept aside.

mod bucket;
mod change;
mod keys;
mod rough;
mod shared;

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::ops::Range;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use xqview_xdm::budget::{self, Charge};
use xqview_xdm::{Comparison, Counted, Handle, Item, Result, Sequence, Side};

use bucket::Bucket;
pub use change::{GroupChange, RowChange};
use keys::Class;
pub use keys::{Keys, RowKey};

use super::Watch;
use crate::plan::{Matching, OpId};

/// About the bytes that the index takes for a key that no other row has.
const KEY_BYTES: usize = 224;

/// Rows in order, and by key. Only the rows are stored in a file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Table {
    /// The `Index` operator, if changes to the table must reach its readers.
    owner: Option<OpId>,
    matching: Matching,
    class: Option<Class>,
    /// A removed row measures 0, and any other 1.
    rows: Counted<Item, u32>,
    /// `None` if the keys are such that only comparing each row's values gives the right result or error.
    #[serde(skip)]
    index: Option<Index>,
    #[serde(skip)]
    changes: change::Changes,
    /// Whether instances share it. See [`Table::shared`].
    #[serde(skip)]
    is_shared: bool,
    #[serde(skip)]
    _charge: Charge,
}

/// The new side's rows by key.
#[derive(Clone, Debug, Default)]
struct Index {
    buckets: HashMap<RowKey, (Bucket, Option<Handle>)>,
    /// For an ordering comparison, in place of buckets.
    ranked: Counted<(RowKey, Handle)>,
    /// For grouping: each group's first row and its keys, in the rows' order.
    groups: Counted<(Handle, Item)>,
    /// The rows whose key is [`RowKey::unfit`].
    unfit: BTreeSet<Handle>,
}

fn keys_of(row: &Item) -> &[Sequence] {
    row.fields().get(1..).unwrap_or_default()
}

fn group_of(row: &Item) -> Item {
    Item::Tuple(keys_of(row).into())
}

impl Table {
    /// A table of `rows`. With an `owner`, look-ups in it are watched.
    pub fn new(rows: Sequence, matching: Matching, owner: Option<OpId>) -> Result<Table> {
        Table::build(rows, matching, owner, false)
    }

    fn build(rows: Sequence, matching: Matching, owner: Option<OpId>, is_shared: bool) -> Result<Table> {
        let rows = rows.into_vec();
        let size = |row: &Item| row.weight() + KEY_BYTES * keys_of(row).iter().map(|keys| keys.len()).sum::<usize>();
        let _charge = Charge::ahead(rows.iter().map(size).sum())?;
        let (rows, class) = (rows.into_iter().map(|row| (row, 1)).collect(), matching.class());
        let mut table =
            Table { owner, matching, class, rows, index: None, changes: Default::default(), is_shared, _charge };
        table.build_index(|| budget::tick(1))?;
        Ok(table)
    }

    /// Gives a row's keys, or `None` if they do not fit and that spoils the table.
    fn filer(&self) -> impl Fn(&Item, &mut Option<Class>) -> Option<Keys> + use<> {
        let (matching, is_lenient) = (self.matching, self.is_shared && self.matching != Matching::Group);
        move |row, class| {
            matching.keys(keys_of(row), false, class).or_else(|| is_lenient.then(|| Keys::from_buf([RowKey::unfit()])))
        }
    }

    /// Builds the keys from the rows, as after reading a file.
    pub fn reindex(&mut self) {
        let Ok(()) = self.build_index(|| Ok::<_, std::convert::Infallible>(()));
    }

    fn build_index<E>(&mut self, tick: impl Fn() -> Result<(), E>) -> Result<(), E> {
        let (mut index, mut ranked, mut groups) = (Index::default(), Vec::new(), Vec::new());
        self.index = None;
        for row in self.rows.handles_from(0) {
            let Some(keys) = self.filer()(&self.rows[row], &mut self.class) else { return Ok(()) };
            for key in keys {
                tick()?;
                if key.is_unfit() {
                    index.unfit.insert(row);
                    continue;
                }
                if self.matching.ordering().is_some() {
                    ranked.push(((key, row), ()));
                    continue;
                }
                let (bucket, _) = index.buckets.entry(key.clone()).or_default();
                if self.matching == Matching::Group && bucket.len() == 0 {
                    groups.push((key, row));
                }
                bucket.push(row);
            }
        }
        ranked.sort_unstable();
        index.ranked = ranked.into_iter().collect();
        index.groups = groups.iter().map(|&(_, row)| ((row, group_of(&self.rows[row])), ())).collect();
        for ((key, _), handle) in groups.into_iter().zip(index.groups.handles_from(0)) {
            index.buckets.entry(key).or_default().1 = Some(handle);
        }
        self.index = Some(index);
        Ok(())
    }

    /// How keys match.
    pub fn matching(&self) -> Matching {
        self.matching
    }

    /// Whether rows are found by key.
    pub fn is_keyed(&self) -> bool {
        self.index.is_some()
    }

    /// The rows.
    pub fn rows(&self) -> &Counted<Item, u32> {
        &self.rows
    }

    /// The rows, for renumbering their nodes.
    pub fn rows_mut(&mut self) -> impl Iterator<Item = &mut Item> {
        self.rows.values_mut()
    }

    /// The keys to look these values up by, or `None` if each row has to be compared with them.
    pub fn probe(&self, values: &[Sequence]) -> Option<Keys> {
        self.rough_probe(values).filter(|_| self.is_exact())
    }

    /// The same, where the rows that are found must still be compared unless the table [`Table::is_exact`].
    pub(super) fn rough_probe(&self, values: &[Sequence]) -> Option<Keys> {
        self.matching.keys(values, true, &mut self.class.clone()).filter(|_| self.is_keyed())
    }

    /// What a reader of this probe has to watch. With no probe, it reads all rows.
    pub fn watches(&self, probe: Option<&[RowKey]>, watches: &mut Vec<Watch>) {
        let Some(owner) = self.owner else { return };
        let has_class = matches!(self.matching, Matching::Compare { .. } | Matching::Band(_));
        match probe.filter(|_| self.class.is_some() || !has_class) {
            None => watches.push(Watch::Rows(owner)),
            Some([low, high]) if matches!(self.matching, Matching::Band(_)) => {
                watches.extend(rough::cover(low, high).map(|cell| Watch::Key(owner, cell)))
            }
            Some(keys) if self.matching.ordering().is_some() => {
                watches.extend(keys.iter().map(|key| Watch::Bound(owner, key.clone())))
            }
            Some(keys) => watches.extend(keys.iter().map(|key| Watch::Key(owner, key.stable_hash()))),
        }
    }

    /// Orders the rows of both sides.
    pub fn order(&self, a: Handle, b: Handle) -> Ordering {
        self.rows.order(a, b)
    }

    /// A row, if this side has it.
    pub fn row(&self, row: Handle, side: Side) -> Option<&Item> {
        match self.change(row) {
            Some(change) if side == Side::Old => change.old.as_ref(),
            Some(change) if !change.is_live => None,
            _ => self.rows.get(row),
        }
    }

    /// A row's payload, if this side has it.
    pub fn payload(&self, row: Handle, side: Side) -> Option<&Item> {
        self.row(row, side)?.fields().first()?.first()
    }

    /// Whether a probe finds a row on one side.
    pub fn finds(&self, probe: &[RowKey], row: Handle, side: Side) -> bool {
        match self.change(row) {
            Some(change) => {
                self.matching.accepts(if side == Side::Old { &change.old_keys } else { &change.new_keys }, probe)
            }
            None => self.filer()(&self.rows[row], &mut self.class.clone())
                .is_some_and(|keys| self.matching.accepts(&keys, probe)),
        }
    }

    /// All rows of one side, in order.
    pub fn all(&self, side: Side) -> impl Iterator<Item = &Item> {
        self.rows.handles_from(0).filter_map(move |row| self.row(row, side))
    }

    /// The places in `ranked` of the rows that a probe finds.
    fn ranks(index: &Index, comparison: Comparison, probe: &[RowKey]) -> Range<usize> {
        let ranked = &index.ranked;
        let bound = match probe {
            [bound] => bound,
            [low, high] => {
                return ranked.partition_point(|row| row.0 < *low)..ranked.partition_point(|row| row.0 <= *high);
            }
            _ => return 0..0,
        };
        match comparison {
            Comparison::Lt => 0..ranked.partition_point(|row| row.0 < *bound),
            Comparison::Le => 0..ranked.partition_point(|row| row.0 <= *bound),
            Comparison::Gt => ranked.partition_point(|row| row.0 <= *bound)..ranked.len(),
            Comparison::Ge | Comparison::Eq | Comparison::Ne => {
                ranked.partition_point(|row| row.0 < *bound)..ranked.len()
            }
        }
    }

    fn ranked_rows(index: &Index, ranks: Range<usize>) -> impl Iterator<Item = Handle> {
        index.ranked.handles_from(ranks.start).take(ranks.len()).map(|handle| index.ranked[handle].1)
    }

    /// Puts rows in order, without repeats.
    pub fn sort(&self, rows: &mut SmallVec<[Handle; 8]>) {
        match rows.len() {
            ..=4 => rows.sort_unstable_by(|&a, &b| self.order(a, b)),
            _ => rows.sort_by_cached_key(|&row| self.rows.position(row)),
        }
        rows.dedup();
    }

    /// The rows that a probe finds on one side, in order.
    pub fn find(&self, probe: &[RowKey], side: Side) -> SmallVec<[Handle; 8]> {
        let (mut found, Some(index)) = (SmallVec::new(), &self.index) else { return SmallVec::new() };
        match self.matching.ordering() {
            Some(comparison) => found.extend(Table::ranked_rows(index, Table::ranks(index, comparison, probe))),
            None => {
                probe.iter().filter_map(|key| index.buckets.get(key)).for_each(|bucket| bucket.0.append_to(&mut found))
            }
        }
        let mut in_order = probe.len() == 1 && self.matching.ordering().is_none();
        if !index.unfit.is_empty() && !probe.is_empty() {
            found.extend(index.unfit.iter().copied());
            in_order = false;
        }
        if side == Side::Old && self.changes_for(probe).next().is_some() {
            found.retain(|row| self.change(*row).is_none());
            found.extend(
                self.changes_for(probe)
                    .filter(|change| self.matching.accepts(&change.old_keys, probe))
                    .map(|change| change.row),
            );
            in_order = false;
        }
        if !in_order {
            self.sort(&mut found);
        }
        found
    }

    /// The number of rows that a probe finds on one side.
    pub fn count(&self, probe: &[RowKey], side: Side) -> usize {
        let count = match (&self.index, self.matching.ordering(), probe) {
            _ if self.has_unfit_rows() => return self.find(probe, side).len(),
            (Some(index), Some(comparison), _) => Table::ranks(index, comparison, probe).len(),
            (Some(index), None, [key]) => index.buckets.get(key).map_or(0, |bucket| bucket.0.len()),
            _ => return self.find(probe, side).len(),
        };
        let undo = |count, change: &RowChange| {
            count + usize::from(self.matching.accepts(&change.old_keys, probe))
                - usize::from(self.matching.accepts(&change.new_keys, probe))
        };
        if side == Side::Old { self.changes_for(probe).fold(count, undo) } else { count }
    }

    /// The new side's rows that one of two probes may find and the other not, in no order.
    pub fn between(&self, a: &[RowKey], b: &[RowKey]) -> SmallVec<[Handle; 8]> {
        match (&self.index, self.matching.ordering()) {
            (Some(index), Some(comparison)) if a.len() == b.len() => {
                let (a, b) = (Table::ranks(index, comparison, a), Table::ranks(index, comparison, b));
                let (starts, ends) = (a.start.min(b.start)..a.start.max(b.start), a.end.min(b.end)..a.end.max(b.end));
                Table::ranked_rows(index, starts).chain(Table::ranked_rows(index, ends)).collect()
            }
            (_, Some(_)) => [a, b].into_iter().flat_map(|probe| self.find(probe, Side::New)).collect(),
            (_, None) => {
                let only = |own: &'_ [RowKey], other: &[RowKey]| -> Keys {
                    own.iter().filter(|key| other.binary_search(key).is_err()).cloned().collect()
                };
                [only(a, b), only(b, a)].iter().flat_map(|probe| self.find(probe, Side::New)).collect()
            }
        }
    }

    /// The tuples of keys of one side's groups, in the order of first appearance.
    pub fn groups(&self, side: Side) -> Option<Vec<Item>> {
        let new = self.index.as_ref()?.groups.iter().map(|group| group.1.clone());
        let changes = if side == Side::Old { self.group_changes() } else { &[] };
        let mut added: Vec<_> = changes.iter().filter_map(|change| Some(change.new.as_ref()?.0)).collect();
        let mut old: Vec<_> = changes.iter().filter_map(|change| change.old.clone()).collect();
        added.sort_unstable();
        old.sort_unstable_by_key(|group| group.0);
        let mut stable =
            new.enumerate().filter(|(position, _)| added.binary_search(position).is_err()).map(|group| group.1);
        let mut groups = Vec::new();
        for (position, group) in old {
            groups.extend(stable.by_ref().take(position - groups.len()));
            groups.push(group);
        }
        groups.extend(stable);
        Some(groups)
    }
}
