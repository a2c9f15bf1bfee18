//! The compiler: syntax trees to plans, with all static checks.

mod branch;
mod call;
mod constructor;
mod declaration;
mod expr;
mod flwor;
mod frame;
mod import;
mod names;
mod path;
mod settings;
mod types;
mod update;

use std::cell::Cell;
use std::fmt;
use std::sync::Arc;

use foldhash::HashMap;
use xqview_functions::{Collation, DecimalFormat};
use xqview_syntax::{ast, parse_module};
use xqview_xdm::{Error, Name, Result, Span};

use crate::plan::{FunctionDef, GlobalDef, Op, OpKind, Plan};
use crate::primitive::Primitive;
use crate::prolog::{ModuleText, Prolog};
use frame::Frame;
use settings::Settings;

/// How deep a plan may be. Each level of nesting counts, and each clause, step or arithmetic operator in a row.
pub const MAX_DEPTH: usize = 2500;

/// The most that the variables and namespaces in scope may add up to, over all places that use one. The size of a plan
/// and the work of its analysis grow with this, which is quadratic in a query's length at worst.
const MAX_REACH: usize = 8_000_000;

/// What an `import module` asks for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Import<'a> {
    /// The target namespace.
    pub namespace: &'a str,
    /// The locations after `at`, as they were written.
    pub locations: &'a [String],
    /// The module that has the import.
    pub importer: &'a ModuleText,
}

/// Gives the library modules for an import. Modules with the same text are taken to be one.
pub type Resolver = dyn Fn(Import<'_>) -> Result<Vec<ModuleText>> + Send + Sync;

/// Gives the document at a URI, which is resolved against the query's base URI if there is one.
pub type Loader = dyn Fn(&str) -> Result<xqview_xdm::Tree> + Send + Sync;

/// What the host adds to a query's static context.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// The name of the query's file, for messages.
    pub file: Option<String>,
    /// The static base URI.
    pub base_uri: Option<String>,
    /// Prefixes and their namespaces. The empty prefix gives the default namespace of elements.
    pub namespaces: Vec<(String, String)>,
    /// External variables that the query may use without declaring them.
    pub variables: Vec<Name>,
    /// The default collation.
    pub collation: Collation,
    /// Decimal formats. The default one is named [`Name::NONE`].
    pub decimal_formats: Vec<(Name, DecimalFormat)>,
    /// Finds library modules. Without it, none can be imported.
    pub resolver: Option<Arc<Resolver>>,
    /// Reads the file that `output:parameter-document` names. Without it, none can be named.
    pub documents: Option<Arc<Loader>>,
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options").field("file", &self.file).field("base_uri", &self.base_uri).finish_non_exhaustive()
    }
}

/// Compiles a main module. The plan is not yet rewritten.
///
/// ```
/// use xqview_algebra::{Options, compile};
///
/// assert_eq!(compile("<a>{ b }</a>", &Options::default())?.to_string(), "Elem[a](TreeJoin[b](ID))");
/// let error = compile("1 + $n", &Options::default()).unwrap_err();
/// assert_eq!(error.to_string(), "1:5: [XPST0008] the variable $n is not declared");
/// # Ok::<(), xqview_xdm::Error>(())
/// ```
pub fn compile(text: &str, options: &Options) -> Result<Plan> {
    let in_file = |error: Error| match &options.file {
        Some(file) => error.in_file(file),
        None => error,
    };
    compile_parsed(&parse_module(text, 0).map_err(in_file)?, text, options)
}

/// Compiles a main module that was parsed from `text`, such as a statement from [`xqview_syntax::next_statement`].
pub fn compile_parsed(main: &ast::Module<'_>, text: &str, options: &Options) -> Result<Plan> {
    let mut texts =
        vec![ModuleText { file: options.file.clone(), base_uri: options.base_uri.clone(), text: text.to_owned() }];
    match import::load(main, options, &mut texts).and_then(|()| compile_modules(main, &texts, options)) {
        Ok(mut plan) => {
            plan.prolog.modules = texts;
            Ok(plan)
        }
        Err(error) => Err(Prolog { modules: texts, ..Prolog::default() }.locate(error)),
    }
}

