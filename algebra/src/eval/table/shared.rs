//! What a table does besides when instances share it. It has so many readers that none may be woken without need, so it
//! keeps its keys when some rows do not fit them, and it can be watched by position.

use std::ops::{Range, RangeInclusive};

use xqview_xdm::{Item, Sequence, Side};

use super::{RowChange, Table};
use crate::eval::Watch;
use crate::plan::{Matching, OpId};

impl Table {
    /// A table of `rows` for all instances of a family.
    pub fn shared(rows: Sequence, matching: Matching, owner: OpId) -> xqview_xdm::Result<Table> {
        Table::build(rows, matching, Some(owner), true)
    }

    /// Whether either side has a row whose key is [`RowKey::unfit`](super::RowKey::unfit).
    pub(super) fn has_unfit_rows(&self) -> bool {
        self.is_shared && (self.changes.had_unfit_rows || self.index.as_ref().is_some_and(|own| !own.unfit.is_empty()))
    }

    /// Whether a look-up yields all rows that its keys find, with no need to compare them.
    #[inline]
    pub(crate) fn is_exact(&self) -> bool {
        !self.has_unfit_rows() || self.matching.is_rough()
    }

    /// What a reader has to watch that went through the rows, to the end or to the one at `last`.
    pub(crate) fn scan_watches(&self, last: Option<usize>, watches: &mut Vec<Watch>) {
        match (self.owner, last) {
            (Some(owner), Some(last)) if self.is_shared => watches.push(Watch::Until(owner, last)),
            _ => self.watches(None, watches),
        }
    }

    /// What a reader of one window has to watch: its rows, and the place of the next if it is not full.
    pub(crate) fn window_watches(&self, window: &Range<usize>, watches: &mut Vec<Watch>) {
        let Some(owner) = self.owner.filter(|_| self.is_shared) else { return self.watches(None, watches) };
        let end = window.end.min(window.start.max(self.rows.total() as usize).saturating_add(1));
        watches.extend((window.start..end).map(|position| Watch::At(owner, position)));
    }

    /// The changes that `counts`, in order, each with its position among the rows of both sides.
    fn placed_changes(&self, counts: impl Fn(&RowChange) -> bool) -> Vec<(usize, &RowChange)> {
        let changes = self.changes().iter().filter(|change| counts(change));
        let mut placed: Vec<_> = changes.map(|change| (self.rows.position(change.row), change)).collect();
        placed.sort_unstable_by_key(|change| change.0);
        placed
    }

    /// The payloads in one window of one side's rows.
    pub(crate) fn window(&self, window: Range<usize>, side: Side) -> impl Iterator<Item = &Item> {
        let start = match side {
            Side::New => self.live_row(window.start).map_or(usize::MAX, |row| self.rows.position(row)),
            Side::Old => {
                let added = self.placed_changes(|change| change.old.is_none());
                added.iter().fold(window.start, |start, added| start.saturating_add(usize::from(added.0 <= start)))
            }
        };
        self.rows.handles_from(start).filter_map(move |row| self.payload(row, side)).take(window.len())
    }

    /// The watches by position that the changes match.
    pub fn fired_positions(&self, fired: &mut Vec<RangeInclusive<Watch>>) {
        let Some(owner) = self.owner.filter(|_| self.is_shared && !self.changes().is_empty()) else { return };
        let placed = self.placed_changes(RowChange::matters);
        fired.extend(placed.first().map(|first| Watch::Until(owner, first.0)..=Watch::Until(owner, usize::MAX)));
        if self.matching != Matching::Position {
            return;
        }
        // While more rows have come than gone, or the reverse, those in between have shifted.
        let (mut added, mut removed, mut start) = (0, 0, 0);
        for (position, change) in placed {
            let last = position - added.min(removed);
            if added == removed {
                start = last;
            }
            added += usize::from(change.old.is_none());
            removed += usize::from(!change.is_live);
            if added == removed {
                fired.push(Watch::At(owner, start)..=Watch::At(owner, last));
            }
        }
        fired.extend((added != removed).then(|| Watch::At(owner, start)..=Watch::At(owner, self.rows.len())));
    }

    /// An estimate of the bytes of its keys, which are in no row.
    pub fn key_memory(&self) -> usize {
        self.index.as_ref().map_or(0, |index| {
            index.buckets.capacity() * size_of::<(super::RowKey, super::Bucket, u64)>()
                + (index.ranked.len() + index.groups.len()) * 2 * size_of::<(super::RowKey, u64)>()
        })
    }
}
