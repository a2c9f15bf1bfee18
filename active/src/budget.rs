//! Counts what a run spends, and stops it at a limit.

use std::time::{Duration, Instant};

use xqview_maintainer::internal::error;
use xqview_maintainer::{Error, Result};

use crate::Options;

/// Steps between two looks at the clock.
const STRIDE: u64 = 4096;

pub(crate) struct Budget {
    /// Nodes, edges, rows and watches.
    pub(crate) held: usize,
    pub(crate) steps: u64,
    /// The step at which a test that may be given up is given up.
    pub(crate) last_step: u64,
    pub(crate) deadline: Option<Instant>,
    max_nodes: usize,
    time_limit: Duration,
}

pub(crate) fn limit(what: impl std::fmt::Display) -> Error {
    error("xqview:limit", format!("the run reached its limit of {what}"))
}

impl Budget {
    pub(crate) fn new(options: &Options) -> Budget {
        let Options { max_nodes, time_limit, .. } = *options;
        let deadline = Instant::now().checked_add(time_limit);
        Budget { held: 0, steps: 0, last_step: u64::MAX, deadline, max_nodes, time_limit }
    }

    pub(crate) fn restart_clock(&mut self) {
        self.deadline = Instant::now().checked_add(self.time_limit);
    }

    #[inline]
    pub(crate) fn step(&mut self) -> Result<()> {
        self.steps += 1;
        if self.steps > self.last_step {
            return Err(limit("steps"));
        }
        if self.steps.is_multiple_of(STRIDE) { self.check_time() } else { Ok(()) }
    }

    pub(crate) fn check_time(&self) -> Result<()> {
        match self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            true => Err(limit(format_args!("{:?}", self.time_limit))),
            false => Ok(()),
        }
    }

    #[inline]
    pub(crate) fn hold(&mut self, more: usize) -> Result<()> {
        self.held += more;
        self.check_size(self.held)
    }

    #[inline]
    pub(crate) fn check_size(&self, nodes: usize) -> Result<()> {
        if nodes > self.max_nodes { Err(limit(format_args!("{} nodes", self.max_nodes))) } else { Ok(()) }
    }
}
