//! A running cache, with all that a server needs of it.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Sender};
use std::thread::JoinHandle;

use parking_lot::Mutex;
use xqview_maintainer::Result;
use xqview_maintainer::internal::{Reach, error};

use crate::checkpoint::{Checkpoint, Manifest};
use crate::code::{absent, closed, codes};
use crate::shared::Shared;
use crate::store::Store;
use crate::write::Request;
use crate::writer::{Message, Pending, Writer};
use crate::{
    DocumentInfo, Feed, Membership, Options, Reading, Receipt, Start, Status, TriggerInfo, ViewInfo, Webhook, Write,
};

/// How many writes may wait for their turn.
const MAX_QUEUED: usize = 16_384;

/// Methods that say *it never waits* may be called on an async runtime's threads. The others may block for as long as
/// the time limit. Dropping it closes it.
#[derive(Debug)]
pub struct Service {
    shared: Arc<Shared>,
    messages: Sender<Message>,
    writer: Mutex<Option<JoinHandle<Result<()>>>>,
}

impl Service {
    /// Opens the store in a folder, or makes it. As a member of a cluster, it first catches up with the shared log.
    pub fn open(folder: &Path, options: Options, membership: Option<Membership>) -> Result<Service> {
        Service::start(Some(Store::in_folder(folder)?), options, membership)
    }

    /// Whether a folder has a store.
    pub fn exists(folder: &Path) -> bool {
        folder.join(crate::store::FILE).exists()
    }

    /// A cache that stores nothing.
    pub fn in_memory(options: Options) -> Service {
        Service::start(None, options, None).expect("a thread can be started, and there is nothing to read")
    }

    pub(crate) fn start(store: Option<Store>, options: Options, membership: Option<Membership>) -> Result<Service> {
        let (shared, (messages, inbox)) = (Arc::new(Shared::new(options, membership)), mpsc::channel());
        let writer = Writer::start(shared.clone(), store, messages.clone(), inbox)?;
        Ok(Service { shared, messages, writer: Mutex::new(Some(writer)) })
    }

    /// Queues a write. It never waits. `answer` is called once, and must not wait either.
    pub fn submit(&self, write: Write, answer: impl FnOnce(Result<Receipt>) + Send + 'static) {
        if self.shared.queued.load(Relaxed) >= MAX_QUEUED {
            return answer(Err(error(codes::BUSY, format!("{MAX_QUEUED} writes are waiting already"))));
        }
        // If the writer is gone, dropping the message answers it.
        let _ = self.messages.send(Message::Write(Box::new(Pending::new(&self.shared, write, Box::new(answer)))));
    }

    /// Makes a write, and returns once it is durable and readers see it.
    pub fn write(&self, write: Write) -> Result<Receipt> {
        let (answer, answered) = mpsc::sync_channel(1);
        self.submit(write, move |receipt| drop(answer.send(receipt)));
        answered.recv().unwrap_or_else(|_| Err(closed()))
    }

    /// The last version that readers see. It never waits.
    pub fn version(&self) -> u64 {
        self.shared.version()
    }

    /// Waits until readers see this version. It can be cancelled.
    pub async fn reach(&self, version: u64) {
        while self.version() < version {
            let advanced = self.shared.advanced.listen();
            if self.version() < version {
                advanced.await;
            }
        }
    }

    /// What [`Service::read`] gives, if that takes next to no work. It never waits.
    pub fn read_quickly(&self, view: &str, parameters: &[(String, String)]) -> Option<Result<Reading>> {
        let (published, view) = (self.version(), self.shared.view(view).ok()?);
        let instance = view.find(parameters).or_else(|| view.find(&view.parameters(parameters.to_vec()).ok()?))?;
        Some(view.reading(&*instance.render_quickly()?, published))
    }

    /// A view's current result, or the error that it fails with. An instance is materialized on first use.
    pub fn read(&self, view: &str, parameters: &[(String, String)]) -> Result<Reading> {
        let published = self.version();
        let read = |view: &Arc<_>, instance: &Arc<_>| {
            let rendering = crate::instance::Instance::render(instance)?;
            Some(crate::view::CachedView::reading(view, &rendering, published))
        };
        self.shared.with_instance(view, parameters, false, read)?
    }

