//! For a crate that builds its documents and their changes itself, node by node.

use xqview_xdm::Place;

use crate::{DeltaLine, Error, Maintainer, Result};

/// Commits, as one transaction, whatever `stage` stages on the documents. If it fails, nothing changes.
pub fn commit_with(
    maintainer: &mut Maintainer,
    stage: impl FnOnce(&mut xqview_xdm::Source) -> Result<()>,
) -> Result<&[DeltaLine]> {
    Ok(maintainer.stage_directly(stage)?.commit())
}

/// Places an error at a byte of `text`, and quotes that line.
pub fn located(error: Error, text: &str, offset: usize) -> Error {
    let Place { line, column, .. } = Place::of(text, offset);
    error.at((line, column)).quoting(text, None)
}

/// The bytes of a file or a named pipe, if there are at most `limit`.
pub fn read_file(path: &std::path::Path, limit: usize) -> Result<Vec<u8>> {
    crate::document::read_file(path, limit)
}
