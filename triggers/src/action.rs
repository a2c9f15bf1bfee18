//! Evaluates a trigger's condition and action.

use xqview_algebra::{Binding, Machine, OpKind};
use xqview_xdm::{Error, Item, Kind, Method, Output, PendingUpdates, Result, Snapshot, serialize};

use crate::{Host, Trigger};

/// Who receives an external action.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    /// The callback with this name.
    Callback(String),
    /// The service at this URL.
    Webhook(String),
}

/// An external action that waits for its transaction's commit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Action {
    /// The name of the trigger that fired.
    pub trigger: String,
    /// Who receives it.
    pub target: Target,
    /// What they receive.
    pub payload: String,
    /// The payload's media type.
    pub media_type: String,
}

pub(crate) enum Outcome {
    /// The condition was false.
    Declined,
    Updates(PendingUpdates),
    External(Action),
}

impl Trigger {
    /// Evaluates the body with these old and new nodes. `decided` learns the condition's truth before the action runs.
    pub(crate) fn consider(
        &self,
        snapshot: Snapshot<'_>,
        host: &Host<'_>,
        nodes: [Vec<Item>; 2],
        decided: impl FnOnce(bool),
    ) -> Result<Outcome> {
        let variables = self.variables.iter().zip(nodes).filter_map(|(name, nodes)| Some(((*name)?, nodes.into())));
        let environment = host.environment_of(&self.body, variables.collect());
        let (mut machine, mut op) = (Machine::new(&self.body, snapshot, &environment), &self.body.main.op);
        while let OpKind::Let { slot, .. } = op.kind {
            let value = machine.eval(&op.args[0])?;
            machine.bind(slot, Binding::Value(value));
            op = &op.args[1];
        }
        let [condition, action, _] = op.parts();
        let holds = machine.test(condition)?;
        decided(holds);
        if !holds {
            return Ok(Outcome::Declined);
        }
        let items = machine.eval(action)?;
        let refusal = |code, message: &str| Err(Error::new(code, message).at(action.span));
        match &self.target {
            Some(target) => {
                let (payload, media_type) = self.payload(snapshot, &items).map_err(|error| error.at(action.span))?;
                Ok(Outcome::External(Action {
                    trigger: self.name().into(),
                    target: target.clone(),
                    payload,
                    media_type,
                }))
            }
            None if !items.is_empty() => refusal("XUST0002", "the action gave a value, and must be an update"),
            None if !machine.pending.puts().is_empty() => refusal("FOUP0002", "a trigger cannot call fn:put"),
            None => Ok(Outcome::Updates(machine.pending)),
        }
    }

    /// Unless the prolog declares the output, the items choose between JSON, XML and text.
    fn payload(&self, snapshot: Snapshot<'_>, items: &[Item]) -> Result<(String, String)> {
        let kind_of = |item: &Item| if let Item::Node(node) = item { Some(snapshot.cursor(node).kind()) } else { None };
        let is_markup = |item| kind_of(item).is_some_and(|kind| !matches!(kind, Kind::Attribute | Kind::Text));
        let output = self.body.prolog.output.as_deref().cloned().unwrap_or_else(|| {
            let mut output = Output::default();
            output.method = match items {
                [Item::Map(_) | Item::Array(_)] => Method::Json,
                _ if items.iter().any(is_markup) => Method::Xml,
                _ => Method::Text,
            };
            output
        });
        let writable = |item: &Item| match item {
            Item::Node(node) if kind_of(item) == Some(Kind::Attribute) => snapshot.typed_value(node).into(),
            _ => item.clone(),
        };
        let payload = serialize(snapshot, &items.iter().map(writable).collect::<Vec<_>>(), &output)?;
        Ok((payload, output.media_type().to_owned()))
    }
}
