//! The log that servers share, on NATS JetStream. `docs/deployment.md` gives the streams and subjects.
//!
//! JetStream orders and replicates the entries. The rest of a cluster's logic is the cache's.

mod follow;
mod link;
mod objects;
mod options;

use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;
use tokio::runtime::Runtime;
use tokio::task::JoinHandle;
use xqview_cache::{SharedLog, Sink, codes};
use xqview_maintainer::Result;
use xqview_maintainer::internal::error;

use link::Link;
pub use options::NatsOptions;

/// A connection to a cluster's log. It has a thread of its own, and its methods block.
#[derive(Debug)]
pub struct NatsLog {
    /// Present until it is dropped.
    runtime: Option<Runtime>,
    link: Arc<Link>,
    follower: Mutex<Option<JoinHandle<()>>>,
}

impl NatsLog {
    /// Starts to connect. It fails only if the options are wrong, and keeps trying while NATS is out of reach.
    pub fn connect(options: &NatsOptions) -> Result<NatsLog> {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .thread_name("xqview-nats")
            .enable_all()
            .build();
        let runtime = runtime.map_err(|cause| error(codes::INTERNAL, format!("cannot start a thread: {cause}")))?;
        let link = Arc::new(runtime.block_on(Link::new(options))?);
        runtime.spawn(link.clone().watch());
        Ok(NatsLog { runtime: Some(runtime), link, follower: Mutex::default() })
    }

    fn runtime(&self) -> &Runtime {
        self.runtime.as_ref().expect("it is only taken by drop")
    }
}

impl SharedLog for NatsLog {
    fn identity(&self) -> Result<String> {
        self.runtime().block_on(self.link.identity())
    }

    fn head(&self) -> Result<u64> {
        self.runtime().block_on(self.link.extent()).map(|extent| extent.last)
    }

    fn append(&self, entry: Bytes) -> Result<u64> {
        self.runtime().block_on(self.link.append(entry))
    }

    fn max_entry(&self) -> usize {
        self.link.max_payload()
    }

    fn put_object(&self, after: u64, entry: Bytes) -> Result<String> {
        self.runtime().block_on(self.link.put_entry(after, &entry))
    }

    fn object(&self, name: &str) -> Result<Bytes> {
        self.runtime().block_on(self.link.get(name))
    }

    fn follow(&self, after: u64, sink: Sink) {
        let follower = self.runtime().spawn(follow::follow(self.link.clone(), after, sink));
        self.follower.lock().replace(follower).inspect(|earlier| earlier.abort());
    }

    fn checkpoint(&self) -> Result<Option<Bytes>> {
        self.runtime().block_on(self.link.checkpoint())
    }

    fn save_checkpoint(&self, position: u64, checkpoint: Bytes) -> Result<()> {
        self.runtime().block_on(self.link.save_checkpoint(position, checkpoint))
    }

    fn outage(&self) -> Option<String> {
        self.link.outage()
    }
}

impl Drop for NatsLog {
    fn drop(&mut self) {
        // The last owner may be a task of another runtime, which must not wait.
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
    }
}
