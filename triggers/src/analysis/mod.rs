//! Warnings on triggers that may not end, or whose order matters. They come from the paths alone, so a condition may
//! well make the triggers safe.

mod route;
mod summary;

use std::cell::OnceCell;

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

/// Which trigger's action may fire which.
pub(crate) struct Graph<'g> {
    triggers: Vec<&'g Trigger>,
    /// Each is found when it is first needed.
    fires: Vec<OnceCell<Vec<usize>>>,
}

impl<'g> Graph<'g> {
    /// The triggers come in the order of their creation.
    pub(crate) fn new(triggers: Vec<&'g Trigger>) -> Graph<'g> {
        Graph { fires: vec![OnceCell::new(); triggers.len()], triggers }
    }

    /// A cycle through each trigger that has one and is not in an earlier one, and the conflicts of all pairs.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let count = self.triggers.len();
        let (mut cycles, mut is_named) = (Vec::new(), vec![false; count]);
        for start in 0..count {
            if let Some(cycle) = (!is_named[start]).then(|| self.cycle(start)).flatten() {
                cycle.iter().for_each(|&trigger| is_named[trigger] = true);
                cycles.push(cycle);
            }
        }
        self.word(cycles, (0..count).flat_map(|second| (0..second).map(move |first| (first, second))))
    }

    /// A cycle through one trigger, and its conflicts.
    pub(crate) fn warnings_about(&self, own: usize) -> Vec<String> {
        let others = (0..self.triggers.len()).filter(|&other| other != own);
        self.word(Vec::from_iter(self.cycle(own)), others.map(|other| (own.min(other), own.max(other))))
    }

    fn word(&self, cycles: Vec<Vec<usize>>, pairs: impl Iterator<Item = (usize, usize)>) -> Vec<String> {
        let mut warnings = Vec::new();
        for cycle in cycles {
            let names: Vec<_> = cycle.iter().chain(&cycle[..1]).map(|&trigger| self.triggers[trigger].name()).collect();
            warnings.push(format!("the triggers form a cycle, and may fire without end: {}", names.join(" -> ")));
        }
        let mut conflicts = pairs.filter_map(|(first, second)| self.conflict(first, second));
        warnings.extend(conflicts.by_ref().take(MAX_PAIRS));
        warnings.extend(conflicts.next().map(|_| "there are more pairs of triggers whose order matters".to_owned()));
        warnings
    }

    fn fired_by(&self, own: usize) -> &[usize] {
        self.fires[own].get_or_init(|| match self.triggers[own] {
            own if own.summary().writes.is_empty() => Vec::new(),
            own => (0..self.triggers.len()).filter(|&other| own.may_fire(self.triggers[other])).collect(),
        })
    }

    /// `start` and what it may fire in any number of steps, nearest first, each with the place of its cause in the list.
    fn reach(&self, start: usize) -> Vec<(usize, usize)> {
        let (mut reached, mut seen) = (vec![(start, 0)], foldhash::HashSet::from_iter([start]));
        let mut place = 0;
        while let Some(&(trigger, _)) = reached.get(place).filter(|_| reached.len() < self.triggers.len()) {
            reached.extend(self.fired_by(trigger).iter().filter(|&&next| seen.insert(next)).map(|&next| (next, place)));
            place += 1;
        }
        reached
    }

    /// The triggers of a shortest cycle through `start`, from that one on.
    fn cycle(&self, start: usize) -> Option<Vec<usize>> {
        let reached = self.reach(start);
        let last = reached.iter().position(|&(trigger, _)| self.fired_by(trigger).binary_search(&start).is_ok())?;
        let places = std::iter::successors(Some(last), |&place| (place > 0).then(|| reached[place].1));
        let mut cycle: Vec<_> = places.map(|place| reached[place].0).collect();
        cycle.reverse();
        Some(cycle)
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
