//! Commands that stay running: pipes and `--watch`.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::Child;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use crate::scratch::{Ran, Scratch, summary};

/// A running command, which is killed if the test fails.
pub struct Running {
    child: Child,
    pub stdout: Receiver<String>,
    pub stderr: Receiver<String>,
}

impl Running {
    pub fn start(scratch: &Scratch, line: &str) -> Running {
        let mut child = scratch.command(line).spawn().unwrap();
        Running { stdout: lines(child.stdout.take().unwrap()), stderr: lines(child.stderr.take().unwrap()), child }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

fn lines(stream: impl Read + Send + 'static) -> Receiver<String> {
    let (sender, receiver) = mpsc::channel();
    std::thread::spawn(move || BufReader::new(stream).lines().try_for_each(|line| sender.send(line.unwrap())));
    receiver
}

#[track_caller]
pub fn next(lines: &Receiver<String>) -> String {
    lines.recv_timeout(Duration::from_secs(60)).unwrap()
}

#[test]
fn a_statement_is_answered_before_the_next_one_arrives() {
    let scratch = Scratch::numbers();
    let mut running = Running::start(&scratch, "maintain --doc list.xml --view total.xq --updates - --out out");
    let mut stdin = running.child.stdin.take().unwrap();
    stdin.write_all(b"delete node //n[1]; insert node <n>4").unwrap();
    assert_eq!(summary(&next(&running.stdout)), "1 total");
    write!(stdin, "0{}</n> into /list;", " ".repeat(300_000)).unwrap();
    assert_eq!(summary(&next(&running.stdout)), "2 total");
    drop(stdin);
    assert!(running.child.wait().unwrap().success());
    assert_eq!(scratch.read("out/total.xml"), "<total>42</total>");
    assert_eq!(running.stderr.iter().count(), 0);
}

#[test]
fn a_closed_pipe_ends_a_command_quietly_and_does_not_advance_an_annotation() {
    let scratch = Scratch::numbers();
    scratch.run("materialize total.xq --doc list.xml --out total.xml --annotations notes").ok();
    let notes = scratch.bytes("notes");
    for (line, input) in [
        ("query -", "1 to 100000"),
        ("maintain --doc list.xml --view total.xq --updates - --out out", "delete node //n;"),
        ("translate total.xq --doc list.xml --annotations notes --updates -", "delete node //n;"),
    ] {
        let mut child = scratch.command(line).spawn().unwrap();
        drop(child.stdout.take());
        // Another test's child may hold a copy of the pipe between its fork and its exec.
        std::thread::sleep(Duration::from_millis(200));
        child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        assert_eq!(Ran(child.wait_with_output().unwrap()).ends(0, &[]).stderr(), "");
    }
    assert_eq!(scratch.bytes("notes"), notes);
}

#[test]
#[cfg(unix)]
fn watching_survives_a_rename_a_half_written_file_and_a_missing_one() {
    let scratch = Scratch::numbers();
    let line = "maintain --doc list.xml --view total.xq --watch --out out --verify --stats stats.json";
    let mut running = Running::start(&scratch, line);
    assert!(next(&running.stderr).contains("watching"));
    assert_eq!(scratch.read("out/total.xml"), "<total>3</total>");
    let save_by_rename = |text: &str| {
        scratch.write("list.xml~", text);
        std::fs::rename(scratch.path("list.xml~"), scratch.path("list.xml")).unwrap();
    };

    save_by_rename("<list><n>1</n><n>3</n><note>x</note></list>");
    assert_eq!(summary(&next(&running.stdout)), "1 total");
    assert_eq!(scratch.read("out/total.xml"), "<total>4</total>");

    scratch.write("list.xml", "<list><n>1</n><n>");
    assert!(next(&running.stderr).contains("list.xml:1:"));
    scratch.write("list.xml", "<list><n>1</n><n>4</n></list>");
    assert_eq!(summary(&next(&running.stdout)), "2 total");

    std::fs::remove_file(scratch.path("list.xml")).unwrap();
    while !next(&running.stderr).contains("cannot read") {}
    save_by_rename("<list><n>9</n></list>");
    Ran::of(scratch.program("sh").args(["-c", &format!("kill -INT {}", running.child.id())])).ok();
    assert_eq!(summary(&next(&running.stdout)), "3 total");
    assert!(running.child.wait().unwrap().success());
    assert_eq!(scratch.read("out/total.xml"), "<total>9</total>");
    assert_eq!(scratch.json("stats.json")["views"]["total"]["recomputed"], 0);
}
