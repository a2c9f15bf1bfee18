//! Loops keep the length of each iteration in a counted tree. A path or a look-up by itself is a loop that yields its
//! own items.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use xqview_algebra::{Binding, Machine, Op, OpKind, Slot, Watch};
use xqview_xdm::budget::{self, Charge};
use xqview_xdm::{Atomic, Collector, Counted, Handle, Item, Node, Result, Sequence, Side, SourceNode};

use crate::{Cell, Instrumentor, Need, Note, Watchers, refusal};

/// About the bytes that a kept iteration takes, and a watch within it.
const ITERATION_BYTES: usize = 96;
const WATCH_BYTES: usize = 160;

/// The parts of a `Map`, a `TreeJoin` or a `Lookup`, seen as a loop.
#[derive(Clone, Copy, Debug)]
pub struct Loop<'a> {
    /// What it goes over.
    pub input: &'a Op,
    /// The variable and the body, unless it yields its own items.
    pub body: Option<(Slot, &'a Op)>,
    /// The variable for the position.
    pub position: Option<Slot>,
}

impl<'a> Loop<'a> {
    /// The loop that an operator stands for.
    pub fn of(op: &'a Op) -> Loop<'a> {
        match op.kind {
            OpKind::Map { slot, position } => Loop { input: &op.args[0], body: Some((slot, &op.args[1])), position },
            _ => Loop { input: op, body: None, position: None },
        }
    }

    /// Binds the variables for the iteration at `index`.
    #[inline]
    pub fn bind(&self, machine: &mut Machine<'a>, item: &Item, index: usize) {
        if let Some((slot, _)) = self.body {
            machine.bind(slot, Binding::Value(item.clone().into()));
        }
        if let Some(slot) = self.position {
            machine.bind(slot, Binding::Value(Sequence::one(Atomic::Integer(index as i64 + 1))));
        }
    }
}

/// Where a loop's items come from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Driver {
    /// Any operator, with its note. Every iteration is kept, and changes to the input name them by position.
    Items(Note),
    /// Downward steps from this context. A change reaches an iteration by the update's path.
    Path(Cell),
    /// A look-up with these probes and watches. A change reaches an iteration by its row.
    Lookup(Vec<Cell>, Vec<Watch>),
}

/// What an iteration is for.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Origin {
    /// A result of a path.
    Node(SourceNode),
    /// A row of a table.
    Row(Handle),
    /// An item, with the index that it was last evaluated at if the body reads its position.
    Item(Item, u32),
}

impl Origin {
    /// A number that tells apart the nodes or the rows of one loop.
    #[inline]
    pub fn key(&self) -> Option<u32> {
        match self {
            Origin::Node(node) => Some(node.id.number()),
            Origin::Row(row) => Some(row.number()),
            Origin::Item(..) => None,
        }
    }
}

/// One iteration.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Iteration {
    /// What it is for.
    pub origin: Origin,
    /// The body's note.
    pub note: Note,
}

/// The note of a loop. For a path or a look-up, it has no iteration that [`MapNote::is_needless`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MapNote {
    /// Where the items come from.
    pub driver: Driver,
    /// The iterations in order, measured by the items that they yield.
    pub iterations: Counted<Iteration, u32>,
    /// How many notes within each iteration hold each watch.
    pub watchers: Watchers<Handle>,
    /// The iterations by [`Origin::key`].
    #[serde(skip)]
    pub by_key: HashMap<u32, Handle>,
}

impl MapNote {
    /// Whether an iteration that can be found again need not be kept: it takes no place and remembers nothing.
    #[inline]
    pub fn is_needless(note: &Note, len: usize, need: Need) -> bool {
        note.is_trivial() && (len == 0 || need == Need::Bag)
    }

    pub(crate) fn reindex(&mut self) {
        let handles = self.iterations.handles_from(0);
        self.by_key = handles.filter_map(|handle| Some((self.iterations[handle].origin.key()?, handle))).collect();
    }

    /// Takes in the watches that an iteration has taken up and given up.
    #[inline]
    pub fn absorb(&mut self, handle: Handle, log: &[(Watch, bool)]) {
        for (watch, taken) in log {
            // A table within the iteration takes its own watches out of the log, so one may be given up and never taken.
            if *taken { self.watchers.take(watch, handle) } else { self.watchers.give_up(watch, handle) }
        }
    }
}

/// A loop's driver, and what each iteration is for with its item.
type Driven = (Driver, Vec<(Origin, Item)>);

