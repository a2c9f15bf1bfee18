//! Runs the statements of an updates file as they arrive.

use std::io::{ErrorKind, Read};
use std::path::Path;

use xqview::{Script, Statement};

use crate::failure::{Failure, Outcome};
use crate::input;
use crate::output::Lines;

/// An updates file, opened before the documents are loaded so that a wrong path is found at once.
pub struct Updates<'a> {
    reader: Box<dyn Read>,
    path: &'a Path,
}

/// What became of a statement: it was committed, or rejected without changing anything.
pub type Verdict = xqview::Result<()>;

impl Updates<'_> {
    pub fn open(path: &Path) -> Outcome<Updates<'_>> {
        Ok(Updates { reader: input::open(path)?.0, path: input::label(path) })
    }

    /// Passes each statement to `commit`, and tells whether all were accepted. Input that is rejected or cannot be read
    /// is reported here: what was committed before it stands, and the caller has still to save that.
    pub fn run(
        mut self,
        keep_going: bool,
        lines: &mut Lines,
        mut commit: impl FnMut(&Statement, &mut Lines) -> Outcome<Verdict>,
    ) -> Outcome<bool> {
        let (mut script, mut buffer, mut all_accepted) = (Script::new(self.path), vec![0; 1 << 16], true);
        loop {
            while let Some(statement) = script.next_statement() {
                let verdict = match statement {
                    Ok(statement) => commit(&statement, lines)?,
                    Err(error) => Err(error),
                };
                if let Err(error) = verdict {
                    lines.flush()?;
                    Failure::from(error).report();
                    all_accepted = false;
                    if !keep_going {
                        return Ok(false);
                    }
                }
            }
            // The writer may be waiting for these lines before it sends more.
            lines.flush()?;
            if script.is_finished() {
                return Ok(all_accepted);
            }
            match self.reader.read(&mut buffer) {
                Ok(0) => script.finish(),
                Ok(length) => script.push(&buffer[..length]),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => {
                    Failure::io("read", self.path, &error).report();
                    return Ok(false);
                }
            }
        }
    }
}
