//! A temporary folder to run commands in.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

pub const BINARY: &str = env!("CARGO_BIN_EXE_xqview");
pub const CHECKOUT: &str = env!("CARGO_MANIFEST_DIR");

pub struct Scratch(tempfile::TempDir);

/// A command that has ended.
#[derive(Debug)]
#[must_use]
pub struct Ran(pub Output);

impl Scratch {
    pub fn with(files: &[(&str, &str)]) -> Scratch {
        let scratch = Scratch(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, content)| scratch.write(name, content));
        scratch
    }

    /// A list of numbers, a view of them and a view of their sum.
    pub fn numbers() -> Scratch {
        Scratch::with(&[
            ("list.xml", "<list><n>1</n><n>2</n><note>x</note></list>"),
            ("items.xq", "<ul>{ for $n in /list/n return <li>{ $n/text() }</li> }</ul>"),
            ("total.xq", "<total>{ sum(/list/n) }</total>"),
        ])
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn read(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> serde_json::Value {
        serde_json::from_slice(&self.bytes(name)).unwrap()
    }

    /// The names in a folder, sorted.
    pub fn list(&self, folder: impl AsRef<Path>) -> Vec<String> {
        let entries = fs::read_dir(self.0.path().join(folder)).unwrap();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// Any program, with its three streams piped.
    pub fn program(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// `xqview` with arguments that are split at spaces.
    pub fn command(&self, line: &str) -> Command {
        let mut command = self.program(BINARY);
        command.args(line.split_whitespace());
        command
    }

    pub fn run(&self, line: &str) -> Ran {
        Ran::of(&mut self.command(line))
    }

    /// Runs with a short text on standard input.
    pub fn pipe(&self, input: &str, line: &str) -> Ran {
        let mut child = self.command(line).spawn().unwrap();
        // A command that refuses its arguments ends without reading.
        child.stdin.take().unwrap().write_all(input.as_bytes()).ok();
        Ran(child.wait_with_output().unwrap())
    }

    pub fn query(&self, text: &str, flags: &str) -> Ran {
        Ran::of(self.command(&format!("query {flags} -e")).arg(text))
    }
}

impl Ran {
    pub fn of(command: &mut Command) -> Ran {
        Ran(command.output().unwrap_or_else(|error| panic!("{command:?}: {error}")))
    }

    pub fn stdout(&self) -> String {
        String::from_utf8(self.0.stdout.clone()).unwrap()
    }

    pub fn stderr(&self) -> String {
        String::from_utf8_lossy(&self.0.stderr).into_owned()
    }

    /// Asserts success, and gives standard output.
    #[track_caller]
    pub fn ok(&self) -> String {
        assert!(self.0.status.success(), "{}: {}", self.0.status, self.stderr());
        self.stdout()
    }

    /// Asserts an exit status and that standard error has each of some texts.
    #[track_caller]
    pub fn ends(&self, status: i32, parts: &[&str]) -> &Ran {
        let stderr = self.stderr();
        assert_eq!(self.0.status.code(), Some(status), "{stderr}");
        for part in parts {
            assert!(stderr.contains(part), "no {part:?} in: {stderr}");
        }
        self
    }

    /// Each delta line as its version, its view and its error code if it has one.
    pub fn lines(&self) -> Vec<String> {
        self.stdout().lines().map(summary).collect()
    }
}

pub fn summary(line: &str) -> String {
    let line: serde_json::Value = serde_json::from_str(line).unwrap();
    assert_ne!(line.get("delta").is_some(), line.get("error").is_some());
    let code = line["error"]["code"].as_str().unwrap_or_default();
    format!("{} {} {code}", line["version"], line["view"].as_str().unwrap()).trim_end().to_owned()
}
