//! xqview under measurement: a source, its views, and a receiver that applies their delta lines.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use xqview::{DeltaLine, Maintainer, Query, Settings, View};

use crate::timing::{Samples, repeat, timed};
use crate::{Dataset, NamedQuery};

struct Stored {
    name: String,
    query: Query,
    view: View,
}

/// Runs statements against the clock, and checks afterwards what their deltas make of the views.
///
/// ```
/// use xqview_xmark_bench::{Catalog, Dataset, Trial};
///
/// let dataset = Dataset::generate(0.001, 1)?;
/// let mut trial = Trial::new(&dataset, &Catalog::built_in().select("q02")?)?;
/// for statement in &dataset.statements()?[..50] {
///     trial.run(statement)?;
/// }
/// trial.check()?;
/// assert_eq!(trial.maintainer().counters("q02")?.recomputed(), 0);
/// # anyhow::Ok(())
/// ```
pub struct Trial {
    maintainer: Maintainer,
    stored: Vec<Stored>,
    /// The last statement's delta lines.
    lines: Vec<u8>,
    /// The lines that are not applied yet. Applying them between statements would evict the engine from the caches.
    backlog: Vec<u8>,
}

impl Trial {
    /// Loads the document and materializes the views.
    pub fn new(dataset: &Dataset, views: &[NamedQuery]) -> Result<Self> {
        let maintainer = Maintainer::new(dataset.load()?);
        let mut trial = Self { maintainer, stored: Vec::new(), lines: Vec::new(), backlog: Vec::new() };
        trial.replace_views(views)?;
        Ok(trial)
    }

    /// Drops the views, and materializes others over the source as it now stands.
    pub(crate) fn replace_views(&mut self, views: &[NamedQuery]) -> Result<()> {
        self.backlog.clear();
        for old in self.stored.drain(..) {
            self.maintainer.remove_view(&old.name)?;
        }
        for named in views {
            let (name, query) = (named.name.clone(), named.compile()?);
            let view = self.maintainer.add_view(&name, &query, &Settings::new());
            self.stored.push(Stored { view: view.with_context(|| format!("in the view {name}"))?, name, query });
        }
        Ok(())
    }

    /// The engine, for its counters and annotations.
    pub fn maintainer(&self) -> &Maintainer {
        &self.maintainer
    }

    /// Takes a statement from its text to its delta lines in JSON, and says how long that took.
    pub fn run(&mut self, statement: &str) -> Result<Duration> {
        self.lines.clear();
        let (time, outcome) = timed(|| write_lines(self.maintainer.execute(statement)?, &mut self.lines));
        outcome.with_context(|| format!("in the statement `{statement}`"))?;
        self.backlog.extend_from_slice(&self.lines);
        Ok(time)
    }

    /// Like [`Trial::run`], but the clock runs only from the staged change to the deltas as values.
    #[cfg(feature = "dataflow")]
    pub(crate) fn translate(&mut self, statement: &str) -> Result<Duration> {
        let staged = self.maintainer.stage(&xqview::Statement::compile(statement)?, &Settings::new())?;
        let (time, lines) = timed(|| staged.commit());
        write_lines(lines, &mut self.backlog)?;
        Ok(time)
    }

    /// The last statement's delta lines.
    pub(crate) fn lines(&self) -> &[u8] {
        &self.lines
    }

    /// Applies the delta lines so far to the stored views.
    pub(crate) fn settle(&mut self) -> Result<()> {
        for line in read_lines(&self.backlog) {
            let line = line?;
            // A view that fails keeps its content, and the delta that mends it replaces all of that.
            if let (Some(stored), Ok(delta)) = (self.stored.iter_mut().find(|s| s.name == line.view()), line.delta()) {
                let place = || format!("the delta of version {} does not fit {}", line.version(), line.view());
                stored.view.apply(delta).with_context(place)?;
            }
        }
        self.backlog.clear();
        Ok(())
    }

    /// Each view's first result with all deltas applied, in the order in which the views were given.
    pub(crate) fn results(&mut self) -> Result<Vec<String>> {
        self.settle()?;
        Ok(self.stored.iter().map(|stored| stored.view.to_string()).collect())
    }

    /// Fails unless each view, with all deltas applied, has the bytes of a fresh evaluation.
    pub fn check(&mut self) -> Result<()> {
        self.settle()?;
        for Stored { name, query, view } in &self.stored {
            let fresh = query.evaluate(self.maintainer.source(), &Settings::new());
            let fresh = fresh.with_context(|| format!("in the view {name}"))?;
            let version = self.maintainer.version();
            ensure!(view.to_string() == fresh, "{name} differs from a fresh evaluation after {version} statements");
        }
        Ok(())
    }

    /// Times evaluating and serializing all the views again, from their compiled plans.
    pub(crate) fn recompute(&self, budget: Duration) -> Result<Samples> {
        let evaluate = |stored: &Stored| stored.query.evaluate(self.maintainer.source(), &Settings::new()).map(drop);
        repeat(budget, 1, || {
            let (time, outcome) = timed(|| self.stored.iter().try_for_each(evaluate));
            Ok(outcome.map(|()| time)?)
        })
    }
}

fn write_lines(lines: &[DeltaLine], out: &mut Vec<u8>) -> Result<()> {
    for line in lines {
        serde_json::to_writer(&mut *out, line)?;
        out.push(b'\n');
    }
    Ok(())
}

pub(crate) fn read_lines(json: &[u8]) -> impl Iterator<Item = xqview::Result<DeltaLine>> {
    json.split_inclusive(|&byte| byte == b'\n').map(DeltaLine::parse)
}

/// How many of a run's first statements are not timed. They build the attribute indexes and fill the caches.
pub(crate) fn warm_up(statements: usize) -> usize {
    (statements / 10).min(200)
}
