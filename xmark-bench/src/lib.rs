//! The XMark generator, workloads and benchmarks of xqview. `docs/benchmark.md` gives the method.

mod catalog;
mod chart;
mod dataset;
mod experiments;
mod generator;
mod peer;
mod process;
mod random;
mod report;
mod scale;
mod timing;
mod trial;
mod words;
mod workload;

pub use catalog::{Catalog, NamedQuery};
pub use dataset::Dataset;
pub use experiments::Experiment;
pub use generator::generate;
pub use report::Report;
pub use scale::Scale;
pub use trial::Trial;
pub use workload::Workload;
