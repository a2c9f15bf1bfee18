//! What every request goes through: the checks before its route, and the headers, metrics and log line after.

use std::panic::AssertUnwindSafe;
use std::time::Instant;

use axum::Router;
use axum::body::Body;
use axum::http::header::{self, HeaderName};
use axum::http::{HeaderMap, HeaderValue, Method, Request, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;
use hyper::body::Incoming;
use serde::Serialize;
use tower_service::Service;

use crate::Level;
use crate::access::{Right, is_loopback};
use crate::app::App;
use crate::conditions::{self, VERSION};
use crate::problem::Problem;
use crate::routes::Route;

/// Nothing that a response holds may run, load anything, or count as the server's origin. Only the live page has a
/// policy of its own.
const INERT: &str = "sandbox; default-src 'none'; style-src 'unsafe-inline'";
const RESOURCE_POLICY: HeaderName = HeaderName::from_static("cross-origin-resource-policy");

#[derive(Serialize)]
struct Entry<'a> {
    peer: &'a str,
    method: &'a str,
    /// Without the query, whose values may be private.
    path: &'a str,
    status: u16,
    micros: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<&'a Problem>,
}

pub(crate) async fn pass(app: &App, router: &Router, peer: &str, request: Request<Incoming>) -> Response {
    let (started, method, uri) = (Instant::now(), request.method().clone(), request.uri().clone());
    let (route, origin) = (Route::of(uri.path()), app.config.access.admitted_origin(request.headers()).cloned());
    let answered = AssertUnwindSafe(answer(app, router, route, request)).catch_unwind().await;
    let mut response = answered.unwrap_or_else(|_| Err(Problem::internal())).unwrap_or_else(Problem::into_response);
    protect(response.headers_mut());
    if !app.config.access.origins.is_empty() {
        share(response.headers_mut(), origin);
    }

    let (status, time) = (response.status(), started.elapsed());
    app.metrics.count(route, &method, status, time);
    let level = match status.as_u16() {
        500.. => Level::Error,
        400.. => Level::Warn,
        _ => Level::Info,
    };
    let (method, path, error) = (method.as_str(), uri.path(), response.extensions().get());
    let entry = Entry { peer, method, path, status: status.as_u16(), micros: time.as_micros() as u64, error };
    app.log.event(level, "request", &entry);
    response
}

async fn answer(app: &App, router: &Router, route: Route, request: Request<Incoming>) -> Result<Response, Problem> {
    let (access, headers) = (&app.config.access, request.headers());
    if is_loopback(app.config.address.ip()) {
        access.check_site(headers)?;
    }
    // A browser asks without credentials whether it may send them.
    if request.method() == Method::OPTIONS && access.admitted_origin(headers).is_some() {
        return Ok(preflight());
    }
    let is_read = matches!(*request.method(), Method::GET | Method::HEAD);
    let right = match route {
        Route::Page | Route::Health if is_read => Right::Nothing,
        Route::Backup => Right::Write,
        _ if is_read => Right::Read,
        _ => Right::Write,
    };
    access.check_token(headers, right)?;
    if let Some(version) = conditions::min_version(headers)? {
        conditions::reach(app, version).await?;
    }
    let version = app.cache.version();
    let Ok(mut response) = router.clone().call(request.map(Body::new)).await;
    response.headers_mut().entry(VERSION).or_insert_with(|| version.into());
    Ok(response)
}

fn protect(headers: &mut HeaderMap) {
    headers.entry(header::CONTENT_SECURITY_POLICY).or_insert(const { HeaderValue::from_static(INERT) });
    headers.entry(header::CACHE_CONTROL).or_insert(const { HeaderValue::from_static("no-store") });
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, const { HeaderValue::from_static("nosniff") });
    // Another site's <script> or <img> sends no Origin, and must not get a result either.
    headers.insert(RESOURCE_POLICY, const { HeaderValue::from_static("same-origin") });
}

/// Lets the pages of an admitted origin read the response.
fn share(headers: &mut HeaderMap, origin: Option<HeaderValue>) {
    headers.insert(header::VARY, HeaderValue::from_static("origin"));
    if let Some(origin) = origin {
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, HeaderValue::from_static("*"));
    }
}

fn preflight() -> Response {
    let headers = [
        (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, HEAD, PUT, POST, DELETE"),
        (header::ACCESS_CONTROL_ALLOW_HEADERS, "authorization, *"),
        (header::ACCESS_CONTROL_MAX_AGE, "600"),
    ];
    (StatusCode::NO_CONTENT, headers).into_response()
}