    /// Follows an instance, which is materialized on first use.
    pub fn subscribe(&self, view: &str, parameters: Vec<(String, String)>, start: Start) -> Result<Feed> {
        Feed::open(&self.shared, view, parameters, start)
    }

    /// Evaluates a view afresh, to check its maintained result against. It also gives the version that it read.
    pub fn evaluate(&self, view: &str, parameters: &[(String, String)]) -> Result<(String, u64)> {
        let (state, view) = (self.shared.read(), self.shared.view(view)?);
        self.shared.check_reach(&view.reach, "the view")?;
        Ok((view.evaluate(&state.source, &view.parameters(parameters.to_vec())?)?, state.ledger.version))
    }

    /// A document's XML, the version at which it last changed, and the store's version. With `unless`, the XML is left
    /// out if it last changed at one of those versions.
    pub fn document(&self, name: &str, unless: &[u64]) -> Result<(Option<String>, u64, u64)> {
        self.shared.check_holds(name)?;
        let state = self.shared.read();
        let changed = *state.documents.get(name).ok_or_else(|| absent("document", name))?;
        let xml = (!unless.contains(&changed)).then(|| state.source.to_xml(name)).transpose()?;
        Ok((xml, changed, state.ledger.version))
    }

    /// The version at which a document last changed.
    pub fn document_version(&self, name: &str) -> Option<u64> {
        self.shared.read().documents.get(name).copied()
    }

    /// The documents, in the order of their addition. The first is the context item.
    pub fn documents(&self) -> Vec<DocumentInfo> {
        DocumentInfo::all(&self.shared.read())
    }

    /// The views, by name.
    pub fn views(&self) -> Vec<ViewInfo> {
        let state = self.shared.read();
        state.views.values().map(|view| ViewInfo::of(view, &state)).collect()
    }

    /// One view.
    pub fn view(&self, name: &str) -> Result<ViewInfo> {
        let state = self.shared.read();
        self.shared.view(name).map(|view| ViewInfo::of(&view, &state))
    }

    /// A view's plan and how it is maintained, for people.
    pub fn explain(&self, name: &str) -> Result<String> {
        let _state = self.shared.read();
        self.shared.view(name).map(|view| view.explain())
    }

    /// The triggers, in the order of their creation.
    pub fn triggers(&self) -> Vec<TriggerInfo> {
        self.shared.read().rules.all()
    }

    /// One trigger.
    pub fn trigger(&self, name: &str) -> Result<TriggerInfo> {
        self.shared.read().rules.info(name).ok_or_else(|| absent("trigger", name))
    }

    /// The `wanted` webhooks that are not settled, oldest first, if it is this server that sends them.
    pub fn outbox(&self, mut wanted: impl FnMut(&Webhook) -> bool) -> Vec<Webhook> {
        let is_cut_off = self.status().outage.is_some();
        let state = self.shared.read();
        let is_courier =
            self.shared.membership.is_none() || (state.ledger.courier == self.shared.author && !is_cut_off);
        state.ledger.outbox().filter(|webhook| is_courier && wanted(webhook)).cloned().collect()
    }

    /// Takes webhooks out of the outbox, as sent or as given up.
    pub fn settle(&self, ids: Vec<String>) -> Result<()> {
        self.write(Write::new(0, Request::Settle(ids))).map(drop)
    }

    /// How it stands. It never waits.
    pub fn status(&self) -> Status {
        Status::of(&self.shared)
    }

    /// All of one version as one file, which [`Write::restore`] takes.
    pub fn backup(&self) -> Result<Vec<u8>> {
        self.shared.check_reach(&Reach { any: true, ..Reach::default() }, "a backup")?;
        let checkpoint = Checkpoint::of(&self.shared.read(), &Manifest::default())?;
        checkpoint.to_backup()
    }

    /// Finishes the queued writes, ends the feeds, writes a checkpoint and lets go of the store. If the checkpoint
    /// fails, nothing is lost: the next start replays the log.
    pub fn close(&self) -> Result<()> {
        let mut writer = self.writer.lock();
        let Some(running) = writer.take() else { return Ok(()) };
        // If the writer is gone, joining it says why.
        let _ = self.messages.send(Message::Close);
        running.join().unwrap_or_else(|_| Err(error(codes::INTERNAL, "the writer met a fault of its own")))
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        // Whoever wants to know calls `close`.
        let _ = self.close();
    }
}
