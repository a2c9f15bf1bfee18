//! Following the log without a JetStream consumer.
//!
//! The stream republishes each entry, once it is committed, to a plain subject. That costs NATS no state for each
//! server, and there is nothing to rebuild when a NATS server dies. It may drop messages, so each has its position, and
//! the gaps are fetched from the stream.

use std::sync::Arc;
use std::time::{Duration, Instant};

use async_nats::header::NATS_SEQUENCE;
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use xqview_cache::Sink;
use xqview_maintainer::Result;

use crate::link::Link;

/// How many entries are asked for at once.
const WINDOW: usize = 32;
/// How long it may fail to move before that is an outage.
const STALL: Duration = Duration::from_secs(15);

struct Follower {
    link: Arc<Link>,
    /// The last position given to the sink.
    position: u64,
    sink: Sink,
}

pub(crate) async fn follow(link: Arc<Link>, position: u64, sink: Sink) {
    let Ok(mut live) = link.client.subscribe(link.subject("live")).await else { return };
    let (mut extent, mut moved) = (link.extent.subscribe(), Instant::now());
    let mut follower = Follower { link: link.clone(), position, sink };
    extent.mark_changed();
    loop {
        let before = follower.position;
        let outcome = tokio::select! {
            biased;
            Some(message) = live.next() => {
                let header = message.headers.as_ref().and_then(|headers| headers.get(NATS_SEQUENCE));
                let Some(position) = header.and_then(|header| header.as_str().parse().ok()) else { continue };
                follower.take(position, message.payload).await
            }
            Ok(()) = extent.changed() => {
                let last = extent.borrow_and_update().last;
                match last < before {
                    true => Err(link.failure(format!("it ends at {last}, and this server has applied {before} of it"))),
                    false => follower.fetch_to(last).await,
                }
            }
            else => return,
        };
        if outcome.is_ok() || follower.position > before {
            moved = Instant::now();
        }
        *link.stall.lock() = outcome.err().filter(|_| moved.elapsed() > STALL).map(|error| error.message().to_owned());
    }
}

impl Follower {
    async fn take(&mut self, position: u64, payload: Bytes) -> Result<()> {
        self.fetch_to(position.saturating_sub(1)).await?;
        if position == self.position + 1 {
            self.give(position, Some(payload));
        }
        Ok(())
    }

    fn give(&mut self, position: u64, entry: Option<Bytes>) {
        (self.sink)(position, entry);
        self.position = position;
    }

    async fn fetch_to(&mut self, last: u64) -> Result<()> {
        let trimmed = self.link.extent.borrow().first.saturating_sub(1);
        if self.position < trimmed {
            self.give(trimmed, None);
        }
        if self.position >= last {
            return Ok(());
        }
        let log = self.link.stream().await?;
        let mut fetched = stream::iter(self.position + 1..=last).map(|at| log.get_raw_message(at)).buffered(WINDOW);
        while let Some(message) = fetched.next().await {
            let message =
                message.map_err(|cause| self.link.failure(format!("entry {}: {cause}", self.position + 1)))?;
            self.give(message.sequence, Some(message.payload));
        }
        Ok(())
    }
}
