//! A bare HTTP client. The tests need to send what a proper one would not, and to see exactly what comes back.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use serde_json::Value;
use xqview_maintainer::DeltaLine;

#[derive(Clone, Copy)]
pub struct Client(pub SocketAddr);

pub struct Request {
    client: Client,
    line: String,
    headers: Vec<(String, String)>,
}

pub struct Connection(BufReader<TcpStream>);

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

/// An open feed.
pub struct Events {
    connection: Connection,
    unread: Vec<u8>,
}

impl Client {
    pub fn request(&self, method: &str, path: &str) -> Request {
        let request = Request { client: *self, line: format!("{method} {path} HTTP/1.1"), headers: Vec::new() };
        request.header("Host", &self.0.to_string()).header("Connection", "close")
    }

    pub fn get(&self, path: &str) -> Reply {
        self.request("GET", path).send()
    }

    pub fn put(&self, path: &str, body: impl AsRef<[u8]>) -> Reply {
        self.request("PUT", path).body(body)
    }

    pub fn delete(&self, path: &str) -> Reply {
        self.request("DELETE", path).send()
    }

    pub fn update(&self, statement: &str) -> Reply {
        self.request("POST", "/updates").body(statement)
    }

    pub fn follow(&self, path: &str) -> Events {
        self.request("GET", path).events()
    }

    pub fn connect(&self) -> Connection {
        let stream = TcpStream::connect(self.0).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        Connection(BufReader::new(stream))
    }
}

impl Request {
    pub fn header(mut self, name: &str, value: &str) -> Request {
        self.headers.retain(|header| header.0 != name);
        self.headers.push((name.into(), value.into()));
        self
    }

    pub fn token(self, token: &str) -> Request {
        self.header("Authorization", &format!("Bearer {token}"))
    }

    /// Sends the head alone.
    pub fn open(self) -> Connection {
        let headers: String = self.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        let mut connection = self.client.connect();
        connection.write(format!("{}\r\n{headers}\r\n", self.line));
        connection
    }

    pub fn send(self) -> Reply {
        self.open().reply()
    }

    pub fn body(self, body: impl AsRef<[u8]>) -> Reply {
        let mut connection = self.header("Content-Length", &body.as_ref().len().to_string()).open();
        connection.write(body);
        connection.reply()
    }

    pub fn events(self) -> Events {
        let mut connection = self.open();
        assert_eq!(connection.head().is(200).header("content-type"), "text/event-stream");
        Events { connection, unread: Vec::new() }
    }
}

impl Connection {
    pub fn write(&mut self, bytes: impl AsRef<[u8]>) {
        self.0.get_mut().write_all(bytes.as_ref()).unwrap();
    }

    fn line(&mut self) -> String {
        let mut line = String::new();
        self.0.read_line(&mut line).unwrap();
        line.trim_end().to_owned()
    }

    pub fn head(&mut self) -> Reply {
        let status = self.line().split(' ').nth(1).expect("a response").parse().unwrap();
        let header = || self.line().split_once(": ").map(|(name, value)| (name.to_owned(), value.to_owned()));
        Reply { status, headers: std::iter::from_fn(header).collect(), body: Vec::new() }
    }

    pub fn reply(mut self) -> Reply {
        let head = self.head();
        Reply { body: self.rest(), ..head }
    }

    /// All that comes until the server closes the connection.
    pub fn rest(mut self) -> Vec<u8> {
        let mut rest = Vec::new();
        self.0.read_to_end(&mut rest).unwrap();
        rest
    }
}

impl Reply {
    #[track_caller]
    pub fn is(self, status: u16) -> Reply {
        assert_eq!(self.status, status, "{}", self.text());
        self
    }

    /// Asserts a JSON error, and gives its message.
    #[track_caller]
    pub fn fails(self, status: u16, code: &str) -> String {
        assert_eq!(self.header("content-type"), "application/json");
        let error = &self.is(status).json()["error"];
        assert_eq!(error["code"], code, "{error}");
        error["message"].as_str().unwrap().to_owned()
    }

    /// A header's value, or nothing if it is absent.
    pub fn header(&self, name: &str) -> &str {
        self.headers.iter().find(|header| header.0 == name).map_or("", |header| &header.1)
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap()
    }

    pub fn version(&self) -> u64 {
        self.header("version").parse().unwrap()
    }
}

impl Events {
    /// The next event or comment, unless the feed has ended.
    pub fn text(&mut self) -> Option<String> {
        loop {
            if let Some(end) = self.unread.windows(2).position(|pair| pair == b"\n\n") {
                return String::from_utf8(self.unread.drain(..end + 2).collect()).ok();
            }
            let size = u64::from_str_radix(&self.connection.line(), 16).expect("the feed is not cut off");
            if (&mut self.connection.0).take(size).read_to_end(&mut self.unread).unwrap() == 0 {
                return None;
            }
            self.connection.line();
        }
    }

    /// The next delta line. Its event's id must be its version.
    pub fn line(&mut self) -> DeltaLine {
        let event = std::iter::from_fn(|| self.text()).find(|event| !event.starts_with(':')).expect("an event");
        let (id, data) = event.split_once("\ndata: ").unwrap();
        let line = DeltaLine::parse(data.as_bytes()).expect(&event);
        assert_eq!(id, format!("id: {}", line.version()));
        line
    }
}
