//! Sorts a statement's events into the steps of its expansion, and keeps the nodes that transition variables name.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use xqview_syntax::ast::{Operation, Timing};
use xqview_xdm::{Cursor, Effect, Item, Kind, NodeId, Side, Source, SourceNode};

use crate::Trigger;
use crate::changes::{self, Changes, at, parent_of};
use crate::events::Event;

/// The first step does all that the statement says, to the roots of its fragments. Each further step inserts or
/// deletes the attributes and children of one element.
pub(crate) struct Expansion {
    pub(crate) changes: Changes,
    /// The events of the first step.
    pub(crate) first: Vec<Event>,
    /// The elements that have an event in their own step or in one below, each with its own step's events.
    pub(crate) below: HashMap<SourceNode, Vec<Event>>,
    /// Hidden copies of nodes as they were before the statement, for `AFTER` triggers: the paper's `OLD_RF`.
    old: HashMap<SourceNode, NodeId>,
    /// The same of nodes as they will be, for `BEFORE` triggers: `NEW_RF`.
    new: HashMap<SourceNode, NodeId>,
    /// The roots of the copies in `new`.
    pub(crate) new_roots: Vec<(SourceNode, Operation)>,
}

/// Whether an element's content takes a step of its own. One with nothing but text comes and goes with that text.
pub(crate) fn is_complex(node: Cursor<'_>) -> bool {
    node.members().any(|member| !matches!(member.kind(), Kind::Text | Kind::Namespace))
}

impl Expansion {
    /// The changes have been taken back.
    pub(crate) fn new(source: &Source, changes: Changes, mut events: Vec<Event>) -> Expansion {
        let snapshot = source.snapshot(Side::New);
        let place = |event: &Event| (event.rank, event.operation, event.node);
        events.sort_by(|a, b| {
            let in_document = || snapshot.source_order(a.node, b.node);
            a.rank.cmp(&b.rank).then_with(in_document).then(a.operation.cmp(&b.operation))
        });
        events.dedup_by_key(|event| place(event));

        let (first, below, old, new, new_roots) = Default::default();
        let mut expansion = Expansion { changes, first, below, old, new, new_roots };
        // A trigger that fires for a replacement does not fire again for its two halves.
        let mut halves = HashSet::default();
        for event in events.iter().filter(|event| event.operation == Operation::Replace) {
            if let Some(new) = expansion.replacement(event) {
                halves.insert((event.rank, Operation::Delete, event.node));
                halves.extend(new.iter().map(|&id| (event.rank, Operation::Insert, SourceNode { id, ..event.node })));
            }
        }
        events
            .into_iter()
            .filter(|event| !halves.contains(&place(event)))
            .for_each(|event| expansion.add(source, event));
        expansion
    }

    fn add(&mut self, source: &Source, event: Event) {
        let root = self.changes[event.change].0;
        let within = |node: SourceNode| parent_of(source, node).filter(|_| node != root);
        let is_deep = matches!(event.operation, Operation::Insert | Operation::Delete);
        let mut holders = std::iter::successors(within(event.node).filter(|_| is_deep), |&node| within(node))
            .skip_while(|&holder| !is_complex(at(source, holder)));
        let Some(owner) = holders.next() else { return self.first.push(event) };
        self.below.entry(owner).or_default().push(event);
        for holder in holders {
            if self.below.contains_key(&holder) {
                break;
            }
            self.below.insert(holder, Vec::new());
        }
    }

    /// The nodes that take the place of an event's node, if it is replaced as a whole.
    fn replacement(&self, event: &Event) -> Option<&[NodeId]> {
        match &self.changes[event.change] {
            (node, Effect::Replace(new)) if *node == event.node => Some(new),
            _ => None,
        }
    }

