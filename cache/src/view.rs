//! A view's definition, and the instances of it that are kept current.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use bytes::Bytes;
use parking_lot::{Mutex, MutexGuard, RwLock};
use xqview_algebra::Program;
use xqview_maintainer::internal::{self, Family, InstanceId, Reach, error};
use xqview_maintainer::{Annotation, Counters, Delta, Error, Query, Result, Settings, Source, Transaction, View};

use crate::code::{codes, contained, is_breakdown};
use crate::instance::{Account, Instance, Line, Rendering};
use crate::residents::Residents;
use crate::state::State;

/// The bytes of lines that are kept before anyone has subscribed, for a view's only instance and for one of many.
const QUIET_LINES: [usize; 2] = [64 << 10, 4 << 10];

/// Values of external variables, sorted by name.
pub(crate) type Parameters = Vec<(String, String)>;

/// What a transaction did to each instance that it changed.
pub(crate) type Lines = Vec<(Arc<Instance>, Line)>;

/// A view's result at one version.
///
/// ```
/// use xqview::cache::{Cache, Options, Write};
///
/// let cache = Cache::in_memory(Options::new());
/// cache.write(Write::put_view("hello", "declare variable $who external; <p>Hello, { $who }</p>")?)?;
/// let reading = cache.read("hello", &[("who", "Ada")])?;
/// assert_eq!(reading.bytes(), b"<p>Hello, Ada</p>");
/// assert_eq!((reading.version(), reading.media_type()), (1, "application/xml"));
/// assert_ne!(reading.tag(), cache.read("hello", &[("who", "Bo")])?.tag());
/// # Ok::<(), xqview::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Reading {
    version: u64,
    defined: u64,
    media_type: Arc<str>,
    text: Bytes,
    hash: u128,
}

impl Reading {
    /// The result, in UTF-8.
    pub fn bytes(&self) -> &[u8] {
        &self.text
    }

    /// A version of the store at which the view has this result.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// The media type that the query declares, or that of its output method.
    pub fn media_type(&self) -> &str {
        &self.media_type
    }

    /// The version at which the view was defined, a hyphen, and a hash of the result.
    pub fn tag(&self) -> String {
        format!("{}-{:032x}", self.defined, self.hash)
    }
}

impl AsRef<[u8]> for Reading {
    fn as_ref(&self) -> &[u8] {
        &self.text
    }
}

#[derive(Debug)]
pub(crate) struct CachedView {
    pub(crate) name: Arc<str>,
    pub(crate) text: String,
    pub(crate) query: Query,
    /// The version that defined it.
    pub(crate) defined: u64,
    pub(crate) now: i64,
    pub(crate) reach: Reach,
    pub(crate) media_type: Arc<str>,
    settings: Settings,
    /// Held while an instance is materialized. Whoever takes it has a lock on the state.
    engine: Mutex<Engine>,
    instances: RwLock<HashMap<Parameters, Arc<Instance>>>,
}

pub(crate) struct Engine {
    /// For a query without external variables, while it is materialized.
    single: Option<(Annotation, Arc<Instance>)>,
    /// For any other query.
    family: Option<Family>,
    members: HashMap<InstanceId, (Parameters, Arc<Instance>)>,
    /// The last evaluation that broke down, and the version at which it did. It is not tried again at that version.
    breakdown: Option<(Parameters, u64, Error)>,
}

impl std::fmt::Debug for Engine {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Engine").finish_non_exhaustive()
    }
}

/// A view's definition, as the log has it.
pub(crate) struct Definition<'a> {
    pub(crate) name: &'a str,
    pub(crate) text: &'a str,
    pub(crate) version: u64,
    pub(crate) now: i64,
}

fn text_of(view: Result<View>) -> Result<Bytes> {
    view.map(|view| view.to_string().into_bytes().into_boxed_slice().into())
}

