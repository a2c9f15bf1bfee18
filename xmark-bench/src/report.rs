//! Figures as Markdown tables and as JSON, and progress on standard error.

use std::fmt::{self, Display};

use anyhow::{Result, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;

/// One figure with its unit.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub(crate) enum Cell {
    Text(String),
    Count(u64),
    Seconds(f64),
    Bytes(f64),
    Ratio(f64),
    Missing,
}

impl Cell {
    pub(crate) fn text(text: impl Into<String>) -> Self {
        Self::Text(text.into())
    }
}

impl Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Text(ref text) => f.write_str(text),
            Self::Count(count) => f.write_str(&grouped(count)),
            Self::Seconds(time) if time.is_finite() => f.write_str(&with_unit(time * 1e9, ["ns", "µs", "ms", "s"])),
            Self::Bytes(size) if size.is_finite() => f.write_str(&with_unit(size, ["B", "kB", "MB", "GB"])),
            Self::Ratio(ratio) if ratio.is_finite() => write!(f, "{}×", rounded(ratio)),
            _ => f.write_str("–"),
        }
    }
}

fn grouped(count: u64) -> String {
    if count < 1000 { count.to_string() } else { format!("{},{:03}", grouped(count / 1000), count % 1000) }
}

/// Three significant digits, or all before the point, with no trailing zeros after it.
fn rounded(value: f64) -> String {
    if value >= 99.95 {
        return grouped(value.round() as u64);
    }
    let decimals = [10.0, 1.0, 0.0].iter().position(|&floor| value >= floor).unwrap_or(2) + 1;
    format!("{value:.decimals$}").trim_end_matches('0').trim_end_matches('.').into()
}

/// `units` are a factor of 1,000 apart, and `value` is in the first.
fn with_unit(value: f64, units: [&str; 4]) -> String {
    let step = (0..3).find(|&step| value < 999.5 * 1000f64.powi(step)).unwrap_or(3);
    format!("{} {}", rounded(value / 1000f64.powi(step)), units[step as usize])
}

#[derive(Debug, Serialize)]
pub(crate) struct Table {
    title: String,
    columns: Vec<String>,
    rows: Vec<Vec<Cell>>,
}

impl Table {
    pub(crate) fn new(title: impl Into<String>, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { title: title.into(), columns: columns.into_iter().map(Into::into).collect(), rows: Vec::new() }
    }

    pub(crate) fn row(&mut self, cells: impl IntoIterator<Item = Cell>) {
        self.rows.push(cells.into_iter().collect());
    }
}

impl Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut lines = vec![self.columns.clone()];
        lines.extend(self.rows.iter().map(|row| row.iter().map(Cell::to_string).collect()));
        let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).fold(3, usize::max);
        let widths: Vec<_> = (0..self.columns.len()).map(width).collect();
        let rule = |(column, width): (usize, &usize)| "-".repeat(width - 1) + if column == 0 { "-" } else { ":" };
        lines.insert(1, widths.iter().enumerate().map(rule).collect());

        writeln!(f, "### {}\n", self.title)?;
        for line in &lines {
            write!(f, "| {:<1$} |", line[0], widths[0])?;
            line.iter().zip(&widths).skip(1).try_for_each(|(cell, width)| write!(f, " {cell:>width$} |"))?;
            writeln!(f)?;
        }
        writeln!(f)
    }
}

/// An experiment's tables, and the checks that failed. It displays as Markdown.
#[derive(Debug, Default, Serialize)]
pub struct Report {
    tables: Vec<Table>,
    failures: Vec<String>,
}

impl Report {
    pub(crate) fn add(&mut self, table: Table) {
        self.tables.push(table);
    }

    /// Notes a failed check and goes on, so that one wrong view does not cost the figures of the others.
    pub(crate) fn check(&mut self, dataset: &str, outcome: Result<()>) {
        self.failures.extend(outcome.err().map(|error| format!("{dataset}: {error:#}")));
    }

    /// The tables with unrounded seconds and bytes.
    pub fn to_json(&self) -> Result<String> {
        Ok(serde_json::to_string_pretty(self)? + "\n")
    }

    /// An error if any result was wrong.
    pub fn verdict(&self) -> Result<()> {
        ensure!(self.failures.is_empty(), "results were wrong:\n{}", self.failures.join("\n"));
        Ok(())
    }
}

impl Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.tables.iter().try_for_each(|table| table.fmt(f))?;
        self.failures.iter().try_for_each(|failure| writeln!(f, "**Failed check.** {failure}\n"))
    }
}

/// A bar on a terminal, and otherwise a line for each step.
pub(crate) struct Progress(ProgressBar);

impl Progress {
    pub(crate) fn new(steps: usize) -> Self {
        let style = ProgressStyle::with_template("{elapsed:>4} {bar:30} {pos}/{len} {wide_msg}");
        let bar = ProgressBar::new(steps as u64).with_finish(ProgressFinish::AndClear);
        Self(bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar())))
    }

    /// Call it between measurements: the bar has no thread of its own that could disturb one.
    pub(crate) fn step(&self, what: impl Display) {
        self.0.inc(1);
        self.0.set_message(what.to_string());
        if self.0.is_hidden() {
            let (elapsed, steps) = (self.0.elapsed().as_secs(), self.0.length().unwrap_or(0));
            eprintln!("[{}/{steps}, {elapsed} s] {what}", self.0.position());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_keep_three_digits_and_a_fitting_unit() {
        let cells = [Cell::Seconds(1.234e-5), Cell::Seconds(0.9999), Cell::Bytes(116_517_344.0), Cell::Bytes(0.0)];
        assert_eq!(cells.map(|cell| cell.to_string()), ["12.3 µs", "1 s", "117 MB", "0 B"]);
        let ratios = [20_004.6, 0.25, 10.0, f64::NAN].map(|ratio| Cell::Ratio(ratio).to_string());
        assert_eq!(ratios, ["20,005×", "0.25×", "10×", "–"]);
    }
}
