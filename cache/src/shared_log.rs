//! The log that several servers share, as the writer needs it.

use std::fmt::Debug;
use std::sync::Arc;

use bytes::Bytes;
use xqview_maintainer::Result;

/// Takes the entry at a position, or `None` if it was trimmed.
pub type Sink = Arc<dyn Fn(u64, Option<Bytes>) + Send + Sync>;

/// An ordered, replicated log. Positions count from 1 without gaps. Each call returns within a bounded time, and an
/// error has the code `xqview:unavailable`.
pub trait SharedLog: Debug + Send + Sync {
    /// A name that no other log has, nor one made later in this one's place.
    fn identity(&self) -> Result<String>;

    /// The last position, or 0. It is at least that of every append that has been acknowledged to anyone.
    fn head(&self) -> Result<u64>;

    /// Appends an entry, and gives its position. After an error the entry may be in the log or not.
    fn append(&self, entry: Bytes) -> Result<u64>;

    /// The size of the longest entry.
    fn max_entry(&self) -> usize;

    /// Stores a longer one, and gives a name for it. It is kept until there is a checkpoint past `after`.
    fn put_object(&self, after: u64, entry: Bytes) -> Result<String>;

    /// What [`SharedLog::put_object`] stored.
    fn object(&self, name: &str) -> Result<Bytes>;

    /// From now on gives `sink` the entries after a position, in order, through any outage. It may repeat some, and
    /// skips those that were trimmed. This replaces any earlier sink.
    fn follow(&self, after: u64, sink: Sink);

    /// The last checkpoint, if there is one.
    fn checkpoint(&self) -> Result<Option<Bytes>>;

    /// Stores a checkpoint of the state at a position, and trims the entries before that one.
    fn save_checkpoint(&self, position: u64, checkpoint: Bytes) -> Result<()>;

    /// Why the log cannot be reached, if it cannot. This does not wait.
    fn outage(&self) -> Option<String>;
}

/// A server's part in a cluster.
#[derive(Clone, Debug)]
pub struct Membership {
    /// The cluster's log.
    pub log: Arc<dyn SharedLog>,
    /// The only documents that this server holds, if it is limited.
    pub only: Option<Vec<String>>,
}
