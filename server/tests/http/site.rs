//! A server on a free port, for one test.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use serde_json::Value;
use xqview_cache::{Options, Service};
use xqview_server::{Access, Config, Level, Limits, Log, Running, Server, Token, Webhooks};

use crate::client::Client;

pub const READ_TOKEN: &str = "secret-for-reading";
pub const WRITE_TOKEN: &str = "secret-for-writing";

pub const ITEMS: &str = "<ul>{ for $n in doc('list.xml')/list/n return <li>{ $n/text() }</li> }</ul>";
pub const ABOVE: &str = "declare variable $min external; <above>{ doc('list.xml')//n[. > number($min)] }</above>";

pub struct Site {
    running: Option<Running>,
    client: Client,
    log: Captured,
    pub cache: Arc<Service>,
}

#[derive(Clone, Default)]
struct Captured(Arc<Mutex<Vec<u8>>>);

impl io::Write for Captured {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn config() -> Config {
    let (address, webhooks) = ((Ipv4Addr::LOCALHOST, 0).into(), Webhooks::new(Vec::new()));
    Config { address, access: Access::default(), limits: Limits::default(), webhooks }
}

pub fn require_tokens(config: &mut Config) {
    config.access.read_token = Token::new(READ_TOKEN.as_bytes()).ok();
    config.access.write_token = Token::new(WRITE_TOKEN.as_bytes()).ok();
}

/// Waits for something that another thread brings about.
#[track_caller]
pub fn eventually(mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < Duration::from_secs(60), "it never came about");
        std::thread::sleep(Duration::from_millis(10));
    }
}

impl Site {
    pub fn serving(cache: Service, adjust: impl FnOnce(&mut Config)) -> Site {
        let (mut config, log, cache) = (config(), Captured::default(), Arc::new(cache));
        adjust(&mut config);
        let server = Server::new(config, Arc::new(Log::new(Level::Info, log.clone()))).unwrap();
        let running = server.start(cache.clone()).unwrap();
        let client = Client(SocketAddr::from((Ipv4Addr::LOCALHOST, running.address().port())));
        Site { running: Some(running), client, log, cache }
    }

    pub fn empty() -> Site {
        Site::serving(Service::in_memory(Options::new()), |_| {})
    }

    /// At version 3, with the document `list.xml` and the views `items` and `above`.
    pub fn numbers() -> Site {
        Site::numbers_with(Options::new(), |_| {})
    }

    pub fn numbers_with(options: Options, adjust: impl FnOnce(&mut Config)) -> Site {
        let site = Site::serving(Service::in_memory(options), adjust);
        let list = "<list><n>1</n><n>2</n><note>x</note></list>";
        for (path, body) in [("/docs/list.xml", list), ("/views/items", ITEMS), ("/views/above", ABOVE)] {
            site.request("PUT", path).token(WRITE_TOKEN).body(body).is(201);
        }
        site
    }

    /// Adds a number to the list, and gives the version.
    pub fn add(&self, number: usize) -> u64 {
        self.update(&format!("insert node <n>{number}</n> into doc('list.xml')/list")).is(200).version()
    }

    pub fn metric(&self, name: &str) -> f64 {
        let text = self.get("/metrics").is(200).text();
        text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok()).expect(name)
    }

    pub fn logged(&self) -> String {
        String::from_utf8(self.log.0.lock().unwrap().clone()).unwrap()
    }

    /// Stops the server, and gives all that it logged.
    pub fn stop(&mut self) -> Vec<Value> {
        self.running.take().unwrap().stop().unwrap();
        eventually(|| self.logged().contains(r#""event":"stopped""#));
        self.logged().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

impl std::ops::Deref for Site {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        self.running.take().map(Running::stop);
    }
}
