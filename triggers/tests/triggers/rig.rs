//! A source with triggers.

use std::cell::RefCell;

use xqview_algebra::{Environment, Options};
use xqview_triggers::{Action, Host, Limits, Trigger, TriggerSet};
use xqview_update_lang::{Statement, Update};
use xqview_xdm::{DocumentId, Result, Source, parse_document};

pub struct Rig {
    pub source: Source,
    pub document: DocumentId,
    pub set: TriggerSet,
    pub limits: Limits,
    pub is_exhaustive: bool,
    /// That of the last transaction.
    pub trace: Vec<String>,
}

pub fn set_of(triggers: &str) -> TriggerSet {
    let mut set = TriggerSet::default();
    let compiled = Trigger::compile_all(triggers, &Options::default());
    compiled.unwrap_or_else(|error| panic!("{error}\n{triggers}")).into_iter().for_each(|own| _ = set.put(own.into()));
    set
}

impl Rig {
    pub fn new(xml: &str, triggers: &str) -> Rig {
        let mut source = Source::default();
        let document = source.add("a.xml", parse_document(xml).unwrap()).unwrap();
        Rig { source, document, set: set_of(triggers), limits: Limits::default(), is_exhaustive: false, trace: vec![] }
    }

    fn with_host(&mut self, run: impl FnOnce(&mut Rig, &Host<'_>) -> Result<Vec<Action>>) -> Result<Vec<Action>> {
        let (environment, lines) = (Environment::default(), RefCell::new(Vec::new()));
        let trace = |line: &str| lines.borrow_mut().push(line.to_owned());
        let (limits, is_exhaustive) = (self.limits, self.is_exhaustive);
        let outcome = run(self, &Host { limits, is_exhaustive, trace: Some(&trace), ..Host::new(&environment) });
        self.trace = lines.into_inner();
        outcome
    }

    pub fn stage(&mut self, statement: &str) -> Result<Vec<Action>> {
        self.with_host(|rig, host| {
            let pending = Statement::compile(statement, &Options::default())?.pending(&rig.source, host.environment)?;
            rig.set.stage(&mut rig.source, pending, host)
        })
    }

    pub fn stage_version(&mut self, xml: &str) -> Result<Vec<Action>> {
        let tree = self.source.tree_mut(self.document);
        Update::diff(tree, &parse_document(xml)?).stage(tree)?;
        self.with_host(|rig, host| rig.set.follow(&mut rig.source, rig.document, host))
    }

    /// Commits a statement, and gives the payloads of its actions.
    #[track_caller]
    pub fn run(&mut self, statement: &str) -> Vec<String> {
        let actions = self.stage(statement).unwrap();
        self.source.commit();
        payloads(actions)
    }

    /// The error of a statement that must fail and change nothing.
    #[track_caller]
    pub fn refusal(&mut self, statement: &str) -> String {
        let before = self.xml();
        let error = self.stage(statement).expect_err(statement);
        assert_eq!((self.xml(), self.source.changed().count()), (before, 0));
        error.to_string()
    }

    pub fn xml(&self) -> String {
        self.source.tree(self.document).root().to_xml().replace('"', "'")
    }
}

pub fn payloads(actions: Vec<Action>) -> Vec<String> {
    actions.into_iter().map(|action| action.payload.replace('"', "'")).collect()
}

/// A `BEFORE` and an `AFTER` trigger for each node, which report their timing and `payload`.
pub fn reporters(event: &str, payload: &str) -> String {
    let trigger = |when| format!("create trigger {when} {when} {event} for each node do call f('{when}', {payload});");
    trigger("before") + &trigger("after")
}
