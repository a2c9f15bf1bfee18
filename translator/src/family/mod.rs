//! The instances of one query, as the iterations of a loop whose items come from outside.
//!
//! What the loop does not vary is bound before it, and maintained once. An instance is visited if a watch of its own
//! fires, and all are if the loop's body reads something else that changed.

mod explain;
mod instance;
mod shared;

use foldhash::HashMap;
use xqview_algebra::{Environment, Machine, Op, Parameters, Plan, Program, Watch};
use xqview_instrumentor::{GRAIN, Instrumentor, Level, Rendered, WatchLog, Watchers, watch_memory};
use xqview_update_lang::Update;
use xqview_xdm::{Result, Side, Source};

use crate::translator::Translator;
use crate::{Tier, rebinds};
use instance::Instance;
use shared::Shared;

/// In an instance, a loop or an operator outside all loops has no note if it takes at most this much work. Instances are
/// too many to keep a note of each trifle, and what they read is seldom in the processor's cache. So a page keeps its
/// outline and its lists, and an update evaluates only the fields and the entries that it reaches.
const INSTANCE_GRAIN: usize = 100;

/// One query, maintained for many values of its external variables.
#[derive(Debug)]
pub struct Family {
    setup: Setup,
    /// There is none while there is no instance.
    shared: Option<Shared>,
    instances: HashMap<u64, Box<Instance>>,
    watchers: Watchers<u64>,
    added: u64,
}

/// What stays the same for the life of a family.
#[derive(Debug)]
struct Setup {
    program: Program,
    /// The number of binders before the instances' body.
    binders: usize,
    environment: Environment,
    level: Level,
    grain: usize,
}

/// The outcome of [`Family::translate`].
#[derive(Clone, Copy, Debug)]
pub struct FamilyTranslation {
    /// How the update was dealt with in what the instances share.
    pub tier: Tier,
    /// How many costly operators or instances were evaluated again, or loops gone through from end to end.
    pub fallbacks: usize,
    /// The work of evaluation, roughly in operators run and nodes visited.
    pub work: usize,
    /// How many instances were visited.
    pub visited: usize,
}

impl Setup {
    /// The `Let` and `Index` operators that are shared, and then the body.
    fn spine(&self) -> impl Iterator<Item = &Op> {
        std::iter::successors(Some(&self.program.plan().main.op), |op| op.args.get(1)).take(self.binders + 1)
    }

    fn binders(&self) -> impl Iterator<Item = &Op> {
        self.spine().take(self.binders)
    }

    fn body(&self) -> &Op {
        self.spine().last().unwrap_or(&self.program.plan().main.op)
    }

    fn instance_grain(&self) -> usize {
        self.grain.min(INSTANCE_GRAIN)
    }

    fn machine<'a>(&'a self, source: &'a Source) -> Machine<'a> {
        Machine::new(self.program.plan(), source.snapshot(Side::New), &self.environment)
    }

    fn instrumentor<'a>(&'a self, source: &'a Source) -> Instrumentor<'a> {
        Instrumentor::new(&self.program, self.machine(source), self.level, self.grain)
    }
}

impl Family {
    /// A family with no instances, for a plan that is not yet rewritten.
    pub fn new(mut plan: Plan, environment: Environment, level: Level) -> Family {
        let binders = plan.rewrite_for_instances();
        Family::of(Setup { program: Program::analysed(plan), binders, environment, level, grain: GRAIN })
    }

    /// A family whose instances share only this program.
    pub fn unshared(program: Program, environment: Environment, level: Level) -> Family {
        Family::of(Setup { program, binders: 0, environment, level, grain: GRAIN })
    }

    fn of(setup: Setup) -> Family {
        Family { setup, shared: None, instances: HashMap::default(), watchers: Watchers::default(), added: 0 }
    }

    /// Sets another bound on the work that goes without notes. With 0, every operator uses its rule.
    #[must_use]
    pub fn with_grain(mut self, grain: usize) -> Family {
        self.setup.grain = grain;
        self
    }

    /// The family's own plan.
    pub fn program(&self) -> &Program {
        &self.setup.program
    }

    /// What all instances take from the host.
    pub fn environment(&self) -> &Environment {
        &self.setup.environment
    }

    /// The number of instances.
    pub fn len(&self) -> usize {
        self.instances.len()
    }

    /// Whether there is no instance.
    pub fn is_empty(&self) -> bool {
        self.instances.is_empty()
    }

    /// Materializes an instance, and gives its number. The parameters must be untyped values, and nothing may be staged.
    pub fn add(&mut self, source: &Source, parameters: Parameters) -> (u64, Result<Rendered>) {
        let setup = &self.setup;
        let mut new = setup.instrumentor(source);
        let shared = match &self.shared {
            Some(shared) => {
                shared.bind(setup, &mut new.machine);
                shared
            }
            None => self.shared.insert(Shared::new(setup, &mut new)),
        };
        shared.forget_lazy_values(setup, &mut new.machine);
        new.instance_grain = Some(setup.instance_grain());
        let (mut instance, view) = Instance::new(parameters, setup.body(), &mut new);
        self.added += 1;
        absorb(&mut self.watchers, self.added, &mut instance, &mut new.log);
        self.instances.insert(self.added, Box::new(instance));
        (self.added, view)
    }

