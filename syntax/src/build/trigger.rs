//! Triggers.

use xqview_xdm::Result;

use super::{Builder, Parts, offset_of, only_child};
use crate::ast::{Granularity, Operation, Target, Timing, Trigger, TriggerGroup};
use crate::grammar::{Pair, Rule};

fn says(pair: &Pair<'_>, keyword: &str) -> bool {
    pair.as_str().eq_ignore_ascii_case(keyword)
}

impl<'a> Builder<'a> {
    pub(crate) fn trigger_groups(&self, file: Pair<'a>) -> Result<Vec<TriggerGroup<'a>>> {
        let groups = file.into_inner().filter(|pair| pair.as_rule() == Rule::trigger_group).map(|group| {
            let mut parts = Parts::of(group);
            let prolog = parts.expect();
            Ok(TriggerGroup {
                prolog_text: prolog.as_str(),
                prolog: self.module_parts(prolog)?,
                triggers: parts.map(|trigger| self.trigger(trigger)).collect::<Result<_>>()?,
            })
        });
        groups.collect()
    }

    fn trigger(&self, pair: Pair<'a>) -> Result<Trigger<'a>> {
        let start = pair.as_span().start();
        let mut parts = Parts::of(pair);
        let name = self.name(&parts.expect())?.local;
        let priority = parts.accept(Rule::priority).map_or(Ok(0), |number| {
            number.as_str().parse().map_err(|_| self.syntax_error(offset_of(&number), "a priority must fit in 64 bits"))
        })?;
        let timing = if says(&parts.expect(), "before") { Timing::Before } else { Timing::After };
        let operations = std::iter::from_fn(|| parts.accept(Rule::event)).map(|event| operation(&event)).collect();
        let (mut paths, mut granularity, mut bindings, mut condition) = (Vec::new(), None, Vec::new(), None);
        // The action and the end are the last two.
        while parts.remaining() > 2 {
            let part = parts.expect();
            match part.as_rule() {
                Rule::granularity if says(&part, "node") => granularity = Some(Granularity::Node),
                Rule::granularity => granularity = Some(Granularity::Statement),
                Rule::let_binding => bindings.push(self.clause(part)?),
                Rule::trigger_condition => condition = Some(self.expr(only_child(part))?),
                _ => paths.push(self.expr(part)?),
            }
        }
        let (target, action) = self.action(parts.expect())?;
        let (action, extent) = (self.expr(action)?, start..parts.expect().as_span().end());
        Ok(Trigger {
            name,
            priority,
            timing,
            operations,
            paths,
            granularity,
            bindings,
            condition,
            action,
            target,
            extent,
        })
    }

    fn action(&self, pair: Pair<'a>) -> Result<(Option<Target<'a>>, Pair<'a>)> {
        let rule = pair.as_rule();
        if rule == Rule::expr {
            return Ok((None, pair));
        }
        let mut parts = Parts::of(pair);
        let receiver = parts.expect();
        let target = match rule {
            Rule::callback => Target::Callback(self.name(&receiver)?.local),
            _ => Target::Webhook { url: self.string(&receiver)?, offset: offset_of(&receiver) },
        };
        Ok((Some(target), parts.expect()))
    }
}

fn operation(keyword: &Pair<'_>) -> Operation {
    match &*keyword.as_str().to_ascii_lowercase() {
        "insert" => Operation::Insert,
        "delete" => Operation::Delete,
        "replace" => Operation::Replace,
        _ => Operation::Rename,
    }
}
