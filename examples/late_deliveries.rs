//! Watches two streams for orders that are delivered late: `cargo run --example late_deliveries`.
//!
//! The command line does the same:
//! `xqview active monitor examples/active/orders.axml --query late < examples/active/orders.jsonl`.

use std::error::Error;

use xqview::active::{Monitor, Options, Status, System, Tree};

fn main() -> Result<(), Box<dyn Error>> {
    let system = System::parse(include_str!("active/orders.axml"))?;
    let (mut monitor, _) = Monitor::start(&system, "late", &Options::new())?;
    // No visit can make an order late, so there is no need to subscribe to them.
    assert!(monitor.status() == Status::Maybe && monitor.useful().eq(["payments", "deliveries"]));

    let (mut late, mut cleared) = (Vec::new(), Vec::new());
    for line in include_str!("active/orders.jsonl").lines() {
        let message: serde_json::Value = serde_json::from_str(line)?;
        let stream = message["stream"].as_str().ok_or("a message names its stream")?;
        let change = match message["xml"].as_str() {
            Some(xml) => monitor.send_xml(stream, xml)?,
            None => monitor.end(stream)?,
        };
        println!(
            "{stream:10} {:5} sure: {:?}, possible: {:?}",
            monitor.status().to_string(),
            change.sure_added,
            change.possible_added
        );
        late.extend(change.sure_added.iter().map(Tree::to_xml));
        cleared = change.possible_removed;
    }
    assert_eq!(late, ["<late>A2</late>"]);
    // A1 could have had a second, later delivery until that stream ended.
    assert_eq!(cleared.iter().map(Tree::to_xml).collect::<Vec<_>>(), ["<late>A1</late>"]);
    Ok(())
}

#[test]
fn only_the_slow_order_is_late() {
    main().unwrap();
}
