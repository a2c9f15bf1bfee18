//! The flags of `serve`, `backup` and `restore`. The comments here are the text of `--help`.

use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum};
use xqview_cache::Options;

use crate::args::{size, time};

#[derive(Args)]
pub struct Serve {
    /// The store's folder, which is made if it is absent
    pub store_dir: PathBuf,
    /// Where to listen. Port 0 takes any that is free. An address other than loopback needs both tokens
    #[arg(long, value_name = "HOST:PORT", default_value = "127.0.0.1:8080", value_parser = address)]
    pub listen: SocketAddr,
    /// What to log, as JSON lines on standard error
    #[arg(long, value_enum, value_name = "LEVEL", default_value_t)]
    pub log_level: LogLevel,
    #[command(flatten)]
    pub access: Access,
    #[command(flatten)]
    pub limits: Limits,
    #[cfg(feature = "nats")]
    #[command(flatten)]
    pub cluster: super::cluster::Cluster,
}

#[derive(Args)]
#[command(next_help_heading = "Access")]
pub struct Access {
    /// A file with the bearer token for reading [default: the variable XQVIEW_READ_TOKEN]
    #[arg(long, value_name = "FILE")]
    pub read_token_file: Option<PathBuf>,
    /// A file with the bearer token for writing, which may also read [default: the variable XQVIEW_WRITE_TOKEN]
    #[arg(long, value_name = "FILE")]
    pub write_token_file: Option<PathBuf>,
    /// On loopback, also answer requests for this host name, as from a proxy
    #[arg(long = "allow-host", value_name = "NAME", value_parser = host)]
    pub hosts: Vec<String>,
    /// Let the pages of another site use the server, such as https://shop.example
    #[arg(long = "allow-origin", value_name = "ORIGIN", value_parser = origin)]
    pub origins: Vec<String>,
    /// Let triggers send webhooks to this host, on any port unless one is given
    #[arg(long = "allow-webhook", value_name = "HOST[:PORT]")]
    pub webhook_hosts: Vec<xqview_server::AllowedHost>,
}

#[derive(Args)]
#[command(next_help_heading = "Limits")]
pub struct Limits {
    /// The longest that one query, statement or translation may run [default: 5s]
    #[arg(long, value_name = "TIME", value_parser = time)]
    time_limit: Option<Duration>,
    /// About the most that one evaluation, statement or translation may hold [default: 1G, or a sixth of the memory]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    memory_limit: Option<usize>,
    /// Stop the running queries whenever the process grows past this [default: three quarters of the memory]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub process_memory: Option<usize>,
    /// The most that the instances of parameterized views may take [default: 1G, or a sixth of the memory]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    instance_memory: Option<usize>,
    /// How much of its recent deltas a followed result keeps, for clients that resume [default: 4M]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    feed_buffer: Option<usize>,
    /// How long the update log grows before a checkpoint [default: an eighth of the last one, and at least 4M]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    checkpoint_after: Option<usize>,
    /// The largest document or backup that may be sent [default: 512M]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    max_body: Option<usize>,
    /// The most open connections, feeds included [default: 10000]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    max_connections: Option<u32>,
    /// The most requests that are parsed, compiled or materialized at once [default: 32]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=500))]
    max_jobs: Option<u16>,
    /// The longest that a request waits for its Min-Version, or for its turn among the jobs [default: 5s]
    #[arg(long, value_name = "TIME", value_parser = bounded_time)]
    max_wait: Option<Duration>,
    /// The longest that a client may stall while it sends or receives, or stay idle [default: 30s]
    #[arg(long, value_name = "TIME", value_parser = bounded_time)]
    client_timeout: Option<Duration>,
}

impl Limits {
    pub fn of_cache(&self) -> Options {
        let share = crate::memory::default_budget();
        let options = Options::new().memory_limit(self.memory_limit.unwrap_or(share));
        let options = options.instance_memory(self.instance_memory.unwrap_or(share));
        let options = self.time_limit.into_iter().fold(options, Options::time_limit);
        let options = self.feed_buffer.into_iter().fold(options, Options::feed_bytes);
        self.checkpoint_after.into_iter().fold(options, |options, bytes| options.log_bytes(bytes as u64))
    }

    pub fn of_server(&self) -> xqview_server::Limits {
        let default = xqview_server::Limits::default();
        xqview_server::Limits {
            body: self.max_body.unwrap_or(default.body),
            connections: self.max_connections.map_or(default.connections, |count| count as usize),
            jobs: self.max_jobs.map_or(default.jobs, usize::from),
            wait: self.max_wait.unwrap_or(default.wait),
            client_timeout: self.client_timeout.unwrap_or(default.client_timeout),
            ..default
        }
    }
}

#[derive(Clone, Copy, Default, ValueEnum)]
pub enum LogLevel {
    /// The server's own failures
    Error,
    /// Also refused requests, and webhooks that fail
    Warn,
    /// Also every other request
    #[default]
    Info,
}

impl From<LogLevel> for xqview_server::Level {
    fn from(level: LogLevel) -> xqview_server::Level {
        match level {
            LogLevel::Error => xqview_server::Level::Error,
            LogLevel::Warn => xqview_server::Level::Warn,
            LogLevel::Info => xqview_server::Level::Info,
        }
    }
}

#[derive(Args)]
pub struct Backup {
    /// The store's folder
    pub store_dir: PathBuf,
    /// Where to write the backup
    pub file: PathBuf,
}

#[derive(Args)]
pub struct Restore {
    /// The store's folder, which is made if it is absent
    pub store_dir: PathBuf,
    /// The backup
    pub file: PathBuf,
    /// Replace what the store has, if it is not new
    #[arg(long)]
    pub force: bool,
}

/// A port alone is on loopback. Of a name's addresses one of IPv4 is taken first, as every client tries that.
fn address(text: &str) -> Result<SocketAddr, String> {
    if let Ok(port) = text.strip_prefix(':').unwrap_or(text).parse() {
        return Ok((Ipv4Addr::LOCALHOST, port).into());
    }
    let found =
        text.to_socket_addrs().map_err(|error| format!("expected HOST:PORT, such as 127.0.0.1:8080 ({error})"))?;
    found.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| "the host has no address".into())
}

fn host(text: &str) -> Result<String, &'static str> {
    let is_name = text.starts_with('[') && text.ends_with(']') || !text.is_empty() && !text.contains([':', '/', '*']);
    is_name.then(|| text.to_owned()).ok_or("expected a host's name alone, such as cache.example")
}

/// Spells an origin as browsers do.
fn origin(text: &str) -> Result<String, &'static str> {
    let text = text.trim_end_matches('/').to_ascii_lowercase();
    let parts = text.split_once("://").filter(|(_, site)| !site.contains(['/', '*']) && site.is_ascii());
    let (scheme, site) = parts.ok_or("expected a scheme and a host, such as https://shop.example")?;
    let site = site.strip_suffix(if scheme == "https" { ":443" } else { ":80" }).unwrap_or(site);
    Ok(format!("{scheme}://{site}"))
}

/// A time that can be added to the clock.
fn bounded_time(text: &str) -> Result<Duration, &'static str> {
    time(text).map(|time| time.min(Duration::from_secs(365 * 24 * 3600)))
}
