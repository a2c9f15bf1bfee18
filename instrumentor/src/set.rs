//! `DocOrder` and the set operators keep, for each node, the number of ways in which each operand gives it.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use xqview_algebra::{Op, OpKind, SetOp};
use xqview_xdm::{Counted, Handle, Item, Node, Result, Sequence, SourceNode, budget};

use crate::{Instrumentor, Need, Note, refusal};

/// The note of a `DocOrder` or a `Set`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SetNote {
    /// The operands' notes.
    pub operands: Vec<Note>,
    /// The nodes of all operands in document order. One that is in the result measures 1.
    pub members: Counted<Member, u32>,
    /// The members by node.
    #[serde(skip)]
    pub by_node: HashMap<SourceNode, Handle>,
}

/// A node of some operand.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Member {
    /// The node.
    pub node: SourceNode,
    /// How often each operand has it.
    pub counts: [u32; 2],
}

impl Member {
    /// Whether the node is in the result of `op`.
    pub fn is_kept(&self, op: &Op) -> bool {
        let set = if let OpKind::Set(set) = op.kind { set } else { SetOp::Union };
        set.keeps(self.counts[0] > 0, self.counts[1] > 0)
    }

    /// The source node that an operand's item must be.
    pub fn node_of(item: &Item) -> Result<SourceNode> {
        match item {
            Item::Node(Node::Source(node)) => Ok(*node),
            _ => Err(refusal("not all items are nodes of the source")),
        }
    }
}

impl SetNote {
    pub(crate) fn reindex(&mut self) {
        self.by_node = self.members.handles_from(0).map(|handle| (self.members[handle].node, handle)).collect();
    }
}

impl<'a> Instrumentor<'a> {
    pub(crate) fn set(&mut self, op: &'a Op) -> Result<(Sequence, Note)> {
        let (mut operands, mut found) = (Vec::new(), Vec::new());
        for (side, operand) in op.args.iter().enumerate() {
            let (items, note) = self.instrument(operand, Need::Bag)?;
            operands.push(note);
            budget::keep(64 * items.len())?;
            for item in &items {
                found.push((Member::node_of(item)?, side));
            }
        }
        budget::sort_by(&mut found, |a, b| self.machine.snapshot.source_order(a.0, b.0))?;
        let member = |run: &[(SourceNode, usize)]| {
            let right = run.iter().map(|way| way.1 as u32).sum();
            let member = Member { node: run[0].0, counts: [run.len() as u32 - right, right] };
            (member, u32::from(member.is_kept(op)))
        };
        let mut note = SetNote {
            operands,
            members: found.chunk_by(|a, b| a.0 == b.0).map(member).collect(),
            by_node: HashMap::default(),
        };
        note.reindex();
        let value = note.members.iter().filter(|member| member.is_kept(op)).map(|member| member.node).collect();
        Ok((value, Note::Set(Box::new(note))))
    }
}
