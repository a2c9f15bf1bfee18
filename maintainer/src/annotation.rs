//! One maintained view: its query, its variables and what the translator remembers of it.

use serde::Serialize;
use xqview_algebra::Environment;
use xqview_instrumentor::{AnnotationFile, Rendered};
use xqview_translator::Tier;

use crate::source::State;
use crate::{Delta, Error, Query, Result, Settings, Source, Transaction, View};

/// What is kept of one view so that changes to its source can be translated. It does not hold the view.
///
/// It must translate every transaction that its source commits, and none that is rolled back. Otherwise it no longer
/// fits the source, says so, and has to be materialized again.
///
/// ```
/// use xqview::{Annotation, Document, Query, Settings, Source, Statement};
///
/// let mut source = Source::new();
/// source.add("log.xml", Document::parse("<log><entry/></log>")?)?;
/// let query = Query::compile("<entries>{ count(//entry) }</entries>")?;
/// let (view, annotation) = query.materialize(&source, &Settings::new());
/// let (mut view, stored) = (view?, annotation.to_bytes(&source)?);
///
/// // Later, perhaps in another process.
/// let mut annotation = Annotation::from_bytes(&stored, &query, &source, &Settings::new())?;
/// let transaction = source.stage(&Statement::compile("insert node <entry/> into /log")?, &Settings::new())?;
/// let delta = annotation.translate(&transaction)?;
/// transaction.commit();
///
/// view.apply(&delta)?;
/// assert_eq!(view.to_string(), "<entries>2</entries>");
/// assert_eq!(annotation.evaluate(&source)?.to_string(), view.to_string());
/// assert_eq!((annotation.version(), annotation.counters().recomputed()), (1, 0));
/// assert_eq!(Annotation::document_names(&stored)?, ["log.xml"]);
/// # Ok::<(), xqview::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Annotation {
    pub(crate) query: Query,
    environment: Environment,
    notes: xqview_instrumentor::Annotation,
    state: State,
    version: u64,
    counters: Counters,
}

/// How many transactions took each way through a view's translator.
///
/// ```
/// # use xqview::{Document, Maintainer, Query, Settings, Source};
/// # let mut source = Source::new();
/// source.add("a.xml", Document::parse("<a><b/><c/></a>")?)?;
/// let mut maintainer = Maintainer::new(source);
/// maintainer.add_view("b", &Query::compile("/a/b")?, &Settings::new())?;
/// maintainer.execute("delete node /a/c")?;
/// maintainer.execute("delete node /a/b")?;
///
/// let counters = maintainer.counters("b")?;
/// assert_eq!((counters.skipped(), counters.translated(), counters.recomputed(), counters.fallbacks()), (1, 1, 0, 0));
/// # Ok::<(), xqview::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Counters {
    skipped: u64,
    translated: u64,
    recomputed: u64,
    fallbacks: u64,
}

impl Counters {
    /// The transactions that touched nothing that the view reads.
    pub fn skipped(&self) -> u64 {
        self.skipped
    }

    /// The transactions that the operators' rules handled.
    pub fn translated(&self) -> u64 {
        self.translated
    }

    /// The transactions that evaluated the whole view again.
    pub fn recomputed(&self) -> u64 {
        self.recomputed
    }

    /// How often an operator with no rule was evaluated again within a translation.
    pub fn fallbacks(&self) -> u64 {
        self.fallbacks
    }

    pub(crate) fn count(&mut self, tier: Tier, fallbacks: usize) {
        match tier {
            Tier::Skipped => self.skipped += 1,
            Tier::Translated => self.translated += 1,
            Tier::Recomputed => self.recomputed += 1,
        }
        self.fallbacks += fallbacks as u64;
    }
}

impl Annotation {
    pub(crate) fn materialize(query: &Query, source: &Source, settings: &Settings) -> (Result<View>, Annotation) {
        let (program, documents) = (query.program(), &source.documents);
        let environment = settings.environment(program.plan());
        let _scope = environment.budget.open();
        let (items, mut notes) =
            xqview_instrumentor::materialize(program, documents, &environment, settings.level.engine());
        let view = items.and_then(|items| xqview_instrumentor::stored_form(program, documents, &environment, &items));
        if let Err(error) = &view {
            notes.state = xqview_instrumentor::State::failed(error);
        }
        let (state, counters) = (source.state, Counters::default());
        let annotation = Annotation { query: query.clone(), environment, notes, state, version: 0, counters };
        (view.map(View::of).map_err(|error| query.locate(error)), annotation)
    }

