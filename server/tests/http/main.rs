//! The server, used over HTTP as its clients use it.

mod browser;
mod deltas;
