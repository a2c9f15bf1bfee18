//! Turns the changes to a query's rows into changes to two sets of trees. Distinct rows can give equivalent trees.

use std::collections::hash_map::Entry;

use ecow::EcoString;
use foldhash::HashMap;
use xqview_maintainer::Result;

use super::{Change, Status};
use crate::Tree;
use crate::engine::Engine;
use crate::matcher::table::{ABSENT, SURE};
use crate::store::Id;
use crate::system::rule::{RuleId, TableId};
use crate::unfold::Unfolder;

/// Each set is by canonical text, with the number of rows that give it.
#[derive(Default)]
pub(super) struct Answers {
    sure: HashMap<EcoString, u32>,
    /// Also has the node that was reported, so that the same tree can be withdrawn.
    possible: HashMap<EcoString, (u32, Id)>,
    /// The sure answers that hold a node which may grow, as they were last reported.
    growing: Vec<(Id, Tree)>,
}

fn render(engine: &Engine, node: Id, is_sure: bool) -> Result<Tree> {
    let mut unfolder = Unfolder::new(&engine.store, false);
    let tree = if is_sure { unfolder.grown(node) } else { unfolder.written(node) };
    engine.budget.check_size(tree.size()).map(|()| tree.reduced())
}

impl Answers {
    pub(super) fn status(&self) -> Status {
        match (self.sure.is_empty(), self.possible.is_empty()) {
            (false, _) => Status::True,
            (true, false) => Status::Maybe,
            (true, true) => Status::False,
        }
    }

    pub(super) fn may_change(&self) -> bool {
        !self.possible.is_empty() || !self.growing.is_empty()
    }

    /// The nodes that must not be collected.
    pub(super) fn nodes(&self) -> impl Iterator<Item = Id> {
        self.possible.values().map(|entry| entry.1).chain(self.growing.iter().map(|entry| entry.0))
    }

    pub(super) fn update(&mut self, engine: &mut Engine, query: RuleId, change: &mut Change) -> Result<()> {
        // Only the net changes count, and additions go first so that no tree leaves and comes back.
        let outgrown = if std::mem::take(&mut engine.answer_grew) { self.regrow(engine, change)? } else { Vec::new() };
        for node in std::mem::take(&mut engine.fresh_answers) {
            let tree = render(engine, node, true)?;
            if engine.store.grows(node) {
                self.growing.push((node, tree.clone()));
            }
            self.add_sure(engine, tree, change)?;
        }
        outgrown.into_iter().for_each(|tree| self.remove_sure(tree, change));

        let mut flips = std::mem::take(&mut engine.tables.flips);
        flips.sort_by_key(|flip| flip.0);
        flips.dedup_by_key(|flip| flip.0);
        let results = &engine.tables[TableId::Results(query)];
        flips.retain(|&(row, came)| came != matches!(results.support(row), ABSENT | SURE));
        flips.sort_by_key(|flip| !flip.1);
        for (row, came) in flips {
            let node = engine.build(query, row)?;
            let tree = render(engine, node, false)?;
            match self.possible.entry(tree.canonical().into()) {
                Entry::Vacant(entry) if came && !self.sure.contains_key(entry.key()) => {
                    entry.insert((1, node));
                    change.possible_added.push(tree);
                }
                Entry::Vacant(_) => {}
                Entry::Occupied(mut entry) if came => entry.get_mut().0 += 1,
                Entry::Occupied(mut entry) if entry.get().0 > 1 => entry.get_mut().0 -= 1,
                Entry::Occupied(entry) => change.possible_removed.push(render(engine, entry.remove().1, false)?),
            }
        }
        Ok(())
    }

    fn add_sure(&mut self, engine: &Engine, tree: Tree, change: &mut Change) -> Result<()> {
        let key = EcoString::from(tree.canonical());
        if let Some((_, node)) = self.possible.remove(&key) {
            change.possible_removed.push(render(engine, node, false)?);
        }
        let count = self.sure.entry(key).or_default();
        *count += 1;
        change.sure_added.extend((*count == 1).then_some(tree));
        Ok(())
    }

    /// Adds the answers that have grown, and gives them as they were.
    fn regrow(&mut self, engine: &Engine, change: &mut Change) -> Result<Vec<Tree>> {
        let mut outgrown = Vec::new();
        for index in 0..self.growing.len() {
            let tree = render(engine, self.growing[index].0, true)?;
            if !tree.is_subsumed_by(&self.growing[index].1) {
                outgrown.push(std::mem::replace(&mut self.growing[index].1, tree.clone()));
                self.add_sure(engine, tree, change)?;
            }
        }
        Ok(outgrown)
    }

    fn remove_sure(&mut self, tree: Tree, change: &mut Change) {
        if let Entry::Occupied(mut entry) = self.sure.entry(tree.canonical().into()) {
            *entry.get_mut() -= 1;
            if *entry.get() == 0 {
                entry.remove();
                change.sure_removed.push(tree);
            }
        }
    }
}
