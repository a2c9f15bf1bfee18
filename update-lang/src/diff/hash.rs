//! Hashes and equality of subtrees. Hashes only suggest matches, so a collision costs bytes and never exactness.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::HashMap;
use foldhash::quality::FixedState;
use xqview_xdm::{Cursor, Kind, NodeId, Side};

use super::element::{same_attributes, same_namespaces};
use crate::deeper;

/// The hash of a subtree with more nodes than this is kept, so that no level of a diff hashes it again.
const WORTH_KEEPING: usize = 256;

pub(super) fn hash_of(value: impl Hash) -> u64 {
    FixedState::default().hash_one(value)
}

#[derive(Default)]
pub(super) struct Hashes(Option<HashMap<(usize, NodeId, bool), u64>>);

impl Hashes {
    pub(super) fn of(&mut self, node: Cursor<'_>) -> u64 {
        let known = self.0.as_ref().and_then(|known| known.get(&identity(node)).copied());
        known.unwrap_or_else(|| self.compute(node, 0).0)
    }

    /// The hash and the number of nodes.
    fn compute(&mut self, node: Cursor<'_>, depth: usize) -> (u64, usize) {
        let (mut hasher, mut size) = (FixedState::default().build_hasher(), 1);
        (node.name(), node.value()).hash(&mut hasher);
        for member in node.members() {
            match member.kind() {
                Kind::Element => {
                    let mut below = || self.compute(member, depth + 1);
                    let (hash, nodes) = if depth.is_multiple_of(16) { deeper(below) } else { below() };
                    hasher.write_u64(hash);
                    size += nodes;
                }
                Kind::Namespace => {}
                _ => (member.name(), member.value()).hash(&mut hasher),
            }
        }
        if size > WORTH_KEEPING {
            self.0.get_or_insert_default().insert(identity(node), hasher.finish());
        }
        (hasher.finish(), size)
    }
}

fn identity(node: Cursor<'_>) -> (usize, NodeId, bool) {
    (std::ptr::from_ref(node.tree()).addr(), node.id(), node.side() == Side::Old)
}

/// Whether copies of the two nodes are written alike.
pub(super) fn equal(a: Cursor<'_>, b: Cursor<'_>, is_top: bool) -> bool {
    let (mut x, mut y) = (a, b);
    loop {
        let is_alike = (x.kind(), x.name()) == (y.kind(), y.name())
            && match x.kind() {
                Kind::Element => same_attributes(x, y) && same_namespaces(x, y, is_top && x.id() == a.id()),
                _ => x.value() == y.value(),
            };
        if !is_alike {
            return false;
        }
        let mut next = (x.first_child(), y.first_child());
        (x, y) = loop {
            match next {
                (Some(x), Some(y)) => break (x, y),
                (None, None) if x.id() == a.id() => return true,
                (None, None) => next = (x.next_sibling(), y.next_sibling()),
                _ => return false,
            }
            if let (None, None) = next {
                (x, y) = (x.parent().unwrap_or(a), y.parent().unwrap_or(b));
            }
        };
    }
}
