//! The callbacks that carry out a maintainer's external actions.

use std::collections::HashMap;
use std::fmt;

use crate::{Action, Error, Result};

pub(crate) type Handler = Box<dyn FnMut(&Action) + Send + Sync>;

#[derive(Default)]
pub(crate) struct Handlers {
    pub(crate) callbacks: HashMap<String, Handler>,
    pub(crate) webhooks: Option<Handler>,
}

impl fmt::Debug for Handlers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.callbacks.keys()).finish()
    }
}

impl Handlers {
    fn of(&mut self, action: &Action) -> Option<&mut Handler> {
        action.callback().map_or(self.webhooks.as_mut(), |name| self.callbacks.get_mut(name))
    }

    /// Fails if an action would be lost.
    pub(crate) fn check(&mut self, actions: &[Action]) -> Result<()> {
        let Some(action) = actions.iter().find(|action| self.of(action).is_none()) else { return Ok(()) };
        let need = match action.callback() {
            Some(name) => format!("calls {name}; register that with Maintainer::on_call"),
            None => "has a webhook; register a sender with Maintainer::on_webhook".to_owned(),
        };
        Err(Error::new("xqview:trigger", format!("the trigger {} {need}", action.trigger())))
    }

    pub(crate) fn run(&mut self, actions: &[Action]) {
        actions.iter().for_each(|action| self.of(action).into_iter().for_each(|handler| handler(action)));
    }
}
