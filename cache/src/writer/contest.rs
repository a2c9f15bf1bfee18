//! Committing to a log that others append to as well.
//!
//! An entry counts on condition that no other with records has come since the one that its author last applied. If one
//! has, the batch is undone, the others' entries are applied, and the batch runs again.
//!
//! The log's readers check that condition, and the log takes every entry. JetStream could check it, but in NATS 2.9 a
//! replica that restarts after it has refused such messages ends up with other content than its peers.

use std::collections::HashSet;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use bytes::Bytes;
use xqview_maintainer::Result;
use xqview_maintainer::internal::error;

use super::batch::Batch;
use super::{Pending, TICK, Writer};
use crate::code::codes;
use crate::record::Entry;
use crate::{Receipt, SharedLog};

/// How long a write may wait for the log to answer. It covers the election of a new leader.
const PATIENCE: Duration = Duration::from_secs(15);
/// How long a batch waits to learn whether it counts, before it runs again.
const WAIT: Duration = Duration::from_millis(500);
/// A server asks the others to let it go next after this many conflicts in a row, or one that wasted this long.
const LOSSES: u32 = 3;
const COSTLY: Duration = Duration::from_millis(50);

/// The answers that writes, by their serial numbers, have if an entry counts.
type Answers = Vec<(u64, Result<Receipt>)>;

#[derive(Default)]
pub(super) struct Contest {
    /// Own entries that may yet count, by their ids. All have the same condition, so one at most does.
    doubts: Vec<(u64, Answers)>,
    losses: u32,
    /// A server that asked to go next, and until when it may.
    turn: Option<(u64, Instant)>,
    /// A time, and where the log ended no sooner than that.
    head: Option<(Instant, u64)>,
}

/// Appends an entry that encodes to `bytes`, and gives its position.
pub(super) fn append(log: &dyn SharedLog, entry: &Entry, bytes: Bytes) -> Result<u64> {
    if bytes.len() <= log.max_entry() {
        return log.append(bytes);
    }
    let object = Some(log.put_object(entry.previous.position, bytes)?);
    log.append(Entry { object, ..entry.head() }.to_bytes()?)
}

impl Writer {
    fn contest(&mut self) -> &mut Contest {
        &mut self.member().contest
    }

    /// Tries once to commit a batch.
    pub(super) fn commit_shared(&mut self) {
        let (shared, log) = (self.shared.clone(), self.member().log.clone());
        let outage = shared.log_fault.lock().clone().or_else(|| log.outage());
        let is_late = |pending: &Pending| outage.is_some() || pending.arrived.elapsed() > PATIENCE;
        if self.queue.front().is_some_and(is_late) {
            let cause = outage.as_deref().unwrap_or("the shared log did not take the write in time");
            self.give_up(cause, is_late);
            let late = self.queue.iter().take_while(|pending| is_late(pending)).count();
            let refusal = error(codes::UNAVAILABLE, format!("the write was not applied: {cause}"));
            return self.queue.drain(..late).for_each(|pending| pending.answer(Err(refusal.clone())));
        }
        let turn = self.contest().turn.filter(|turn| turn.0 != shared.author);
        if let Some(left) = turn.and_then(|turn| turn.1.checked_duration_since(Instant::now())) {
            return self.receive(left.min(TICK));
        }
        let mut batch = self.prepare_batch(&shared);
        let encoded = batch.encode().and_then(|bytes| {
            let size = bytes.as_ref().map_or(0, |bytes| bytes.len() as u64);
            let is_due = batch.unsaved + size >= shared.options.log_bound(self.checkpoints.size);
            batch.entry.promises_checkpoint = is_due && shared.only().is_none();
            if batch.entry.promises_checkpoint { batch.encode() } else { Ok(bytes) }
        });
        match encoded {
            Ok(Some(bytes)) => self.contend(&*log, batch, bytes),
            Ok(None) => self.confirm(&*log, batch),
            Err(error) => self.queue.drain(..batch.undo().len()).for_each(|it| it.answer(Err(error.clone()))),
        }
    }

