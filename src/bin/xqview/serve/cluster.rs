//! `xqview serve --nats`

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use clap::Args;
use serde_json::json;
use xqview_cache::{Membership, Options, Service, SharedLog, codes};
use xqview_cluster::{NatsLog, NatsOptions};
use xqview_server::{Level, Log};

use crate::failure::Outcome;

/// How long a server waits for NATS before it serves what it has, and before it gives up if it has nothing.
const PATIENCE: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(20)];

#[derive(Args)]
#[command(next_help_heading = "Cluster")]
pub struct Cluster {
    /// Share one log with other servers, on these NATS servers with commas between. A URL, or the variable
    /// XQVIEW_NATS_AUTH, may hold USER:PASSWORD or a token
    #[arg(long, value_name = "URL")]
    nats: Option<String>,
    /// Tells this cluster from others in the same NATS account
    #[arg(long, value_name = "NAME", default_value = "xqview", requires = "nats")]
    nats_cluster: String,
    /// How many NATS servers keep a new log [default: 3 in a NATS cluster, else 1]
    #[arg(long, value_name = "N", requires = "nats", value_parser = clap::value_parser!(u8).range(1..=5))]
    nats_replicas: Option<u8>,
    /// A NATS credentials file, with a user's JWT and seed
    #[arg(long, value_name = "FILE", requires = "nats")]
    nats_credentials: Option<PathBuf>,
    /// Require TLS, and trust the certificates in this PEM file
    #[arg(long, value_name = "FILE", requires = "nats")]
    nats_ca: Option<PathBuf>,
    /// This server's certificate for NATS, in PEM
    #[arg(long, value_name = "FILE", requires_all = ["nats", "nats_key"])]
    nats_cert: Option<PathBuf>,
    /// The key of that certificate, in PEM
    #[arg(long, value_name = "FILE", requires = "nats_cert")]
    nats_key: Option<PathBuf>,
    /// Hold only this document of the cluster's (repeats)
    #[arg(long, value_name = "NAME", requires = "nats")]
    only_doc: Vec<String>,
}

impl Cluster {
    /// Opens the store, as a member of the cluster if there is one.
    pub fn open(&self, folder: &Path, options: Options, log: &Log) -> Outcome<Service> {
        let Some(urls) = self.nats.clone() else { return Ok(Service::open(folder, options, None)?) };
        let shared = Arc::new(NatsLog::connect(&NatsOptions {
            urls,
            login: std::env::var("XQVIEW_NATS_AUTH").ok().filter(|login| !login.is_empty()),
            name: self.nats_cluster.clone(),
            replicas: self.nats_replicas.map(usize::from),
            credentials: self.nats_credentials.clone(),
            authorities: self.nats_ca.clone(),
            identity: self.nats_cert.clone().zip(self.nats_key.clone()),
        })?);
        let mut only = self.only_doc.clone();
        only.sort();
        only.dedup();
        let membership = Membership { log: shared.clone(), only: Some(only).filter(|only| !only.is_empty()) };
        let started = Instant::now();
        loop {
            let tried = Instant::now();
            while shared.identity().is_err() && tried.elapsed() < PATIENCE[0] {
                std::thread::sleep(Duration::from_millis(20));
            }
            match Service::open(folder, options.clone(), Some(membership.clone())) {
                Err(error) if error.code() == codes::UNAVAILABLE && started.elapsed() < PATIENCE[1] => {
                    log.event(Level::Warn, "waiting", &json!({ "cause": error.message() }));
                    std::thread::sleep(Duration::from_millis(200));
                }
                opened => return Ok(opened?),
            }
        }
    }
}
