//! When checkpoints are taken. The writer takes the state down, and another thread stores it.

use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use xqview_maintainer::Result;

use super::Writer;
use crate::checkpoint::{Checkpoint, Manifest};
use crate::code::closed;

/// A checkpoint is also due when the log would take this long to replay, and this many times what the last one took.
const REPLAY_TIME: Duration = Duration::from_secs(2);
const REPLAY_FACTOR: u32 = 10;
/// How long a failed checkpoint puts off the next.
const RETRY: Duration = Duration::from_secs(2);

#[derive(Debug, Default)]
pub(super) struct Checkpoints {
    /// The size of the last one, and how long it held the writer up.
    pub(super) size: u64,
    cost: Duration,
    /// The size of the log since then, and how long it took to apply.
    owed: (u64, Duration),
    /// With what it pays off.
    saving: Option<(JoinHandle<Result<()>>, u64)>,
    not_before: Option<Instant>,
    /// How many materializations the last one has seen.
    materializations: u64,
}

impl Checkpoints {
    pub(super) fn after(manifest: &Manifest) -> Checkpoints {
        Checkpoints { size: manifest.size(), ..Checkpoints::default() }
    }

    pub(super) fn owe(&mut self, bytes: usize, time: Duration) {
        self.owed = (self.owed.0 + bytes as u64, self.owed.1 + time);
    }
}

impl Writer {
    pub(super) fn tend_checkpoints(&mut self) {
        if self.checkpoints.saving.as_ref().is_some_and(|(thread, _)| thread.is_finished()) {
            // The failure is reported in the status, and the log still has everything.
            let _ = self.await_checkpoint();
        }
        let Checkpoints { size, cost, owed: (bytes, time), saving, not_before, .. } = &self.checkpoints;
        self.shared.tally.log_bytes.store(*bytes, Relaxed);
        let is_due =
            *bytes >= self.shared.options.log_bound(*size).max(1) || *time > REPLAY_TIME.max(*cost * REPLAY_FACTOR);
        if is_due && saving.is_none() && not_before.is_none_or(|time| time <= Instant::now()) {
            let _ = self.begin_checkpoint(false);
        }
    }

    /// The checkpoint of a cache that closes, if anything is new.
    pub(super) fn last_checkpoint(&mut self) -> Result<()> {
        let _ = self.await_checkpoint();
        self.leave();
        let is_new = self.checkpoints.materializations != self.shared.tally.materializations.load(Relaxed);
        if self.checkpoints.owed.0 > 0 || is_new { self.checkpoint_now(false) } else { Ok(()) }
    }

    /// With `is_break`, the state does not follow from what the store has, and so replaces all of it.
    pub(super) fn checkpoint_now(&mut self, is_break: bool) -> Result<()> {
        let _ = self.await_checkpoint();
        self.begin_checkpoint(is_break).and_then(|()| self.await_checkpoint())
    }

    fn begin_checkpoint(&mut self, is_break: bool) -> Result<()> {
        let Some(store) = self.store.clone() else { return Ok(()) };
        let (started, materializations) = (Instant::now(), self.shared.tally.materializations.load(Relaxed));
        let taken = store.manifest().and_then(|previous| {
            let empty = Manifest::default();
            let is_related = !is_break && previous.log.as_deref() == self.log_identity();
            Ok((Checkpoint::of(&self.shared.read(), if is_related { &previous } else { &empty })?, previous))
        });
        let (mut checkpoint, previous) = taken.inspect_err(|error| self.note_failure(error.message()))?;
        checkpoint.manifest.log = self.log_identity().map(String::from);
        checkpoint.manifest.only = self.shared.only().map(<[_]>::to_vec);
        let checkpoints = &mut self.checkpoints;
        (checkpoints.size, checkpoints.cost) = (checkpoint.manifest.size(), started.elapsed());
        (checkpoints.owed.1, checkpoints.materializations) = (Duration::ZERO, materializations);
        let thread = std::thread::spawn(move || store.save(&checkpoint, &previous, is_break));
        checkpoints.saving = Some((thread, checkpoints.owed.0));
        Ok(())
    }

    fn await_checkpoint(&mut self) -> Result<()> {
        let Some((thread, paid)) = self.checkpoints.saving.take() else { return Ok(()) };
        thread.join().unwrap_or_else(|_| Err(closed())).inspect_err(|error| self.note_failure(error.message()))?;
        self.checkpoints.owed.0 -= paid;
        self.shared.tally.checkpoints.fetch_add(1, Relaxed);
        *self.shared.store_fault.lock() = None;
        Ok(())
    }

    fn note_failure(&mut self, cause: &str) {
        *self.shared.store_fault.lock() = Some(cause.to_owned());
        self.checkpoints.not_before = Some(Instant::now() + RETRY.max(self.checkpoints.cost * REPLAY_FACTOR));
    }
}
