//! Notices new versions of files, until the process is told to stop.
//!
//! Files are polled by path. That also sees one that was replaced by a rename, or that lies on a network drive.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, SystemTime};

use xqview::Document;

use crate::failure::{Failure, Outcome, say};
use crate::input;

const POLL: Duration = Duration::from_millis(50);

/// What tells one version of a file from the next. A file that is absent has none.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Stamp {
    length: u64,
    modified: Option<SystemTime>,
    /// A copy can keep the length and the time of modification, but not these.
    #[cfg(unix)]
    inode: (u64, i64, i64),
}

fn stamp(path: &Path) -> Option<Stamp> {
    #[cfg(unix)]
    use std::os::unix::fs::MetadataExt;

    let metadata = std::fs::metadata(path).ok()?;
    Some(Stamp {
        length: metadata.len(),
        modified: metadata.modified().ok(),
        #[cfg(unix)]
        inode: (metadata.ino(), metadata.ctime(), metadata.ctime_nsec()),
    })
}

/// Reports why a new version was not taken.
pub fn keep_last_version(error: &xqview::Error) {
    say("warning", format_args!("{error}; keeping the last version until the file changes"));
}

struct Watched<'a> {
    path: &'a Path,
    /// The stamp when the file was last read.
    read: Option<Stamp>,
    /// The stamp at the last poll.
    seen: Option<Stamp>,
}

pub struct Watcher<'a> {
    files: Vec<Watched<'a>>,
    stop: Receiver<()>,
}

impl<'a> Watcher<'a> {
    /// Starts before the files are first read, so that a change made while they load is not missed.
    pub fn start(paths: &'a [PathBuf]) -> Outcome<Watcher<'a>> {
        if paths.iter().any(|path| input::is_dash(path)) {
            return Err(Failure::Usage("--watch needs files, not standard input".into()));
        }
        let (sender, stop) = mpsc::channel();
        let mut is_stopping = false;
        let on_signal = move || {
            // A second signal ends a run that is too busy to heed the first.
            if std::mem::replace(&mut is_stopping, true) || sender.send(()).is_err() {
                std::process::exit(1);
            }
        };
        ctrlc::set_handler(on_signal).map_err(|error| Failure::Error(format!("cannot handle signals: {error}")))?;
        let files = paths.iter().map(|path| (path, stamp(path))).map(|(path, read)| Watched { path, read, seen: read });
        Ok(Watcher { files: files.collect(), stop })
    }

    /// Passes on each new version that parses. It returns after an interrupt, and a last look at the files.
    pub fn run(mut self, mut each: impl FnMut(&Path, Document) -> Outcome) -> Outcome {
        loop {
            let is_last = self.stop.recv_timeout(POLL) != Err(RecvTimeoutError::Timeout);
            for file in &mut self.files {
                let now = stamp(file.path);
                let is_settled = std::mem::replace(&mut file.seen, now) == now;
                if now == file.read || !(is_settled || is_last) {
                    continue;
                }
                file.read = now;
                match Document::open(file.path) {
                    // What was read while a writer was at work may be a mix of two versions.
                    _ if stamp(file.path) != now => {}
                    Ok(document) => each(file.path, document)?,
                    Err(error) => keep_last_version(&error),
                }
            }
            if is_last {
                return Ok(());
            }
        }
    }
}
