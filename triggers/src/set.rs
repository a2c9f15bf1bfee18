//! The triggers that are in force.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use xqview_xdm::{DocumentId, PendingUpdates, Result, Source};

use crate::analysis::Graph;
use crate::cascade::Cascade;
use crate::changes::{self, Changes};
use crate::index::Index;
use crate::{Action, Host, Trigger};

/// Triggers with distinct names, in the order of their creation.
#[derive(Debug, Default)]
pub struct TriggerSet {
    triggers: BTreeMap<u64, Arc<Trigger>>,
    by_name: HashMap<String, u64>,
    /// The triggers in the order of firing, and their index. The first statement after a change makes them.
    prepared: Option<(Vec<Arc<Trigger>>, Index)>,
    /// Kept for its memory.
    changes: Changes,
}

impl TriggerSet {
    /// Adds a trigger, or puts it in the place of the one with its name and gives that.
    pub fn put(&mut self, trigger: Arc<Trigger>) -> Option<Arc<Trigger>> {
        let next = self.triggers.last_key_value().map_or(0, |last| last.0 + 1);
        self.prepared = None;
        self.triggers.insert(*self.by_name.entry(trigger.name().to_owned()).or_insert(next), trigger)
    }

    /// Takes a trigger out.
    pub fn remove(&mut self, name: &str) -> Option<Arc<Trigger>> {
        let place = self.by_name.remove(name)?;
        self.prepared = None;
        self.triggers.remove(&place)
    }

    /// The trigger with this name.
    pub fn get(&self, name: &str) -> Option<&Arc<Trigger>> {
        self.triggers.get(self.by_name.get(name)?)
    }

    /// The triggers, in the order of their creation.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Arc<Trigger>> {
        self.triggers.values()
    }

    /// Whether there are no triggers.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.triggers.is_empty()
    }

    /// A sentence on each cycle among the triggers, and on each pair of equal priority whose order may matter.
    pub fn warnings(&self) -> Vec<String> {
        Graph::new(self.iter().map(|trigger| &**trigger).collect()).warnings()
    }

    /// The warnings that would name a trigger if it were [put](TriggerSet::put) in the set.
    pub fn warnings_about(&self, trigger: &Trigger) -> Vec<String> {
        let mut triggers: Vec<_> = self.iter().map(|trigger| &**trigger).collect();
        let place = triggers.iter().position(|other| other.name() == trigger.name()).unwrap_or(triggers.len());
        triggers.splice(place..triggers.len().min(place + 1), [trigger]);
        Graph::new(triggers).warnings_about(place)
    }

    /// Stages a statement's updates with their whole cascade, on a source that has nothing staged, and gives the
    /// external actions in the order of their firing. On failure all is rolled back.
    pub fn stage(&mut self, source: &mut Source, pending: PendingUpdates, host: &Host<'_>) -> Result<Vec<Action>> {
        self.changes.clear();
        pending.stage_noting(source, &mut self.changes)?;
        self.run(source, host)
    }

    /// The same as [`TriggerSet::stage`], for changes that are staged already, all on one document.
    pub fn follow(&mut self, source: &mut Source, document: DocumentId, host: &Host<'_>) -> Result<Vec<Action>> {
        self.changes = changes::of_document(source, document);
        self.run(source, host)
    }

    fn run(&mut self, source: &mut Source, host: &Host<'_>) -> Result<Vec<Action>> {
        let (ranked, index) = self.prepared.get_or_insert_with(|| {
            let mut ranked: Vec<_> = self.triggers.values().cloned().collect();
            ranked.sort_by_key(|trigger| Reverse(trigger.priority));
            let index = Index::new(&ranked);
            (ranked, index)
        });
        let outcome = Cascade::new(source, ranked, index, host).run(&mut self.changes);
        if self.changes.capacity() > 1024 {
            self.changes = Changes::new();
        }
        outcome
    }
}
