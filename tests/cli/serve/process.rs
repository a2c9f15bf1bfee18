//! A running server, a client for it, and a ledger of numbers to write to it.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use xqview::{Document, Query, Settings, Source};

use crate::scratch::Scratch;

/// Dropping it is `kill -9`.
pub struct Server {
    child: Child,
    log: tempfile::NamedTempFile,
    pub client: Client,
}

#[derive(Clone)]
pub struct Client {
    agent: ureq::Agent,
    pub url: String,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub tag: String,
    pub body: String,
}

impl Server {
    pub fn command(scratch: &Scratch, store: &str, flags: &str) -> Command {
        scratch.command(&format!("serve {store} --listen 127.0.0.1:0 --log-level error --max-wait 60s {flags}"))
    }

    pub fn start(scratch: &Scratch, store: &str, flags: &str) -> Server {
        Server::spawn(&mut Server::command(scratch, store, flags))
    }

    pub fn spawn(command: &mut Command) -> Server {
        let log = tempfile::NamedTempFile::new().unwrap();
        let (mut child, mut line) = (command.stderr(log.reopen().unwrap()).spawn().unwrap(), String::new());
        BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        let config = ureq::Agent::config_builder().http_status_as_error(false).proxy(None);
        let agent = config.timeout_global(Some(Duration::from_secs(120))).build().into();
        let server = Server { child, log, client: Client { agent, url: line.trim().replace("listening on ", "") } };
        assert!(server.client.url.starts_with("http://127.0.0.1:"), "{command:?}: {}", server.log());
        server
    }

    fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    /// Sends SIGTERM, after which it must end well, and gives its log.
    #[cfg(unix)]
    pub fn terminate(mut self) -> String {
        Command::new("sh").args(["-c", &format!("kill -TERM {}", self.child.id())]).status().unwrap();
        assert!(self.child.wait().unwrap().success(), "{}", self.log());
        self.log()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

impl Client {
    fn run(&self, request: &str, headers: &[(&str, &str)], body: &str) -> Option<ureq::http::Response<ureq::Body>> {
        let (method, path) = request.split_once(' ').unwrap();
        let request = ureq::http::Request::builder().method(method).uri(format!("{}{path}", self.url));
        let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        self.agent.run(request.body(body).unwrap()).ok()
    }

    /// Sends a request such as `GET /health`. It gives nothing if the server did not answer.
    pub fn send(&self, request: &str, headers: &[(&str, &str)], body: &str) -> Option<Reply> {
        let mut response = self.run(request, headers, body)?;
        let tag = response.headers().get("etag").map_or("", |tag| tag.to_str().unwrap()).to_owned();
        let body = response.body_mut().with_config().limit(u64::MAX).read_to_string().ok()?;
        Some(Reply { status: response.status().as_u16(), tag, body })
    }

    /// A write that must succeed. It gives its version.
    #[track_caller]
    pub fn write(&self, request: &str, body: &str) -> u64 {
        let reply = self.send(request, &[], body).unwrap();
        reply.version().unwrap_or_else(|| panic!("{request}: {reply:?}"))
    }

    /// A read that must succeed, at this version or a later one.
    #[track_caller]
    pub fn get(&self, path: &str, version: u64) -> Reply {
        let reply = self.send(&format!("GET {path}"), &[("Min-Version", &version.to_string())], "").unwrap();
        assert_eq!(reply.status, 200, "{path}: {reply:?}");
        reply
    }

    /// The delta lines of a feed.
    #[cfg(feature = "nats")]
    pub fn follow(&self, path: &str, after: u64) -> impl Iterator<Item = xqview::DeltaLine> + use<> {
        let response = self.run(&format!("GET {path}"), &[("Last-Event-ID", &after.to_string())], "").unwrap();
        let lines = BufReader::new(response.into_body().into_reader()).lines().map(Result::unwrap);
        lines.filter_map(|line| Some(xqview::DeltaLine::parse(line.strip_prefix("data: ")?.as_bytes()).unwrap()))
    }
}

impl Reply {
    pub fn version(&self) -> Option<u64> {
        let answer: serde_json::Value = serde_json::from_str(&self.body).ok().filter(|_| self.status < 300)?;
        answer["version"].as_u64()
    }
}

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < Duration::from_secs(90), "it never came about that {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

const VIEWS: [(&str, &str); 4] = [
    ("latest", "<top>{ (for $e in //e order by -$e/@seen return $e)[position() le 5] }</top>"),
    ("groups", "for $e in //e group by $k := $e/@n mod 7 return <g k='{ $k }' count='{ count($e) }'/>"),
    ("all", "<all count='{ /ledger/count }'>{ //e/@n/string() }</all>"),
    ("one", "declare variable $n external := 1; //e[@n = $n]"),
];

/// Gives a new store the ledger and its views, and gives the version.
pub fn open_ledger(client: &Client) -> u64 {
    client.write("PUT /docs/ledger.xml", "<ledger><count>0</count></ledger>");
    VIEWS.map(|(name, query)| client.write(&format!("PUT /views/{name}"), query))[VIEWS.len() - 1]
}

/// Reads the count, enters a number with what it saw, and raises the count.
pub fn enter(number: u64) -> String {
    format!(
        "let $count := /ledger/count return
         (insert node <e n='{number}' seen='{{ $count }}'/> into /ledger, replace value of node $count with $count + 1)"
    )
}

/// The numbers in the ledger at a version or later. Each must be there once, each must have seen all before it, and each
/// view must equal a fresh evaluation.
pub fn audit(client: &Client, version: u64) -> BTreeSet<u64> {
    let mut source = Source::new();
    source.add("ledger.xml", Document::parse(&client.get("/docs/ledger.xml", version).body).unwrap()).unwrap();
    let evaluate = |query| Query::compile(query).unwrap().evaluate(&source, &Settings::new()).unwrap();
    for (name, query) in VIEWS {
        assert_eq!(client.get(&format!("/views/{name}"), version).body, evaluate(query), "{name}");
    }
    let numbers = |query| evaluate(query).split_whitespace().map(|it| it.parse().unwrap()).collect::<Vec<u64>>();
    let (entered, seen) = (BTreeSet::from_iter(numbers("data(//e/@n)")), numbers("data((//e/@seen, /ledger/count))"));
    assert!(seen.iter().copied().eq(0..=entered.len() as u64), "an update was lost or applied twice: {seen:?}");
    entered
}
