//! Who may ask what: bearer tokens, and on loopback the Host and Origin of a request.

use std::fmt;
use std::net::IpAddr;

use axum::http::header::{AUTHORIZATION, HOST, ORIGIN};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use subtle::ConstantTimeEq;

use crate::problem::Problem;

/// A secret. It cannot be printed, and compares in constant time.
#[derive(Clone)]
pub struct Token(Box<[u8]>);

impl Token {
    /// Reads a token from the bytes of a file or a variable, without the white space around it.
    pub fn new(bytes: &[u8]) -> Result<Token, &'static str> {
        let text = xqview_xdm::decode_text(bytes).map_err(|_| "it is not text")?;
        match text.trim().as_bytes() {
            [] => Err("it is empty"),
            token if token.iter().all(u8::is_ascii_graphic) => Ok(Token(token.into())),
            _ => Err("it must be one word of ASCII letters, digits and punctuation"),
        }
    }

    fn is(&self, given: &[u8]) -> bool {
        self.0.ct_eq(given).into()
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token")
    }
}

/// The operator's rules.
#[derive(Clone, Debug, Default)]
pub struct Access {
    /// If there is one, reading needs it or the write token.
    pub read_token: Option<Token>,
    /// If there is one, writing needs it.
    pub write_token: Option<Token>,
    /// Names besides those of loopback that a request may give as its Host, such as a proxy's.
    pub hosts: Vec<String>,
    /// Other sites whose pages may use the server, each as `scheme://host[:port]`.
    pub origins: Vec<String>,
}

/// What a request must show.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Right {
    Nothing,
    Read,
    Write,
}

impl Access {
    /// Whether these rules are enough for a server on this address.
    pub fn suffices_for(&self, address: IpAddr) -> Result<(), String> {
        match (&self.read_token, &self.write_token) {
            (Some(read), Some(write)) if read.is(&write.0) => Err("the read and the write token must differ".into()),
            (Some(_), None) => Err("a read token needs a write token beside it".into()),
            (None, _) if !is_loopback(address) => {
                Err(format!("{address} is not a loopback address, so the server needs a read and a write token"))
            }
            _ => Ok(()),
        }
    }

    /// Keeps out the pages of other sites, which a browser lets reach loopback: by a name of theirs that resolves to
    /// it, or by a request across origins.
    pub(crate) fn check_site(&self, headers: &HeaderMap) -> Result<(), Problem> {
        let refuse = |message: String| Err(Problem::new(StatusCode::FORBIDDEN, "forbidden", message));
        let host = headers.get(HOST);
        if let Some(host) = host.filter(|host| !self.knows(host)) {
            return refuse(format!("the Host {} is not loopback; --allow-host admits a proxy's name", quoted(host)));
        }
        let Some(origin) = headers.get(ORIGIN) else { return Ok(()) };
        let site = origin.to_str().ok().and_then(|origin| origin.split_once("://")).map(|(_, site)| site.as_bytes());
        let is_own = site.zip(host).is_some_and(|(site, host)| site.eq_ignore_ascii_case(host.as_bytes()));
        if is_own || self.admitted_origin(headers).is_some() {
            return Ok(());
        }
        refuse(format!("the Origin {} is another site; --allow-origin admits it", quoted(origin)))
    }

    fn knows(&self, host: &HeaderValue) -> bool {
        let Ok(authority) = Authority::try_from(host.as_bytes()) else { return false };
        let name = authority.host();
        let is_named = |known: &str| name.strip_suffix('.').unwrap_or(name).eq_ignore_ascii_case(known);
        name.trim_matches(['[', ']']).parse().is_ok_and(is_loopback)
            || is_named("localhost")
            || self.hosts.iter().any(|known| is_named(known))
    }

    /// The request's Origin, if it is one of the other sites that the operator has named.
    pub(crate) fn admitted_origin<'h>(&self, headers: &'h HeaderMap) -> Option<&'h HeaderValue> {
        let is_admitted =
            |origin: &[u8]| self.origins.iter().any(|known| known.as_bytes().eq_ignore_ascii_case(origin));
        headers.get(ORIGIN).filter(|origin| is_admitted(origin.as_bytes()))
    }

    pub(crate) fn check_token(&self, headers: &HeaderMap, right: Right) -> Result<(), Problem> {
        let is_open = match right {
            Right::Nothing => true,
            Right::Read => self.read_token.is_none(),
            Right::Write => self.write_token.is_none(),
        };
        if is_open {
            return Ok(());
        }
        let credentials = headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
        let given = credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token);
        let holds =
            |token: &Option<Token>| token.as_ref().zip(given).is_some_and(|(t, given)| t.is(given.trim().as_ref()));
        let unauthorized = |message| Err(Problem::new(StatusCode::UNAUTHORIZED, "unauthorized", message));
        match (holds(&self.write_token), holds(&self.read_token)) {
            (true, _) => Ok(()),
            (_, true) if right == Right::Read => Ok(()),
            (_, true) => Err(Problem::new(StatusCode::FORBIDDEN, "forbidden", "this needs the write token")),
            _ if given.is_some() => unauthorized("the token is wrong"),
            _ => unauthorized("this needs the header `Authorization: Bearer TOKEN`"),
        }
    }
}

pub(crate) fn is_loopback(address: IpAddr) -> bool {
    address.to_canonical().is_loopback()
}

fn quoted(value: &HeaderValue) -> String {
    format!("'{}'", value.as_bytes().escape_ascii())
}
