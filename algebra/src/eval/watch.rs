//! What an evaluation read that no bound subtree accounts for.

use serde::{Deserialize, Serialize};
use xqview_xdm::{Node, SourceNode};

use super::{Machine, RowKey};
use crate::plan::OpId;

/// A read by key, or by an axis that leaves the context node's subtree. A change that matches it reaches the reader.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Watch {
    /// The rows of an `Index` whose key has this hash.
    Key(OpId, u64),
    /// The rows of an `Index` on one side of this bound.
    Bound(OpId, RowKey),
    /// All rows of an `Index`.
    Rows(OpId),
    /// What a `TreeJoin` found at or below this node.
    Anchor(OpId, SourceNode),
    /// A sibling that a `TreeJoin` found or started from, and the way on to the next one that it would find.
    Sibling(OpId, SourceNode),
    /// The row at this position of an `Index` that instances share, or that there is none.
    At(OpId, usize),
    /// The rows of such an `Index` up to this position.
    Until(OpId, usize),
}

impl Watch {
    /// The operator whose data was read.
    pub fn op(&self) -> OpId {
        match self {
            Watch::Key(op, _) | Watch::Bound(op, _) | Watch::Rows(op) | Watch::At(op, _) | Watch::Until(op, _) => *op,
            Watch::Anchor(op, _) | Watch::Sibling(op, _) => *op,
        }
    }
}

impl Machine<'_> {
    #[inline]
    pub(super) fn watch_node(&mut self, node: &Node, watch: impl FnOnce(SourceNode) -> Watch) {
        if let (Some(watches), Node::Source(node)) = (&mut self.watches, node) {
            watches.push(watch(*node));
        }
    }
}
