//! The measurements, one to a file, and the options that they share.

mod active;
mod annotations;
mod cluster;
#[cfg(feature = "dataflow")]
mod dataflow;
mod deltas;
mod fresh;
mod http;
mod instances;
mod load;
mod memory;
mod race;
mod store;
mod triggers;
mod versions;
mod views;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::{Args, Subcommand};

use crate::{Catalog, Dataset, NamedQuery, Report};

/// One measurement with its options.
#[derive(Subcommand)]
pub enum Experiment {
    /// Each view alone: maintenance against recomputation, delta size and annotation size
    Views(views::Turns),
    /// Each view alone: how an update's cost grows from one document to the next
    Scaling(views::Turns),
    /// The views together: a statement against BaseX's update and re-run, and the chart
    Race(race::Race),
    /// Fresh evaluation against BaseX and Saxon
    Fresh(fresh::Fresh),
    /// Loading against a bare quick-xml scan, and the loaded source's size
    Load(load::Load),
    /// Finding ten scattered edits in a new version of a document, against loading it
    Versions(versions::Versions),
    /// Memory over a long stream that keeps the source's size steady
    Memory(memory::Memory),
    /// Annotation sizes against the source's size, and after unrelated data is added
    Annotations(annotations::Annotations),
    /// Delta sizes against a tree diff of successive results
    Deltas(deltas::Deltas),
    /// Reopening a store against loading and materializing, and durable updates against bare syncs
    Store(store::Store),
    /// Servers on NATS against a single one: updates a second, delta latency and instance memory
    Cluster(cluster::Cluster),
    /// A page for each auction: an update's cost with few instances and with many
    Instances(instances::Instances),
    /// A cached GET from `xqview serve` against nginx, under wrk
    Http(http::Http),
    /// An update with many triggers that it does not fire, against one with none
    Triggers(triggers::Unfired),
    /// An active document's monitor: a message's cost, and memory, early and late in a long stream
    Messages(active::Messages),
    /// Transitive closure in an active document, as the derivations grow tenfold
    Closure(active::Closure),
    /// A change of buyer for Q8 against differential-dataflow
    #[cfg(feature = "dataflow")]
    Dataflow(dataflow::Dataflow),
}

impl Experiment {
    /// Measures, and adds the figures to `report`.
    pub fn run(&self, report: &mut Report) -> Result<()> {
        match self {
            Self::Views(turns) => turns.views(report),
            Self::Scaling(turns) => turns.scaling(report),
            Self::Race(race) => race.run(report),
            Self::Fresh(fresh) => fresh.run(report),
            Self::Load(load) => load.run(report),
            Self::Versions(versions) => versions.run(report),
            Self::Memory(memory) => memory.run(report),
            Self::Annotations(annotations) => annotations.run(report),
            Self::Deltas(deltas) => deltas.run(report),
            Self::Http(http) => http.run(report),
            Self::Cluster(cluster) => cluster.run(report),
            Self::Store(store) => store.run(report),
            Self::Instances(instances) => instances.run(report),
            Self::Triggers(unfired) => unfired.run(report),
            Self::Messages(messages) => messages.run(report),
            Self::Closure(closure) => closure.run(report),
            #[cfg(feature = "dataflow")]
            Self::Dataflow(dataflow) => dataflow.run(report),
        }
    }
}

#[derive(Args)]
struct Data {
    /// Generate a document and updates at this factor (repeats; 0.1 if no document is named)
    #[arg(long = "factor", value_name = "F")]
    factors: Vec<f64>,
    /// The seed of generated data
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Use this document (repeats)
    #[arg(long = "doc", value_name = "XML")]
    documents: Vec<PathBuf>,
    /// The statements for the --doc in the same position (repeats)
    #[arg(long, value_name = "FILE")]
    updates: Vec<PathBuf>,
}

impl Data {
    /// At least one dataset, smallest first.
    fn datasets(&self) -> Result<Vec<Dataset>> {
        let (documents, updates) = (&self.documents, &self.updates);
        ensure!(updates.is_empty() || updates.len() == documents.len(), "give one --updates for each --doc");
        let factors = if self.factors.is_empty() && documents.is_empty() { &[0.1][..] } else { &self.factors };
        let given =
            documents.iter().enumerate().map(|(i, path)| Dataset::open(path, updates.get(i).map(AsRef::as_ref)));
        let generated = factors.iter().map(|&factor| Dataset::generate(factor, self.seed));
        let mut datasets = given.chain(generated).collect::<Result<Vec<_>>>()?;
        datasets.sort_by_key(|dataset| dataset.bytes);
        Ok(datasets)
    }
}

#[derive(Args)]
struct Selection {
    /// Take the views from this folder's .xq files, in place of the built-in ones
    #[arg(long, value_name = "DIR")]
    queries: Option<PathBuf>,
    /// Names, prefixes with *, or the groups all, xmark, simple, linear and apps, with commas between
    /// [default: xmark, or all with --queries]
    #[arg(long, value_name = "LIST")]
    views: Option<String>,
}

impl Selection {
    fn catalog(&self) -> Result<Catalog> {
        self.queries.as_deref().map_or_else(|| Ok(Catalog::built_in()), Catalog::read)
    }

    fn views(&self) -> Result<Vec<NamedQuery>> {
        let default = if self.queries.is_some() { "all" } else { "xmark" };
        self.catalog()?.select(self.views.as_deref().unwrap_or(default))
    }
}

fn seconds(text: &str) -> Result<Duration> {
    Ok(Duration::try_from_secs_f64(text.parse()?)?)
}

/// The process's resident memory in bytes.
fn resident() -> f64 {
    memory_stats::memory_stats().map_or(f64::NAN, |stats| stats.physical_mem as f64)
}
