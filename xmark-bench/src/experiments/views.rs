//! Each view alone. The views take turns on one loaded source, each with the next stretch of the stream.

use std::collections::HashSet;
use std::num::NonZeroUsize;
use std::slice;
use std::time::Duration;

use anyhow::Result;
use clap::Args;

use super::{Data, Selection, seconds};
use crate::report::{Cell, Progress, Table};
use crate::timing::Samples;
use crate::trial::{read_lines, warm_up};
use crate::{Dataset, NamedQuery, Report, Trial};

/// The views in which one update can change a share of all rows.
const PER_ROW: [&str; 2] = ["q11", "q12"];

#[derive(Args)]
pub struct Turns {
    #[command(flatten)]
    data: Data,
    #[command(flatten)]
    selection: Selection,
    /// The statements for each view
    #[arg(long, default_value = "5000")]
    statements: NonZeroUsize,
    /// End a view's turn early once its statements have taken this long
    #[arg(long, default_value = "3", value_parser = seconds)]
    seconds: Duration,
}

#[derive(Default)]
struct Turn {
    times: Samples,
    /// The delta lines of the timed statements.
    lines: Vec<u8>,
}

impl Turns {
    pub(super) fn views(&self, report: &mut Report) -> Result<()> {
        let (views, datasets) = (self.selection.views()?, self.data.datasets()?);
        let progress = Progress::new(views.len() * datasets.len());
        for dataset in &datasets {
            let mut table = Table::new(
                format!("Each view alone on {} ({})", dataset.label, Cell::Bytes(dataset.bytes as f64)),
                "view|mean|median|p99|recompute|gain|deltas|mean delta|annotation|recomputed|fallbacks".split('|'),
            );
            self.take_turns(dataset, &views, &progress, report, |name, trial, Turn { times, lines }| {
                let recompute = trial.recompute(Duration::from_millis(100))?.median();
                let deltas = lines.iter().filter(|&&byte| byte == b'\n').count();
                table.row([
                    Cell::text(name),
                    Cell::Seconds(times.mean()),
                    Cell::Seconds(times.median()),
                    Cell::Seconds(times.percentile(99)),
                    Cell::Seconds(recompute),
                    Cell::Ratio(recompute / times.mean()),
                    Cell::Count(deltas as u64),
                    Cell::Bytes(lines.len() as f64 / deltas as f64),
                    Cell::Bytes(trial.maintainer().annotation_bytes(name)?.len() as f64),
                    Cell::Count(trial.maintainer().counters(name)?.recomputed()),
                    Cell::Count(trial.maintainer().counters(name)?.fallbacks()),
                ]);
                Ok(())
            })?;
            report.add(table);
        }
        Ok(())
    }

    pub(super) fn scaling(&self, report: &mut Report) -> Result<()> {
        let (views, datasets) = (self.selection.views()?, self.data.datasets()?);
        let progress = Progress::new(views.len() * datasets.len());
        let mut costs = Vec::new();
        for dataset in &datasets {
            self.take_turns(dataset, &views, &progress, report, |name, _, Turn { times, lines }| {
                let units = if PER_ROW.contains(&name) { changed_rows(&lines)? } else { times.len() };
                costs.push(times.total() / units as f64);
                Ok(())
            })?;
        }
        let sizes = datasets.iter().map(|dataset| dataset.label.clone());
        let steps = datasets.windows(2).map(|pair| format!("{} / {}", pair[1].label, pair[0].label));
        let columns = ["view".to_owned()].into_iter().chain(sizes).chain(steps);
        let mut table = Table::new("The mean cost of an update as the source grows", columns);
        for (index, NamedQuery { name, .. }) in views.iter().enumerate() {
            let costs: Vec<_> = costs.iter().skip(index).step_by(views.len()).copied().collect();
            let label =
                if PER_ROW.contains(&name.as_str()) { format!("{name}, per changed row") } else { name.clone() };
            let growth = costs.windows(2).map(|pair| Cell::Ratio(pair[1] / pair[0]));
            table.row([Cell::Text(label)].into_iter().chain(costs.iter().copied().map(Cell::Seconds)).chain(growth));
        }
        report.add(table);
        Ok(())
    }

    /// A load for each view would take minutes at factor 10, so the source is loaded again only when the stream ends.
    fn take_turns(
        &self,
        dataset: &Dataset,
        views: &[NamedQuery],
        progress: &Progress,
        report: &mut Report,
        mut record: impl FnMut(&str, &Trial, Turn) -> Result<()>,
    ) -> Result<()> {
        let stream = dataset.statements()?;
        let length = self.statements.get().min(stream.len());
        for group in views.chunks(stream.len() / length) {
            let (mut trial, mut rest) = (Trial::new(dataset, &[])?, stream.iter());
            for view in group {
                progress.step(format_args!("{} on {}", view.name, dataset.label));
                trial.replace_views(slice::from_ref(view))?;
                let turn = self.turn(&mut trial, rest.by_ref().take(length))?;
                report.check(&dataset.label, trial.check());
                record(&view.name, &trial, turn)?;
            }
        }
        Ok(())
    }

    fn turn<'a>(&self, trial: &mut Trial, mut statements: impl ExactSizeIterator<Item = &'a String>) -> Result<Turn> {
        let (mut turn, mut spent, untimed) = (Turn::default(), Duration::ZERO, warm_up(statements.len()));
        for statement in statements.by_ref().take(untimed) {
            spent += trial.run(statement)?;
            if spent > self.seconds {
                break;
            }
        }
        spent = Duration::ZERO;
        for statement in statements {
            let time = trial.run(statement)?;
            turn.times.push(time);
            turn.lines.extend_from_slice(trial.lines());
            spent += time;
            if spent > self.seconds {
                break;
            }
        }
        Ok(turn)
    }
}

/// How many children of the view's root element the deltas name. An edit to a run of rows counts as one.
fn changed_rows(lines: &[u8]) -> Result<usize> {
    let mut rows = 0;
    for line in read_lines(lines) {
        // An edit is `[operation, path, ...]`, and its path starts with the root element and the row.
        let edits = serde_json::to_value(line?.delta().ok())?;
        let named = edits.as_array().into_iter().flatten().map(|edit| edit[1][1].as_u64());
        rows += named.collect::<HashSet<_>>().len();
    }
    Ok(rows)
}
