//! What the log holds. `docs/store.md` gives the layout.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use xqview_algebra::envelope::{Envelope, encode};
use xqview_maintainer::Result;
use xqview_maintainer::internal::{engine_error, error};
use xqview_update_lang::Update;
use xqview_xdm::Properties;

use crate::code::codes;

const ENVELOPE: Envelope =
    Envelope { magic: *b"\x89XQVLOG\n", version: 1, noun: "store", remedy: "restore a backup into an empty store" };

/// Records that are appended together.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Entry {
    /// Random, so that its author knows it again.
    pub(crate) id: u64,
    /// The last entry with records that its author had applied. It counts only if no other has come since.
    pub(crate) previous: Mark,
    /// A random number that names the process that wrote it.
    pub(crate) author: u64,
    /// Whether its author gives a shared log a checkpoint of the state after it.
    pub(crate) promises_checkpoint: bool,
    /// In an entry without records: how many milliseconds others should wait for the author's next entry.
    pub(crate) turn: u32,
    /// In place of its records: the shared log's object that holds the whole entry.
    pub(crate) object: Option<String>,
    pub(crate) records: Vec<Record>,
}

/// An entry's position and id.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Mark {
    pub(crate) position: u64,
    pub(crate) id: u64,
}

/// The effects of one write.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Record {
    /// The store's version after it.
    pub(crate) version: u64,
    pub(crate) key: Option<Key>,
    pub(crate) change: Change,
}

/// An idempotency key, and what a repeat of its write is told.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Key {
    pub(crate) text: String,
    /// A hash of the write.
    pub(crate) request: u64,
    pub(crate) version: u64,
    pub(crate) created: bool,
}

/// Variants are numbered in order, so new ones go at the end.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Change {
    /// What a statement or a new version of a document did, with all that its triggers did.
    Edit {
        updates: Updates,
        webhooks: Vec<Webhook>,
        doctype: Option<(String, Properties)>,
    },
    AddDocument {
        name: String,
        xml: Bytes,
    },
    RemoveDocument {
        name: String,
    },
    /// `now` is the view's current time, in microseconds since 1970.
    PutView {
        name: String,
        text: String,
        now: i64,
    },
    RemoveView {
        name: String,
    },
    PutTrigger {
        name: String,
        text: String,
    },
    RemoveTrigger {
        name: String,
    },
    Restore {
        backup: Bytes,
    },
    /// These webhooks are done with, and the entry's author sends the others. It takes no version.
    Settle {
        webhooks: Vec<String>,
    },
}

/// An update for each of some documents.
pub(crate) type Updates = Vec<(String, Update)>;

/// A call that a committed transaction asked for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Webhook {
    /// The same in every attempt, from whichever server.
    pub id: String,
    /// The version that the transaction made.
    pub version: u64,
    /// The name of the trigger that asked for it.
    pub trigger: String,
    /// Where it goes.
    pub url: String,
    /// The media type of its payload.
    pub media_type: String,
    /// What it says.
    pub payload: String,
}

impl Entry {
    pub(crate) fn to_bytes(&self) -> Result<Bytes> {
        Ok(ENVELOPE.seal(&encode(self).map_err(engine_error)?).into())
    }

    /// Reads the entry that comes next where `last` was the last with records. One whose condition fails is void, and
    /// reads as empty. Every reader of a log judges that alike.
    pub(crate) fn read(bytes: &[u8], last: Mark) -> Result<Entry> {
        let entry: Entry = ENVELOPE.open(bytes).and_then(|mut payload| payload.next_value()).map_err(engine_error)?;
        if entry.previous == last || (entry.records.is_empty() && entry.object.is_none()) {
            Ok(entry)
        } else if entry.previous.position < last.position {
            Ok(Entry::default())
        } else {
            Err(error(codes::STORE, "it follows an entry that this server has not seen, so the log has lost some"))
        }
    }

    /// The same without its records.
    pub(crate) fn head(&self) -> Entry {
        Entry { object: None, records: Vec::new(), ..*self }
    }
}
