//! What the host gives an evaluation, and the meter that holds the evaluation to its budget.

use std::time::SystemTime;

use xqview_xdm::budget::{self, Budget, CLOCK_INTERVAL};
use xqview_xdm::{Error, Item, Name, Result, Sequence};

use super::{Machine, Watch};
use crate::plan::Op;

/// What an evaluation takes from its host. It is fixed for the life of a view.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Environment {
    /// The values of external variables.
    pub variables: Vec<(Name, Sequence)>,
    /// The context item or its absence, in place of the source's first document.
    pub context: Option<Option<Item>>,
    /// The current time, in microseconds since 1970 in UTC.
    pub now: i64,
    /// What queries may read besides the source.
    pub resources: Option<std::sync::Arc<dyn super::Resources>>,
    /// The limits.
    pub budget: Budget,
}

impl Default for Environment {
    fn default() -> Environment {
        let now = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_micros() as i64);
        Environment { variables: Vec::new(), context: None, now, resources: None, budget: Budget::default() }
    }
}

/// The values of one instance's external variables.
pub type Parameters = std::sync::Arc<[(Name, Sequence)]>;

/// Counts work, roughly in operators run and nodes visited.
pub(super) struct Meter {
    spent: usize,
    /// Past this, the fuel is gone or the clock is due.
    alarm: usize,
    fuel: usize,
    pub(super) depth: usize,
}

impl Default for Meter {
    fn default() -> Meter {
        Meter { spent: 0, alarm: CLOCK_INTERVAL, fuel: usize::MAX, depth: 0 }
    }
}

impl<'a> Machine<'a> {
    /// The work done so far.
    pub fn spent(&self) -> usize {
        self.meter.spent
    }

    /// Accounts for work, and fails when the budget is used up.
    #[inline]
    pub fn charge(&mut self, work: usize) -> Result<()> {
        self.meter.spent = self.meter.spent.saturating_add(work);
        if self.meter.spent > self.meter.alarm { self.ring() } else { Ok(()) }
    }

    #[cold]
    fn ring(&mut self) -> Result<()> {
        let meter = &mut self.meter;
        if meter.spent > meter.fuel {
            return Err(Error::engine("fuel", ""));
        }
        meter.alarm = meter.spent.saturating_add(CLOCK_INTERVAL).min(meter.fuel);
        budget::check()
    }

    pub(super) fn descend(&mut self) -> Result<()> {
        let limit = self.environment.budget.depth;
        if self.meter.depth >= limit {
            return Err(Error::engine("limit", format!("function calls are nested more than {limit} deep")));
        }
        self.meter.depth += 1;
        Ok(())
    }

    /// Evaluates an operator and notes what it read by key or from outside a bound subtree. It gives `None` if that
    /// would take more work than `fuel`.
    pub fn observe(&mut self, op: &'a Op, fuel: usize) -> Result<Option<(Sequence, Vec<Watch>)>> {
        self.meter.fuel = self.meter.spent.saturating_add(fuel);
        self.meter.alarm = self.meter.alarm.min(self.meter.fuel);
        let (result, watches) = self.watching(op);
        if self.meter.spent > std::mem::replace(&mut self.meter.fuel, usize::MAX) {
            return Ok(None);
        }
        Ok(Some((result?, watches)))
    }

    /// Evaluates an operator, and gives what it read by key or from outside a bound subtree until it ended or failed.
    pub fn watching(&mut self, op: &'a Op) -> (Result<Sequence>, Vec<Watch>) {
        self.watches = Some(Vec::new());
        let result = self.eval(op);
        let mut watches = self.watches.take().unwrap_or_default();
        watches.sort_unstable();
        watches.dedup();
        (result, watches)
    }
}
