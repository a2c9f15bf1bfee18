//! Changing a table's rows, and reading back what changed.

use foldhash::HashMap;
use smallvec::SmallVec;
use xqview_xdm::{Handle, Item};

use super::{Keys, RowKey, Table, group_of};
use crate::plan::Matching;

/// A row that differs between the two sides.
#[derive(Clone, Debug)]
pub struct RowChange {
    /// The row.
    pub row: Handle,
    /// Its old form, unless it is new.
    pub old: Option<Item>,
    /// Whether the new side has it.
    pub is_live: bool,
    /// Whether a reader of its payload may see a difference.
    pub payload_changed: bool,
    /// Its keys on the old side.
    pub old_keys: Keys,
    /// Its keys on the new side.
    pub new_keys: Keys,
}

impl RowChange {
    /// Whether any reader may see a difference.
    pub fn matters(&self) -> bool {
        self.payload_changed || self.old_keys != self.new_keys
    }
}

/// A group that came, went or has another first row: its position and its tuple of keys on each side.
#[derive(Clone, Debug)]
pub struct GroupChange {
    /// On the old side.
    pub old: Option<(usize, Item)>,
    /// On the new side.
    pub new: Option<(usize, Item)>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Changes {
    rows: Vec<RowChange>,
    by_row: HashMap<Handle, usize>,
    /// Filled only when there are too many changes to go through for each look-up.
    by_key: HashMap<RowKey, SmallVec<[usize; 2]>>,
    groups: Vec<GroupChange>,
    /// Whether a row that did not fit has gone, or fits now.
    pub(super) had_unfit_rows: bool,
}

const FEW: usize = 8;

impl Table {
    /// All changed rows.
    pub fn changes(&self) -> &[RowChange] {
        &self.changes.rows
    }

    /// The changed groups.
    pub fn group_changes(&self) -> &[GroupChange] {
        &self.changes.groups
    }

    /// The change to one row.
    #[inline]
    pub fn change(&self, row: Handle) -> Option<&RowChange> {
        self.changes.by_row.get(&row).map(|&index| &self.changes.rows[index])
    }

    /// The changed rows that a probe finds on either side. With several keys, a row may come more than once.
    pub fn changes_for<'t>(&'t self, probe: &'t [RowKey]) -> impl Iterator<Item = &'t RowChange> {
        let Changes { rows, by_key, .. } = &self.changes;
        let listed = if by_key.is_empty() { &rows[..] } else { &[] };
        let found = |change: &&RowChange| {
            self.matching.accepts(&change.old_keys, probe) || self.matching.accepts(&change.new_keys, probe)
        };
        listed
            .iter()
            .filter(found)
            .chain(probe.iter().filter_map(|key| by_key.get(key)).flatten().map(|&index| &rows[index]))
    }

    /// The row at a position among the new side's.
    pub fn live_row(&self, position: usize) -> Option<Handle> {
        self.rows.seek(|live| live as usize > position)
    }

    /// Adds a row at a position among the new side's. It gives `None`, and spoils the table, if its keys do not fit.
    #[must_use]
    pub fn insert(&mut self, position: usize, item: Item) -> Option<()> {
        let new_keys = self.filer()(&item, &mut self.class)?;
        let at = self.live_row(position).map_or(self.rows.len(), |next| self.rows.position(next));
        let row = self.rows.insert(at, item, 1);
        self.refile(row, &[], &new_keys)?;
        self.changes.by_row.insert(row, self.changes.rows.len());
        self.changes.rows.push(RowChange {
            row,
            old: None,
            is_live: true,
            payload_changed: true,
            old_keys: Keys::new(),
            new_keys,
        });
        Some(())
    }

    /// Gives a row a new form, or removes it. It gives `None`, and spoils the table, if the keys do not fit.
    #[must_use]
    pub fn update(&mut self, row: Handle, new: Option<Item>, payload_changed: bool) -> Option<()> {
        let before = self.filer()(&self.rows[row], &mut self.class)?;
        let new_keys = match &new {
            Some(item) => self.filer()(item, &mut self.class)?,
            None => Keys::new(),
        };
        if before != new_keys {
            self.refile(row, &before, &new_keys)?;
        }
        let Changes { rows, by_row, .. } = &mut self.changes;
        let index = *by_row.entry(row).or_insert_with(|| {
            let old = Some(self.rows[row].clone());
            rows.push(RowChange {
                row,
                old,
                is_live: true,
                payload_changed: false,
                old_keys: before,
                new_keys: Keys::new(),
            });
            rows.len() - 1
        });
        let change = &mut rows[index];
        (change.is_live, change.new_keys) = (new.is_some(), new_keys);
        change.payload_changed |= payload_changed;
        match new {
            Some(item) => self.rows[row] = item,
            None => self.rows.set_measure(row, 0),
        }
        Some(())
    }

