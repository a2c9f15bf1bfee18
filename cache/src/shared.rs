//! What the writer and the readers share, and the locks between them.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::time::Duration;

use event_listener::Event;
use parking_lot::{Mutex, RwLock, RwLockReadGuard, RwLockWriteGuard};
use xqview_maintainer::Result;
use xqview_maintainer::internal::{Reach, error};

use crate::code::{absent, closed, codes, is_breakdown};
use crate::instance::Instance;
use crate::residents::Residents;
use crate::state::State;
use crate::status::Tally;
use crate::view::{CachedView, Lines};
use crate::{Membership, Options};

/// How long a reader of the source lets a waiting writer go first. After that the writer is waiting for a long
/// materialization, which should hold up no other reader.
const COURTESY: Duration = Duration::from_millis(20);

#[derive(Debug)]
pub(crate) struct Shared {
    pub(crate) options: Options,
    pub(crate) membership: Option<Membership>,
    /// Names this process in the log.
    pub(crate) author: u64,
    /// Whenever a reader has it, it is at the published version.
    state: RwLock<State>,
    /// The writer has waited so long that no reader may pass it.
    is_writer_overdue: AtomicBool,
    /// The state's views, for readers who need no more of it.
    catalog: RwLock<HashMap<Arc<str>, Arc<CachedView>>>,
    version: AtomicU64,
    pub(crate) advanced: Event,
    pub(crate) residents: Residents,
    pub(crate) tally: Tally,
    pub(crate) queued: AtomicUsize,
    /// Why the last write to the store failed, until one succeeds.
    pub(crate) store_fault: Mutex<Option<String>>,
    /// Why the shared log is not being followed.
    pub(crate) log_fault: Mutex<Option<String>>,
    /// Why the shared log did not take the last checkpoint.
    pub(crate) upload_fault: Mutex<Option<String>>,
    /// It takes no more writes, and later materializes no more instances.
    pub(crate) is_closing: AtomicBool,
    pub(crate) is_closed: AtomicBool,
}

impl Shared {
    pub(crate) fn new(options: Options, membership: Option<Membership>) -> Shared {
        Shared {
            membership,
            author: fastrand::u64(1..),
            state: RwLock::default(),
            is_writer_overdue: AtomicBool::new(false),
            catalog: RwLock::default(),
            version: AtomicU64::new(0),
            advanced: Event::new(),
            residents: Residents::new(options.instance_memory),
            tally: Tally::default(),
            queued: AtomicUsize::new(0),
            store_fault: Mutex::default(),
            log_fault: Mutex::default(),
            upload_fault: Mutex::default(),
            is_closing: AtomicBool::new(false),
            is_closed: AtomicBool::new(false),
            options,
        }
    }

    pub(crate) fn version(&self) -> u64 {
        self.version.load(Ordering::Acquire)
    }

    pub(crate) fn read(&self) -> RwLockReadGuard<'_, State> {
        self.state.try_read_for(COURTESY).unwrap_or_else(|| match self.is_writer_overdue.load(Ordering::Relaxed) {
            true => self.state.read(),
            false => self.state.read_recursive(),
        })
    }

    pub(crate) fn write(&self) -> RwLockWriteGuard<'_, State> {
        self.state.try_write_for(self.options.time_limit.min(Duration::from_secs(5))).unwrap_or_else(|| {
            self.is_writer_overdue.store(true, Ordering::Relaxed);
            let state = self.state.write();
            self.is_writer_overdue.store(false, Ordering::Relaxed);
            state
        })
    }

    /// Lets readers see the state. The lines go first, so that whoever reads a version finds all of its changes.
    pub(crate) fn publish(&self, state: &mut State, lines: Lines) {
        self.tally.lines.fetch_add(lines.len() as u64, Ordering::Relaxed);
        for (instance, line) in &lines {
            self.tally.line_bytes.fetch_add(line.json.len() as u64, Ordering::Relaxed);
            instance.push(line.clone());
            if line.failure.as_ref().is_some_and(is_breakdown) {
                instance.close();
            }
        }
        for (name, view) in std::mem::take(&mut state.redefined) {
            let mut catalog = self.catalog.write();
            let old = match view {
                Some(view) => catalog.insert(name, view),
                None => catalog.remove(&name),
            };
            drop(catalog);
            old.inspect(|old| old.close());
        }
        self.version.store(state.ledger.version, Ordering::Release);
        lines.iter().for_each(|(instance, _)| instance.announce());
        self.advanced.notify(usize::MAX);
        if !lines.is_empty() {
            self.residents.make_room();
        }
    }

    pub(crate) fn view(&self, name: &str) -> Result<Arc<CachedView>> {
        self.catalog.read().get(name).cloned().ok_or_else(|| absent("view", name))
    }

    /// Calls `take` with an open instance until it gives something. It materializes the instance if need be.
    ///
    /// An instance that is `pinned` cannot be evicted, so none is made while those fill the budget.
    pub(crate) fn with_instance<T>(
        &self,
        name: &str,
        parameters: &[(String, String)],
        pinned: bool,
        mut take: impl FnMut(&Arc<CachedView>, &Arc<Instance>) -> Option<T>,
    ) -> Result<T> {
        let find = || {
            let view = self.view(name)?;
            view.parameters(parameters.to_vec()).map(|parameters| (view, parameters))
        };
        let (view, known) = find()?;
        let open = view.find(&known).filter(|instance| !instance.is_closed());
        if let Some(taken) = open.and_then(|instance| take(&view, &instance)) {
            return Ok(taken);
        }
        let state = self.read();
        if self.is_closed.load(Ordering::Relaxed) {
            return Err(closed());
        }
        // The view may have been replaced before the lock was had.
        let (view, parameters) = find()?;
        self.check_reach(&view.reach, "the view")?;
        self.residents.make_room();
        if pinned && self.residents.is_full() && !view.variables().is_empty() {
            return Err(error(codes::BUSY, "instances with subscribers fill the memory budget for instances"));
        }
        self.tally.materializations.fetch_add(1, Ordering::Relaxed);
        loop {
            let instance = view.open(&state, state.ledger.version, &parameters, &self.residents)?;
            if let Some(taken) = take(&view, &instance) {
                self.residents.make_room();
                return Ok(taken);
            }
        }
    }

    /// The names of the only documents that this server holds, if it is limited.
    pub(crate) fn only(&self) -> Option<&[String]> {
        self.membership.as_ref()?.only.as_deref()
    }

    pub(crate) fn holds(&self, document: &str) -> bool {
        self.only().is_none_or(|only| only.iter().any(|held| held == document))
    }

    pub(crate) fn check_holds(&self, document: &str) -> Result<()> {
        self.check_reach(&Reach { named: vec![document.to_owned()], ..Reach::default() }, "the request")
    }

    /// Fails if `what` may read a document that this server does not hold.
    pub(crate) fn check_reach(&self, reach: &Reach, what: &str) -> Result<()> {
        let Some(only) = self.only() else { return Ok(()) };
        let need = match reach.named.iter().find(|name| !self.holds(name)) {
            Some(name) => format!("needs the document {name:?}"),
            None if reach.any || reach.first => "may need any document".to_owned(),
            None => return Ok(()),
        };
        let message = format!("{what} {need}, and this server holds only {}; ask another", only.join(", "));
        Err(error(codes::ELSEWHERE, message))
    }
}
