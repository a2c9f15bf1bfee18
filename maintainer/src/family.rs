//! The instances of a parameterized view.

use std::collections::BTreeMap;

use xqview_algebra::Program;

use crate::settings::spells;
use crate::{Annotation, Counters, Delta, Error, Query, Result, Settings, Source, Transaction, Value, View};

/// Names one instance of a [`Family`]. No two instances of a family ever have the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct InstanceId(u64);

/// One query, maintained for many values of its external variables.
#[derive(Debug)]
pub struct Family {
    query: Query,
    settings: Settings,
    instances: BTreeMap<InstanceId, Annotation>,
    added: u64,
    visited: u64,
}

impl Family {
    /// A family with no instances. They will share the limits, the level and the current time of `settings`.
    pub fn new(query: &Query, settings: &Settings) -> Family {
        let settings = settings.clone().at_time(settings.environment(query.program().plan()).now);
        Family { query: query.clone(), settings, instances: BTreeMap::new(), added: 0, visited: 0 }
    }

    /// Materializes an instance. One that fails is added all the same.
    pub fn add(&mut self, source: &Source, parameters: &[(String, String)]) -> (InstanceId, Result<View>) {
        let mut settings = self.settings.clone();
        for &name in self.program().plan().externals() {
            let given: Vec<_> = parameters.iter().filter(|given| spells(&given.0, name)).collect();
            if let Some((spelling, _)) = given.first() {
                let values: Vec<Value> = given.iter().map(|given| given.1.as_str().into()).collect();
                settings = settings.variable(spelling, values);
            }
        }
        let (view, annotation) = self.query.materialize(source, &settings);
        self.added += 1;
        self.instances.insert(InstanceId(self.added), annotation);
        (InstanceId(self.added), view)
    }

    /// Stops maintaining an instance.
    pub fn remove(&mut self, id: InstanceId) {
        self.instances.remove(&id);
    }

    /// The number of instances.
    pub fn len(&self) -> usize {
        self.instances.len()
    }

    /// Whether there is no instance.
    pub fn is_empty(&self) -> bool {
        self.instances.is_empty()
    }

    /// What the relevance test needs to know of the family.
    pub fn program(&self) -> &Program {
        self.query.program()
    }

    /// Appends the instances that change or newly fail. It must be called for each relevant transaction.
    pub fn translate(&mut self, transaction: &Transaction<'_>, out: &mut Vec<(InstanceId, Result<Delta>)>) {
        for (&id, annotation) in &mut self.instances {
            self.visited += 1;
            let outcome = annotation.follow(transaction, annotation.version() + 1, true);
            out.extend((!outcome.as_ref().is_ok_and(Delta::is_empty)).then_some((id, outcome)));
        }
    }

    /// Evaluates an instance afresh.
    pub fn evaluate(&self, source: &Source, id: InstanceId) -> Result<View> {
        self.instances.get(&id).ok_or_else(|| Error::new("xqview:view", "there is no such instance"))?.evaluate(source)
    }

    /// An estimate of the bytes that are kept for one instance.
    pub fn memory(&self, id: InstanceId) -> usize {
        self.instances.get(&id).map_or(0, size_of_val)
    }

    /// An estimate of the bytes that the instances share.
    pub fn shared_memory(&self) -> usize {
        size_of::<Family>()
    }

    /// The counters of the oldest instance.
    pub fn counters(&self) -> Counters {
        self.instances.values().next().map(Annotation::counters).unwrap_or_default()
    }

    /// How often a translation has visited an instance.
    pub fn visited(&self) -> u64 {
        self.visited
    }

    /// The plan, and whether instances are found by key.
    pub fn explain(&self) -> String {
        self.query.explain() + "\nInstances\n  Each is visited by every update that the query can see.\n"
    }
}
