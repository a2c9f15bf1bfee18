//! The documents that views read, and transactions on them.

use std::sync::atomic::{AtomicU64, Ordering};

use xqview_update_lang::Update;
use xqview_xdm::DocumentId;

use crate::{Action, Document, Error, Result, Settings, Statement};

/// Named documents. The first is the context item, and each is `doc("its-name")` and a member of `collection()`.
///
/// ```
/// use xqview::{Document, Query, Settings, Source};
///
/// let mut source = Source::new();
/// source.add("a.xml", Document::parse("<n>1</n>")?)?;
/// source.add("b.xml", Document::parse("<n>2</n>")?)?;
/// assert_eq!(Query::compile("/n + doc('b.xml')/n")?.evaluate(&source, &Settings::new())?, "3");
/// assert!(source.names().eq(["a.xml", "b.xml"]));
/// source.alias("second", "b.xml")?;
/// assert_eq!(source.to_xml("second")?, "<n>2</n>");
/// assert!(source.memory() > 0);
/// # Ok::<(), xqview::Error>(())
/// ```
#[derive(Debug, Default)]
pub struct Source {
    pub(crate) documents: xqview_xdm::Source,
    pub(crate) state: State,
}

/// Names one state of one source, so that an annotation can tell whether it has seen every change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct State(u64);

impl Default for State {
    fn default() -> State {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        State(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

impl Source {
    /// A source with no documents.
    pub fn new() -> Source {
        Source::default()
    }

    /// Adds a document. Annotations that were made before no longer fit the source.
    pub fn add(&mut self, name: &str, document: Document) -> Result<()> {
        self.documents.add(name, document.0).map_err(Error::of)?;
        self.state = State::default();
        Ok(())
    }

    /// Gives a document a second name that `doc()` knows it by.
    pub fn alias(&mut self, alias: &str, name: &str) -> Result<()> {
        let id = self.find(name)?;
        if self.find(alias).is_ok() {
            return Err(Error::new("xqview:source", format!("there is a document named {alias} already")));
        }
        self.documents.alias(alias, id);
        self.state = State::default();
        Ok(())
    }

    /// The documents' names, in the order of their addition.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.documents.ids().map(|id| self.documents.name(id))
    }

    /// A document as it now stands, with its comments, instructions, DOCTYPE and prefixes.
    pub fn to_xml(&self, name: &str) -> Result<String> {
        Ok(self.documents.tree(self.find(name)?).to_document())
    }

    /// The bytes that the documents take in memory.
    pub fn memory(&self) -> usize {
        self.documents.ids().map(|id| self.documents.tree(id).memory()).sum()
    }

    /// Runs a statement and holds its changes open. A statement that fails changes nothing.
    pub fn stage(&mut self, statement: &Statement, settings: &Settings) -> Result<Transaction<'_>> {
        let transaction = self.begin();
        statement.stage(&mut transaction.source.documents, settings)?;
        Ok(transaction)
    }

    /// Finds a small update that turns the named document into `new`, and holds it open.
    pub fn stage_document(&mut self, name: &str, new: &Document) -> Result<Transaction<'_>> {
        let id = self.find(name)?;
        let transaction = self.begin();
        let tree = transaction.source.documents.tree_mut(id);
        Update::diff(tree, &new.0).stage(tree).map_err(Error::of)?;
        Ok(transaction)
    }

    pub(crate) fn begin(&mut self) -> Transaction<'_> {
        // A transaction that was leaked has not rolled back.
        if self.documents.changed().next().is_some() {
            self.documents.rollback();
        }
        Transaction { source: self, next: State::default(), actions: Vec::new() }
    }

    pub(crate) fn find(&self, name: &str) -> Result<DocumentId> {
        self.documents.find(name).ok_or_else(|| Error::new("FODC0002", format!("there is no document named {name}")))
    }
}

/// Changes that are staged on a [`Source`]. Dropping the transaction undoes them.
///
/// Until it is committed the source holds both versions, which is what [`Annotation::translate`] reads.
///
/// ```
/// use xqview::{Document, Settings, Source, Statement};
///
/// let mut source = Source::new();
/// source.add("list.xml", Document::parse("<list><a/></list>")?)?;
///
/// drop(source.stage(&Statement::compile("delete node //a")?, &Settings::new())?);
/// assert!(source.stage_document("list.xml", &Document::parse("<list><a/></list>")?)?.is_empty());
///
/// source.stage_document("list.xml", &Document::parse("<list><a/><b/></list>")?)?.commit();
/// assert_eq!(source.to_xml("list.xml")?, "<list><a/><b/></list>");
/// # Ok::<(), xqview::Error>(())
/// ```
///
/// [`Annotation::translate`]: crate::Annotation::translate
#[derive(Debug)]
#[must_use = "dropping a transaction undoes it"]
pub struct Transaction<'s> {
    pub(crate) source: &'s mut Source,
    pub(crate) next: State,
    pub(crate) actions: Vec<Action>,
}

impl Transaction<'_> {
    /// Whether no node was touched.
    pub fn is_empty(&self) -> bool {
        self.source.documents.changed().next().is_none()
    }

    /// What [`Triggers`](crate::Triggers) ask to have done after the commit, in the order of their firing.
    pub fn actions(&self) -> &[Action] {
        &self.actions
    }

    /// Makes the changes permanent.
    pub fn commit(self) {
        self.source.documents.commit();
        self.source.state = self.next;
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        if self.source.state != self.next {
            self.source.documents.rollback();
        }
    }
}