    fn contend(&mut self, log: &dyn SharedLog, batch: Batch<'_>, bytes: Bytes) {
        let (head, after, started) = (batch.entry.head(), batch.after, Instant::now());
        let position = append(log, &batch.entry, bytes.clone());
        if position == Ok(after + 1) {
            self.finish(batch, bytes.len());
            *self.contest() = Contest::default();
            return self.applied(&head, after + 1, bytes);
        }
        let cost = batch.cost + started.elapsed();
        let answers = self.queue.iter().map(|pending| pending.serial).zip(batch.undo()).collect();
        self.contest().doubts.push((head.id, answers));
        self.contest().losses += 1;
        self.receive_until(|writer| writer.contest().doubts.is_empty());
        let Contest { ref doubts, losses, .. } = *self.contest();
        if doubts.is_empty() && losses > 0 {
            self.shared.tally.conflicts.fetch_add(1, Relaxed);
            // A slow batch, or a server far from the log, would lose every time to quicker ones.
            if losses.is_multiple_of(LOSSES) || cost > COSTLY {
                let turn = (2 * cost + Duration::from_millis(20) * losses).min(PATIENCE / 2).as_millis() as u32;
                let asked =
                    Entry { author: head.author, turn, ..Entry::default() }.to_bytes().and_then(|it| log.append(it));
                // Whatever was appended before the request has to be applied first.
                self.receive_until(|writer| asked.as_ref().map_or(true, |&position| writer.position() >= position));
            }
        }
    }

    /// Answers writes that change nothing, if they ran on all that was acknowledged anywhere before they arrived.
    fn confirm(&mut self, log: &dyn SharedLog, batch: Batch<'_>) {
        let arrived = self.queue.iter().take(batch.len()).map(|pending| pending.arrived).max();
        if self.contest().head.is_none_or(|(asked, _)| Some(asked) < arrived) {
            let asked = Instant::now();
            self.contest().head = log.head().ok().map(|head| (asked, head));
        }
        let head = self.contest().head.map_or(u64::MAX, |(_, head)| head);
        if batch.after >= head {
            return self.finish(batch, 0);
        }
        batch.undo();
        self.receive_until(|writer| writer.position() >= head);
    }

    fn receive_until(&mut self, mut holds: impl FnMut(&mut Writer) -> bool) {
        let started = Instant::now();
        while !holds(self) && started.elapsed() < WAIT {
            self.receive(WAIT.saturating_sub(started.elapsed()));
        }
    }

    /// Draws the consequences of an entry that was just applied from the log.
    pub(super) fn judge(&mut self, entry: &Entry) {
        let (contest, now) = (self.contest(), Instant::now());
        contest.turn.take_if(|turn| turn.0 == entry.author || turn.1 <= now);
        if entry.records.is_empty() {
            let asked = (entry.turn > 0).then(|| (entry.author, now + Duration::from_millis(entry.turn.into())));
            contest.turn = contest.turn.or(asked);
            return;
        }
        let Some((_, answers)) = std::mem::take(&mut contest.doubts).into_iter().find(|doubt| doubt.0 == entry.id)
        else {
            return;
        };
        contest.losses = 0;
        self.shared.tally.count(entry);
        for (serial, outcome) in answers {
            let place = self.queue.iter().position(|pending| pending.serial == serial);
            if let Some(pending) = place.and_then(|place| self.queue.remove(place)) {
                pending.answer(outcome);
            }
        }
    }

    /// Refuses the writes at the front of the queue that are in doubt and that `chosen` picks.
    pub(super) fn give_up(&mut self, cause: &str, chosen: impl Fn(&Pending) -> bool) {
        let in_doubt: HashSet<_> = self.contest().doubts.iter().flat_map(|doubt| &doubt.1).map(|it| it.0).collect();
        let count = self.queue.iter().take_while(|it| in_doubt.contains(&it.serial) && chosen(it)).count();
        let message = format!("the write may have been applied or not, so repeat it with its idempotency key: {cause}");
        self.queue.drain(..count).for_each(|pending| pending.answer(Err(error(codes::UNAVAILABLE, &*message))));
    }
}
