//! Runs the steps of an expansion, each between its two conflict sets: inserts from the top, deletes from the bottom.
//!
//! A part with no event in it takes one step, at the moment when its own steps would have come. So what a trigger sees
//! does not depend on which other triggers there are.

use std::cell::OnceCell;
use std::rc::Rc;

use xqview_algebra::deeper;
use xqview_syntax::ast::{Granularity, Operation, Timing};
use xqview_xdm::{Kind, Result, Side, Source, SourceNode};

use crate::cascade::Cascade;
use crate::changes::{self, Changes, at, parent_of};
use crate::events::Event;
use crate::expansion::{Expansion, is_complex};
use crate::guard::Guard;
use crate::trace;

/// A statement whose steps are running.
struct Running {
    expansion: Expansion,
    guard: OnceCell<Rc<Guard>>,
}

/// An inserted element whose attributes and children are still hidden.
struct Shell {
    element: SourceNode,
    members: Vec<SourceNode>,
    /// [`Cascade::updates`] when they were hidden.
    updates: usize,
}

fn members_of(source: &Source, element: SourceNode) -> Vec<SourceNode> {
    let members = at(source, element).members().filter(|member| member.kind() != Kind::Namespace);
    members.map(|member| SourceNode { id: member.id(), ..element }).collect()
}

fn names_of(source: &Source, nodes: &[SourceNode]) -> String {
    trace::list(nodes.iter(), |&node| trace::step_to(at(source, node)))
}

