//! The views together, maintained by xqview and run again by BaseX after each statement.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use clap::Args;

use super::{Data, Selection, seconds};
use crate::chart::{Chart, Point};
use crate::peer::{Peer, Product, agree};
use crate::report::{Cell, Progress, Table};
use crate::timing::Samples;
use crate::trial::warm_up;
use crate::{Dataset, NamedQuery, Report, Trial};

#[derive(Args)]
pub struct Race {
    #[command(flatten)]
    data: Data,
    #[command(flatten)]
    selection: Selection,
    /// The most statements that xqview runs
    #[arg(long, default_value_t = 20_000, value_parser = clap::value_parser!(u32).range(5..))]
    statements: u32,
    /// How long each side is timed at most. BaseX first warms up for half as long
    #[arg(long, default_value = "8", value_parser = seconds)]
    seconds: Duration,
    /// Leave BaseX out on documents of more megabytes than this
    #[arg(long, default_value_t = 200, value_name = "MB")]
    peer_limit: u64,
    /// Draw cost against source size into this file
    #[arg(long, value_name = "SVG")]
    chart: Option<PathBuf>,
}

/// What the peer did with the start of the stream.
#[derive(Default)]
struct Rounds {
    title: String,
    /// An update and all the queries, for each statement after the warm-up.
    times: Samples,
    statements: usize,
    /// The views after the last of those statements.
    results: Vec<String>,
}

impl Race {
    pub(super) fn run(&self, report: &mut Report) -> Result<()> {
        let (views, datasets) = (self.selection.views()?, self.data.datasets()?);
        let installed = self.peer_limit > 0 && Product::Basex.is_installed();
        let progress = Progress::new(2 * datasets.len());
        let mut table = Table::new(
            format!("One statement with {} views together", views.len()),
            "source|size|statements|mean|median|p99|xqview re-run|BaseX rounds|BaseX mean|BaseX / xqview".split('|'),
        );
        let (mut points, mut peer_title) = (Vec::new(), String::new());
        for dataset in &datasets {
            let stream = dataset.statements()?;
            let stream = &stream[..stream.len().min(self.statements as usize)];
            progress.step(format_args!("BaseX on {}", dataset.label));
            let with_peer = installed && dataset.bytes / 1_000_000 <= self.peer_limit;
            let rounds = if with_peer { self.peer(dataset, &views, stream)? } else { Rounds::default() };

            progress.step(format_args!("xqview on {}", dataset.label));
            let mut trial = Trial::new(dataset, &views)?;
            let (mut times, mut spent) = (Samples::default(), Duration::ZERO);
            for (done, statement) in (1..).zip(stream) {
                let time = trial.run(statement)?;
                if done > warm_up(stream.len()) {
                    times.push(time);
                    spent += time;
                }
                if done == rounds.statements {
                    for ((view, ours), theirs) in views.iter().zip(trial.results()?).zip(&rounds.results) {
                        report.check(&dataset.label, agree(&view.name, &ours, &rounds.title, theirs));
                    }
                }
                if done >= rounds.statements && spent > self.seconds {
                    break;
                }
            }
            report.check(&dataset.label, trial.check());

            let (bytes, maintained) = (dataset.bytes as f64, times.mean());
            let recomputed = trial.recompute(self.seconds / 8)?.mean();
            table.row([
                Cell::text(&dataset.label),
                Cell::Bytes(bytes),
                Cell::Count(times.len() as u64),
                Cell::Seconds(maintained),
                Cell::Seconds(times.median()),
                Cell::Seconds(times.percentile(99)),
                Cell::Seconds(recomputed),
                Cell::Count(rounds.times.len() as u64),
                Cell::Seconds(rounds.times.mean()),
                Cell::Ratio(rounds.times.mean() / maintained),
            ]);
            points.push(Point { bytes, maintained, recomputed, peer: with_peer.then(|| rounds.times.mean()) });
            if with_peer {
                peer_title = rounds.title;
            }
        }
        report.add(table);
        let Some(path) = &self.chart else { return Ok(()) };
        let chart = Chart { views: views.len(), peer: &peer_title, points: &points };
        std::fs::write(path, chart.to_string()).with_context(|| format!("cannot write {}", path.display()))
    }

    /// Warms up on at most half of the stream, and then times at least three rounds if the stream has them.
    fn peer(&self, dataset: &Dataset, views: &[NamedQuery], stream: &[String]) -> Result<Rounds> {
        let mut peer = Peer::start(Product::Basex, &dataset.path)?;
        let mut rounds = Rounds { title: peer.title.clone(), ..Rounds::default() };
        let start = Instant::now();
        for statement in stream {
            let is_warm = rounds.statements >= stream.len() / 2
                || (rounds.statements >= 2 && start.elapsed() >= self.seconds / 2);
            let mut time = peer.run(statement, Duration::MAX)?.time;
            rounds.statements += 1;
            rounds.results.clear();
            for view in views {
                let reply =
                    peer.run(&view.text, Duration::MAX).with_context(|| format!("in the view {}", view.name))?;
                time += reply.time;
                rounds.results.push(reply.text);
            }
            if is_warm {
                rounds.times.push(time);
            }
            if rounds.times.len() >= 3 && rounds.times.total() >= self.seconds.as_secs_f64() {
                break;
            }
        }
        Ok(rounds)
    }
}