impl CachedView {
    pub(crate) fn new(definition: Definition<'_>, query: Query, settings: Settings) -> Arc<CachedView> {
        let (plan, settings) = (internal::program(&query).plan(), internal::at_time(settings, definition.now));
        let family = (!plan.externals().is_empty()).then(|| Family::new(&query, &settings));
        Arc::new(CachedView {
            name: definition.name.into(),
            text: definition.text.to_owned(),
            defined: definition.version,
            now: definition.now,
            reach: Reach::of(plan),
            media_type: internal::media_type(&query),
            query,
            settings,
            engine: Mutex::new(Engine { single: None, family, members: HashMap::new(), breakdown: None }),
            instances: RwLock::default(),
        })
    }

    pub(crate) fn variables(&self) -> Vec<String> {
        internal::program(&self.query).plan().externals().iter().map(ToString::to_string).collect()
    }

    /// Puts parameters in their one order, if the view declares each.
    pub(crate) fn parameters(&self, mut given: Parameters) -> Result<Parameters> {
        if let Some((unknown, _)) = given.iter().find(|(name, _)| !self.query.declares(name)) {
            let declared = self.variables();
            let declared = if declared.is_empty() { "none".to_owned() } else { declared.join(", ") };
            let message = format!("the view {} has no external variable {unknown:?}; it has {declared}", self.name);
            return Err(error(codes::PARAMETER, message));
        }
        given.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(given)
    }

    pub(crate) fn find(&self, parameters: &[(String, String)]) -> Option<Arc<Instance>> {
        let instance = self.instances.read().get(parameters)?.clone();
        instance.is_used.store(true, Relaxed);
        Some(instance)
    }

    pub(crate) fn instance_count(&self) -> usize {
        self.instances.read().len()
    }

    /// The reading of a rendering that was current at some time after `published` was.
    pub(crate) fn reading(&self, rendering: &Rendering, published: u64) -> Result<Reading> {
        let ((text, hash), version) = (rendering.outcome.clone()?, published.max(rendering.version));
        Ok(Reading { version, defined: self.defined, media_type: self.media_type.clone(), text, hash })
    }

    /// The instance with these parameters, materialized as of `version` if need be.
    pub(crate) fn open(
        self: &Arc<Self>,
        state: &State,
        version: u64,
        parameters: &Parameters,
        residents: &Residents,
    ) -> Result<Arc<Instance>> {
        let mut engine = self.engine.lock();
        match self.find(parameters) {
            Some(instance) if !instance.is_closed() => return Ok(instance),
            Some(instance) => self.forget(&mut engine, &instance),
            None => {}
        }
        if let Some((.., error)) = engine.breakdown.as_ref().filter(|last| (&last.0, last.1) == (parameters, version)) {
            return Err(error.clone());
        }
        let added = contained(|| self.add(&mut engine, state, version, parameters, residents));
        added.inspect_err(|error| {
            engine.breakdown = Some((parameters.clone(), version, error.clone()));
            if error.code() == codes::INTERNAL {
                self.close_all(&mut engine);
            }
        })
    }

    fn add(
        self: &Arc<Self>,
        engine: &mut Engine,
        state: &State,
        version: u64,
        parameters: &Parameters,
        residents: &Residents,
    ) -> Result<Arc<Instance>> {
        let kept = |view| match text_of(view) {
            Err(error) if is_breakdown(&error) => Err(error),
            result => Ok(result),
        };
        let Some(family) = &mut engine.family else {
            let (view, annotation) = self.query.materialize(&state.source, &self.settings);
            return Ok(self.adopt(engine, internal::starting_at(annotation, state.transactions), kept(view)?, version));
        };
        let (id, view) = family.add(&state.source, parameters);
        let result = kept(view).inspect_err(|_| family.remove(id))?;
        let spelled: usize = parameters.iter().map(|pair| size_of_val(pair) + pair.0.len() + pair.1.len()).sum();
        let account = Account::new(&residents.memory, family.memory(id) + 2 * spelled);
        let instance = Instance::new(result, version, QUIET_LINES[1], account);
        engine.members.insert(id, (parameters.clone(), instance.clone()));
        self.instances.write().insert(parameters.clone(), instance.clone());
        residents.admit(self, id, &instance);
        Ok(instance)
    }