    fn refile(&mut self, row: Handle, mut old: &[RowKey], mut new: &[RowKey]) -> Option<()> {
        let (index, is_before) = (self.index.as_mut()?, |&other: &Handle| self.rows.order(other, row).is_lt());
        if old.first().is_some_and(RowKey::is_unfit) {
            index.unfit.remove(&row);
            (old, self.changes.had_unfit_rows) = (&[], true);
        }
        if new.first().is_some_and(RowKey::is_unfit) {
            index.unfit.insert(row);
            new = &[];
        }
        if self.matching.ordering().is_some() {
            for key in old {
                let at = index.ranked.partition_point(|entry| (&entry.0, entry.1) < (key, row));
                index.ranked.remove(index.ranked.at(at)?);
            }
            for key in new {
                let at = index.ranked.partition_point(|entry| (&entry.0, entry.1) < (key, row));
                index.ranked.insert(at, (key.clone(), row), ());
            }
            return Some(());
        }
        for key in old {
            let (bucket, group) = index.buckets.get_mut(key)?;
            bucket.remove(row, is_before);
            if bucket.len() == 0 && group.is_none() {
                index.buckets.remove(key);
            }
        }
        new.iter().for_each(|key| index.buckets.entry(key.clone()).or_default().0.insert(row, is_before));
        Some(())
    }

    /// Ends the changes to the rows, and brings the groups up to date.
    pub fn seal(&mut self) {
        let is_hashed = self.matching.ordering().is_none() && !self.has_unfit_rows();
        let Changes { rows, by_key, .. } = &mut self.changes;
        if rows.len() > FEW && is_hashed {
            for (index, change) in rows.iter().enumerate() {
                let added = change.new_keys.iter().filter(|key| change.old_keys.binary_search(key).is_err());
                change.old_keys.iter().chain(added).for_each(|key| by_key.entry(key.clone()).or_default().push(index));
            }
        }
        if self.matching == Matching::Group {
            self.regroup();
        }
    }

    fn regroup(&mut self) {
        let (Some(index), Changes { rows, groups: changes, .. }) = (&mut self.index, &mut self.changes) else { return };
        let mut keys: Vec<_> = rows.iter().flat_map(|change| change.old_keys.iter().chain(&change.new_keys)).collect();
        keys.sort_unstable();
        keys.dedup();
        let mut heads = Vec::new();
        for key in keys {
            let Some((bucket, group)) = index.buckets.get(key) else { continue };
            let head = bucket.get(0).map(|row| (row, group_of(&self.rows[row])));
            let old = group.map(|group| &index.groups[group]);
            if !old.zip(head.as_ref()).is_some_and(|(old, new)| old.0 == new.0 && old.1.identical(&new.1)) {
                let old = group.zip(old).map(|(group, old)| (index.groups.position(group), old.1.clone()));
                changes.push(GroupChange { old, new: None });
                heads.push((key, *group, head));
            }
        }
        // All leave before any comes back, so that the search sees only groups that are in order.
        heads.iter().filter_map(|head| head.1).for_each(|group| drop(index.groups.remove(group)));
        for (key, group, head) in &mut heads {
            *group = head.take().map(|head| {
                let position = index.groups.partition_point(|other| self.rows.order(other.0, head.0).is_lt());
                index.groups.insert(position, head, ())
            });
            match (index.buckets.get_mut(*key), *group) {
                (Some(entry), Some(group)) => entry.1 = Some(group),
                _ => drop(index.buckets.remove(*key)),
            }
        }
        for (change, (_, group, _)) in changes.iter_mut().zip(heads) {
            change.new = group.map(|group| (index.groups.position(group), index.groups[group].1.clone()));
        }
    }

    /// Forgets the old side.
    pub fn commit(&mut self) {
        if self.changes.rows.is_empty() {
            return;
        }
        for change in self.changes.rows.drain(..).filter(|change| !change.is_live) {
            self.rows.remove(change.row);
        }
        self.changes.groups.clear();
        self.changes.had_unfit_rows = false;
        self.changes.by_row.clear();
        self.changes.by_row.shrink_to(FEW);
        self.changes.by_key = HashMap::default();
    }
}
