//! Loading a file against only tokenizing it, and the size of the loaded source.

use std::path::Path;

use anyhow::Result;
use clap::Args;
use quick_xml::events::Event;
use xqview::{Document, Source};

use super::{Data, resident};
use crate::Report;
use crate::dataset::DOCUMENT;
use crate::report::{Cell, Progress, Table};
use crate::timing::{Samples, timed};

#[derive(Args)]
pub struct Load {
    #[command(flatten)]
    data: Data,
    /// How often the file is scanned and loaded
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
}

impl Load {
    pub(super) fn run(&self, report: &mut Report) -> Result<()> {
        let datasets = self.data.datasets()?;
        let progress = Progress::new(datasets.len());
        let mut table = Table::new(
            "Loading",
            "source|file|quick-xml scan|load|load / scan|in memory|memory / file|resident growth / file".split('|'),
        );
        for dataset in &datasets {
            progress.step(&dataset.label);
            // Sizes come first, before the timed runs leave the allocator with memory to reuse.
            let (allocated, grown) = sizes(&dataset.path)?;
            let (mut scans, mut loads) = (Samples::default(), Samples::default());
            for _ in 0..self.runs {
                let (time, outcome) = timed(|| scan(&dataset.path));
                scans.push(outcome.map(|_| time)?);
                let (time, outcome) = timed(|| dataset.load());
                loads.push(outcome.map(|_| time)?);
            }
            let file = dataset.bytes as f64;
            table.row([
                Cell::text(&dataset.label),
                Cell::Bytes(file),
                Cell::Seconds(scans.median()),
                Cell::Seconds(loads.median()),
                Cell::Ratio(loads.median() / scans.median()),
                Cell::Bytes(allocated),
                Cell::Ratio(allocated / file),
                Cell::Ratio(grown / file),
            ]);
        }
        report.add(table);
        Ok(())
    }
}

/// The bytes that the source holds by its own count, and those by which parsing grew the process.
fn sizes(path: &Path) -> Result<(f64, f64)> {
    let (bytes, mut source) = (std::fs::read(path)?, Source::new());
    let before = resident();
    source.add(DOCUMENT, Document::from_bytes(&bytes).map_err(|error| error.in_file(path))?)?;
    Ok((source.memory() as f64, resident() - before))
}

/// Counts the file's events. It looks at no attribute and unescapes nothing.
fn scan(path: &Path) -> Result<usize> {
    let bytes = std::fs::read(path)?;
    let (mut reader, mut events) = (quick_xml::Reader::from_reader(bytes.as_slice()), 0);
    while !matches!(reader.read_event()?, Event::Eof) {
        events += 1;
    }
    Ok(events)
}
