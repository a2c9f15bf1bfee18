//! Figures and listings, for metrics and for people.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use serde::Serialize;
use xqview_maintainer::{Counters, internal};

use crate::record::Entry;
use crate::shared::Shared;
use crate::state::State;
use crate::view::CachedView;

#[derive(Debug, Default)]
pub(crate) struct Tally {
    pub(crate) writes: AtomicU64,
    pub(crate) appends: AtomicU64,
    pub(crate) conflicts: AtomicU64,
    pub(crate) lines: AtomicU64,
    pub(crate) line_bytes: AtomicU64,
    pub(crate) materializations: AtomicU64,
    pub(crate) checkpoints: AtomicU64,
    pub(crate) log_bytes: AtomicU64,
    pub(crate) outbox: AtomicU64,
}

impl Tally {
    /// Counts an entry of this server's.
    pub(crate) fn count(&self, entry: &Entry) {
        self.writes.fetch_add(entry.records.len() as u64, Relaxed);
        self.appends.fetch_add(1, Relaxed);
    }
}

/// How a cache stands. Counts are since it was opened.
#[derive(Clone, Debug, Serialize)]
pub struct Status {
    /// The last version that readers see.
    pub version: u64,
    /// Why the last write to the store, or the last checkpoint for a shared log, failed, until one succeeds.
    pub store_fault: Option<String>,
    /// Why it is cut off from its shared log.
    pub outage: Option<String>,
    /// The writes that wait for their turn.
    pub queued: usize,
    /// The writes that it committed.
    pub writes: u64,
    /// The batches that those went to the log in.
    pub appends: u64,
    /// The batches that lost their place in a shared log, and ran again.
    pub conflicts: u64,
    /// The delta lines that it made.
    pub lines: u64,
    /// Their size.
    pub line_bytes: u64,
    /// The reads and subscriptions that found no instance.
    pub materializations: u64,
    /// The instances that were evicted.
    pub evictions: u64,
    /// About what the instances of parameterized views take.
    pub instance_bytes: usize,
    /// What they may take.
    pub instance_budget: usize,
    /// The checkpoints that it wrote.
    pub checkpoints: u64,
    /// The size of the log since the last checkpoint.
    pub log_bytes: u64,
    /// The webhooks that are not yet sent.
    pub outbox: u64,
}

/// One document.
#[derive(Clone, Debug, Serialize)]
pub struct DocumentInfo {
    /// Its name.
    pub name: String,
    /// The version at which it last changed.
    pub version: u64,
    /// The bytes that it takes in memory.
    pub memory: usize,
}

/// One view.
#[derive(Clone, Debug, Serialize)]
pub struct ViewInfo {
    /// Its name.
    pub name: String,
    /// The version at which it was defined.
    pub version: u64,
    /// Its query.
    pub text: String,
    /// The names of its external variables.
    pub parameters: Vec<String>,
    /// The media type of its results.
    pub media_type: String,
    /// How many instances are kept current.
    pub instances: usize,
    /// Absent while an instance is being materialized.
    pub counters: Option<Counters>,
    /// About the bytes of the indexes that its instances share.
    pub shared_memory: usize,
}

impl Status {
    pub(crate) fn of(shared: &Shared) -> Status {
        let (tally, residents) = (&shared.tally, &shared.residents);
        let outage = || shared.membership.as_ref()?.log.outage();
        Status {
            version: shared.version(),
            store_fault: shared.store_fault.lock().clone().or_else(|| shared.upload_fault.lock().clone()),
            outage: shared.log_fault.lock().clone().or_else(outage),
            queued: shared.queued.load(Relaxed),
            writes: tally.writes.load(Relaxed),
            appends: tally.appends.load(Relaxed),
            conflicts: tally.conflicts.load(Relaxed),
            lines: tally.lines.load(Relaxed),
            line_bytes: tally.line_bytes.load(Relaxed),
            materializations: tally.materializations.load(Relaxed),
            evictions: residents.evictions.load(Relaxed),
            instance_bytes: residents.memory.load(Relaxed),
            instance_budget: residents.budget,
            checkpoints: tally.checkpoints.load(Relaxed),
            log_bytes: tally.log_bytes.load(Relaxed),
            outbox: tally.outbox.load(Relaxed),
        }
    }
}

impl DocumentInfo {
    pub(crate) fn all(state: &State) -> Vec<DocumentInfo> {
        let trees = internal::source_trees(&state.source);
        let info = |id| {
            let name = trees.name(id);
            DocumentInfo { name: name.to_owned(), version: state.documents[name], memory: trees.tree(id).memory() }
        };
        trees.ids().map(info).collect()
    }
}

impl ViewInfo {
    pub(crate) fn of(view: &CachedView, state: &State) -> ViewInfo {
        let (counters, shared_memory) = view.figures(state.transactions).unzip();
        ViewInfo {
            name: view.name.to_string(),
            version: view.defined,
            text: view.text.clone(),
            parameters: view.variables(),
            media_type: view.media_type.to_string(),
            instances: view.instance_count(),
            counters,
            shared_memory: shared_memory.unwrap_or(0),
        }
    }
}
