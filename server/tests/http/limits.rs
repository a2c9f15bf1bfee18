//! What is too large, too slow or too many is refused, and the server carries on.

use std::time::Duration;

use xqview_cache::Options;

use crate::site::{Site, eventually};

const ENDLESS: &str = "sum(for $a in 1 to 1000000, $b in 1 to 1000000 return $a mod $b)";

fn impatient() -> Site {
    Site::numbers_with(Options::new(), |config| config.limits.client_timeout = Duration::from_millis(500))
}

#[test]
fn a_body_that_is_too_large_is_refused_however_it_comes() {
    let site = Site::numbers_with(Options::new(), |config| config.limits.body = 1000);
    let put = || site.request("PUT", "/docs/a");
    let announced = put().header("Content-Length", "99999999999").header("Expect", "100-continue").send();
    assert!(announced.fails(413, "xqview:limit").contains("1000 bytes"));
    put().body(vec![b' '; 16 << 20]).fails(413, "xqview:limit");
    let mut chunked = put().header("Transfer-Encoding", "chunked").open();
    chunked.write(format!("3e9\r\n{:1001}\r\n", ""));
    chunked.reply().fails(413, "xqview:limit");
    put().body(format!("{:1000}", "<a/>")).is(201);
}

#[test]
fn a_statement_has_a_lower_limit_than_a_document() {
    Site::empty().request("POST", "/updates").header("Content-Length", "9000000").send().fails(413, "xqview:limit");
}

#[test]
fn bodies_in_flight_are_bounded_together() {
    let site = Site::numbers_with(Options::new(), |config| config.limits.body = 32 << 20);
    let unfinished = [(); 2].map(|()| {
        let mut upload = site.request("PUT", "/docs/a").header("Content-Length", &(32 << 20).to_string()).open();
        upload.write(vec![b' '; 17 << 20]);
        upload
    });
    let third = || site.request("POST", "/restore").body(vec![b' '; 32 << 20]);
    third().fails(503, "xqview:busy");
    site.get("/views/items").is(200);
    drop(unfinished);
    eventually(|| third().status == 400);
}

#[test]
fn a_client_that_stalls_while_it_sends_is_dropped() {
    let site = impatient();
    let (silent, mut half_head) = (site.connect(), site.connect());
    half_head.write("GET /health HTTP/1.1\r\nHo");
    let mut half_body = site.request("PUT", "/docs/a").header("Content-Length", "9").open();
    half_body.write("<a/>");
    half_body.reply().fails(408, "xqview:timeout");
    assert!(silent.rest().is_empty() && half_head.rest().is_empty());
    site.get("/docs/a").is(404);
}

#[test]
fn a_client_that_does_not_read_its_response_is_dropped() {
    let site = impatient();
    site.put("/views/large", format!("string-join((1 to 2000) ! '{}')", "x".repeat(8000))).is(201);
    let mut stalled = site.request("GET", "/views/large").open();
    stalled.head().is(200);
    eventually(|| site.metric("xqview_connections") == 1.0);
    assert!(stalled.rest().len() < 16_000_000);
}

#[test]
fn a_connection_past_the_limit_gets_503() {
    let site = Site::serving(xqview_cache::Service::in_memory(Options::new()), |config| config.limits.connections = 2);
    let open = [site.connect(), site.connect()];
    site.connect().reply().fails(503, "xqview:busy");
    drop(open);
    eventually(|| site.request("GET", "/health").open().head().status == 200);
}

#[test]
fn a_query_past_its_budget_is_refused() {
    let site = Site::numbers_with(Options::new().time_limit(Duration::from_millis(100)).memory_limit(1 << 20), |_| {});
    let nested = format!("{}1{}", "(".repeat(100_000), ")".repeat(100_000));
    let recursive = "let $f := function($f) { 1 + $f($f) } return $f($f)";
    for costly in [ENDLESS, "reverse(1 to 100000000)", &nested, recursive] {
        site.put("/views/costly", costly).fails(422, "xqview:limit");
        site.update(&format!("insert node ({costly}) into /list")).fails(422, "xqview:limit");
    }
    assert_eq!(site.add(3), 4);
}

#[test]
fn a_crowd_in_front_of_a_slow_view_holds_up_no_other() {
    let site = Site::numbers_with(Options::new().time_limit(Duration::from_secs(2)), |config| {
        (config.limits.jobs, config.limits.wait) = (4, Duration::from_millis(300));
    });
    site.put("/views/slow", format!("declare variable $n external; {ENDLESS} + $n")).is(201);
    let crowd: Vec<_> = (0..6).map(|n| site.request("GET", &format!("/views/slow?n={n}")).open()).collect();
    eventually(|| site.cache.status().materializations > 0);
    site.get("/views/items").is(200);
    site.get("/views/above?min=0").is(200);
    let mut statuses: Vec<_> = crowd.into_iter().map(|waiting| waiting.reply().status).collect();
    statuses.sort_unstable();
    assert_eq!(statuses, [422, 503, 503, 503, 503, 503]);
}
