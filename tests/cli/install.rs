//! `cargo install`.

use crate::scratch::{CHECKOUT, Ran, Scratch};

/// Installs the command, and runs its main job in a folder outside the checkout.
fn install_and_maintain(from: &[&str]) {
    let scratch = Scratch::numbers();
    // Unoptimized, without the server, and sharing what is built already, as only the packaging is under test.
    let target = concat!(env!("CARGO_TARGET_TMPDIR"), "/install");
    let flags = ["install", "--debug", "--locked", "--root", "root", "--target-dir", target];
    let features = ["--no-default-features", "--features", "cli"];
    Ran::of(scratch.program(env!("CARGO")).args(flags).args(features).args(from)).ok();
    scratch.write("u.xqu", "delete node //n[1];");
    let line = "maintain --doc list.xml --view total.xq --updates u.xqu --out out".split(' ');
    assert_eq!(Ran::of(scratch.program(scratch.path("root/bin/xqview")).args(line)).ends(0, &[]).lines(), ["1 total"]);
    assert_eq!(scratch.read("out/total.xml"), "<total>2</total>");
}

#[test]
#[ignore = "builds the project again, and needs git"]
fn the_command_installs_from_a_path_and_from_git() {
    install_and_maintain(&["--path", CHECKOUT]);
    install_and_maintain(&["--git", &format!("file://{CHECKOUT}"), "xqview"]);
}