fn compile_modules(main: &ast::Module<'_>, texts: &[ModuleText], options: &Options) -> Result<Plan> {
    let libraries = (1..).zip(&texts[1..]).map(|(number, module)| parse_module(&module.text, number));
    let libraries = libraries.collect::<Result<Vec<_>>>()?;
    let modules = || (0..).zip(std::iter::once(main).chain(&libraries));
    let mut compiler = Compiler::default();
    for (number, module) in modules() {
        compiler.module = number;
        compiler.set_up(module, &texts[number as usize], options)?;
    }
    for (number, module) in modules() {
        compiler.module = number;
        compiler.declare(module)?;
    }
    compiler.module = 0;
    compiler.declare_for_host(&options.variables);
    for (number, module) in modules() {
        compiler.module = number;
        compiler.define(module)?;
    }
    compiler.module = 0;
    let Some(body) = &main.body else {
        return Err(compiler.error("XPST0003", 0, "this is a library module; import it from a query"));
    };
    let main = compiler.body(|compiler| {
        let (op, category) = compiler.classified(body)?;
        compiler.prolog.is_updating = category == update::Category::Updating;
        Ok(op)
    })?;
    let Compiler { settings, functions, globals, mut prolog, .. } = compiler;
    prolog.statics = settings[0].statics.clone();
    Ok(Plan { main, functions, globals, prolog })
}

#[derive(Default)]
struct Compiler {
    /// The module whose text is being compiled.
    module: u32,
    /// Each module's part of the static context.
    settings: Vec<Settings>,
    /// The namespaces that the direct constructors around this place declare.
    declared_namespaces: Vec<(String, String)>,
    functions: Vec<FunctionDef>,
    /// The places in [`Prolog::declared`] for each expanded name and arity. Only private functions share those.
    functions_by_name: HashMap<(Name, usize), Vec<u32>>,
    globals: Vec<GlobalDef>,
    globals_by_name: HashMap<Name, Vec<declaration::Global>>,
    /// The global whose initializer is being compiled, which is not in scope there.
    initializing: Option<u32>,
    /// The global that holds the context item, if a prolog declares that.
    context_item: Option<u32>,
    prolog: Prolog,
    frame: Frame,
    depth: usize,
    /// See [`MAX_REACH`].
    reach: Cell<usize>,
}

impl Compiler {
    fn span(&self, offset: u32) -> Span {
        Span { module: self.module, offset }
    }

    fn error(&self, code: &str, offset: u32, message: impl Into<String>) -> Error {
        Error::new(code, message).at(self.span(offset))
    }

    fn op(&self, kind: OpKind, args: impl Into<Vec<Op>>, offset: u32) -> Op {
        Op::new(kind, args.into(), self.span(offset))
    }

    fn primitive(&self, primitive: Primitive, args: impl Into<Vec<Op>>, offset: u32) -> Op {
        self.op(OpKind::Call(primitive), args, offset)
    }

    /// Compiles something that will stand `levels` further down in the plan.
    fn below<T>(&mut self, levels: usize, offset: u32, compile: impl FnOnce(&mut Compiler) -> Result<T>) -> Result<T> {
        if self.depth + levels > MAX_DEPTH {
            let message = format!("the query chains or nests more than {MAX_DEPTH} operators, clauses or steps");
            return Err(Error::engine("limit", message).at(self.span(offset)));
        }
        self.depth += levels;
        let compiled = crate::deeper(|| compile(self));
        self.depth -= levels;
        compiled.and_then(|compiled| self.reaching(0, offset).map(|()| compiled))
    }

    fn add_reach(&self, names: usize) {
        self.reach.set(self.reach.get() + names);
    }

    /// Counts a place that has so many names in scope, and fails if all such places have too many.
    fn reaching(&self, names: usize, offset: u32) -> Result<()> {
        self.add_reach(names);
        if self.reach.get() <= MAX_REACH {
            return Ok(());
        }
        let message =
            "the query has too many variables, namespaces or attributes in scope at too many places; split it";
        Err(Error::engine("limit", message).at(self.span(offset)))
    }
}
