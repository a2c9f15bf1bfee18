//! `/health` and `/metrics`

use std::time::Duration;

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::json;

use super::{Shared, json};
use crate::work::Lane;

/// How long the metrics wait for the views' figures. A scrape matters most when the store is busy.
const VIEWS_WAIT: Duration = Duration::from_millis(500);

/// A server that can only read is still ready, so that a load balancer keeps sending it readers.
pub(super) async fn health(State(app): Shared) -> Response {
    let status = app.cache.status();
    let (code, word) = match (&status.outage, &status.store_fault) {
        _ if app.is_stopping() => (StatusCode::SERVICE_UNAVAILABLE, "stopping"),
        (None, None) => (StatusCode::OK, "ok"),
        _ => (StatusCode::OK, "degraded"),
    };
    let mut health = json!({ "status": word, "version": status.version });
    for (name, cause) in [("outage", status.outage), ("store_fault", status.store_fault)] {
        if let Some(cause) = cause {
            health[name] = cause.into();
        }
    }
    (code, json(&health)).into_response()
}

pub(super) async fn metrics(State(app): Shared) -> Response {
    let views = tokio::time::timeout(VIEWS_WAIT, app.workers.run(Lane::Catalog, |cache| Ok(cache.views()))).await;
    let text = app.metrics.to_text(&app.cache.status(), &views.ok().and_then(Result::ok).unwrap_or_default());
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text).into_response()
}
