//! Sends webhooks, only to the hosts that the operator has allowed.
//!
//! ```
//! use xqview_triggers::webhook::Webhooks;
//!
//! let webhooks = Webhooks::new(vec!["hooks.example".parse()?, "127.0.0.1:8080".parse()?]);
//! assert!(webhooks.check("https://HOOKS.example/orders").is_ok());
//! assert!(webhooks.check("http://127.0.0.1:8081/").is_err());
//! # Ok::<(), String>(())
//! ```

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use percent_encoding::{CONTROLS, utf8_percent_encode};
use ureq::Agent;
use ureq::http::Uri;
use ureq::http::uri::Authority;

/// The longest that one attempt takes, from the look-up of the name to the answer's status.
const TIME_LIMIT: Duration = Duration::from_secs(10);

/// `HOST`, which allows any port, or `HOST:PORT`.
#[derive(Clone, Debug)]
pub struct AllowedHost {
    host: String,
    port: Option<u16>,
}

impl FromStr for AllowedHost {
    type Err = String;

    fn from_str(text: &str) -> Result<AllowedHost, String> {
        let authority = text.parse::<Authority>().ok().filter(|authority| is_plain(authority) && !text.contains('*'));
        let authority = authority.ok_or("expected HOST or HOST:PORT, with no scheme, path or wildcard")?;
        Ok(AllowedHost { host: authority.host().to_owned(), port: authority.port_u16() })
    }
}

/// Whether it is a host and at most a valid port. A user name could make a URL seem to name another host than it does.
fn is_plain(authority: &Authority) -> bool {
    let (text, host) = (authority.as_str(), authority.host());
    !host.is_empty() && !text.contains('@') && (text == host || authority.port_u16().is_some())
}

/// One webhook.
#[derive(Clone, Copy, Debug)]
pub struct Delivery<'d> {
    /// Where it goes.
    pub url: &'d str,
    /// ASCII text that is the same in each attempt at this webhook and in no other, so that repeats can be dropped.
    pub id: &'d str,
    /// The name of the trigger that fired.
    pub trigger: &'d str,
    /// The media type of the payload.
    pub media_type: &'d str,
    /// The request's body.
    pub payload: &'d str,
}

/// Why a webhook was not delivered.
#[derive(Clone, Debug)]
pub struct Undelivered {
    /// The cause.
    pub message: String,
    /// Whether a later attempt may succeed.
    pub may_retry: bool,
}

impl fmt::Display for Undelivered {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

/// The allowed hosts, and the connections to them.
#[derive(Clone, Debug)]
pub struct Webhooks {
    allowed: Vec<AllowedHost>,
    agent: Agent,
}

impl Webhooks {
    /// A sender that follows no redirect and uses no proxy, as either would reach another host.
    pub fn new(allowed: Vec<AllowedHost>) -> Webhooks {
        let config = Agent::config_builder()
            .timeout_global(Some(TIME_LIMIT))
            .max_redirects(0)
            .proxy(None)
            .http_status_as_error(false)
            .user_agent(concat!("xqview/", env!("CARGO_PKG_VERSION")));
        Webhooks { allowed, agent: config.build().into() }
    }

    /// Tells why nothing may be sent to a URL.
    pub fn check(&self, url: &str) -> Result<(), String> {
        self.allowed_uri(url).map(drop)
    }

    fn allowed_uri(&self, url: &str) -> Result<Uri, String> {
        let invalid = || format!("{url} is not an http or https URL with a host, a valid port and no user name");
        let uri: Uri = url.parse().map_err(|_| invalid())?;
        let authority = uri.authority().filter(|authority| is_plain(authority)).ok_or_else(invalid)?;
        let usual_port = match uri.scheme_str() {
            Some("http") => 80,
            Some("https") => 443,
            _ => return Err(invalid()),
        };
        let (host, port) = (authority.host(), authority.port_u16().unwrap_or(usual_port));
        let allows = |own: &AllowedHost| own.host.eq_ignore_ascii_case(host) && own.port.is_none_or(|own| own == port);
        if !self.allowed.iter().any(allows) {
            return Err(format!(
                "webhooks to {host}:{port} are not allowed; allow them with --allow-webhook {authority}"
            ));
        }
        Ok(uri)
    }

    /// Makes one attempt, which succeeds if the answer has a status of 2xx.
    pub fn send(&self, delivery: Delivery<'_>) -> Result<(), Undelivered> {
        let uri = self.allowed_uri(delivery.url).map_err(|message| Undelivered { message, may_retry: false })?;
        let request = self.agent.post(uri).header("Idempotency-Key", delivery.id);
        let answer = request
            .header("Xqview-Trigger", utf8_percent_encode(delivery.trigger, CONTROLS).to_string())
            .header("Content-Type", format!("{}; charset=utf-8", utf8_percent_encode(delivery.media_type, CONTROLS)))
            .send(delivery.payload);
        match answer.map(|answer| answer.status()) {
            Ok(status) if status.is_success() => Ok(()),
            Ok(status) => Err(Undelivered {
                message: format!("the answer was {status}"),
                may_retry: status.is_server_error() || matches!(status.as_u16(), 408 | 425 | 429),
            }),
            Err(error) => Err(Undelivered { message: error.to_string(), may_retry: true }),
        }
    }
}
