//! `/docs`

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, header};
use axum::response::IntoResponse;
use serde_json::json;
use xqview_cache::{Service, Write};

use super::{Shared, json, tagged, writes};
use crate::body::Upload;
use crate::conditions::{self, VERSION, document_tag};
use crate::problem::{Answer, Problem};
use crate::target::Name;
use crate::work::Lane;

pub(super) async fn list(State(app): Shared) -> Answer {
    let version = app.cache.version();
    let documents = app.workers.run(Lane::Catalog, |cache| Ok(cache.documents())).await?;
    Ok(json(&json!({ "version": version, "docs": documents })))
}

pub(super) async fn get(State(app): Shared, Name(name): Name, headers: HeaderMap) -> Answer {
    let own_version = |tag| conditions::version_of(tag).filter(|&version| document_tag(&name, version) == tag);
    let known: Vec<_> = conditions::tags(&headers, header::IF_NONE_MATCH).filter_map(own_version).collect();
    let wanted = name.clone();
    let (xml, changed, version) = app.workers.run(Lane::Export, move |cache| cache.document(&wanted, &known)).await?;
    let whole =
        || ([(header::CONTENT_TYPE, "application/xml; charset=utf-8")], xml.unwrap_or_default()).into_response();
    let mut response = tagged(&headers, &document_tag(&name, changed), whole);
    response.headers_mut().insert(VERSION, version.into());
    Ok(response)
}

pub(super) async fn put(State(app): Shared, Name(name): Name, headers: HeaderMap, body: Body) -> Answer {
    let ((mut upload, room), target) = (Upload::file(&app, &headers, body).await?, name.clone());
    let parse = move |_: &_| {
        upload.recode();
        Ok((Write::put_document(&target, upload.bytes)?, room))
    };
    let (write, room) = app.workers.run(Lane::Import, parse).await.map_err(Problem::of_parsing)?;
    let receipt = writes::commit(&app, &headers, write, room).await?;
    // A document that is put as it was keeps its tag. The write stands whether or not that can be found out.
    let written = receipt.version();
    let tag =
        move |cache: &Service| Ok(cache.document_version(&name).map(|last| document_tag(&name, last.min(written))));
    Ok(writes::acknowledge(&receipt, app.workers.run(Lane::Catalog, tag).await.ok().flatten()))
}

pub(super) async fn delete(State(app): Shared, Name(name): Name, headers: HeaderMap) -> Answer {
    writes::remove(&app, &headers, Write::remove_document(&name)).await
}
