//! The cache as an HTTP service. `docs/server.md` describes what clients see.
//!
//! A connection's requests pass the `gate`, which checks who is asking, and then go to one of the `routes`. Only
//! work that never waits is done on the runtime's threads: above all, the read of a cached result. The rest goes
//! through `work`, which bounds it.

mod access;
mod app;
mod body;
mod conditions;
mod config;
mod connections;
mod courier;
mod gate;
mod log;
mod metrics;
mod problem;
mod routes;
mod server;
mod socket;
mod target;
mod work;

pub use access::{Access, Token};
pub use config::{Config, Limits};
pub use log::{Level, Log};
pub use server::{Running, Server, report_memory_shortage};
pub use xqview_triggers::webhook::{AllowedHost, Webhooks};
