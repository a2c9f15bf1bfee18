//! What all requests share.

use std::sync::Arc;

use tokio::sync::{Semaphore, watch};
use xqview_cache::Service;

use crate::metrics::Metrics;
use crate::work::Workers;
use crate::{Config, Log};

pub(crate) struct App {
    pub(crate) cache: Arc<Service>,
    pub(crate) config: Config,
    pub(crate) log: Arc<Log>,
    pub(crate) metrics: Metrics,
    pub(crate) workers: Workers,
    /// A permit for each byte of the request bodies in flight.
    pub(crate) body_room: Arc<Semaphore>,
    stopping: watch::Sender<bool>,
}

impl App {
    pub(crate) fn new(cache: Arc<Service>, config: Config, log: Arc<Log>) -> App {
        let body_room = config.limits.body.saturating_mul(2).clamp(64 << 20, Semaphore::MAX_PERMITS);
        App {
            workers: Workers::new(cache.clone(), &config.limits),
            body_room: Arc::new(Semaphore::new(body_room)),
            metrics: Metrics::default(),
            stopping: watch::Sender::new(false),
            cache,
            config,
            log,
        }
    }

    pub(crate) fn stop(&self) {
        self.stopping.send_replace(true);
    }

    pub(crate) fn is_stopping(&self) -> bool {
        *self.stopping.borrow()
    }

    /// Waits until the server begins to shut down.
    pub(crate) async fn stopping(&self) {
        // The sender lives as long as `self`.
        let _ = self.stopping.subscribe().wait_for(|&is_stopping| is_stopping).await;
    }
}
