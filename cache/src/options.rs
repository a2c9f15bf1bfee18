//! A cache's limits.

use std::time::Duration;

use xqview_maintainer::Settings;

/// The limits of a [`Cache`](crate::Cache).
///
/// ```
/// use std::time::Duration;
/// use xqview::cache::{Cache, Options, Write};
///
/// let options = Options::new().time_limit(Duration::from_secs(1)).memory_limit(1 << 20);
/// let cache = Cache::in_memory(options.instance_memory(64 << 20).feed_bytes(1 << 20).log_bytes(1 << 20));
/// let refusal = cache.write(Write::put_view("huge", "reverse(1 to 1000000)")?).unwrap_err();
/// assert_eq!(refusal.code(), "xqview:limit");
/// # Ok::<(), xqview::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) time_limit: Duration,
    memory_limit: usize,
    pub(crate) instance_memory: usize,
    pub(crate) feed_bytes: usize,
    pub(crate) log_bytes: Option<u64>,
}

impl Default for Options {
    fn default() -> Options {
        let (memory_limit, instance_memory, feed_bytes) = (1 << 30, 1 << 30, 4 << 20);
        Options { time_limit: Duration::from_secs(5), memory_limit, instance_memory, feed_bytes, log_bytes: None }
    }
}

impl Options {
    /// The defaults, which each method gives.
    pub fn new() -> Options {
        Options::default()
    }

    /// Sets how long one evaluation, one statement or one translation may run. The default is 5 seconds.
    pub fn time_limit(self, time_limit: Duration) -> Options {
        Options { time_limit, ..self }
    }

    /// Sets how many bytes each of those may hold. The default is 1 GiB.
    pub fn memory_limit(self, bytes: usize) -> Options {
        Options { memory_limit: bytes, ..self }
    }

    /// Sets how many bytes the instances of parameterized views may take in all. The default is 1 GiB.
    pub fn instance_memory(self, bytes: usize) -> Options {
        Options { instance_memory: bytes, ..self }
    }

    /// Sets how many bytes of delta lines an instance keeps for its subscribers. The default is 4 MiB.
    pub fn feed_bytes(self, bytes: usize) -> Options {
        Options { feed_bytes: bytes, ..self }
    }

    /// Sets how long the log grows before a checkpoint. The default is an eighth of the last one, and at least 4 MiB.
    pub fn log_bytes(self, bytes: u64) -> Options {
        Options { log_bytes: Some(bytes), ..self }
    }

    pub(crate) fn settings(&self) -> Settings {
        Settings::new().time_limit(self.time_limit).memory_limit(self.memory_limit)
    }

    /// The length of log that calls for a checkpoint, after one of this size.
    pub(crate) fn log_bound(&self, checkpoint: u64) -> u64 {
        self.log_bytes.unwrap_or((checkpoint / 8).max(4 << 20))
    }
}
