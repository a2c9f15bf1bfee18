//! `/views/{name}/changes`: server-sent events.
//!
//! The next lines are taken from the instance only when the connection has room for them, so nothing piles up behind a
//! slow client. If the instance has forgotten them by then, the client gets a snapshot.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::State;
use axum::http::{HeaderMap, HeaderName, header};
use axum::response::IntoResponse;
use tokio::time::{sleep, timeout};
use xqview_cache::{Feed, Line, Start, Step};

use super::Shared;
use crate::app::App;
use crate::conditions;
use crate::problem::Answer;
use crate::target::{Name, Parameters};
use crate::work::Lane;

/// Shorter lines are gathered into chunks of about this size. Longer ones are sent without a copy.
const CHUNK: usize = 16 << 10;
/// How long to wait for the version that a client resumes from, which it may have from a server that is ahead.
const CATCH_UP: Duration = Duration::from_secs(2);

pub(super) async fn changes(State(app): Shared, Name(name): Name, given: Parameters, headers: HeaderMap) -> Answer {
    let name_of_id = HeaderName::from_static("last-event-id");
    let is_blank = headers.get(&name_of_id).is_some_and(|id| id.is_empty());
    let last = if is_blank { None } else { conditions::version(&headers, name_of_id)? };
    if let Some(version) = last {
        // If it does not come, the feed starts with a snapshot.
        let _ = timeout(CATCH_UP, app.cache.reach(version)).await;
    }
    let (lane, start) = (Lane::View(name.clone()), last.map_or(Start::Snapshot, Start::After));
    let feed = app.workers.run(lane.clone(), move |cache| cache.subscribe(&name, given.0, start)).await?;
    let subscriber =
        Subscriber { feed: Some(feed), lane, due: VecDeque::new(), _open: app.metrics.subscribers.hold(), app };
    let chunks = futures_util::stream::unfold(subscriber, async |mut subscriber| {
        subscriber.next().await.map(|chunk| (Ok::<_, Infallible>(chunk), subscriber))
    });
    // The second tells nginx to pass each event on at once.
    let headers = [(header::CONTENT_TYPE, "text/event-stream"), (HeaderName::from_static("x-accel-buffering"), "no")];
    Ok((headers, Body::from_stream(chunks)).into_response())
}

struct Subscriber {
    app: Arc<App>,
    /// Absent once it has ended.
    feed: Option<Feed>,
    lane: Lane,
    due: VecDeque<Bytes>,
    _open: Arc<()>,
}

impl Subscriber {
    async fn next(&mut self) -> Option<Bytes> {
        while self.due.is_empty() {
            // A feed that always has more must not keep its thread from the other connections.
            tokio::task::coop::consume_budget().await;
            let feed = self.feed.as_mut()?;
            match feed.step() {
                Step::Line(line) => self.gather(line),
                Step::Behind => self.catch_up().await,
                Step::Idle => tokio::select! {
                    biased;
                    () = feed.changed() => {}
                    () = self.app.stopping() => return None,
                    () = sleep(self.app.config.limits.keep_alive) => return Some(": keep-alive\n\n".into()),
                },
            }
        }
        self.due.pop_front()
    }

    /// Queues a line, and those after it that are ready, up to a chunk's worth.
    fn gather(&mut self, first: Line) {
        let (mut chunk, mut next) = (Vec::new(), Some(first));
        while let Some(Line { version, json, .. }) = next.take() {
            chunk.extend_from_slice(format!("id: {version}\ndata: ").as_bytes());
            if json.len() > CHUNK {
                return self.due.extend([chunk.into(), json, "\n\n".into()]);
            }
            chunk.extend_from_slice(&json);
            chunk.extend_from_slice(b"\n\n");
            if let Some(Step::Line(line)) = self.feed.as_mut().filter(|_| chunk.len() < CHUNK).map(Feed::step) {
                next = Some(line);
            }
        }
        self.due.push_back(chunk.into());
    }

    async fn catch_up(&mut self) {
        let Some(mut feed) = self.feed.take() else { return };
        match self.app.workers.run(self.lane.clone(), move |_| Ok((feed.snapshot()?, feed))).await {
            Ok((line, feed)) => {
                self.app.metrics.snapshots.fetch_add(1, Relaxed);
                self.feed = Some(feed);
                self.gather(line);
            }
            Err(problem) => self.due.push_back(format!("event: end\ndata: {}\n\n", problem.to_json()).into()),
        }
    }
}
