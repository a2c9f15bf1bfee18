//! Invokes a call, and adds its results beside it.

use xqview_maintainer::Result;
use xqview_maintainer::internal::error;

use super::{Engine, InstanceId, SiteId};
use crate::Tree;
use crate::mark::Mark;
use crate::store::{Id, Sharing, UNKNOWN};
use crate::system::path::Test;
use crate::system::rule::Source;
use crate::system::{Provider, ServiceId};
use crate::tree::Reducer;
use crate::unfold::Unfolder;

/// How much of a failed call its report quotes.
const QUOTED: usize = 80;

impl Engine {
    /// The instance that a call takes its results from, if its service is a rule.
    pub(crate) fn instance_of(&self, id: SiteId) -> Option<InstanceId> {
        let Provider::Rule(rule) = self.program.services[self.sites[&id].service].provider else { return None };
        let given = |source, node| if self.program.plan.rules[rule].reads(source) { node } else { UNKNOWN };
        Some((rule, [given(Source::Context, id.parent), given(Source::Input, id.call)]))
    }

    /// Whether invoking a call again could bring something new.
    pub(super) fn has_more(&mut self, id: SiteId) -> Result<bool> {
        match self.instance_of(id) {
            Some(instance) => Ok(self.sites[&id].taken < self.instances[&instance].results.len()),
            None => Ok(self
                .input(id)?
                .is_some_and(|input| self.store.load(&input, Sharing::Shared) != self.sites[&id].input)),
        }
    }

    pub(super) fn invoke(&mut self, id: SiteId) -> Result<()> {
        let instance = self.instance_of(id);
        let results = match instance.and_then(|instance| self.instances.get_mut(&instance)) {
            Some(instance) => {
                instance.idle.push(id);
                let taken =
                    self.sites.get_mut(&id).map(|site| std::mem::replace(&mut site.taken, instance.results.len()));
                Some(instance.results[taken.unwrap_or(0)..].to_vec())
            }
            None => self.ask(id)?,
        };
        let is_first = self.sites.get_mut(&id).is_some_and(|site| !std::mem::replace(&mut site.is_invoked, true));
        let may_resume = !self.options.fire_once && (instance.is_some() || self.store.grows(id.call));
        match results {
            // What a failed call would have brought stays possible.
            None if self.is_monitor() => {}
            Some(_) if self.is_monitor() && may_resume => self.lasting.extend(is_first.then_some(id)),
            _ => self.close(id)?,
        }
        self.in_order(|engine| {
            results.into_iter().flatten().try_for_each(|result| engine.attach_once(id.parent, result))
        })
    }

    /// A call's parameters as they now stand, without calls and reduced. Infinite ones cannot be given.
    fn input(&self, id: SiteId) -> Result<Option<Tree>> {
        let mut unfolder = Unfolder::new(&self.store, false);
        let call = unfolder.grown(id.call);
        self.budget.check_size(call.size())?;
        let parameters = Reducer::until(self.budget.deadline).reduce_forest(call.children().to_vec());
        Ok((!unfolder.met_cycle).then(|| Tree::new(Mark::label("input"), parameters)))
    }

    /// The results of a service from outside, or nothing if it fails.
    fn ask(&mut self, id: SiteId) -> Result<Option<Vec<Id>>> {
        let service = self.sites[&id].service;
        let Some(input) = self.input(id)? else {
            self.fail(service, &[], "its parameters are infinite");
            return Ok(None);
        };
        let key = self.store.load(&input, Sharing::Shared);
        self.sites.entry(id).and_modify(|site| site.input = key);
        if let Some(known) = self.responses.get(&(service, key)) {
            return Ok(known.clone());
        }
        self.budget.check_time()?;
        let trees = self.request(service, &input).and_then(|trees| self.checked(service, trees));
        let trees = trees.map_err(|cause| self.fail(service, input.children(), &cause)).ok();
        trees.iter().flatten().try_for_each(|tree| self.budget.check_size(tree.size()))?;
        let results = trees.map(|trees| trees.iter().map(|tree| self.store.load(tree, Sharing::Shared)).collect());
        self.responses.insert((service, key), results.clone());
        Ok(results)
    }

    fn request(&mut self, service: ServiceId, input: &Tree) -> Result<Vec<Tree>, String> {
        match (&self.program.services[service].provider, self.callbacks.get(&service)) {
            (_, Some(callback)) => callback(input).map_err(|error| error.to_string()),
            #[cfg(feature = "http")]
            (Provider::Http(url), _) => {
                let client = self.client.get_or_insert_with(|| crate::http::Client::new(self.options.http));
                client.call(url, input, self.budget.deadline)
            }
            #[cfg(not(feature = "http"))]
            (Provider::Http(url), _) => Err(format!("{url} cannot be called without the Cargo feature `active-http`")),
            _ => Err("no callback is set for it, which only a program that uses the library can do".into()),
        }
    }

    fn checked(&self, service: ServiceId, trees: Vec<Tree>) -> Result<Vec<Tree>, String> {
        let promised = &self.program.services[service].returns;
        for tree in &trees {
            self.program.check_calls(tree).map_err(|error| format!("a result is refused: {}", error.message()))?;
            let fits = |root: &Test| matches!(*root, Test::Is(id) if Some(self.store.mark(id).text()) == tree.label());
            if !promised.is_empty() && !promised.iter().any(fits) {
                return Err(format!("it gave {}, which its `returns` does not list", shortened(tree.mark())));
            }
        }
        Ok(trees)
    }

    fn fail(&mut self, service: ServiceId, parameters: &[Tree], cause: &str) {
        let call = Tree::new(Mark::Call(self.program.services[service].name.clone()), parameters.to_vec());
        self.failures.push(error("xqview:call", format!("the call {} failed: {cause}", shortened(&call))));
    }
}

fn shortened(what: &impl ToString) -> String {
    let text = what.to_string().replace(char::is_control, " ");
    text.char_indices().nth(QUOTED).map_or_else(|| text.clone(), |(end, _)| format!("{}...", &text[..end]))
}
