//! The writer of a server that shares its log with others.
//!
//! It appends a batch on condition that the log has not moved since the batch was run. If it has, the batch is undone,
//! the others' entries are applied, and the batch runs again. The store is only a copy, which spares a restart from
//! fetching everything.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::Sender;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use bytes::Bytes;
use xqview_maintainer::internal::error;
use xqview_maintainer::{Error, Result};

use super::{Message, Pending, TICK, Writer};
use crate::checkpoint::{Checkpoint, Manifest};
use crate::code::codes;
use crate::record::{Change, Entry, Record};
use crate::write::Request;
use crate::{Receipt, SharedLog, Write};

/// How long a write may wait for the log to answer. It covers the election of a new leader.
const PATIENCE: Duration = Duration::from_secs(15);
/// How long a refused batch waits for the entry that took its place, before it asks the log again.
const WAIT: Duration = Duration::from_millis(500);
/// After this many conflicts in a row, the server asks the others to let it go next.
const LOSSES: u32 = 3;
/// Another server takes the outbox over when its sender has been silent this long.
const LEASE: Duration = Duration::from_secs(6);

/// The answers that writes, by their serial numbers, have if an entry is in the log.
type Answers = Vec<(u64, Result<Receipt>)>;

pub(super) struct Member {
    log: Arc<dyn SharedLog>,
    messages: Sender<Message>,
    /// The log that the state's position is in.
    identity: Option<String>,
    phase: Phase,
    /// Entries whose append was not answered, by their ids. All follow the state's position, so one at most is there.
    doubts: Vec<(u64, Answers)>,
    losses: u32,
    /// A server that asked to go next, and until when it may.
    turn: Option<(u64, Instant)>,
    /// Applied entries that the store does not have yet, and the position of the last.
    unstored: (Vec<Bytes>, u64),
    stored_at: Instant,
    /// When the outbox was last empty, or its sender last wrote.
    courier_seen: Instant,
    uploading: Option<JoinHandle<()>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    /// It tries to join again at this time.
    Apart(Instant),
    Following,
    /// The log does not continue this server's state.
    Halted,
}

fn unavailable(cause: impl std::fmt::Display) -> Error {
    error(codes::UNAVAILABLE, format!("this server takes no writes: {cause}"))
}

impl Member {
    pub(super) fn new(log: Arc<dyn SharedLog>, messages: Sender<Message>) -> Member {
        let now = Instant::now();
        Member {
            log,
            messages,
            identity: None,
            phase: Phase::Apart(now),
            doubts: Vec::new(),
            losses: 0,
            turn: None,
            unstored: Default::default(),
            stored_at: now,
            courier_seen: now,
            uploading: None,
        }
    }
}

impl Writer {
    fn member(&mut self) -> &mut Member {
        self.member.as_mut().expect("only a member's writer gets here")
    }

    fn position(&self) -> u64 {
        self.shared.read().ledger.position
    }

    pub(super) fn log_identity(&self) -> Option<&str> {
        self.member.as_ref()?.identity.as_deref()
    }

    /// Joins the cluster at the start. A store that has been in it is served even if that fails, and the status says why.
    pub(super) fn join_first(&mut self, identity: Option<String>) -> Result<()> {
        let Some(member) = &mut self.member else { return Ok(()) };
        let is_known = identity.is_some();
        member.identity = identity;
        self.join().or_else(|error| if is_known { Ok(()) } else { Err(error) })
    }

    fn join(&mut self) -> Result<()> {
        self.catch_up().inspect_err(|error| {
            if error.code() == codes::UNAVAILABLE && self.member().phase != Phase::Halted {
                self.part(error.message());
            } else {
                self.halt(error.message());
            }
        })
    }

