//! Systems: documents, services, streams and queries, read from a file and checked.

mod clause;
mod comparison;
mod declaration;
mod dependency;
mod grammar;
pub(crate) mod path;
pub(crate) mod rule;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use ecow::EcoString;
use foldhash::HashMap;
use xqview_maintainer::internal::{engine_error, error, read_file};
use xqview_maintainer::{Error, Result};

pub(crate) use self::declaration::parse_tree;
use self::path::Test;
use self::rule::{Plan, RuleId};
use crate::Tree;
use crate::mark::Mark;
use crate::store::Id;

const MAX_BYTES: usize = 256 << 20;

type CallbackError = Box<dyn std::error::Error + Send + Sync>;
pub(crate) type Callback = Arc<dyn Fn(&Tree) -> Result<Vec<Tree>, CallbackError> + Send + Sync>;

/// The documents, services, streams and queries of a system file. Runs never change it, and cloning it is cheap.
///
/// ```
/// use xqview::active::{Options, System, Tree};
///
/// let mut system = System::parse(
///     r#"doc words = list{word{!shout{"jazz"}}};
///        service shout = callback;
///        query loud = $w :- words/list{word{$w}};"#,
/// )?;
/// system.set_callback("shout", |input| {
///     let words = input.children().iter().filter_map(Tree::value);
///     words.map(|word| Ok(Tree::text(&word.to_uppercase())?)).collect()
/// })?;
/// assert!(system.queries().eq(["loud"]));
/// assert_eq!(system.run("loud", &Options::new())?.trees()[0].value(), Some("JAZZ"));
///
/// assert_eq!(System::parse("doc d =\n a{!missing};").unwrap_err().position(), Some((2, 4)));
/// assert_eq!(System::open("absent.axml").unwrap_err().code(), "xqview:io");
/// assert!(System::load(b"stream orders;", "pipe.axml").is_ok());
/// # Ok::<(), xqview::Error>(())
/// ```
#[derive(Clone)]
pub struct System {
    pub(crate) program: Arc<Program>,
    pub(crate) callbacks: HashMap<ServiceId, Callback>,
}

pub(crate) type ServiceId = usize;

#[derive(Default)]
pub(crate) struct Program {
    pub(crate) documents: Vec<(String, Tree)>,
    pub(crate) services: Vec<Service>,
    pub(crate) service_ids: HashMap<EcoString, ServiceId>,
    pub(crate) queries: Vec<(String, RuleId)>,
    pub(crate) plan: Plan,
    /// The marks that rules mention. Every store starts with them, so a mark's place here is its id.
    pub(crate) constants: Vec<Mark>,
    /// For each service, whether what its call brings may depend on the call's place.
    pub(crate) needs_context: Vec<bool>,
}

pub(crate) struct Service {
    pub(crate) name: EcoString,
    pub(crate) provider: Provider,
    /// What the roots of its results can be. Nothing means anything.
    pub(crate) returns: Vec<Test>,
}

pub(crate) enum Provider {
    Rule(RuleId),
    Http(String),
    Callback,
    Stream,
}

/// The label of the tree that holds a call's parameters.
pub(crate) const INPUT: Id = 1;
/// The label of the node that holds a query's answers.
pub(crate) const ANSWER: Id = 2;

impl System {
    /// Reads the text of a system file. The files that it names are found from the current folder.
    pub fn parse(text: &str) -> Result<System> {
        System::of(text, Path::new(""))
    }

    /// Reads a system file. The files that it names are found beside it.
    pub fn open(path: impl AsRef<Path>) -> Result<System> {
        System::load(&read_file(path.as_ref(), MAX_BYTES)?, path)
    }

    /// The same as [`System::open`], for bytes in UTF-8 or UTF-16 that are read already.
    pub fn load(bytes: &[u8], path: impl AsRef<Path>) -> Result<System> {
        let (path, text) = (path.as_ref(), xqview_xdm::decode_text(bytes).map_err(engine_error));
        let folder = path.parent().unwrap_or(Path::new(""));
        text.and_then(|text| System::of(&text, folder)).map_err(|error| error.in_file(path))
    }

    /// Supplies a service that is declared as `callback`.
    ///
    /// It gets a tree labelled `input` with the parameters below it, and is asked once for each distinct input. A call
    /// for which it gives an error has failed.
    pub fn set_callback(
        &mut self,
        service: &str,
        callback: impl Fn(&Tree) -> Result<Vec<Tree>, Box<dyn std::error::Error + Send + Sync>> + Send + Sync + 'static,
    ) -> Result<()> {
        let id = self.program.service_ids.get(service).copied();
        let id = id.filter(|&id| matches!(self.program.services[id].provider, Provider::Callback));
        let id =
            id.ok_or_else(|| error("xqview:active", format!("the system has no `service {service} = callback`")))?;
        self.callbacks.insert(id, Arc::new(callback));
        Ok(())
    }

    /// The names of the queries, in the file's order.
    pub fn queries(&self) -> impl Iterator<Item = &str> {
        self.program.queries.iter().map(|query| query.0.as_str())
    }

    pub(crate) fn query(&self, name: &str) -> Result<RuleId> {
        let found = self.program.queries.iter().find(|query| query.0 == name);
        found.map(|query| query.1).ok_or_else(|| unknown("query", name, self.queries()))
    }

    fn of(text: &str, folder: &Path) -> Result<System> {
        if text.len() > MAX_BYTES {
            let limit = MAX_BYTES >> 20;
            return Err(error("xqview:limit", format!("the system file is larger than the limit of {limit} MiB")));
        }
        Ok(System { program: Arc::new(declaration::parse(text, folder)?), callbacks: HashMap::default() })
    }
}

impl fmt::Debug for System {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("System").field("queries", &self.queries().collect::<Vec<_>>()).finish_non_exhaustive()
    }
}

impl Program {
    /// Refuses a tree from outside that calls what the system does not declare.
    pub(crate) fn check_calls(&self, tree: &Tree) -> Result<()> {
        match tree.walk().filter_map(Tree::service).find(|&name| !self.service_ids.contains_key(name)) {
            Some(name) => Err(error("xqview:active", format!("it calls {name}, which the system does not declare"))),
            None => Ok(()),
        }
    }

    pub(crate) fn rule_of(&self, service: ServiceId) -> Option<&rule::Rule> {
        match self.services[service].provider {
            Provider::Rule(rule) => Some(&self.plan.rules[rule]),
            _ => None,
        }
    }

    pub(crate) fn is_stream(&self, service: ServiceId) -> bool {
        matches!(self.services[service].provider, Provider::Stream)
    }
}

/// Says that there is no such thing, and names the first few that there are.
pub(crate) fn unknown<'n>(what: &str, name: &str, known: impl Iterator<Item = &'n str>) -> Error {
    let mut known: Vec<_> = known.take(11).collect();
    known.iter_mut().skip(10).for_each(|last| *last = "...");
    let known = if known.is_empty() { "none".to_owned() } else { known.join(", ") };
    let name = xqview_xdm::lexical::quote(name);
    error("xqview:active", format!("there is no {what} named {name}; the system has {known}"))
}
