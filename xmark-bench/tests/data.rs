//! The generator and the workloads.

use std::collections::HashSet;

use anyhow::Result;
use roxmltree::Document;
use xqview::Maintainer;
use xqview_xmark_bench::{Dataset, Scale, Workload, generate};

fn document(factor: f64, seed: u64) -> Result<String> {
    let mut xml = Vec::new();
    generate(Scale::new(factor)?, seed, &mut xml)?;
    Ok(String::from_utf8(xml)?)
}

#[test]
fn the_seed_decides_the_document_and_the_stream() -> Result<()> {
    assert_eq!(document(0.001, 5)?, document(0.001, 5)?);
    assert_ne!(document(0.001, 5)?, document(0.001, 6)?);
    let scale = Scale::new(0.01)?;
    let stream = |seed| Workload::everyday(scale, seed).take(500);
    assert!(stream(5).eq(stream(5)) && stream(5).ne(stream(6)));
    Ok(())
}

#[test]
fn a_document_has_the_cardinalities_and_the_size_of_xmarks() -> Result<()> {
    let xml = document(0.1, 1)?;
    let counts = ["<item ", "<person ", "<open_auction ", "<closed_auction>", "<category ", "<edge "];
    assert_eq!(counts.map(|tag| xml.matches(tag).count()), [2175, 2550, 1200, 975, 100, 100]);
    assert!((11_100_000..12_300_000).contains(&xml.len()), "{} bytes", xml.len());
    Ok(())
}

#[test]
fn references_resolve_and_each_item_is_offered_once() -> Result<()> {
    for factor in [0.000_001, 0.01] {
        let xml = document(factor, 1)?;
        let document = Document::parse(&xml)?;
        let values = |names: &'static [&str]| {
            let attributes = document.descendants().flat_map(|node| node.attributes());
            attributes.filter(|attribute| names.contains(&attribute.name())).map(|attribute| attribute.value())
        };
        let ids: HashSet<_> = values(&["id"]).collect();
        assert_eq!(ids.len(), values(&["id"]).count());
        assert!(values(&["person", "item", "category", "open_auction", "from", "to"]).all(|id| ids.contains(id)));
        assert_eq!(values(&["item"]).collect::<HashSet<_>>().len(), xml.matches("<item ").count());
    }
    Ok(())
}

#[test]
fn a_factor_that_is_not_a_positive_number_is_refused() {
    assert!([0.0, -1.0, f64::NAN, f64::INFINITY].iter().all(|&factor| Scale::new(factor).is_err()));
}

#[test]
fn the_steady_stream_keeps_the_sources_size() -> Result<()> {
    let mut maintainer = Maintainer::new(Dataset::generate(0.005, 1)?.load()?);
    let size = |maintainer: &Maintainer| maintainer.source().to_xml("auction.xml").map(|xml| xml.len() as f64);
    let before = size(&maintainer)?;
    for statement in Workload::steady(Scale::new(0.005)?, 1).take(3000) {
        maintainer.execute(&statement)?;
    }
    let growth = size(&maintainer)? / before;
    assert!((0.98..1.03).contains(&growth), "{growth}");
    Ok(())
}
