//! NATS servers on loopback.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Stdio};
use std::time::Duration;

use serde_json::Value;

use super::process::eventually;
use crate::scratch::Scratch;

/// Dropping it kills them.
pub struct Nats {
    scratch: Scratch,
    /// Each one's port for clients, and for the others.
    ports: Vec<(u16, u16)>,
    running: Vec<Option<Child>>,
    flags: Vec<String>,
}

/// A server must have the same port after a restart, so it is below those that the system hands out.
fn free_port() -> u16 {
    std::iter::repeat_with(|| fastrand::u16(10_000..30_000))
        .find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok())
        .unwrap()
}

impl Nats {
    pub fn start(count: usize, flags: &[&str]) -> Nats {
        let (ports, running) = (0..count).map(|_| ((free_port(), free_port()), None)).unzip();
        let mut nats =
            Nats { scratch: Scratch::with(&[]), ports, running, flags: flags.iter().map(|&it| it.into()).collect() };
        (0..count).for_each(|number| nats.restart(number));
        nats
    }

    pub fn urls(&self) -> String {
        self.ports.iter().map(|(port, _)| format!("nats://127.0.0.1:{port}")).collect::<Vec<_>>().join(",")
    }

    pub fn restart(&mut self, number: usize) {
        let (port, route) = self.ports[number];
        let mut line = format!("-js -a 127.0.0.1 -p {port} -n {number} -sd {number}");
        if self.ports.len() > 1 {
            let routes: Vec<_> = self.ports.iter().map(|(_, route)| format!("nats://127.0.0.1:{route}")).collect();
            line += &format!(" --cluster_name test --cluster nats://127.0.0.1:{route} --routes {}", routes.join(","));
        }
        let mut command = self.scratch.program("nats-server");
        command.args(line.split(' ')).args(&self.flags).stderr(Stdio::null());
        self.running[number] = Some(command.spawn().expect("nats-server must be installed"));
        eventually("NATS listens", || TcpStream::connect(("127.0.0.1", port)).is_ok());
    }

    pub fn kill(&mut self, number: usize) {
        if let Some(mut child) = self.running[number].take() {
            child.kill().and_then(|()| child.wait()).unwrap();
        }
    }

    /// What JetStream says of a stream, asked in NATS's own protocol.
    pub fn stream(&self, name: &str) -> Option<Value> {
        let port = self.ports[self.running.iter().position(Option::is_some)?].0;
        let mut socket = TcpStream::connect(("127.0.0.1", port)).ok()?;
        socket.set_read_timeout(Some(Duration::from_secs(2))).ok()?;
        let inbox = format!("_INBOX.{}", fastrand::u64(..));
        write!(socket, "CONNECT {{}}\r\nSUB {inbox} 1\r\nPUB $JS.API.STREAM.INFO.{name} {inbox} 0\r\n\r\n").ok()?;
        let mut lines = BufReader::new(socket).lines().map_while(Result::ok);
        serde_json::from_str(&lines.find(|line| line.starts_with('{'))?).ok()
    }

    /// The log's leader, once every replica has caught up with it.
    pub fn settled_leader(&self) -> usize {
        let mut leader = None;
        eventually("the log's replicas are current", || {
            let cluster = self.stream("xqview").unwrap_or_default()["cluster"].take();
            leader = cluster["leader"].as_str().and_then(|name| name.parse().ok());
            let replicas = cluster["replicas"].as_array().into_iter().flatten();
            leader.is_some() && replicas.filter(|replica| replica["current"] == true).count() == self.ports.len() - 1
        });
        leader.unwrap()
    }
}

impl Drop for Nats {
    fn drop(&mut self) {
        (0..self.running.len()).for_each(|number| self.kill(number));
    }
}
