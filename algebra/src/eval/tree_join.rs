//! Navigation.

use std::iter::successors;
use std::sync::Arc;

use smallvec::SmallVec;
use xqview_xdm::budget::{self, Charge};
use xqview_xdm::{Collector, Cursor, Error, Item, Kind, NameSet, Node, NodeId, Result};

use super::{Machine, Run, Sink, Watch};
use crate::path::{Axis, NameTest, Path, Progress, Step};
use crate::plan::{Op, OpKind};

/// A scan that finds more siblings than this watches their parent in place of each of them.
const WATCHED_SIBLINGS: usize = 16;

/// Walks the descendants and attributes of `top` that `steps` may still lead to, in document order, and tells `visit`
/// whether each is a result.
fn search<'t, E>(
    steps: &[Step],
    top: Cursor<'t>,
    progress: Progress,
    mut visit: impl FnMut(Cursor<'t>, bool) -> Result<(), E>,
) -> Result<(), E> {
    let containers = |step: &Step| match (step.axis, step.kind, step.name) {
        (Axis::Descendant | Axis::DescendantOrSelf, Some(Kind::Element), NameTest::Is(name)) => {
            top.tree().containers_of(name)
        }
        _ => None,
    };
    let containers: SmallVec<[Option<Arc<NameSet>>; 4]> = steps.iter().map(containers).collect();
    let worth_entering = |node: Cursor<'t>, progress: Progress| {
        let may_hold = |(index, names): (usize, &Option<Arc<NameSet>>), pending: u32| {
            pending >> index & 1 != 0 && names.as_ref().is_none_or(|names| names.contains(node.name()))
        };
        node.kind() == Kind::Element
            && progress
                .searches(steps)
                .is_none_or(|pending| containers.iter().enumerate().any(|step| may_hold(step, pending)))
    };
    let mut stack = SmallVec::<[_; 8]>::new();
    stack.push((top.members(), progress));
    while let Some((members, above)) = stack.last_mut() {
        let Some(node) = members.next() else {
            stack.pop();
            continue;
        };
        let progress = above.to(steps, node);
        visit(node, progress.is_complete(steps))?;
        if worth_entering(node, progress) {
            stack.push((node.members(), progress));
        }
    }
    Ok(())
}

/// Calls `each` on every result at or below `node`, in document order, given the steps' progress at `node`.
pub fn all_matches<'t>(steps: &[Step], node: Cursor<'t>, progress: Progress, mut each: impl FnMut(Cursor<'t>)) {
    if progress.is_complete(steps) {
        each(node);
    }
    if progress.is_open(steps) && node.kind().is_container() {
        let Ok(()) = search::<std::convert::Infallible>(steps, node, progress, |node, found| {
            found.then(|| each(node));
            Ok(())
        });
    }
}

impl<'a> Machine<'a> {
    pub(super) fn tree_join(&mut self, op: &'a Op, path: &Path, sink: &mut Sink<'_, 'a>) -> Run {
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
        self.base == 0 && self.plan.main.slots.get(slot.0 as usize) == Some(&xqview_xdm::Name::NONE)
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
        hint: (u32, xqview_xdm::Name),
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
        let is_before = |a, b| start.tree().order(a, b).is_lt();
        let is_inside = |id| is_before(start.id(), id) && end.is_none_or(|end| is_before(id, end));
        let attributes = attributes.into_iter().filter(|attribute| is_inside(attribute.id()) && attribute.exists());
        let mut ids: SmallVec<[NodeId; 4]> =
            attributes.filter_map(|attribute| leads_to(attribute.ancestors().nth(hint.0 as usize)?)).collect();
        ids.sort_unstable_by(|&a, &b| start.tree().order(a, b));
        ids.dedup();
        Some(ids)
    }

    fn walk(&mut self, steps: &[Step], node: Cursor<'_>, origin: &Node, sink: &mut Sink<'_, 'a>) -> Run {
        let Some((step, rest)) = steps.split_first() else { return self.emit(origin.with_id(node.id()).into(), sink) };
        match step.axis {
            Axis::Child => {
                if let (Some(Kind::Element), NameTest::Is(name)) = (step.kind, step.name) {
                    for (child, passed) in node.children_named(name) {
                        self.charge(passed)?;
                        child.map_or(Ok(()), |child| self.walk(rest, child, origin, sink))?;
                    }
                    return Ok(());
                }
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

    /// A step that leaves the context node's subtree. It watches the nodes that its result hangs on.
    fn jump(&mut self, op: &'a Op, step: &Step, nearest_first: bool, context: &Node, sink: &mut Sink<'_, 'a>) -> Run {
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
