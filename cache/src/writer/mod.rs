//! The one thread that changes the state.

mod batch;
mod checkpoints;
mod contest;
mod member;
mod prepare;

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use bytes::Bytes;
use xqview_maintainer::Result;
use xqview_maintainer::internal::{SealedStatements, error};

use crate::code::{closed, codes, contained};
use crate::record::Entry;
use crate::shared::Shared;
use crate::state::{Made, State};
use crate::store::Store;
use crate::view::Lines;
use crate::{Receipt, Write};
use checkpoints::Checkpoints;
use member::Member;

/// How often an idle writer looks for chores.
const TICK: Duration = Duration::from_millis(250);

#[derive(Debug)]
pub(crate) enum Message {
    Write(Box<Pending>),
    /// What the shared log has at a position.
    Entry(u64, Option<Bytes>),
    Close,
}

type Answer = Box<dyn FnOnce(Result<Receipt>) + Send>;

/// A write that is not yet answered. Dropping it answers that the cache is closed.
pub(crate) struct Pending {
    shared: Arc<Shared>,
    write: Write,
    answer: Option<Answer>,
    serial: u64,
    arrived: Instant,
}

impl std::fmt::Debug for Pending {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.write.fmt(f)
    }
}

impl Pending {
    pub(crate) fn new(shared: &Arc<Shared>, write: Write, answer: Answer) -> Pending {
        static SERIAL: AtomicU64 = AtomicU64::new(0);
        shared.queued.fetch_add(1, Relaxed);
        let (serial, arrived) = (SERIAL.fetch_add(1, Relaxed), Instant::now());
        Pending { shared: shared.clone(), write, answer: Some(answer), serial, arrived }
    }

    fn answer(mut self, outcome: Result<Receipt>) {
        self.answer.take().into_iter().zip([outcome]).for_each(|(answer, outcome)| answer(outcome));
    }
}

impl Drop for Pending {
    fn drop(&mut self) {
        self.shared.queued.fetch_sub(1, Relaxed);
        self.answer.take().into_iter().for_each(|answer| answer(Err(closed())));
    }
}

pub(crate) struct Writer {
    shared: Arc<Shared>,
    store: Option<Arc<Store>>,
    inbox: Receiver<Message>,
    queue: VecDeque<Pending>,
    statements: SealedStatements,
    checkpoints: Checkpoints,
    member: Option<Member>,
}

impl Writer {
    /// Recovers the state from the store, and starts the thread.
    pub(crate) fn start(
        shared: Arc<Shared>,
        store: Option<Store>,
        messages: Sender<Message>,
        inbox: Receiver<Message>,
    ) -> Result<JoinHandle<Result<()>>> {
        let member = shared.membership.as_ref().map(|membership| Member::new(membership.log.clone(), messages));
        let (statements, checkpoints) = Default::default();
        let store = store.map(Arc::new);
        let mut writer = Writer { shared, store, inbox, queue: VecDeque::new(), statements, checkpoints, member };
        let (report, recovered) = mpsc::channel();
        let thread = std::thread::Builder::new().name("xqview-writer".into()).stack_size(16 << 20).spawn(move || {
            contained(|| writer.recover())?;
            let _ = report.send(());
            // Readers and health checks must learn of a writer that has stopped.
            contained(|| writer.run())
                .inspect_err(|error| *writer.shared.store_fault.lock() = Some(error.message().into()))
        });
        let thread = thread.map_err(|cause| error(codes::INTERNAL, format!("cannot start a thread: {cause}")))?;
        match recovered.recv() {
            Ok(()) => Ok(thread),
            Err(_) => Err(thread.join().ok().and_then(Result::err).unwrap_or_else(closed)),
        }
    }

    fn recover(&mut self) -> Result<()> {
        let Some(store) = self.store.clone() else { return self.join_first(None) };
        let manifest = store.manifest()?;
        let log = manifest.log.clone();
        if log.is_some() && self.member.is_none() {
            let message = "the store belongs to a cluster; serve it with --nats, or restore a backup into a new store";
            return Err(error(codes::STORE, message));
        }
        if manifest.only.as_deref() != self.shared.only() && log.is_some() {
            // It holds other documents than it now should, and the cluster has them all.
            return self.join_first(None);
        }
        self.checkpoints = Checkpoints::after(&manifest);
        let loaded = manifest.load(&self.shared, |blob| store.blob(blob))?;
        let mut position = loaded.ledger.position;
        self.install(loaded);
        while let Some(bytes) = store.replay(position + 1)? {
            position += 1;
            let last = self.shared.read().ledger.last_entry;
            let applied = Entry::read(&bytes, last).and_then(|entry| self.apply(&entry, position, bytes.len()));
            applied.map_err(|cause| store.damaged(&format!("entry {position} of its log does not apply: {cause}")))?;
        }
        self.join_first(log)
    }

    fn install(&mut self, new: State) {
        let mut state = self.shared.write();
        state.replace(new);
        self.shared.publish(&mut state, Lines::new());
    }

    /// Applies an entry of the log, and lets readers see it.
    fn apply(&mut self, entry: &Entry, position: u64, bytes: usize) -> Result<()> {
        let (started, mut state, mut lines) = (Instant::now(), self.shared.write(), Lines::new());
        let mut records = entry.records.iter();
        let applied = records.try_for_each(|it| state.apply(&self.shared, it, entry.author, Made::Nothing, &mut lines));
        applied.iter().for_each(|()| state.ledger.note_entry(entry, position, bytes));
        self.shared.publish(&mut state, lines);
        self.checkpoints.owe(bytes, started.elapsed());
        applied
    }

    fn run(&mut self) -> Result<()> {
        while !(self.shared.is_closing.load(Relaxed) && self.queue.is_empty()) {
            self.receive(if self.queue.is_empty() { TICK } else { Duration::ZERO });
            if !self.queue.is_empty() {
                if self.member.is_some() { self.commit_shared() } else { self.commit_alone() }
            }
            self.tend_membership();
            self.tend_checkpoints();
        }
        let saved = self.last_checkpoint();
        let state = self.shared.write();
        self.shared.is_closed.store(true, Relaxed);
        state.views.values().for_each(|view| view.close());
        saved
    }

    /// Takes the messages that have come, after waiting up to `patience` for the first.
    fn receive(&mut self, patience: Duration) {
        let mut next = self.inbox.recv_timeout(patience).ok();
        let started = Instant::now();
        while let Some(message) = next {
            match message {
                Message::Write(pending) => {
                    self.queue.extend((!self.shared.is_closing.load(Relaxed)).then_some(*pending))
                }
                Message::Entry(position, bytes) => self.follow(position, bytes),
                Message::Close => self.shared.is_closing.store(true, Relaxed),
            }
            next = (started.elapsed() < TICK).then(|| self.inbox.try_recv().ok()).flatten();
        }
    }

    /// Commits a batch to the store's own log.
    fn commit_alone(&mut self) {
        let (shared, store) = (self.shared.clone(), self.store.clone());
        let batch = self.prepare_batch(&shared);
        let logged = batch.encode().and_then(|entry| match (&entry, store) {
            (Some(bytes), Some(store)) => {
                let appended = store.append(batch.after + 1, std::slice::from_ref(bytes));
                *shared.store_fault.lock() = appended.as_ref().err().map(|error| error.message().to_owned());
                appended.map(|()| entry)
            }
            _ => Ok(entry),
        });
        match logged {
            Ok(entry) => self.finish(batch, entry.map_or(0, |bytes| bytes.len())),
            Err(error) => self.queue.drain(..batch.undo().len()).for_each(|pending| pending.answer(Err(error.clone()))),
        }
    }
}
