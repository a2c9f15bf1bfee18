//! `/views`, but for the feeds.

use axum::body::{Body, Bytes};
use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderValue, header};
use axum::response::Response;
use serde_json::json;
use xqview_cache::{Reading, ViewInfo, Write};

use super::{Shared, json, plain_text, tagged, writes};
use crate::body::Upload;
use crate::conditions::VERSION;
use crate::problem::Answer;
use crate::target::{Name, Parameters};
use crate::work::Lane;

/// A cached result is answered on this thread, with no lock on the source and no copy of its bytes.
pub(super) async fn get(
    State(app): Shared,
    Name(name): Name,
    Parameters(given): Parameters,
    request: Request,
) -> Answer {
    let reading = match app.cache.read_quickly(&name, &given) {
        Some(reading) => reading?,
        None => Box::pin(app.workers.run(Lane::View(name.clone()), move |cache| cache.read(&name, &given))).await?,
    };
    let version = reading.version();
    let mut response = tagged(request.headers(), &reading.tag(), || whole(reading));
    response.headers_mut().insert(VERSION, version.into());
    // The tag holds a hash of the result, so a cache may keep it as long as it asks each time.
    response.headers_mut().insert(header::CACHE_CONTROL, const { HeaderValue::from_static("no-cache") });
    Ok(response)
}

fn whole(reading: Reading) -> Response {
    let content_type = content_type(reading.media_type());
    let mut response = Response::new(Body::from(Bytes::from_owner(reading)));
    // For all that the gate adds too.
    response.headers_mut().reserve(12);
    response.headers_mut().insert(header::CONTENT_TYPE, content_type);
    response
}

/// A query can declare any text as its media type, and any charset, but its result is sent in UTF-8.
fn content_type(declared: &str) -> HeaderValue {
    if declared == "application/xml" {
        return const { HeaderValue::from_static("application/xml; charset=utf-8") };
    }
    let essence = declared.split(';').next().unwrap_or_default().trim();
    let is_token =
        |part: &str| !part.is_empty() && part.chars().all(|c| c.is_ascii_alphanumeric() || "+-._".contains(c));
    let essence = essence.split_once('/').filter(|(kind, subtype)| is_token(kind) && is_token(subtype));
    let (kind, subtype) = essence.unwrap_or(("text", "plain"));
    HeaderValue::try_from(format!("{kind}/{subtype}; charset=utf-8")).expect("the characters were checked")
}

pub(super) async fn put(State(app): Shared, Name(name): Name, headers: HeaderMap, body: Body) -> Answer {
    let (text, room) = Upload::text(&app, &headers, body).await?;
    let write = app.workers.run(Lane::Import, move |_| Write::put_view(&name, &text)).await?;
    let receipt = writes::commit(&app, &headers, write, room).await?;
    Ok(writes::acknowledge(&receipt, Some(receipt.version().to_string())))
}

pub(super) async fn delete(State(app): Shared, Name(name): Name, headers: HeaderMap) -> Answer {
    writes::remove(&app, &headers, Write::remove_view(&name)).await
}

pub(super) async fn list(State(app): Shared) -> Answer {
    let version = app.cache.version();
    let views = app.workers.run(Lane::Catalog, |cache| Ok(cache.views())).await?;
    let entry = |ViewInfo { name, version, parameters, media_type, instances, .. }| {
        json!({
            "name": name, "version": version, "parameters": parameters, "media_type": media_type, "instances": instances
        })
    };
    Ok(json(&json!({ "version": version, "views": views.into_iter().map(entry).collect::<Vec<_>>() })))
}

pub(super) async fn query(State(app): Shared, Name(name): Name, headers: HeaderMap) -> Answer {
    let view = app.workers.run(Lane::Catalog, move |cache| cache.view(&name)).await?;
    Ok(tagged(&headers, &view.version.to_string(), || plain_text(view.text)))
}

pub(super) async fn plan(State(app): Shared, Name(name): Name) -> Answer {
    app.workers.run(Lane::View(name.clone()), move |cache| cache.explain(&name)).await.map(plain_text)
}

pub(super) async fn counters(State(app): Shared, Name(name): Name) -> Answer {
    let view = app.workers.run(Lane::Catalog, move |cache| cache.view(&name)).await?;
    let mut figures = view.counters.map_or_else(|| json!({}), |counters| json!(counters));
    figures["instances"] = view.instances.into();
    Ok(json(&figures))
}
