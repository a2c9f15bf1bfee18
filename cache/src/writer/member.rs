//! How a server that shares its log with others joins it and follows it.
//!
//! The store is then only a copy, which spares a restart from fetching everything.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::Sender;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use bytes::Bytes;
use xqview_maintainer::Result;
use xqview_maintainer::internal::error;

use super::contest::{Contest, append};
use super::{Message, Pending, TICK, Writer};
use crate::checkpoint::{Checkpoint, Manifest};
use crate::code::codes;
use crate::record::{Change, Entry, Mark, Record};
use crate::write::Request;
use crate::{SharedLog, Write};

/// How long the log may send nothing to a server that is catching up.
const PATIENCE: Duration = Duration::from_secs(60);
/// How often a checkpoint is offered to the log, and the pause between tries.
const UPLOADS: usize = 10;
const UPLOAD_PAUSE: Duration = Duration::from_secs(2);
/// Another server takes the outbox over when its sender has been silent this long.
const LEASE: Duration = Duration::from_secs(6);

pub(super) struct Member {
    pub(super) log: Arc<dyn SharedLog>,
    messages: Sender<Message>,
    /// The log that the state's position is in.
    identity: Option<String>,
    phase: Phase,
    pub(super) contest: Contest,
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

impl Member {
    pub(super) fn new(log: Arc<dyn SharedLog>, messages: Sender<Message>) -> Member {
        let now = Instant::now();
        Member {
            log,
            messages,
            identity: None,
            phase: Phase::Apart(now),
            contest: Contest::default(),
            unstored: Default::default(),
            stored_at: now,
            courier_seen: now,
            uploading: None,
        }
    }
}

impl Writer {
    pub(super) fn member(&mut self) -> &mut Member {
        self.member.as_mut().expect("only a member's writer gets here")
    }

    pub(super) fn position(&self) -> u64 {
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
            } else if self.member().phase != Phase::Following || progress.1.elapsed() > PATIENCE {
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
            if append(&*log, &entry, entry.to_bytes()?)? > 1 {
                return Err(refusal());
            }
        }
        let mut state = shared.write();
        (state.ledger.position, state.ledger.last_entry, state.ledger.unsaved) = (0, Mark::default(), 0);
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

    fn follow_entry(&mut self, position: u64, mut bytes: Bytes) -> Result<()> {
        let last = self.shared.read().ledger.last_entry;
        let mut entry = Entry::read(&bytes, last)?;
        if let Some(name) = &entry.object {
            match self.member().log.object(name) {
                Ok(whole) => (entry, bytes) = (Entry::read(&whole, last)?, whole),
                // A checkpoint may have taken its place.
                Err(error) => return self.skip_to(position).map_err(|_| error),
            }
        }
        self.apply(&entry, position, bytes.len())?;
        self.judge(&entry);
        self.applied(&entry, position, bytes);
        Ok(())
    }

    /// What a member does after any entry.
    pub(super) fn applied(&mut self, entry: &Entry, position: u64, bytes: Bytes) {
        let (courier, is_own) = (self.shared.read().ledger.courier, entry.author == self.shared.author);
        let (member, now) = (self.member(), Instant::now());
        member.unstored.0.push(bytes);
        member.unstored.1 = position;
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
        self.member().contest = Contest::default();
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
            let backup = checkpoint.and_then(|checkpoint| checkpoint.to_backup()).map(Bytes::from);
            for _ in 0..UPLOADS {
                let saved = backup.clone().and_then(|backup| log.save_checkpoint(position, backup));
                *shared.upload_fault.lock() = saved.as_ref().err().map(|it| format!("the log is not trimmed: {it}"));
                // After the last try the log stays whole until the next checkpoint.
                if saved.is_ok() || shared.is_closing.load(Relaxed) {
                    break;
                }
                std::thread::sleep(UPLOAD_PAUSE);
            }
        }));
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
        if matches!(member.phase, Phase::Apart(time) if time <= now) && !self.shared.is_closing.load(Relaxed) {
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
