//! What can be decided of a system from its rules, and from the finite graph of its result.

use std::fmt;

use foldhash::{HashMap, HashSet};
use xqview_maintainer::Result;
use xqview_maintainer::internal::error;
use xqview_xdm::deeper;

use crate::budget::Budget;
use crate::engine::{Engine, Need, SiteId};
use crate::store::{Id, Sharing, Store};
use crate::system::ServiceId;
use crate::system::rule::RuleId;
use crate::unfold::Unfolder;
use crate::{Options, System, Tree};

/// How far a system that need not have a finite graph is rewritten in the hope of one.
const TRIAL_CALLS: u64 = 100_000;
const TRIAL_NODES: usize = 2_000_000;

/// The first class that a system is in. It displays in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Class {
    /// No document or service depends on itself.
    Acyclic,
    /// Its services are rules without tree variables, so its result is a finite graph even if it is an infinite tree.
    Simple,
    /// Any other.
    General,
}

impl fmt::Display for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Class::Acyclic => "acyclic",
            Class::Simple => "simple",
            Class::General => "general",
        })
    }
}

/// No analysis calls a service from outside. Each gives an error with the code `xqview:undecided` where the answer
/// would depend on one, and one with `xqview:limit` where it would take more than the options allow.
///
/// ```
/// use xqview::active::{Class, Options, System};
///
/// let system = System::parse(
///     "doc d = r{b, a{!f}};
///      service f = a{!f};
///      query labels = %l :- d/r{//%l};
///      query all = #T :- d/r{#T};",
/// )?;
/// let options = Options::new();
/// assert_eq!((system.class(), system.terminates(&options)?), (Class::Simple, false));
/// assert!(system.is_finite("labels", &options)? && !system.is_finite("all", &options)?);
/// assert!(system.is_unneeded("labels", |_, call| call.service() == Some("f"), &options)?);
/// # Ok::<(), xqview::Error>(())
/// ```
impl System {
    /// The first class that fits.
    pub fn class(&self) -> Class {
        match self.program.is_acyclic() {
            true => Class::Acyclic,
            false if self.has_simple_rules() && self.program.black_box(Vec::new()).is_none() => Class::Simple,
            false => Class::General,
        }
    }

    /// Whether rewriting comes to an end. A general system is rewritten for at most 100,000 calls and 2,000,000 nodes.
    pub fn terminates(&self, options: &Options) -> Result<bool> {
        if self.class() == Class::Acyclic {
            return self.refuse_black_boxes(None).map(|()| true);
        }
        let mut engine = self.engine_for_analysis(options.clone().eager(true));
        let outcome = engine.start(None).and_then(|()| engine.settle());
        let mut unfolder = Unfolder::new(&engine.store, true);
        engine.roots.iter().for_each(|&root| drop(unfolder.grown(root)));
        // A cycle stays, whatever else may come.
        if unfolder.met_cycle { Ok(false) } else { self.refuse_black_boxes(None).and(outcome).map(|()| true) }
    }

    /// Whether a query's answer is finite.
    pub fn is_finite(&self, query: &str, options: &Options) -> Result<bool> {
        let query = self.query(query)?;
        let rule = &self.program.plan.rules[query];
        let copies = rule.head_has(None) || rule.head_has(Some(crate::mark::Kind::Call));
        if !copies && self.program.calls_of(rule).is_empty() {
            return self.refuse_black_boxes(None).map(|()| true);
        }
        let mut engine = self.engine_for_analysis(options.clone().eager(false).keep_calls(false));
        let outcome = engine.start(Some(query)).and_then(|()| engine.settle());
        let mut unfolder = Unfolder::new(&engine.store, false);
        unfolder.grown(engine.answer);
        if unfolder.met_cycle { Ok(false) } else { self.refuse_black_boxes(Some(query)).and(outcome).map(|()| true) }
    }

