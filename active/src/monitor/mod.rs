//! Three-valued answers over documents that streams add to.

mod answers;
mod collect;
mod model;
mod scenario;
mod services;
mod useful;

use std::fmt;

use xqview_maintainer::internal::{engine_error, error};
use xqview_maintainer::{DeltaLine, Error, Query, Result, Settings, Source, View};

use self::answers::Answers;
use self::useful::Streams;
use crate::engine::{Engine, Need};
use crate::mark::Kind;
use crate::mirror::Mirror;
use crate::store::Sharing;
use crate::system::rule::RuleId;
use crate::system::{ServiceId, unknown};
use crate::tree::xml;
use crate::{Options, System, Tree};

/// Garbage is collected when what is held has doubled and grown by this much, so the cost for a message is constant.
const SLACK: usize = 4096;
/// Garbage also slows joins down, so it is collected too after this many steps for each thing that is held.
const STEPS_PER_NODE: u64 = 16;

/// Whether a query has an answer. It displays in lower case.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Status {
    /// It has one, and always will.
    True,
    /// It has none yet, but messages could give it one.
    Maybe,
    /// No messages could.
    #[default]
    False,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Status::True => "true",
            Status::Maybe => "maybe",
            Status::False => "false",
        })
    }
}

/// What the start of a [`Monitor`], or one message, has changed.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Change {
    /// The answers that have become sure.
    pub sure_added: Vec<Tree>,
    /// Sure answers that have grown, as they were. Only a tree variable gives such answers.
    pub sure_removed: Vec<Tree>,
    /// The answers that have become possible. Their unknown parts display as `?`.
    pub possible_added: Vec<Tree>,
    /// The answers that were possible, and are now sure or impossible.
    pub possible_removed: Vec<Tree>,
    /// The streams that have become useless, and whose messages are ignored from now on.
    pub closed: Vec<String>,
    /// The calls that have failed. What they would have brought stays possible.
    pub failures: Vec<Error>,
    /// The changes to the XQuery views.
    pub deltas: Vec<DeltaLine>,
}

/// Keeps a query's sure and possible answers current, message by message, and knows which streams still matter.
///
/// ```
/// use xqview::active::{Monitor, Options, Status, System, Tree};
///
/// let system = System::parse(
///     "doc d = shop{paid{!payments}, sent{!parcels}, log{!chatter}};
///      stream payments; stream parcels; stream chatter;
///      query done = done{$id} :- d/shop{paid{order{$id}}, sent{order{$id}}};",
/// )?;
/// let (mut monitor, first) = Monitor::start(&system, "done", &Options::new())?;
/// assert_eq!((monitor.status(), first.possible_added[0].to_string()), (Status::Maybe, "done{?}".into()));
/// assert!(monitor.useful().eq(["payments", "parcels"]) && monitor.undecided().next().is_none());
///
/// monitor.send_xml("payments", "<order>7</order>")?;
/// assert_eq!(monitor.send("parcels", &Tree::parse("order{7}")?)?.sure_added[0].to_xml(), "<done>7</done>");
///
/// // Order 7 is done, and no other can be paid.
/// assert_eq!(monitor.end("payments")?.closed, ["parcels"]);
/// assert!(monitor.send_xml("payments", "<order>8</order>").is_err() && !monitor.has_stopped());
///
/// let before = monitor.size();
/// monitor.collect()?;
/// assert!(monitor.size() < before);
/// # Ok::<(), xqview::Error>(())
/// ```
pub struct Monitor {
    engine: Engine,
    query: RuleId,
    answers: Answers,
    streams: Streams,
    mirror: Option<Mirror>,
    /// The size at which garbage is next collected.
    threshold: usize,
    /// The number of steps at the last collection.
    last_collection: u64,
    stop: Option<Error>,
}

