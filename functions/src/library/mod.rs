//! The functions, one file for each chapter of the specification.

mod accessors;
mod aggregates;
mod arrays;
mod booleans;
mod constructors;
mod dates;
mod diagnostics;
mod environment;
mod equality;
mod formatting;
mod higher_order;
mod ietf_dates;
mod json;
mod maps;
mod markup;
mod math;
mod nodes;
mod numbers;
mod patterns;
mod qnames;
mod random;
mod resources;
mod sequences;
mod strings;
mod uris;

pub(crate) use accessors::string_of;
pub use equality::deep_equal;

use crate::definition::Entry;

pub(crate) fn entries() -> Vec<Entry> {
    let chapters = [
        accessors::FUNCTIONS,
        diagnostics::FUNCTIONS,
        numbers::FUNCTIONS,
        math::FUNCTIONS,
        strings::FUNCTIONS,
        uris::FUNCTIONS,
        booleans::FUNCTIONS,
        dates::FUNCTIONS,
        qnames::FUNCTIONS,
        nodes::FUNCTIONS,
        markup::FUNCTIONS,
        sequences::FUNCTIONS,
        equality::FUNCTIONS,
        aggregates::FUNCTIONS,
        resources::FUNCTIONS,
        environment::FUNCTIONS,
        higher_order::FUNCTIONS,
        maps::FUNCTIONS,
        arrays::FUNCTIONS,
        json::FUNCTIONS,
        random::FUNCTIONS,
        ietf_dates::FUNCTIONS,
        formatting::FUNCTIONS,
        patterns::FUNCTIONS,
    ];
    chapters.into_iter().flatten().copied().map(Entry::new).chain(constructors::entries()).collect()
}
