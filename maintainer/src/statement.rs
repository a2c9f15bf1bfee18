//! Compiled XQuery Update statements.

use std::path::Path;
use std::sync::Arc;

use xqview_algebra::Environment;
use xqview_syntax::ast::Module;
use xqview_xdm::PendingUpdates;

use crate::files::{options, sealed_options};
use crate::templates::{Literals, Scan, Templates};
use crate::{Error, Result, Settings};

/// A compiled XQuery Update statement. Its external variables are its parameters, so it can be prepared once and run
/// many times. It is cheap to clone, and threads can share it.
///
/// ```
/// use xqview::{Document, Settings, Source, Statement};
///
/// let mut source = Source::new();
/// source.add("tags.xml", Document::parse("<tags/>")?)?;
/// let add = Statement::compile("declare variable $tag external; insert node <tag>{ $tag }</tag> into /tags")?;
/// for tag in ["new", "sale"] {
///     source.stage(&add, &Settings::new().variable("tag", tag))?.commit();
/// }
/// assert_eq!(source.to_xml("tags.xml")?, "<tags><tag>new</tag><tag>sale</tag></tags>");
/// assert!(add.text().len() < Statement::MAX_BYTES);
/// # Ok::<(), xqview::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Statement {
    compiled: Arc<xqview_update_lang::Statement>,
    /// If the plan is a template's: the statement's own text, and its literals.
    instance: Option<(String, Literals)>,
    origin: Origin,
}

impl Statement {
    /// The size of the longest text of a statement, a query or a module, in bytes.
    pub const MAX_BYTES: usize = 8 << 20;

    /// Compiles one statement, with or without its final `;`. A [`Script`](crate::Script) reads several.
    pub fn compile(text: &str) -> Result<Statement> {
        Statement::compile_from(text, &Origin::default())
    }

    pub(crate) fn compile_from(text: &str, origin: &Origin) -> Result<Statement> {
        if text.len() > Statement::MAX_BYTES {
            return Err(Statement::too_long());
        }
        let body = text.trim_end().strip_suffix(';').unwrap_or(text);
        let module = xqview_syntax::parse_module(body, 0).map_err(|error| origin.locate(error, text))?;
        Statement::of_module(&module, text, origin)
    }

    /// The text that it was compiled from.
    pub fn text(&self) -> &str {
        self.instance.as_ref().map_or(&self.compiled.plan().prolog.modules[0].text, |instance| &instance.0)
    }

    /// [`Statement::compile`] for one of a stream of statements.
    pub(crate) fn compile_with(text: &str, templates: &mut Templates, origin: &Origin) -> Result<Statement> {
        let scan = Scan::of(text).filter(|scan| scan.text.len() == text.len());
        if let Some(statement) = scan.as_ref().and_then(|scan| Statement::of_template(scan, templates, origin)) {
            return Ok(statement);
        }
        Statement::compile_from(text, origin)
            .inspect(|_| scan.iter().for_each(|scan| templates.learn(scan, &origin.options())))
    }

    pub(crate) fn of_template(scan: &Scan<'_>, templates: &Templates, origin: &Origin) -> Option<Statement> {
        let (compiled, literals) = templates.find(scan)?;
        Some(Statement { compiled, instance: Some((scan.text.to_owned(), literals)), origin: origin.clone() })
    }

    pub(crate) fn of_module(module: &Module<'_>, text: &str, origin: &Origin) -> Result<Statement> {
        let compiled = xqview_algebra::compile_parsed(module, text, &origin.options());
        let plan = compiled.map_err(|error| origin.locate(error, text))?;
        Ok(Statement { compiled: Arc::new(plan.into()), instance: None, origin: origin.clone() })
    }

    pub(crate) fn stage(&self, source: &mut xqview_xdm::Source, settings: &Settings) -> Result<()> {
        self.stage_by(source, settings, |source, pending, _| pending.stage(source))
    }

    /// Evaluates the statement, and has `stage` stage its updates, or else roll back and fail.
    pub(crate) fn stage_by<T>(
        &self,
        source: &mut xqview_xdm::Source,
        settings: &Settings,
        stage: impl FnOnce(&mut xqview_xdm::Source, PendingUpdates, &Environment) -> xqview_xdm::Result<T>,
    ) -> Result<T> {
        let mut environment = settings.environment(self.compiled.plan());
        environment.variables.extend(self.instance.iter().flat_map(|instance| instance.1.iter().cloned()));
        let staged =
            self.compiled.pending(source, &environment).and_then(|pending| stage(source, pending, &environment));
        staged.map_err(|error| {
            // Only the statement's own plan knows the places in its text.
            let own = self.instance.as_ref().and_then(|(text, _)| {
                xqview_update_lang::Statement::compile(text.strip_suffix(';').unwrap_or(text), &self.origin.options())
                    .ok()
            });
            let is_in_plan = error.span().is_some() && !error.is_engine();
            let again = own.as_ref().filter(|_| is_in_plan).and_then(|own| own.pending(source, &environment).err());
            let error = again.unwrap_or_else(|| own.as_ref().unwrap_or(&self.compiled).locate(error));
            self.origin.locate(error, self.text())
        })
    }

    pub(crate) fn plan(&self) -> &xqview_algebra::Plan {
        self.compiled.plan()
    }

    pub(crate) fn too_long() -> Error {
        let message = format!("the text is longer than the limit of {} MiB", Statement::MAX_BYTES >> 20);
        Error::new("xqview:limit", message + "; put the data in a document")
    }
}

/// Where a statement's text starts in its file.
#[derive(Clone, Debug, Default)]
pub(crate) struct Origin {
    file: Option<Arc<str>>,
    lines_before: usize,
    columns_before: usize,
    /// Whether the text may import no module.
    is_sealed: bool,
}

impl Origin {
    pub(crate) fn options(&self) -> xqview_algebra::Options {
        if self.is_sealed { sealed_options() } else { options(self.file.as_deref()) }
    }

    pub(crate) fn sealed() -> Origin {
        Origin { is_sealed: true, ..Origin::default() }
    }

    pub(crate) fn start_of(file: &Path) -> Origin {
        Origin { file: Some(file.display().to_string().into()), ..Origin::default() }
    }

    /// Moves past some text.
    pub(crate) fn advance(&mut self, text: &str) {
        let last_line = text.rsplit_once('\n').map_or(text, |(before, last_line)| {
            (self.lines_before, self.columns_before) = (self.lines_before + 1 + before.matches('\n').count(), 0);
            last_line
        });
        self.columns_before += last_line.chars().count();
    }

    /// Places an error here.
    pub(crate) fn mark(&self, error: Error) -> Error {
        self.shift(error, (1, 1))
    }

    /// Turns an error's place in a statement's `text` into its place in the file, unless it lies in a library module.
    pub(crate) fn locate(&self, error: xqview_xdm::Error, text: &str) -> Error {
        let error = Error::of(error);
        if error.file().is_some_and(|file| Some(file) != self.file.as_deref()) {
            return error;
        }
        let (position, file) = (error.position().unwrap_or((1, 1)), error.file().map(String::from));
        self.shift(error.quoting(text, file.as_deref()), position)
    }

    fn shift(&self, error: Error, (line, column): (usize, usize)) -> Error {
        let column = if line == 1 { self.columns_before + column } else { column };
        self.file.as_deref().into_iter().fold(error.at((self.lines_before + line, column)), Error::in_file)
    }
}
