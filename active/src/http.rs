//! Services that are HTTP endpoints.

use std::io::Read;
use std::time::{Duration, Instant};

use foldhash::HashMap;

use crate::Tree;
use crate::options::HttpLimits;
use crate::tree::xml;

const FIRST_PAUSE: Duration = Duration::from_millis(50);
/// After this many failed calls in a row, an endpoint's requests are no longer repeated.
const PATIENCE: u32 = 3;

pub(crate) struct Client {
    agent: ureq::Agent,
    limits: HttpLimits,
    failures: HashMap<String, u32>,
}

struct Fault {
    cause: String,
    may_pass: bool,
}

impl Client {
    pub(crate) fn new(limits: HttpLimits) -> Client {
        // A redirect or a proxy from the environment would lead to a host that the system file does not name.
        let config = ureq::Agent::config_builder().max_redirects(0).proxy(None).http_status_as_error(false);
        let agent = config.user_agent("xqview").build().new_agent();
        Client { agent, limits, failures: HashMap::default() }
    }

    /// Posts the input, and gives the trees of the response or the cause of the failure.
    pub(crate) fn call(&mut self, url: &str, input: &Tree, deadline: Option<Instant>) -> Result<Vec<Tree>, String> {
        let left = || deadline.map_or(Duration::MAX, |deadline| deadline.saturating_duration_since(Instant::now()));
        let failures = self.failures.get(url).copied().unwrap_or(0);
        let (body, mut retries, mut pause) = (input.to_xml(), self.limits.retries, FIRST_PAUSE);
        let outcome = loop {
            match self.post(url, &body, self.limits.timeout.min(left())) {
                Err(fault) if fault.may_pass && retries > 0 && failures < PATIENCE && pause < left() => {
                    std::thread::sleep(pause);
                    (retries, pause) = (retries - 1, (pause * 2).min(Duration::from_secs(2)));
                }
                outcome => break outcome,
            }
        };
        self.failures.insert(url.to_owned(), if outcome.is_ok() { 0 } else { failures.saturating_add(1) });
        let bytes = outcome.map_err(|fault| fault.cause)?;
        let response = xqview_xdm::read_view(&bytes).map_err(|error| format!("the response is not XML: {error}"))?;
        xml::read_members(response.root()).map_err(|error| error.message().to_owned())
    }

    fn post(&self, url: &str, body: &str, timeout: Duration) -> Result<Vec<u8>, Fault> {
        let fault = |error: ureq::Error| match error {
            ureq::Error::Timeout(_) => {
                Fault { cause: format!("no full response came within {timeout:?}"), may_pass: true }
            }
            ureq::Error::Io(error) => Fault { cause: error.to_string(), may_pass: true },
            other => Fault { cause: other.to_string(), may_pass: matches!(other, ureq::Error::ConnectionFailed) },
        };
        let request = self.agent.post(url).config().timeout_global(Some(timeout)).build();
        let mut response = request.content_type("application/xml; charset=utf-8").send(body).map_err(fault)?;
        let status = response.status();
        if !status.is_success() {
            let note = if status.is_redirection() { ", and redirects are not followed" } else { "" };
            let may_pass = status.is_server_error() || matches!(status.as_u16(), 408 | 429);
            return Err(Fault { cause: format!("the server answered {status}{note}"), may_pass });
        }
        let (mut bytes, most) = (Vec::new(), self.limits.max_bytes);
        let mut reader = response.body_mut().as_reader().take((most as u64).saturating_add(1));
        reader.read_to_end(&mut bytes).map_err(|error| fault(error.into()))?;
        if bytes.len() > most {
            return Err(Fault {
                cause: format!("the response is larger than the limit of {most} bytes"),
                may_pass: false,
            });
        }
        Ok(bytes)
    }
}
