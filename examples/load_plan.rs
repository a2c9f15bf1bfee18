//! Maintains a view from a plan that was compiled ahead of time.
//!
//! ```text
//! xqview compile examples/shop/views/best-sellers.xq -o best-sellers.plan
//! cargo run --example load_plan -- best-sellers.plan
//! ```
//!
//! With no argument it makes that plan itself, as a build script would.

use xqview::{Document, Maintainer, Query, Settings, Source};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    match std::env::args_os().nth(1) {
        Some(plan) => maintain(&Query::open(plan)?),
        None => maintain(&own_plan()?),
    }
}

fn own_plan() -> xqview::Result<Query> {
    let plan = Query::compile(include_str!("shop/views/best-sellers.xq"))?.to_bytes()?;
    Query::load(&plan, "best-sellers.plan")
}

fn maintain(query: &Query) -> Result<(), Box<dyn std::error::Error>> {
    let mut source = Source::new();
    source.add("shop.xml", Document::parse(include_str!("shop/shop.xml"))?)?;
    let mut maintainer = Maintainer::new(source);
    let mut view = maintainer.add_view("best-sellers", query, &Settings::new())?;
    println!("{view}");

    for line in maintainer.execute("insert node <sale book='b2' copies='7'/> into /shop/sales")? {
        println!("{}", serde_json::to_string(line)?);
        view.apply(line.delta()?)?;
    }
    println!("{view}");
    assert_eq!(view.to_string(), maintainer.evaluate("best-sellers")?.to_string());
    Ok(())
}

#[test]
fn a_loaded_plan_is_maintained() {
    maintain(&own_plan().unwrap()).unwrap();
}
