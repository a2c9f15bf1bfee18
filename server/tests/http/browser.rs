//! The live page and the browser module in headless Chromium.

use std::process::Command;

/// Runs a script of `web/test`, which asserts for itself.
pub fn run_script(name: &str, arguments: &[&str]) {
    let script = format!("{}/web/test/{name}", env!("CARGO_MANIFEST_DIR"));
    let status = Command::new("node").arg(script).args(arguments).status().expect("node is installed");
    assert!(status.success(), "{name} failed; it needs `npm ci` in server/web");
}
