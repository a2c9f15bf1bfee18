//! The store's triggers.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use xqview_maintainer::internal::{self, Reach};
use xqview_maintainer::{Result, Trigger, Triggers};

use crate::shared::Shared;

/// One trigger.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TriggerInfo {
    /// Its name.
    pub name: String,
    /// The version at which it was defined.
    pub version: u64,
    /// Its statement.
    pub text: String,
}

#[derive(Debug, Default)]
pub(crate) struct Rules {
    pub(crate) set: Triggers,
    /// Each one's version, and what each of its plans can read.
    defined: HashMap<String, (u64, Vec<Reach>)>,
}

impl Rules {
    pub(crate) fn put(&mut self, name: &str, text: &str, version: u64) -> Result<()> {
        let trigger = internal::compile_sealed_trigger(name, text)?;
        self.defined.insert(name.to_owned(), (version, internal::trigger_plans(&trigger).map(Reach::of).collect()));
        self.set.replace(trigger);
        Ok(())
    }

    pub(crate) fn remove(&mut self, name: &str) {
        self.defined.remove(name);
        self.set.remove(name);
    }

    pub(crate) fn version(&self, name: &str) -> Option<u64> {
        self.defined.get(name).map(|defined| defined.0)
    }

    pub(crate) fn info(&self, name: &str) -> Option<TriggerInfo> {
        Some(TriggerInfo {
            name: name.to_owned(),
            version: self.version(name)?,
            text: self.set.get(name)?.text().into(),
        })
    }

    /// In the order of their creation, which decides between equal priorities.
    pub(crate) fn all(&self) -> Vec<TriggerInfo> {
        self.set.iter().filter_map(|trigger| self.info(trigger.name())).collect()
    }

    /// What may be wrong once this trigger is defined.
    pub(crate) fn warnings(&self, new: &Trigger) -> Vec<String> {
        internal::warnings_about(&self.set, new)
    }

    /// Fails if a trigger that may fire on this server needs a document that it does not hold.
    pub(crate) fn check_reach(&self, shared: &Shared) -> Result<()> {
        let Some(held) = shared.only() else { return Ok(()) };
        for (name, (_, reaches)) in &self.defined {
            if reaches.iter().any(|reach| held.iter().any(|document| reach.includes(document, true))) {
                reaches.iter().try_for_each(|reach| shared.check_reach(reach, &format!("the trigger {name}")))?;
            }
        }
        Ok(())
    }
}
