//! `/backup` and `/restore`

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, header};
use axum::response::IntoResponse;
use xqview_cache::{Service, Write};

use super::{Shared, writes};
use crate::body::Upload;
use crate::problem::Answer;
use crate::work::Lane;

pub(super) async fn get(State(app): Shared) -> Answer {
    let headers = [
        (header::CONTENT_TYPE, "application/octet-stream"),
        (header::CONTENT_DISPOSITION, "attachment; filename=\"xqview.backup\""),
    ];
    Ok((headers, app.workers.run(Lane::Export, Service::backup).await?).into_response())
}

pub(super) async fn restore(State(app): Shared, headers: HeaderMap, body: Body) -> Answer {
    let (upload, room) = Upload::file(&app, &headers, body).await?;
    let (write, room) = app.workers.run(Lane::Import, |_| Ok((Write::restore(upload.bytes)?, room))).await?;
    let receipt = writes::commit(&app, &headers, write, room).await?;
    Ok(writes::acknowledge(&receipt, Some(receipt.version().to_string())))
}
