//! Document order, and the operators on sets of nodes.

use xqview_xdm::{Error, Item, Node, Result, Sequence, budget};

use super::Machine;
use crate::plan::{Op, SetOp};

fn nodes_of(items: &[Item]) -> Option<Vec<Node>> {
    items.iter().map(|item| if let Item::Node(node) = item { Some(node.clone()) } else { None }).collect()
}

impl<'a> Machine<'a> {
    pub(super) fn sort_nodes(&self, nodes: &mut Vec<Node>) -> Result<()> {
        budget::sort_by(nodes, |a, b| self.snapshot.order(a, b)).map(|()| nodes.dedup())
    }

    pub(super) fn doc_order(&mut self, input: &'a Op) -> Result<Sequence> {
        let items = self.eval(input)?;
        if items.len() < 2 || !items.iter().any(|item| matches!(item, Item::Node(_))) {
            return Ok(items);
        }
        let mut nodes =
            nodes_of(&items).ok_or_else(|| Error::new("XPTY0018", "a path gives both nodes and other items"))?;
        self.sort_nodes(&mut nodes)?;
        Ok(nodes.into_iter().collect())
    }

    pub(super) fn set(&mut self, op: &'a Op, set: SetOp) -> Result<Sequence> {
        let (mut tagged, mut charge) = (Vec::new(), budget::Charge::default());
        for (is_left, operand) in [true, false].into_iter().zip(&op.args) {
            let nodes = nodes_of(&self.eval(operand)?);
            let nodes = nodes.ok_or_else(|| Error::new("XPTY0004", "union, intersect and except take only nodes"))?;
            charge.grow(nodes.len() * size_of::<(Node, bool)>())?;
            tagged.extend(nodes.into_iter().map(|node| (node, is_left)));
        }
        budget::sort_by(&mut tagged, |a, b| self.snapshot.order(&a.0, &b.0))?;
        // The sort is stable, so within a run the left operand's copies come first.
        let kept = tagged.chunk_by(|a, b| a.0 == b.0).filter(|run| set.keeps(run[0].1, !run[run.len() - 1].1));
        Ok(kept.map(|run| run[0].0.clone()).collect())
    }
}
