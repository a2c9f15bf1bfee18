//! Other XQuery processors, each in one long-lived child process that holds the document.
//!
//! A driver gets the document's path as its argument. A request is a 32-bit length and a query's text. A reply is a
//! 64-bit count of nanoseconds, a 32-bit length and the serialized result; or -1 and an error message. Numbers are
//! big-endian and text is UTF-8. The first reply comes unasked, when the document is loaded, and holds the product's
//! name. Drivers time themselves, so the pipe costs a peer nothing.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use roxmltree::Node;
use tempfile::TempDir;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Product {
    Basex,
    Saxon,
}

impl Product {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Basex => "BaseX",
            Self::Saxon => "Saxon",
        }
    }

    /// Says on standard error what is lacking, if anything is.
    pub(crate) fn is_installed(self) -> bool {
        let succeeds = |program: &OsString, arguments: &[&str]| {
            Command::new(program).args(arguments).output().is_ok_and(|output| output.status.success())
        };
        let (found, needs) = match self {
            Self::Basex => {
                (basex_jar().is_file() && succeeds(&"javac".into(), &["-version"]), "a JDK, and basex.jar (BASEX_JAR)")
            }
            Self::Saxon => (succeeds(&python(), &["-c", "import saxonche"]), "a Python with saxonche (PYTHON)"),
        };
        if !found {
            eprintln!("{} is left out: it needs {needs}", self.name());
        }
        found
    }

    /// Writes the driver into `folder`, and gives the command that runs it.
    fn command(self, folder: &Path) -> io::Result<Command> {
        let (mut command, file, driver) = match self {
            Self::Basex => {
                let mut java = Command::new("java");
                // BaseX would otherwise read and write settings in the user's home.
                java.arg(format!("-Dorg.basex.path={}", folder.display())).arg("-cp").arg(basex_jar());
                (java, "BasexDriver.java", include_str!("../drivers/BasexDriver.java"))
            }
            Self::Saxon => (Command::new(python()), "saxon_driver.py", include_str!("../drivers/saxon_driver.py")),
        };
        std::fs::write(folder.join(file), driver)?;
        command.arg(folder.join(file));
        Ok(command)
    }
}

fn basex_jar() -> PathBuf {
    std::env::var_os("BASEX_JAR").map_or("/usr/share/java/basex.jar".into(), PathBuf::from)
}

fn python() -> OsString {
    std::env::var_os("PYTHON").unwrap_or("python3".into())
}

/// A peer's answer, with the time that it took by the peer's own clock.
pub(crate) struct Reply {
    pub(crate) time: Duration,
    pub(crate) text: String,
}

/// A query ran past its time limit. The peer is still busy with it, and of no more use.
#[derive(Debug)]
pub(crate) struct TimedOut;

impl std::fmt::Display for TimedOut {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("the peer ran past its time limit")
    }
}

impl std::error::Error for TimedOut {}

pub(crate) struct Peer {
    /// The product's name and version, as it gives them.
    pub(crate) title: String,
    child: Child,
    requests: ChildStdin,
    replies: Receiver<(i64, Vec<u8>)>,
    folder: TempDir,
}

const LOG: &str = "stderr";

impl Peer {
    /// Returns when the document is loaded.
    pub(crate) fn start(product: Product, document: &Path) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let mut command = product.command(folder.path())?;
        command.arg(std::path::absolute(document)?).stderr(File::create(folder.path().join(LOG))?);
        let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut child = child.with_context(|| format!("cannot start {}", product.name()))?;
        let (requests, mut output) = child.stdin.take().zip(child.stdout.take()).context("the peer has no pipes")?;
        let (sender, replies) = mpsc::channel();
        std::thread::spawn(move || while read_reply(&mut output).is_ok_and(|reply| sender.send(reply).is_ok()) {});
        let mut peer = Self { title: product.name().into(), child, requests, replies, folder };
        peer.title = peer.receive(Duration::MAX)?.text;
        Ok(peer)
    }

    /// Compiles and runs a query or an update, and serializes its result. Past `limit`, the error is [`TimedOut`].
    pub(crate) fn run(&mut self, text: &str, limit: Duration) -> Result<Reply> {
        let request = [&u32::try_from(text.len())?.to_be_bytes(), text.as_bytes()].concat();
        self.requests.write_all(&request).map_err(|_| self.ended())?;
        self.receive(limit)
    }

    fn receive(&self, limit: Duration) -> Result<Reply> {
        let (nanoseconds, body) = self.replies.recv_timeout(limit).map_err(|error| match error {
            RecvTimeoutError::Timeout => TimedOut.into(),
            RecvTimeoutError::Disconnected => self.ended(),
        })?;
        let text = String::from_utf8(body)?;
        let Ok(nanoseconds) = u64::try_from(nanoseconds) else { bail!("{} failed: {}", self.title, text.trim()) };
        Ok(Reply { time: Duration::from_nanos(nanoseconds), text })
    }

    fn ended(&self) -> anyhow::Error {
        let log = std::fs::read_to_string(self.folder.path().join(LOG)).unwrap_or_default();
        anyhow!("{} ended early:\n{}", self.title, log.trim())
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        // Either fails only if the child has gone already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn read_reply(input: &mut impl Read) -> io::Result<(i64, Vec<u8>)> {
    let (mut nanoseconds, mut length, mut body) = ([0; 8], [0; 4], Vec::new());
    input.read_exact(&mut nanoseconds)?;
    input.read_exact(&mut length)?;
    input.take(u32::from_be_bytes(length).into()).read_to_end(&mut body)?;
    Ok((i64::from_be_bytes(nanoseconds), body))
}

/// Fails unless two results are the same XML, apart from attribute order, escaping and the form of empty tags.
pub(crate) fn agree(view: &str, ours: &str, peer: &str, theirs: &str) -> Result<()> {
    ensure!(ours == theirs || same_xml(ours, theirs)?, "{peer} and xqview disagree on {view}");
    Ok(())
}

fn same_xml(a: &str, b: &str) -> Result<bool> {
    fn same_node((a, b): (Node, Node)) -> bool {
        (a.node_type(), a.tag_name(), a.text(), a.pi()) == (b.node_type(), b.tag_name(), b.text(), b.pi())
            && (a.has_children(), a.next_sibling().is_some()) == (b.has_children(), b.next_sibling().is_some())
            && a.attributes().len() == b.attributes().len()
            && a.attributes().all(|attribute| b.attributes().any(|other| attribute == other))
    }
    let [a, b] = [a, b].map(|fragment| format!("<result>{fragment}</result>"));
    let (a, b) = (roxmltree::Document::parse(&a)?, roxmltree::Document::parse(&b)?);
    Ok(a.descendants().zip(b.descendants()).all(same_node))
}

#[cfg(test)]
mod tests {
    use super::same_xml;

    #[test]
    fn results_agree_only_up_to_spelling() {
        let ours = "<a x='1' y='2'><b/>&gt;</a>";
        assert!(same_xml(ours, "<a y=\"2\" x=\"1\"><b></b>></a>").unwrap());
        for other in ["<a x='1' y='3'><b/>></a>", "<a x='1' y='2'><b>></b></a>", "<a x='1' y='2'><b/>></a><c/>", ""] {
            assert!(!same_xml(ours, other).unwrap(), "{other}");
        }
    }
}
