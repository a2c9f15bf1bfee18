//! How many records of each kind a document has.

use anyhow::{Result, ensure};

/// The regions in document order, each with its number of items at factor 1.
const REGIONS: [(&str, u32); 6] =
    [("africa", 550), ("asia", 2000), ("australia", 2200), ("europe", 6000), ("namerica", 10_000), ("samerica", 1000)];

/// About 1.2 TB of XML. Record numbers fit 32 bits well beyond it.
const MAX_FACTOR: f64 = 10_000.0;

/// XMark's cardinalities at one factor. Every kind has at least one record.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    pub(crate) regions: [(&'static str, u32); 6],
    pub(crate) items: u32,
    pub(crate) categories: u32,
    pub(crate) people: u32,
    pub(crate) open_auctions: u32,
    pub(crate) closed_auctions: u32,
}

impl Scale {
    /// The cardinalities at `factor`, where 1 is about 116 MB.
    pub fn new(factor: f64) -> Result<Self> {
        ensure!(factor > 0.0 && factor <= MAX_FACTOR, "the factor must be above 0 and at most {MAX_FACTOR}: {factor}");
        // The small addend keeps 0.29 × 100 from rounding down to 28.
        let scaled = |count: u32| ((f64::from(count) * factor + 1e-6) as u32).max(1);
        let regions = REGIONS.map(|(name, count)| (name, scaled(count)));
        let items = regions.iter().map(|(_, count)| count).sum();
        let open_auctions = scaled(12_000);
        Ok(Self {
            regions,
            items,
            categories: scaled(1000),
            people: scaled(25_500),
            open_auctions,
            closed_auctions: items - open_auctions,
        })
    }

    /// The item that an auction offers. Closed auctions are numbered after the open ones.
    pub(crate) fn item_of(&self, auction: u32) -> u32 {
        // A prime above any number of items, so that every item is offered exactly once.
        const STRIDE: u64 = 2_147_483_647;
        (u64::from(auction) * STRIDE % u64::from(self.items)) as u32
    }
}
