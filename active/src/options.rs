//! How a system is run, and within which limits.

use std::time::Duration;

/// The strategy and the limits of a run. In a [`Monitor`](crate::Monitor), calls and time count afresh for each message.
///
/// ```
/// use std::time::Duration;
/// use xqview::active::{Options, System};
///
/// let system = System::parse("doc d = r{a{!f}}; service f = b; query q = #T :- d/r{#T};")?;
/// let limits = Options::new().max_calls(10).max_nodes(1000).time_limit(Duration::from_secs(5));
/// let limits = limits.http_timeout(Duration::from_secs(1)).http_retries(0).http_max_bytes(4096);
/// let answer = |options| Ok::<_, xqview::Error>(system.run("q", &options)?.trees()[0].to_string());
///
/// assert_eq!(answer(limits.clone().eager(true).fire_once(true))?, "a{b}");
/// assert_eq!(answer(limits.keep_calls(true))?, "a{!f}");
/// # Ok::<(), xqview::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) eager: bool,
    pub(crate) fire_once: bool,
    pub(crate) keep_calls: bool,
    pub(crate) keep_documents: bool,
    pub(crate) max_calls: u64,
    pub(crate) max_nodes: usize,
    pub(crate) time_limit: Duration,
    pub(crate) usefulness_budget: u64,
    pub(crate) http: HttpLimits,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "http"), expect(dead_code, reason = "the options are the same with and without the client"))]
pub(crate) struct HttpLimits {
    pub(crate) timeout: Duration,
    pub(crate) retries: u32,
    pub(crate) max_bytes: usize,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            eager: false,
            fire_once: false,
            keep_calls: false,
            keep_documents: false,
            max_calls: 5_000_000,
            max_nodes: 50_000_000,
            time_limit: Duration::from_secs(300),
            usefulness_budget: 100_000,
            http: HttpLimits { timeout: Duration::from_secs(10), retries: 2, max_bytes: 16 << 20 },
        }
    }
}

impl Options {
    /// Lazy evaluation, with the default limits.
    pub fn new() -> Options {
        Options::default()
    }

    /// Invokes every call, whether the query may need it or not.
    pub fn eager(self, eager: bool) -> Options {
        Options { eager, ..self }
    }

    /// Invokes a call only once, and only when nothing can add to its result. A recursive call is then never invoked.
    pub fn fire_once(self, fire_once: bool) -> Options {
        Options { fire_once, ..self }
    }

    /// Leaves calls in the answer, and does not invoke those whose results would only be copied there.
    pub fn keep_calls(self, keep_calls: bool) -> Options {
        Options { keep_calls, ..self }
    }

    /// Makes a monitor keep every message, as [`Monitor::add_view`](crate::Monitor::add_view) needs.
    pub fn keep_documents(self, keep_documents: bool) -> Options {
        Options { keep_documents, ..self }
    }

    /// The most invocations. The default is 5,000,000.
    pub fn max_calls(self, max_calls: u64) -> Options {
        Options { max_calls, ..self }
    }

    /// The most nodes and partial matches held at once, and the most nodes in an answer. The default is 50,000,000, and
    /// at most 2,000,000,000 can be had.
    pub fn max_nodes(self, max_nodes: usize) -> Options {
        Options { max_nodes: max_nodes.min(2_000_000_000), ..self }
    }

    /// The longest that a run may take. The default is 5 minutes.
    pub fn time_limit(self, time_limit: Duration) -> Options {
        Options { time_limit, ..self }
    }

    /// The most steps of the exact test of whether one stream is useful. The default is 100,000.
    pub fn usefulness_budget(self, usefulness_budget: u64) -> Options {
        Options { usefulness_budget, ..self }
    }

    /// The longest that one HTTP request may take, with its response. The default is 10 seconds.
    pub fn http_timeout(self, timeout: Duration) -> Options {
        Options { http: HttpLimits { timeout, ..self.http }, ..self }
    }

    /// How often a request is repeated after a fault that may pass. The default is 2.
    pub fn http_retries(self, retries: u32) -> Options {
        Options { http: HttpLimits { retries, ..self.http }, ..self }
    }

    /// The most bytes in the body of a response. The default is 16 MiB.
    pub fn http_max_bytes(self, max_bytes: usize) -> Options {
        Options { http: HttpLimits { max_bytes, ..self.http }, ..self }
    }
}
