//! The evaluator. Each operator pushes its items into a [`Sink`], so loops store nothing and can stop early.

mod aggregate;
mod context;
mod elem;
mod environment;
mod join;
mod jump;
mod map;
mod order_by;
mod search;
mod set;
mod slice;
mod table;
mod tree_join;
mod watch;

use std::sync::Arc;

use smallvec::SmallVec;
use xqview_functions::StaticContext;
use xqview_xdm::budget::{self, Charge, Scope};
use xqview_xdm::{Atomic, Collector, Error, Item, Name, PendingUpdates, Properties, Result, Sequence, Snapshot};

pub use context::Resources;
pub use environment::{Environment, Parameters};
pub use order_by::SortKeys;
pub use search::all_matches;
pub use table::{GroupChange, Keys, RowChange, RowKey, Table};
pub use watch::Watch;
pub use xqview_xdm::budget::Budget;

use crate::plan::{Body, Op, OpKind, Plan, Slot};
use crate::primitive::Primitive;

/// What a slot holds.
#[derive(Clone, Debug, Default)]
pub enum Binding<'a> {
    /// Nothing yet.
    #[default]
    Unbound,
    /// A value.
    Value(Sequence),
    /// A value that this operator will give on first use. Its variables are still bound then, as scopes nest.
    Lazy(&'a Op),
    /// A keyed table.
    Table(Arc<Table>),
    /// The table that this `Index` operator will build on first use.
    LazyTable(&'a Op),
    /// A value or a table that is known to raise this error on first use.
    Failed(Error),
}

/// Why an operator did not yield all its items.
pub(crate) enum Halt {
    /// The sink has enough.
    Enough,
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Halt {
        Halt::Failed(error)
    }
}

pub(crate) type Run = Result<(), Halt>;

/// The outcome of a run whose sink alone may stop it.
pub(crate) fn finished(run: Run) -> Result<()> {
    match run {
        Ok(()) | Err(Halt::Enough) => Ok(()),
        Err(Halt::Failed(error)) => Err(error),
    }
}

/// Where items go.
pub(crate) enum Sink<'s, 'a> {
    Collect(&'s mut Collector),
    Count(&'s mut usize),
    Content(&'s mut elem::Content),
    Each(&'s mut dyn FnMut(&mut Machine<'a>, Item) -> Run),
}

/// The caller's frame, while a function runs.
#[derive(Debug)]
#[must_use]
pub struct Frame {
    base: usize,
    _slots: Charge,
}

/// The state of one evaluation of a plan over one side of a source.
pub struct Machine<'a> {
    /// The plan.
    pub plan: &'a Plan,
    /// The source.
    pub snapshot: Snapshot<'a>,
    /// What the host supplies.
    pub environment: &'a Environment,
    /// The updates that an updating query has asked for so far.
    pub pending: PendingUpdates,
    /// Set when the initializer of a prolog's variable fails.
    pub(crate) global_failed: bool,
    /// An instance's external variables, in place of the environment's.
    parameters: Option<Parameters>,
    statics: &'a StaticContext,
    constructed_properties: Option<Arc<Properties>>,
    /// Constructed trees by their serials, numbered in the order in which `fn:generate-id` met them.
    tree_numbers: std::collections::BTreeMap<u64, u64>,
    slots: Vec<Binding<'a>>,
    base: usize,
    globals: Vec<Global>,
    meter: environment::Meter,
    /// While set, it collects what is read by key or from outside a bound subtree.
    watches: Option<Vec<Watch>>,
    /// What `tree_numbers` takes, and what `pending` will when it is applied.
    pub(crate) kept: Charge,
    _scope: Scope,
}

#[derive(Clone)]
enum Global {
    Unevaluated,
    Evaluating,
    Value(Sequence),
}

impl<'a> Machine<'a> {
    /// A machine with an empty frame for the plan's main body. While it lives, its thread is held to the budget.
    pub fn new(plan: &'a Plan, snapshot: Snapshot<'a>, environment: &'a Environment) -> Machine<'a> {
        Machine {
            plan,
            snapshot,
            environment,
            slots: plan.main.slots.iter().map(|_| Binding::Unbound).collect(),
            pending: PendingUpdates::default(),
            global_failed: false,
            parameters: None,
            statics: &plan.prolog.statics,
            constructed_properties: None,
            tree_numbers: std::collections::BTreeMap::new(),
            base: 0,
            globals: vec![Global::Unevaluated; plan.globals.len()],
            meter: environment::Meter::default(),
            watches: None,
            kept: Charge::default(),
            _scope: environment.budget.open(),
        }
    }

    /// Starts on another instance, with a whole budget. Only the slots of the main frame are kept.
    pub fn turn_to(&mut self, parameters: Option<&Parameters>) {
        self.parameters = parameters.cloned();
        self.slots.truncate(self.plan.main.slots.len());
        self.base = 0;
        self.globals.fill(Global::Unevaluated);
        self.tree_numbers.clear();
        self.meter = environment::Meter::default();
        self.kept = Charge::default();
        self.environment.budget.renew();
    }

    /// The query's result.
    pub fn evaluate(&mut self) -> Result<Sequence> {
        self.eval(&self.plan.main.op)
    }

    /// Whether `fn:generate-id` has met a constructed node. Such an id depends on all that was evaluated before it.
    pub fn has_numbered_trees(&self) -> bool {
        !self.tree_numbers.is_empty()
    }

    /// Sets a slot of the current frame.
    #[inline]
    pub fn bind(&mut self, slot: Slot, binding: Binding<'a>) {
        self.slots[self.base + slot.0 as usize] = binding;
    }

    /// The value of an operator.
    #[inline]
    pub fn eval(&mut self, op: &'a Op) -> Result<Sequence> {
        match &op.kind {
            OpKind::Const(value) => Ok(Sequence::one(value.clone())),
            OpKind::Var(slot) => self.variable(*slot),
            _ => self.eval_composite(op),
        }
    }

    fn eval_composite(&mut self, op: &'a Op) -> Result<Sequence> {
        if let OpKind::Call(primitive) = &op.kind
            && !matches!(primitive, Primitive::Range)
        {
            return self.call(primitive, op).map_err(|error| error.at(op.span));
        }
        let mut items = Collector::default();
        finished(self.run(op, &mut Sink::Collect(&mut items)))?;
        Ok(items.finish())
    }

    /// The effective boolean value of an operator.
    pub fn test(&mut self, op: &'a Op) -> Result<bool> {
        match op.kind {
            OpKind::TreeJoin(_) => self.exists(op),
            _ => effective_boolean(&self.eval(op)?).map_err(|error| error.at(op.span)),
        }
    }

    #[inline]
    fn variable(&mut self, slot: Slot) -> Result<Sequence> {
        let value = match &self.slots[self.base + slot.0 as usize] {
            Binding::Value(value) => value.clone(),
            &Binding::Lazy(op) => {
                let value = self.eval_composite(op)?;
                self.bind(slot, Binding::Value(value.clone()));
                value
            }
            Binding::Failed(error) => return Err(error.clone()),
            Binding::Unbound | Binding::Table(_) | Binding::LazyTable(_) => return Err(unbound()),
        };
        self.charge(value.len())?;
        Ok(value)
    }

    fn arguments(&mut self, args: &'a [Op]) -> Result<SmallVec<[Sequence; 3]>> {
        let mut values = SmallVec::new();
        for arg in args {
            values.push(self.eval(arg)?);
            budget::afford(0)?;
        }
        Ok(values)
    }

    fn call(&mut self, primitive: &'a Primitive, op: &'a Op) -> Result<Sequence> {
        self.charge(1)?;
        crate::deeper(|| match &op.args[..] {
            [only] => {
                let values = [self.eval(only)?];
                self.apply(primitive, &values)
            }
            [left, range @ Op { kind: OpKind::Call(Primitive::Range), .. }] => {
                let left = self.eval(left)?;
                let &Primitive::Compare { comparison, general: true } = primitive else {
                    let values = [left, self.eval(range)?];
                    return self.apply(primitive, &values);
                };
                let bounds = self.arguments(&range.args)?;
                self.compare_with_range(&left, comparison, &bounds[0], &bounds[1])
            }
            [left, right] => {
                let values = [self.eval(left)?, self.eval(right)?];
                self.apply(primitive, &values)
            }
            args => {
                let values = self.arguments(args)?;
                self.apply(primitive, &values)
            }
        })
    }

    /// Opens a frame for a function's body. Every call is paired with [`Machine::leave`].
    pub fn enter(&mut self, body: &Body) -> Result<Frame> {
        self.descend()?;
        let _slots = Charge::ahead(body.slots.len() * size_of::<Binding>())?;
        let frame = Frame { base: std::mem::replace(&mut self.base, self.slots.len()), _slots };
        self.slots.resize_with(self.base + body.slots.len(), Binding::default);
        Ok(frame)
    }

    /// Returns to the caller's frame.
    pub fn leave(&mut self, frame: Frame) {
        self.slots.truncate(self.base);
        self.base = frame.base;
        self.meter.depth -= 1;
    }

    /// Evaluates a body in a frame of its own, whose first slots are `values`.
    pub fn invoke(&mut self, body: &'a Body, values: impl IntoIterator<Item = Sequence>) -> Result<Sequence> {
        let frame = self.enter(body)?;
        for (slot, value) in self.slots[self.base..].iter_mut().zip(values) {
            *slot = Binding::Value(value);
        }
        let result = self.eval(&body.op);
        self.leave(frame);
        result
    }

    fn global(&mut self, index: usize) -> Result<Sequence> {
        let global = &self.plan.globals[index];
        match &self.globals[index] {
            Global::Value(value) => Ok(value.clone()),
            Global::Evaluating => Err(Error::new("XQDY0054", format!("${} depends on itself", global.name))),
            Global::Unevaluated => {
                self.globals[index] = Global::Evaluating;
                let value = self.invoke(&global.body, []);
                self.global_failed = value.is_err();
                self.globals[index] = value.clone().map_or(Global::Unevaluated, Global::Value);
                value
            }
        }
    }

    pub(crate) fn context_item(&self) -> Result<Item> {
        let first = || self.snapshot.source.ids().next().map(|id| self.snapshot.source.root(id).into());
        let item = self.environment.context.clone().unwrap_or_else(first);
        item.ok_or_else(|| Error::new("XPDY0002", "there is no context item; give the query a document"))
    }

    fn external(&mut self, name: Name, default: Option<&'a Op>) -> Result<Sequence> {
        let variables = self.parameters.as_deref().unwrap_or(&self.environment.variables);
        match (variables.iter().find(|bound| bound.0.matches(name)), default) {
            (Some((_, value)), _) => Ok(value.clone()),
            (None, Some(default)) => self.eval(default),
            (None, None) => Err(Error::new("XPDY0002", format!("the external variable ${name} has no value"))),
        }
    }

    #[inline]
    pub(crate) fn emit(&mut self, item: Item, sink: &mut Sink<'_, 'a>) -> Run {
        match sink {
            Sink::Collect(items) => items.push(item)?,
            Sink::Count(count) => **count += 1,
            Sink::Content(content) => self.add_content(&item, content)?,
            Sink::Each(each) => each(self, item)?,
        }
        Ok(())
    }

    fn emit_all(&mut self, items: &[Item], sink: &mut Sink<'_, 'a>) -> Run {
        items.iter().try_for_each(|item| self.emit(item.clone(), sink))
    }

    /// Pushes an operator's items into a sink.
    pub(crate) fn run(&mut self, op: &'a Op, sink: &mut Sink<'_, 'a>) -> Run {
        self.charge(1)?;
        crate::deeper(|| self.dispatch(op, sink)).map_err(|halt| match halt {
            Halt::Failed(error) => Halt::Failed(error.at(op.span)),
            Halt::Enough => Halt::Enough,
        })
    }

    #[inline]
    fn dispatch(&mut self, op: &'a Op, sink: &mut Sink<'_, 'a>) -> Run {
        let value = match &op.kind {
            OpKind::Id => return self.emit(self.context_item()?, sink),
            OpKind::Empty => return Ok(()),
            OpKind::Const(value) => return self.emit(value.clone().into(), sink),
            OpKind::Seq => return op.args.iter().try_for_each(|part| self.run(part, sink)),
            OpKind::If => {
                let [condition, then, otherwise] = op.parts();
                let branch = if self.test(condition)? { then } else { otherwise };
                return self.run(branch, sink);
            }
            OpKind::Select => {
                let [condition, rest] = op.parts();
                return if self.test(condition)? { self.run(rest, sink) } else { Ok(()) };
            }
            OpKind::Let { slot, lazy } => {
                let [value, rest] = op.parts();
                let binding = if *lazy { Binding::Lazy(value) } else { Binding::Value(self.eval(value)?) };
                self.bind(*slot, binding);
                return self.run(rest, sink);
            }
            OpKind::Index { slot, .. } => {
                self.bind(*slot, Binding::LazyTable(op));
                return self.run(&op.args[1], sink);
            }
            OpKind::Map { slot, position } => return self.map(op, *slot, *position, sink),
            OpKind::TreeJoin(path) => return self.tree_join(op, path, sink),
            OpKind::Elem { name, namespaces } => return self.elem(op, *name, namespaces, sink),
            OpKind::Attr(name) => return self.attr(op, *name, sink),
            OpKind::Lookup(slot) => return self.lookup(op, *slot, sink),
            OpKind::Groups(slot) => return self.groups(*slot, sink),
            OpKind::Slice(comparisons) => return self.slice(op, comparisons, sink),
            OpKind::Call(Primitive::Range) => return self.range(op, sink),
            OpKind::And | OpKind::Or => {
                let decisive = matches!(op.kind, OpKind::Or);
                let decided =
                    op.args.iter().map(|arg| self.test(arg)).find(|truth| !matches!(truth, Ok(t) if *t != decisive));
                Sequence::one(Atomic::Boolean(decided.unwrap_or(Ok(!decisive))?))
            }
            OpKind::Var(slot) => self.variable(*slot)?,
            OpKind::Global(index) => self.global(*index as usize)?,
            OpKind::External(name) => self.external(*name, op.args.first())?,
            OpKind::DocOrder => self.doc_order(&op.args[0])?,
            OpKind::Set(set) => self.set(op, *set)?,
            OpKind::Call(primitive) => self.call(primitive, op)?,
            OpKind::Invoke(function) => {
                let values = self.arguments(&op.args)?;
                self.invoke(&self.plan.functions[*function as usize].body, values)?
            }
            OpKind::OrderBy(specs) => self.order_by(&op.args[0], specs)?,
            OpKind::Last => self.last(&op.args[0])?,
            OpKind::Aggregate(aggregate) => self.aggregate(aggregate, &op.args[0])?,
            OpKind::Control(control) => self.control(control, &op.args)?,
        };
        self.emit_all(&value, sink)
    }
}

#[cold]
fn unbound() -> Error {
    Error::engine("plan", "the plan reads a variable that it has not bound; compile the query again")
}

/// The effective boolean value of a sequence.
#[inline]
pub fn effective_boolean(value: &[Item]) -> Result<bool> {
    match value {
        [] => Ok(false),
        [Item::Atomic(Atomic::Boolean(truth))] => Ok(*truth),
        [Item::Node(_), ..] => Ok(true),
        [Item::Atomic(value)] => value.effective_boolean(),
        _ => Err(Error::new("FORG0006", "a condition must be empty, start with a node, or be one atomic value")),
    }
}
