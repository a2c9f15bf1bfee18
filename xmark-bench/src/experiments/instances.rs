//! A parameterized page. The clock runs from a statement's text until each delta is a line of JSON and is applied to
//! its stored instance.

use std::collections::HashMap;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use clap::Args;
use xqview::{DeltaLine, Query, Settings, Source, View};
use xqview_maintainer::internal::{Family, InstanceId, SealedStatements, staged_trees};
use xqview_translator::Relevance;

use super::Data;
use crate::report::{Cell, Progress, Table};
use crate::timing::{Samples, timed};
use crate::trial::warm_up;
use crate::{Dataset, Report};

/// So many instances that changed, and so many of all, are evaluated afresh after a run. Each builds its own indexes.
const CHECKED: usize = 15;

#[derive(Args)]
pub struct Instances {
    #[command(flatten)]
    data: Data,
    /// A query with the external variable $id, in place of the built-in auction page
    #[arg(long, value_name = "FILE")]
    page: Option<PathBuf>,
    /// The numbers of instances, with commas between
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "10,10000")]
    counts: Vec<NonZeroUsize>,
    /// The most statements to run
    #[arg(long, default_value = "20000")]
    statements: NonZeroUsize,
    /// How often to measure each number. The run with the median mean counts
    #[arg(long, default_value = "3")]
    runs: NonZeroUsize,
}

/// A source, the instances of one page, and their receiver.
struct Site {
    source: Source,
    statements: SealedStatements,
    family: Family,
    relevance: Relevance,
    name: Arc<str>,
    /// Each instance's stored view, and how many deltas it has had.
    pages: HashMap<InstanceId, (View, u64)>,
    line: Vec<u8>,
}

/// The figures of one run.
struct Run {
    updates: Samples,
    /// Without the first, which builds the shared indexes.
    additions: Samples,
    visited: u64,
    deltas: u64,
    memory: f64,
    shared_memory: f64,
}

impl Site {
    fn execute(&mut self, version: u64, statement: &str) -> Result<()> {
        let transaction = self.source.stage(&self.statements.compile(statement)?, &Settings::new())?;
        let (mut affected, mut outcomes) = (Vec::new(), Vec::new());
        self.relevance.affected(staged_trees(&transaction), &mut affected);
        if !affected.is_empty() {
            self.family.translate(&transaction, &mut outcomes);
        }
        transaction.commit();
        for (id, outcome) in outcomes {
            let (view, deltas) = self.pages.get_mut(&id).context("a delta is for an unknown instance")?;
            outcome.iter().try_for_each(|delta| view.apply(delta))?;
            *deltas += 1;
            self.line.clear();
            serde_json::to_writer(&mut self.line, &DeltaLine::new(version, self.name.clone(), outcome))?;
        }
        Ok(())
    }

    fn check(&self) -> Result<()> {
        let changed = self.pages.iter().filter(|(_, page)| page.1 > 0).take(CHECKED);
        for (&id, (view, _)) in changed.chain(self.pages.iter().take(CHECKED)) {
            let is_current = |fresh: View| fresh.to_string() == view.to_string();
            // An instance that fails keeps its content.
            ensure!(self.family.evaluate(&self.source, id).map_or(true, is_current), "{id:?} is not up to date");
        }
        Ok(())
    }
}

impl Instances {
    pub(super) fn run(&self, report: &mut Report) -> Result<()> {
        let page = self.page.as_ref().map_or_else(|| Query::compile(include_str!("auction-page.xq")), Query::open)?;
        let datasets = self.data.datasets()?;
        let progress = Progress::new(datasets.len() * self.runs.get() * self.counts.len());
        for dataset in &datasets {
            // The numbers take turns, so that a slow minute of the machine does not fall on one of them.
            let mut runs: Vec<Vec<Run>> = self.counts.iter().map(|_| Vec::new()).collect();
            for _ in 0..self.runs.get() {
                for (count, runs) in self.counts.iter().zip(&mut runs) {
                    progress.step(format_args!("{count} instances on {}", dataset.label));
                    runs.push(self.measure(dataset, &page, count.get(), report)?);
                }
            }
            runs.iter_mut().for_each(|runs| runs.sort_by(|a, b| a.updates.mean().total_cmp(&b.updates.mean())));
            let mut table = Table::new(
                format!("A page for each auction on {}", dataset.label),
                "instances|mean|median|p99|mean / first|visited|deltas|adding one|each keeps|shared".split('|'),
            );
            let middle = self.runs.get() / 2;
            for (count, run) in self.counts.iter().zip(runs.iter().map(|runs| &runs[middle])) {
                table.row([
                    Cell::Count(count.get() as u64),
                    Cell::Seconds(run.updates.mean()),
                    Cell::Seconds(run.updates.median()),
                    Cell::Seconds(run.updates.percentile(99)),
                    Cell::Ratio(run.updates.mean() / runs[0][middle].updates.mean()),
                    Cell::Count(run.visited),
                    Cell::Count(run.deltas),
                    Cell::Seconds(run.additions.median()),
                    Cell::Bytes(run.memory),
                    Cell::Bytes(run.shared_memory),
                ]);
            }
            report.add(table);
        }
        Ok(())
    }

    fn measure(&self, dataset: &Dataset, page: &Query, count: usize, report: &mut Report) -> Result<Run> {
        let (source, mut family) = (dataset.load()?, Family::new(page, &Settings::new()));
        let auctions =
            Query::compile("count(/site/open_auctions/open_auction)")?.evaluate(&source, &Settings::new())?;
        let span = auctions.parse::<usize>()?.max(count);
        let (mut pages, mut additions, mut memory) = (HashMap::new(), Samples::default(), 0);
        for index in 0..count {
            let parameters = [("id".to_owned(), format!("open_auction{}", index * span / count))];
            let (time, (id, view)) = timed(|| family.add(&source, &parameters));
            pages.insert(id, (view.unwrap_or_default(), 0));
            memory += family.memory(id);
            if index > 0 {
                additions.push(time);
            }
        }
        let (relevance, statements) = (Relevance::new([family.program()]), SealedStatements::default());
        let mut site = Site { source, statements, family, relevance, name: "page".into(), pages, line: Vec::new() };
        let stream = dataset.statements()?;
        let (stream, mut updates) = (&stream[..self.statements.get().min(stream.len())], Samples::default());
        for (index, statement) in stream.iter().enumerate() {
            let (time, outcome) = timed(|| site.execute(index as u64 + 1, statement));
            outcome.with_context(|| format!("in the statement `{statement}`"))?;
            if index >= warm_up(stream.len()) {
                updates.push(time);
            }
        }
        report.check(&dataset.label, site.check());
        Ok(Run {
            updates,
            additions,
            visited: site.family.visited(),
            deltas: site.pages.values().map(|page| page.1).sum(),
            memory: memory as f64 / count as f64,
            shared_memory: site.family.shared_memory() as f64,
        })
    }
}
