//! One transaction: a statement, the triggers that it fires, their actions, and so on.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use foldhash::HashMap;
use xqview_algebra::deeper;
use xqview_xdm::{Aim, DocumentId, Error, Item, PendingUpdates, Result, Side, Source, SourceNode};

use crate::action::Outcome;
use crate::changes::{self, Changes, at, parent_of};
use crate::events::{Event, Finder};
use crate::guard::Guard;
use crate::index::Index;
use crate::{Action, Host, Trigger, trace};

/// How many bytes the documents may gain from when triggers start to fire each other. Copies that double in size
/// would use up the memory long before the other limits are met. Payloads get as many.
const MAX_GROWTH: usize = 512 << 20;

pub(crate) struct Cascade<'c> {
    pub(crate) source: &'c mut Source,
    pub(crate) ranked: &'c [Arc<Trigger>],
    pub(crate) host: &'c Host<'c>,
    index: &'c mut Index,
    /// The ranks of the triggers whose actions are running, outermost first. An error leaves it as it was then.
    chain: Vec<usize>,
    /// One for each statement whose `BEFORE` triggers are running.
    pub(crate) guards: Vec<Rc<Guard>>,
    /// The number of steps so far.
    pub(crate) steps: usize,
    /// The number of actions that have changed something.
    pub(crate) updates: usize,
    actions: Vec<Action>,
    /// It is made when the first trigger fires.
    books: Option<Box<Books>>,
}

#[derive(Default)]
pub(crate) struct Books {
    /// The parents whose children running statements have still to show, each with the number of those statements.
    /// Text is not merged there: it could join across a hidden node, or swallow an event's node.
    held: HashMap<SourceNode, usize>,
    /// Where text is merged when the transaction ends.
    pub(crate) seams: Vec<SourceNode>,
    /// What counts against [`crate::Limits::count`].
    count: usize,
    /// The bytes that documents had when a trigger's trigger first changed them.
    sizes: HashMap<DocumentId, usize>,
    /// The bytes of the queued payloads.
    payloads: usize,
    started: Option<Instant>,
    /// For the trace: each event's node as it lay when it was found, with its siblings all there.
    paths: HashMap<SourceNode, String>,
}

impl Books {
    pub(crate) fn hold(&mut self, parent: SourceNode) {
        *self.held.entry(parent).or_default() += 1;
    }

    pub(crate) fn release(&mut self, parent: SourceNode) {
        if let Some(count @ 2..) = self.held.remove(&parent) {
            self.held.insert(parent, count - 1);
        }
    }
}

