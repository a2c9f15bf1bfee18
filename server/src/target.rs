//! What a request's URL says: a name, and the values of variables.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use percent_encoding::percent_decode_str;

use crate::problem::Problem;

/// The second segment of the path.
pub(crate) struct Name(pub(crate) String);

/// The query's pairs, in their order.
pub(crate) struct Parameters(pub(crate) Vec<(String, String)>);

impl<S: Sync> FromRequestParts<S> for Name {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Name, Problem> {
        decoded(parts.uri.path().split('/').nth(2).unwrap_or_default()).map(Name)
    }
}

impl<S: Sync> FromRequestParts<S> for Parameters {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Parameters, Problem> {
        let pair = |pair: &str| {
            let pair = pair.replace('+', " ");
            let (name, value) = pair.split_once('=').unwrap_or((&pair, ""));
            Ok((decoded(name)?, decoded(value)?))
        };
        let pairs = parts.uri.query().unwrap_or_default().split('&').filter(|pair| !pair.is_empty());
        pairs.map(pair).collect::<Result<_, _>>().map(Parameters)
    }
}

/// The usual decoders replace what is not UTF-8, and so would store or look up another text than was meant.
fn decoded(encoded: &str) -> Result<String, Problem> {
    let fault = match percent_decode_str(encoded).decode_utf8() {
        Ok(text) if xqview_xdm::is_xml_text(&text) => return Ok(text.into_owned()),
        Ok(_) => "has a character that XML does not allow",
        Err(_) => "is not percent-encoded UTF-8",
    };
    Err(Problem::bad_request(format!("'{encoded}' in the URL {fault}")))
}
