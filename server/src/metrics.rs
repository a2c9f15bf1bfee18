//! Counts requests, and writes all figures in Prometheus's text format.

use std::fmt::{Display, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use axum::http::{Method, StatusCode};
use xqview_cache::{Status, ViewInfo};

use crate::routes::Route;

/// The upper bounds of the histogram's buckets, in seconds.
const BOUNDS: [f64; 8] = [0.0001, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, f64::INFINITY];
const ACCESSES: [&str; 2] = ["read", "write"];

#[derive(Default)]
pub(crate) struct Metrics {
    requests: [[Requests; ACCESSES.len()]; Route::ALL.len()],
    pub(crate) connections: Gauge,
    pub(crate) subscribers: Gauge,
    pub(crate) snapshots: AtomicU64,
}

#[derive(Default)]
struct Requests {
    /// By the first digit of the status.
    classes: [AtomicU64; 10],
    buckets: [AtomicU64; BOUNDS.len()],
    nanoseconds: AtomicU64,
}

/// Counts the holds on it that are alive.
#[derive(Default)]
pub(crate) struct Gauge(Arc<()>);

impl Gauge {
    pub(crate) fn hold(&self) -> Arc<()> {
        self.0.clone()
    }

    fn get(&self) -> u64 {
        Arc::strong_count(&self.0) as u64 - 1
    }
}

impl Metrics {
    pub(crate) fn count(&self, route: Route, method: &Method, status: StatusCode, time: Duration) {
        let requests = &self.requests[route as usize][usize::from(!method.is_safe())];
        requests.classes[usize::from(status.as_u16() / 100)].fetch_add(1, Relaxed);
        requests.buckets[BOUNDS.partition_point(|&bound| bound < time.as_secs_f64())].fetch_add(1, Relaxed);
        requests.nanoseconds.fetch_add(time.as_nanos() as u64, Relaxed);
    }

    pub(crate) fn to_text(&self, status: &Status, views: &[ViewInfo]) -> String {
        let mut text = Text::default();
        self.write_requests(&mut text);
        for (name, value, help) in [
            ("connections", self.connections.get(), "Open connections"),
            ("subscribers", self.subscribers.get(), "Open change feeds"),
            ("snapshots_total", self.snapshots.load(Relaxed), "Whole results sent on feeds"),
            ("version", status.version, "The last version that readers see"),
            ("store_failing", status.store_fault.is_some().into(), "Whether the last write to the disk failed"),
            ("log_unreachable", status.outage.is_some().into(), "Whether the shared log is out of reach"),
            ("queued_writes", status.queued as u64, "Writes that wait for their turn"),
            ("writes_total", status.writes, "Committed writes"),
            ("appends_total", status.appends, "Batches of writes appended to the log"),
            ("conflicts_total", status.conflicts, "Batches that lost their place in a shared log"),
            ("deltas_total", status.lines, "Delta lines made"),
            ("delta_bytes_total", status.line_bytes, "The size of the delta lines made"),
            ("materializations_total", status.materializations, "Reads and subscriptions that found no instance"),
            ("evictions_total", status.evictions, "Instances evicted"),
            ("instance_bytes", status.instance_bytes as u64, "The memory of parameterized views' instances"),
            ("instance_budget_bytes", status.instance_budget as u64, "The most memory that instances may take"),
            ("checkpoints_total", status.checkpoints, "Checkpoints written"),
            ("log_bytes", status.log_bytes, "The size of the log since the last checkpoint"),
            ("outbox_webhooks", status.outbox, "Webhooks not yet sent"),
        ] {
            text.family(name, if name.ends_with("_total") { "counter" } else { "gauge" }, help);
            text.sample("", "", value);
        }
        write_views(views, &mut text);
        text.out
    }

    fn write_requests(&self, text: &mut Text) {
        let mut used = Vec::new();
        for (route, label) in Route::ALL {
            let all = ACCESSES.iter().zip(&self.requests[route as usize]);
            let all = all.filter(|(_, requests)| requests.buckets.iter().any(|count| count.load(Relaxed) > 0));
            used.extend(all.map(|(access, requests)| (format!("route=\"{label}\",access=\"{access}\""), requests)));
        }
        text.family("requests_total", "counter", "Requests answered");
        for (labels, requests) in &used {
            let counts = requests.classes.iter().map(|count| count.load(Relaxed)).enumerate();
            for (class, count) in counts.filter(|&(_, count)| count > 0) {
                text.sample("", &format!("{labels},status=\"{class}xx\""), count);
            }
        }
        text.family("request_duration_seconds", "histogram", "The time from a request's head to its response's");
        for (labels, requests) in &used {
            let mut total = 0;
            for (bound, count) in BOUNDS.iter().zip(&requests.buckets) {
                total += count.load(Relaxed);
                let bound = if bound.is_finite() { bound.to_string() } else { "+Inf".into() };
                text.sample("_bucket", &format!("{labels},le=\"{bound}\""), total);
            }
            text.sample("_sum", labels, requests.nanoseconds.load(Relaxed) as f64 / 1e9);
            text.sample("_count", labels, total);
        }
    }
}

fn write_views(views: &[ViewInfo], text: &mut Text) {
    // A name has no backslash and no line break.
    let label = |view: &ViewInfo| format!("view=\"{}\"", view.name.replace('"', "\\\""));
    text.family("view_instances", "gauge", "The instances of a view that are kept current");
    views.iter().for_each(|view| text.sample("", &label(view), view.instances));
    text.family("view_updates_total", "counter", "Updates, by the way that they took through a view's translator");
    for (view, counters) in views.iter().filter_map(|view| Some((view, view.counters?))) {
        let counts = [counters.skipped(), counters.translated(), counters.recomputed()];
        for (way, count) in ["skipped", "translated", "recomputed"].into_iter().zip(counts) {
            text.sample("", &format!("{},way=\"{way}\"", label(view)), count);
        }
    }
}

#[derive(Default)]
struct Text {
    out: String,
    family: &'static str,
}

impl Text {
    fn family(&mut self, name: &'static str, kind: &str, help: &str) {
        self.family = name;
        _ = writeln!(self.out, "# HELP xqview_{name} {help}.\n# TYPE xqview_{name} {kind}");
    }

    fn sample(&mut self, suffix: &str, labels: &str, value: impl Display) {
        let (open, close) = if labels.is_empty() { ("", "") } else { ("{", "}") };
        _ = writeln!(self.out, "xqview_{}{suffix}{open}{labels}{close} {value}", self.family);
    }
}
