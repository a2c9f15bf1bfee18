//! Which call is next: one that may be needed, in a fair order.
//!
//! A call may be needed if, with every open call taken for a black box, one of its possible rows leads to a new result
//! of the query or of a service that has been invoked. Once invoked, it is invoked again whenever it has more to give.

use std::collections::VecDeque;

use foldhash::HashSet;
use xqview_maintainer::Result;

use super::{Engine, Need, SiteId};
use crate::budget::limit;
use crate::matcher::Delta;
use crate::matcher::table::SURE;
use crate::store::{Id, UNKNOWN};
use crate::system::rule::{RuleId, TableId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Turn {
    Idle,
    Queued,
    /// It was passed over, and is looked at again after other calls.
    Parked,
    /// Its parameters have calls of their own, which go first.
    Waiting,
}

/// Rules go before services from outside, since they are cheap and may show that those are not needed.
#[derive(Default)]
pub(crate) struct Agenda {
    /// Each call with its generation: the length of the chain of invocations that led to it.
    inside: VecDeque<(SiteId, u64)>,
    outside: VecDeque<(SiteId, u64)>,
    /// The innermost call is last.
    waiting: Vec<SiteId>,
    parked: Vec<SiteId>,
    /// What has been kept from its turn for too long.
    overdue: VecDeque<SiteId>,
    generation: u64,
    /// The generation at which all that waits is overdue, so that an endless chain starves nothing.
    patience: u64,
    /// The numbers of calls and of instances when the parked calls were last looked at.
    last_review: (u64, usize),
    /// The number of calls at which stability is next tested.
    next_test: u64,
}

impl Agenda {
    pub(super) fn new() -> Agenda {
        Agenda { patience: 64, next_test: 4, ..Agenda::default() }
    }
}

impl Engine {
    /// Counts calls and time afresh, for a monitor's next message.
    pub(crate) fn restart(&mut self) {
        let parked = std::mem::take(&mut self.agenda.parked);
        let next_test = 4.max(self.sites.len() as u64);
        self.agenda = Agenda { parked, next_test, last_review: (0, self.instances.len()), ..Agenda::new() };
        self.calls = 0;
        self.budget.restart_clock();
    }

    /// Once all is settled, only a pattern that comes later could need a parked call, and none comes to a transient
    /// node.
    pub(crate) fn forget_parked(&mut self) {
        self.agenda.parked.retain(|id| !self.store.is_transient(id.parent));
    }

    pub(crate) fn schedule(&mut self, id: SiteId) {
        let Some(site) = self.sites.get_mut(&id) else { return };
        if matches!(site.turn, Turn::Idle | Turn::Parked) && !self.program.is_stream(site.service) {
            site.turn = Turn::Queued;
            let Agenda { inside, outside, generation, .. } = &mut self.agenda;
            (if self.program.rule_of(site.service).is_some() { inside } else { outside })
                .push_back((id, *generation + 1));
        }
    }

    pub(super) fn await_input(&mut self, id: SiteId) {
        if self.sites.get(&id).is_some_and(|site| site.turn == Turn::Idle) {
            self.set_turn(id, Turn::Waiting);
        }
    }

    /// Invokes one call, and tells whether there was one.
    pub(crate) fn step(&mut self) -> Result<bool> {
        while let Some(id) = self.next_site() {
            self.budget.step()?;
            if !self.is_ready(id)? {
                continue;
            }
            let is_spent = self.calls >= self.options.max_calls;
            if self.is_stable(is_spent)? {
                std::iter::from_fn(|| self.next_site()).count();
                self.set_turn(id, Turn::Idle);
                return Ok(false);
            }
            if is_spent {
                return Err(limit(format_args!("{} calls", self.options.max_calls)));
            }
            self.calls += 1;
            self.invoke(id)?;
            return self.drain().map(|()| true);
        }
        Ok(false)
    }

    fn next_site(&mut self) -> Option<SiteId> {
        loop {
            let agenda = &mut self.agenda;
            if let Some(id) = agenda.overdue.pop_front() {
                return Some(id);
            }
            if let Some((id, generation)) = agenda.inside.pop_front().or_else(|| agenda.outside.pop_front()) {
                agenda.generation = generation;
                if generation >= agenda.patience {
                    agenda.patience = generation * 2;
                    self.review();
                    let Agenda { overdue, outside, waiting, .. } = &mut self.agenda;
                    overdue.extend(outside.drain(..).map(|entry| entry.0).chain(waiting.drain(..).rev()));
                }
                return Some(id);
            }
            if let Some(id) = agenda.waiting.pop() {
                return Some(id);
            }
            if agenda.parked.is_empty() || agenda.last_review == (self.calls, self.instances.len()) {
                return None;
            }
            self.review();
        }
    }

    /// Queues the parked calls again. Under fire-once the later ones are what the earlier ones wait for.
    fn review(&mut self) {
        self.agenda.last_review = (self.calls, self.instances.len());
        let mut parked = std::mem::take(&mut self.agenda.parked);
        parked.retain(|id| self.sites.get(id).is_some_and(|site| site.turn == Turn::Parked));
        if self.options.fire_once {
            parked.reverse();
        }
        parked.into_iter().for_each(|id| self.schedule(id));
    }

    fn set_turn(&mut self, id: SiteId, turn: Turn) {
        self.sites.entry(id).and_modify(|site| site.turn = turn);
        match turn {
            Turn::Parked => self.agenda.parked.push(id),
            Turn::Waiting => self.agenda.waiting.push(id),
            Turn::Idle | Turn::Queued => {}
        }
    }

    /// Takes a call off the agenda. Unless it is to be invoked now, it is put where it belongs.
    fn is_ready(&mut self, id: SiteId) -> Result<bool> {
        let site = &self.sites[&id];
        let (is_invoked, has_waited, is_wanted) = (site.is_invoked, site.turn == Turn::Waiting, site.is_forced);
        let (instance, fire_once) = (self.instance_of(id), self.options.fire_once);
        if is_invoked && fire_once {
            self.set_turn(id, Turn::Idle);
            return Ok(false);
        }
        let is_held = self.blocked.contains(&id) || (self.is_sealed && instance.is_none());
        let mut may_fire = !is_held && (is_invoked || is_wanted || self.is_promising(id, None)?);
        if let Some(instance) = instance.filter(|_| may_fire) {
            self.activate(instance)?;
            may_fire = !(fire_once && self.matcher().may_grow(instance.0, &instance.1)?);
        } else if may_fire && self.store.grows(id.call) {
            if !has_waited {
                self.set_turn(id, Turn::Waiting);
                self.need(Need::Input(id), id.call);
                return self.drain().map(|()| false);
            }
            may_fire = !(fire_once && self.has_open_call(id.call, &mut HashSet::default()));
        }
        self.set_turn(id, if may_fire { Turn::Idle } else { Turn::Parked });
        Ok(may_fire && (!is_invoked || self.has_more(id)?))
    }

    /// Whether one of a call's possible rows leads to a new result, of this rule or else of any.
    pub(crate) fn is_promising(&mut self, id: SiteId, rule: Option<RuleId>) -> Result<bool> {
        for watch in self.watches_of(id) {
            let (table, row) = self.hole(watch);
            let counts = rule.is_none_or(|rule| rule == self.program.plan.steps[watch.step].rule);
            if counts && self.matcher().is_promising(table, &row)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn has_open_call(&self, node: Id, seen: &mut HashSet<Id>) -> bool {
        let Some(live) = self.lives.get(&node).filter(|_| seen.insert(node)) else { return false };
        live.calls.iter().any(|&call| self.sites[&SiteId { parent: node, call }].is_open)
            || self.store.children(node).iter().any(|&child| xqview_xdm::deeper(|| self.has_open_call(child, seen)))
    }

    /// Whether no call can add to the answer, even if those that were invoked are black boxes again.
    ///
    /// The full test looks at every call, so it is made only when their number has doubled, and at the limit.
    fn is_stable(&mut self, is_last_chance: bool) -> Result<bool> {
        let Some(query) = self.query.filter(|_| !self.options.eager && !self.answer_calls) else { return Ok(false) };
        let is_boolean = self.program.plan.rules[query].head_variables.is_empty();
        if is_boolean && self.tables[TableId::Results(query)].support_of(&[UNKNOWN; 2]) == SURE {
            return Ok(true);
        }
        if self.calls < self.agenda.next_test && !is_last_chance {
            return Ok(false);
        }
        self.agenda.next_test = self.calls.saturating_mul(2);
        let may_resume = |id: &&SiteId| {
            let site = &self.sites[*id];
            !site.is_open && !self.options.fire_once && (self.instance_of(**id).is_some() || self.store.grows(id.call))
        };
        let resumed = self.sites.keys().filter(may_resume).flat_map(|&id| self.watches_of(id));
        let resumed: Vec<_> = resumed.filter(|watch| self.program.plan.steps[watch.step].rule == query).collect();
        resumed.iter().try_for_each(|&watch| self.support_hole(watch, Delta::Possible))?;
        let may_grow = self.matcher().may_grow(query, &[UNKNOWN; 2])?;
        resumed.iter().try_for_each(|&watch| self.support_hole(watch, Delta::Withdrawn))?;
        Ok(!may_grow)
    }
}
