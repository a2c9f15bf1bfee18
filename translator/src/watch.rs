//! Which watches an update matches.

use std::ops::RangeInclusive;

use xqview_algebra::{Axis, Jump, Matching, Op, Program, RowKey, Table, Watch, deeper};
use xqview_instrumentor::Watchers;
use xqview_xdm::{Change, Comparison, Cursor, DocumentId, Key, Side, Source, SourceNode};

use crate::translator::Translator;

/// A set of watches.
#[derive(Debug, Default)]
pub(crate) struct Fired {
    /// Sorted, and apart from each other.
    ranges: Vec<RangeInclusive<Watch>>,
}

impl Fired {
    fn new(mut ranges: Vec<RangeInclusive<Watch>>) -> Option<Fired> {
        ranges.sort_unstable_by(|a, b| a.start().cmp(b.start()));
        ranges.dedup_by(|next, last| {
            let overlaps = next.start() <= last.end();
            if overlaps && next.end() > last.end() {
                *last = last.start().clone()..=next.end().clone();
            }
            overlaps
        });
        (!ranges.is_empty()).then_some(Fired { ranges })
    }

    fn contains(&self, watch: &Watch) -> bool {
        self.ranges
            .get(self.ranges.partition_point(|range| range.end() < watch))
            .is_some_and(|range| range.contains(watch))
    }

    /// The watches on a table that its changes match.
    pub(crate) fn by_rows(index: &Op, table: &Table) -> Option<Fired> {
        let (mut ranges, owner) = (Vec::new(), index.id);
        let only = |watch: Watch| watch.clone()..=watch;
        let least = || RowKey::One(Key::number(f64::NAN));
        for change in table.changes().iter().filter(|change| change.matters()) {
            let keys = change.old_keys.iter().chain(&change.new_keys);
            if keys.clone().any(RowKey::is_unfit) {
                ranges.push(Watch::Key(owner, 0)..=Watch::Key(owner, u64::MAX));
                ranges.push(Watch::Bound(owner, least())..=Watch::Bound(owner, RowKey::unfit()));
                continue;
            }
            if matches!(table.matching(), Matching::Band(_)) {
                ranges.extend(keys.flat_map(RowKey::cells).map(|cell| only(Watch::Key(owner, cell))));
                continue;
            }
            let Some(comparison) = table.matching().ordering() else {
                ranges.extend(keys.map(|key| only(Watch::Key(owner, key.stable_hash()))));
                continue;
            };
            let (Some(mut low), Some(mut high)) = (keys.clone().min().cloned(), keys.max().cloned()) else { continue };
            // If only the key changed, readers that find the row on both sides see no difference.
            if change.payload_changed || change.old_keys.len() != change.new_keys.len() {
                match comparison {
                    Comparison::Lt | Comparison::Le => high = RowKey::unfit(),
                    _ => low = least(),
                }
            }
            ranges.push(Watch::Bound(owner, low)..=Watch::Bound(owner, high));
        }
        let is_grouped = table.matching() == Matching::Group;
        if if is_grouped { !table.group_changes().is_empty() } else { !table.changes().is_empty() } {
            ranges.push(only(Watch::Rows(owner)));
        }
        table.fired_positions(&mut ranges);
        Fired::new(ranges)
    }

    /// The watches on nodes that the source's changes match.
    pub(crate) fn by_jumps(program: &Program, source: &Source) -> Option<Fired> {
        let mut watches = Vec::new();
        for document in source.changed().filter(|_| !program.jumps().is_empty()) {
            visit(program.jumps(), document, source.tree(document).root(), &mut watches);
        }
        Fired::new(watches.into_iter().map(|watch| watch.clone()..=watch).collect())
    }
}

/// Finds the watches on a node that both sides have, on its children, and below them.
fn visit(jumps: &[Jump], document: DocumentId, node: Cursor<'_>, watches: &mut Vec<Watch>) {
    let named = |node: Cursor<'_>| SourceNode { document, id: node.id() };
    for jump in jumps {
        if jump.anchor.is_hit_at(node) {
            watches.push(Watch::Anchor(jump.op, named(node)));
        }
        let back = match jump.step.axis {
            Axis::FollowingSibling => Cursor::previous_sibling,
            Axis::PrecedingSibling => Cursor::next_sibling,
            _ => continue,
        };
        for child in node.changed_members().filter(|member| !member.kind().is_in_tag()) {
            let was = child.change() != Change::Inserted && jump.step.accepts(child.on(Side::Old));
            let is = child.change() != Change::Deleted && jump.step.accepts(child);
            if was && (!is || jump.passed.is_hit_at(child)) {
                watches.push(Watch::Sibling(jump.op, named(child)));
            }
            // A scan that now finds this child started, or found its last match, somewhere on the way back.
            let mut passed = back(child.on(Side::Old)).filter(|_| is && !was);
            while let Some(sibling) = passed {
                watches.push(Watch::Sibling(jump.op, named(sibling)));
                passed = back(sibling).filter(|_| !jump.step.accepts(sibling));
            }
        }
    }
    let kept = node.changed_members().filter(|member| matches!(member.change(), Change::Edited | Change::Below));
    kept.for_each(|member| deeper(|| visit(jumps, document, member, watches)));
}

impl Translator<'_> {
    pub(crate) fn is_fired(&self, watch: &Watch) -> bool {
        self.fired.iter().any(|fired| fired.contains(watch))
    }

    /// Those who hold a fired watch, perhaps several times and in no order.
    pub(crate) fn woken<H: Copy + Default + Ord>(&self, watchers: &Watchers<H>) -> Vec<H> {
        let mut woken = Vec::new();
        for fired in &self.fired {
            match watchers.size() <= fired.ranges.len() {
                true => woken.extend(watchers.iter().filter(|held| fired.contains(&held.0)).map(|held| held.1)),
                false => fired.ranges.iter().for_each(|range| watchers.find(range, &mut woken)),
            }
        }
        woken
    }
}
