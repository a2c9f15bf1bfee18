//! Standard output, and files that appear whole or not at all.

use std::fs;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;
use xqview::DeltaLine;

use crate::failure::{Failure, Outcome};
use crate::input::is_dash;

pub fn print(bytes: &[u8]) -> Outcome {
    let mut stdout = io::stdout().lock();
    stdout.write_all(bytes).and_then(|()| stdout.flush()).map_err(Failure::stdout)
}

/// Prints a view. A line end would be one more text node in it, so only a terminal gets one.
pub fn print_view(mut bytes: Vec<u8>) -> Outcome {
    if io::stdout().is_terminal() && bytes.last().is_some_and(|&last| last != b'\n') {
        bytes.push(b'\n');
    }
    print(&bytes)
}

/// Delta lines on their way to standard output.
#[derive(Default)]
pub struct Lines(Vec<u8>);

impl Lines {
    /// Adds a line, and gives its length.
    pub fn push(&mut self, line: &DeltaLine) -> Outcome<usize> {
        if self.0.len() > 1 << 16 {
            self.flush()?;
        }
        let start = self.0.len();
        serde_json::to_writer(&mut self.0, line).map_err(|error| Failure::stdout(error.into()))?;
        self.0.push(b'\n');
        Ok(self.0.len() - start)
    }

    pub fn flush(&mut self) -> Outcome {
        let printed = if self.0.is_empty() { Ok(()) } else { print(&self.0) };
        self.0.clear();
        printed
    }
}

/// A path with links and `..` resolved, as far as it exists.
fn resolved(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| match path.file_name() {
        Some(name) => resolved(folder(path)).join(name),
        None => path.to_owned(),
    })
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Whether a path is a device or a pipe, which cannot be replaced and is written in place.
fn is_stream(path: &Path) -> bool {
    is_dash(path) || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
}

/// Fails before any work is done if an output cannot be written, or would overwrite an input or another output.
pub fn check<'a>(
    outputs: impl IntoIterator<Item = &'a PathBuf>,
    inputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Outcome {
    let inputs: Vec<_> = inputs.into_iter().map(|path| resolved(path)).collect();
    let mut seen = std::collections::HashSet::new();
    for path in outputs.into_iter().filter(|path| !is_stream(path)) {
        let target = resolved(path);
        let clash = if inputs.contains(&target) { "an input" } else { "another output" };
        if inputs.contains(&target) || !seen.insert(target.clone()) {
            return Err(Failure::Usage(format!(
                "writing {} would overwrite {clash}; choose another place",
                path.display()
            )));
        }
        draft(&target).map_err(|error| Failure::io("write", path, &error))?;
    }
    Ok(())
}

/// An empty file beside `target`, with the permissions that `target` has or would get.
fn draft(target: &Path) -> io::Result<NamedTempFile> {
    let existing = fs::metadata(target).ok();
    if existing.as_ref().is_some_and(fs::Metadata::is_dir) {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    let create = |path: &Path| fs::File::create_new(path);
    let file = tempfile::Builder::new().prefix(".xqview-").make_in(folder(target), create)?;
    existing.map_or(Ok(()), |metadata| file.as_file().set_permissions(metadata.permissions()))?;
    Ok(file)
}

/// Files that replace their targets together. Dropping it leaves every target as it was.
#[derive(Default)]
pub struct Files(Vec<(NamedTempFile, PathBuf)>);

impl Files {
    pub fn add(&mut self, path: &Path, content: impl AsRef<[u8]>) -> Outcome {
        if is_dash(path) {
            return print(content.as_ref());
        }
        let written =
            if is_stream(path) { fs::write(path, content) } else { self.stage(resolved(path), content.as_ref()) };
        written.map_err(|error| Failure::io("write", path, &error))
    }

    fn stage(&mut self, target: PathBuf, content: &[u8]) -> io::Result<()> {
        let mut file = draft(&target)?;
        file.as_file_mut().write_all(content)?;
        file.as_file().sync_data()?;
        self.0.push((file, target));
        Ok(())
    }

    /// Renames the files into place. If one cannot be, those before it are put back.
    pub fn commit(self) -> Outcome {
        let mut replaced = Vec::new();
        for (file, target) in self.0 {
            let link = |backup: &Path| fs::hard_link(&target, backup);
            let backup = tempfile::Builder::new().prefix(".xqview-").make_in(folder(&target), link);
            if let Err(failure) = file.persist(&target) {
                replaced.into_iter().for_each(restore);
                return Err(Failure::io("write", &target, &failure.error));
            }
            replaced.push((backup, target));
        }
        Ok(())
    }
}

fn restore((backup, target): (io::Result<NamedTempFile<()>>, PathBuf)) {
    // The error that led here is the one to report.
    match backup {
        Ok(backup) => drop(backup.persist(target)),
        Err(error) if error.kind() == io::ErrorKind::NotFound => drop(fs::remove_file(target)),
        Err(_) => {}
    }
}

pub fn write(path: &Path, content: impl AsRef<[u8]>) -> Outcome {
    let mut files = Files::default();
    files.add(path, content)?;
    files.commit()
}
