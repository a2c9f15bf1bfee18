//! The cache's own errors.

use std::panic::{AssertUnwindSafe, catch_unwind};

use xqview_maintainer::internal::error;
use xqview_maintainer::{Error, Result};

/// The codes of the cache's own errors. Any other is the engine's.
pub mod codes {
    /// There is no document, view or trigger with that name.
    pub const ABSENT: &str = "xqview:absent";
    /// A backup is damaged, or is none.
    pub const BACKUP: &str = "xqview:backup";
    /// A queue or the memory for instances is full. The same request may succeed later.
    pub const BUSY: &str = "xqview:busy";
    /// A write's condition does not hold.
    pub const CONDITION: &str = "xqview:condition";
    /// The request needs a document that this server does not hold.
    pub const ELSEWHERE: &str = "xqview:elsewhere";
    /// The engine met a fault of its own.
    pub const INTERNAL: &str = "xqview:internal";
    /// An idempotency key was used before, for another write.
    pub const KEY: &str = "xqview:key";
    /// A query is past its budget.
    pub const LIMIT: &str = "xqview:limit";
    /// A name or a key is not allowed.
    pub const NAME: &str = "xqview:name";
    /// A view or a statement has no such external variable.
    pub const PARAMETER: &str = "xqview:parameter";
    /// The store cannot be read or written, as on a full disk.
    pub const STORE: &str = "xqview:store";
    /// The cache is closed, or cut off from its shared log.
    pub const UNAVAILABLE: &str = "xqview:unavailable";
}

pub(crate) fn absent(kind: &str, name: &str) -> Error {
    error(codes::ABSENT, format!("there is no {kind} named {name:?}"))
}

pub(crate) fn closed() -> Error {
    error(codes::UNAVAILABLE, "the cache is closed")
}

/// Turns a panic into an error, so that one view or statement cannot stop the others.
pub(crate) fn contained<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(error(codes::INTERNAL, "the engine met a fault of its own; please report it")))
}

/// Whether an error says nothing of the source, so that the same evaluation may succeed another time.
pub(crate) fn is_breakdown(error: &Error) -> bool {
    matches!(error.code(), codes::LIMIT | codes::INTERNAL)
}
