//! `/triggers`

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use serde_json::json;
use xqview_cache::{TriggerInfo, Write};

use super::{Shared, json, plain_text, tagged, writes};
use crate::body::Upload;
use crate::problem::{Answer, Problem};
use crate::target::Name;
use crate::work::Lane;

pub(super) async fn list(State(app): Shared) -> Answer {
    let version = app.cache.version();
    let triggers = app.workers.run(Lane::Catalog, |cache| Ok(cache.triggers())).await?;
    let entry = |TriggerInfo { name, version, .. }| json!({ "name": name, "version": version });
    Ok(json(&json!({ "version": version, "triggers": triggers.into_iter().map(entry).collect::<Vec<_>>() })))
}

pub(super) async fn get(State(app): Shared, Name(name): Name, headers: HeaderMap) -> Answer {
    let trigger = app.workers.run(Lane::Catalog, move |cache| cache.trigger(&name)).await?;
    Ok(tagged(&headers, &trigger.version.to_string(), || plain_text(trigger.text)))
}

pub(super) async fn put(State(app): Shared, Name(name): Name, headers: HeaderMap, body: Body) -> Answer {
    let (text, room) = Upload::text(&app, &headers, body).await?;
    let write = app.workers.run(Lane::Import, move |_| Write::put_trigger(&name, &text)).await?;
    let allowed = xqview_cache::webhook_url(&write).map_or(Ok(()), |url| app.config.webhooks.check(url));
    allowed.map_err(|cause| Problem::new(StatusCode::FORBIDDEN, "forbidden", cause))?;
    let receipt = writes::commit(&app, &headers, write, room).await?;
    Ok(writes::acknowledge(&receipt, Some(receipt.version().to_string())))
}

pub(super) async fn delete(State(app): Shared, Name(name): Name, headers: HeaderMap) -> Answer {
    writes::remove(&app, &headers, Write::remove_trigger(&name)).await
}
