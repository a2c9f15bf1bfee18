//! The time and the memory that one evaluation may take.
//!
//! An evaluation stays on its thread, so the account is the thread's. Whatever can be large holds a [`Charge`], which
//! counts for as long as it lives. The account starts at 0 when a [`Scope`] opens; outside one it means nothing, and
//! no check fails. Counting never fails either: loops that can run long or build much ask at intervals.

mod machine;
mod shared;
mod sort;
mod stack;

use std::cell::Cell;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

pub(crate) use shared::{count_name, weigh_bytes, weigh_text};
pub use sort::sort_by;
pub use stack::deeper;

use crate::{Error, Result};

/// The clock is read once in this many units of work. A unit is about one item or node handled.
pub const CLOCK_INTERVAL: usize = 256;

/// The limits of one evaluation, or of one translation.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Budget {
    /// The longest that it may run.
    pub time: Option<Duration>,
    /// About the most bytes that it may hold at once.
    pub memory: usize,
    /// The deepest nesting of function calls.
    pub depth: usize,
}

impl Default for Budget {
    fn default() -> Budget {
        Budget { time: None, memory: *machine::DEFAULT_MEMORY, depth: 20_000 }
    }
}

/// How often the host has found the process short of memory.
static SHORTAGES: AtomicUsize = AtomicUsize::new(0);

struct Account {
    /// It is below 0 after more was freed than made.
    held: Cell<isize>,
    ceiling: Cell<isize>,
    /// When the scope opened, and its time limit, if it has one.
    clock: Cell<Option<(Instant, Duration)>>,
    /// The work until the clock is read. It stays at 0 after a check has failed.
    ticks: Cell<usize>,
    scopes: Cell<usize>,
    /// [`SHORTAGES`] when the scope opened.
    shortages: Cell<usize>,
    /// Whether [`shared`] has anything to forget.
    has_shared: Cell<bool>,
}

thread_local! {
    static ACCOUNT: Account = const {
        Account {
            held: Cell::new(0),
            ceiling: Cell::new(isize::MAX),
            clock: Cell::new(None),
            ticks: Cell::new(0),
            scopes: Cell::new(0),
            shortages: Cell::new(0),
            has_shared: Cell::new(false),
        }
    };
}

/// `LocalKey::with` is not inlined without link-time optimization, and this is on every hot path.
#[inline(always)]
fn with_account<T>(act: impl FnOnce(&Account) -> T) -> T {
    ACCOUNT.try_with(act).expect("the account has no destructor")
}

/// While this lives, the thread is held to a budget.
#[derive(Debug)]
#[must_use]
pub struct Scope(PhantomData<*const ()>);

impl Budget {
    /// Makes every long evaluation that is now running fail. A budget covers one evaluation and cannot see the sum of
    /// many, so a host that must carry on calls this when its process is about to run out of memory.
    pub fn report_shortage() {
        SHORTAGES.fetch_add(1, Ordering::Relaxed);
    }

    /// Holds the thread to this budget, unless it is held to one already. That one then covers the work of both.
    #[inline]
    pub fn open(&self) -> Scope {
        if with_account(|account| account.scopes.replace(account.scopes.get() + 1)) == 0 {
            self.renew();
        }
        Scope(PhantomData)
    }

    /// Starts the open scope afresh, for another evaluation.
    #[inline]
    pub fn renew(&self) {
        with_account(|account| {
            if account.has_shared.take() {
                shared::forget();
            }
            account.held.set(0);
            account.ceiling.set(self.memory.try_into().unwrap_or(isize::MAX));
            account.clock.set(self.time.map(|limit| (Instant::now(), limit)));
            account.ticks.set(CLOCK_INTERVAL);
            account.shortages.set(SHORTAGES.load(Ordering::Relaxed));
        });
    }
}

impl Drop for Scope {
    #[inline]
    fn drop(&mut self) {
        with_account(|account| {
            if account.scopes.replace(account.scopes.get() - 1) == 1 {
                account.ceiling.set(isize::MAX);
                account.clock.set(None);
                if account.has_shared.take() {
                    shared::forget();
                }
            }
        });
    }
}

/// Loads a document in the midst of an evaluation, on no one's account. `load` must not evaluate anything.
pub fn exempt<T>(load: impl FnOnce() -> T) -> T {
    struct Resume(isize, isize, usize, Option<(Instant, Duration)>, Instant);
    impl Drop for Resume {
        fn drop(&mut self) {
            let Resume(held, ceiling, scopes, clock, paused) = *self;
            with_account(|account| {
                account.held.set(held);
                account.ceiling.set(ceiling);
                account.scopes.set(scopes);
                account.clock.set(clock.map(|(started, limit)| (started + paused.elapsed(), limit)));
            });
        }
    }
    let _resume = with_account(|account| {
        let ceiling = account.ceiling.replace(isize::MAX);
        Resume(account.held.get(), ceiling, account.scopes.take(), account.clock.take(), Instant::now())
    });
    load()
}

/// Whether the thread is held to a budget.
pub(crate) fn is_open() -> bool {
    with_account(|account| account.scopes.get() > 0)
}