impl<'c> Cascade<'c> {
    pub(crate) fn new(
        source: &'c mut Source,
        ranked: &'c [Arc<Trigger>],
        index: &'c mut Index,
        host: &'c Host<'c>,
    ) -> Cascade<'c> {
        let (chain, guards, actions) = Default::default();
        Cascade { source, ranked, host, index, chain, guards, steps: 0, updates: 0, actions, books: None }
    }

    pub(crate) fn books(&mut self) -> &mut Books {
        self.books.get_or_insert_default()
    }

    /// Runs the triggers of the changes that are staged, which are the only ones. On failure all is rolled back.
    pub(crate) fn run(mut self, changes: &mut Changes) -> Result<Vec<Action>> {
        if let Err(error) = self.statement(changes) {
            self.source.rollback();
            return Err(self.explain(error));
        }
        if let Some(books) = self.books {
            merge_text(self.source, books.seams);
        }
        Ok(self.actions)
    }

    /// The place of an error in a trigger goes into its message, as the caller gives it the place of the statement.
    fn explain(&self, error: Error) -> Error {
        let Some(trigger) = self.chain.last().map(|&rank| &self.ranked[rank]) else { return error };
        let mut context = format!("in the trigger {} at {}", trigger.name(), trigger.place_of(&error));
        if self.chain.len() > 1 {
            let names: Vec<_> = self.chain.iter().map(|&rank| self.ranked[rank].name()).collect();
            context += &format!(", by the chain {}", trace::chain(&names));
        }
        Error::named(error.name(), format!("{} ({context})", error.message()), Default::default())
    }

    /// The paper's `EXECUTE_STATEMENT`, for changes that have just been staged.
    fn statement(&mut self, changes: &mut Changes) -> Result<()> {
        changes::drop_shadowed(self.source, changes);
        let (mut events, is_outermost) = (Vec::new(), self.chain.is_empty());
        self.find(Side::New, Side::New, changes, &mut events)?;
        if is_outermost {
            // The source's old side is the state before this statement, so nothing need be taken back to read it.
            self.find(Side::Old, Side::Old, changes, &mut events)?;
            if events.is_empty() && !self.host.is_exhaustive {
                documents_of(changes).for_each(|document| self.source.tree_mut(document).merge_text());
                return Ok(());
            }
        }
        let mut seams = Vec::new();
        for document in documents_of(changes) {
            seams.extend(self.source.tree_mut(document).take_seams().map(|id| SourceNode { document, id }));
        }
        changes::undo(self.source, changes);
        if !is_outermost {
            self.find(Side::Old, Side::New, changes, &mut events)?;
        }
        if events.is_empty() && !self.host.is_exhaustive {
            changes::redo(self.source, changes);
            self.trace(|source| trace::first_step(source, changes));
        } else {
            let parents: Vec<_> = changes.iter().filter_map(|change| parent_of(self.source, change.0)).collect();
            parents.iter().for_each(|&parent| self.books().hold(parent));
            self.expand(std::mem::take(changes), events)?;
            parents.into_iter().for_each(|parent| self.books().release(parent));
        }
        let books = self.books.get_or_insert_default();
        let is_held =
            |seam: &mut _| parent_of(self.source, *seam).is_some_and(|parent| books.held.contains_key(&parent));
        books.seams.extend(seams.extract_if(.., is_held));
        merge_text(self.source, seams);
        Ok(())
    }

    /// Adds the events on one `side` of the changes, which is what the source's side `read` has.
    fn find(&mut self, side: Side, read: Side, changes: &Changes, events: &mut Vec<Event>) -> Result<()> {
        let (snapshot, known) = (self.source.snapshot(read), events.len());
        if let Err((rank, error)) =
            Finder::new(self.ranked, self.index, self.host, snapshot).find(side, changes, events)
        {
            self.chain.push(rank);
            return Err(error);
        }
        if self.host.trace.is_some() {
            let paths = events[known..].iter().map(|event| (event.node, trace::path_in(snapshot, event.node)));
            self.books.get_or_insert_default().paths.extend(paths);
        }
        Ok(())
    }

    /// The paper's `PROCESS_TRIGGER`, for these events of one trigger and their old and new nodes.
    pub(crate) fn fire(&mut self, events: &[Event], nodes: [Vec<Item>; 2]) -> Result<()> {
        let trigger = &self.ranked[events[0].rank];
        self.chain.push(events[0].rank);
        self.check_limits(1)?;
        let outcome = trigger.consider(self.source.snapshot(Side::New), self.host, nodes, |holds| {
            self.trace_at(2 * self.chain.len() - 1, |_| {
                let path = |event: &Event| self.books.as_ref()?.paths.get(&event.node).cloned();
                let nodes = trace::list(events.iter(), |event| path(event).unwrap_or_default());
                format!("{} {} for {nodes}", if holds { "fire" } else { "skip" }, trigger.name())
            });
        })?;
        match outcome {
            Outcome::Declined => {}
            Outcome::Updates(pending) => deeper(|| self.act(pending))?,
            Outcome::External(action) => {
                self.books().payloads += action.payload.len();
                self.actions.push(action);
                self.check_limits(0)?;
            }
        }
        self.chain.pop();
        Ok(())
    }

    fn act(&mut self, mut pending: PendingUpdates) -> Result<()> {
        let (source, books, mut verdict) = (&*self.source, self.books.get_or_insert_default(), Ok(()));
        pending.retain(|target, aim| {
            let changed = if aim == Aim::Beside { parent_of(source, target).unwrap_or(target) } else { target };
            if verdict.is_ok() {
                verdict = self.guards.iter().try_for_each(|guard| guard.check(source, changed, aim));
            }
            if self.chain.len() > 1 {
                books.sizes.entry(target.document).or_insert_with(|| source.tree(target.document).memory());
            }
            // An update of a node that is gone has no effect, like one of a constructed node.
            at(source, changed).exists()
        });
        verdict?;
        let mut changes = Changes::new();
        pending.stage_noting(self.source, &mut changes)?;
        if changes.is_empty() {
            return Ok(());
        }
        self.updates += 1;
        self.check_limits(changes.len())?;
        self.statement(&mut changes)
    }

    /// What a statement fires by itself is bounded by its size, so only what actions fire is counted.
    fn check_limits(&mut self, work: usize) -> Result<()> {
        let (books, limits) = (self.books.get_or_insert_default(), self.host.limits);
        books.count += if self.chain.len() > 1 { work } else { 0 };
        let growth =
            books.sizes.iter().map(|(&document, &size)| self.source.tree(document).memory().saturating_sub(size));
        let cause = match self.host.environment.budget.time {
            _ if self.chain.len() > limits.depth => format!("fired each other more than {} deep", limits.depth),
            _ if books.count > limits.count => format!("cascaded into more than {} firings and changes", limits.count),
            _ if growth.sum::<usize>() > MAX_GROWTH => format!("added more than {} MiB", MAX_GROWTH >> 20),
            _ if books.payloads > MAX_GROWTH => format!("queued more than {} MiB of payloads", MAX_GROWTH >> 20),
            Some(time) if books.started.get_or_insert_with(Instant::now).elapsed() > time => {
                format!("ran past the time limit of {time:?}")
            }
            _ => return Ok(()),
        };
        Err(Error::engine("limit", format!("the triggers {cause}, so the statement was undone")))
    }

    /// Reports a line about the innermost statement.
    pub(crate) fn trace(&self, line: impl FnOnce(&Source) -> String) {
        self.trace_at(2 * self.chain.len(), line);
    }

    fn trace_at(&self, level: usize, line: impl FnOnce(&Source) -> String) {
        /// Deeper levels would push the words off the screen.
        const DEEPEST: usize = 32;
        if let Some(trace) = self.host.trace {
            trace(&("  ".repeat(level.min(DEEPEST)) + &line(self.source)));
        }
    }
}

fn documents_of(changes: &Changes) -> impl Iterator<Item = DocumentId> {
    changes.chunk_by(|a, b| a.0.document == b.0.document).map(|chunk| chunk[0].0.document)
}

fn merge_text(source: &mut Source, mut seams: Vec<SourceNode>) {
    seams.sort_unstable();
    seams.dedup();
    for chunk in seams.chunk_by(|a, b| a.document == b.document) {
        source.tree_mut(chunk[0].document).merge_text_at(chunk.iter().map(|seam| seam.id));
    }
}
