//! What a trigger watches, reads and writes, as far as its text tells.

use std::rc::Rc;

use foldhash::HashMap;
use xqview_algebra::{Aggregate, Body, NameTest, Op, OpKind, Plan, Primitive, Slot, deeper};
use xqview_syntax::ast::Operation;
use xqview_xdm::{InsertPlace, Kind, Name};

use super::route::{Part, Route};
use crate::Trigger;
use crate::path::Home;
use crate::trigger::is_transition;

/// Past this many operators and written nodes, the rest of a trigger is not looked at.
const FUEL: usize = 20_000;
/// A value keeps this many alternatives.
const MAX_SHAPES: usize = 32;

#[derive(Debug, Default)]
pub(crate) struct Summary {
    pub(super) watched: Vec<Route>,
    /// Each with whether the nodes' content is read, and not only that they are there.
    pub(super) reads: Vec<(Route, bool)>,
    pub(super) writes: Vec<Write>,
    /// The parents that it gives children.
    pub(super) extended: Vec<Route>,
}

#[derive(Debug, PartialEq)]
pub(super) struct Write {
    pub(super) operation: Operation,
    pub(super) route: Route,
    /// Whether unknown nodes below come or go too.
    pub(super) is_open: bool,
}

/// What an item may be.
#[derive(Clone)]
enum Shape {
    Atomic,
    Stored(Route),
    Constructed(Part, Rc<[Shape]>),
}

type Value = Vec<Shape>;
type Slots = HashMap<Slot, Value>;

fn routes(value: &[Shape]) -> impl Iterator<Item = Route> {
    value.iter().filter_map(|shape| if let Shape::Stored(route) = shape { Some(route.clone()) } else { None })
}

fn add<T: PartialEq>(list: &mut Vec<T>, entry: T) {
    if !list.contains(&entry) {
        list.push(entry);
    }
}

impl Summary {
    pub(super) fn of(trigger: &Trigger) -> Summary {
        let branches = trigger.branches.iter();
        let watched = branches.map(|branch| branch.steps.iter().fold(Route::root(branch.home.clone()), Route::step));
        let summary = Summary { watched: watched.collect(), ..Summary::default() };
        let mut walker = Walker { plan: &trigger.body, summary, fuel: FUEL, calling: Vec::new() };
        let payload = walker.value(&trigger.body.main.op, &mut Slots::default());
        walker.read(&payload, true);
        walker.summary
    }
}

struct Walker<'p> {
    plan: &'p Plan,
    summary: Summary,
    fuel: usize,
    /// The bodies that are being walked. A recursive call adds nothing new.
    calling: Vec<&'p Body>,
}

impl<'p> Walker<'p> {
    fn spend(&mut self) -> bool {
        self.fuel = self.fuel.saturating_sub(1);
        self.fuel > 0
    }

    fn value(&mut self, op: &'p Op, slots: &mut Slots) -> Value {
        let mut value = if self.spend() { deeper(|| self.shapes(op, slots)) } else { Value::new() };
        value.truncate(MAX_SHAPES);
        value
    }

    fn read(&mut self, value: &[Shape], is_content: bool) {
        routes(value).for_each(|route| add(&mut self.summary.reads, (route, is_content)));
    }

    fn call(&mut self, body: &'p Body, arguments: Vec<Value>) -> Value {
        if self.calling.iter().any(|outer| std::ptr::eq(*outer, body)) {
            return arguments.concat();
        }
        self.calling.push(body);
        let value = self.value(&body.op, &mut (0..).map(Slot).zip(arguments).collect());
        self.calling.pop();
        value
    }

    fn shapes(&mut self, op: &'p Op, slots: &mut Slots) -> Value {
        if let Some(home) = Home::of(op) {
            return vec![Shape::Stored(Route::root(home))];
        }
        let mut args: Vec<Value> = Vec::new();
        for arg in &op.args {
            args.push(self.value(arg, slots));
            if args.len() == 1 {
                op.binders().for_each(|slot| drop(slots.insert(slot, args[0].clone())));
            }
        }
        let test_of = |name: &Option<Name>| name.map_or(NameTest::Any, NameTest::Is);
        match &op.kind {
            OpKind::Const(_) | OpKind::External(_) | OpKind::And | OpKind::Or => vec![Shape::Atomic],
            OpKind::Aggregate(Aggregate::Count | Aggregate::Exists | Aggregate::Empty) => vec![Shape::Atomic],
            OpKind::Var(slot) | OpKind::Lookup(slot) | OpKind::Groups(slot) => {
                slots.get(slot).cloned().unwrap_or_default()
            }
            OpKind::Global(index) => match &self.plan.globals[*index as usize] {
                global if is_transition(global.name) => {
                    self.summary.watched.iter().cloned().map(Shape::Stored).collect()
                }
                global => self.call(&global.body, args),
            },
            OpKind::Invoke(index) => self.call(&self.plan.functions[*index as usize].body, args),
            OpKind::If | OpKind::Select | OpKind::Let { .. } | OpKind::Map { .. } | OpKind::Index { .. } => {
                args[1..].concat()
            }
            OpKind::TreeJoin(path) => {
                let onward = |shape: &Shape| match shape {
                    Shape::Stored(route) => Shape::Stored(path.steps.iter().fold(route.clone(), Route::step)),
                    _ => Shape::Constructed(path.steps.iter().fold(Route::anywhere(), Route::step).last(), [].into()),
                };
                let value: Value = args[0].iter().map(onward).collect();
                self.read(&value, false);
                value
            }
            OpKind::Elem { name, .. } => self.construct(Kind::Element, test_of(name), &args),
            OpKind::Attr(name) => self.construct(Kind::Attribute, test_of(name), &args),
            OpKind::Aggregate(_) => self.atomize(&args),
            OpKind::Call(primitive) => self.primitive(op, primitive, &args),
            _ => args.concat(),
        }
    }

