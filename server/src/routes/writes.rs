//! What all writes share: their conditions and keys, the wait until they are durable, and their answer.

use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::Response;
use serde_json::json;
use xqview_cache::{Condition, Receipt, Write};

use crate::app::App;
use crate::body::Room;
use crate::conditions::{self, VERSION};
use crate::problem::{Answer, Problem};

/// Makes a write on the condition in the request's headers.
pub(super) async fn commit(app: &App, headers: &HeaderMap, write: Write, room: Room) -> Result<Receipt, Problem> {
    commit_if(app, headers, write, conditions::of_write(headers)?, room).await
}

pub(super) async fn commit_if(
    app: &App,
    headers: &HeaderMap,
    mut write: Write,
    condition: Option<Condition>,
    room: Room,
) -> Result<Receipt, Problem> {
    if let Some(key) = headers.get("idempotency-key") {
        let key = key.to_str().map_err(|_| Problem::bad_request("Idempotency-Key must be ASCII"))?;
        write = write.key(key.trim_matches('"'));
    }
    let (answer, answered) = tokio::sync::oneshot::channel();
    app.cache.submit(condition.into_iter().fold(write, Write::only_if), move |receipt| {
        // The body stays in the queue if its client leaves, so it is the queue that holds the room.
        drop((room, answer.send(receipt)));
    });
    Ok(answered.await.map_err(|_| Problem::stopping())??)
}

/// Makes a write that leaves nothing to tag.
pub(super) async fn remove(app: &App, headers: &HeaderMap, write: Write) -> Answer {
    Ok(acknowledge(&commit(app, headers, write, None).await?, None))
}

/// The answer to a write. Its tag is what If-Match takes for the next write to the same target.
pub(super) fn acknowledge(receipt: &Receipt, tag: Option<String>) -> Response {
    let mut response = super::json(&match receipt.warnings() {
        [] => json!({ "version": receipt.version() }),
        warnings => json!({ "version": receipt.version(), "warnings": warnings }),
    });
    if receipt.created() {
        *response.status_mut() = StatusCode::CREATED;
    }
    let headers = response.headers_mut();
    headers.insert(VERSION, receipt.version().into());
    headers.extend(tag.map(|tag| (header::ETAG, conditions::quoted(&tag))));
    if receipt.repeated() {
        headers.insert("idempotent-replayed", HeaderValue::from_static("true"));
    }
    response
}