impl Cascade<'_> {
    /// Makes changes that have been taken back, and fires their events.
    pub(crate) fn expand(&mut self, changes: Changes, events: Vec<Event>) -> Result<()> {
        let mut expansion = Expansion::new(self.source, changes, events);
        expansion.keep_versions(self.source, self.ranked, self.host.is_exhaustive);
        let roots = |operation| match self.host.is_exhaustive || expansion.expands(operation) {
            true => expansion.roots(operation).collect(),
            false => Vec::new(),
        };
        let (mut deleted, mut inserted) = (roots(Operation::Delete), roots(Operation::Insert));
        let (mut events, updates) = (std::mem::take(&mut expansion.first), self.updates);
        let running = &mut Running { expansion, guard: OnceCell::new() };

        let step = self.begin_step(running, &events)?;
        self.sort(&mut deleted);
        deleted.into_iter().try_for_each(|root| self.empty(running, root))?;
        let changes = &mut running.expansion.changes;
        if self.updates == updates {
            changes::redo(self.source, changes);
        } else {
            events.retain(|event| match event.operation {
                Operation::Insert => parent_of(self.source, changes[event.change].0).is_some_and(|p| self.has(p)),
                _ => self.has(event.node),
            });
            changes::redo_later(self.source, changes)?;
        }
        self.trace(|source| format!("s{step}: {}", trace::first_step(source, changes)));
        self.sort(&mut inserted);
        self.hollow(&inserted).into_iter().try_for_each(|shell| self.fill(running, shell))?;
        self.end_step(running, step, &events)
    }

    fn has(&self, node: SourceNode) -> bool {
        at(self.source, node).exists()
    }

    fn sort(&self, nodes: &mut [SourceNode]) {
        nodes.sort_by(|&a, &b| self.source.snapshot(Side::New).source_order(a, b));
    }

    /// The events of an element's own step, unless nothing in it has any.
    fn events_in(&self, running: &mut Running, element: SourceNode) -> Option<Vec<Event>> {
        let events = running.expansion.below.remove(&element).or_else(|| self.host.is_exhaustive.then(Vec::new));
        events.filter(|_| self.has(element))
    }

    /// Hides the members of those of the nodes that are complex.
    fn hollow(&mut self, nodes: &[SourceNode]) -> Vec<Shell> {
        let mut shells = Vec::new();
        for &element in nodes {
            if is_complex(at(self.source, element)) {
                let members = members_of(self.source, element);
                members.iter().for_each(|member| self.source.tree_mut(member.document).hide(member.id));
                self.books().hold(element);
                shells.push(Shell { element, members, updates: self.updates });
            }
        }
        shells
    }

    /// The paper's `expandNode`.
    fn fill(&mut self, running: &mut Running, shell: Shell) -> Result<()> {
        let words = |source: &Source| {
            format!("insert {} into {}", names_of(source, &shell.members), trace::path_of(source, shell.element))
        };
        let Some(mut events) = self.events_in(running, shell.element) else {
            self.trace(|source| format!("unexpanded: {}", words(source)));
            return self.reveal(&shell);
        };
        let step = self.begin_step(running, &events)?;
        if !self.has(shell.element) {
            events.clear();
        }
        self.reveal(&shell)?;
        self.trace(|source| format!("s{step}: {}", words(source)));
        self.hollow(&shell.members).into_iter().try_for_each(|shell| deeper(|| self.fill(running, shell)))?;
        self.end_step(running, step, &events)
    }

    fn reveal(&mut self, shell: &Shell) -> Result<()> {
        // An action may have given the empty element other members, which then come first.
        let is_disturbed = self.updates != shell.updates && !members_of(self.source, shell.element).is_empty();
        for &member in &shell.members {
            if is_disturbed && at(self.source, member).kind() != Kind::Attribute {
                self.source.tree_mut(member.document).move_hidden(member.id, None);
                self.books().seams.push(member);
            }
            self.source.tree_mut(member.document).reveal(member.id);
        }
        self.books().release(shell.element);
        if is_disturbed { at(self.source, shell.element).check_distinct_attributes() } else { Ok(()) }
    }

    /// The mirror image of [`Cascade::fill`].
    fn empty(&mut self, running: &mut Running, element: SourceNode) -> Result<()> {
        if !running.expansion.below.contains_key(&element) && !is_complex(at(self.source, element)) {
            return Ok(());
        }
        let Some(mut events) = self.events_in(running, element) else {
            self.hide_members(element, "unexpanded");
            return Ok(());
        };
        // An action may have deleted a node ahead of its turn, and fired its triggers then.
        events.retain(|event| self.has(event.node));
        let step = self.begin_step(running, &events)?;
        members_of(self.source, element).into_iter().try_for_each(|member| deeper(|| self.empty(running, member)))?;
        events.retain(|event| self.has(event.node));
        self.hide_members(element, format_args!("s{step}"));
        self.end_step(running, step, &events)
    }

    fn hide_members(&mut self, element: SourceNode, step: impl std::fmt::Display) {
        if self.has(element) {
            let members = members_of(self.source, element);
            self.trace(|source| {
                format!("{step}: delete {} from {}", names_of(source, &members), trace::path_of(source, element))
            });
            members.into_iter().for_each(|member| self.source.tree_mut(member.document).hide(member.id));
        }
    }

    fn begin_step(&mut self, running: &Running, events: &[Event]) -> Result<usize> {
        self.steps += 1;
        let (step, outer) = (self.steps, self.guards.len());
        self.trace(|_| format!("EvalBefore(s{step})"));
        let may_update = |event: &Event| {
            let trigger = &self.ranked[event.rank];
            trigger.timing == Timing::Before && trigger.body.is_updating()
        };
        if events.iter().any(may_update) {
            let guard = running.guard.get_or_init(|| Rc::new(Guard::of(self.source, &running.expansion)));
            self.guards.push(guard.clone());
        }
        self.conflict_set(running, Timing::Before, events)?;
        self.guards.truncate(outer);
        Ok(step)
    }

    fn end_step(&mut self, running: &Running, step: usize, events: &[Event]) -> Result<()> {
        self.trace(|_| format!("EvalAfter(s{step})"));
        self.conflict_set(running, Timing::After, events)
    }

    /// The events come in the order of their triggers, and then of their nodes.
    fn conflict_set(&mut self, running: &Running, timing: Timing, events: &[Event]) -> Result<()> {
        let ranked = self.ranked;
        let together = |a: &Event, b: &Event| a.rank == b.rank && ranked[a.rank].granularity == Granularity::Statement;
        for firing in events.chunk_by(together).filter(|firing| ranked[firing[0].rank].timing == timing) {
            let mut nodes = [Vec::new(), Vec::new()];
            firing.iter().for_each(|event| running.expansion.bind(event, timing, &mut nodes));
            // A node that is both renamed and given a value has two events.
            nodes.iter_mut().for_each(|nodes| nodes.dedup_by(|a, b| a.identical(b)));
            self.fire(firing, nodes)?;
        }
        Ok(())
    }
}
