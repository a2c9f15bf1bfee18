//! Finds the scenarios that use a stream: the ways to match the whole query, each part with data or by a call.

use std::sync::Arc;

use xqview_maintainer::Result;
use xqview_xdm::deeper;

use super::model::{Models, Witness};
use crate::condition::Variable;
use crate::engine::{Engine, SiteId, Watch};
use crate::matcher::table::{ABSENT, Row, SURE};
use crate::store::{Id, UNKNOWN};
use crate::system::rule::{RuleId, Source, StepId, TableId};
use crate::system::{Program, ServiceId};

pub(super) struct Search<'e> {
    pub(super) engine: &'e mut Engine,
    pub(super) program: Arc<Program>,
    pub(super) query: RuleId,
    pub(super) stream: ServiceId,
    /// The values that data gives the query's variables.
    pub(super) values: Vec<Id>,
    /// The parts that calls are to bring.
    pub(super) brought: Vec<(SiteId, Watch)>,
    /// The steps that are yet to be matched, each with its anchor.
    goals: Vec<(StepId, Id)>,
    /// Whether every scenario so far was refuted for certain.
    pub(super) is_exact: bool,
}

pub(super) type Found = Result<Option<Witness>>;

/// Returns from the search if this part of it has found a witness.
macro_rules! attempt {
    ($part:expr) => {
        if let Some(witness) = $part? {
            return Ok(Some(witness));
        }
    };
}
pub(super) use attempt;

