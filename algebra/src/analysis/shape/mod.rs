//! What is known of an operator's value before it runs.

mod infer;

use std::rc::Rc;

use ecow::EcoString;
use xqview_xdm::{AtomicType, ItemType, Kind, Occurrence, SequenceType};

pub(crate) use infer::Shapes;

use crate::plan::Slot;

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
    pub(crate) const ATOMIC: Kinds = Kinds(992 | Kinds::DATE.0 | Kinds::DATE_TIME.0);
    const OTHER_ATOMIC: Kinds = Kinds(512);
    const TUPLE: Kinds = Kinds(1024);
    /// Maps and arrays too.
    const FUNCTION: Kinds = Kinds(2048);
    pub(crate) const DATE: Kinds = Kinds(4096);
    pub(crate) const DATE_TIME: Kinds = Kinds(8192);
    const ANY: Kinds = Kinds(16383);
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
            AtomicType::Date => Kinds::DATE,
            AtomicType::DateTime => Kinds::DATE_TIME,
            AtomicType::Decimal | AtomicType::Integer | AtomicType::Double | AtomicType::Float => Kinds::NUMBER,
            _ => Kinds::OTHER_ATOMIC,
        }
    }

    fn of_item(item: &ItemType) -> Kinds {
        match item {
            ItemType::Item => Kinds::ANY,
            ItemType::Atomic(ty) => Kinds::of_atomic(*ty),
            ItemType::AnyNode => Kinds::NODE,
            ItemType::Node(node) => Kinds::of_node(Some(node.kind)),
            _ => Kinds::FUNCTION,
        }
    }

    fn atomized(self) -> Kinds {
        let from = |kinds: u16, to: Kinds| if self.0 & kinds != 0 { to.0 } else { 0 };
        let nodes =
            from(Kinds::NODE.0 & !Kinds::MINOR_NODE.0, Kinds::UNTYPED) | from(Kinds::MINOR_NODE.0, Kinds::STRING);
        Kinds(self.0 & Kinds::ATOMIC.0 | nodes | from(Kinds::FUNCTION.0, Kinds::ATOMIC))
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
                    && Kinds::of_node(Some(node.kind)) != Kinds::MINOR_NODE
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
        let counted = !self.may_be(Kinds::FUNCTION);
        Shape::of(self.kinds.atomized()).counted(counted && self.at_least_one, counted && self.at_most_one)
    }
}
