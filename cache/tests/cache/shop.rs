//! A small shop that the tests share.

use std::time::{Duration, Instant};

use xqview_cache::{Feed, Options, Receipt, Service, Step, Write};
use xqview_maintainer::{DeltaLine, Result, View};

pub const PAGE: &str = "declare variable $id external; <page>{ doc('shop.xml')/shop/book[@id = $id]/* }</page>";
pub const TOTAL: &str = "<total>{ sum(doc('shop.xml')//stock) }</total>";

/// Has the document `shop.xml` with books `b0` to `b49`, and the views `page` and `total`. It is at version 3.
pub fn stock(service: &Service) {
    let books: String =
        (0..50).map(|n| format!("<book id='b{n}'><title>T{n}</title><stock>0</stock></book>")).collect();
    put(service, "shop.xml", &format!("<shop>{books}</shop>"));
    define(service, "page", PAGE);
    define(service, "total", TOTAL);
}

pub fn shop(options: Options) -> Service {
    let service = Service::in_memory(options);
    stock(&service);
    service
}

pub fn put(service: &Service, name: &str, xml: &str) -> Receipt {
    service.write(Write::put_document(name, xml).unwrap()).unwrap()
}

pub fn define(service: &Service, name: &str, query: &str) -> Receipt {
    service.write(Write::put_view(name, query).unwrap()).unwrap()
}

pub fn update(service: &Service, statement: &str) -> u64 {
    service.write(Write::update(statement)).unwrap().version()
}

/// Adds one to a book's stock.
pub fn restock(book: usize) -> Write {
    let stock = format!("doc('shop.xml')/shop/book[@id = 'b{book}']/stock");
    Write::update(format!("replace value of node {stock} with xs:integer({stock}) + 1"))
}

pub fn id(book: usize) -> Vec<(String, String)> {
    vec![("id".into(), format!("b{book}"))]
}

/// A view's result, which must be what a fresh evaluation gives.
#[track_caller]
pub fn read(service: &Service, view: &str, parameters: &[(String, String)]) -> String {
    let text = String::from_utf8(service.read(view, parameters).unwrap().bytes().to_vec()).unwrap();
    assert_eq!(text, service.evaluate(view, parameters).unwrap().0);
    text
}

#[track_caller]
pub fn code<T: std::fmt::Debug>(outcome: Result<T>) -> String {
    outcome.unwrap_err().code().to_owned()
}

/// Applies all that a feed has now, and gives the lines.
pub fn drain(feed: &mut Feed, view: &mut View) -> Result<Vec<DeltaLine>> {
    let mut lines = Vec::new();
    loop {
        let line = match feed.step() {
            Step::Line(line) => line,
            Step::Behind => feed.snapshot()?,
            Step::Idle => return Ok(lines),
        };
        let parsed = DeltaLine::parse(&line.json)?;
        assert_eq!(parsed.version(), line.version);
        parsed.delta().iter().for_each(|delta| view.apply(delta).unwrap());
        lines.push(parsed);
    }
}

pub fn is_snapshot(line: &DeltaLine) -> bool {
    serde_json::to_string(line).unwrap().contains(r#""delta":[["reset""#)
}

#[track_caller]
pub fn eventually(mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < Duration::from_secs(60), "it never came about");
        std::thread::sleep(Duration::from_millis(5));
    }
}