    fn catch_up(&mut self) -> Result<()> {
        let log = self.member().log.clone();
        let identity = log.identity()?;
        match self.log_identity() {
            None => self.enter(identity)?,
            Some(known) if known == identity => {}
            Some(_) => return Err(error(codes::STORE, "the shared log is not the one that this store has followed")),
        }
        let (head, position) = (log.head()?, self.position());
        if head < position {
            let message = format!("the shared log ends at {head}, and this store has applied {position} of it");
            // A new leader may still be applying them.
            return Err(error(codes::UNAVAILABLE, message));
        }
        let messages = self.member().messages.clone();
        log.follow(position, Arc::new(move |position, bytes| drop(messages.send(Message::Entry(position, bytes)))));
        self.member().phase = Phase::Following;
        let mut progress = (position, Instant::now());
        while progress.0 < head {
            self.receive(TICK);
            if self.position() > progress.0 {
                progress = (self.position(), Instant::now());
            } else if self.member().phase != Phase::Following || progress.1.elapsed() > 4 * PATIENCE {
                let fault = self.shared.log_fault.lock().clone();
                let code = if self.member().phase == Phase::Halted { codes::STORE } else { codes::UNAVAILABLE };
                return Err(error(code, fault.unwrap_or_else(|| "the shared log sends no entries".into())));
            }
        }
        *self.shared.log_fault.lock() = None;
        Ok(())
    }

    /// Becomes a member of a log for the first time. What the store holds becomes the content of an empty log.
    fn enter(&mut self, identity: String) -> Result<()> {
        let (shared, log) = (self.shared.clone(), self.member().log.clone());
        if shared.version() > 0 {
            let refusal = || {
                let cause = "the store has content of its own, and only a cluster with none can take it over";
                error(codes::STORE, format!("{cause}; join with an empty folder, or restore a backup into the cluster"))
            };
            if log.head()? > 0 || shared.only().is_some() {
                return Err(refusal());
            }
            let backup = Checkpoint::of(&shared.read(), &Manifest::default())?.to_backup()?.into();
            let record = Record { version: shared.version() + 1, key: None, change: Change::Restore { backup } };
            let entry =
                Entry { id: fastrand::u64(1..), author: shared.author, records: vec![record], ..Entry::default() };
            if !log.append(Some(0), entry.to_bytes()?)? {
                return Err(refusal());
            }
        }
        let mut state = shared.write();
        (state.ledger.position, state.ledger.last_entry, state.ledger.unsaved) = (0, 0, 0);
        drop(state);
        self.member().identity = Some(identity);
        self.member().unstored.0.clear();
        self.checkpoint_now(true)
    }

    fn part(&mut self, cause: &str) {
        self.member().phase = Phase::Apart(Instant::now() + Duration::from_secs(1));
        *self.shared.log_fault.lock() = Some(cause.to_owned());
    }

    fn halt(&mut self, cause: &str) {
        self.member().phase = Phase::Halted;
        *self.shared.log_fault.lock() = Some(cause.to_owned());
    }

    /// Takes what the log has at a position.
    pub(super) fn follow(&mut self, position: u64, bytes: Option<Bytes>) {
        let own = self.position();
        if position <= own || self.member().phase != Phase::Following {
            return;
        }
        let followed = match bytes {
            Some(bytes) if position == own + 1 => self.follow_entry(position, bytes),
            None => self.skip_to(position),
            Some(bytes) => self.skip_to(position - 1).map(|()| self.follow(position, Some(bytes))),
        };
        match followed {
            Err(error) if error.code() == codes::UNAVAILABLE => self.part(error.message()),
            Err(error) => self.halt(&format!("entry {position} of the shared log does not apply: {}", error.message())),
            Ok(()) => {}
        }
    }

