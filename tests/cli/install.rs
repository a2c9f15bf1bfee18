//! `cargo install`.

use crate::scratch::{CHECKOUT, Ran, Scratch};

/// From git it gets only the committed files, so this covers an installation from a path too.
#[test]
#[ignore = "builds the project again, and needs git"]
fn the_installed_command_runs_the_main_job_outside_the_checkout() {
    let scratch = Scratch::numbers();
    // Unoptimized, without the server, and with the dependencies that are built already, as only the packaging is under
    // test. The command itself goes elsewhere, so that it does not replace the one that other tests run.
    let (target, built) = (scratch.path("target"), concat!(env!("CARGO_TARGET_TMPDIR"), "/.."));
    let flags = ["install", "--debug", "--locked", "--root", "root", "--no-default-features", "--features", "cli"];
    let mut cargo = scratch.program(env!("CARGO"));
    cargo.env("CARGO_BUILD_BUILD_DIR", built).args(flags).arg("--target-dir").arg(target);
    Ran::of(cargo.args(["--git", &format!("file://{CHECKOUT}"), "xqview"])).ok();
    scratch.write("u.xqu", "delete node //n[1];");
    let line = "maintain --doc list.xml --view total.xq --updates u.xqu --out out".split(' ');
    assert_eq!(Ran::of(scratch.program(scratch.path("root/bin/xqview")).args(line)).ends(0, &[]).lines(), ["1 total"]);
    assert_eq!(scratch.read("out/total.xml"), "<total>2</total>");
}
