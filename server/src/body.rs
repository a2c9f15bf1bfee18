//! Receives a request's body within the limits on size and time, and decodes it.

use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::http::{HeaderMap, StatusCode, header};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use http_body_util::BodyExt;
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{Instant, timeout_at};
use xqview_maintainer::Statement;

use crate::app::App;
use crate::problem::Problem;

/// The bytes a second that a body must average, once the client's time-out has passed.
const MIN_RATE: usize = 8 << 10;
const UTF_8_MARK: &[u8] = b"\xEF\xBB\xBF";

/// A body's share of the memory for bodies in flight.
pub(crate) type Room = Option<OwnedSemaphorePermit>;

pub(crate) struct Upload {
    pub(crate) bytes: Vec<u8>,
    /// What Content-Type says.
    charset: Option<&'static Encoding>,
}

impl Upload {
    /// Receives a query, a statement or a trigger.
    pub(crate) async fn text(app: &App, headers: &HeaderMap, body: Body) -> Result<(String, Room), Problem> {
        let (mut upload, room) = receive(app, headers, body, Statement::MAX_BYTES.min(app.config.limits.body)).await?;
        upload.recode();
        let text = xqview_xdm::decode_text(&upload.bytes).map_err(xqview_maintainer::internal::engine_error)?;
        Ok((text, room))
    }

    /// Receives a document or a backup.
    pub(crate) async fn file(app: &App, headers: &HeaderMap, body: Body) -> Result<(Upload, Room), Problem> {
        receive(app, headers, body, app.config.limits.body).await
    }

    /// Turns the bytes into UTF-8 with a byte-order mark, which outranks an XML declaration as the charset does.
    ///
    /// Bytes that show their own encoding, or that are not in the charset, are left for the reader to judge: many
    /// clients name UTF-8 whatever file they send.
    pub(crate) fn recode(&mut self) {
        let is_marked = Encoding::for_bom(&self.bytes).is_some() || self.bytes.iter().take(2).any(|&byte| byte == 0);
        let Some(charset) = self.charset.filter(|&charset| !is_marked || !charset.is_ascii_compatible()) else {
            return;
        };
        // Likewise many name ISO-8859-1, in which hardly any real text is also valid UTF-8.
        let charset = if charset == WINDOWS_1252 && str::from_utf8(&self.bytes).is_ok() { UTF_8 } else { charset };
        if let (text, _, false) = charset.decode(&self.bytes) {
            self.bytes = [UTF_8_MARK, text.as_bytes()].concat();
        }
    }
}

async fn receive(app: &App, headers: &HeaderMap, mut body: Body, limit: usize) -> Result<(Upload, Room), Problem> {
    let too_large = || {
        let message = format!("the body is larger than the limit of {limit} bytes");
        Problem::new(StatusCode::PAYLOAD_TOO_LARGE, "limit", message)
    };
    if body.size_hint().lower() > limit as u64 {
        return Err(too_large());
    }
    let (charset, patience, started) = (charset(headers)?, app.config.limits.client_timeout, Instant::now());
    let (mut bytes, mut room): (_, Room) = (Vec::new(), None);
    loop {
        let earned = started + Duration::from_secs((bytes.len() / MIN_RATE) as u64);
        let frame = timeout_at(earned.min(Instant::now()) + patience, body.frame()).await;
        let too_slow = |_| Problem::new(StatusCode::REQUEST_TIMEOUT, "timeout", "the body came too slowly");
        let Some(frame) = frame.map_err(too_slow)? else { return Ok((Upload { bytes, charset }, room)) };
        let frame = frame.map_err(|error| Problem::bad_request(format!("the body is not whole: {error}")))?;
        let Some(data) = frame.data_ref() else { continue };
        if bytes.len() + data.len() > limit {
            return Err(too_large());
        }
        let more = app.body_room.clone().try_acquire_many_owned(data.len() as u32).ok();
        let more = more.filter(|_| bytes.try_reserve(data.len()).is_ok());
        let more = more.ok_or_else(|| Problem::busy("the bodies in flight fill the memory for them"))?;
        match &mut room {
            Some(room) => room.merge(more),
            None => room = Some(more),
        }
        bytes.extend_from_slice(data);
    }
}

/// The charset that the headers name, if they describe a body that can be read. The media type is otherwise ignored,
/// as curl and its kin send one that says nothing.
fn charset(headers: &HeaderMap) -> Result<Option<&'static Encoding>, Problem> {
    let unsupported = |message: String| Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "encoding", message);
    let value = |name| headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default().to_ascii_lowercase();
    let (coding, media_type) = (value(header::CONTENT_ENCODING), value(header::CONTENT_TYPE));
    if !matches!(&*coding, "" | "identity") {
        return Err(unsupported(format!("the Content-Encoding {coding} is not supported; send the body uncompressed")));
    }
    if media_type.starts_with("multipart/") {
        return Err(unsupported("send the file itself as the body, as `curl -T FILE` does, and not a form".into()));
    }
    let label = media_type.split(';').find_map(|parameter| parameter.trim().strip_prefix("charset="));
    let known = |label: &str| {
        let encoding = Encoding::for_label_no_replacement(label.trim_matches('"').as_bytes());
        encoding.ok_or_else(|| unsupported(format!("the charset {label} is not supported; send UTF-8")))
    };
    label.map(known).transpose()
}
