//! Rewrites a system: grows its documents by the results of calls, and keeps the rules' matches current.

mod edges;
mod growth;
mod invoke;
mod schedule;

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;
use xqview_maintainer::{Error, Result};

use self::edges::Edges;
use self::schedule::{Agenda, Turn};
use crate::budget::{Budget, limit};
use crate::condition::{Term, solve};
use crate::matcher::table::RowId;
use crate::matcher::{Delta, Matcher, Tables};
use crate::store::{Id, Ids, Sharing, Store, UNKNOWN};
use crate::system::path::Positions;
use crate::system::rule::{Rule, RuleId, Source, StepId, TableId};
use crate::system::{ANSWER, Callback, Program, ServiceId};
use crate::{Options, System};

pub(crate) struct Engine {
    pub(crate) program: Arc<Program>,
    callbacks: HashMap<ServiceId, Callback>,
    pub(crate) options: Options,
    pub(crate) store: Store,
    pub(crate) tables: Tables,
    pub(crate) budget: Budget,
    /// The documents.
    pub(crate) roots: Vec<Id>,
    pub(crate) query: Option<RuleId>,
    /// The parent of the answers, which lets their own calls be invoked. A monitor takes them from `fresh_answers`.
    pub(crate) answer: Id,
    pub(crate) fresh_answers: Vec<Id>,
    /// Whether an answer holds a call that must be invoked.
    answer_calls: bool,

    /// The growing nodes that something has looked at.
    pub(crate) lives: HashMap<Id, Live>,
    pub(crate) sites: HashMap<SiteId, Site>,
    pub(crate) watched: HashSet<(Id, Watch)>,
    /// The children of the nodes that services have added to.
    edges: Edges,
    pub(crate) instances: HashMap<InstanceId, Instance>,
    /// For each service from outside and each input, the results, or nothing if the call failed.
    pub(crate) responses: HashMap<(ServiceId, Id), Option<Vec<Id>>>,
    tasks: Vec<Task>,
    pub(crate) agenda: Agenda,
    /// The calls that an analysis holds back.
    pub(crate) blocked: HashSet<SiteId>,
    /// Whether it holds back all calls to services from outside.
    pub(crate) is_sealed: bool,

    /// One for each service, of which only those of streams are used, and only in a monitor.
    pub(crate) streams: Vec<Stream>,
    /// The streams that have got a call since the monitor last looked, each with that call's place among its own.
    pub(crate) renewed: Vec<(ServiceId, usize)>,
    /// In a monitor, the calls that can give each step a match at each anchor, and how far its path has come there.
    pub(crate) holes: HashMap<(StepId, Id), Holes>,
    /// In a monitor, the calls that were invoked and stay open, because a stream may change what they read.
    pub(crate) lasting: Vec<SiteId>,
    /// Whether something was added below an answer.
    pub(crate) answer_grew: bool,
    /// The nodes that have got children, if anybody wants to know.
    pub(crate) grown: Option<Vec<Id>>,

    pub(crate) calls: u64,
    pub(crate) failures: Vec<Error>,
    #[cfg(feature = "http")]
    client: Option<crate::http::Client>,
}

type Holes = SmallVec<[(SiteId, Positions); 1]>;

#[derive(Default)]
pub(crate) struct Live {
    pub(crate) watches: SmallVec<[Watch; 1]>,
    /// The children that are calls.
    pub(crate) calls: Ids,
    pub(crate) needs: SmallVec<[Need; 1]>,
    has_edges: bool,
}

/// A step's interest in a node's children, present and future.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Watch {
    pub(crate) step: StepId,
    pub(crate) positions: Positions,
    pub(crate) anchor: Id,
}

/// An interest in a whole subtree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Need {
    /// It must be kept, but its calls need not be invoked.
    Kept,
    /// It is a part of the answer.
    Answer,
    /// It is a part of what is sent to a service from outside.
    Input(SiteId),
    /// Every call is to be invoked, even in parameters.
    All,
}

/// A call in its place. A shared call has a site under each of its parents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SiteId {
    pub(crate) parent: Id,
    pub(crate) call: Id,
}

pub(crate) struct Site {
    pub(crate) service: ServiceId,
    /// Whether it supports possible rows.
    pub(crate) is_open: bool,
    pub(crate) is_invoked: bool,
    is_forced: bool,
    turn: Turn,
    /// How many of its instance's results it has had.
    taken: usize,
    /// What it last sent to a service from outside.
    pub(crate) input: Id,
}

/// A rule with its context and its call, each unknown if the rule does not read it. Calls that agree in these share the
/// rule's evaluation.
pub(crate) type InstanceId = (RuleId, [Id; 2]);

#[derive(Default)]
pub(crate) struct Instance {
    pub(crate) results: Vec<Id>,
    /// The sites that have had all the results.
    pub(crate) idle: Vec<SiteId>,
}

#[derive(Clone, Default)]
pub(crate) struct Stream {
    pub(crate) sites: Vec<SiteId>,
    pub(crate) has_ended: bool,
}

enum Task {
    Watch(Watch, Id),
    Need(Need, Id),
}

/// Borrows what matching needs, and leaves the engine's other fields free.
macro_rules! matcher {
    ($engine:expr) => {
        $crate::matcher::Matcher {
            plan: &$engine.program.plan,
            store: &$engine.store,
            tables: &mut $engine.tables,
            budget: &mut $engine.budget,
        }
    };
}
pub(crate) use matcher;

