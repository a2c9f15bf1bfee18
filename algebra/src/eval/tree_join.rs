//! Navigation.

use std::iter::successors;

use smallvec::SmallVec;
use xqview_xdm::budget::{self, Charge};
use xqview_xdm::{Collector, Cursor, Error, Item, Kind, Name, Node, NodeId, Result};

use super::search::search;
use super::{Binding, Machine, Run, Sink};
use crate::path::{Axis, NameTest, Path, Progress, Step};
use crate::plan::{Op, OpKind};

impl<'a> Machine<'a> {
    pub(super) fn tree_join(&mut self, op: &'a Op, path: &Path, sink: &mut Sink<'_, 'a>) -> Run {
        let input = &op.args[0];
        if let OpKind::Var(slot) = input.kind
            && let Binding::Value(value) = &self.slots[self.base + slot.0 as usize]
            && let &[Item::Node(Node::Source(context))] = &value[..]
        {
            self.charge(1)?;
            return self.navigate(op, path, &Node::Source(context), sink);
        }
        self.tree_join_from_any(op, path, sink)
    }

    #[inline(never)]
    fn tree_join_from_any(&mut self, op: &'a Op, path: &Path, sink: &mut Sink<'_, 'a>) -> Run {
        let input = &op.args[0];
        let contexts = self.eval(input)?;
        let not_a_node = || match input.kind {
            OpKind::Id => Error::new("XPTY0020", "the context item of a step must be a node"),
            OpKind::Var(slot) if self.is_focus(slot) => {
                Error::new("XPTY0020", "the context item of a step must be a node")
            }
            _ => Error::new("XPTY0019", "the left side of / must be nodes"),
        };
        if !contexts.iter().all(|item| matches!(item, Item::Node(_))) {
            return Err(not_a_node().into());
        }
        if let [Item::Node(context)] = &contexts[..] {
            return self.navigate(op, path, context, sink);
        }
        let (mut found, mut charge) = (Vec::new(), Charge::default());
        for context in &contexts {
            let Item::Node(context) = context else { continue };
            let mut keep = |_: &mut Machine<'a>, item| {
                found.extend(if let Item::Node(node) = item { Some(node) } else { None });
                charge.set(found.capacity() * size_of::<Node>());
                Ok(budget::afford(0)?)
            };
            self.navigate(op, path, context, &mut Sink::Each(&mut keep))?;
            // Overlapping contexts find the same nodes many times over.
            if found.len() == found.capacity() && found.len() >= 1 << 20 {
                self.sort_nodes(&mut found)?;
            }
        }
        self.sort_nodes(&mut found)?;
        found.into_iter().try_for_each(|node| self.emit(node.into(), sink))
    }

    /// The value of a `TreeJoin` whose input is already known to be at most one node.
    pub fn navigate_from(&mut self, op: &'a Op, context: &[Item]) -> Result<xqview_xdm::Sequence> {
        let mut found = Collector::default();
        if let (OpKind::TreeJoin(path), [Item::Node(context)]) = (&op.kind, context) {
            super::finished(self.navigate(op, path, context, &mut Sink::Collect(&mut found)))?;
        }
        Ok(found.finish())
    }

    /// Whether the compiler made up this variable of the main body, as it does for the context item.
    fn is_focus(&self, slot: crate::Slot) -> bool {
        self.base == 0 && self.plan.main.slots.get(slot.0 as usize) == Some(&Name::NONE)
    }

    fn navigate(&mut self, op: &'a Op, path: &Path, context: &Node, sink: &mut Sink<'_, 'a>) -> Run {
        let start = self.snapshot.cursor(context);
        match (&path.steps[..], path.hint) {
            ([step], _) if !step.axis.is_downward() => self.jump(op, step, path.nearest_first, context, sink),
            (steps, None) => self.walk(steps, start, context, sink),
            (steps, Some(hint)) => match self.hinted(op, steps, hint, start) {
                Some(ids) => ids.into_iter().try_for_each(|id| self.emit(context.with_id(id).into(), sink)),
                None => self.walk(steps, start, context, sink),
            },
        }
    }

    /// The results that the attribute index points to, if the hint's value is one string.
    fn hinted(
        &mut self,
        op: &'a Op,
        steps: &[Step],
        hint: (u32, Name),
        start: Cursor<'_>,
    ) -> Option<SmallVec<[NodeId; 4]>> {
        // Deep in a tree, the index pays only if it lists few attributes for the size of the subtree, which ids hint at.
        let end = start.ancestors().nth(1).and_then(|_| start.after_subtree(NodeId::ROOT)).map(Cursor::id);
        let limit = end.map_or(usize::MAX, |end| end.number().saturating_sub(start.id().number()) as usize / 4);
        // A trigger may read below a node that the document does not have, where the index would find nothing.
        let value = self.eval(op.args.get(1).filter(|_| limit >= 12 && start.exists())?).ok()?;
        let [Item::Atomic(value)] = &value[..] else { return None };
        let attributes = start.tree().find_attributes(hint.1, value.as_text()?, start.side(), limit)?;
        self.charge(attributes.len()).ok()?;
        let leads_to = |result: Cursor<'_>| {
            let mut branch: SmallVec<[Cursor; 16]> = successors(Some(result), |node| node.parent()).collect();
            branch.truncate(branch.iter().position(|node| node.id() == start.id())?);
            let progress = Progress::start(steps, start.kind(), start.name());
            let progress = branch.iter().rev().fold(progress, |progress, &node| progress.to(steps, node));
            progress.is_complete(steps).then_some(result.id())
        };
        // This only spares `leads_to` the attributes that are plainly elsewhere.
        let is_before = |a, b| start.tree().order(a, b).is_lt();
        let is_inside = |id| end.is_none_or(|end| is_before(start.id(), id) && is_before(id, end));
        let attributes = attributes.into_iter().filter(|attribute| is_inside(attribute.id()) && attribute.exists());
        let mut ids: SmallVec<[NodeId; 4]> =
            attributes.filter_map(|attribute| leads_to(attribute.ancestors().nth(hint.0 as usize)?)).collect();
        ids.sort_unstable_by(|&a, &b| start.tree().order(a, b));
        ids.dedup();
        Some(ids)
    }

    #[inline(always)]
    fn walk(&mut self, steps: &[Step], node: Cursor<'_>, origin: &Node, sink: &mut Sink<'_, 'a>) -> Run {
        match steps {
            [] => self.emit(origin.with_id(node.id()).into(), sink),
            &[Step { axis: Axis::Child, kind: Some(Kind::Element), name: NameTest::Is(name) }, ref rest @ ..] => {
                self.walk_children(name, rest, node, origin, sink)
            }
            _ => self.walk_any(steps, node, origin, sink),
        }
    }

    /// The commonest step, in a function that is small enough to keep its state in registers.
    #[inline(never)]
    fn walk_children(
        &mut self,
        name: Name,
        rest: &[Step],
        node: Cursor<'_>,
        origin: &Node,
        sink: &mut Sink<'_, 'a>,
    ) -> Run {
        for (child, passed) in node.children_named(name) {
            self.charge(passed)?;
            if let Some(child) = child {
                self.walk(rest, child, origin, sink)?;
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn walk_any(&mut self, steps: &[Step], node: Cursor<'_>, origin: &Node, sink: &mut Sink<'_, 'a>) -> Run {
        let (step, rest) = (&steps[0], &steps[1..]);
        match step.axis {
            Axis::Child => {
                for child in node.children() {
                    self.charge(1)?;
                    if step.accepts(child) {
                        self.walk(rest, child, origin, sink)?;
                    }
                }
                Ok(())
            }
            Axis::Attribute => node
                .attributes()
                .filter(|&found| step.accepts(found))
                .try_for_each(|found| self.walk(rest, found, origin, sink)),
            _ => {
                if let (Axis::Descendant, Some(Kind::Element), NameTest::Is(name), [], Node::Source(_)) =
                    (step.axis, step.kind, step.name, rest, origin)
                {
                    // The work is charged all the same: with changes staged, it would have to be done.
                    if let Sink::Count(total) = sink
                        && let Some(count) = node.count_descendants_named(name)
                    {
                        **total += count;
                        return Ok(self.charge(count)?);
                    }
                    if let Some(ids) = node.descendants_named(name) {
                        self.charge(ids.len())?;
                        return ids.into_iter().try_for_each(|id| self.emit(origin.with_id(id).into(), sink));
                    }
                }
                let progress = Progress::start(steps, node.kind(), node.name());
                if progress.is_complete(steps) {
                    self.emit(origin.with_id(node.id()).into(), sink)?;
                }
                if !progress.is_open(steps) {
                    return Ok(());
                }
                search(steps, node, progress, |node, found| {
                    self.charge(1)?;
                    if found { self.emit(origin.with_id(node.id()).into(), sink) } else { Ok(()) }
                })
            }
        }
    }
}
