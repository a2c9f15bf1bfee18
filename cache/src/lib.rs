//! Many documents and views in a durable store, with change feeds.
//!
//! One thread writes. It turns each [`Write`] into a record of its effects, appends a batch of records to the log, and
//! only then lets readers see them. Replaying the log applies the same records in the same way. Readers take results
//! from instances, which have their own locks, and need the source only to materialize a new one.
//!
//! [`Service`] has all that the server needs. The package `xqview` exports only [`Cache`] and the types in its methods.

mod cache;
mod checkpoint;
mod code;
mod feed;
mod instance;
mod ledger;
mod options;
mod record;
mod residents;
mod rules;
mod service;
mod shared;
mod shared_log;
mod state;
mod status;
mod store;
mod view;
mod write;
mod writer;

pub use cache::{Cache, Changes};
pub use code::codes;
pub use feed::{Feed, Start, Step};
pub use instance::Line;
pub use options::Options;
pub use record::Webhook;
pub use rules::TriggerInfo;
pub use service::Service;
pub use shared_log::{Membership, SharedLog, Sink};
pub use status::{DocumentInfo, Status, ViewInfo};
pub use view::Reading;
pub use write::{Condition, Receipt, Write, webhook_url};
