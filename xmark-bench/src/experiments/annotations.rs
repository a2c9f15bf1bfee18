//! The sizes of sparse annotations, before and after data that no view returns is added.

use anyhow::Result;
use clap::Args;

use super::{Data, Selection};
use crate::dataset::DOCUMENT;
use crate::report::{Cell, Progress, Table};
use crate::{NamedQuery, Report, Trial};

/// Adds ten edges to the category graph for each item: many nodes, and none that a benchmark view returns.
const UNRELATED: &str = r#"insert nodes (
  for $n in 1 to 10 * count(/site/regions/*/item) return <edge from="category{ $n }" to="category0"/>
) as last into /site/catgraph"#;

#[derive(Args)]
pub struct Annotations {
    #[command(flatten)]
    data: Data,
    #[command(flatten)]
    selection: Selection,
}

impl Annotations {
    pub(super) fn run(&self, report: &mut Report) -> Result<()> {
        let (views, datasets) = (self.selection.views()?, self.data.datasets()?);
        let progress = Progress::new(datasets.len());
        for dataset in &datasets {
            progress.step(&dataset.label);
            let mut trial = Trial::new(dataset, &views)?;
            let before = sizes(&trial, &views)?;
            trial.run(UNRELATED)?;
            report.check(&dataset.label, trial.check());
            // Maintenance would skip the update and so prove nothing. A new annotation has seen the new nodes.
            trial.replace_views(&views)?;
            let after = sizes(&trial, &views)?;

            let (file, grown) = (dataset.bytes as f64, trial.maintainer().source().to_xml(DOCUMENT)?.len() as f64);
            let mut table = Table::new(
                format!("Sparse annotations on {}", dataset.label),
                ["view", "size", "size / source", "with unrelated data", "growth"],
            );
            let mut row = |name: &str, before: f64, after: f64| {
                let (share, growth) = (Cell::Ratio(before / file), Cell::Ratio(after / before));
                table.row([Cell::text(name), Cell::Bytes(before), share, Cell::Bytes(after), growth]);
            };
            (0..views.len()).for_each(|index| row(&views[index].name, before[index], after[index]));
            row(&format!("all {}", views.len()), before.iter().sum(), after.iter().sum());
            row("the source", file, grown);
            report.add(table);
        }
        Ok(())
    }
}

fn sizes(trial: &Trial, views: &[NamedQuery]) -> Result<Vec<f64>> {
    views.iter().map(|view| Ok(trial.maintainer().annotation_bytes(&view.name)?.len() as f64)).collect()
}
