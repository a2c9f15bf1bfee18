//! Keeps the rules' tables current, one changed row at a time, so that each derivation is found once.
//!
//! An open call gives each step that could match its results a possible row in which every variable is unknown. An
//! unknown joins with any value and takes it on. Possible rows count their derivations, so they go when calls close.

mod small;
pub(crate) mod table;

use std::cmp::Reverse;
use std::ops::{Index, IndexMut};

use foldhash::HashSet;
use smallvec::{SmallVec, smallvec};
use xqview_maintainer::Result;
use xqview_xdm::deeper;

use self::table::{ABSENT, Row, RowId, SURE, Support, Table};
use crate::budget::Budget;
use crate::condition::{Condition, Variable, solve};
use crate::store::{Id, Store, UNKNOWN};
use crate::system::rule::{Join, Plan, RuleId, TableId};

pub(crate) struct Tables {
    /// Two for each step, and then two for each rule.
    all: Vec<Table>,
    steps: usize,
    /// Counts the changes to the truth of rows.
    pub(crate) version: u64,
    /// The results that have become sure, and are not yet built.
    pub(crate) news: Vec<(RuleId, RowId)>,
    /// The rule whose possible results are kept too.
    pub(crate) monitored: Option<RuleId>,
    /// Each time that one of its results came or went as a possible one, the row and whether it came.
    pub(crate) flips: Vec<(RowId, bool)>,
    /// The rule whose tree variables take no calls.
    pub(crate) wants_data: Option<RuleId>,
    pub(crate) trial: Option<Trial>,
}

/// The record of imagined messages, which are undone afterwards.
#[derive(Default)]
pub(crate) struct Trial {
    undo: Vec<(TableId, RowId, Support)>,
    /// The comparisons that held.
    pub(crate) relied_on: Vec<Condition>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Delta {
    Sure,
    /// One more way to be possible.
    Possible,
    /// One way fewer.
    Withdrawn,
}

pub(crate) struct Matcher<'a> {
    pub(crate) plan: &'a Plan,
    pub(crate) store: &'a Store,
    pub(crate) tables: &'a mut Tables,
    pub(crate) budget: &'a mut Budget,
}

/// Takes a derived row and whether it is sure, and tells whether to stop.
type Visitor<'v, 'a> = dyn FnMut(&mut Matcher<'a>, &[Id], bool) -> Result<bool> + 'v;

struct Search<'s, 'v, 'a> {
    join: &'a Join,
    values: SmallVec<[Id; 16]>,
    only_sure: bool,
    visit: &'s mut Visitor<'v, 'a>,
}

impl Tables {
    pub(crate) fn new(plan: &Plan) -> Tables {
        let of_steps = (0..plan.steps.len()).flat_map(|step| [TableId::Matches(step), TableId::Links(step)]);
        let of_rules = (0..plan.rules.len()).flat_map(|rule| [TableId::Instances(rule), TableId::Results(rule)]);
        let all = of_steps.chain(of_rules).map(|table| Table::new(plan.width(table))).collect();
        let (news, monitored, flips, wants_data, trial) = Default::default();
        Tables { all, steps: plan.steps.len(), version: 0, news, monitored, flips, wants_data, trial }
    }

    pub(crate) fn each(&mut self) -> impl Iterator<Item = &mut Table> {
        self.all.iter_mut()
    }

    /// Undoes the imagined messages.
    pub(crate) fn end_trial(&mut self) -> Trial {
        let mut trial = self.trial.take().unwrap_or_default();
        trial.undo.drain(..).rev().for_each(|(table, row, support)| self[table].set_support(row, support));
        trial
    }

    #[inline]
    fn place(&self, table: TableId) -> usize {
        match table {
            TableId::Matches(step) => 2 * step,
            TableId::Links(step) => 2 * step + 1,
            TableId::Instances(rule) => 2 * (self.steps + rule),
            TableId::Results(rule) => 2 * (self.steps + rule) + 1,
        }
    }
}

impl Index<TableId> for Tables {
    type Output = Table;

    #[inline]
    fn index(&self, table: TableId) -> &Table {
        &self.all[self.place(table)]
    }
}

impl IndexMut<TableId> for Tables {
    #[inline]
    fn index_mut(&mut self, table: TableId) -> &mut Table {
        let place = self.place(table);
        &mut self.all[place]
    }
}

