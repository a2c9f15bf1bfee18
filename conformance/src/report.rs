//! Counts, and the list of known failures.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use crate::assertion::Verdict;
use crate::catalog::Case;

pub(crate) fn id(case: &Case) -> String {
    format!("{} {}", case.set, case.name)
}

fn suite(case: &Case) -> &'static str {
    if case.set.starts_with("upd-") { "update" } else { "QT3" }
}

pub(crate) fn print_counts(cases: &[Arc<Case>], verdicts: &[Verdict], left_out: &[Arc<Case>]) {
    let (mut sets, mut suites) = (BTreeMap::<_, usize>::new(), BTreeMap::<_, (usize, usize)>::new());
    for (case, verdict) in cases.iter().zip(verdicts) {
        let (passed, all) = suites.entry(suite(case)).or_default();
        (*passed, *all) = (*passed + usize::from(verdict.is_ok()), *all + 1);
        *sets.entry(&*case.set).or_default() += usize::from(verdict.is_err());
    }
    let mut reasons = BTreeMap::<_, usize>::new();
    left_out
        .iter()
        .for_each(|case| *reasons.entry((suite(case), case.unmet.as_deref().unwrap_or_default())).or_default() += 1);
    reasons.iter().for_each(|((suite, reason), count)| println!("left out {count:6}  {suite}, {reason}"));
    sets.iter().filter(|set| *set.1 > 0).for_each(|(set, count)| println!("failed   {count:6}  {set}"));
    for (suite, (passed, all)) in suites {
        println!("{suite}: {passed} of {all} applicable cases pass ({:.2}%)", 100.0 * passed as f64 / all as f64);
    }
}

/// Whether the cases that fail are just those on the list. With `prune`, those that now pass are taken off it.
pub(crate) fn matches_known(
    list: &Path,
    cases: &[Arc<Case>],
    verdicts: &[Verdict],
    prune: bool,
) -> std::io::Result<bool> {
    let text = std::fs::read_to_string(list)?;
    let known: BTreeSet<_> = text.lines().collect();
    let (mut fresh, mut mended) = (0, BTreeSet::new());
    for (case, verdict) in cases.iter().zip(verdicts) {
        match (verdict, known.contains(&*id(case))) {
            (Err(reason), false) => {
                fresh += 1;
                println!("NEW FAILURE {}: {reason}", id(case));
            }
            (Ok(()), true) => _ = mended.insert(id(case)),
            _ => {}
        }
    }
    if prune {
        std::fs::write(
            list,
            text.lines().filter(|line| !mended.contains(*line)).flat_map(|line| [line, "\n"]).collect::<String>(),
        )?;
    } else {
        mended.iter().for_each(|id| println!("NOW PASSES {id}: take it off the list with --prune"));
    }
    Ok(fresh == 0 && (prune || mended.is_empty()))
}