impl Engine {
    /// Loads the documents. Nothing is matched or invoked before [`Engine::start`].
    pub(crate) fn new(system: &System, options: &Options, sharing: Sharing) -> Engine {
        let program = system.program.clone();
        let mut store = Store::new(&program.constants);
        Engine {
            callbacks: system.callbacks.clone(),
            options: options.clone(),
            tables: Tables::new(&program.plan),
            budget: Budget::new(options),
            roots: program.documents.iter().map(|document| store.load(&document.1, sharing)).collect(),
            query: None,
            answer: store.open_node(ANSWER),
            fresh_answers: Vec::new(),
            answer_calls: false,
            lives: HashMap::default(),
            sites: HashMap::default(),
            watched: HashSet::default(),
            edges: Edges::default(),
            instances: HashMap::default(),
            responses: HashMap::default(),
            tasks: Vec::new(),
            agenda: Agenda::new(),
            blocked: HashSet::default(),
            is_sealed: false,
            streams: vec![Stream::default(); program.services.len()],
            renewed: Vec::new(),
            holes: HashMap::default(),
            lasting: Vec::new(),
            answer_grew: false,
            grown: None,
            calls: 0,
            failures: Vec::new(),
            #[cfg(feature = "http")]
            client: None,
            store,
            program,
        }
    }

    /// Matches the query against the documents as they are written.
    pub(crate) fn start(&mut self, query: Option<RuleId>) -> Result<()> {
        self.query = query;
        self.tables.wants_data = query.filter(|_| !self.options.keep_calls);
        if self.options.eager {
            self.roots.clone().into_iter().rev().for_each(|root| self.need(Need::All, root));
        }
        if !self.options.keep_calls {
            self.need(Need::Answer, self.answer);
        }
        self.wake(self.answer)?;
        query.map_or(Ok(()), |query| self.activate((query, [UNKNOWN; 2])))?;
        self.drain()
    }

    /// Invokes calls until none is left that may be needed.
    pub(crate) fn settle(&mut self) -> Result<()> {
        while self.step()? {}
        Ok(())
    }

    pub(crate) fn is_monitor(&self) -> bool {
        self.tables.monitored.is_some()
    }

    pub(crate) fn bill(&mut self) -> Result<()> {
        self.budget.hold(self.store.take_bill())
    }

    /// Starts evaluating an instance, unless that has begun.
    fn activate(&mut self, id @ (rule_id, instance): InstanceId) -> Result<()> {
        if self.instances.contains_key(&id) {
            return Ok(());
        }
        self.instances.insert(id, Instance::default());
        let program = self.program.clone();
        let rule = &program.plan.rules[rule_id];
        if solve(&rule.conditions, &self.store).is_none() {
            return Ok(());
        }
        // Tasks are taken from the end, and calls should come in the order of the patterns.
        for atom in rule.atoms.iter().rev() {
            let root = match atom.source {
                Source::Document(document) => self.roots[document],
                Source::Context => instance[0],
                Source::Input => instance[1],
            };
            match atom.is_root {
                true => self.offer_root(atom.step, root, atom.source == Source::Input)?,
                false => self.start_step(atom.step, root)?,
            }
        }
        // With the atoms' tables filled first, one join finds all the results so far.
        self.drain()?;
        matcher!(self).apply(TableId::Instances(rule_id), &instance, Delta::Sure)?;
        self.drain()
    }

    /// Does all that follows from the last changes, short of invoking a call.
    pub(crate) fn drain(&mut self) -> Result<()> {
        loop {
            while let Some(task) = self.tasks.pop() {
                self.budget.step()?;
                match task {
                    Task::Watch(watch, node) => self.watch(watch, node)?,
                    Task::Need(need, node) => self.spread(need, node)?,
                }
            }
            if self.tables.news.is_empty() {
                return self.bill();
            }
            std::mem::take(&mut self.tables.news).into_iter().try_for_each(|(rule, row)| self.deliver(rule, row))?;
        }
    }

    fn deliver(&mut self, rule: RuleId, row: RowId) -> Result<()> {
        self.budget.step()?;
        let result = self.build(rule, row)?;
        if self.query != Some(rule) {
            let row = self.tables[TableId::Results(rule)].row(row);
            let instance = self.instances.entry((rule, [row[0], row[1]])).or_default();
            instance.results.push(result);
            std::mem::take(&mut instance.idle).into_iter().for_each(|site| self.schedule(site));
        } else if self.is_monitor() {
            self.fresh_answers.push(result);
        } else {
            self.attach_once(self.answer, result)?;
        }
        Ok(())
    }

    /// A rule's head, with the values of one of its results.
    pub(crate) fn build(&mut self, rule: RuleId, row: RowId) -> Result<Id> {
        let values = &self.tables[TableId::Results(rule)].row(row)[2..];
        let Rule { head, head_variables, .. } = &self.program.plan.rules[rule];
        let mut built = SmallVec::<[Id; 16]>::new();
        for &(term, arity) in head {
            let mark = self.store.with_namespace(match term {
                Term::Constant(id) => id,
                Term::Variable(variable) => values[head_variables.partition_point(|&other| other < variable)],
            });
            let mut children: Ids = built.drain(built.len() - arity..).collect();
            children.dedup();
            built.push(self.store.node(mark, &children));
        }
        if self.store.depth(built[0]) > xqview_xdm::limits::DEPTH {
            return Err(limit(format_args!("{} levels in one result", xqview_xdm::limits::DEPTH)));
        }
        self.bill().map(|()| built[0])
    }

    pub(crate) fn matcher(&mut self) -> Matcher<'_> {
        matcher!(self)
    }
}
