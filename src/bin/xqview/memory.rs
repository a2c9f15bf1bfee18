//! Ends a run that is about to exhaust the process's memory, with a message in place of an abort.
//!
//! The engine's budget covers one evaluation, and not what many views or updates add up to. This is the backstop. It
//! reads what Linux reports, and does nothing elsewhere.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{LazyLock, Once, OnceLock};
use std::time::Duration;

use crate::failure::say;

const POLL: Duration = Duration::from_millis(10);

/// The most resident bytes that the process may have.
static CEILING: AtomicUsize = AtomicUsize::new(usize::MAX);

/// What relieves a shortage, in a process that must carry on.
static RELIEF: OnceLock<fn()> = OnceLock::new();

/// What `ulimit -v` and `ulimit -d` allow.
static ADDRESS_SPACE: LazyLock<Option<usize>> = LazyLock::new(|| {
    ["Max address space", "Max data size"].into_iter().filter_map(|label| number("/proc/self/limits", label)).min()
});

/// What the machine has, or the container.
static PHYSICAL: LazyLock<Option<usize>> = LazyLock::new(|| {
    let machine = number("/proc/meminfo", "MemTotal:").map(|kib| kib << 10);
    machine.into_iter().chain(number("/sys/fs/cgroup/memory.max", "")).min()
});

/// The number after a label in a file.
fn number(file: &str, label: &str) -> Option<usize> {
    std::fs::read_to_string(file).ok()?.split_once(label)?.1.split_whitespace().next()?.parse().ok()
}

fn resident() -> Option<usize> {
    number("/proc/self/status", "VmRSS:").map(|kib| kib << 10)
}

/// What a server gives one job, and its instances, by default. Several jobs run at once.
#[cfg(feature = "server")]
pub fn default_budget() -> usize {
    ADDRESS_SPACE.iter().chain(&*PHYSICAL).fold(1 << 30, |budget, available| budget.min(available / 6))
}

/// Starts the backstop, or sets it afresh from the memory now in use.
pub fn guard() {
    static WATCHING: Once = Once::new();
    let Some(now) = resident() else { return };
    // A vector that doubles needs three times its length in addresses.
    let addressable = ADDRESS_SPACE.map(|limit| now + limit.saturating_sub(now) / 3);
    let ceiling = addressable.into_iter().chain(PHYSICAL.map(|bytes| bytes / 10 * 9)).min();
    CEILING.store(ceiling.unwrap_or(usize::MAX), Ordering::Relaxed);
    // Without the thread the run goes on unguarded.
    WATCHING.call_once(|| drop(std::thread::Builder::new().spawn(watch)));
}

/// From now on the process is not ended. Whenever it grows while it is past `limit`, `relief` is called.
#[cfg(feature = "server")]
pub fn carry_on(limit: Option<usize>, relief: fn()) {
    RELIEF.get_or_init(|| relief);
    CEILING.fetch_min(limit.or(PHYSICAL.map(|bytes| bytes / 4 * 3)).unwrap_or(usize::MAX), Ordering::Relaxed);
}

/// Loads a file, which may take any of the memory that is left.
pub fn unguarded<T>(load: impl FnOnce() -> T) -> T {
    CEILING.store(usize::MAX, Ordering::Relaxed);
    let loaded = load();
    guard();
    loaded
}

fn watch() {
    let mut now = 0;
    loop {
        std::thread::sleep(POLL);
        let (ceiling, before) = (CEILING.load(Ordering::Relaxed), now);
        now = resident().unwrap_or(0);
        if let Some(relief) = RELIEF.get() {
            // The allocator may keep what was freed, and then the queries that reuse it do no harm.
            if now > ceiling.max(before) {
                relief();
            }
        } else if now > ceiling {
            say(
                "error",
                format_args!("[xqview:limit] the run went past its memory limit of {} MiB in all", ceiling >> 20),
            );
            std::process::exit(1);
        }
    }
}
