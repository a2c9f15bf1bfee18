//! The routes, one kind of thing to a file.

mod backup;
mod documents;
mod feed;
mod operations;
mod page;
mod triggers;
mod updates;
mod views;
mod writes;

use std::sync::Arc;

use axum::Router;
use axum::http::{HeaderMap, Method, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};

use crate::app::App;
use crate::conditions;
use crate::problem::Problem;

type Shared = axum::extract::State<Arc<App>>;

pub(crate) fn router(app: Arc<App>) -> Router {
    page::router()
        .route("/docs", get(documents::list))
        .route("/docs/{name}", get(documents::get).put(documents::put).delete(documents::delete))
        .route("/views", get(views::list))
        .route("/views/{name}", get(views::get).put(views::put).delete(views::delete))
        .route("/views/{name}/changes", get(feed::changes))
        .route("/views/{name}/query", get(views::query))
        .route("/views/{name}/plan", get(views::plan))
        .route("/views/{name}/counters", get(views::counters))
        .route("/updates", post(updates::post))
        .route("/triggers", get(triggers::list))
        .route("/triggers/{name}", get(triggers::get).put(triggers::put).delete(triggers::delete))
        .route("/backup", get(backup::get))
        .route("/restore", post(backup::restore))
        .route("/health", get(operations::health))
        .route("/metrics", get(operations::metrics))
        .fallback(async |uri: Uri| {
            Problem::new(StatusCode::NOT_FOUND, "absent", format!("there is no route {}", uri.path()))
        })
        .method_not_allowed_fallback(async |method: Method, uri: Uri| {
            Problem::new(StatusCode::METHOD_NOT_ALLOWED, "request", format!("{} takes no {method}", uri.path()))
        })
        .with_state(app)
}

/// The kinds of route, as far as rights and metrics tell them apart.
#[derive(Clone, Copy)]
pub(crate) enum Route {
    Documents,
    Views,
    Changes,
    Updates,
    Triggers,
    Backup,
    Health,
    Metrics,
    Page,
    Other,
}

impl Route {
    /// Each with its label in the metrics.
    pub(crate) const ALL: [(Route, &str); 10] = [
        (Route::Documents, "docs"),
        (Route::Views, "views"),
        (Route::Changes, "changes"),
        (Route::Updates, "updates"),
        (Route::Triggers, "triggers"),
        (Route::Backup, "backup"),
        (Route::Health, "health"),
        (Route::Metrics, "metrics"),
        (Route::Page, "page"),
        (Route::Other, "other"),
    ];

    pub(crate) fn of(path: &str) -> Route {
        let mut segments = path.split('/').skip(1);
        match segments.next().unwrap_or_default() {
            "views" if segments.nth(1) == Some("changes") => Route::Changes,
            "views" => Route::Views,
            "docs" => Route::Documents,
            "updates" => Route::Updates,
            "triggers" => Route::Triggers,
            "backup" | "restore" => Route::Backup,
            "health" => Route::Health,
            "metrics" => Route::Metrics,
            _ if page::has(path) => Route::Page,
            _ => Route::Other,
        }
    }
}

fn json(value: &serde_json::Value) -> Response {
    ([(header::CONTENT_TYPE, "application/json")], format!("{value}\n")).into_response()
}

fn plain_text(text: String) -> Response {
    ([(header::CONTENT_TYPE, "text/plain; charset=utf-8")], text).into_response()
}

/// The whole response with its tag, or only the tag if the client has that representation.
fn tagged(request: &HeaderMap, tag: &str, whole: impl FnOnce() -> Response) -> Response {
    let is_known = conditions::is_known(request, tag);
    let mut response = if is_known { StatusCode::NOT_MODIFIED.into_response() } else { whole() };
    response.headers_mut().insert(header::ETAG, conditions::quoted(tag));
    response
}