impl<'a> Matcher<'a> {
    /// Changes a row's support, and with it the tables above. It tells whether the row's truth changed.
    pub(crate) fn apply(&mut self, table: TableId, row: &[Id], delta: Delta) -> Result<bool> {
        let id = match self.tables[table].find(row) {
            Some(id) => id,
            // The row was collected as useless.
            None if delta == Delta::Withdrawn => return Ok(false),
            None => {
                self.budget.hold(1)?;
                self.tables[table].push(row)
            }
        };
        let support = match (self.tables[table].support(id), delta) {
            (SURE, _) => return Ok(false),
            (_, Delta::Sure) => SURE,
            (ways, Delta::Possible) => ways + 1,
            (ways, Delta::Withdrawn) => ways.saturating_sub(1),
        };
        self.set(table, id, support)
    }

    /// Sets a row's support, whatever its derivations are.
    pub(crate) fn set(&mut self, table: TableId, id: RowId, after: Support) -> Result<bool> {
        let before = self.tables[table].support(id);
        self.tables[table].set_support(id, after);
        if (before == ABSENT) == (after == ABSENT) && (before == SURE) == (after == SURE) {
            return Ok(false);
        }
        self.tables.version += 1;
        match (&mut self.tables.trial, table) {
            (Some(trial), _) => trial.undo.push((table, id, before)),
            (None, TableId::Results(rule)) => {
                self.tables.news.extend((after == SURE).then_some((rule, id)));
                self.tables.flips.extend((before != ABSENT || after != SURE).then_some((id, before == ABSENT)));
            }
            (None, _) => {}
        }
        let Some((join, _)) = self.plan.consumer(table) else { return Ok(true) };
        let output = join.output.0;
        let keeps_possible = !matches!(output, TableId::Results(rule) if self.tables.monitored != Some(rule));
        // The derivations that stay possible when a row turns sure were counted when it came.
        let only_sure = !keeps_possible || self.tables.trial.is_some() || (before != ABSENT && after == SURE);
        if only_sure && after != SURE {
            return Ok(true);
        }
        self.derive(table, id, only_sure, &mut |matcher, row, is_sure| {
            let delta = match after {
                ABSENT => Delta::Withdrawn,
                SURE if is_sure => Delta::Sure,
                _ => Delta::Possible,
            };
            matcher.apply(output, row, delta).map(|_| false)
        })?;
        Ok(true)
    }

    /// Whether a row is part of a way to some result that is not sure yet.
    fn leads(&mut self, table: TableId, id: RowId) -> Result<bool> {
        self.climb(table, id, &mut HashSet::default())
    }

    fn climb(&mut self, table: TableId, id: RowId, seen: &mut HashSet<(TableId, RowId)>) -> Result<bool> {
        self.supports(table, id, |matcher, above, id| Ok(seen.insert((above, id)) && matcher.climb(above, id, seen)?))
    }

    /// Whether a row derives a result that is not sure, or a possible row that `counts`.
    pub(crate) fn supports(
        &mut self,
        table: TableId,
        id: RowId,
        mut counts: impl FnMut(&mut Self, TableId, RowId) -> Result<bool>,
    ) -> Result<bool> {
        let Some(above) = self.plan.consumer(table).map(|(join, _)| join.output.0) else { return Ok(true) };
        self.derive(table, id, false, &mut |matcher, row, _| match matcher.tables[above]
            .find(row)
            .map(|id| (id, matcher.tables[above].support(id)))
        {
            Some((_, SURE)) => Ok(false),
            _ if matches!(above, TableId::Results(_)) => Ok(true),
            None | Some((_, ABSENT)) => Ok(false),
            Some((id, _)) => counts(matcher, above, id),
        })
    }

    /// Whether a table has this row as a possible one, and it leads to a result.
    pub(crate) fn is_promising(&mut self, table: TableId, row: &[Id]) -> Result<bool> {
        match self.tables[table].find(row) {
            Some(id) if !matches!(self.tables[table].support(id), ABSENT | SURE) => self.leads(table, id),
            _ => Ok(false),
        }
    }

