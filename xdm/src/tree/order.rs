//! Document order, from labels that order siblings.

use std::cmp::Ordering;

use super::{NONE, NodeId, ORIGINAL, Tree};

const LABEL_BITS: u32 = 56;
/// A first child starts in the middle, to leave room on both sides.
pub(super) const FIRST_LABEL: u64 = 1 << (LABEL_BITS - 1);
pub(super) const LABEL_STEP: u64 = 1 << 22;

impl Tree {
    /// Document order. It takes constant time for siblings and for nodes that the tree was built with, and otherwise
    /// follows the two paths to the root.
    #[inline]
    pub fn order(&self, a: NodeId, b: NodeId) -> Ordering {
        let (x, y) = (self.record(a.0), self.record(b.0));
        if x.has(ORIGINAL) && y.has(ORIGINAL) {
            a.cmp(&b)
        } else if x.parent == y.parent {
            x.label().cmp(&y.label())
        } else {
            self.order_by_ancestors(a.0, b.0)
        }
    }

    fn order_by_ancestors(&self, mut a: u32, mut b: u32) -> Ordering {
        let parent = |id: u32| self.record(id).parent;
        let depth = |id| std::iter::successors(Some(id), |&id| Some(parent(id)).filter(|&id| id != NONE)).count();
        let (depth_a, depth_b) = (depth(a), depth(b));
        (depth_b..depth_a).for_each(|_| a = parent(a));
        (depth_a..depth_b).for_each(|_| b = parent(b));
        if a == b {
            return depth_a.cmp(&depth_b);
        }
        while parent(a) != parent(b) {
            (a, b) = (parent(a), parent(b));
        }
        self.record(a).label().cmp(&self.record(b).label())
    }

    /// Gives a node that was just linked a label between those of its neighbours.
    pub(super) fn assign_label(&mut self, id: u32) {
        let label = |id: u32| self.records.get(id as usize).map(|record| record.label());
        let (low, high) = (label(self.previous(id)), label(self.record(id).next));
        let gap = high.unwrap_or(1 << LABEL_BITS) - low.unwrap_or(0);
        let label = match (low, high) {
            (None, None) => FIRST_LABEL,
            _ if gap < 2 => return self.spread_labels(id, low.unwrap_or(0)),
            (Some(low), _) => low + (gap / 2).min(LABEL_STEP),
            (None, Some(high)) => high - (gap / 2).min(LABEL_STEP),
        };
        self.record_mut(id).set_label(label);
    }

    /// Relabels the smallest aligned range around `near` that is sparse enough, which costs O(log n) amortized
    /// (Bender, Cole, Demaine, Farach-Colton and Zito, "Two Simplified Algorithms for Maintaining Order in a List").
    fn spread_labels(&mut self, id: u32, near: u64) {
        let (mut first, mut last, mut count, mut allowed) = (id, id, 1u64, 1.0);
        for bits in 1..=LABEL_BITS {
            let within = |id: u32| id != NONE && self.record(id).label() >> bits == near >> bits;
            while within(self.previous(first)) {
                (first, count) = (self.previous(first), count + 1);
            }
            while within(self.record(last).next) {
                (last, count) = (self.record(last).next, count + 1);
            }
            allowed *= 1.5;
            if (count as f64) < allowed || bits == LABEL_BITS {
                let step = (1 << bits) / count;
                for index in 0..count {
                    self.record_mut(first).set_label((near >> bits << bits) + index * step + step / 2);
                    first = self.record(first).next;
                }
                return;
            }
        }
    }
}