impl<'a> Instrumentor<'a> {
    pub(crate) fn map(&mut self, op: &'a Op, need: Need) -> Result<(Sequence, Note)> {
        let each = Loop::of(op);
        let (driver, origins) = self.drive(each)?;
        let _origins = Charge::ahead(size_of_val(&origins[..]))?;
        let (mut items, mut iterations, mut watched) = (Collector::default(), Vec::new(), Vec::new());
        for (index, (origin, item)) in origins.into_iter().enumerate() {
            let mark = self.log.len();
            let (value, note) = self.iteration(each, item, index, need)?;
            if origin.key().is_none() || !MapNote::is_needless(&note, value.len(), need) {
                watched.extend((mark..self.log.len()).map(|entry| (entry, iterations.len())));
                let held = if let Origin::Item(item, _) = &origin { item.weight() } else { 0 };
                budget::keep(ITERATION_BYTES + held + WATCH_BYTES * (self.log.len() - mark))?;
                iterations.push((Iteration { origin, note }, value.len() as u32));
            }
            items.extend(&value)?;
        }
        let iterations: Counted<_, _> = iterations.into_iter().collect();
        let handles: Vec<Handle> =
            iterations.handles_from(0).take(if watched.is_empty() { 0 } else { usize::MAX }).collect();
        let mut note = MapNote { driver, iterations, watchers: Watchers::default(), by_key: HashMap::default() };
        watched.into_iter().for_each(|(entry, index)| note.absorb(handles[index], &self.log[entry..=entry]));
        note.reindex();
        Ok((items.finish(), Note::Map(Box::new(note))))
    }

    /// The value and the note of one iteration.
    pub fn iteration(&mut self, each: Loop<'a>, item: Item, index: usize, need: Need) -> Result<(Sequence, Note)> {
        let Some((_, body)) = each.body else { return Ok((item.into(), Note::Nothing)) };
        each.bind(&mut self.machine, &item, index);
        self.nesting += 1;
        let noted = self.instrument(body, need);
        self.nesting -= 1;
        noted
    }

    fn drive(&mut self, each: Loop<'a>) -> Result<Driven> {
        let (input, mark) = (each.input, self.log.len());
        if each.position.is_none() {
            if let Some(driven) = self.drive_by_key(input)? {
                return Ok(driven);
            }
            self.log.truncate(mark);
        }
        if each.body.is_none() {
            return Err(refusal("the path or the look-up cannot be followed by key"));
        }
        let (items, note) = self.instrument(input, Need::Items)?;
        Instrumentor::storable(&items)?;
        budget::afford(items.len() * size_of::<(Origin, Item)>())?;
        let origin = |(index, item): (u32, &Item)| {
            (Origin::Item(item.clone(), each.position.map_or(0, |_| index)), item.clone())
        };
        Ok((Driver::Items(note), (0..).zip(&items).map(origin).collect()))
    }

    fn drive_by_key(&mut self, input: &'a Op) -> Result<Option<Driven>> {
        match &input.kind {
            OpKind::TreeJoin(path) if path.is_downward() && self.program.facts(&input.args[0]).is_single => {
                let context = self.cell(&input.args[0])?;
                if !matches!(context.value[..], [] | [Item::Node(Node::Source(_))]) {
                    return Ok(None);
                }
                let nodes = self.machine.navigate_from(input, &context.value)?;
                let origin = |item: &Item| match item {
                    Item::Node(Node::Source(node)) => Some((Origin::Node(*node), item.clone())),
                    _ => None,
                };
                Ok(Some((Driver::Path(context), nodes.iter().filter_map(origin).collect())))
            }
            OpKind::Lookup(slot) => {
                let (table, probes) = (self.machine.table(*slot)?, self.cells(&input.args)?);
                let values: Vec<_> = probes.iter().map(|probe| probe.value.clone()).collect();
                let (Some(keys), mut watches) = (table.probe(&values), Vec::new()) else { return Ok(None) };
                table.watches(Some(&keys), &mut watches);
                self.log.extend(watches.iter().map(|watch| (watch.clone(), true)));
                let rows = table.find(&keys, Side::New);
                let origins =
                    rows.iter().filter_map(|&row| Some((Origin::Row(row), table.payload(row, Side::New)?.clone())));
                Ok(Some((Driver::Lookup(probes, watches), origins.collect())))
            }
            _ => Ok(None),
        }
    }
}