    fn follow_entry(&mut self, position: u64, bytes: Bytes) -> Result<()> {
        let entry = Entry::at(position, &bytes)?;
        if !entry.records.is_empty() && entry.previous != self.shared.read().ledger.last_entry {
            return Err(error(codes::STORE, "it follows another entry than this server has, so the log has lost some"));
        }
        self.apply(&entry, position, bytes.len())?;
        let mut doubts = std::mem::take(&mut self.member().doubts).into_iter();
        for (serial, outcome) in doubts.find(|doubt| doubt.0 == entry.id).into_iter().flat_map(|doubt| doubt.1) {
            let place = self.queue.iter().position(|pending| pending.serial == serial);
            place.and_then(|place| self.queue.remove(place)).into_iter().for_each(|it| it.answer(outcome.clone()));
        }
        self.applied(&entry, position, bytes);
        Ok(())
    }

    /// What a member does after any entry.
    fn applied(&mut self, entry: &Entry, position: u64, bytes: Bytes) {
        let (courier, is_own) = (self.shared.read().ledger.courier, entry.author == self.shared.author);
        let (member, now) = (self.member(), Instant::now());
        member.unstored.0.push(bytes);
        member.unstored.1 = position;
        member.doubts.clear();
        member.turn.take_if(|turn| turn.0 == entry.author || turn.1 <= now);
        if entry.turn > 0 {
            member.turn.get_or_insert((entry.author, now + Duration::from_millis(entry.turn.into())));
        }
        if entry.author == courier {
            member.courier_seen = now;
        }
        if is_own && entry.promises_checkpoint {
            self.upload(position);
        }
    }

    /// Goes on from the log's checkpoint, as the entries up to `position` are trimmed.
    fn skip_to(&mut self, position: u64) -> Result<()> {
        let checkpoint = self.member().log.checkpoint()?.map(|backup| Checkpoint::from_backup(&backup)).transpose()?;
        let Some(checkpoint) = checkpoint.filter(|checkpoint| checkpoint.manifest.ledger.position >= position) else {
            return Err(error(
                codes::UNAVAILABLE,
                format!("the shared log has neither entry {position} nor a checkpoint"),
            ));
        };
        self.install(checkpoint.load(&self.shared)?);
        self.give_up("this server fell behind the shared log", |_| true);
        self.member().unstored.0.clear();
        // If this fails, the status says so, and a restart fetches the checkpoint again.
        let _ = self.checkpoint_now(true);
        Ok(())
    }

    fn upload(&mut self, position: u64) {
        let (shared, log) = (self.shared.clone(), self.member().log.clone());
        let checkpoint = Checkpoint::of(&shared.read(), &Manifest::default());
        let earlier = self.member().uploading.take();
        self.member().uploading = Some(std::thread::spawn(move || {
            earlier.map(JoinHandle::join);
            // If this fails, the log stays whole until the next one.
            let _ = checkpoint.and_then(|checkpoint| log.save_checkpoint(position, checkpoint.to_backup()?.into()));
        }));
    }

    /// Refuses the queued writes that are in doubt and that `chosen` picks.
    fn give_up(&mut self, cause: &str, chosen: impl Fn(&Pending) -> bool) {
        let doubts = &self.member.as_ref().map(|member| &member.doubts[..]).unwrap_or_default();
        let is_in_doubt = |pending: &Pending| doubts.iter().flat_map(|doubt| &doubt.1).any(|it| it.0 == pending.serial);
        let message =
            format!("{cause}, and the write may have been applied or not; repeat it with its idempotency key");
        let count = self.queue.iter().take_while(|pending| is_in_doubt(pending) && chosen(pending)).count();
        self.queue.drain(..count).for_each(|pending| pending.answer(Err(error(codes::UNAVAILABLE, &*message))));
    }

