//! A document on disk with its stream of updates.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use tempfile::TempPath;
use xqview::{Document, Script, Source};

use crate::{Scale, Workload, generate};

/// The name by which views can reach the document in `doc()`, whatever its file is called.
pub(crate) const DOCUMENT: &str = "auction.xml";

/// A document, given or generated, and the statements to run on it.
pub struct Dataset {
    pub(crate) label: String,
    pub(crate) path: PathBuf,
    pub(crate) bytes: u64,
    statements: Vec<String>,
    /// Deletes a generated document in the end.
    _scratch: Option<TempPath>,
}

impl Dataset {
    /// Generates a document in the temporary folder, with an everyday stream.
    pub fn generate(factor: f64, seed: u64) -> Result<Self> {
        let scale = Scale::new(factor)?;
        let file = tempfile::Builder::new().suffix(".xml").tempfile().context("cannot create a temporary file")?;
        generate(scale, seed, file.as_file()).with_context(|| format!("cannot write {}", file.path().display()))?;
        // A longer stream would replace most of the document's records with the workload's smaller ones.
        let length = (factor * 200_000.0).clamp(2000.0, 200_000.0) as usize;
        Ok(Self {
            label: format!("generated-{factor}"),
            path: file.path().into(),
            bytes: file.as_file().metadata()?.len(),
            statements: Workload::everyday(scale, seed).take(length).collect(),
            _scratch: Some(file.into_temp_path()),
        })
    }

    /// A given document, with an updates file in which each statement's `;` ends a line.
    pub fn open(document: &Path, updates: Option<&Path>) -> Result<Self> {
        Ok(Self {
            label: document.file_stem().unwrap_or_default().to_string_lossy().into(),
            path: document.into(),
            bytes: document.metadata().with_context(|| format!("cannot read {}", document.display()))?.len(),
            statements: updates.map(read_statements).transpose()?.unwrap_or_default(),
            _scratch: None,
        })
    }

    /// The statements' texts, of which there is at least one.
    pub fn statements(&self) -> Result<&[String]> {
        ensure!(!self.statements.is_empty(), "{} has no statements to run; give some with --updates", self.label);
        Ok(&self.statements)
    }

    /// Parses the document.
    pub fn load(&self) -> Result<Source> {
        let mut source = Source::new();
        source.add(DOCUMENT, Document::open(&self.path)?)?;
        Ok(source)
    }
}

/// Timing starts from a statement's text, so the texts are kept. xqview's reader says where each one ends.
fn read_statements(path: &Path) -> Result<Vec<String>> {
    let text = std::fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))?;
    let (mut script, mut statements, mut pending) = (Script::new(path), Vec::new(), String::new());
    for (index, line) in text.trim_start_matches('\u{feff}').split_inclusive('\n').enumerate() {
        script.push(line.as_bytes());
        pending.push_str(line);
        if script.next_statement().transpose()?.is_some() {
            match (pending.trim().strip_suffix(';'), script.next_statement()) {
                (Some(statement), None) => statements.push(statement.to_owned()),
                _ => bail!("{}:{}: the benchmark needs a statement's `;` to end its line", path.display(), index + 1),
            }
            pending.clear();
        }
    }
    script.finish();
    if script.next_statement().transpose()?.is_some() {
        statements.push(pending.trim().trim_end_matches(';').to_owned());
    }
    Ok(statements)
}
