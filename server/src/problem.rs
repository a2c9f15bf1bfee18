//! Errors as clients see them: a status, and a JSON body with a code, a cause and a place.

use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use xqview_cache::codes;
use xqview_maintainer::Error;

pub(crate) type Answer = Result<Response, Problem>;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Problem {
    #[serde(skip)]
    status: StatusCode,
    code: String,
    message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    column: Option<usize>,
}

impl Problem {
    /// One with the code `xqview:KIND`.
    pub(crate) fn new(status: StatusCode, kind: &str, message: impl Into<String>) -> Problem {
        Problem { status, code: format!("xqview:{kind}"), message: message.into(), line: None, column: None }
    }

    pub(crate) fn bad_request(message: impl Into<String>) -> Problem {
        Problem::new(StatusCode::BAD_REQUEST, "request", message)
    }

    pub(crate) fn busy(message: impl Into<String>) -> Problem {
        Problem::new(StatusCode::SERVICE_UNAVAILABLE, "busy", message)
    }

    pub(crate) fn stopping() -> Problem {
        Problem::new(StatusCode::SERVICE_UNAVAILABLE, "unavailable", "the server is shutting down")
    }

    pub(crate) fn internal() -> Problem {
        let message = "the server met a fault of its own; please report it";
        Problem::new(StatusCode::INTERNAL_SERVER_ERROR, "internal", message)
    }

    /// For the error of parsing a body. The W3C has one code for a document that is malformed and one that is absent.
    pub(crate) fn of_parsing(self) -> Problem {
        if self.code == "FODC0002" { Problem { status: StatusCode::BAD_REQUEST, ..self } } else { self }
    }

    pub(crate) fn status(&self) -> StatusCode {
        self.status
    }

    pub(crate) fn to_json(&self) -> String {
        serde_json::json!({ "error": self }).to_string()
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Problem {
        let status = match error.code() {
            codes::ABSENT => StatusCode::NOT_FOUND,
            codes::CONDITION => StatusCode::PRECONDITION_FAILED,
            codes::BUSY | codes::UNAVAILABLE => StatusCode::SERVICE_UNAVAILABLE,
            codes::STORE => StatusCode::INSUFFICIENT_STORAGE,
            codes::ELSEWHERE => StatusCode::MISDIRECTED_REQUEST,
            codes::INTERNAL => StatusCode::INTERNAL_SERVER_ERROR,
            codes::NAME | codes::PARAMETER | codes::BACKUP | "xqview:encoding" => StatusCode::BAD_REQUEST,
            // The W3C's static errors: XPST, XQST and XUST.
            code if code.starts_with('X') && code.get(2..4) == Some("ST") => StatusCode::BAD_REQUEST,
            _ => StatusCode::UNPROCESSABLE_ENTITY,
        };
        let (line, column) = error.position().unzip();
        Problem { status, code: error.code().into(), message: error.message().into(), line, column }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let json = [(header::CONTENT_TYPE, "application/json")];
        let mut response = (self.status, json, self.to_json() + "\n").into_response();
        let advice = match self.status {
            StatusCode::UNAUTHORIZED => Some((header::WWW_AUTHENTICATE, "Bearer")),
            StatusCode::SERVICE_UNAVAILABLE => Some((header::RETRY_AFTER, "1")),
            StatusCode::REQUEST_TIMEOUT | StatusCode::PAYLOAD_TOO_LARGE => Some((header::CONNECTION, "close")),
            _ => None,
        };
        response.headers_mut().extend(advice.map(|(name, value)| (name, HeaderValue::from_static(value))));
        // For the log.
        response.extensions_mut().insert(self);
        response
    }
}
