//! The live page and the browser module in headless Chromium.

use std::process::Command;

use xqview_cache::{Options, Service};

use crate::site::{READ_TOKEN, Site, WRITE_TOKEN, require_tokens};

/// Runs a script of `web/test`, which asserts for itself.
pub fn run_script(name: &str, arguments: &[&str]) {
    let script = format!("{}/web/test/{name}", env!("CARGO_MANIFEST_DIR"));
    let status = Command::new("node").arg(script).args(arguments).status().expect("node is installed");
    assert!(status.success(), "{name} failed; it needs `npm ci` in server/web");
}

#[test]
#[ignore = "needs Node, the packages of server/web and Chromium"]
fn a_dom_follows_a_live_view_through_updates_and_dropped_connections() {
    let site = Site::serving(Service::in_memory(Options::new().feed_bytes(4000)), require_tokens);
    run_script("follow.js", &[&site.0.port().to_string(), READ_TOKEN, WRITE_TOKEN]);
}

#[test]
#[ignore = "needs Node, the packages of server/web and Chromium"]
fn the_live_page_works_with_tokens_and_runs_no_stored_script() {
    let site = Site::serving(Service::in_memory(Options::new()), require_tokens);
    run_script("page.js", &[&site.0.port().to_string(), WRITE_TOKEN]);
}