    fn construct(&mut self, kind: Kind, name: NameTest, args: &[Value]) -> Value {
        self.atomize(args);
        let content = if kind == Kind::Element { args.concat() } else { Value::new() };
        vec![Shape::Constructed(Part::Node(Some(kind), name), content.into())]
    }

    fn atomize(&mut self, args: &[Value]) -> Value {
        args.iter().for_each(|arg| self.read(arg, true));
        vec![Shape::Atomic]
    }

    fn primitive(&mut self, op: &Op, primitive: &Primitive, args: &[Value]) -> Value {
        match (primitive, args) {
            (Primitive::Insert(place), [content, targets]) => {
                let is_beside = matches!(place, InsertPlace::Before | InsertPlace::After);
                for parent in routes(targets).map(|target| if is_beside { target.parent() } else { target }) {
                    if content.iter().any(|shape| !part_of(shape).is_attribute()) {
                        add(&mut self.summary.extended, parent.clone());
                    }
                    self.insert(&parent, content);
                }
            }
            (Primitive::Delete, [targets]) => {
                routes(targets).for_each(|node| self.write(Operation::Delete, node, true))
            }
            (Primitive::Replace, [targets, content]) => routes(targets).for_each(|target| {
                self.insert(&target.clone().parent(), content);
                self.write(Operation::Delete, target.clone(), true);
                self.replace(target);
            }),
            (Primitive::ReplaceValue, [targets, value]) => {
                self.read(value, true);
                for target in routes(targets) {
                    if !target.last().is_attribute() && target.last() != Part::TEXT {
                        self.write(Operation::Replace, target.clone().then(Part::TEXT), false);
                    }
                    self.replace(target);
                }
            }
            (Primitive::Rename(_), [targets, name]) => {
                self.read(name, true);
                routes(targets).for_each(|target| self.write(Operation::Rename, target, true));
            }
            _ => return self.function(op, primitive, args),
        }
        Value::new()
    }

    fn function(&mut self, op: &Op, primitive: &Primitive, args: &[Value]) -> Value {
        match (primitive, op.builtin().map(|named| named.0)) {
            (_, Some("error")) => drop(self.atomize(args)),
            (_, Some("doc" | "collection" | "root")) | (Primitive::Root, _) => {
                return vec![Shape::Stored(Route::root(Home::Any))];
            }
            (_, Some("id" | "element-with-id")) => return vec![Shape::Stored(Route::anywhere())],
            (_, Some("count" | "exists" | "empty" | "not" | "boolean" | "name" | "local-name" | "node-name"))
            | (Primitive::Predicate | Primitive::NodeCompare(_) | Primitive::InstanceOf(_), _) => {
                return vec![Shape::Atomic];
            }
            (_, Some("head" | "tail" | "reverse" | "subsequence" | "exactly-one" | "zero-or-one" | "one-or-more"))
            | (Primitive::Nodes | Primitive::Stored | Primitive::Treat(..) | Primitive::Field(_), _) => {
                return args[0].clone();
            }
            (Primitive::Tuple | Primitive::Coerce(_), _) => {
                self.atomize(args);
                return args.concat();
            }
            _ => return self.atomize(args),
        }
        Value::new()
    }

    fn write(&mut self, operation: Operation, route: Route, is_open: bool) {
        add(&mut self.summary.writes, Write { operation, route, is_open });
    }

    fn replace(&mut self, target: Route) {
        if target.last() == Part::TEXT {
            self.write(Operation::Replace, target.clone().parent(), false);
        }
        self.write(Operation::Replace, target, false);
    }

    fn insert(&mut self, parent: &Route, content: &[Shape]) {
        self.read(content, true);
        for shape in content {
            if !self.spend() {
                return;
            }
            let route = parent.clone().then(part_of(shape));
            if let Shape::Constructed(_, content) = shape {
                deeper(|| self.insert(&route, content));
            }
            self.write(Operation::Insert, route, matches!(shape, Shape::Stored(_)));
        }
    }
}

/// What an item is once it has been inserted.
fn part_of(shape: &Shape) -> Part {
    match shape {
        Shape::Atomic => Part::TEXT,
        Shape::Stored(route) => route.last(),
        Shape::Constructed(part, _) => *part,
    }
}
