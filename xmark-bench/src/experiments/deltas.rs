//! The translator's deltas against a tree diff between a view's successive results.

use std::slice;
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::Args;
use xqview::Document;

use super::{Data, Selection, seconds};
use crate::report::{Cell, Progress, Table};
use crate::trial::read_lines;
use crate::{Report, Trial};

#[derive(Args)]
pub struct Deltas {
    #[command(flatten)]
    data: Data,
    #[command(flatten)]
    selection: Selection,
    /// Leave the stream early after this long on one view. Each diff reads the whole view
    #[arg(long, default_value = "5", value_parser = seconds)]
    seconds: Duration,
}

impl Deltas {
    pub(super) fn run(&self, report: &mut Report) -> Result<()> {
        let (views, datasets) = (self.selection.views()?, self.data.datasets()?);
        let progress = Progress::new(views.len() * datasets.len());
        for dataset in &datasets {
            let mut table = Table::new(
                format!("Deltas against tree diffs on {}", dataset.label),
                ["view", "statements", "deltas", "delta bytes", "diff bytes", "delta / diff"],
            );
            for view in &views {
                progress.step(format_args!("{} on {}", view.name, dataset.label));
                let mut trial = Trial::new(dataset, slice::from_ref(view))?;
                let mut old = result(&mut trial)?;
                let (start, mut deltas, mut delta_bytes, mut diff_bytes) = (Instant::now(), 0, 0, 0);
                for statement in dataset.statements()? {
                    trial.run(statement)?;
                    let line = read_lines(trial.lines()).next().transpose()?;
                    if let Some(delta) = line.as_ref().and_then(|line| line.delta().ok()) {
                        let new = result(&mut trial)?;
                        let diff = old.diff(&new);
                        old = new;
                        deltas += 1;
                        delta_bytes += serde_json::to_vec(delta)?.len();
                        diff_bytes += if diff.is_empty() { 0 } else { serde_json::to_vec(&diff)?.len() };
                    }
                    if start.elapsed() > self.seconds {
                        break;
                    }
                }
                report.check(&dataset.label, trial.check());
                table.row([
                    Cell::text(&view.name),
                    Cell::Count(trial.maintainer().version()),
                    Cell::Count(deltas),
                    Cell::Bytes(delta_bytes as f64),
                    Cell::Bytes(diff_bytes as f64),
                    Cell::Ratio(delta_bytes as f64 / diff_bytes as f64),
                ]);
            }
            report.add(table);
        }
        Ok(())
    }
}

/// The trial's one view as a tree.
fn result(trial: &mut Trial) -> Result<Document> {
    Ok(Document::from_view(trial.results()?.concat().as_bytes())?)
}
