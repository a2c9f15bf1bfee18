//! Fresh evaluation, from a query's text to its serialized result, against both peers.

use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;
use xqview::Settings;

use super::{Data, Selection, seconds};
use crate::catalog::QUADRATIC;
use crate::peer::{Peer, Product, Reply, TimedOut, agree};
use crate::report::{Cell, Progress, Table};
use crate::timing::{repeat, timed};
use crate::{Dataset, NamedQuery, Report};

/// Queries run on the largest document, but for Q9, Q11 and Q12, which run on the smallest.
#[derive(Args)]
pub struct Fresh {
    #[command(flatten)]
    data: Data,
    #[command(flatten)]
    selection: Selection,
    /// How long each processor warms up on each query, and then how long it is timed
    #[arg(long, default_value = "0.5", value_parser = seconds)]
    seconds: Duration,
    /// Give up on a peer's query when one run takes this many seconds
    #[arg(long, default_value = "6", value_parser = seconds)]
    limit: Duration,
}

struct Row<'a> {
    view: &'a NamedQuery,
    dataset: &'a Dataset,
    ours: Reply,
    /// By peer. `None` is a run past the limit.
    theirs: Vec<Option<Duration>>,
}

impl Fresh {
    pub(super) fn run(&self, report: &mut Report) -> Result<()> {
        let (views, datasets) = (self.selection.views()?, self.data.datasets()?);
        let products: Vec<_> = [Product::Basex, Product::Saxon].into_iter().filter(|p| p.is_installed()).collect();
        let progress = Progress::new(views.len() * (1 + products.len()));
        let (mut rows, mut titles) = (Vec::new(), vec![String::new(); products.len()]);
        for (index, dataset) in datasets.iter().enumerate() {
            let home = |view: &NamedQuery| if QUADRATIC.contains(&view.name.as_str()) { 0 } else { datasets.len() - 1 };
            let mut batch = self.ours(dataset, views.iter().filter(|view| home(view) == index), &progress)?;
            for (&product, title) in products.iter().zip(&mut titles) {
                let mut idle = None;
                for row in &mut batch {
                    progress.step(format_args!("{} in {}", row.view.name, product.name()));
                    let mut peer = idle.take().map_or_else(|| Peer::start(product, &dataset.path), Ok)?;
                    title.clone_from(&peer.title);
                    match self.measure(|| peer.run(&row.view.text, self.limit)) {
                        Err(error) if error.is::<TimedOut>() => row.theirs.push(None),
                        outcome => {
                            let reply = outcome.with_context(|| format!("in the view {}", row.view.name))?;
                            report.check(&dataset.label, agree(&row.view.name, &row.ours.text, title, &reply.text));
                            row.theirs.push(Some(reply.time));
                            idle = Some(peer);
                        }
                    }
                }
            }
            rows.append(&mut batch);
        }
        rows.sort_by_key(|row| &row.view.name);
        report.add(self.table(&rows, titles));
        Ok(())
    }

    fn ours<'a>(
        &self,
        dataset: &'a Dataset,
        views: impl Iterator<Item = &'a NamedQuery>,
        progress: &Progress,
    ) -> Result<Vec<Row<'a>>> {
        let source = dataset.load()?;
        let row = |view: &'a NamedQuery| {
            progress.step(format_args!("{} in xqview", view.name));
            let ours = self.measure(|| {
                let (time, text) = timed(|| anyhow::Ok(view.compile()?.evaluate(&source, &Settings::new())?));
                Ok(Reply { time, text: text? })
            })?;
            Ok(Row { view, dataset, ours, theirs: Vec::new() })
        };
        views.map(row).collect()
    }

    /// The result, with the median time of at least three warm runs.
    fn measure(&self, mut run: impl FnMut() -> Result<Reply>) -> Result<Reply> {
        let mut text = String::new();
        let mut once = || {
            let reply = run()?;
            text = reply.text;
            Ok(reply.time)
        };
        repeat(self.seconds, 1, &mut once)?;
        let time = Duration::from_secs_f64(repeat(self.seconds, 3, &mut once)?.median());
        Ok(Reply { time, text })
    }

    fn table(&self, rows: &[Row], peers: Vec<String>) -> Table {
        let blanks = 2 + peers.len();
        let columns = ["query", "source", "xqview"].map(String::from).into_iter().chain(peers);
        let mut table = Table::new("Fresh evaluation", columns.chain(["faster peer / xqview".into()]));
        let cell = |time: Duration| Cell::Seconds(time.as_secs_f64());
        let mut logarithms = 0.0;
        for row in rows {
            // A run that was cut off counts as the limit, which is in the peer's favour.
            let best = row.theirs.iter().map(|time| time.unwrap_or(self.limit)).min();
            let ratio = best.map_or(f64::NAN, |best| best.div_duration_f64(row.ours.time));
            logarithms += ratio.ln();
            let ours = [Cell::text(&row.view.name), Cell::text(&row.dataset.label), cell(row.ours.time)];
            let theirs = row.theirs.iter().map(|time| time.map_or(Cell::Text(format!("> {}", cell(self.limit))), cell));
            table.row(ours.into_iter().chain(theirs).chain([Cell::Ratio(ratio)]));
        }
        let mean = Cell::Ratio((logarithms / rows.len() as f64).exp());
        table.row([vec![Cell::text("geometric mean")], vec![Cell::Missing; blanks], vec![mean]].concat());
        table
    }
}
