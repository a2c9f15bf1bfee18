//! What is known of an operator's value before it runs.

use std::rc::Rc;

use ecow::EcoString;
use xqview_xdm::{Atomic, AtomicType, ItemType, Kind, Occurrence, SequenceType};

use super::Effects;
use crate::path::{Axis, Path};
use crate::plan::{Aggregate, Op, OpKind, SetOp, Slot};
use crate::primitive::Primitive;

/// A set of kinds of item.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Kinds(u16);

impl Kinds {
    pub(crate) const DOCUMENT: Kinds = Kinds(1);
    pub(crate) const ELEMENT: Kinds = Kinds(2);
    pub(crate) const ATTRIBUTE: Kinds = Kinds(4);
    pub(crate) const TEXT: Kinds = Kinds(8);
    /// Comments, processing instructions and namespaces.
    pub(crate) const MINOR_NODE: Kinds = Kinds(16);
    pub(crate) const NODE: Kinds = Kinds(31);
    pub(crate) const UNTYPED: Kinds = Kinds(32);
    pub(crate) const STRING: Kinds = Kinds(64);
    pub(crate) const NUMBER: Kinds = Kinds(128);
    pub(crate) const BOOLEAN: Kinds = Kinds(256);
    pub(crate) const ATOMIC: Kinds = Kinds(992);
    const TUPLE: Kinds = Kinds(1024);
    const ANY: Kinds = Kinds(4095);
    /// All that atomizes to strings or untyped values.
    pub(crate) const TEXTUAL: Kinds = Kinds::NODE.or(Kinds::UNTYPED).or(Kinds::STRING);

    pub(crate) const fn or(self, other: Kinds) -> Kinds {
        Kinds(self.0 | other.0)
    }

    fn of_node(kind: Option<Kind>) -> Kinds {
        match kind {
            None => Kinds::NODE,
            Some(Kind::Document) => Kinds::DOCUMENT,
            Some(Kind::Element) => Kinds::ELEMENT,
            Some(Kind::Attribute) => Kinds::ATTRIBUTE,
            Some(Kind::Text) => Kinds::TEXT,
            Some(Kind::Comment | Kind::Instruction | Kind::Namespace) => Kinds::MINOR_NODE,
        }
    }

    fn of_atomic(ty: AtomicType) -> Kinds {
        match ty.primitive() {
            _ if ty == AtomicType::Numeric => Kinds::NUMBER,
            _ if ty == AtomicType::AnyAtomic => Kinds::ATOMIC,
            _ if ty == AtomicType::Untyped => Kinds::UNTYPED,
            AtomicType::String => Kinds::STRING,
            AtomicType::Boolean => Kinds::BOOLEAN,
            AtomicType::Decimal | AtomicType::Integer | AtomicType::Double | AtomicType::Float => Kinds::NUMBER,
            _ => Kinds(512),
        }
    }

    fn of_item(item: &ItemType) -> Kinds {
        match item {
            ItemType::Item => Kinds::ANY,
            ItemType::Atomic(ty) => Kinds::of_atomic(*ty),
            ItemType::AnyNode => Kinds::NODE,
            ItemType::Node(node) => Kinds::of_node(Some(node.kind)),
            _ => Kinds(2048),
        }
    }

    fn atomized(self) -> Kinds {
        let from = |kinds: u16, to: Kinds| if self.0 & kinds != 0 { to.0 } else { 0 };
        Kinds(self.0 & Kinds::ATOMIC.0 | from(15, Kinds::UNTYPED) | from(16, Kinds::STRING) | from(2048, Kinds::ATOMIC))
    }
}

/// How the nodes of a sequence lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Order {
    Unknown,
    /// In document order, without repeats.
    Sorted,
    /// Sorted, and none is below another.
    Flat,
}

/// A tree of the source.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Home {
    /// That of the initial context item.
    Context,
    /// The one that `fn:doc` gives for this name.
    Document(EcoString),
}

/// Says that all nodes of a value are in the subtree of one node that a variable holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Within {
    slot: Slot,
    /// They are that node itself.
    is_itself: bool,
    /// How those nodes lie, from one binding of the variable to the next.
    order: Order,
    /// The variable's binder makes those nodes.
    is_fresh: bool,
    /// Tells apart the fields of a tuple variable, and is 0 for any other.
    field: u32,
}

