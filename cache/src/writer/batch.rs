//! Writes that go to the log together.
//!
//! Each statement must see those before it, so all but the last are applied before the batch is logged. The state stays
//! locked meanwhile, their lines are held back, and their inverses undo them if the log refuses the batch.

use std::time::{Duration, Instant};

use bytes::Bytes;
use parking_lot::RwLockWriteGuard;
use xqview_maintainer::Result;

use super::Writer;
use super::prepare::{Context, Prepared};
use crate::Receipt;
use crate::code::contained;
use crate::ledger::Ledger;
use crate::record::{Change, Entry, Updates};
use crate::shared::Shared;
use crate::state::{Made, State};
use crate::view::Lines;
use crate::write::Request;

/// A batch takes no more statements once it has this many, or has run this long.
const MAX_WRITES: usize = 512;
const MAX_TIME: Duration = Duration::from_millis(20);

pub(super) struct Batch<'s> {
    shared: &'s Shared,
    /// The last position that is applied.
    pub(super) after: u64,
    /// The bytes of the log since an entry promised a checkpoint.
    pub(super) unsaved: u64,
    pub(super) entry: Entry,
    /// One for each write at the front of the queue.
    outcomes: Vec<Result<Receipt>>,
    /// Held if any record is applied.
    state: Option<RwLockWriteGuard<'s, State>>,
    /// One for each record that is applied.
    inverses: Vec<Updates>,
    lines: Lines,
    made: Made,
    pub(super) cost: Duration,
}

impl Batch<'_> {
    /// How many writes it has.
    pub(super) fn len(&self) -> usize {
        self.outcomes.len()
    }

    /// The entry's bytes, unless there is nothing to log.
    pub(super) fn encode(&self) -> Result<Option<Bytes>> {
        (!self.entry.records.is_empty()).then(|| self.entry.to_bytes()).transpose()
    }

    /// Puts the state back as it was, and gives the answers that the writes would have had.
    pub(super) fn undo(mut self) -> Vec<Result<Receipt>> {
        if let Some(state) = &mut self.state {
            for inverse in self.inverses.iter().rev() {
                state.edit(inverse.iter(), 0, &mut self.lines, None).expect("an update's inverse fits its result");
            }
            // An instance's deltas there and back cancel out, unless it failed on the way.
            self.lines.iter().filter(|(_, line)| line.failure.is_some()).for_each(|(instance, _)| instance.close());
        }
        self.outcomes
    }
}

impl Writer {
    /// Runs the writes at the front of the queue: some statements, or one write of another kind.
    pub(super) fn prepare_batch<'s>(&mut self, shared: &'s Shared) -> Batch<'s> {
        let Ledger { position: after, last_entry: previous, unsaved, .. } = shared.read().ledger;
        let entry = Entry { id: fastrand::u64(1..), previous, author: shared.author, ..Entry::default() };
        let (outcomes, inverses, lines, made) = Default::default();
        let mut batch =
            Batch { shared, after, unsaved, entry, outcomes, state: None, inverses, lines, made, cost: Duration::ZERO };
        let mut started = Instant::now();
        for pending in self.queue.iter_mut().take(MAX_WRITES) {
            let is_statement = matches!(pending.write.request, Request::Update(_));
            if batch.outcomes.is_empty() && is_statement {
                (batch.state, started) = (Some(shared.write()), Instant::now());
            } else if !batch.outcomes.is_empty()
                && (!is_statement || batch.state.is_none() || started.elapsed() > MAX_TIME)
            {
                break;
            }
            if let (Some(state), Some(record)) = (&mut batch.state, batch.entry.records.get(batch.inverses.len()))
                && let Change::Edit { updates, .. } = &record.change
            {
                let applied = state.edit(updates.iter(), record.version, &mut batch.lines, Some(&mut batch.inverses));
                applied.expect("a record is tried before it is made");
            }
            let context = Context { shared, statements: &mut self.statements, earlier: &batch.entry.records };
            let prepared = contained(|| context.prepare(&mut pending.write, batch.state.as_deref_mut()));
            batch.outcomes.push(prepared.map(|Prepared { receipt, record, made }| {
                batch.entry.records.extend(record);
                batch.made = made;
                receipt
            }));
        }
        batch.state.take_if(|_| batch.inverses.is_empty());
        batch.cost = started.elapsed();
        batch
    }

    /// Applies the rest of a batch that the log has taken as `bytes` bytes, publishes it, and answers its writes.
    pub(super) fn finish(&mut self, batch: Batch<'_>, bytes: usize) {
        let Batch { shared, after, entry, outcomes, state, inverses, mut lines, mut made, cost, .. } = batch;
        if !entry.records.is_empty() {
            let (mut state, started) = (state.unwrap_or_else(|| shared.write()), Instant::now());
            if let Some(Request::PutDocument { parsed, .. }) = self.queue.front_mut().map(|it| &mut it.write.request) {
                made = parsed.take().map_or(Made::Nothing, Made::Document);
            }
            let (applied, last) = entry.records.split_at(inverses.len());
            applied.iter().for_each(|record| state.note(record, entry.author));
            if let Some(record) = last.first() {
                state
                    .apply(shared, record, entry.author, made, &mut lines)
                    .expect("a record is tried before it is made");
            }
            state.ledger.note_entry(&entry, after + 1, bytes);
            shared.publish(&mut state, lines);
            shared.tally.count(&entry);
            self.checkpoints.owe(bytes, cost + started.elapsed());
        }
        self.queue.drain(..outcomes.len()).zip(outcomes).for_each(|(pending, outcome)| pending.answer(outcome));
    }
}
