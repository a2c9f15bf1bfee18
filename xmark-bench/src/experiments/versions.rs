//! Finding ten scattered edits in a new version of a document, against only loading that version.

use anyhow::{Result, ensure};
use clap::Args;
use xqview::{Document, Query, Settings, View};

use super::Data;
use crate::Report;
use crate::report::{Cell, Progress, Table};
use crate::timing::{Samples, timed};

/// The context document with ten elements changed, at even distances and in three ways.
const EDITED: &str = "
    copy $document := . modify
      let $elements := $document//*
      for $edit in 0 to 9
      let $element := $elements[count($elements) * (2 * $edit + 1) idiv 20]
      return switch ($edit mod 3)
        case 0 return insert node 'edited' into $element
        case 1 return delete node $element
        default return insert node <new/> into $element
    return $document";

#[derive(Args)]
pub struct Versions {
    #[command(flatten)]
    data: Data,
    /// How often the new version is loaded and compared
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
}

impl Versions {
    pub(super) fn run(&self, report: &mut Report) -> Result<()> {
        let datasets = self.data.datasets()?;
        let progress = Progress::new(datasets.len());
        let mut table = Table::new(
            "A new version with ten edits",
            "source|changes|delta|load|load and diff|load and diff / load".split('|'),
        );
        for dataset in &datasets {
            progress.step(&dataset.label);
            let text = Query::compile(EDITED)?.evaluate(&dataset.load()?, &Settings::new())?;
            let old = Document::open(&dataset.path)?;
            let (mut loads, mut totals, mut delta) = (Samples::default(), Samples::default(), Default::default());
            for _ in 0..self.runs {
                let (load, loaded) = timed(|| Document::from_bytes(text.as_bytes()));
                let new = loaded?;
                let (diff, found) = timed(|| old.diff(&new));
                delta = found;
                loads.push(load);
                totals.push(load + diff);
            }
            let mut view = View::from(old);
            view.apply(&delta)?;
            ensure!(view.to_string() == text, "the delta does not give the new version");
            let steps = serde_json::to_value(&delta)?;
            table.row([
                Cell::text(&dataset.label),
                Cell::text(steps.as_array().map_or(0, Vec::len).to_string()),
                Cell::Bytes(steps.to_string().len() as f64),
                Cell::Seconds(loads.median()),
                Cell::Seconds(totals.median()),
                Cell::Ratio(totals.median() / loads.median()),
            ]);
        }
        report.add(table);
        Ok(())
    }
}
