//! Runs what may block on other threads, a bounded number at a time.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tokio::sync::Semaphore;
use xqview_cache::Service;

use crate::Limits;
use crate::problem::Problem;

/// Jobs that are apt to wait for each other. Each lane may take only a quarter of the turns, so that a crowd in front
/// of one slow view keeps nobody from the others.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Lane {
    View(String),
    /// Writing out documents and backups.
    Export,
    /// Parsing and compiling what is to be written.
    Import,
    /// Looking at what the store has.
    Catalog,
}

pub(crate) struct Workers {
    cache: Arc<Service>,
    turns: Arc<Semaphore>,
    lanes: Mutex<HashMap<Lane, Arc<Semaphore>>>,
    lane_width: usize,
    wait: Duration,
}

impl Workers {
    pub(crate) fn new(cache: Arc<Service>, limits: &Limits) -> Workers {
        let turns = Arc::new(Semaphore::new(limits.jobs));
        Workers { cache, turns, lanes: Mutex::default(), lane_width: limits.jobs.div_ceil(4), wait: limits.wait }
    }

    /// Runs a job when its turn comes, or gives up waiting.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        lane: Lane,
        job: impl FnOnce(&Service) -> xqview_maintainer::Result<T> + Send + 'static,
    ) -> Result<T, Problem> {
        let (lane, cache) = (self.lane(lane), self.cache.clone());
        let queue = async { (lane.acquire_owned().await, self.turns.clone().acquire_owned().await) };
        let turn = tokio::time::timeout(self.wait, queue).await;
        let turn =
            turn.map_err(|_| Problem::busy(format!("the request did not get its turn within {:?}", self.wait)))?;
        let running = tokio::task::spawn_blocking(move || {
            // The job runs on if its client leaves, so it is the job that holds the turn.
            let _turn = turn;
            job(&cache)
        });
        Ok(running.await.map_err(|_| Problem::internal())??)
    }

    fn lane(&self, lane: Lane) -> Arc<Semaphore> {
        let mut lanes = self.lanes.lock().unwrap_or_else(PoisonError::into_inner);
        lanes.retain(|_, places| Arc::strong_count(places) > 1);
        lanes.entry(lane).or_insert_with(|| Arc::new(Semaphore::new(self.lane_width))).clone()
    }
}
