//! The cache, as a server uses it.

mod cluster;
mod feeds;
mod golden;
mod instances;
mod shop;
mod store;
mod writes;
