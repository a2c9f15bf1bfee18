//! How much memory the process can have. This reads what Linux reports, and knows of no bound elsewhere.

use std::sync::LazyLock;

/// The default budget. It leaves room for the source, for vectors that double, and for what the account misses.
pub(super) static DEFAULT_MEMORY: LazyLock<usize> = LazyLock::new(|| {
    let addresses = ["Max address space", "Max data size"].map(|label| number("/proc/self/limits", label));
    let physical = [number("/proc/meminfo", "MemTotal:").map(|kib| kib << 10), number("/sys/fs/cgroup/memory.max", "")];
    let shares = addresses.into_iter().flatten().map(|bytes| bytes / 8);
    let shares = shares.chain(physical.into_iter().flatten().map(|bytes| bytes / 4));
    shares.fold(4 << 30, u64::min).try_into().unwrap_or(1 << 30)
});

/// The number after a label in a file.
fn number(file: &str, label: &str) -> Option<u64> {
    std::fs::read_to_string(file).ok()?.split_once(label)?.1.split_whitespace().next()?.parse().ok()
}
