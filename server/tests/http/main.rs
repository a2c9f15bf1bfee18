//! The server, used over HTTP as its clients use it.

mod access;
mod browser;
mod client;
mod conditions;
mod deltas;
mod feeds;
mod limits;
mod operations;
mod routes;
mod site;
mod triggers;
