//! Warnings on triggers that may not end, or whose order matters. They come from the paths alone, so a condition may
//! well make the triggers safe.

mod route;
mod summary;

use std::collections::VecDeque;

pub(crate) use summary::Summary;
use summary::Write;
use xqview_syntax::ast::Operation;

use crate::Trigger;
use crate::path::Branch;

/// Triggers that all conflict would give a warning for each pair.
const MAX_PAIRS: usize = 50;

impl Trigger {
    fn summary(&self) -> &Summary {
        self.summary.get_or_init(|| Summary::of(self))
    }

    fn may_fire(&self, other: &Trigger) -> bool {
        let mut writes = self.summary().writes.iter().filter(|write| other.operations.contains(&write.operation));
        writes.any(|Write { operation, route, is_open }| {
            let is_deep = *is_open && *operation != Operation::Rename;
            other.summary().watched.iter().any(|watched| route.meets(watched) || (is_deep && route.holds(watched)))
        })
    }

    /// Whether both may fire for one change of one node, with only their order of creation to decide which is first.
    fn ties_with(&self, other: &Trigger) -> bool {
        let differ_in_key = |a: &Branch, b: &Branch| {
            a.key().zip(b.key()).is_some_and(|(a, b)| a.0 == b.0 && a.1.iter().all(|value| !b.1.contains(value)))
        };
        (self.priority, self.timing) == (other.priority, other.timing)
            && self.operations.iter().any(|operation| other.operations.contains(operation))
            && self.branches.iter().zip(&self.summary().watched).any(|(own, route)| {
                let mut others = other.branches.iter().zip(&other.summary().watched);
                others.any(|(branch, other)| route.meets(other) && !differ_in_key(own, branch))
            })
    }
}

impl Summary {
    fn changes_what_is_read_by(&self, other: &Summary) -> bool {
        self.writes.iter().any(|Write { operation, route, is_open }| {
            other.reads.iter().any(|(read, is_content)| {
                (route.meets(read) && (*is_content || *operation != Operation::Replace))
                    || (*is_content && read.holds(route))
                    || (*is_open && route.holds(read))
            })
        })
    }

    fn writes_where(&self, other: &Summary) -> bool {
        let overwrites = |own: &Write| {
            matches!(own.operation, Operation::Replace | Operation::Rename)
                && other.writes.iter().any(|write| write.operation == own.operation && write.route.meets(&own.route))
        };
        self.writes.iter().any(overwrites)
            || self.extended.iter().any(|parent| other.extended.iter().any(|other| parent.meets(other)))
    }
}

/// The triggers come in the order of their creation.
pub(crate) fn warnings(triggers: &[&Trigger]) -> Vec<String> {
    let fired_by = |own: &&Trigger| (0..triggers.len()).filter(|&other| own.may_fire(triggers[other])).collect();
    let graph = Graph { triggers, fires: triggers.iter().map(fired_by).collect() };
    let mut warnings = graph.cycles();
    let pairs = (0..triggers.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
    let mut conflicts = pairs.filter_map(|(first, second)| graph.conflict(first, second));
    warnings.extend(conflicts.by_ref().take(MAX_PAIRS));
    warnings.extend(conflicts.next().map(|_| "there are more pairs of triggers whose order matters".to_owned()));
    warnings
}

/// Which trigger's action may fire which.
struct Graph<'g> {
    triggers: &'g [&'g Trigger],
    fires: Vec<Vec<usize>>,
}

impl Graph<'_> {
    /// `start` and what it may fire in any number of steps, nearest first, each with the place of its cause in the list.
    fn reach(&self, start: usize) -> Vec<(usize, usize)> {
        let (mut reached, mut seen) = (vec![(start, 0)], foldhash::HashSet::from_iter([start]));
        let mut place = 0;
        while let Some(&(trigger, _)) = reached.get(place).filter(|_| reached.len() < self.triggers.len()) {
            reached.extend(self.fires[trigger].iter().filter(|&&next| seen.insert(next)).map(|&next| (next, place)));
            place += 1;
        }
        reached
    }

    /// A shortest cycle through each trigger that has one and is not in an earlier one.
    fn cycles(&self) -> Vec<String> {
        let (mut warnings, mut is_named) = (Vec::new(), vec![false; self.triggers.len()]);
        for start in 0..self.triggers.len() {
            let reached = if is_named[start] { continue } else { self.reach(start) };
            let closes = |&(trigger, _): &(usize, usize)| self.fires[trigger].binary_search(&start).is_ok();
            let Some(last) = reached.iter().position(closes) else { continue };
            let mut names = VecDeque::from([self.triggers[start].name()]);
            for place in std::iter::successors(Some(last), |&place| (place > 0).then(|| reached[place].1)) {
                is_named[reached[place].0] = true;
                names.push_front(self.triggers[reached[place].0].name());
            }
            let cycle = Vec::from(names).join(" -> ");
            warnings.push(format!("the triggers form a cycle, and may fire without end: {cycle}"));
        }
        warnings
    }

    fn conflict(&self, first: usize, second: usize) -> Option<String> {
        if !self.triggers[first].ties_with(self.triggers[second]) {
            return None;
        }
        let (a, b) = (self.triggers[first].name(), self.triggers[second].name());
        let [own, others] = [first, second].map(|start| self.reach(start));
        let summary = |reached: &(usize, usize)| self.triggers[reached.0].summary();
        let mut pairs = own.iter().flat_map(|own| others.iter().map(move |other| (own, other)));
        let cause = pairs.find_map(|(own, other)| match (summary(own), summary(other)) {
            (own, other) if own.writes_where(other) => Some("both may change the same place".to_owned()),
            (own, other) if own.changes_what_is_read_by(other) => Some(format!("{a} may change what {b} reads")),
            (own, other) if other.changes_what_is_read_by(own) => Some(format!("{b} may change what {a} reads")),
            _ => None,
        })?;
        Some(format!(
            "the triggers {a} and {b} have equal priority, and their order matters: {cause}; {a} fires first, as it \
             was created first"
        ))
    }
}