    /// The roots of the fragments that are inserted, or else of those that are deleted.
    pub(crate) fn roots(&self, operation: Operation) -> impl Iterator<Item = SourceNode> {
        let is_root = move |effect: &Effect| match operation {
            Operation::Insert => matches!(effect, Effect::Insert(_)),
            _ => matches!(effect, Effect::Delete),
        };
        self.changes.iter().filter(move |change| is_root(&change.1)).map(|change| change.0)
    }

    /// Whether any fragment of this kind takes more than the first step.
    pub(crate) fn expands(&self, operation: Operation) -> bool {
        self.roots(operation).any(|root| self.below.contains_key(&root))
    }

    /// Copies the nodes that triggers will read while the document does not have them in that form.
    pub(crate) fn keep_versions(&mut self, source: &mut Source, ranked: &[Arc<Trigger>], is_exhaustive: bool) {
        let reads = |event: &Event, timing, variable: usize| {
            ranked[event.rank].timing == timing && ranked[event.rank].variables[variable].is_some()
        };
        let is_edit = |event: &&Event| {
            matches!(event.operation, Operation::Replace | Operation::Rename) && self.replacement(event).is_none()
        };
        let edited = |timing, variable| -> Vec<Event> {
            self.first.iter().filter(is_edit).filter(|event| reads(event, timing, variable)).copied().collect()
        };
        let (old_edits, new_edits) = (edited(Timing::After, 0), edited(Timing::Before, 1));
        let read_changes = |timing, variable| -> HashSet<SourceNode> {
            let events = self.first.iter().chain(self.below.values().flatten());
            events.filter(|event| reads(event, timing, variable)).map(|event| self.changes[event.change].0).collect()
        };
        // Once one fragment is expanded, all the deleted ones are emptied before they go.
        let (empties, read) = (is_exhaustive || self.expands(Operation::Delete), read_changes(Timing::After, 0));
        let emptied: Vec<_> = self.roots(Operation::Delete).filter(|root| empties && read.contains(root)).collect();
        let read = read_changes(Timing::Before, 1);
        let is_filled = |root: &SourceNode| self.below.contains_key(root) && read.contains(root);
        let filled: Vec<_> = self.roots(Operation::Insert).filter(is_filled).collect();

        emptied.into_iter().for_each(|root| _ = copy(source, root, &mut self.old));
        old_edits.into_iter().for_each(|event| _ = copy(source, event.node, &mut self.old));
        self.new_roots.extend(filled.into_iter().map(|root| (copy(source, root, &mut self.new), Operation::Insert)));
        if !new_edits.is_empty() {
            changes::redo(source, &mut self.changes);
            let copies = new_edits.into_iter().map(|event| (copy(source, event.node, &mut self.new), event.operation));
            self.new_roots.extend(copies);
            changes::undo(source, &mut self.changes);
        }
    }

    /// Adds an event's nodes to the values of the old and the new transition variable.
    pub(crate) fn bind(&self, event: &Event, timing: Timing, [old, new]: &mut [Vec<Item>; 2]) {
        let version = |copies: &HashMap<SourceNode, NodeId>, when, id| {
            let node = SourceNode { id, ..event.node };
            Item::from(SourceNode { id: copies.get(&node).copied().filter(|_| timing == when).unwrap_or(id), ..node })
        };
        if event.operation != Operation::Insert {
            old.push(version(&self.old, Timing::After, event.node.id));
        }
        if event.operation != Operation::Delete {
            let ids = self.replacement(event).unwrap_or(std::slice::from_ref(&event.node.id));
            new.extend(ids.iter().map(|&id| version(&self.new, Timing::Before, id)));
        }
    }
}

/// The hidden copy of a subtree, which is made unless `copies` has one.
fn copy(source: &mut Source, top: SourceNode, copies: &mut HashMap<SourceNode, NodeId>) -> SourceNode {
    if !copies.contains_key(&top) {
        let made = source.tree_mut(top.document).hidden_copy(top.id);
        made.into_iter().for_each(|(id, copy)| _ = copies.entry(SourceNode { id, ..top }).or_insert(copy));
    }
    SourceNode { id: copies[&top], ..top }
}
