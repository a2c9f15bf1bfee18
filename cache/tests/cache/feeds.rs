//! Change feeds.

use xqview_cache::{Options, Start, Write, codes};
use xqview_maintainer::{DeltaLine, View};

use crate::shop::*;

#[test]
fn a_feed_resumes_after_a_version_with_only_the_later_lines() {
    let service = shop(Options::new());
    service.write(restock(1)).unwrap();
    let mut view = View::from(read(&service, "page", &id(1)));
    [1, 2, 1].into_iter().for_each(|book| drop(service.write(restock(book)).unwrap()));
    let lines = drain(&mut service.subscribe("page", id(1), Start::After(4)).unwrap(), &mut view).unwrap();
    assert!(lines.iter().map(DeltaLine::version).eq([5, 7]) && !lines.iter().any(is_snapshot));
    assert_eq!(view.to_string(), read(&service, "page", &id(1)));
}

#[test]
fn a_subscriber_too_far_behind_or_from_the_future_gets_a_snapshot() {
    let service = shop(Options::new().feed_bytes(1000));
    let (mut slow, mut view) = (service.subscribe("total", vec![], Start::Snapshot).unwrap(), View::default());
    drain(&mut slow, &mut view).unwrap();
    (0..40).for_each(|book| drop(service.write(restock(book)).unwrap()));
    let others = [3, 1000].map(|after| service.subscribe("total", vec![], Start::After(after)).unwrap());
    for mut feed in others.into_iter().chain([slow]) {
        let lines = drain(&mut feed, &mut view).unwrap();
        assert!(matches!(&lines[..], [line] if is_snapshot(line) && line.version() == 43));
        assert_eq!(view.to_string(), "<total>40</total>");
    }
}

#[test]
fn a_feed_goes_on_through_an_error_a_new_document_and_a_new_definition_and_ends_with_its_view() {
    let service = shop(Options::new());
    define(&service, "v", "<r>{ 6 idiv count(collection()//stock[. = 1]) }<long>and unchanging text</long></r>");
    let (mut feed, mut view) = (service.subscribe("v", vec![], Start::Snapshot).unwrap(), View::default());
    let mut next = |view: &mut View| drain(&mut feed, view).map(|mut lines| lines.pop().filter(|_| lines.is_empty()));
    assert_eq!(code(next(&mut view).unwrap().unwrap().delta()), "FOAR0001");
    service.write(restock(1)).unwrap();
    assert!(is_snapshot(&next(&mut view).unwrap().unwrap()));
    put(&service, "more.xml", "<stock>1</stock>");
    assert!(!is_snapshot(&next(&mut view).unwrap().unwrap()));
    assert_eq!(view.to_string(), read(&service, "v", &[]));
    put(&service, "unrelated.xml", "<a/>");
    assert_eq!(next(&mut view), Ok(None));
    let version = define(&service, "v", "<new/>").version();
    assert_eq!((next(&mut view).unwrap().unwrap().version(), view.to_string()), (version, "<new/>".into()));
    service.write(Write::remove_view("v")).unwrap();
    assert_eq!(code(next(&mut view)), codes::ABSENT);
}

#[test]
fn readers_and_subscribers_see_only_whole_versions() {
    let service = shop(Options::new().feed_bytes(2000));
    define(&service, "pair", "<p>{ /shop/book[1]/stock, /shop/book[2]/stock }</p>");
    let at = |version: u64| format!("<p><stock>{0}</stock><stock>{0}</stock></p>", version - 4);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let (mut feed, mut view) = (service.subscribe("pair", vec![], Start::Snapshot).unwrap(), View::default());
            eventually(|| {
                let last = drain(&mut feed, &mut view).unwrap().pop().map(|line| line.version());
                last.inspect(|&version| assert_eq!(view.to_string(), at(version))) == Some(404)
            });
        });
        for _ in 0..2 {
            scope.spawn(|| {
                (0..200).for_each(|_| {
                    let both = "for $s in /shop/book[position() < 3]/stock return replace value of node $s with $s + 1";
                    let (written, reading) = (update(&service, both), service.read("pair", &[]).unwrap());
                    assert!(reading.version() >= written);
                    assert_eq!(reading.bytes(), at(reading.version()).as_bytes());
                })
            });
        }
    });
}

#[test]
fn closing_ends_the_feeds() {
    let service = shop(Options::new());
    let mut feed = service.subscribe("total", vec![], Start::After(3)).unwrap();
    service.close().unwrap();
    assert_eq!(code(drain(&mut feed, &mut View::default())), codes::UNAVAILABLE);
    assert_eq!(code(service.write(restock(1))), codes::UNAVAILABLE);
}
