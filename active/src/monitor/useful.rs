//! Which streams are useful: those without whose messages some future would have fewer answers.
//!
//! A useless stream stays so until it gets a new call. A useful one keeps the future that shows it, and that is far
//! cheaper to check again than to find.

use xqview_maintainer::Result;

use super::model::Witness;
use super::scenario::Search;
use super::services;
use crate::engine::{Engine, Need};
use crate::system::ServiceId;
use crate::system::rule::RuleId;

/// A test that was given up is tried again after one message for each so many of its steps.
const STEPS_PER_MESSAGE: u64 = 64;

pub(super) struct Streams {
    verdicts: Vec<Verdict>,
    /// The streams that are listened to, in order, each with whether it is known to be useful.
    kept: Vec<(ServiceId, bool)>,
    /// Whether, at the last review, streams could matter through services, and through trees that are copied.
    detours: [bool; 2],
}

enum Verdict {
    Useless,
    Useful(Witness),
    /// It was useless before it got its calls from this one on.
    Renewed(usize),
    Untested {
        wait: u64,
    },
}

impl Streams {
    pub(super) fn new(services: usize) -> Streams {
        Streams { verdicts: (0..services).map(|_| Verdict::Useless).collect(), kept: Vec::new(), detours: [false; 2] }
    }

    pub(super) fn kept(&self) -> impl Iterator<Item = (ServiceId, bool)> {
        self.kept.iter().copied()
    }

    pub(super) fn is_useless(&self, stream: ServiceId) -> bool {
        matches!(self.verdicts[stream], Verdict::Useless)
    }

    /// Witnesses hold nodes, which a collection frees.
    pub(super) fn forget_witnesses(&mut self) {
        for &(stream, _) in self.kept.iter().filter(|kept| kept.1) {
            self.verdicts[stream] = Verdict::Untested { wait: 0 };
        }
    }

    /// Brings the verdicts up to date, and gives the streams that are newly closed. `copies` tells whether answers may
    /// hold whole subtrees that grow.
    pub(super) fn review(
        &mut self,
        engine: &mut Engine,
        query: RuleId,
        copies: bool,
        is_urgent: bool,
    ) -> Result<Vec<String>> {
        let mut closed = Vec::new();
        let mut streams: Vec<_> = self.kept.drain(..).map(|kept| (kept.0, true)).collect();
        let detours = [services::any_matters(engine)?, copies];
        if std::mem::replace(&mut self.detours, detours) != detours {
            streams.extend((0..self.verdicts.len()).map(|stream| (stream, false)));
        }
        for (stream, first) in engine.renewed.drain(..) {
            if matches!(self.verdicts[stream], Verdict::Useless) {
                self.verdicts[stream] = Verdict::Renewed(first);
                streams.push((stream, false));
            }
        }
        streams.sort_by_key(|stream| stream.0);
        streams.dedup_by_key(|stream| stream.0);
        for (stream, was_kept) in streams {
            let verdict = &mut self.verdicts[stream];
            match verdict {
                _ if engine.streams[stream].has_ended => *verdict = Verdict::Useless,
                Verdict::Useless => {}
                Verdict::Untested { wait } if *wait > 0 && !is_urgent => *wait -= 1,
                _ => *verdict = test(engine, query, stream, std::mem::replace(verdict, Verdict::Useless))?,
            }
            let has_detour = |parent| {
                (detours[0] && !engine.store.is_transient(parent))
                    || (detours[1] && engine.lives[&parent].needs.contains(&Need::Answer))
            };
            let mut parents = engine.streams[stream].sites.iter().map(|site| site.parent);
            if !matches!(verdict, Verdict::Useless) || (detours != [false; 2] && parents.any(has_detour)) {
                self.kept.push((stream, matches!(verdict, Verdict::Useful(_))));
            } else if was_kept && !engine.streams[stream].has_ended {
                closed.push(engine.program.services[stream].name.to_string());
            }
        }
        Ok(closed)
    }
}

fn test(engine: &mut Engine, query: RuleId, stream: ServiceId, last: Verdict) -> Result<Verdict> {
    let known_useless = if let Verdict::Renewed(first) = last { first } else { 0 };
    if let Verdict::Useful(witness) = last
        && within_budget(engine, |engine| witness.holds(engine, query))? == Some(true)
    {
        return Ok(Verdict::Useful(witness));
    }
    // The polynomial test needs no budget, and settles most useless streams.
    for first in known_useless..engine.streams[stream].sites.len() {
        if engine.is_promising(engine.streams[stream].sites[first], Some(query))? {
            let first_step = engine.budget.steps;
            return Ok(match within_budget(engine, |engine| Search::new(engine, query, stream).run(first))? {
                Some((Some(witness), _)) => Verdict::Useful(witness),
                Some((None, true)) => Verdict::Useless,
                _ => Verdict::Untested { wait: (engine.budget.steps - first_step) / STEPS_PER_MESSAGE },
            });
        }
    }
    Ok(Verdict::Useless)
}

/// The outcome of some work, or nothing if it was given up.
fn within_budget<T>(engine: &mut Engine, work: impl FnOnce(&mut Engine) -> Result<T>) -> Result<Option<T>> {
    engine.budget.last_step = engine.budget.steps.saturating_add(engine.options.usefulness_budget);
    let outcome = work(engine);
    let is_spent = engine.budget.steps > std::mem::replace(&mut engine.budget.last_step, u64::MAX);
    if is_spent { Ok(None) } else { outcome.map(Some) }
}