impl Monitor {
    /// Evaluates a query before any message has come, and gives its first answers.
    pub fn start(system: &System, query: &str, options: &Options) -> Result<(Monitor, Change)> {
        let (program, name, query) = (&system.program, query, system.query(query)?);
        let rule = &program.plan.rules[query];
        if rule.head_has(Some(Kind::Call)) || !program.calls_of(rule).is_empty() {
            return Err(error(
                "xqview:active",
                format!("the query {name} cannot be monitored, as its head has a call"),
            ));
        }
        let mut engine = Engine::new(system, &options.clone().keep_calls(false), Sharing::Transient);
        engine.tables.monitored = Some(query);
        let services = || 0..program.services.len();
        let read = services().filter_map(|service| program.rule_of(service)).flat_map(|rule| rule.documents());
        let keeps_all = options.keep_documents || services().any(|service| program.reads_context(service));
        for document in read.chain((0..engine.roots.len()).filter(|_| keeps_all)) {
            engine.need(Need::Kept, engine.roots[document]);
        }
        let (answers, streams) = (Answers::default(), Streams::new(program.services.len()));
        let mut monitor =
            Monitor { engine, query, answers, streams, mirror: None, threshold: SLACK, last_collection: 0, stop: None };
        let change = monitor.advance(true, |engine| engine.start(Some(query)))?;
        Ok((monitor, change))
    }

    /// Adds a message beside each call of a stream. It may hold new calls.
    ///
    /// A message for an unknown or ended stream, or one that calls what is not declared, is refused and changes
    /// nothing. One for a useless stream is accepted and ignored.
    pub fn send(&mut self, stream: &str, message: &Tree) -> Result<Change> {
        let stream = self.open_stream(stream)?;
        let refuse = |cause: Error| error(cause.code(), format!("the message is refused: {}", cause.message()));
        self.engine
            .budget
            .check_size(message.size())
            .and_then(|()| self.engine.program.check_calls(message))
            .map_err(refuse)?;
        let is_useless = self.streams.is_useless(stream);
        self.advance(false, |engine| {
            let mut loaded = [None; 2];
            // The calls that this message brings get only later ones.
            for index in 0..engine.streams[stream].sites.len() {
                let parent = engine.streams[stream].sites[index].parent;
                let is_transient = engine.store.is_transient(parent);
                if !(is_transient && is_useless) {
                    let sharing = if is_transient { Sharing::Transient } else { Sharing::Own };
                    let node =
                        *loaded[usize::from(is_transient)].get_or_insert_with(|| engine.store.load(message, sharing));
                    engine.attach(parent, node)?;
                }
            }
            engine.drain()
        })
    }

    /// The same as [`Monitor::send`], for a message that is one XML element.
    pub fn send_xml(&mut self, stream: &str, message: &str) -> Result<Change> {
        self.open_stream(stream)?;
        self.send(stream, &xml::read_root(&xqview_xdm::parse_document(message).map_err(engine_error)?)?)
    }

    /// Ends a stream, so that what only it could have brought is no longer possible.
    pub fn end(&mut self, stream: &str) -> Result<Change> {
        let stream = self.open_stream(stream)?;
        self.advance(true, |engine| {
            engine.streams[stream].has_ended = true;
            std::mem::take(&mut engine.streams[stream].sites).into_iter().try_for_each(|site| engine.close(site))
        })
    }

    /// Whether the query has an answer.
    pub fn status(&self) -> Status {
        self.answers.status()
    }

    /// The streams whose messages could still change the sure answers, in the order of their declarations.
    pub fn useful(&self) -> impl Iterator<Item = &str> {
        self.streams.kept().map(|(stream, _)| &*self.engine.program.services[stream].name)
    }

    /// Those of the useful streams that are kept only because they could not be shown to be useless.
    pub fn undecided(&self) -> impl Iterator<Item = &str> {
        self.streams.kept().filter(|kept| !kept.1).map(|(stream, _)| &*self.engine.program.services[stream].name)
    }

    /// Whether a limit was met in the middle of a message. Every later one then gives that error.
    pub fn has_stopped(&self) -> bool {
        self.stop.is_some()
    }

    /// The nodes and partial matches that are held, garbage included.
    pub fn size(&self) -> usize {
        self.engine.budget.held
    }

    /// Frees what can no longer lead to a new answer. That also happens by itself, at a constant cost a message.
    pub fn collect(&mut self) -> Result<()> {
        self.stop.clone().map_or(Ok(()), Err)?;
        self.engine.budget.restart_clock();
        self.streams.forget_witnesses();
        let collected = collect::collect(&mut self.engine, self.query, self.answers.nodes().collect());
        self.threshold = (2 * self.size() + SLACK).min(self.size().midpoint(self.engine.options.max_nodes));
        self.last_collection = self.engine.budget.steps;
        collected.inspect_err(|error| self.stop = Some(error.clone()))
    }

