//! The instances of parameterized views.

use std::time::Duration;

use xqview_cache::{Options, Start, codes};
use xqview_maintainer::View;

use crate::shop::*;

#[test]
fn instances_stay_within_their_budget_and_exact() {
    let (service, mut random) = (shop(Options::new().instance_memory(12_000)), fastrand::Rng::with_seed(1));
    let (mut feed, mut view) = (service.subscribe("page", id(0), Start::Snapshot).unwrap(), View::default());
    drain(&mut feed, &mut view).unwrap();
    for _ in 0..400 {
        service.write(restock(random.usize(..50))).unwrap();
        read(&service, "page", &id(random.usize(..50)));
        assert!(service.status().instance_bytes <= 24_000);
    }
    assert!(service.status().evictions > 100 && service.view("page").unwrap().instances > 1);
    assert!(!drain(&mut feed, &mut view).unwrap().iter().any(is_snapshot), "a followed instance is not evicted");
    assert_eq!(view.to_string(), read(&service, "page", &id(0)));
    define(&service, "page", PAGE);
    assert_eq!(service.status().instance_bytes, 0);
}

#[test]
fn subscribers_cannot_pin_more_than_the_budget() {
    let service = shop(Options::new().instance_memory(12_000));
    let feeds: Vec<_> = (0..50).map_while(|book| service.subscribe("page", id(book), Start::Snapshot).ok()).collect();
    assert_eq!(code(service.subscribe("page", id(49), Start::Snapshot)), codes::BUSY);
    assert!(read(&service, "page", &id(49)).contains("T49"));
    drop(feeds);
    service.subscribe("page", id(49), Start::Snapshot).unwrap();
}

#[test]
fn the_order_of_parameters_makes_no_other_instance_and_an_unknown_one_is_refused() {
    let service = shop(Options::new());
    define(&service, "sum", "declare variable $a external; declare variable $b external := 5; $a + $b");
    let given = |pairs: &[(&str, &str)]| pairs.iter().map(|&(a, b)| (a.into(), b.into())).collect::<Vec<_>>();
    assert_eq!(read(&service, "sum", &given(&[("b", "1"), ("a", "2")])), "3");
    assert!(service.read_quickly("sum", &given(&[("a", "2"), ("b", "1")])).is_some());
    assert_eq!(read(&service, "sum", &given(&[("a", "2")])), "7");
    assert_eq!(code(service.read("sum", &given(&[("a", "x")]))), "FORG0001");
    assert_eq!(code(service.read("sum", &given(&[("c", "2")]))), codes::PARAMETER);
    assert_eq!(code(service.read("sum", &[])), "XPDY0002");
}

#[test]
fn a_long_materialization_holds_up_no_other_reader() {
    let service = shop(Options::new().time_limit(Duration::from_secs(3)));
    define(
        &service,
        "slow",
        "declare variable $n external; some $a in 1 to xs:integer($n), $b in 1 to 1000 satisfies $a + $b < 0",
    );
    let before = service.status().materializations;
    std::thread::scope(|scope| {
        let slow = scope.spawn(|| code(service.read("slow", &[("n".into(), "1000000".into())])));
        eventually(|| service.status().materializations > before);
        service.submit(restock(1), drop);
        for book in 0..3 {
            read(&service, "page", &id(book));
        }
        assert!(service.document("shop.xml", &[]).is_ok() && service.read_quickly("total", &[]).is_some());
        assert!(!slow.is_finished());
        assert_eq!(slow.join().unwrap(), codes::LIMIT);
    });
    eventually(|| service.version() == 5);
}