    /// Whether an instance of a rule may get more results.
    pub(crate) fn may_grow(&mut self, rule: RuleId, instance: &[Id]) -> Result<bool> {
        let table = TableId::Instances(rule);
        self.tables[table].find(instance).map_or(Ok(false), |id| self.leads(table, id))
    }

    /// Visits what the join above a row derives with it, until the visitor stops.
    fn derive(&mut self, table: TableId, id: RowId, only_sure: bool, visit: &mut Visitor<'_, 'a>) -> Result<bool> {
        let Some((join, member)) = self.plan.consumer(table) else { return Ok(false) };
        let mut others: SmallVec<[usize; 8]> = (0..join.members.len()).filter(|&other| other != member).collect();
        if others.iter().any(|&other| self.tables[join.members[other].0].present() == 0) {
            return Ok(false);
        }
        let mut search = Search { join, values: smallvec![UNKNOWN; join.slots], only_sure, visit };
        join.members[member]
            .1
            .iter()
            .zip(self.tables[table].row(id))
            .for_each(|(&slot, &cell)| search.values[slot] = cell);
        deeper(|| self.search(&mut search, &mut others, true))
    }

    fn search(&mut self, search: &mut Search<'_, '_, 'a>, others: &mut [usize], is_sure: bool) -> Result<bool> {
        if others.len() > 1 {
            others.swap(0, self.narrowest(search, others));
        }
        let Some((&mut member, others)) = others.split_first_mut() else { return self.conclude(search, is_sure) };
        let (table, ref slots) = search.join.members[member];
        let key: Row = slots.iter().map(|&slot| search.values[slot]).collect();
        let mut scan = self.tables[table].scan(&key);
        while let Some(id) = self.tables[table].next(&mut scan) {
            self.budget.step()?;
            let support = self.tables[table].support(id);
            if support == ABSENT || (search.only_sure && support != SURE) {
                continue;
            }
            for ((&slot, &known), &cell) in slots.iter().zip(&key).zip(self.tables[table].row(id)) {
                search.values[slot] = if known == UNKNOWN { cell } else { known };
            }
            let is_sure = is_sure && support == SURE;
            let stops = match others {
                [] => self.conclude(search, is_sure),
                _ => deeper(|| self.search(search, others, is_sure)),
            };
            if stops? {
                return Ok(true);
            }
        }
        slots.iter().zip(key).for_each(|(&slot, known)| search.values[slot] = known);
        Ok(false)
    }

    /// The member that is likely to have the fewest rows for the values so far.
    fn narrowest(&self, search: &Search<'_, '_, 'a>, members: &[usize]) -> usize {
        let is_known = |&slot: &usize| search.values[slot] != UNKNOWN;
        let mut best = None;
        for (place, &member) in members.iter().enumerate() {
            let (table, slots) = &search.join.members[member];
            let rows = self.tables[*table].present();
            if rows == 1 || slots.iter().all(is_known) {
                return place;
            }
            best = best.max(Some((slots[1..].iter().any(is_known), is_known(&slots[0]), Reverse(rows), place)));
        }
        best.map_or(0, |best| best.3)
    }

    #[inline]
    fn conclude(&mut self, search: &mut Search<'_, '_, 'a>, is_sure: bool) -> Result<bool> {
        let (table, slots) = &search.join.output;
        if let TableId::Results(rule) = *table
            && !self.allows(&self.plan.rules[rule].joint, |variable| search.values[variable])
        {
            return Ok(false);
        }
        let row: Row = slots.iter().map(|&slot| search.values[slot]).collect();
        (search.visit)(self, &row, is_sure)
    }

    /// Whether conditions hold, or can hold where they have unknowns.
    #[inline]
    pub(crate) fn allows(&mut self, conditions: &[Condition], value: impl Fn(Variable) -> Id) -> bool {
        if conditions.is_empty() {
            return true;
        }
        let given: SmallVec<[_; 4]> = conditions.iter().map(|own| own.map(|term| term.given(&value))).collect();
        let holds = match given.iter().all(|condition| condition.variables().next().is_none()) {
            true => given.iter().all(|condition| condition.truth(self.store) == Some(true)),
            false => solve(&given, self.store).is_some(),
        };
        self.tables.trial.iter_mut().filter(|_| holds).for_each(|trial| trial.relied_on.extend(&given));
        holds
    }
}
