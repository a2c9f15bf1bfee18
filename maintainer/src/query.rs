//! Compiled queries.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use xqview_algebra::{Environment, Machine, Options, Plan, PlanFile, Program};
use xqview_xdm::{Output, Sequence, Side};

use crate::document::read_file;
use crate::files::{Folder, options, stored_options};
use crate::settings::spells;
use crate::{Annotation, Error, Result, Settings, Source, Statement, View};

/// A compiled query. It is cheap to clone, and threads can share it.
///
/// ```
/// use xqview::{Query, Settings, Source};
///
/// let query = Query::compile("declare variable $who external; <p>Hello, { $who }</p>")?;
/// assert!(query.declares("who") && query.explain().contains("Elem"));
///
/// let plan = query.to_bytes()?;
/// let loaded = Query::load(&plan, "hello.plan")?;
/// assert_eq!(loaded.evaluate(&Source::new(), &Settings::new().variable("who", "Ada"))?, "<p>Hello, Ada</p>");
///
/// assert!(Query::load(&plan[..40], "hello.plan").unwrap_err().message().contains("truncated"));
/// assert_eq!(Query::open("absent.xq").unwrap_err().file(), Some("absent.xq"));
/// # Ok::<(), xqview::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Query(Arc<Compiled>);

#[derive(Debug)]
struct Compiled {
    program: Program,
    fingerprint: OnceLock<xqview_xdm::Result<xqview_algebra::Fingerprint>>,
}

impl Query {
    /// Compiles XQuery text. Modules that it imports are found from the current folder.
    pub fn compile(text: &str) -> Result<Query> {
        Query::of_text(text, &options(None))
    }

    /// Reads the bytes of a query file, in UTF-8 or UTF-16, or those of a plan. Errors name `file`, and modules that a
    /// query imports are found beside it.
    pub fn load(bytes: &[u8], file: impl AsRef<Path>) -> Result<Query> {
        let file = file.as_ref();
        let in_file = |error| Error::of(error).in_file(file);
        if bytes.is_empty() {
            let message = "the query is empty; if this was a plan it is truncated, and `xqview compile` rebuilds it";
            return Err(Error::new("XPST0003", message).in_file(file));
        }
        if !PlanFile::is_meant_by(bytes) {
            return Query::of_text(
                &xqview_xdm::decode_text(bytes).map_err(in_file)?,
                &options(Some(&file.display().to_string())),
            );
        }
        match PlanFile::read(bytes).map_err(in_file)? {
            PlanFile::Current(plan) => Ok(Query::of_program(Program::analysed(*plan))),
            PlanFile::Outdated(modules) => Query::of_text(&modules[0].1.clone(), &stored_options(modules)),
        }
    }

    /// Reads a query file or a plan file.
    pub fn open(path: impl AsRef<Path>) -> Result<Query> {
        Query::load(&read_file(path.as_ref(), PlanFile::MAX_BYTES)?, path)
    }

    /// The bytes of a plan file, which [`Query::load`] reads without compiling again.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        PlanFile::write(self.program().declared_plan()).map_err(Error::of)
    }

    /// Whether it declares this external variable.
    pub fn declares(&self, variable: &str) -> bool {
        self.plan().externals().iter().any(|&name| spells(variable, name))
    }

    /// The plan, how each operator is maintained, and why any falls back. The text is for people, and may change.
    pub fn explain(&self) -> String {
        xqview_translator::explain(self.program())
    }

    /// Evaluates once, and serializes the result as the query declares.
    pub fn evaluate(&self, source: &Source, settings: &Settings) -> Result<String> {
        self.serialize(source, settings, &self.program().declared_plan().output())
    }

    /// Evaluates once, with serialization parameters that override the query's own, to bytes in the output encoding.
    ///
    /// ```
    /// use xqview::{Query, Settings, Source};
    ///
    /// let query = Query::compile("[1, 'two']")?;
    /// assert_eq!(query.evaluate_as(&Source::new(), &Settings::new(), &[("method", "json")])?, br#"[1,"two"]"#);
    /// # Ok::<(), xqview::Error>(())
    /// ```
    pub fn evaluate_as(&self, source: &Source, settings: &Settings, parameters: &[(&str, &str)]) -> Result<Vec<u8>> {
        let mut output = self.program().declared_plan().output();
        parameters.iter().try_for_each(|(name, value)| output.set(name, value)).map_err(Error::of)?;
        let text = self.serialize(source, settings, &output)?;
        output.encode(&text).map(Vec::from).map_err(Error::of)
    }

    /// Evaluates the view and records its annotation. See [`Annotation`] for an example.
    ///
    /// The annotation is valid even if the view fails: once an update mends the view, its delta replaces any stored
    /// view, such as [`View::default`]. The variables and `current-dateTime()` are fixed from here on.
    pub fn materialize(&self, source: &Source, settings: &Settings) -> (Result<View>, Annotation) {
        Annotation::materialize(self, source, settings)
    }

    fn serialize(&self, source: &Source, settings: &Settings, output: &Output) -> Result<String> {
        let folder = settings.folder.clone().map(|path| Arc::new(Folder::new(path)));
        let mut environment = settings.environment(self.plan());
        environment.resources = folder.clone().map(|folder| folder as _);
        let text =
            self.fresh(source, &environment, |machine, items| xqview_xdm::serialize(machine.snapshot, items, output));
        text.map_err(|error| folder.iter().fold(error, |error, folder| folder.cause_of(error)))
    }

    pub(crate) fn of_text(text: &str, options: &Options) -> Result<Query> {
        let file = options.file.as_deref();
        let in_file = |error: Error| file.into_iter().fold(error, Error::in_file).quoting(text, file);
        if text.len() > Statement::MAX_BYTES {
            return Err(in_file(Statement::too_long()));
        }
        let plan = xqview_algebra::compile(text, options).map_err(|error| in_file(Error::of(error)))?;
        if plan.is_updating() {
            let message = "this is an update, where a query is needed; run it as a statement, with --updates";
            let error = xqview_xdm::Error::new("XUST0001", message).at(plan.main.op.span);
            return Err(in_file(Error::of(plan.locate(error))));
        }
        Ok(Query::of_program(Program::new(plan)))
    }

    fn of_program(program: Program) -> Query {
        Query(Arc::new(Compiled { program, fingerprint: OnceLock::new() }))
    }

    pub(crate) fn program(&self) -> &Program {
        &self.0.program
    }

    fn plan(&self) -> &Plan {
        self.0.program.plan()
    }

    pub(crate) fn fingerprint(&self) -> Result<xqview_algebra::Fingerprint> {
        self.0.fingerprint.get_or_init(|| self.plan().fingerprint()).clone().map_err(Error::of)
    }

    /// Evaluates the query's own plan, and writes its result within the same budget.
    pub(crate) fn fresh<T>(
        &self,
        source: &Source,
        environment: &Environment,
        write: impl FnOnce(&mut Machine<'_>, &Sequence) -> xqview_xdm::Result<T>,
    ) -> Result<T> {
        let mut machine =
            Machine::new(self.program().declared_plan(), source.documents.snapshot(Side::New), environment);
        machine.evaluate().and_then(|items| write(&mut machine, &items)).map_err(|error| self.locate(error))
    }

    pub(crate) fn locate(&self, error: xqview_xdm::Error) -> Error {
        let Some(main) = self.plan().prolog.modules.first() else { return Error::of(error) };
        let (text, file) = (&main.text, main.file.as_deref());
        file.into_iter().fold(Error::of(self.plan().locate(error)), Error::in_file).quoting(text, file)
    }
}
