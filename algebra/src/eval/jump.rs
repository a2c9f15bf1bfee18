//! The axes that leave the context node's subtree.

use std::iter::successors;

use smallvec::SmallVec;
use xqview_xdm::{Cursor, Node, NodeId};

use super::{Machine, Run, Sink, Watch};
use crate::path::{Axis, Step};
use crate::plan::Op;

/// A scan that finds more siblings than this watches their parent in place of each of them.
const WATCHED_SIBLINGS: usize = 16;

impl<'a> Machine<'a> {
    /// A step that leaves the context node's subtree. It watches the nodes that its result hangs on.
    pub(super) fn jump(
        &mut self,
        op: &'a Op,
        step: &Step,
        nearest_first: bool,
        context: &Node,
        sink: &mut Sink<'_, 'a>,
    ) -> Run {
        let start = self.snapshot.cursor(context);
        let chain = successors(Some(start), |node| node.parent());
        let root = chain.clone().last().unwrap_or(start);
        let mut anchor =
            |node: Cursor<'_>| self.watch_node(&context.with_id(node.id()), |node| Watch::Anchor(op.id, node));
        let nodes: Box<dyn Iterator<Item = Cursor<'_>>> = match step.axis {
            Axis::FollowingSibling | Axis::PrecedingSibling => {
                return self.siblings(op, step, nearest_first, context, sink);
            }
            Axis::Following => {
                anchor(root);
                let owner = start.parent().filter(|_| start.kind().is_in_tag());
                let first =
                    owner.and_then(Cursor::first_child).or_else(|| owner.unwrap_or(start).after_subtree(root.id()));
                Box::new(successors(first, move |node| node.first_child().or_else(|| node.after_subtree(root.id()))))
            }
            Axis::Preceding => {
                anchor(root);
                let earlier =
                    chain.flat_map(|node| successors(node.previous_sibling(), |node| node.previous_sibling()));
                Box::new(earlier.flat_map(|top| {
                    std::iter::once(top).chain(top.descendants()).collect::<Vec<_>>().into_iter().rev()
                }))
            }
            axis => {
                let most = if axis == Axis::Parent { 1 } else { usize::MAX };
                let chain = chain.skip(usize::from(axis != Axis::AncestorOrSelf)).take(most);
                chain.clone().for_each(anchor);
                Box::new(chain)
            }
        };
        self.emit_axis(nodes, step, nearest_first, context, sink)
    }

    fn siblings(
        &mut self,
        op: &'a Op,
        step: &Step,
        nearest_first: bool,
        context: &Node,
        sink: &mut Sink<'_, 'a>,
    ) -> Run {
        let start = self.snapshot.cursor(context);
        let Some(parent) = start.parent().filter(|_| !start.kind().is_in_tag()) else { return Ok(()) };
        let next = if step.axis == Axis::FollowingSibling { Cursor::next_sibling } else { Cursor::previous_sibling };
        let mut passed = 0;
        // Each sibling is fetched only when it is asked for, so that a scan that stops early watches little.
        let mut node = start;
        let nodes = std::iter::from_fn(|| {
            node = next(node)?;
            passed += usize::from(step.accepts(node));
            Some(node)
        });
        let run = self.emit_axis(nodes, step, nearest_first, context, sink);
        if passed > WATCHED_SIBLINGS {
            self.watch_node(&context.with_id(parent.id()), |node| Watch::Anchor(op.id, node));
        } else if self.watches.is_some() {
            let matches = successors(next(start), |&node| next(node)).filter(|&node| step.accepts(node));
            for node in matches.take(passed).chain([start]) {
                self.watch_node(&context.with_id(node.id()), |node| Watch::Sibling(op.id, node));
            }
        }
        run
    }

    /// Yields the nodes of an axis that pass the test. They come in the axis's order.
    fn emit_axis<'t>(
        &mut self,
        nodes: impl Iterator<Item = Cursor<'t>>,
        step: &Step,
        nearest_first: bool,
        context: &Node,
        sink: &mut Sink<'_, 'a>,
    ) -> Run {
        let mut held = SmallVec::<[NodeId; 8]>::new();
        for node in nodes {
            self.charge(1)?;
            match step.accepts(node) {
                true if step.axis.is_reverse() && !nearest_first => held.push(node.id()),
                true => self.emit(context.with_id(node.id()).into(), sink)?,
                false => {}
            }
        }
        held.into_iter().rev().try_for_each(|id| self.emit(context.with_id(id).into(), sink))
    }
}
