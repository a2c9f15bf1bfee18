//! Servers that an experiment starts.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result, bail};

/// A server's process. Dropping it ends it.
pub(crate) struct Running {
    pub(crate) child: Child,
    stop: Option<Command>,
}

impl Running {
    /// `stop` is the command that ends it, if a kill would leave its children behind.
    pub(crate) fn new(child: Child, stop: Option<Command>) -> Running {
        Running { child, stop }
    }

    /// The seconds that its threads have run, where Linux tells.
    pub(crate) fn processor_time(&self) -> f64 {
        let status = fs::read_to_string(format!("/proc/{}/stat", self.child.id())).unwrap_or_default();
        let mut ticks = status.rsplit(") ").next().unwrap_or_default().split(' ').skip(11).map(str::parse::<f64>);
        match (ticks.next(), ticks.next()) {
            (Some(Ok(user)), Some(Ok(system))) => (user + system) / 100.0,
            _ => f64::NAN,
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if !self.stop.as_mut().is_some_and(|stop| stop.output().is_ok_and(|output| output.status.success())) {
            let _ = self.child.kill();
        }
        let _ = self.child.wait();
    }
}

/// Starts `xqview serve` on a new store, with its log beside that, and gives its URL.
pub(crate) fn start_xqview(program: &Path, store: &Path, flags: &[String]) -> Result<(Running, String)> {
    let (mut command, log) = (Command::new(program), store.with_extension("log"));
    command.arg("serve").arg(store).args(["--listen", "127.0.0.1:0"]).args(flags);
    let child = command.stdout(Stdio::piped()).stderr(File::create(&log)?).spawn();
    let mut running = Running::new(child.with_context(|| format!("cannot run {}", program.display()))?, None);
    let mut line = String::new();
    BufReader::new(running.child.stdout.take().context("no pipe")?).read_line(&mut line)?;
    match line.trim().strip_prefix("listening on ") {
        Some(url) => Ok((running, url.to_owned())),
        None => bail!("xqview did not start: {}", fs::read_to_string(log)?),
    }
}
