//! How a command can end badly, and the exit status of each way.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

pub type Outcome<T = ()> = Result<T, Failure>;

#[derive(Debug)]
pub enum Failure {
    /// An error in the input or the run.
    Error(String),
    /// Flags that do not go together.
    Usage(String),
    /// Errors that have been printed already.
    Reported,
    /// Nobody reads standard output any more.
    ClosedPipe,
}

impl Failure {
    pub fn io(verb: &str, path: &Path, error: &io::Error) -> Failure {
        Failure::Error(format!("cannot {verb} {}: {error}", path.display()))
    }

    pub fn stdout(error: io::Error) -> Failure {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Failure::ClosedPipe,
            _ => Failure::Error(format!("cannot write to standard output: {error}")),
        }
    }

    pub fn report(&self) {
        if let Failure::Error(message) | Failure::Usage(message) = self {
            say("error", message);
        }
    }

    pub fn exit(self) -> ExitCode {
        self.report();
        ExitCode::from(match self {
            Failure::ClosedPipe => 0,
            Failure::Error(_) | Failure::Reported => 1,
            Failure::Usage(_) => 2,
        })
    }
}

impl From<xqview::Error> for Failure {
    fn from(error: xqview::Error) -> Failure {
        Failure::Error(format!("{error:#}"))
    }
}

/// Writes to standard error. Unlike `eprintln!`, it does not panic if that is closed.
pub fn say(kind: &str, message: impl Display) {
    let _ = writeln!(io::stderr(), "{kind}: {message}");
}
