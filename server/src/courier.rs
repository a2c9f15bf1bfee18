//! Delivers the webhooks in the cache's durable outbox: at least once, and in order for each URL.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use tokio::task::{JoinSet, spawn_blocking};
use tokio::time::{Instant, sleep};
use xqview_cache::Webhook;
use xqview_triggers::webhook::Delivery;

use crate::Level;
use crate::app::App;

/// How many URLs are sent to at once, and how many webhooks go to one before they are taken out of the outbox.
const PARALLEL: usize = 32;
const BATCH: usize = 64;
/// The outbox is looked at after a write, but not more often than the first, and not less often than the second.
const LOOKS: (Duration, Duration) = (Duration::from_millis(5), Duration::from_millis(250));
/// The pause after a failure doubles from the first to the second.
const PAUSES: (Duration, Duration) = (Duration::from_millis(500), Duration::from_secs(60));

/// A URL that is being sent to, or whose last attempt failed.
#[derive(Clone, Copy, Default)]
struct Receiver {
    is_busy: bool,
    /// When to try again, and the pause that led there.
    retry: Option<(Instant, Duration)>,
}

/// Delivers until the server stops.
pub(crate) async fn run(app: Arc<App>) {
    let (mut receivers, mut rounds) = (HashMap::<String, Receiver>::new(), JoinSet::new());
    loop {
        let version = app.cache.version();
        for (url, batch) in due(&app, &receivers, PARALLEL - rounds.len()).await {
            receivers.entry(url.clone()).or_default().is_busy = true;
            let app = app.clone();
            rounds.spawn(async move { (url, spawn_blocking(move || deliver(&app, batch)).await.unwrap_or(false)) });
        }
        tokio::select! {
            biased;
            () = app.stopping() => break,
            Some(Ok((url, is_done))) = rounds.join_next() => {
                let last = receivers.remove(&url).and_then(|receiver| receiver.retry);
                let pause = last.map_or(PAUSES.0, |(_, pause)| PAUSES.1.min(2 * pause));
                let retry = Some((Instant::now() + pause, pause));
                receivers.extend((!is_done).then_some((url, Receiver { is_busy: false, retry })));
            }
            () = app.cache.reach(version + 1) => sleep(LOOKS.0).await,
            () = sleep(LOOKS.1) => {}
        }
    }
    // What they have sent is then not sent again after a restart.
    rounds.join_all().await;
}

/// The oldest webhooks of at most `room` URLs that may be sent to now.
async fn due(app: &Arc<App>, receivers: &HashMap<String, Receiver>, room: usize) -> HashMap<String, Vec<Webhook>> {
    if app.cache.status().outbox == 0 {
        return HashMap::new();
    }
    let (cache, receivers, now) = (app.cache.clone(), receivers.clone(), Instant::now());
    let look = move || {
        let is_held = |receiver: &Receiver| receiver.is_busy || receiver.retry.is_some_and(|(time, _)| time > now);
        let mut counts = HashMap::<String, usize>::new();
        let wanted = |Webhook { url, .. }: &Webhook| {
            if counts.len() < room && !counts.contains_key(url) && !receivers.get(url).is_some_and(is_held) {
                counts.insert(url.clone(), 0);
            }
            counts.get_mut(url).is_some_and(|count| std::mem::replace(count, *count + 1) < BATCH)
        };
        let mut batches = HashMap::<_, Vec<_>>::new();
        for webhook in cache.outbox(wanted) {
            batches.entry(webhook.url.clone()).or_default().push(webhook);
        }
        batches
    };
    spawn_blocking(look).await.unwrap_or_default()
}

/// Sends one URL's webhooks until one has to be tried again, and tells whether all are out of the outbox.
fn deliver(app: &App, batch: Vec<Webhook>) -> bool {
    let count = batch.len();
    let settled: Vec<_> = batch.into_iter().take_while(|webhook| attempt(app, webhook)).map(|it| it.id).collect();
    let is_done = settled.len() == count;
    (settled.is_empty() || app.cache.settle(settled).is_ok()) && is_done
}

/// Tells whether the webhook is done with: delivered, or refused for good.
fn attempt(app: &App, Webhook { id, trigger, url, media_type, payload, .. }: &Webhook) -> bool {
    if app.is_stopping() {
        return false;
    }
    let sender = &app.config.webhooks;
    // One for a host that is not allowed stays: the operator may only have forgotten the flag at this start.
    let failure = sender.check(url).err().map(|cause| (cause, true)).or_else(|| {
        let failure = sender.send(Delivery { url, id, trigger, media_type, payload }).err()?;
        Some((failure.message, failure.may_retry))
    });
    let (level, event, is_settled) = match failure {
        None => (Level::Info, "webhook_sent", true),
        Some((_, true)) => (Level::Warn, "webhook_failed", false),
        Some((_, false)) => (Level::Error, "webhook_dropped", true),
    };
    // The URL is left out, as many receivers keep a secret in it.
    app.log.event(level, event, &json!({ "id": id, "trigger": trigger, "cause": failure.map(|failure| failure.0) }));
    is_settled
}
