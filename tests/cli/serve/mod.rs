//! `xqview serve` as a process: killed, restarted and clustered.

#[cfg(feature = "nats")]
mod cluster;
mod commands;
mod kill;
#[cfg(feature = "nats")]
mod nats;
mod process;