    fn adopt(&self, engine: &mut Engine, annotation: Annotation, result: Result<Bytes>, version: u64) -> Arc<Instance> {
        let instance = Instance::new(result, version, QUIET_LINES[0], Account::default());
        engine.single = Some((annotation, instance.clone()));
        self.instances.write().insert(Parameters::new(), instance.clone());
        instance
    }

    /// Goes on from a stored annotation and its result, which last changed at `version`.
    pub(crate) fn resume(&self, source: &Source, annotation: &[u8], text: Bytes, version: u64) -> Result<()> {
        let annotation = Annotation::from_bytes(annotation, &self.query, source, &self.settings)?;
        self.adopt(&mut self.engine.lock(), annotation, Ok(text), version);
        Ok(())
    }

    /// What [`CachedView::resume`] takes, if the view has no variables, is materialized and does not fail.
    pub(crate) fn suspend(&self, source: &Source) -> Option<(Bytes, Bytes, u64)> {
        let engine = self.engine.try_lock()?;
        let (annotation, instance) = engine.single.as_ref()?;
        let rendering = instance.render()?;
        let (text, _) = rendering.outcome.clone().ok()?;
        Some((internal::annotation_bytes(annotation, source).ok()?.into(), text, rendering.version))
    }

    /// Adds the lines that a transaction gives, which is the state's `number`th and makes `version`.
    pub(crate) fn translate(&self, transaction: &Transaction<'_>, number: u64, version: u64, lines: &mut Lines) {
        let mut engine = self.engine.lock();
        let mut changed: Vec<(Option<InstanceId>, Result<Delta>)> = Vec::new();
        let translated = contained(|| {
            let Engine { single, family, .. } = &mut *engine;
            // A view that fails is evaluated whole on each update, which can wait until someone asks for it.
            if let Some((_, idle)) =
                single.take_if(|(_, instance)| instance.is_failing() && !instance.has_subscribers())
            {
                self.instances.write().clear();
                idle.close();
            }
            changed.extend(single.as_mut().map(|single| (None, internal::follow(&mut single.0, transaction, number))));
            if let Some(family) = family {
                let mut outcomes = Vec::new();
                family.translate(transaction, &mut outcomes);
                changed.extend(outcomes.into_iter().map(|(id, outcome)| (Some(id), outcome)));
            }
            Ok(())
        });
        if translated.is_err() {
            return self.close_all(&mut engine);
        }
        for (id, outcome) in changed.into_iter().filter(|(_, outcome)| !outcome.as_ref().is_ok_and(Delta::is_empty)) {
            let member = id.and_then(|id| engine.members.get(&id)).map(|member| &member.1);
            let Some(instance) = member.or(engine.single.as_ref().map(|single| &single.1)).cloned() else { continue };
            // One that broke down would hold up every later write as long. Publishing this line closes it.
            if let Some(error) = outcome.as_ref().err().filter(|error| is_breakdown(error)) {
                let parameters = self.detach(&mut engine, id);
                engine.breakdown = parameters.map(|parameters| (parameters, version, error.clone()));
            }
            lines.push((instance, Line::new(version, &self.name, outcome)));
        }
    }

