//! Active documents, through the public library.

mod brute_force;
mod draw;
mod laziness;
mod monitor;
mod oracle;
mod papers;
mod refusals;
mod rewriting;
mod views;

use xqview_active::{Options, System, Tree};

fn system(text: &str) -> System {
    System::parse(text).unwrap_or_else(|error| panic!("{error:#}\n{text}"))
}

fn tree(text: &str) -> Tree {
    Tree::parse(text).unwrap()
}

fn sorted<'t>(trees: impl IntoIterator<Item = &'t Tree>) -> Vec<String> {
    let mut texts: Vec<_> = trees.into_iter().map(|tree| tree.to_string().replace('"', "")).collect();
    texts.sort();
    texts
}

/// The complete answer to the query `q`, sorted and without quotes.
#[track_caller]
fn answer_with(text: &str, options: &Options) -> Vec<String> {
    let answer = system(text).run("q", options).unwrap();
    assert!(answer.is_complete(), "{:?}", answer.errors());
    sorted(answer.trees())
}

#[track_caller]
fn answer(text: &str) -> Vec<String> {
    answer_with(text, &Options::new())
}

/// The first so many seeds, or the range in `XQVIEW_SEEDS`.
fn seeds(count: u64) -> std::ops::Range<u64> {
    let range = std::env::var("XQVIEW_SEEDS").unwrap_or_default();
    range.split_once("..").map_or(0..count, |(first, end)| first.parse().unwrap()..end.parse().unwrap())
}
