//! Answers to queries, and rewriting call by call.

use std::fmt;
use std::time::Instant;

use xqview_maintainer::internal::error;
use xqview_maintainer::{DeltaLine, Error, Query, Result, Settings, Source, View};

use crate::engine::Engine;
use crate::mark::Kind;
use crate::mirror::Mirror;
use crate::store::Sharing;
use crate::system::unknown;
use crate::tree::Reducer;
use crate::unfold::Unfolder;
use crate::{Options, System, Tree};

/// The most nodes that are given of an answer that was cut short.
const PARTIAL_NODES: usize = 1_000_000;

/// The trees that a query gives, and whether they are all.
///
/// ```
/// use xqview::active::{Options, System};
///
/// let system = System::parse(
///     "doc d = a{a{b}, !grow};
///      service grow = a{a{#X}} :- context/a{a{#X}};
///      query all = #T :- d/a{#T};",
/// )?;
/// let answer = system.run("all", &Options::new().max_calls(2))?;
/// assert_eq!(format!("{:?}", answer.trees()), "[a{b}, a{a{b}}, a{a{a{b}}}]");
/// assert_eq!((answer.calls(), answer.is_complete(), answer.errors()[0].code()), (2, false, "xqview:limit"));
/// # Ok::<(), xqview::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Answer {
    trees: Vec<Tree>,
    errors: Vec<Error>,
    calls: u64,
}

impl Answer {
    /// The answer, reduced. If it is incomplete, the full one subsumes it.
    pub fn trees(&self) -> &[Tree] {
        &self.trees
    }

    /// Whether there are no [errors](Answer::errors).
    pub fn is_complete(&self) -> bool {
        self.errors.is_empty()
    }

    /// The calls that failed, with the code `xqview:call`, and then any limit that was met, with `xqview:limit`.
    pub fn errors(&self) -> &[Error] {
        &self.errors
    }

    /// The number of invocations.
    pub fn calls(&self) -> u64 {
        self.calls
    }
}

impl System {
    /// Evaluates a query. Streams bring nothing here.
    ///
    /// It fails only if there is no such query. A failed call or a limit gives an incomplete answer.
    pub fn run(&self, query: &str, options: &Options) -> Result<Answer> {
        let query = self.query(query)?;
        let mut engine = Engine::new(self, options, Sharing::Own);
        let mut stop = engine.start(Some(query)).and_then(|()| engine.settle()).err();

        let mut unfolder = Unfolder::new(&engine.store, options.keep_calls);
        let is_wanted = |&&node: &&_| options.keep_calls || engine.store.kind(node) != Kind::Call;
        let mut trees: Vec<_> =
            engine.store.children(engine.answer).iter().filter(is_wanted).map(|&node| unfolder.answer(node)).collect();
        if unfolder.met_cycle && !options.keep_calls {
            stop.get_or_insert(error("xqview:limit", "the answer is infinite, and is cut where it starts to repeat"));
        }
        stop = stop.or(engine.budget.check_size(trees.iter().map(Tree::size).fold(0, usize::saturating_add)).err());
        if stop.is_some() {
            let mut room = PARTIAL_NODES.min(options.max_nodes);
            trees.retain(|tree| room.checked_sub(tree.size()).inspect(|&left| room = left).is_some());
        }
        // The reduction can then reuse the memory of the run.
        drop(unfolder);
        let (errors, calls) = (engine.failures.drain(..).chain(stop).collect(), engine.calls);
        drop(engine);
        let trees = Reducer::until(Instant::now().checked_add(options.time_limit)).reduce_forest(trees);
        Ok(Answer { trees, errors, calls })
    }
}

/// A fair rewriting of all of a system's documents, one invocation at a time, with XQuery views kept current.
///
/// ```
/// use xqview::active::{Options, Rewriting, System};
/// use xqview::{Query, Settings};
///
/// let system = System::parse(r#"doc shelf = shelf{!books}; service books = book{"Emma"};"#)?;
/// let mut rewriting = Rewriting::new(&system, &Options::new())?;
/// let mut view = rewriting.add_view("count", &Query::compile("count(doc('shelf')//book)")?, &Settings::new())?;
/// while let Some(lines) = rewriting.step()? {
///     lines.iter().try_for_each(|line| view.apply(line.delta()?))?;
/// }
/// assert_eq!(view.to_string(), "1");
/// assert_eq!(rewriting.document("shelf")?.to_string(), r#"shelf{!books, book{"Emma"}}"#);
/// assert!(rewriting.failures().is_empty() && rewriting.source().is_some());
/// # Ok::<(), xqview::Error>(())
/// ```
pub struct Rewriting {
    engine: Engine,
    mirror: Option<Mirror>,
    stop: Option<Error>,
}

impl Rewriting {
    /// Starts from the documents as they are written.
    pub fn new(system: &System, options: &Options) -> Result<Rewriting> {
        let mut engine = Engine::new(system, &options.clone().eager(true), Sharing::Own);
        engine.start(None)?;
        Ok(Rewriting { engine, mirror: None, stop: None })
    }

    /// Materializes an XQuery view. It reads each document as `doc("its-name")`, and the first as its context item.
    pub fn add_view(&mut self, name: &str, query: &Query, settings: &Settings) -> Result<View> {
        self.stop.clone().map_or(Ok(()), Err)?;
        Mirror::add_view(&mut self.mirror, &mut self.engine, name, query, settings)
    }

    /// Invokes one call and gives the views' deltas, or gives nothing at the fixpoint.
    ///
    /// Each step has the whole time limit. Once a limit is met, every later step gives that error.
    pub fn step(&mut self) -> Result<Option<Vec<DeltaLine>>> {
        self.stop.clone().map_or(Ok(()), Err)?;
        self.engine.budget.restart_clock();
        let has_stepped = self.engine.step();
        let lines =
            has_stepped.and_then(|has| has.then(|| Mirror::follow(&mut self.mirror, &mut self.engine)).transpose());
        lines.inspect_err(|error| self.stop = Some(error.clone()))
    }

    /// A document as it now stands, reduced and with its calls. An infinite one is cut where it starts to repeat.
    pub fn document(&self, name: &str) -> Result<Tree> {
        let names = || self.engine.program.documents.iter().map(|document| document.0.as_str());
        let index = names().position(|own| own == name).ok_or_else(|| unknown("document", name, names()))?;
        let tree = Unfolder::new(&self.engine.store, true).grown(self.engine.roots[index]);
        self.engine.budget.check_size(tree.size())?;
        Ok(Reducer::until(Instant::now().checked_add(self.engine.options.time_limit)).reduce(&tree))
    }

    /// The documents as the views see them, once there is a view.
    pub fn source(&self) -> Option<&Source> {
        self.mirror.as_ref().map(Mirror::source)
    }

    /// The calls that have failed so far.
    pub fn failures(&self) -> &[Error] {
        &self.engine.failures
    }
}

impl fmt::Debug for Rewriting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rewriting").field("calls", &self.engine.calls).finish_non_exhaustive()
    }
}
