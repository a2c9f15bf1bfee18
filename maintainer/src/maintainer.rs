//! Many views over one source.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use rayon::prelude::*;
use xqview_translator::Relevance;

use crate::handlers::Handlers;
use crate::internal::fan_out;
use crate::statement::Origin;
use crate::templates::Templates;
use crate::{
    Action, Annotation, Counters, Delta, DeltaLine, Document, Error, Query, Result, Settings, Source, Statement,
    Transaction, Triggers, View,
};

/// A source with named views. Each transaction gives one [`DeltaLine`] for each view that it changed.
///
/// It keeps no view's content: the caller stores that, or sends it elsewhere, and applies the deltas there.
///
/// ```
/// use xqview::{Document, Maintainer, Query, Settings, Source};
///
/// let mut source = Source::new();
/// source.add("team.xml", Document::parse("<team><dev>Ada</dev></team>")?)?;
/// let mut maintainer = Maintainer::new(source);
/// let (devs, ops) = (Query::compile("count(//dev)")?, Query::compile("count(//ops)")?);
/// let settings = Settings::new();
/// let views = maintainer.add_views([("devs", &devs, &settings), ("ops", &ops, &settings)])?;
/// assert_eq!(views[0].as_ref().unwrap().to_string(), "1");
///
/// let lines = maintainer.execute("insert node <ops>Bo</ops> into /team")?;
/// assert!(lines.iter().map(|line| (line.version(), line.view())).eq([(1, "ops")]));
/// assert_eq!(maintainer.evaluate("ops")?.to_string(), "1");
/// assert!(!maintainer.annotation_bytes("ops")?.is_empty());
///
/// maintainer.remove_view("ops")?;
/// assert!(maintainer.execute("delete node //ops")?.is_empty());
/// assert_eq!(maintainer.version(), 2);
/// assert_eq!(maintainer.source().to_xml("team.xml")?, "<team><dev>Ada</dev></team>");
/// # Ok::<(), xqview::Error>(())
/// ```
#[derive(Debug)]
pub struct Maintainer {
    source: Source,
    views: Views,
    templates: Templates,
    triggers: Triggers,
    handlers: Handlers,
}

#[derive(Default)]
struct Views {
    entries: Vec<Entry>,
    by_name: HashMap<Arc<str>, usize>,
    /// Built on the first transaction after the set of views has changed.
    relevance: Option<Relevance>,
    version: u64,
    affected: Vec<usize>,
    lines: Vec<DeltaLine>,
}

impl std::fmt::Debug for Views {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.entries.iter().map(|entry| &entry.name)).finish()
    }
}

struct Entry {
    name: Arc<str>,
    annotation: Annotation,
}

impl Maintainer {
    /// Takes over a source, at version 0 and with no views.
    pub fn new(source: Source) -> Maintainer {
        let (views, templates, triggers, handlers) = Default::default();
        Maintainer { source, views, templates, triggers, handlers }
    }

    /// Materializes a view and maintains it from now on. A view that fails is not added.
    pub fn add_view(&mut self, name: &str, query: &Query, settings: &Settings) -> Result<View> {
        self.check_names([name])?;
        let (view, annotation) = query.materialize(&self.source, settings);
        view.inspect(|_| self.views.push(name, annotation))
    }

    /// Materializes views in parallel, and gives each one's result in order. It fails only if a name is taken.
    ///
    /// A view that fails is added all the same. Once an update mends it, its delta replaces any stored view, such as
    /// [`View::default`].
    pub fn add_views<'a>(
        &mut self,
        views: impl IntoIterator<Item = (&'a str, &'a Query, &'a Settings)>,
    ) -> Result<Vec<Result<View>>> {
        let views: Vec<_> = views.into_iter().collect();
        self.check_names(views.iter().map(|view| view.0))?;
        let each = views.par_iter().with_max_len(1);
        let (results, annotations): (Vec<_>, Vec<_>) =
            each.map(|(_, query, settings)| query.materialize(&self.source, settings)).unzip();
        views.iter().zip(annotations).for_each(|(view, annotation)| self.views.push(view.0, annotation));
        Ok(results)
    }

    /// Stops maintaining a view.
    pub fn remove_view(&mut self, name: &str) -> Result<()> {
        let (index, views) = (self.index(name)?, &mut self.views);
        views.entries.remove(index);
        views.by_name.remove(name);
        views.by_name.values_mut().for_each(|other| *other -= usize::from(*other > index));
        views.relevance = None;
        Ok(())
    }

    /// The triggers that every transaction may fire.
    pub fn triggers(&self) -> &Triggers {
        &self.triggers
    }

