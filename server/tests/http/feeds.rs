//! Change feeds.

use std::time::Duration;

use serde_json::json;
use xqview_cache::Options;
use xqview_maintainer::{DeltaLine, View};

use crate::client::Events;
use crate::site::{Site, eventually};

const FEED: &str = "/views/items/changes";

fn is_snapshot(line: &DeltaLine) -> bool {
    json!(line.delta().unwrap())[0][0] == "reset"
}

fn resume(site: &Site, id: u64) -> Events {
    site.request("GET", FEED).header("Last-Event-ID", &id.to_string()).events()
}

#[test]
fn a_feed_gives_a_snapshot_and_then_each_change_to_its_instance() {
    let site = Site::numbers();
    let (mut feed, mut view) = (site.follow("/views/above/changes?min=5"), View::default());
    view.apply(feed.line().delta().unwrap()).unwrap();
    let [_, seven, _, nine] = [3, 7, 4, 9].map(|number| site.add(number));
    for version in [seven, nine] {
        let line = feed.line();
        assert_eq!((line.version(), line.view(), is_snapshot(&line)), (version, "above", false));
        view.apply(line.delta().unwrap()).unwrap();
    }
    assert_eq!(view.to_string(), "<above><n>7</n><n>9</n></above>");
}

#[test]
fn a_feed_resumes_after_the_version_of_a_read() {
    let site = Site::numbers();
    let read = site.get("/views/items");
    let versions = [3, 4].map(|number| site.add(number));
    let (mut feed, mut view) = (resume(&site, read.version()), View::from(read.text()));
    for version in versions {
        let line = feed.line();
        assert_eq!((line.version(), is_snapshot(&line)), (version, false));
        view.apply(line.delta().unwrap()).unwrap();
    }
    assert_eq!(view.to_string(), site.get("/views/items").text());
    site.request("GET", FEED).header("Last-Event-ID", "x").send().fails(400, "xqview:request");
    site.get("/views/absent/changes").fails(404, "xqview:absent");
}

#[test]
fn a_client_that_is_too_far_behind_or_ahead_gets_a_snapshot() {
    let site = Site::numbers_with(Options::new().feed_bytes(1000), |_| {});
    let first = site.follow(FEED).line().version();
    let last = (0..40).map(|number| site.add(number)).max().unwrap();
    for id in [first, last + 100] {
        let line = resume(&site, id).line();
        assert_eq!(json!(line.delta().unwrap()), json!([["reset", [], site.get("/views/items").text()]]));
        assert_eq!(line.version(), last);
    }
}

#[test]
fn a_feed_tells_of_a_failure_a_new_definition_and_its_end() {
    let site = Site::numbers();
    site.put("/views/ratio", "6 idiv count(//n)").is(201);
    let mut feed = site.follow("/views/ratio/changes");
    feed.line();
    site.update("delete nodes //n").is(200);
    assert_eq!(feed.line().delta().unwrap_err().code(), "FOAR0001");
    site.add(1);
    assert_eq!(json!(feed.line().delta().unwrap()), json!([["reset", [], "6"]]));
    site.put("/views/ratio", "<new/>").is(200);
    assert_eq!(json!(feed.line().delta().unwrap()), json!([["reset", [], "<new/>"]]));
    site.delete("/views/ratio").is(200);
    assert!(feed.text().unwrap().starts_with("event: end\ndata: {\"error\":{\"code\":\"xqview:absent\""));
    assert_eq!(feed.text(), None);
}

#[test]
fn a_silent_feed_outlives_the_time_outs_and_ends_with_its_client() {
    let site = Site::numbers_with(Options::new(), |config| {
        config.limits.keep_alive = Duration::from_millis(300);
        config.limits.client_timeout = Duration::from_millis(500);
    });
    let mut feed = resume(&site, 3);
    for _ in 0..3 {
        assert_eq!(feed.text().unwrap(), ": keep-alive\n\n");
    }
    assert_eq!(site.metric("xqview_subscribers"), 1.0);
    drop(feed);
    eventually(|| site.metric("xqview_subscribers") == 0.0);
}

#[test]
fn a_client_that_does_not_read_holds_up_nobody_and_catches_up_with_a_snapshot() {
    let site = Site::numbers_with(Options::new().feed_bytes(1 << 20), |_| {});
    site.put("/views/note", "string(//note)").is(201);
    let (mut stalled, mut view) = (site.follow("/views/note/changes"), View::default());
    // Far more than the sockets hold.
    let long = |round: u32| format!("replace value of node //note with string-join((1 to 500) ! '{}')", letters(round));
    let versions: Vec<_> = (0..30).map(|round| site.update(&long(round)).is(200).version()).collect();
    let result = site.get("/views/note").is(200).text();

    let mut lines = 0;
    while view.to_string() != result {
        view.apply(stalled.line().delta().unwrap()).unwrap();
        lines += 1;
    }
    assert!(lines < versions.len() && site.metric("xqview_snapshots_total") > 1.0, "{lines} lines were kept");
}

fn letters(round: u32) -> String {
    char::from_u32(0x4E00 + round).unwrap().to_string().repeat(300)
}

#[test]
fn a_thousand_subscribers_each_receive_every_delta_in_order() {
    let site = Site::numbers();
    let start = site.get("/views/items").text();
    let mut feeds: Vec<_> = (0..1000).map(|_| (resume(&site, 3), View::from(start.clone()))).collect();
    let client = *site;
    let add = move |number| client.update(&format!("insert node <n>{number}</n> as first into /list")).is(200);
    let writers =
        [0, 100].map(|from| std::thread::spawn(move || (from..from + 10).for_each(|number| drop(add(number)))));
    for version in 4..24 {
        for (feed, view) in &mut feeds {
            let line = feed.line();
            assert_eq!(line.version(), version);
            view.apply(line.delta().unwrap()).unwrap();
        }
    }
    writers.into_iter().for_each(|writer| writer.join().unwrap());
    let (fresh, _) = site.cache.evaluate("items", &[]).unwrap();
    assert!(feeds.iter().all(|(_, view)| view.to_string() == fresh));
    assert_eq!(site.metric("xqview_snapshots_total"), 0.0);
}
