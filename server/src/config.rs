//! What the operator chooses.

use std::net::SocketAddr;
use std::time::Duration;

use crate::{Access, Webhooks};

/// All that a server is told, besides its cache.
#[derive(Clone, Debug)]
pub struct Config {
    /// Where it listens. Port 0 takes any that is free.
    pub address: SocketAddr,
    /// Who may use it.
    pub access: Access,
    /// How much they may ask of it.
    pub limits: Limits,
    /// Where it may send webhooks.
    pub webhooks: Webhooks,
}

/// The bounds on what clients can take. Those on queries are the cache's.
#[derive(Clone, Debug)]
pub struct Limits {
    /// The bytes of one document or backup. Twice as many may be in flight in all.
    pub body: usize,
    /// The open connections, feeds included.
    pub connections: usize,
    /// The requests that are parsed, compiled or materialized at once.
    pub jobs: usize,
    /// How long a client may take over a request's head, pause in a body, stay idle, or leave a response unread.
    pub client_timeout: Duration,
    /// How long a request waits for a version, or for its turn among the jobs.
    pub wait: Duration,
    /// How long a feed may be silent.
    pub keep_alive: Duration,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits {
            body: 512 << 20,
            connections: 10_000,
            jobs: 32,
            client_timeout: Duration::from_secs(30),
            wait: Duration::from_secs(5),
            keep_alive: Duration::from_secs(15),
        }
    }
}