    /// The view's change under a transaction. An empty delta says that the view is as it was.
    ///
    /// An error says that the view now fails. The annotation stays in step, and once an update mends the view, its
    /// delta replaces the whole of it. Only the code `xqview:annotation` means that the annotation does not fit.
    pub fn translate(&mut self, transaction: &Transaction<'_>) -> Result<Delta> {
        self.check(transaction.source)?;
        self.follow(transaction, self.version + 1, false)
    }

    /// Translates the transaction that makes `version`. The caller vouches that the view could see none of those
    /// since the last one translated.
    pub(crate) fn follow(&mut self, transaction: &Transaction<'_>, version: u64, is_relevant: bool) -> Result<Delta> {
        self.counters = self.counters_at(version - 1);
        (self.state, self.version) = (transaction.next, version);
        let documents = &transaction.source.documents;
        let translate = if is_relevant { xqview_translator::translate_relevant } else { xqview_translator::translate };
        let translation = translate(self.query.program(), documents, &self.environment, &mut self.notes);
        self.counters.count(translation.tier, translation.fallbacks);
        translation.delta.map(Delta).map_err(|error| self.query.locate(error))
    }

    /// The number of the last transaction that it translated, or 0.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// The counters since it was materialized or read from bytes.
    pub fn counters(&self) -> Counters {
        self.counters
    }

    /// Evaluates the view afresh, with the variables and the current time that it was materialized with.
    pub fn evaluate(&self, source: &Source) -> Result<View> {
        let program = self.query.program();
        let view = self.query.fresh(source, &self.environment, |machine, items| Rendered::of(program, machine, items));
        view.map(View::of)
    }

    /// The bytes of an annotation file. They fit any source with the same content, also one saved and parsed again.
    ///
    /// This takes one pass over the source, which all annotations share until the next commit.
    pub fn to_bytes(&self, source: &Source) -> Result<Vec<u8>> {
        self.check(source)?;
        self.to_bytes_at(source, self.version)
    }

    /// Reads what [`Annotation::to_bytes`] wrote, if it is whole and was made for this query and this source.
    ///
    /// Only the limits are taken from `settings`. The bytes hold the variables and the level.
    pub fn from_bytes(bytes: &[u8], query: &Query, source: &Source, settings: &Settings) -> Result<Annotation> {
        let file =
            AnnotationFile::read(bytes, query.program(), query.fingerprint()?, &source.documents).map_err(Error::of)?;
        let AnnotationFile { version, mut environment, annotation: notes } = file;
        environment.budget = settings.budget;
        let (query, state, counters) = (query.clone(), source.state, Counters::default());
        Ok(Annotation { query, environment, notes, state, version, counters })
    }

    /// The names that a source's documents must have, in this order, for these bytes to fit it.
    pub fn document_names(bytes: &[u8]) -> Result<Vec<String>> {
        AnnotationFile::document_names(bytes).map_err(Error::of)
    }

    pub(crate) fn to_bytes_at(&self, source: &Source, version: u64) -> Result<Vec<u8>> {
        let file = AnnotationFile { version, environment: self.environment.clone(), annotation: self.notes.clone() };
        file.write(self.query.fingerprint()?, &source.documents).map_err(Error::of)
    }

    pub(crate) fn starting_at(self, version: u64) -> Annotation {
        Annotation { version, ..self }
    }

    /// The counters, with the transactions up to `version` that it was not shown counted as skipped.
    pub(crate) fn counters_at(&self, version: u64) -> Counters {
        Counters { skipped: self.counters.skipped + (version - self.version), ..self.counters }
    }

    fn check(&self, source: &Source) -> Result<()> {
        if self.state == source.state {
            return Ok(());
        }
        let message = "the annotation is out of step with the source: it missed a transaction, or translated one \
                       that was not committed; materialize the view again";
        Err(Error::new("xqview:annotation", message))
    }
}
