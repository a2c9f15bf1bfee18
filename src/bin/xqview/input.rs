//! Reads the files that a command names, with `-` for standard input.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use xqview::{Document, Query, Source};

use crate::failure::{Failure, Outcome, say};
use crate::memory;

/// A smaller file loads before a progress bar could be read.
const LARGE: u64 = 32 << 20;

pub fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// What messages call a file.
pub fn label(path: &Path) -> &Path {
    if is_dash(path) { Path::new("stdin") } else { path }
}

/// A document's name.
pub fn file_name(path: &Path) -> String {
    label(path).file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}

/// A view's name.
pub fn stem(path: &Path) -> String {
    label(path).file_stem().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}

/// Opens a file, and gives its size, or 0 if that is not known.
pub fn open(path: &Path) -> Outcome<(Box<dyn Read>, u64)> {
    static STDIN_IS_TAKEN: AtomicBool = AtomicBool::new(false);
    if is_dash(path) {
        if STDIN_IS_TAKEN.swap(true, Ordering::Relaxed) {
            return Err(Failure::Usage("`-` is given twice, and standard input can be read only once".into()));
        }
        return Ok((Box::new(io::stdin()), 0));
    }
    let opened = File::open(path).and_then(|file| match file.metadata()? {
        metadata if metadata.is_dir() => Err(io::ErrorKind::IsADirectory.into()),
        metadata => Ok((Box::new(file) as Box<dyn Read>, metadata.len())),
    });
    opened.map_err(|error| Failure::io("read", path, &error))
}

/// Reads a whole file and parses it, with a progress bar if it is large and standard error is a terminal.
pub fn load<T>(path: &Path, parse: impl FnOnce(Vec<u8>) -> xqview::Result<T>) -> Outcome<T> {
    memory::unguarded(|| read_and_parse(path, parse))
}

fn read_and_parse<T>(path: &Path, parse: impl FnOnce(Vec<u8>) -> xqview::Result<T>) -> Outcome<T> {
    let (reader, size) = open(path)?;
    let (name, limit) = (label(path), Document::MAX_BYTES as u64);
    let too_large = || {
        let message =
            format!("{}: [xqview:limit] the file is larger than the limit of {} GiB", name.display(), limit >> 30);
        Failure::Error(message)
    };
    if size > limit {
        return Err(too_large());
    }
    let bar = if size >= LARGE { progress(size, name) } else { ProgressBar::hidden() };
    let mut bytes = Vec::new();
    let reserved = bytes.try_reserve_exact(size as usize).map_err(io::Error::from);
    let read = reserved.and_then(|()| bar.wrap_read(reader).take(limit + 1).read_to_end(&mut bytes));
    if read.map_err(|error| Failure::io("read", name, &error))? as u64 > limit {
        return Err(too_large());
    }
    bar.set_prefix("parsing");
    Ok(parse(bytes).map_err(|error| error.in_file(name))?)
}

fn progress(size: u64, name: &Path) -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner} {prefix} {msg} [{bar:30}] {bytes}/{total_bytes} {elapsed}");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
    let bar = ProgressBar::new(size).with_style(style).with_prefix("reading").with_message(file_name(name));
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(100));
    }
    bar.with_finish(ProgressFinish::AndClear)
}

pub fn bytes(path: &Path) -> Outcome<Vec<u8>> {
    load(path, Ok)
}

pub fn document(path: &Path) -> Outcome<Document> {
    load(path, |bytes| Document::from_bytes(&bytes))
}

pub fn source(paths: &[PathBuf]) -> Outcome<Source> {
    let mut source = Source::new();
    for path in paths {
        source.add(&file_name(path), document(path)?)?;
    }
    Ok(source)
}

/// A query's text or its plan.
pub fn query(path: &Path) -> Outcome<Query> {
    Ok(if is_dash(path) { Query::load(&bytes(path)?, label(path)) } else { Query::open(path) }?)
}

/// Points out a `--var` that none of the queries declares, which is most often a typing error.
pub fn warn_of_unused(variables: &[(String, String)], queries: &[Query]) {
    for (name, _) in variables.iter().filter(|(name, _)| !queries.iter().any(|query| query.declares(name))) {
        say("warning", format_args!("--var {name} has no effect without `declare variable ${name} external;`"));
    }
}