    /// Whether a query has a possible answer when some calls are never invoked: one that may hold calls, and means the
    /// same as the full answer once those are. If that is so of all calls, the system is stable for the query.
    ///
    /// `is_chosen` is asked of each call in the documents, with its number from 0 in the file's order.
    pub fn is_unneeded(
        &self,
        query: &str,
        mut is_chosen: impl FnMut(usize, &Tree) -> bool,
        options: &Options,
    ) -> Result<bool> {
        let query = self.query(query)?;
        self.refuse_black_boxes(Some(query))?;
        let mut engine = self.engine_for_analysis(options.clone().eager(true).keep_calls(true));
        let (mut allowed, mut number) = (Vec::new(), 0..);
        for ((_, tree), &root) in self.program.documents.iter().zip(&engine.roots) {
            let mut pending = vec![(tree, SiteId { parent: root, call: root })];
            while let Some((tree, site)) = pending.pop() {
                match tree.service().and_then(|_| number.next()).map(|number| is_chosen(number, tree)) {
                    Some(true) => _ = engine.blocked.insert(site),
                    Some(false) => allowed.push(site),
                    None => {}
                }
                let children = engine.store.children(site.call).iter().map(|&call| SiteId { parent: site.call, call });
                pending.extend(tree.children().iter().zip(children).rev());
            }
        }
        // Two equal calls side by side are one.
        allowed.iter().for_each(|site| _ = engine.blocked.remove(site));
        engine.start(Some(query))?;
        engine.settle()?;

        let partial = copy(&mut engine.store, engine.answer, &mut HashMap::default());
        std::mem::take(&mut engine.blocked).into_iter().for_each(|site| engine.schedule(site));
        [partial, engine.answer].into_iter().for_each(|answer| engine.need(Need::All, answer));
        engine.drain()?;
        engine.settle()?;
        let Engine { store, budget, answer, .. } = &mut engine;
        Simulation { store, budget, assumed: HashSet::default(), refuted: HashSet::default() }.decide(*answer, partial)
    }

    fn has_simple_rules(&self) -> bool {
        let mut rules = (0..self.program.services.len()).filter_map(|service: ServiceId| self.program.rule_of(service));
        rules.all(|rule| rule.variables.iter().all(Option::is_some))
    }

    fn refuse_black_boxes(&self, query: Option<RuleId>) -> Result<()> {
        let further = query.map_or_else(Vec::new, |query| self.program.calls_of(&self.program.plan.rules[query]));
        match self.program.black_box(further) {
            Some(name) => Err(error("xqview:undecided", format!("it depends on what {name} brings"))),
            None => Ok(()),
        }
    }

    fn engine_for_analysis(&self, mut options: Options) -> Engine {
        if !self.has_simple_rules() && !self.program.is_acyclic() {
            options.max_calls = options.max_calls.min(TRIAL_CALLS);
            options.max_nodes = options.max_nodes.min(TRIAL_NODES);
        }
        let mut engine = Engine::new(self, &options.fire_once(false), Sharing::Own);
        engine.is_sealed = true;
        engine
    }
}

/// A copy of the growing part of a graph, in which the calls start anew.
fn copy(store: &mut Store, node: Id, copies: &mut HashMap<Id, Id>) -> Id {
    if let Some(known) = if store.grows(node) { copies.get(&node) } else { Some(&node) } {
        return *known;
    }
    let own = store.open_node(store.mark_id(node));
    copies.insert(node, own);
    for index in 0..store.children(node).len() {
        let child = deeper(|| copy(store, store.children(node)[index], copies));
        store.push_child(own, child);
    }
    own
}

/// Subsumption of the trees that two nodes of a graph unfold to.
struct Simulation<'e> {
    store: &'e Store,
    budget: &'e mut Budget,
    assumed: HashSet<(Id, Id)>,
    refuted: HashSet<(Id, Id)>,
}

impl Simulation<'_> {
    /// A pair is assumed to hold while it is tried, so a pass is to be trusted only if it refutes nothing new.
    fn decide(&mut self, small: Id, large: Id) -> Result<bool> {
        loop {
            let known = self.refuted.len();
            self.assumed.clear();
            let holds = self.holds(small, large)?;
            if !holds || self.refuted.len() == known {
                return Ok(holds);
            }
        }
    }

    fn holds(&mut self, small: Id, large: Id) -> Result<bool> {
        self.budget.step()?;
        let store = self.store;
        if store.mark_id(small) != store.mark_id(large) || self.refuted.contains(&(small, large)) {
            return Ok(false);
        }
        if small == large || !self.assumed.insert((small, large)) {
            return Ok(true);
        }
        self.budget.check_size(self.assumed.len())?;
        let present: HashSet<_> = store.children(large).iter().collect();
        'children: for &child in store.children(small).iter().filter(|child| !present.contains(child)) {
            for &other in store.children(large) {
                if deeper(|| self.holds(child, other))? {
                    continue 'children;
                }
            }
            self.refuted.insert((small, large));
            return Ok(false);
        }
        Ok(true)
    }
}