#[inline]
fn adjust(bytes: isize) {
    with_account(|account| account.held.set(account.held.get().wrapping_add(bytes)));
}

/// Bytes that count against the budget until this is dropped. A clone counts again.
#[derive(Debug, Default)]
pub struct Charge(usize);

impl Charge {
    /// Counts `bytes`.
    #[inline]
    pub fn new(bytes: usize) -> Charge {
        adjust(bytes as isize);
        Charge(bytes)
    }

    /// Counts `bytes` that are about to be taken, or fails if they do not fit.
    pub fn ahead(bytes: usize) -> Result<Charge> {
        afford(bytes).map(|()| Charge::new(bytes))
    }

    /// Counts `bytes` more.
    #[inline]
    pub fn add(&mut self, bytes: usize) {
        adjust(bytes as isize);
        self.0 += bytes;
    }

    /// Counts `bytes` more, and fails if that is past the budget.
    #[inline]
    pub fn grow(&mut self, bytes: usize) -> Result<()> {
        self.add(bytes);
        afford(0)
    }

    /// Counts `bytes` in place of those so far.
    #[inline]
    pub fn set(&mut self, bytes: usize) {
        adjust(bytes as isize - std::mem::replace(&mut self.0, bytes) as isize);
    }
}

impl Clone for Charge {
    fn clone(&self) -> Charge {
        Charge::new(self.0)
    }
}

impl Drop for Charge {
    #[inline]
    fn drop(&mut self) {
        if self.0 > 0 {
            adjust(-(self.0 as isize));
        }
    }
}

/// Counts bytes that outlive the scope, such as notes and deltas, and fails if they are past the budget.
#[inline]
pub fn keep(bytes: usize) -> Result<()> {
    afford(bytes).inspect(|()| adjust(bytes as isize))
}

/// Whether `bytes` more are sure to fit in the budget.
#[inline]
pub fn has_room(bytes: usize) -> bool {
    with_account(|account| account.held.get().saturating_add_unsigned(bytes) <= account.ceiling.get())
}

/// Fails unless `bytes` more fit in the budget.
#[inline]
pub fn afford(bytes: usize) -> Result<()> {
    if has_room(bytes) { Ok(()) } else { make_room(bytes) }
}

#[cold]
fn make_room(bytes: usize) -> Result<()> {
    let limit = with_account(|account| account.ceiling.get()) as usize;
    shared::sweep();
    // With less to spare, an evaluation that stays at its limit would sweep at every step.
    if has_room(bytes.saturating_add(limit / 16)) {
        return Ok(());
    }
    let limit = if limit >= 1 << 20 { format!("{} MiB", limit >> 20) } else { format!("{limit} bytes") };
    Err(Error::engine("limit", format!("the query needs more than its memory limit of {limit}")))
}

/// Accounts for work, and at intervals fails if the time or the memory is used up.
#[inline]
pub fn tick(work: usize) -> Result<()> {
    let left = with_account(|account| {
        account.ticks.set(account.ticks.get().saturating_sub(work));
        account.ticks.get()
    });
    if left > 0 { Ok(()) } else { check() }
}

/// Fails if the time or the memory is used up.
#[inline(never)]
pub fn check() -> Result<()> {
    with_account(|account| {
        account.ticks.set(0);
        if let Some((_, limit)) = account.clock.get().filter(|(started, limit)| started.elapsed() > *limit) {
            return Err(Error::engine("limit", format!("the query ran past its time limit of {limit:?}")));
        }
        if account.scopes.get() > 0 && account.shortages.get() != SHORTAGES.load(Ordering::Relaxed) {
            return Err(Error::engine("limit", "the query was stopped, as the process went past its memory limit"));
        }
        afford(0).inspect(|()| account.ticks.set(CLOCK_INTERVAL))
    })
}

/// The time limit that the thread is held to.
pub fn time_limit() -> Option<Duration> {
    with_account(|account| account.clock.get()).map(|clock| clock.1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Item, Sequence};

    fn of(memory: usize) -> Scope {
        Budget { memory, ..Budget::default() }.open()
    }

    #[test]
    fn a_charge_counts_until_it_is_dropped() {
        let _scope = of(1000);
        let charge = Charge::new(600);
        assert_eq!(afford(600).unwrap_err().code(), "xqview:limit");
        drop(charge);
        assert!(afford(600).is_ok());
    }

    #[test]
    fn the_outermost_scope_sets_the_budget_and_ends_it() {
        let (outer, inner) = (of(1000), of(usize::MAX));
        drop(outer);
        assert!(afford(2000).is_err() && exempt(|| keep(2000)).is_ok() && afford(500).is_ok());
        drop(inner);
        assert!(afford(2000).is_ok());
    }

    #[test]
    fn a_long_string_counts_once_and_only_while_it_is_held() {
        let _scope = of(1 << 20);
        let text = Item::from("x".repeat(600_000));
        let many: Sequence = vec![text; 100].into();
        assert!(afford(0).is_ok() && afford(600_000).is_err());
        drop(many);
        assert!(afford(600_000).is_ok());
    }
}