    /// Stops maintaining an instance.
    pub fn remove(&mut self, number: u64) {
        let Some(mut instance) = self.instances.remove(&number) else { return };
        release(&mut self.watchers, number, &mut instance);
        if self.instances.len() * 4 <= self.instances.capacity() {
            self.instances.shrink_to_fit();
        }
        if self.instances.is_empty() {
            self.shared = None;
        }
    }

    /// An instance's parameters, and whether it now fails.
    pub fn standing(&self, number: u64) -> Option<(&Parameters, bool)> {
        self.instances.get(&number).map(|instance| (&instance.parameters, instance.is_failing()))
    }

    /// Whether something that the instances share raises an error, and with it each instance that reads it.
    pub fn has_shared_failure(&self) -> bool {
        self.shared.as_ref().is_some_and(Shared::has_failure)
    }

    /// Translates the changes staged in `source`, and reports each instance that changes or newly fails, in the order
    /// of their numbers. After an error, an instance's next update replaces all of it.
    pub fn translate(&mut self, source: &Source, mut report: impl FnMut(u64, Result<Update>)) -> FamilyTranslation {
        let mut outcome = FamilyTranslation { tier: Tier::Skipped, fallbacks: 0, work: 0, visited: 0 };
        let Family { setup, shared: Some(shared), instances, watchers, .. } = self else { return outcome };
        let (mut translator, body) = (Translator::new(setup.instrumentor(source)), setup.body());
        let is_followed = !rebinds(source) && shared.follow(setup, &mut translator).is_some();
        if !is_followed {
            translator = Translator::new(setup.instrumentor(source));
            *shared = Shared::new(setup, &mut translator.new);
            Shared::bind_lazily(setup, &mut translator.old);
        }
        outcome.tier = if is_followed && !translator.recomputed { Tier::Translated } else { Tier::Recomputed };
        outcome.work = translator.spent();
        let sweeps = !is_followed || translator.hits(body, |_| true);
        let mut due = if sweeps { instances.keys().copied().collect() } else { translator.woken(watchers) };
        due.sort_unstable();
        due.dedup();
        translator.new.instance_grain = Some(setup.instance_grain());
        for &number in &due {
            let Some(instance) = instances.get_mut(&number) else { continue };
            translator.turn_to(Some(&instance.parameters));
            for machine in [&mut translator.old, &mut translator.new.machine] {
                shared.forget_lazy_values(setup, machine);
            }
            let delta = is_followed.then(|| instance.follow(body, &mut translator)).flatten().map(Ok);
            let delta = delta.unwrap_or_else(|| {
                release(watchers, number, instance);
                instance.restart(body, &mut translator)
            });
            absorb(watchers, number, instance, &mut translator.new.log);
            outcome.work += translator.spent();
            if !delta.as_ref().is_ok_and(Update::is_empty) {
                report(number, delta);
            }
        }
        (outcome.fallbacks, outcome.visited) = (translator.fallbacks + usize::from(sweeps && due.len() > 1), due.len());
        // The machines hold the tables, which would be copied if they were changed now.
        drop(translator);
        shared.commit();
        outcome
    }

    /// An estimate of the bytes that are kept for one instance.
    pub fn memory(&self, number: u64) -> usize {
        self.instances.get(&number).map_or(0, |instance| {
            let filed = instance.watches.len() * 3 / 2 * size_of::<(Watch, u64)>();
            instance.memory() + watch_memory::<()>(instance.watches.len()) + filed + 2 * size_of::<(u64, usize)>()
        })
    }

    /// An estimate of the bytes that the instances share. It takes one pass over the tables' rows.
    pub fn shared_memory(&self) -> usize {
        self.shared.as_ref().map_or(0, Shared::memory)
    }
}

/// Takes in the watches that an instance has taken up and given up.
fn absorb(watchers: &mut Watchers<u64>, number: u64, instance: &mut Instance, log: &mut WatchLog) {
    use std::collections::btree_map::Entry;

    for (watch, is_taken) in log.drain(..) {
        match (instance.watches.entry(watch), is_taken) {
            (Entry::Vacant(entry), true) => {
                watchers.take(entry.key(), number);
                entry.insert(1);
            }
            (Entry::Occupied(mut entry), true) => *entry.get_mut() += 1,
            (Entry::Occupied(entry), false) if *entry.get() == 1 => watchers.give_up(&entry.remove_entry().0, number),
            (Entry::Occupied(mut entry), false) => *entry.get_mut() -= 1,
            // A table within the instance had taken its own watches out of the log.
            (Entry::Vacant(_), false) => {}
        }
    }
}

fn release(watchers: &mut Watchers<u64>, number: u64, instance: &mut Instance) {
    for watch in std::mem::take(&mut instance.watches).into_keys() {
        watchers.give_up(&watch, number);
    }
}