    /// Tries once to commit a batch to the shared log.
    pub(super) fn commit_shared(&mut self) {
        let (shared, log) = (self.shared.clone(), self.member().log.clone());
        let outage = shared.log_fault.lock().clone().or_else(|| log.outage());
        let is_late = |pending: &Pending| outage.is_some() || pending.arrived.elapsed() > PATIENCE;
        if self.queue.front().is_some_and(is_late) {
            let cause = outage.as_deref().unwrap_or("the shared log did not take the write in time");
            self.give_up(cause, is_late);
            let late = self.queue.iter().take_while(|pending| is_late(pending)).count();
            return self.queue.drain(..late).for_each(|pending| pending.answer(Err(unavailable(cause))));
        }
        let turn = self.member().turn.filter(|turn| turn.0 != shared.author);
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
        let (after, id, cost, sent) = (batch.entry.after, batch.entry.id, batch.cost, Instant::now());
        let bytes = match encoded {
            Ok(bytes) => bytes,
            Err(error) => return self.queue.drain(..batch.undo().len()).for_each(|it| it.answer(Err(error.clone()))),
        };
        // Writes that change nothing are answered only if they were run at the head.
        let taken =
            bytes.clone().map_or_else(|| log.head().map(|head| head == after), |it| log.append(Some(after), it));
        if matches!(taken, Ok(true)) {
            let entry = Entry { records: Vec::new(), ..batch.entry };
            self.finish(batch, bytes.as_ref().map_or(0, Bytes::len));
            self.member().losses = 0;
            return bytes.into_iter().for_each(|bytes| self.applied(&entry, after + 1, bytes));
        }
        let answers = self.queue.iter().map(|pending| pending.serial).zip(batch.undo()).collect();
        // Even a refusal may answer a repeat that the client library made of an append that went through.
        self.member().doubts.extend(bytes.map(|_| (id, answers)));
        if taken.is_ok() {
            self.lose(cost + sent.elapsed());
        }
        let started = Instant::now();
        while self.position() == after && started.elapsed() < WAIT {
            self.receive(WAIT.saturating_sub(started.elapsed()));
        }
    }

    /// A slow batch, or a server far from the log, would lose every time to quicker ones.
    fn lose(&mut self, cost: Duration) {
        let author = self.shared.author;
        self.shared.tally.conflicts.fetch_add(1, Relaxed);
        let member = self.member();
        member.losses += 1;
        if member.losses.is_multiple_of(LOSSES) {
            let turn = (2 * cost + Duration::from_millis(20) * member.losses).min(PATIENCE / 2).as_millis() as u32;
            // If this fails, the next loss asks again.
            let _ = Entry { author, turn, ..Entry::default() }.to_bytes().and_then(|it| member.log.append(None, it));
        }
    }

    pub(super) fn tend_membership(&mut self) {
        let (shared, now) = (self.shared.clone(), Instant::now());
        let state = shared.read();
        let (unsent, courier) = (state.ledger.outbox().len(), state.ledger.courier);
        drop(state);
        shared.tally.outbox.store(unsent as u64, Relaxed);
        let Some(member) = &mut self.member else { return };
        if unsent == 0 {
            member.courier_seen = now;
        }
        let silence = if courier == shared.author { LEASE / 3 } else { LEASE };
        if member.phase == Phase::Following && member.courier_seen.elapsed() > silence {
            member.courier_seen = now;
            self.queue.push_back(Pending::new(&shared, Write::new(0, Request::Settle(Vec::new())), Box::new(drop)));
        }
        if matches!(member.phase, Phase::Apart(time) if time <= now) && !self.is_closing {
            // The status says why it failed.
            let _ = self.join();
        }
        if self.member().stored_at.elapsed() > TICK {
            self.store_entries();
        }
    }

    fn store_entries(&mut self) {
        let (Some(store), Some(member)) = (&self.store, &mut self.member) else { return };
        member.stored_at = Instant::now();
        let entries = std::mem::take(&mut member.unstored.0);
        if !entries.is_empty() {
            // After a failure the store's log has a gap, at which a restart turns to the shared one.
            *self.shared.store_fault.lock() =
                store.append(member.unstored.1, &entries).err().map(|it| it.message().into());
        }
    }

    pub(super) fn leave(&mut self) {
        self.store_entries();
        self.member.as_mut().and_then(|member| member.uploading.take()).map(JoinHandle::join);
    }
}
