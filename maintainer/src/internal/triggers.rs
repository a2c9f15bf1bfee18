//! Triggers for a host that takes them from strangers.

use xqview_algebra::Plan;

use crate::files::sealed_options;
use crate::{Error, Result, Trigger, Triggers};

/// Compiles one trigger that may import no module, and so reads no file. Its text must give it this name.
pub fn compile_sealed_trigger(name: &str, text: &str) -> Result<Trigger> {
    let trigger = Trigger::one_of(text, &sealed_options())?;
    if trigger.name() != name {
        let message = format!("the text creates the trigger {}, and not {name}; use one name for both", trigger.name());
        return Err(Error::new("xqview:trigger", message));
    }
    Ok(trigger)
}

/// The warnings that would name a trigger if it were added to the set, or replaced in it.
pub fn warnings_about(triggers: &Triggers, trigger: &Trigger) -> Vec<String> {
    triggers.set.warnings_about(&trigger.0)
}

/// The plans of a trigger's paths and of its body, for [`Reach::of`](super::Reach::of).
pub fn trigger_plans(trigger: &Trigger) -> impl Iterator<Item = &Plan> {
    trigger.0.plans()
}