impl Search<'_> {
    pub(super) fn new(engine: &mut Engine, query: RuleId, stream: ServiceId) -> Search<'_> {
        let program = engine.program.clone();
        let values = vec![UNKNOWN; program.plan.rules[query].variables.len()];
        Search { engine, program, query, stream, values, brought: Vec::new(), goals: Vec::new(), is_exact: true }
    }

    /// Tries the stream's calls from the one at `first` on. Without a witness, it tells whether there is none.
    pub(super) fn run(mut self, first: usize) -> Result<(Option<Witness>, bool)> {
        for index in first..self.engine.streams[self.stream].sites.len() {
            let site = self.engine.streams[self.stream].sites[index];
            for watch in self.engine.watches_of(site) {
                let (table, row) = self.engine.hole(watch);
                if self.program.plan.steps[watch.step].rule == self.query
                    && self.engine.matcher().is_promising(table, &row)?
                {
                    self.brought = vec![(site, watch)];
                    if let Some(witness) = self.climb(watch.step, watch.anchor)? {
                        return Ok((Some(witness), true));
                    }
                }
            }
        }
        Ok((None, self.is_exact))
    }

    /// Goes up from a step that is matched, and makes goals of all that is beside the way.
    fn climb(&mut self, step: StepId, anchor: Id) -> Found {
        let program = self.program.clone();
        let Some(parent) = program.plan.steps[step].parent else {
            let others = program.plan.rules[self.query].atoms.iter().filter(|atom| atom.step != step);
            let roots = &self.engine.roots;
            let goals = others.filter_map(|atom| match atom.source {
                Source::Document(document) => Some((atom.step, roots[document])),
                Source::Input | Source::Context => None,
            });
            return self.with_goals(goals.collect::<Vec<_>>(), Self::solve);
        };
        if program.plan.steps[parent].path.is_none() {
            return deeper(|| self.climb(parent, anchor));
        }
        let siblings = program.plan.steps[parent].children.iter().filter(|&&other| other != step);
        self.with_goals(siblings.map(|&other| (other, anchor)), |search| {
            search.each_link(parent, [UNKNOWN, anchor], |search, [above, _]| search.climb(parent, above))
        })
    }

    fn solve(&mut self) -> Found {
        self.engine.budget.step()?;
        let values = &self.values;
        if !self.engine.matcher().allows(&self.program.plan.rules[self.query].joint, |variable| values[variable]) {
            return Ok(None);
        }
        let Some(goal) = self.goals.pop() else { return Models::new(self).witness() };
        let found = self.satisfy(goal.0, goal.1);
        self.goals.push(goal);
        found
    }

    fn satisfy(&mut self, id: StepId, anchor: Id) -> Found {
        let (program, table) = (self.program.clone(), TableId::Matches(id));
        let step = &program.plan.steps[id];
        let key: Row = std::iter::once(anchor).chain(step.columns.iter().map(|&column| self.values[column])).collect();
        // A way that asks nothing of other streams, and fixes no value, is as good as any other.
        if self.engine.tables[table].support_of(&key) == SURE {
            return self.solve();
        }
        let hole = |search: &Self, index: usize| search.engine.holes.get(&(id, anchor))?.get(index).copied();
        let is_own = |hole: &(SiteId, _)| self.engine.sites[&hole.0].service == self.stream;
        let own = (0..).map_while(|index| hole(self, index)).position(|hole| is_own(&hole));
        for index in own.unwrap_or(0).. {
            let Some((site, positions)) = hole(self, index) else { break };
            self.engine.budget.step()?;
            if self.engine.sites[&site].is_open {
                self.brought.push((site, Watch { step: id, positions, anchor }));
                attempt!(deeper(|| self.solve()));
                self.brought.pop();
            }
            if own.is_some() {
                return Ok(None);
            }
        }
        let (mut scan, mut has_descended) = (self.engine.tables[table].scan(&key), false);
        while let Some(row) = self.engine.tables[table].next(&mut scan) {
            self.engine.budget.step()?;
            match self.engine.tables[table].support(row) {
                SURE => {
                    let row = Row::from_slice(&self.engine.tables[table].row(row)[1..]);
                    attempt!(self.with_values(step.columns.iter().copied().zip(row), Self::solve));
                }
                ABSENT => {}
                _ if std::mem::replace(&mut has_descended, true) => {}
                _ => attempt!(self.descend(id, anchor)),
            }
        }
        Ok(None)
    }

    /// Matches a step with a node that is there, and leaves the rest to its children.
    fn descend(&mut self, id: StepId, anchor: Id) -> Found {
        let program = self.program.clone();
        let step = &program.plan.steps[id];
        if step.path.is_some() {
            return self.each_link(id, [anchor, UNKNOWN], |search, [_, node]| match search.engine.store.grows(node) {
                true => search.with_goals(step.children.iter().map(|&child| (child, node)), Self::solve),
                false => Ok(None),
            });
        }
        for &alternative in &step.children {
            attempt!(self.with_goals([(alternative, anchor)], Self::solve));
        }
        Ok(None)
    }

    fn each_link(&mut self, step: StepId, ends: [Id; 2], mut then: impl FnMut(&mut Self, [Id; 2]) -> Found) -> Found {
        let (table, binds) = (TableId::Links(step), self.program.plan.steps[step].binds);
        let mut scan =
            self.engine.tables[table].scan(&[ends[0], ends[1], binds.map_or(UNKNOWN, |own| self.values[own])]);
        while let Some(row) = self.engine.tables[table].next(&mut scan) {
            self.engine.budget.step()?;
            if let (&[anchor, node, value], SURE) =
                (self.engine.tables[table].row(row), self.engine.tables[table].support(row))
            {
                attempt!(self.with_values(binds.map(|own| (own, value)), |search| then(search, [anchor, node])));
            }
        }
        Ok(None)
    }

    fn with_goals(
        &mut self,
        goals: impl IntoIterator<Item = (StepId, Id)>,
        then: impl FnOnce(&mut Self) -> Found,
    ) -> Found {
        let before = self.goals.len();
        self.goals.extend(goals);
        let found = deeper(|| then(self));
        self.goals.truncate(before);
        found
    }

    fn with_values(
        &mut self,
        values: impl IntoIterator<Item = (Variable, Id)>,
        then: impl FnOnce(&mut Self) -> Found,
    ) -> Found {
        let new: Vec<_> = values.into_iter().filter(|&(variable, _)| self.values[variable] == UNKNOWN).collect();
        new.iter().for_each(|&(variable, value)| self.values[variable] = value);
        let found = deeper(|| then(self));
        new.iter().for_each(|&(variable, _)| self.values[variable] = UNKNOWN);
        found
    }
}
