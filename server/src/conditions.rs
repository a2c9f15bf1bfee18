//! Versions, entity tags, and the headers that make a request depend on them.
//!
//! A tag is a version, and for most a hyphen and a hash. The version is that of the last change to a document, of the
//! definition of a view or a trigger, or of the whole store.

use axum::http::header::{IF_MATCH, IF_NONE_MATCH};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode};
use xqview_cache::Condition;

use crate::app::App;
use crate::problem::Problem;

pub(crate) const VERSION: HeaderName = HeaderName::from_static("version");
const MIN_VERSION: HeaderName = HeaderName::from_static("min-version");

/// The tag of a document. The hash of its name tells it from the store's tag and from other documents'.
pub(crate) fn document_tag(name: &str, version: u64) -> String {
    format!("{version}-{:016x}", xxhash_rust::xxh3::xxh3_64(name.as_bytes()))
}

/// A tag as the value of ETag.
pub(crate) fn quoted(tag: &str) -> HeaderValue {
    HeaderValue::try_from(["\"", tag, "\""].concat()).expect("a tag has only letters, digits and a hyphen")
}

/// The tags in a header. Quotes may be missing, as in a shell, and a tag may be weak, as after a proxy compressed it.
pub(crate) fn tags(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &str> {
    let listed = headers.get_all(name).into_iter().flat_map(|value| value.to_str().unwrap_or_default().split(','));
    listed.map(|tag| tag.trim().trim_start_matches("W/").trim_matches('"'))
}

pub(crate) fn version_of(tag: &str) -> Option<u64> {
    tag.split('-').next()?.parse().ok()
}

/// Whether the client says that it has the representation with this tag.
pub(crate) fn is_known(headers: &HeaderMap, tag: &str) -> bool {
    tags(headers, IF_NONE_MATCH).any(|known| known == tag || known == "*")
}

/// The condition of a write.
pub(crate) fn of_write(headers: &HeaderMap) -> Result<Option<Condition>, Problem> {
    let is_any = |name| tags(headers, name).any(|tag| tag == "*");
    match (headers.contains_key(IF_MATCH), headers.contains_key(IF_NONE_MATCH)) {
        (false, false) => Ok(None),
        (true, false) if is_any(IF_MATCH) => Ok(Some(Condition::Present)),
        (true, false) => Ok(Some(Condition::Versions(tags(headers, IF_MATCH).filter_map(version_of).collect()))),
        (false, true) if is_any(IF_NONE_MATCH) => Ok(Some(Condition::Absent)),
        _ => Err(Problem::bad_request("a write takes either If-Match or `If-None-Match: *`")),
    }
}

/// The version that a header holds.
pub(crate) fn version(headers: &HeaderMap, name: HeaderName) -> Result<Option<u64>, Problem> {
    let Some(value) = headers.get(&name) else { return Ok(None) };
    let version = value.to_str().ok().and_then(|text| text.trim_matches('"').parse().ok());
    version.map(Some).ok_or_else(|| Problem::bad_request(format!("{name} must be a version, and is {value:?}")))
}

pub(crate) fn min_version(headers: &HeaderMap) -> Result<Option<u64>, Problem> {
    version(headers, MIN_VERSION)
}

/// Waits a bounded time until readers see a version.
pub(crate) async fn reach(app: &App, version: u64) -> Result<(), Problem> {
    let wait = app.config.limits.wait;
    tokio::select! {
        biased;
        () = app.cache.reach(version) => Ok(()),
        () = app.stopping() => Err(Problem::stopping()),
        () = tokio::time::sleep(wait) => {
            let message = format!("version {version} did not come within {wait:?}; this is {}", app.cache.version());
            Err(Problem::new(StatusCode::SERVICE_UNAVAILABLE, "version", message))
        }
    }
}
