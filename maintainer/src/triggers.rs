//! A set of triggers, and transactions that fire them.

use std::fmt;

use xqview_algebra::{Environment, Plan};
use xqview_triggers::{Host, Limits, TriggerSet};

use crate::{Action, Document, Error, Result, Settings, Source, Statement, Transaction, Trigger};

/// Triggers with distinct names. Those of equal priority fire in the order of their addition.
///
/// A [`Maintainer`](crate::Maintainer) has one of these. With a plain [`Source`], stage changes through it, and carry
/// out the transaction's [actions](Transaction::actions) after the commit.
///
/// ```
/// use xqview::{Document, Settings, Source, Statement, Trigger, Triggers};
///
/// let mut source = Source::new();
/// source.add("shop.xml", Document::parse("<shop/>")?)?;
/// let mut triggers = Triggers::new();
/// triggers.add(Trigger::compile("create trigger New after insert of //item do call print($NEW_NODE/@id)")?)?;
/// assert!(triggers.warnings().is_empty());
///
/// let insert = Statement::compile("insert node <box><item id='7'/></box> into /shop")?;
/// let transaction = triggers.stage(&mut source, &insert, &Settings::new())?;
/// let action = transaction.actions()[0].clone();
/// transaction.commit();
/// assert_eq!((action.trigger(), action.callback(), action.webhook()), ("New", Some("print"), None));
/// assert_eq!((action.payload(), action.media_type()), ("7", "text/plain"));
///
/// assert!(triggers.replace(Trigger::compile("create trigger New before delete of //item do error()")?).is_some());
/// let empty = Document::parse("<shop/>")?;
/// assert!(triggers.stage_document(&mut source, "shop.xml", &empty, &Settings::new()).is_err());
///
/// assert!(triggers.get("New").is_some() && triggers.iter().count() == 1);
/// assert!(triggers.remove("New").is_some() && triggers.is_empty());
/// # Ok::<(), xqview::Error>(())
/// ```
#[derive(Default)]
pub struct Triggers {
    pub(crate) set: TriggerSet,
    limits: Limits,
    trace: Option<Box<Trace>>,
}

type Trace = dyn Fn(&str) + Send + Sync;

impl fmt::Debug for Triggers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.set.iter().map(|trigger| trigger.name())).finish()
    }
}

impl Triggers {
    /// No triggers.
    pub fn new() -> Triggers {
        Triggers::default()
    }

    /// Adds a trigger. It fails if the name is taken.
    pub fn add(&mut self, trigger: Trigger) -> Result<()> {
        if self.set.get(trigger.name()).is_some() {
            let message = format!("there are two triggers named {}; rename one", trigger.name());
            return Err(Error::new("xqview:trigger", message));
        }
        self.set.put(trigger.0);
        Ok(())
    }

    /// Puts a trigger in the place of the one with its name, and gives that. If there is none, it is added.
    pub fn replace(&mut self, trigger: Trigger) -> Option<Trigger> {
        self.set.put(trigger.0).map(Trigger)
    }

    /// Takes a trigger out.
    pub fn remove(&mut self, name: &str) -> Option<Trigger> {
        self.set.remove(name).map(Trigger)
    }

    /// The trigger with this name.
    pub fn get(&self, name: &str) -> Option<Trigger> {
        self.set.get(name).cloned().map(Trigger)
    }

    /// The triggers, in the order of their addition.
    pub fn iter(&self) -> impl Iterator<Item = Trigger> {
        self.set.iter().cloned().map(Trigger)
    }

    /// Whether there are no triggers.
    pub fn is_empty(&self) -> bool {
        self.set.is_empty()
    }

    /// A sentence on each cycle among the triggers, and on each pair of equal priority whose order may matter. The
    /// text is for people, and may change. It compares every pair, so ask once after a batch of changes.
    pub fn warnings(&self) -> Vec<String> {
        self.set.warnings()
    }

    /// Sets how deep triggers may fire each other, which is 1,000 at first, and how many firings and changes that may
    /// come to in one transaction, which is 1,000,000.
    ///
    /// ```
    /// use xqview::{Document, Maintainer, Source, Trigger};
    ///
    /// let mut source = Source::new();
    /// source.add("a.xml", Document::parse("<list/>")?)?;
    /// let mut maintainer = Maintainer::new(source);
    /// let triggers = maintainer.triggers_mut();
    /// triggers.add(Trigger::compile("create trigger Echo after insert of //a do insert node <a/> into /list")?)?;
    /// triggers.set_limits(3, 100);
    /// triggers.set_trace(|line| eprintln!("{line}"));
    /// let error = maintainer.execute("insert node <a/> into /list").unwrap_err();
    /// assert!(error.message().ends_with("Echo -> Echo -> Echo -> Echo)"));
    /// # Ok::<(), xqview::Error>(())
    /// ```
    pub fn set_limits(&mut self, depth: usize, count: usize) {
        self.limits = Limits { depth, count };
    }

    /// Has `trace` called with a line for each step of an expansion and for each firing, as they happen. The text is
    /// for people, and may change.
    pub fn set_trace(&mut self, trace: impl Fn(&str) + Send + Sync + 'static) {
        self.trace = Some(Box::new(trace));
    }

    /// [`Source::stage`], with the whole cascade of triggers. If any part fails, nothing changes.
    pub fn stage<'s>(
        &mut self,
        source: &'s mut Source,
        statement: &Statement,
        settings: &Settings,
    ) -> Result<Transaction<'s>> {
        if self.is_empty() {
            return source.stage(statement, settings);
        }
        let mut transaction = source.begin();
        transaction.actions =
            statement.stage_by(&mut transaction.source.documents, settings, |source, pending, own| {
                self.with_host(own, settings, |set, host| set.stage(source, pending, host))
            })?;
        Ok(transaction)
    }

    /// [`Source::stage_document`], with the whole cascade of triggers. If any part fails, nothing changes.
    pub fn stage_document<'s>(
        &mut self,
        source: &'s mut Source,
        name: &str,
        new: &Document,
        settings: &Settings,
    ) -> Result<Transaction<'s>> {
        let document = source.find(name)?;
        let mut transaction = source.stage_document(name, new)?;
        if !self.is_empty() {
            let (source, environment) = (&mut transaction.source.documents, settings.bare_environment());
            let actions = self.with_host(&environment, settings, |set, host| set.follow(source, document, host));
            transaction.actions = actions.map_err(Error::of)?;
        }
        Ok(transaction)
    }

    fn with_host(
        &mut self,
        environment: &Environment,
        settings: &Settings,
        run: impl FnOnce(&mut TriggerSet, &Host<'_>) -> xqview_xdm::Result<Vec<xqview_triggers::Action>>,
    ) -> xqview_xdm::Result<Vec<Action>> {
        let (variables, trace) = (&|plan: &Plan| settings.variables_of(plan), self.trace.as_deref().map(|f| f as _));
        let actions = run(&mut self.set, &Host { variables, limits: self.limits, trace, ..Host::new(environment) })?;
        Ok(actions.into_iter().map(Action).collect())
    }
}