    /// The triggers, for adding and removing them.
    pub fn triggers_mut(&mut self) -> &mut Triggers {
        &mut self.triggers
    }

    /// Registers what `DO CALL name(...)` runs, after the commit. A transaction that would call an unregistered name
    /// fails.
    ///
    /// ```
    /// use xqview::{Document, Maintainer, Source, Trigger};
    ///
    /// let mut source = Source::new();
    /// source.add("orders.xml", Document::parse("<orders/>")?)?;
    /// let mut maintainer = Maintainer::new(source);
    /// let ship = Trigger::compile("CREATE TRIGGER Ship AFTER INSERT OF //order DO CALL ship($NEW_NODE)")?;
    /// maintainer.triggers_mut().add(ship)?;
    /// assert!(maintainer.triggers().warnings().is_empty());
    ///
    /// let (sender, shipped) = std::sync::mpsc::channel();
    /// maintainer.on_call("ship", move |action| sender.send(action.payload().to_owned()).unwrap());
    /// maintainer.on_webhook(|action| println!("to post to {:?}: {}", action.webhook(), action.payload()));
    /// maintainer.execute("insert node <order>tea</order> into /orders")?;
    /// assert!(shipped.try_iter().eq(["<order>tea</order>"]));
    /// # Ok::<(), xqview::Error>(())
    /// ```
    pub fn on_call(&mut self, name: &str, callback: impl FnMut(&Action) + Send + Sync + 'static) {
        self.handlers.callbacks.insert(name.to_owned(), Box::new(callback));
    }

    /// Registers what sends every `DO WEBHOOK`, after the commit. A maintainer itself opens no connection, and without
    /// a sender a transaction that has a webhook fails.
    pub fn on_webhook(&mut self, sender: impl FnMut(&Action) + Send + Sync + 'static) {
        self.handlers.webhooks = Some(Box::new(sender));
    }

    /// Compiles and commits one XQuery Update statement. A statement that fails changes nothing and takes no version.
    pub fn execute(&mut self, statement: &str) -> Result<&[DeltaLine]> {
        let statement = Statement::compile_with(statement, &mut self.templates, &Origin::default())?;
        Ok(self.stage(&statement, &Settings::new())?.commit())
    }

    /// Runs a prepared statement and holds its changes open.
    pub fn stage(&mut self, statement: &Statement, settings: &Settings) -> Result<Staged<'_>> {
        Staged::new(self.triggers.stage(&mut self.source, statement, settings)?, &mut self.views, &mut self.handlers)
    }

    /// Finds a small update that turns the named document into `new`, and holds it open.
    pub fn stage_document(&mut self, name: &str, new: &Document) -> Result<Staged<'_>> {
        self.stage_document_with(name, new, &Settings::new())
    }

    /// [`Maintainer::stage_document`], with variables and limits for the triggers that it fires.
    ///
    /// ```
    /// use xqview::{Document, Maintainer, Settings, Source, Trigger};
    ///
    /// let mut source = Source::new();
    /// source.add("a.xml", Document::parse("<list/>")?)?;
    /// let mut maintainer = Maintainer::new(source);
    /// maintainer.triggers_mut().add(Trigger::compile(
    ///     "declare variable $user external;
    ///      create trigger Sign after insert of /list/* do insert node attribute by { $user } into $NEW_NODE",
    /// )?)?;
    /// let (new, settings) = (Document::parse("<list><a/></list>")?, Settings::new().variable("user", "ada"));
    /// maintainer.stage_document_with("a.xml", &new, &settings)?.commit();
    /// assert_eq!(maintainer.source().to_xml("a.xml")?, r#"<list><a by="ada"/></list>"#);
    /// # Ok::<(), xqview::Error>(())
    /// ```
    pub fn stage_document_with(&mut self, name: &str, new: &Document, settings: &Settings) -> Result<Staged<'_>> {
        let transaction = self.triggers.stage_document(&mut self.source, name, new, settings)?;
        Staged::new(transaction, &mut self.views, &mut self.handlers)
    }

    /// Holds open whatever `stage` stages on the documents. It fires no trigger.
    pub(crate) fn stage_directly(
        &mut self,
        stage: impl FnOnce(&mut xqview_xdm::Source) -> Result<()>,
    ) -> Result<Staged<'_>> {
        let transaction = self.source.begin();
        stage(&mut transaction.source.documents)?;
        Staged::new(transaction, &mut self.views, &mut self.handlers)
    }

    /// The documents as they now stand.
    pub fn source(&self) -> &Source {
        &self.source
    }

    /// The number of transactions committed.
    pub fn version(&self) -> u64 {
        self.views.version
    }

    /// A view's counters since it was added.
    pub fn counters(&self, view: &str) -> Result<Counters> {
        Ok(self.annotation(view)?.counters_at(self.version()))
    }

    /// Evaluates a view afresh, with the variables and the current time that it was materialized with.
    pub fn evaluate(&self, view: &str) -> Result<View> {
        self.annotation(view)?.evaluate(&self.source)
    }

    /// A view's annotation, as [`Annotation::to_bytes`] gives it.
    pub fn annotation_bytes(&self, view: &str) -> Result<Vec<u8>> {
        self.annotation(view)?.to_bytes_at(&self.source, self.version())
    }

    fn annotation(&self, view: &str) -> Result<&Annotation> {
        Ok(&self.views.entries[self.index(view)?].annotation)
    }

    fn index(&self, view: &str) -> Result<usize> {
        let index = self.views.by_name.get(view).copied();
        index.ok_or_else(|| Error::new("xqview:view", format!("there is no view named {view}")))
    }

    fn check_names<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> Result<()> {
        let mut seen = HashSet::new();
        match names.into_iter().find(|name| self.views.by_name.contains_key(*name) || !seen.insert(*name)) {
            Some(name) => Err(Error::new("xqview:view", format!("there are two views named {name}; rename one"))),
            None => Ok(()),
        }
    }
}

