//! What the host gives an evaluation, and the meter that holds the evaluation to its budget.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant, SystemTime};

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

/// The limits of one evaluation, or of one translation.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Budget {
    /// The longest that it may run.
    pub time: Option<Duration>,
    /// The most bytes that one sequence, string or constructed tree may take.
    pub memory: usize,
    /// The deepest nesting of function calls.
    pub depth: usize,
}

impl Default for Budget {
    fn default() -> Budget {
        Budget { time: None, memory: 1 << 30, depth: 20_000 }
    }
}

/// How often the host has found the process short of memory.
static SHORTAGES: AtomicUsize = AtomicUsize::new(0);

impl Budget {
    /// Makes every long evaluation that is now running fail. A budget bounds each value and cannot see their sum, so a
    /// host that must carry on calls this when its process is about to run out of memory.
    pub fn report_shortage() {
        SHORTAGES.fetch_add(1, Ordering::Relaxed);
    }
}

/// The clock is read once in this many units of work.
const CLOCK_INTERVAL: usize = 1 << 14;

/// Counts work, roughly in operators run and nodes visited.
pub(super) struct Meter {
    spent: usize,
    /// Past this, the fuel is gone or the clock is due.
    alarm: usize,
    fuel: usize,
    started: Option<Instant>,
    /// [`SHORTAGES`] when the clock was last due.
    shortages: Option<usize>,
    pub(super) depth: usize,
}

impl Default for Meter {
    fn default() -> Meter {
        Meter { spent: 0, alarm: CLOCK_INTERVAL, fuel: usize::MAX, started: None, shortages: None, depth: 0 }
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
        let shortages = SHORTAGES.load(Ordering::Relaxed);
        if meter.shortages.replace(shortages).is_some_and(|before| before != shortages) {
            return Err(Error::engine("limit", "the query was stopped, as the process went past its memory limit"));
        }
        match self.environment.budget.time {
            Some(time) if meter.started.get_or_insert_with(Instant::now).elapsed() > time => {
                Err(Error::engine("limit", format!("the query ran past its time limit of {time:?}")))
            }
            _ => Ok(()),
        }
    }

    /// Fails if one value of this size would be past the memory limit.
    #[inline]
    pub fn check_size(&self, bytes: usize) -> Result<()> {
        match self.environment.budget.memory {
            limit if bytes > limit => Err(Error::engine(
                "limit",
                format!("the query made a value past its memory limit of {} MiB", limit >> 20),
            )),
            _ => Ok(()),
        }
    }

    #[inline]
    pub(crate) fn check_length(&self, items: usize) -> Result<()> {
        // A growing vector may take twice its length.
        self.check_size(items.saturating_mul(2 * size_of::<Item>()))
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
