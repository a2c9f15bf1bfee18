//! One subscriber's place in an instance's delta lines.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use event_listener::EventListener;
use xqview_maintainer::{Result, internal};

use crate::instance::{Following, Instance, Line};
use crate::shared::Shared;
use crate::view::{CachedView, Parameters};

/// Where a feed begins.
#[derive(Clone, Copy, Debug)]
pub enum Start {
    /// With the whole result.
    Snapshot,
    /// With the first change after this version, or with the whole result if that is no longer kept.
    After(u64),
}

/// What a feed has next.
#[derive(Debug)]
pub enum Step {
    /// A line.
    Line(Line),
    /// Nothing yet. [`Feed::changed`] waits for more.
    Idle,
    /// The subscriber needs the whole result, which [`Feed::snapshot`] gives.
    Behind,
}

/// It has no buffer of its own, so a slow subscriber costs nothing. Its instance is not evicted while it lives.
#[derive(Debug)]
pub struct Feed {
    shared: Arc<Shared>,
    view: Arc<CachedView>,
    parameters: Parameters,
    instance: Arc<Instance>,
    /// The number of the next line, unless a snapshot is due.
    next: Option<u64>,
}

impl Feed {
    pub(crate) fn open(shared: &Arc<Shared>, name: &str, parameters: Parameters, start: Start) -> Result<Feed> {
        let after = match start {
            // A version from the future is another store's.
            Start::After(version) if version <= shared.version() => Some(version),
            _ => None,
        };
        let limit = shared.options.feed_bytes;
        let subscribe = |view: &Arc<CachedView>, instance: &Arc<Instance>| {
            Some((view.clone(), instance.clone(), instance.subscribe(limit, after)))
        };
        let (view, instance, next) = shared.with_instance(name, &parameters, true, subscribe)?;
        Ok(Feed { shared: shared.clone(), view, parameters, instance, next })
    }

    /// The next step. It never waits.
    pub fn step(&mut self) -> Step {
        let Some(next) = &mut self.next else { return Step::Behind };
        match self.instance.line(*next) {
            Following::Line(line) => {
                *next += 1;
                Step::Line(line)
            }
            Following::Nothing => Step::Idle,
            Following::Lost => Step::Behind,
        }
    }

    /// A line with the whole result or its error, from which the feed goes on. It may have to materialize the view,
    /// as after it was defined anew. An error ends the feed: the view is gone or past its budget, or the cache is closed.
    pub fn snapshot(&mut self) -> Result<Line> {
        let rendering = loop {
            match self.instance.render() {
                Some(rendering) => break rendering,
                None => *self = Feed::open(&self.shared, &self.view.name, self.parameters.clone(), Start::Snapshot)?,
            }
        };
        self.next = Some(rendering.next);
        let whole = || {
            let text = rendering.outcome.clone().map(|(text, _)| String::from_utf8_lossy(&text).into_owned());
            Line::new(rendering.version, &self.view.name, text.map(internal::reset))
        };
        Ok(rendering.snapshot.get_or_init(whole).clone())
    }

    /// Waits until the next step may be other than [`Step::Idle`]. It can be cancelled.
    pub async fn changed(&self) {
        if let Some(listener) = self.listener() {
            listener.await;
        }
    }

    pub(crate) fn listener(&self) -> Option<EventListener> {
        let listener = self.instance.changed.listen();
        matches!(self.instance.line(self.next?), Following::Nothing).then_some(listener)
    }
}

impl Drop for Feed {
    fn drop(&mut self) {
        self.instance.subscribers.fetch_sub(1, Relaxed);
    }
}
