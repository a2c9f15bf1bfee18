//! The durable store: reopening against loading and materializing, and durable updates against bare syncs.

use std::io::{Seek, Write as _};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::Args;
use xqview::cache::{Cache, Options, Write};
use xqview::{Maintainer, Settings, View};

use super::{Data, Selection, seconds};
use crate::dataset::DOCUMENT;
use crate::report::{Cell, Progress, Table};
use crate::timing::{Samples, concurrently, repeat, timed};
use crate::{Dataset, NamedQuery, Report};

#[derive(Args)]
pub struct Store {
    #[command(flatten)]
    data: Data,
    #[command(flatten)]
    selection: Selection,
    /// How often the store is reopened, and the views are materialized
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// The longest that each number of writers runs
    #[arg(long, default_value = "2", value_parser = seconds)]
    seconds: Duration,
    /// A folder on the disk to measure [default: the temporary folder]
    #[arg(long, value_name = "DIR")]
    folder: Option<PathBuf>,
}

const WRITERS: [usize; 3] = [1, 8, 64];

fn options() -> Options {
    Options::new().time_limit(Duration::from_secs(600))
}

impl Store {
    pub(super) fn run(&self, report: &mut Report) -> Result<()> {
        let (datasets, views) = (self.data.datasets()?, self.selection.views()?);
        let progress = Progress::new(datasets.len());
        let mut reopening = Table::new(
            format!("Reopening a store with {} views", views.len()),
            "source|load and materialize|reopen and read|ratio|store".split('|'),
        );
        let mut writing = Table::new(
            "Durable updates",
            "source|writers|updates a second|median wait|longest|bare syncs a second|updates / syncs".split('|'),
        );
        for dataset in &datasets {
            progress.step(&dataset.label);
            let scratch = tempfile::tempdir_in(self.folder.clone().unwrap_or_else(std::env::temp_dir))?;
            let folder = scratch.path();
            let cache = Cache::open(folder, options())?;
            cache.write(Write::put_document(DOCUMENT, std::fs::read(&dataset.path)?)?)?;
            for view in &views {
                cache.write(Write::put_view(&view.name, &view.text)?)?;
            }
            cache.close()?;
            let (fresh, reopened) = self.reopen(dataset, &views, folder)?;
            let size = Cache::open(folder, options())?.backup()?.len() as f64;
            let figures =
                [Cell::Seconds(fresh), Cell::Seconds(reopened), Cell::Ratio(fresh / reopened), Cell::Bytes(size)];
            reopening.row([Cell::text(&dataset.label)].into_iter().chain(figures));

            let (cache, statements) = (Cache::open(folder, options())?, dataset.statements()?);
            // The first share warms up: it builds the source's indexes.
            let mut shares = statements.chunks(statements.len().div_ceil(WRITERS.len() + 1));
            let write = |_, text: &str| cache.write(Write::update(text)).is_ok();
            concurrently(shares.next().unwrap_or_default(), 8, self.seconds, write);
            for (writers, share) in WRITERS.into_iter().zip(shares) {
                let syncs = 1.0 / bare_syncs(folder, self.seconds / 4)?.mean();
                let (time, waits) = timed(|| concurrently(share, writers, self.seconds, write));
                let rate = waits.len() as f64 / time.as_secs_f64();
                writing.row([
                    Cell::text(&dataset.label),
                    Cell::Count(writers as u64),
                    Cell::Count(rate as u64),
                    Cell::Seconds(waits.median()),
                    Cell::Seconds(waits.percentile(100)),
                    Cell::Count(syncs as u64),
                    Cell::Ratio(rate / syncs),
                ]);
            }
        }
        report.add(reopening);
        report.add(writing);
        Ok(())
    }

    /// The median times of starting from the XML and from the store. Both use every core.
    fn reopen(&self, dataset: &Dataset, views: &[NamedQuery], folder: &Path) -> Result<(f64, f64)> {
        let (mut fresh, mut reopened, settings) = (Samples::default(), Samples::default(), Settings::new());
        for _ in 0..self.runs {
            let (time, made) = timed(|| -> Result<(Maintainer, Vec<View>)> {
                let queries = views.iter().map(NamedQuery::compile).collect::<Result<Vec<_>>>()?;
                let mut maintainer = Maintainer::new(dataset.load()?);
                let added =
                    maintainer.add_views(views.iter().zip(&queries).map(|(view, it)| (&*view.name, it, &settings)))?;
                Ok((maintainer, added.into_iter().collect::<Result<_, _>>()?))
            });
            fresh.push(time);
            let expected: Vec<_> = made?.1.iter().map(View::to_string).collect();
            let (time, read) = timed(|| -> Result<_> {
                let cache = Cache::open(folder, options())?;
                Ok((views.iter().map(|view| cache.read(&view.name, &[])).collect::<Result<Vec<_>, _>>()?, cache))
            });
            reopened.push(time);
            let agree = read?.0.iter().zip(&expected).all(|(reading, text)| reading.bytes() == text.as_bytes());
            ensure!(agree, "a reopened view differs from its fresh evaluation");
        }
        Ok((fresh.median(), reopened.median()))
    }
}

/// Overwrites one page and syncs it, which is the least that a durable write can do.
fn bare_syncs(folder: &Path, time: Duration) -> Result<Samples> {
    let mut file = tempfile::tempfile_in(folder)?;
    repeat(time, 10, || {
        file.rewind()?;
        let (time, outcome) = timed(|| file.write_all(&[1; 4096]).and_then(|()| file.sync_data()));
        Ok(outcome.map(|()| time)?)
    })
}
