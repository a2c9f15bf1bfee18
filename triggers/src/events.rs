//! Finds which triggers a statement's changes fire, and for which nodes.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use xqview_algebra::Machine;
use xqview_syntax::ast::Operation;
use xqview_xdm::{Cursor, Effect, Error, Item, Kind, Node, Result, Side, Snapshot, SourceNode};

use crate::changes::Changes;
use crate::index::{Candidate, Found, Homes, Index};
use crate::{Host, Trigger};

/// A trigger, and one node that it fires for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Event {
    /// The trigger's place in the order of firing.
    pub(crate) rank: usize,
    pub(crate) operation: Operation,
    pub(crate) node: SourceNode,
    /// The place among the statement's changes of the one that caused it.
    pub(crate) change: usize,
}

/// Looks for events in one state of the source.
pub(crate) struct Finder<'f> {
    ranked: &'f [Arc<Trigger>],
    index: &'f mut Index,
    host: &'f Host<'f>,
    snapshot: Snapshot<'f>,
    /// Those of the document whose changes are being looked at.
    homes: Homes,
    /// What the paths that are not exact select, by rank and path.
    selections: Option<HashMap<(usize, usize), HashSet<SourceNode>>>,
}

/// An error in a predicate of the trigger with this rank.
pub(crate) type Fault = (usize, Error);

impl<'f> Finder<'f> {
    pub(crate) fn new(
        ranked: &'f [Arc<Trigger>],
        index: &'f mut Index,
        host: &'f Host<'f>,
        snapshot: Snapshot<'f>,
    ) -> Finder<'f> {
        Finder { ranked, index, host, snapshot, homes: Homes::new(), selections: None }
    }

    /// Adds the events that show in the snapshot, which is the state on one `side` of the changes. A node that is
    /// replaced or renamed counts if a path selects it on either.
    pub(crate) fn find(&mut self, side: Side, changes: &Changes, events: &mut Vec<Event>) -> Result<(), Fault> {
        for (change, &(node, ref effect)) in changes.iter().enumerate() {
            if change == 0 || changes[change - 1].0.document != node.document {
                self.homes = self.index.homes(self.snapshot.source, node.document);
            }
            let event = |operation, node| Event { rank: 0, operation, node, change };
            match (effect, side) {
                (Effect::Insert(_), Side::New) => self.look(event(Operation::Insert, node), node, events)?,
                (Effect::Delete, Side::Old) => self.look(event(Operation::Delete, node), node, events)?,
                (Effect::Insert(_), Side::Old) | (Effect::Delete, Side::New) => {}
                (Effect::Name(_), _) => self.look(event(Operation::Rename, node), node, events)?,
                (Effect::Replace(new), Side::New) => {
                    let event = event(Operation::Replace, node);
                    new.iter().try_for_each(|&id| self.look(event, SourceNode { id, ..node }, events))?;
                }
                (Effect::Value(_) | Effect::Content | Effect::Replace(_), _) => {
                    self.look(event(Operation::Replace, node), node, events)?;
                }
            }
            if let Some(element) = self.element_of_text(changes, change, side) {
                self.look(event(Operation::Replace, element), element, events)?;
            }
        }
        Ok(())
    }

    /// To replace an element's only child, a text node, is to give the element a new value.
    fn element_of_text(&self, changes: &Changes, change: usize, side: Side) -> Option<SourceNode> {
        let (node, effect) = &changes[change];
        let id = match (effect, side) {
            // The element has an effect of its own.
            (Effect::Value(_), _) if matches!(changes[..change].last(), Some((_, Effect::Content))) => {
                let (text, element) = (self.snapshot.at(*node), changes[change - 1].0);
                Some(node.id).filter(|_| text.parent().is_some_and(|parent| parent.id() != element.id))?
            }
            (Effect::Value(_), _) | (Effect::Replace(_), Side::Old) => node.id,
            (Effect::Replace(new), Side::New) => *new.first()?,
            _ => return None,
        };
        let text = Some(self.snapshot.at(SourceNode { id, ..*node })).filter(|text| text.kind() == Kind::Text)?;
        let is_alone = text.next_sibling().is_none() && text.previous_sibling().is_none();
        let element = text.parent().filter(|parent| is_alone && parent.kind() == Kind::Element)?;
        Some(SourceNode { id: element.id(), ..*node })
    }

    /// Adds an event like `event` for each trigger that selects `tested`, or for an insert or a delete, a node below it.
    fn look(&mut self, event: Event, tested: SourceNode, events: &mut Vec<Event>) -> Result<(), Fault> {
        let (is_deep, mut found) = (matches!(event.operation, Operation::Insert | Operation::Delete), Found::new());
        match self.host.is_exhaustive {
            true => found = self.all_candidates(event.operation, self.snapshot.at(tested), is_deep),
            false => self.index.find(&self.homes, event.operation, self.snapshot.at(tested), is_deep, &mut found),
        }
        if found.is_empty() || !self.snapshot.at(tested).exists() {
            return Ok(());
        }
        for (candidate @ Candidate { rank, .. }, id) in found {
            let node = SourceNode { id, ..tested };
            if self.selects(candidate, node).map_err(|error| (rank, error))? {
                events.push(Event { rank, node: if is_deep { node } else { event.node }, ..event });
            }
        }
        Ok(())
    }

    fn all_candidates(&self, operation: Operation, top: Cursor<'_>, is_deep: bool) -> Found {
        let mut nodes = vec![top];
        if is_deep {
            nodes.extend(top.descendants());
            nodes.extend(nodes.clone().into_iter().flat_map(Cursor::attributes));
        }
        let triggers = self.ranked.iter().enumerate().filter(|(_, trigger)| trigger.operations.contains(&operation));
        let candidates = triggers
            .flat_map(|(rank, trigger)| (0..trigger.branches.len()).map(move |branch| Candidate { rank, branch }));
        candidates.flat_map(|candidate| nodes.iter().map(move |node| (candidate, node.id()))).collect()
    }

    fn selects(&mut self, candidate: Candidate, node: SourceNode) -> Result<bool> {
        let trigger = &self.ranked[candidate.rank];
        let branch = &trigger.branches[candidate.branch];
        let plan = &trigger.paths[branch.path];
        let environment = || self.host.environment_of(plan, Vec::new());
        if branch.is_exact && !self.host.is_exhaustive {
            return Ok(
                !branch.is_filtered() || branch.passes(&mut Machine::new(plan, self.snapshot, &environment()), node)?
            );
        }
        let selection = match self.selections.get_or_insert_default().entry((candidate.rank, branch.path)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(unknown) => {
                let items = Machine::new(plan, self.snapshot, &environment()).evaluate()?;
                let node_of = |item: &Item| if let Item::Node(Node::Source(node)) = item { Some(*node) } else { None };
                unknown.insert(items.iter().filter_map(node_of).collect())
            }
        };
        Ok(selection.contains(&node))
    }
}