    /// Starts afresh after a document was added or removed. Instances with subscribers get a line, if they have
    /// changed, and the others are materialized when they are next read.
    pub(crate) fn refresh(&self, state: &State, version: u64, lines: &mut Lines) {
        let mut engine = self.engine.lock();
        let followed = |instance: &Arc<Instance>| instance.has_subscribers();
        let Some((_, instance)) = engine.single.as_ref().filter(|single| followed(&single.1)) else {
            return self.close_all(&mut engine);
        };
        let instance = instance.clone();
        let renewed = contained(|| Ok(self.query.materialize(&state.source, &self.settings)));
        let (Some(old), Ok((view, annotation))) = (instance.render(), renewed) else {
            return self.close_all(&mut engine);
        };
        let outcome = match (&old.outcome, view.map(|view| view.to_string())) {
            (_, Err(error)) if is_breakdown(&error) => return self.close_all(&mut engine),
            (Err(known), Err(error)) if *known == error => Ok(Delta::default()),
            (_, Err(error)) => Err(error),
            (Err(_), Ok(new)) => Ok(internal::reset(new)),
            (Ok((old, _)), Ok(new)) => Ok(internal::diff_results(&self.query, &String::from_utf8_lossy(old), &new)),
        };
        engine.single = Some((internal::starting_at(annotation, state.transactions), instance.clone()));
        if !outcome.as_ref().is_ok_and(Delta::is_empty) {
            lines.push((instance, Line::new(version, &self.name, outcome)));
        }
    }

    /// Closes every instance.
    pub(crate) fn close(&self) {
        self.close_all(&mut self.engine.lock());
    }

    fn close_all(&self, engine: &mut Engine) {
        self.instances.write().drain().for_each(|(_, instance)| instance.close());
        engine.single = None;
        engine.members.clear();
        if let Some(family) = &mut engine.family {
            *family = Family::new(&self.query, &self.settings);
        }
    }

    /// Closes an instance and frees it, unless another is being materialized.
    pub(crate) fn evict(&self, id: InstanceId, instance: &Arc<Instance>) -> bool {
        let Some(mut engine) = self.engine.try_lock() else { return false };
        if engine.members.get(&id).is_some_and(|member| Arc::ptr_eq(&member.1, instance)) {
            self.detach(&mut engine, Some(id));
        }
        instance.close();
        true
    }

    fn forget(&self, engine: &mut Engine, instance: &Arc<Instance>) {
        let id = engine.members.iter().find(|(_, member)| Arc::ptr_eq(&member.1, instance)).map(|(&id, _)| id);
        self.detach(engine, id);
    }

    /// Stops maintaining a member of the family, or the only instance.
    fn detach(&self, engine: &mut Engine, id: Option<InstanceId>) -> Option<Parameters> {
        let parameters = match (id, &mut engine.family) {
            (Some(id), Some(family)) => engine.members.remove(&id).inspect(|_| family.remove(id))?.0,
            _ => engine.single.take().map(|_| Parameters::new())?,
        };
        self.instances.write().remove(&parameters);
        Some(parameters)
    }

    pub(crate) fn engine(&self) -> MutexGuard<'_, Engine> {
        self.engine.lock()
    }

    /// The counters and the bytes that instances share, unless an instance is being materialized.
    pub(crate) fn figures(&self, transactions: u64) -> Option<(Counters, usize)> {
        let engine = self.engine.try_lock()?;
        Some(match (&engine.single, &engine.family) {
            (Some((annotation, _)), _) => (internal::counters_at(annotation, transactions), 0),
            (_, Some(family)) => (family.counters(), family.shared_memory()),
            _ => Default::default(),
        })
    }

    pub(crate) fn explain(&self) -> String {
        self.engine.lock().family.as_ref().map_or_else(|| self.query.explain(), Family::explain)
    }

    /// Evaluates afresh, with the view's own current time.
    pub(crate) fn evaluate(&self, source: &Source, parameters: &Parameters) -> Result<String> {
        self.query.evaluate(source, &crate::write::bound(self.settings.clone(), parameters))
    }
}

impl Engine {
    /// The plan that the relevance test is for.
    pub(crate) fn program<'a>(&'a self, view: &'a CachedView) -> &'a Program {
        self.family.as_ref().map_or_else(|| internal::program(&view.query), Family::program)
    }
}