/// Changes that are staged on a [`Maintainer`]'s source and not yet translated. Dropping this undoes them.
///
/// ```
/// use xqview::{Document, Maintainer, Query, Settings, Source};
///
/// let mut source = Source::new();
/// source.add("feed.xml", Document::parse("<feed><entry>a</entry></feed>")?)?;
/// let mut maintainer = Maintainer::new(source);
/// let mut view = maintainer.add_view("last", &Query::compile("//entry[last()]")?, &Settings::new())?;
///
/// let new = Document::parse("<feed><entry>a</entry><entry>b</entry></feed>")?;
/// let staged = maintainer.stage_document("feed.xml", &new)?;
/// assert!(!staged.is_empty());
/// view.apply(staged.commit()[0].delta()?)?;
/// assert_eq!(view.to_string(), "<entry>b</entry>");
/// # Ok::<(), xqview::Error>(())
/// ```
#[derive(Debug)]
#[must_use = "dropping staged changes undoes them"]
pub struct Staged<'m> {
    transaction: Transaction<'m>,
    views: &'m mut Views,
    handlers: &'m mut Handlers,
}

impl<'m> Staged<'m> {
    fn new(transaction: Transaction<'m>, views: &'m mut Views, handlers: &'m mut Handlers) -> Result<Staged<'m>> {
        handlers.check(transaction.actions())?;
        Ok(Staged { transaction, views, handlers })
    }

    /// Whether no node was touched.
    pub fn is_empty(&self) -> bool {
        self.transaction.is_empty()
    }

    /// Translates the changes for the views that they can reach, and makes them permanent. The lines come in the
    /// order in which their views were added. The triggers' callbacks run last.
    pub fn commit(mut self) -> &'m [DeltaLine] {
        self.views.translate(&self.transaction);
        let actions = std::mem::take(&mut self.transaction.actions);
        self.transaction.commit();
        self.handlers.run(&actions);
        &self.views.lines
    }
}

impl Views {
    fn push(&mut self, name: &str, annotation: Annotation) {
        let name: Arc<str> = name.into();
        self.by_name.insert(name.clone(), self.entries.len());
        self.entries.push(Entry { name, annotation: annotation.starting_at(self.version) });
        self.relevance = None;
    }

    fn translate(&mut self, transaction: &Transaction<'_>) {
        self.version += 1;
        self.lines.clear();
        self.affected.clear();
        let programs = self.entries.iter().map(|entry| entry.annotation.query.program());
        let relevance = self.relevance.get_or_insert_with(|| Relevance::new(programs));
        relevance.affected(&transaction.source.documents, &mut self.affected);

        let (version, mut entries, mut passed) = (self.version, self.entries.iter_mut(), 0);
        // `nth` on a slice takes constant time, so the views between two affected ones cost nothing.
        let gaps = self.affected.iter().map(|&index| index - std::mem::replace(&mut passed, index + 1));
        fan_out(gaps.map(|gap| entries.nth(gap)), &mut self.lines, |entry, lines| {
            let Some(Entry { name, annotation }) = entry else { return };
            let outcome = annotation.follow(transaction, version, true);
            if !outcome.as_ref().is_ok_and(Delta::is_empty) {
                lines.push(DeltaLine::new(version, name.clone(), outcome));
            }
        });
    }
}