impl Within {
    fn below(self) -> Within {
        Within { is_itself: false, ..self }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Shape {
    pub(crate) kinds: Kinds,
    pub(crate) at_least_one: bool,
    pub(crate) at_most_one: bool,
    order: Order,
    /// For a field of a tuple: how its nodes lie when all the tuples' are taken one after another.
    column: Order,
    within: Option<Within>,
    /// All nodes are made by this very evaluation.
    fresh: bool,
    /// The tree that all nodes are in.
    pub(crate) home: Option<Home>,
    /// The value does not depend on the source.
    pub(crate) stable: bool,
    /// Evaluating it raises no error.
    pub(crate) safe: bool,
    fields: Option<Rc<[Shape]>>,
}

impl Shape {
    const fn of(kinds: Kinds) -> Shape {
        Shape {
            kinds,
            at_least_one: false,
            at_most_one: false,
            order: Order::Unknown,
            column: Order::Unknown,
            within: None,
            fresh: false,
            home: None,
            stable: false,
            safe: false,
            fields: None,
        }
    }

    const ANY: Shape = Shape::of(Kinds::ANY);

    fn one(kinds: Kinds) -> Shape {
        Shape::of(kinds).counted(true, true)
    }

    fn empty() -> Shape {
        Shape { fresh: true, ..Shape::of(Kinds(0)).counted(false, true) }
    }

    fn typed(ty: &SequenceType) -> Shape {
        Shape::of(Kinds::of_item(&ty.item)).counted(!ty.occurrence.allows(0), !ty.occurrence.allows(2))
    }

    fn counted(self, at_least_one: bool, at_most_one: bool) -> Shape {
        Shape { at_least_one, at_most_one, ..self }
    }

    pub(crate) fn is(&self, kinds: Kinds) -> bool {
        self.kinds.0 & !kinds.0 == 0
    }

    pub(crate) fn may_be(&self, kinds: Kinds) -> bool {
        self.kinds.0 & kinds.0 != 0
    }

    pub(crate) fn is_one(&self) -> bool {
        self.at_least_one && self.at_most_one
    }

    pub(crate) fn order(&self) -> Order {
        if self.at_most_one { Order::Flat } else { self.order }
    }

    /// Whether taking its effective boolean value raises no error.
    pub(crate) fn is_safe_test(&self) -> bool {
        self.safe
            && (self.is(Kinds::NODE)
                || (self.at_most_one && self.is(Kinds::TEXTUAL.or(Kinds::NUMBER).or(Kinds::BOOLEAN))))
    }

    /// Whether the value always has this type.
    pub(crate) fn has_type(&self, ty: &SequenceType) -> bool {
        let counts = (self.at_least_one || ty.occurrence.allows(0)) && (self.at_most_one || ty.occurrence.allows(2));
        let decided_by_kind = match &ty.item {
            ItemType::Item | ItemType::AnyNode => true,
            ItemType::Atomic(ty) => {
                matches!(ty, AtomicType::AnyAtomic | AtomicType::String | AtomicType::Boolean | AtomicType::Numeric)
            }
            ItemType::Node(node) => {
                node.name.is_none()
                    && node.annotation.is_none()
                    && node.element.is_none()
                    && Kinds::of_node(Some(node.kind)).0 < 16
            }
            _ => false,
        };
        counts && ty.occurrence != Occurrence::Zero && decided_by_kind && self.is(Kinds::of_item(&ty.item))
    }

    fn or(self, other: Shape) -> Shape {
        if other.kinds.0 == 0 || self.kinds.0 == 0 {
            return Shape { at_least_one: false, ..if self.kinds.0 == 0 { other } else { self } };
        }
        Shape {
            at_least_one: self.at_least_one && other.at_least_one,
            at_most_one: self.at_most_one && other.at_most_one,
            order: self.order().min(other.order()),
            within: self
                .within
                .zip(other.within)
                .filter(|(a, b)| a.below() == b.below())
                .map(|(a, b)| if b.is_itself { a } else { b }),
            fresh: self.fresh && other.fresh,
            home: self.home.clone().filter(|home| other.home.as_ref() == Some(home)),
            ..Shape::of(self.kinds.or(other.kinds))
        }
    }

    fn field(&self, index: usize) -> Shape {
        self.fields.as_ref().and_then(|fields| fields.get(index)).cloned().unwrap_or(Shape::ANY)
    }

    fn with_fields(self, change: impl FnMut(&Shape) -> Shape) -> Shape {
        Shape { fields: self.fields.as_ref().map(|fields| fields.iter().map(change).collect()), ..self }
    }

    /// The same items, read from a variable.
    fn stored(self) -> Shape {
        Shape { fresh: false, ..self.with_fields(|field| field.clone().stored()) }
    }

    /// The same tuples in some other order.
    fn shuffled_rows(self) -> Shape {
        self.with_fields(|field| Shape { column: Order::Unknown, ..field.clone().shuffled_rows() })
    }

    /// One item of this value, or one tuple's field, in the variable `slot`. Those lie in `order`.
    fn held(&self, slot: Slot, order: Order, fields: &mut u32) -> Shape {
        let within = Within { slot, is_itself: true, order, is_fresh: self.fresh, field: *fields };
        let held = self.clone().with_fields(|field| {
            *fields += 1;
            Shape { column: field.order(), ..field.held(slot, field.column, fields) }
        });
        Shape { within: self.at_most_one.then_some(within), fresh: false, ..held }
    }

    fn atomized(&self) -> Shape {
        let counted = !self.may_be(Kinds(2048));
        Shape::of(self.kinds.atomized()).counted(counted && self.at_least_one, counted && self.at_most_one)
    }
}

/// Infers shapes within one body. A variable's shape is known once its binder has been seen.
pub(crate) struct Shapes<'e> {
    pub(crate) effects: &'e Effects,
    slots: Vec<Shape>,
}

impl<'e> Shapes<'e> {
    pub(crate) fn new(effects: &'e Effects) -> Shapes<'e> {
        Shapes { effects, slots: Vec::new() }
    }

    fn slot(&self, slot: Slot) -> Shape {
        self.slots.get(slot.0 as usize).cloned().unwrap_or(Shape { safe: true, ..Shape::ANY })
    }

    fn set(&mut self, slot: Slot, shape: Shape) {
        self.slots.resize(self.slots.len().max(slot.0 as usize + 1), Shape { safe: true, ..Shape::ANY });
        self.slots[slot.0 as usize] = shape;
    }

    /// Learns the variables that `op` binds, from the shape of its first argument.
    pub(crate) fn bind(&mut self, op: &Op, first: &Shape) {
        match op.kind {
            // A variable for a new node stands for it, as a loop's does for each of its items.
            OpKind::Let { slot, lazy } if first.fresh && first.at_most_one => {
                self.set(slot, Shape { safe: first.safe || !lazy, ..first.held(slot, Order::Flat, &mut 0) });
            }
            OpKind::Let { slot, lazy } => self.set(slot, Shape { safe: first.safe || !lazy, ..first.clone().stored() }),
            OpKind::Index { slot, .. } => self.set(slot, first.clone().stored()),
            OpKind::Map { slot, position } => {
                if let Some(position) = position {
                    self.set(position, Shape { safe: true, stable: first.stable, ..Shape::one(Kinds::NUMBER) });
                }
                let item = first.clone().counted(true, true).held(slot, first.order(), &mut 0);
                self.set(slot, Shape { safe: true, ..item });
            }
            _ => {}
        }
    }

    /// Learns the variables that `op` binds.
    pub(crate) fn enter(&mut self, op: &Op) {
        if matches!(op.kind, OpKind::Let { .. } | OpKind::Index { .. } | OpKind::Map { .. }) {
            let first = self.of(&op.args[0]);
            self.bind(op, &first);
        }
    }

    pub(crate) fn of(&mut self, op: &Op) -> Shape {
        let mut args = Vec::with_capacity(op.args.len());
        for arg in &op.args {
            args.push(crate::deeper(|| self.of(arg)));
            if args.len() == 1 {
                self.bind(op, &args[0]);
            }
        }
        self.combine(op, &args)
    }

    /// The shape of `op`, given those of its arguments.
    pub(crate) fn combine(&self, op: &Op, args: &[Shape]) -> Shape {
        let read = op.reads().map(|slot| self.slot(slot));
        let inputs = || args.iter().chain(&read);
        let (shape, safe) = self.own(op, args);
        Shape {
            safe: safe && inputs().all(|arg| arg.safe),
            stable: !self.effects.own(op).reads_source && inputs().all(|arg| arg.stable),
            ..shape
        }
    }

    /// The shape, and whether the operator itself raises no error.
    fn own(&self, op: &Op, args: &[Shape]) -> (Shape, bool) {
        let first = || args[0].clone();
        let boolean = Shape::one(Kinds::BOOLEAN);
        match &op.kind {
            OpKind::Id => (Shape { home: Some(Home::Context), ..Shape::one(Kinds::ANY) }, true),
            OpKind::Empty => (Shape::empty(), true),
            OpKind::Const(value) => (Shape::one(Kinds::of_atomic(value.type_of())), true),
            OpKind::Var(slot) => (self.slot(*slot), true),
            OpKind::Global(_) | OpKind::External(_) | OpKind::Invoke(_) | OpKind::Control(_) => (Shape::ANY, false),
            OpKind::Seq => {
                let all = args.iter().cloned().reduce(Shape::or).unwrap_or_else(Shape::empty);
                let order = if all.fresh { all.order() } else { Order::Unknown };
                let within = all.within.map(Within::below);
                (
                    Shape { order, within, ..all }
                        .shuffled_rows()
                        .counted(args.iter().any(|arg| arg.at_least_one), args.is_empty()),
                    true,
                )
            }
            OpKind::If => (args[1].clone().or(args[2].clone()), args[0].is_safe_test()),
            OpKind::And | OpKind::Or => (boolean, args.iter().all(Shape::is_safe_test)),
            OpKind::Select => (Shape { at_least_one: false, ..args[1].clone() }, args[0].is_safe_test()),
            OpKind::Let { slot, .. } => (close(*slot, &args[0].clone().counted(true, true), args[1].clone()), true),
            OpKind::Index { .. } => (args[1].clone(), true),
            OpKind::Map { slot, .. } => (close(*slot, &args[0], args[1].clone()), true),
            OpKind::TreeJoin(path) => (tree_join(path, first()), args[0].is(Kinds::NODE)),
            OpKind::DocOrder => {
                let sorted = Shape { order: args[0].order().max(Order::Sorted), ..first() };
                (sorted, args[0].is(Kinds::NODE) || !args[0].may_be(Kinds::NODE))
            }
            OpKind::Set(set) => {
                let both = if *set == SetOp::Union { first().or(args[1].clone()) } else { first() };
                let shape = Shape {
                    order: Order::Sorted,
                    kinds: Kinds(both.kinds.0 & Kinds::NODE.0),
                    ..both.counted(false, false)
                };
                (Shape { within: shape.within.map(Within::below), ..shape }, args.iter().all(|arg| arg.is(Kinds::NODE)))
            }
            OpKind::Elem { .. } => (Shape { fresh: true, ..Shape::one(Kinds::ELEMENT) }, false),
            OpKind::Attr(_) => (Shape { fresh: true, ..Shape::one(Kinds::ATTRIBUTE) }, false),
            OpKind::Call(primitive) => call(op, primitive, args),
            OpKind::OrderBy(_) => (first().shuffled_rows(), false),
            OpKind::Lookup(slot) => {
                let rows = self.slot(*slot);
                let safe = args.iter().chain([&rows.field(1)]).all(|keys| keys.is(Kinds::TEXTUAL));
                let payload = rows.field(0);
                (Shape { order: payload.column, ..payload.counted(false, false) }, safe)
            }
            OpKind::Groups(slot) => {
                let fields = self.slot(*slot).fields.map(|fields| fields[1..].into());
                (Shape { fields, ..Shape::of(Kinds::TUPLE) }.shuffled_rows(), false)
            }
            OpKind::Slice(comparisons) => {
                let single = args[0].at_most_one
                    || comparisons
                        .iter()
                        .zip(&args[1..])
                        .any(|(c, bound)| *c == xqview_xdm::Comparison::Eq && bound.at_most_one);
                (
                    Shape { order: args[0].order(), ..first() }.counted(false, single),
                    args[1..].iter().all(|bound| bound.is(Kinds::NUMBER)),
                )
            }
            OpKind::Last => (Shape { at_most_one: true, ..first() }, true),
            OpKind::Aggregate(Aggregate::Count) => (Shape::one(Kinds::NUMBER), true),
            OpKind::Aggregate(Aggregate::Exists | Aggregate::Empty) => (boolean, true),
            OpKind::Aggregate(Aggregate::StringJoin(_)) => (Shape::one(Kinds::STRING), false),
            OpKind::Aggregate(aggregate) => {
                let numeric = args[0].atomized().is(Kinds::NUMBER.or(Kinds::UNTYPED));
                (
                    Shape::of(if numeric { Kinds::NUMBER } else { Kinds::ATOMIC })
                        .counted(*aggregate == Aggregate::Sum, true),
                    false,
                )
            }
        }
    }
}

/// The shape of `body` over all bindings of `slot` to the items of `input`.
fn close(slot: Slot, input: &Shape, body: Shape) -> Shape {
    let (at_least_one, at_most_one) = (input.at_least_one && body.at_least_one, input.at_most_one && body.at_most_one);
    let (order, closed) = across(slot, input, &body, body.order(), body.at_most_one);
    Shape { order, ..closed }.counted(at_least_one, at_most_one)
}

/// How the nodes of `body` lie over all bindings, if for one they lie in `order`, and what else then holds of them.
fn across(slot: Slot, input: &Shape, body: &Shape, order: Order, is_single: bool) -> (Order, Shape) {
    let own = body.within.filter(|within| within.slot == slot);
    // Trees are ordered by their making, and iterations run in order.
    let order = match own {
        _ if input.at_most_one || body.fresh => order,
        Some(own) if own.is_itself && is_single => own.order,
        Some(own) if own.order == Order::Flat => order,
        _ => Order::Unknown,
    };
    let within = match own {
        Some(own) if own.field > 0 => None,
        Some(own) => input.within.map(|outer| if own.is_itself { outer } else { outer.below() }),
        None => body.within,
    };
    let closed = body.clone().with_fields(|field| {
        let (column, closed) = across(slot, input, field, field.column, is_single && field.at_most_one);
        Shape { column, ..closed }
    });
    (order, Shape { within, fresh: body.fresh || own.is_some_and(|own| own.is_fresh), ..closed })
}

fn tree_join(path: &Path, input: Shape) -> Shape {
    let (mut flat, mut single, mut kinds) = (input.order() == Order::Flat, input.at_most_one, Kinds::NODE);
    for step in &path.steps {
        let named = matches!(step.name, crate::NameTest::Is(_));
        single &= matches!(step.axis, Axis::Itself | Axis::Parent) || (step.axis == Axis::Attribute && named);
        kinds = if step.axis == Axis::Attribute { Kinds::ATTRIBUTE } else { Kinds::of_node(step.kind) };
        let leaves = kinds.0 & (Kinds::DOCUMENT.0 | Kinds::ELEMENT.0) == 0;
        let siblings = input.at_most_one && matches!(step.axis, Axis::FollowingSibling | Axis::PrecedingSibling);
        flat = leaves || siblings || (flat && matches!(step.axis, Axis::Child | Axis::Itself));
    }
    let order = match flat {
        _ if path.nearest_first => Order::Unknown,
        true => Order::Flat,
        false => Order::Sorted,
    };
    let within = input.within.filter(|_| path.is_downward()).map(Within::below);
    Shape { kinds, order, within, fields: None, ..input }.counted(false, single)
}

fn call(op: &Op, primitive: &Primitive, args: &[Shape]) -> (Shape, bool) {
    let first = || args[0].clone();
    let all = |kinds| args.iter().all(|arg: &Shape| arg.atomized().is(kinds));
    let scalar = |kinds| Shape::of(kinds).counted(args.iter().all(|arg| arg.atomized().at_least_one), true);
    let narrowed = |ty: &SequenceType| {
        let typed = Shape::typed(ty);
        let counts = (args[0].at_least_one || typed.at_least_one, args[0].at_most_one || typed.at_most_one);
        Shape { kinds: Kinds(args[0].kinds.0 & typed.kinds.0), ..first() }.counted(counts.0, counts.1)
    };
    match primitive {
        Primitive::Tuple => {
            let fields = args.iter().map(|arg| Shape { column: arg.order(), ..arg.clone() }).collect();
            (Shape { fields: Some(fields), ..Shape::one(Kinds::TUPLE) }, true)
        }
        Primitive::Field(index) => (args[0].field(*index as usize), true),
        Primitive::Compare { general: true, .. } => {
            (Shape::one(Kinds::BOOLEAN), all(Kinds::TEXTUAL) || all(Kinds::NUMBER))
        }
        Primitive::Compare { general: false, .. } => {
            let singles = args.iter().all(|arg| arg.atomized().at_most_one);
            (scalar(Kinds::BOOLEAN), singles && (all(Kinds::TEXTUAL) || all(Kinds::NUMBER)))
        }
        Primitive::NodeCompare(_) => {
            (scalar(Kinds::BOOLEAN), args.iter().all(|arg| arg.at_most_one && arg.is(Kinds::NODE)))
        }
        Primitive::Arithmetic(_) => {
            (scalar(if all(Kinds::NUMBER.or(Kinds::UNTYPED)) { Kinds::NUMBER } else { Kinds::ATOMIC }), false)
        }
        Primitive::Range => (Shape::of(Kinds::NUMBER), false),
        Primitive::Predicate => (Shape::one(Kinds::BOOLEAN), false),
        Primitive::InstanceOf(_) => (Shape::one(Kinds::BOOLEAN), true),
        Primitive::Cast { to, .. } => (scalar(Kinds::of_atomic(*to)), false),
        Primitive::Treat(ty, _) => (narrowed(ty), false),
        Primitive::Coerce(ty) if matches!(ty.item, ItemType::Item | ItemType::AnyNode | ItemType::Node(_)) => {
            (narrowed(ty), false)
        }
        Primitive::Coerce(ty) => {
            let (typed, given) = (Shape::typed(ty), args[0].atomized());
            (typed.clone().counted(typed.at_least_one, typed.at_most_one || given.at_most_one), false)
        }
        Primitive::Nodes => {
            (Shape { kinds: Kinds(args[0].kinds.0 & Kinds::NODE.0), ..first() }, args[0].is(Kinds::NODE))
        }
        Primitive::Root => {
            (Shape { home: args[0].home.clone(), ..Shape::one(Kinds::DOCUMENT) }, args[0].home.is_some())
        }
        Primitive::Text => (Shape { fresh: true, ..Shape::of(Kinds::TEXT).counted(false, true) }, false),
        Primitive::Builtin(builtin) => match (op.builtin().map(|named| named.0), args) {
            (Some("data"), [input]) => (input.atomized(), input.is(Kinds::NODE.or(Kinds::ATOMIC))),
            (Some("exactly-one"), _) => (first().counted(true, true), false),
            (Some("zero-or-one"), _) => (Shape { at_most_one: true, ..first() }, false),
            (Some("one-or-more"), _) => (Shape { at_least_one: true, ..first() }, false),
            (Some("reverse"), _) => (Shape { order: Order::Unknown, fresh: false, ..first().shuffled_rows() }, true),
            (Some("not" | "boolean"), [input]) => (Shape::one(Kinds::BOOLEAN), input.is_safe_test()),
            (Some("string"), [input]) => {
                (Shape::one(Kinds::STRING), input.at_most_one && input.is(Kinds::NODE.or(Kinds::ATOMIC)))
            }
            (Some("root"), [node]) => {
                (Shape { home: node.home.clone(), ..Shape::of(Kinds::NODE) }.counted(node.at_least_one, true), false)
            }
            (Some("doc"), _) => match &op.args[0].kind {
                OpKind::Const(Atomic::String(name)) => {
                    (Shape { home: Some(Home::Document(name.clone())), ..Shape::one(Kinds::DOCUMENT) }, false)
                }
                _ => (Shape::typed(builtin.result()), false),
            },
            (Some("collection"), _) => (Shape { order: Order::Flat, ..Shape::of(Kinds::DOCUMENT) }, false),
            _ => (Shape::typed(builtin.result()), false),
        },
        _ => (Shape::ANY, false),
    }
}
