//! Matches a step against a tree that will not change, without tables.

use smallvec::{SmallVec, smallvec};
use xqview_maintainer::Result;
use xqview_xdm::deeper;

use super::table::Row;
use super::{Delta, Matcher};
use crate::mark::Kind;
use crate::store::{Id, UNKNOWN};
use crate::system::path::{Path, Positions, Test, each};
use crate::system::rule::{Join, Step, StepId, TableId};

/// Rows of a step's table, with their anchors left unknown.
type Rows = SmallVec<[Row; 2]>;

impl Matcher<'_> {
    /// Adds the matches whose paths go through `node`, which the automaton meets at these positions.
    pub(crate) fn match_tree(&mut self, step: StepId, positions: Positions, anchor: Id, node: Id) -> Result<()> {
        let mut rows = Rows::new();
        self.through(&self.plan.steps[step], positions, node, &mut rows)?;
        rows.iter_mut().try_for_each(|row| {
            row[0] = anchor;
            self.apply(TableId::Matches(step), row, Delta::Sure).map(drop)
        })
    }

    /// Whether a path may end at a node with this mark, and the positions at which it goes on below.
    pub(crate) fn advance(&self, step: &Step, path: &Path, positions: Positions, mark: Id) -> (bool, Positions) {
        let (key, kind) = (self.store.key(mark), self.store.kind(mark));
        let accepts = |&position: &usize| match path.positions[position].0 {
            Test::Is(wanted) => key == wanted,
            Test::Any(wanted) => kind == wanted,
            Test::Tree => kind != Kind::Call || self.tables.wants_data != Some(step.rule),
        };
        each(positions).filter(accepts).fold((false, 0), |(ends, next), position| {
            (ends || path.whole.last >> position & 1 == 1, next | path.positions[position].1)
        })
    }

    /// The value that a step's own variable takes at a node, or nothing if its conditions refuse that.
    pub(crate) fn value_at(&mut self, step: &Step, node: Id) -> Option<Id> {
        let Some(variable) = step.binds else { return Some(UNKNOWN) };
        let value = self.plan.rules[step.rule].variables[variable].map_or(node, |_| self.store.key(node));
        self.allows(&step.filters, |_| value).then_some(value)
    }

    fn through(&mut self, step: &Step, positions: Positions, node: Id, rows: &mut Rows) -> Result<()> {
        let Some(path) = &step.path else { return Ok(()) };
        self.budget.step()?;
        let (ends, next) = self.advance(step, path, positions, node);
        if ends {
            self.at(step, node, rows)?;
        }
        let below = if next == 0 { &[] } else { self.store.children(node) };
        below.iter().try_for_each(|&child| deeper(|| self.through(step, next, child, rows)))
    }

    fn at(&mut self, step: &Step, node: Id, rows: &mut Rows) -> Result<()> {
        let Some(value) = self.value_at(step, node) else { return Ok(()) };
        let Some(join) = step.joins.first() else {
            rows.push(Row::from_slice(&[UNKNOWN, value][..=step.columns.len()]));
            return Ok(());
        };
        let mut members: SmallVec<[Rows; 4]> = smallvec![smallvec![Row::from_slice(&[UNKNOWN, UNKNOWN, value])]];
        for &child in &step.children {
            match deeper(|| self.below(child, node))? {
                none if none.is_empty() => return Ok(()),
                some => members.push(some),
            }
        }
        self.combine(join, &members, rows)
    }

    /// The distinct matches of a step that starts at `anchor`.
    fn below(&mut self, step: StepId, anchor: Id) -> Result<Rows> {
        let (step, mut rows) = (&self.plan.steps[step], Rows::new());
        if let Some(path) = &step.path {
            if path.whole.may_be_empty {
                self.at(step, anchor, &mut rows)?;
            }
            for &child in self.store.children(anchor) {
                self.through(step, path.whole.first, child, &mut rows)?;
            }
        } else {
            for (&alternative, join) in step.children.iter().zip(&step.joins) {
                let own = deeper(|| self.below(alternative, anchor))?;
                self.combine(join, &[own], &mut rows)?;
            }
        }
        rows.sort_unstable();
        rows.dedup();
        Ok(rows)
    }

    fn combine(&mut self, join: &Join, members: &[Rows], rows: &mut Rows) -> Result<()> {
        let mut values: SmallVec<[Id; 16]> = smallvec![UNKNOWN; join.slots];
        self.nest(join, members, &mut values, rows)
    }

    /// Joins the last members by nested loops.
    fn nest(&mut self, join: &Join, members: &[Rows], values: &mut [Id], rows: &mut Rows) -> Result<()> {
        let Some((own, others)) = members.split_first() else {
            rows.push(join.output.1.iter().map(|&slot| values[slot]).collect());
            return self.budget.check_size(rows.len());
        };
        let slots = &join.members[join.members.len() - members.len()].1;
        let key: Row = slots.iter().map(|&slot| values[slot]).collect();
        for row in own {
            self.budget.step()?;
            if key.iter().zip(row).all(|(&known, &cell)| known == cell || known == UNKNOWN || cell == UNKNOWN) {
                // The unknown is the least id.
                slots
                    .iter()
                    .zip(key.iter().zip(row))
                    .for_each(|(&slot, (&known, &cell))| values[slot] = known.max(cell));
                deeper(|| self.nest(join, others, values, rows))?;
            }
        }
        slots.iter().zip(key).for_each(|(&slot, known)| values[slot] = known);
        Ok(())
    }
}
