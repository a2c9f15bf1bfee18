//! Health, metrics, the log and shutting down.

use std::net::TcpStream;
use std::sync::mpsc;

use serde_json::json;
use xqview_cache::{Options, Service};
use xqview_server::{Level, Log};

use crate::site::{Site, eventually};

#[test]
fn the_metrics_count_requests_and_each_views_updates() {
    let site = Site::numbers();
    site.put("/views/a%22b", "//note").is(201);
    site.add(3);
    site.get("/views/absent").is(404);
    for (name, value) in [
        ("xqview_version", 5.0),
        (r#"xqview_requests_total{route="views",access="write",status="2xx"}"#, 3.0),
        (r#"xqview_requests_total{route="views",access="read",status="4xx"}"#, 1.0),
        (r#"xqview_request_duration_seconds_bucket{route="updates",access="write",le="+Inf"}"#, 1.0),
        (r#"xqview_view_updates_total{view="items",way="translated"}"#, 1.0),
        (r#"xqview_view_updates_total{view="a\"b",way="skipped"}"#, 1.0),
    ] {
        assert_eq!(site.metric(name), value, "{name}");
    }
    assert_eq!(site.get("/health").json(), json!({ "status": "ok", "version": 5 }));
}

#[test]
fn each_request_is_one_line_of_the_log() {
    let mut site = Site::numbers();
    site.get("/views/absent?min=private");
    let log = site.stop();
    let events: Vec<_> = log.iter().map(|line| line["event"].as_str().unwrap()).collect();
    assert_eq!(events, ["listening", "request", "request", "request", "request", "stopping", "stopped"]);
    let seen = ["level", "method", "path", "status"].map(|member| &log[4][member]);
    assert_eq!(json!([seen, log[4]["error"]["code"]]), json!([["warn", "GET", "/views/absent", 404], "xqview:absent"]));
}

#[test]
fn a_log_that_nobody_reads_drops_lines_and_says_so() {
    struct Pipe(mpsc::SyncSender<Vec<u8>>);
    impl std::io::Write for Pipe {
        fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
            self.0.send(bytes.into()).map(|()| bytes.len()).map_err(std::io::Error::other)
        }

        fn flush(&mut self) -> std::io::Result<()> {
            Ok(())
        }
    }
    let (pipe, written) = mpsc::sync_channel(0);
    let (log, fields) = (Log::new(Level::Info, Pipe(pipe)), json!({ "text": "x".repeat(100_000) }));
    (0..200).for_each(|_| log.event(Level::Info, "long", &fields));
    let text = written.iter().map(|bytes| String::from_utf8(bytes).unwrap()).find(|text| text.contains("log_dropped"));
    assert!(text.unwrap().len() < 9 << 20);
}

#[test]
fn a_shutdown_finishes_the_write_in_flight_and_ends_the_rest() {
    let folder = tempfile::tempdir().unwrap();
    let open = || Site::serving(Service::open(folder.path(), Options::new(), None).unwrap(), |_| {});
    let mut site = open();
    site.put("/views/all", "<all>{ collection() }</all>").is(201);
    let (client, mut feed) = (*site, site.request("GET", "/views/all/changes").header("Last-Event-ID", "1").events());
    let mut idle = client.request("HEAD", "/health").header("Connection", "keep-alive").open();
    idle.head().is(200);
    let mut upload =
        client.request("PUT", "/docs/a").header("Content-Length", "4").header("Expect", "100-continue").open();
    upload.head().is(100);

    let stopping = std::thread::spawn(move || site.stop());
    assert_eq!((feed.text(), idle.rest()), (None, Vec::new()));
    eventually(|| TcpStream::connect(client.0).is_err());
    upload.write("<a/>");
    upload.reply().is(201);
    stopping.join().unwrap();
    assert_eq!(open().get("/views/all").text(), "<all><a/></all>");
}