    /// Materializes an XQuery view, whose deltas then come with each [`Change`]. It reads each document as
    /// `doc("its-name")`, and needs [`Options::keep_documents`].
    ///
    /// ```
    /// use xqview::active::{Monitor, Options, System};
    /// use xqview::{Query, Settings};
    ///
    /// let system = System::parse("doc log = log{!events}; stream events; query alarm = :- log/log{fire};")?;
    /// let (mut monitor, _) = Monitor::start(&system, "alarm", &Options::new().keep_documents(true))?;
    /// let mut view = monitor.add_view("doors", &Query::compile("count(//door)")?, &Settings::new())?;
    /// view.apply(monitor.send_xml("events", "<door/>")?.deltas[0].delta()?)?;
    /// assert_eq!(view.to_string(), "1");
    /// assert!(monitor.source().unwrap().to_xml("log")?.ends_with("<door/></log>"));
    /// # Ok::<(), xqview::Error>(())
    /// ```
    pub fn add_view(&mut self, name: &str, query: &Query, settings: &Settings) -> Result<View> {
        self.stop.clone().map_or(Ok(()), Err)?;
        if !self.engine.options.keep_documents {
            return Err(error("xqview:active", "a view needs the messages, so set Options::keep_documents"));
        }
        Mirror::add_view(&mut self.mirror, &mut self.engine, name, query, settings)
    }

    /// The documents as the views see them, once there is a view.
    pub fn source(&self) -> Option<&Source> {
        self.mirror.as_ref().map(Mirror::source)
    }

    fn open_stream(&self, name: &str) -> Result<ServiceId> {
        self.stop.clone().map_or(Ok(()), Err)?;
        let program = &self.engine.program;
        match program.service_ids.get(name).copied().filter(|&service| program.is_stream(service)) {
            Some(stream) if self.engine.streams[stream].has_ended => {
                Err(error("xqview:active", format!("the stream {name} has ended")))
            }
            Some(stream) => Ok(stream),
            None => {
                let streams = (0..program.services.len()).filter(|&service| program.is_stream(service));
                Err(unknown("stream", name, streams.map(|stream| &*program.services[stream].name)))
            }
        }
    }

    /// Applies an event and all that follows from it. An event that `reviews_all` may have closed calls.
    fn advance(&mut self, reviews_all: bool, event: impl FnOnce(&mut Engine) -> Result<()>) -> Result<Change> {
        let change = self.follow(reviews_all, event).inspect_err(|error| self.stop = Some(error.clone()))?;
        let steps = self.engine.budget.steps - self.last_collection;
        if self.size() > self.threshold || steps > STEPS_PER_NODE * self.threshold as u64 / 2 {
            self.collect()?;
        }
        Ok(change)
    }

    fn follow(&mut self, reviews_all: bool, event: impl FnOnce(&mut Engine) -> Result<()>) -> Result<Change> {
        let (engine, mut change) = (&mut self.engine, Change::default());
        let (version, lasting, sites) = (engine.tables.version, engine.lasting.len(), engine.sites.len());
        engine.restart();
        event(engine)?;
        engine.settle()?;
        if engine.calls > 0 || engine.sites.len() != sites {
            engine.forget_parked();
        }
        services::close_finished(engine, if reviews_all { 0 } else { lasting })?;
        self.answers.update(engine, self.query, &mut change)?;
        if reviews_all || engine.calls > 0 || engine.tables.version != version || !engine.renewed.is_empty() {
            let copies = engine.program.plan.rules[self.query].head_has(None) && self.answers.may_change();
            change.closed = self.streams.review(engine, self.query, copies, reviews_all)?;
        }
        change.failures = std::mem::take(&mut engine.failures);
        change.deltas = Mirror::follow(&mut self.mirror, engine)?;
        engine.bill().map(|()| change)
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Monitor").field("status", &self.status()).field("size", &self.size()).finish_non_exhaustive()
    }
}
