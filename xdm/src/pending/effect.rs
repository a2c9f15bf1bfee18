//! What pending updates aim at, and what staging them did, for a caller that runs triggers.

use ecow::EcoString;

use super::{Action, InsertPlace, PendingUpdates, Primitive};
use crate::{Name, Node, NodeId, SourceNode};

/// One thing that staging did to a node.
#[derive(Clone, Debug)]
pub enum Effect {
    /// The node is new.
    Insert(Anchor),
    /// The node is gone.
    Delete,
    /// The node, which is no element, has a new value in place of this one.
    Value(EcoString),
    /// The node has a new name in place of this one.
    Name(Name),
    /// These nodes take the node's place. Other effects insert them and delete it.
    Replace(Vec<NodeId>),
    /// The element has a new value. Other effects change its children.
    Content,
}

/// What an inserted node stays next to, if other nodes are inserted at its place first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Anchor {
    /// Whatever precedes it.
    Previous,
    /// This sibling after it, or else the end of its parent.
    Next(Option<NodeId>),
}

/// What a pending update does to its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aim {
    /// It gives it siblings.
    Beside,
    /// It gives it a name, children or attributes, or gives a value to a node that is no element.
    Edit,
    /// It replaces its children.
    Content,
    /// It deletes or replaces it.
    Remove,
}

impl PendingUpdates {
    /// Keeps the updates of source nodes for which `keep` holds.
    pub fn retain(&mut self, mut keep: impl FnMut(SourceNode, Aim) -> bool) {
        self.primitives.retain(|Primitive { target, action }| {
            let aim = match *action {
                Action::Insert(InsertPlace::Before | InsertPlace::After, _) => Aim::Beside,
                Action::Insert(..) | Action::InsertAttributes(_) | Action::ReplaceValue(_) | Action::Rename(_) => {
                    Aim::Edit
                }
                Action::ReplaceContent(_) => Aim::Content,
                Action::Replace(_) | Action::Delete => Aim::Remove,
            };
            if let Node::Source(node) = target { keep(*node, aim) } else { true }
        });
    }
}
