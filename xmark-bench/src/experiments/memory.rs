//! Memory over a long stream that keeps the source's size steady.

use anyhow::Result;
use clap::Args;

use super::{Selection, resident};
use crate::dataset::DOCUMENT;
use crate::report::{Cell, Progress, Table};
use crate::{Dataset, Report, Scale, Trial, Workload};

const CHECKPOINTS: u64 = 10;

#[derive(Args)]
pub struct Memory {
    /// The generated document's factor. A leak shows best beside a small source
    #[arg(long, default_value_t = 0.01)]
    factor: f64,
    /// The seed of the document and the stream
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    selection: Selection,
    /// How many statements to run
    #[arg(long, default_value_t = 1_000_000, value_parser = clap::value_parser!(u64).range(CHECKPOINTS..1 << 32))]
    statements: u64,
}

impl Memory {
    pub(super) fn run(&self, report: &mut Report) -> Result<()> {
        let (views, dataset) = (self.selection.views()?, Dataset::generate(self.factor, self.seed)?);
        let mut trial = Trial::new(&dataset, &views)?;
        let mut workload = Workload::steady(Scale::new(self.factor)?, self.seed);
        let mut table = Table::new(
            format!("Memory under a steady stream on {}, with {} views", dataset.label, views.len()),
            ["statements", "source as XML", "source in memory", "annotations", "resident", "resident / first"],
        );
        let (progress, mut first) = (Progress::new(CHECKPOINTS as usize), None);
        for checkpoint in 1..=CHECKPOINTS {
            let goal = self.statements * checkpoint / CHECKPOINTS;
            progress.step(format_args!("to statement {goal}"));
            for statement in workload.by_ref().take((goal - trial.maintainer().version()) as usize) {
                trial.run(&statement)?;
                trial.settle()?;
            }
            let (now, maintainer) = (resident(), trial.maintainer());
            let annotations = views.iter().map(|view| Ok(maintainer.annotation_bytes(&view.name)?.len()));
            table.row([
                Cell::Count(goal),
                Cell::Bytes(maintainer.source().to_xml(DOCUMENT)?.len() as f64),
                Cell::Bytes(maintainer.source().memory() as f64),
                Cell::Bytes(annotations.sum::<Result<usize>>()? as f64),
                Cell::Bytes(now),
                Cell::Ratio(now / *first.get_or_insert(now)),
            ]);
        }
        report.check(&dataset.label, trial.check());
        report.add(table);
        Ok(())
    }
}
