//! The log: one JSON object a line.
//!
//! A request only appends to a buffer, which a thread writes out. So a slow or stalled reader of the log holds up
//! nobody: past a bound, lines are dropped and counted.

use std::io::Write;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use serde::Serialize;

const FLUSH_EVERY: Duration = Duration::from_millis(20);
const MAX_PENDING: usize = 8 << 20;
/// How long the last lines may take to be written.
const PATIENCE: Duration = Duration::from_secs(1);

/// How much a line matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    /// The server failed at something.
    Error,
    /// A request was refused, or a webhook has to be tried again.
    Warn,
    /// Every other request, the start and the end.
    Info,
}

/// Where events go. Dropping it writes what is left.
#[derive(Debug)]
pub struct Log {
    level: Level,
    pending: Arc<Mutex<Pending>>,
    /// Takes the sender on which the thread says that it has written its last line.
    finish: mpsc::Sender<mpsc::Sender<()>>,
}

#[derive(Debug, Default)]
struct Pending {
    lines: Vec<u8>,
    dropped: u64,
}

impl Log {
    /// A log of the events at `level` and above.
    pub fn new(level: Level, mut out: impl Write + Send + 'static) -> Log {
        let (pending, (finish, finishing)) = (Arc::<Mutex<Pending>>::default(), mpsc::channel::<mpsc::Sender<()>>());
        let shared = pending.clone();
        std::thread::spawn(move || {
            let mut taken = Pending::default();
            loop {
                let order = finishing.recv_timeout(FLUSH_EVERY);
                std::mem::swap(&mut taken, &mut *shared.lock().unwrap_or_else(PoisonError::into_inner));
                if taken.dropped > 0 {
                    let fields = serde_json::json!({ "lines": std::mem::take(&mut taken.dropped) });
                    write_line(&mut taken.lines, Level::Warn, "log_dropped", &fields);
                }
                // There is nowhere to report that the log cannot be written.
                let _ = out.write_all(&taken.lines);
                taken.lines.clear();
                if !matches!(order, Err(RecvTimeoutError::Timeout)) {
                    break order.map(|done| done.send(()));
                }
            }
        });
        Log { level, pending, finish }
    }

    /// Logs an event with the members of `fields`, which is a struct or a JSON object.
    pub fn event(&self, level: Level, event: &str, fields: &impl Serialize) {
        if level > self.level {
            return;
        }
        let mut line = Vec::with_capacity(256);
        write_line(&mut line, level, event, fields);
        let mut pending = self.pending.lock().unwrap_or_else(PoisonError::into_inner);
        if pending.lines.len() < MAX_PENDING {
            pending.lines.extend_from_slice(&line);
        } else {
            pending.dropped += 1;
        }
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        let (done, is_done) = mpsc::channel();
        if self.finish.send(done).is_ok() {
            let _ = is_done.recv_timeout(PATIENCE);
        }
    }
}

fn write_line(out: &mut Vec<u8>, level: Level, event: &str, fields: &impl Serialize) {
    #[derive(Serialize)]
    struct Line<'a, T> {
        time: std::fmt::Arguments<'a>,
        level: Level,
        event: &'a str,
        #[serde(flatten)]
        fields: &'a T,
    }
    let now = humantime::format_rfc3339_millis(SystemTime::now());
    // Only fields that are no object fail, and they leave a line that is cut short.
    let _ = serde_json::to_writer(&mut *out, &Line { time: format_args!("{now}"), level, event, fields });
    out.push(b'\n');
}
