//! Infers each operator's shape from those of its arguments.

use xqview_xdm::{Atomic, ItemType, SequenceType};

use super::{Home, Kinds, Order, Shape, Within};
use crate::analysis::Effects;
use crate::path::{Axis, Path};
use crate::plan::{Aggregate, Op, OpKind, SetOp, Slot};
use crate::primitive::Primitive;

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
            OpKind::External(_) if self.effects.is_for_instances => {
                let given = Shape::of(Kinds::UNTYPED).counted(true, false);
                (args.iter().cloned().fold(given, Shape::or), !args.is_empty())
            }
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
        Primitive::Written(..) => (Shape::one(Kinds::STRING), false),
        Primitive::Map | Primitive::SquareArray | Primitive::CurlyArray => (Shape::one(Kinds::FUNCTION), false),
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
