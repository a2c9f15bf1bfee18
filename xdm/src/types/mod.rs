//! Sequence types.

mod coercion;
mod matching;
mod subtyping;

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{AtomicType, Kind, Name};

/// The type of a sequence.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SequenceType {
    /// The type of each item.
    pub item: ItemType,
    /// How many items there are.
    pub occurrence: Occurrence,
}

/// How many items a sequence may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Occurrence {
    /// `empty-sequence()`.
    Zero,
    /// Exactly one.
    One,
    /// `?`.
    Optional,
    /// `*`.
    ZeroOrMore,
    /// `+`.
    OneOrMore,
}

/// The type of an item.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum ItemType {
    /// `item()`.
    Item,
    /// An atomic type.
    Atomic(AtomicType),
    /// `node()`.
    AnyNode,
    /// A node of one kind.
    Node(NodeType),
    /// `function(...) as ...`, or `function(*)`.
    Function(Option<Arc<Signature>>),
    /// `map(key, value)`. `map(*)` has the widest of both.
    Map(AtomicType, Arc<SequenceType>),
    /// `array(member)`. `array(*)` has the widest.
    Array(Arc<SequenceType>),
}

/// A kind test.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct NodeType {
    /// The node's kind.
    pub kind: Kind,
    /// The name of an element or an attribute, or the target of a processing instruction.
    pub name: Option<Name>,
    /// The schema type of an element or an attribute.
    pub annotation: Option<Name>,
    /// The type of a document's only element.
    pub element: Option<Arc<NodeType>>,
}

/// The types of a function's parameters and result.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Signature {
    /// The parameters.
    pub parameters: Vec<SequenceType>,
    /// The result.
    pub result: SequenceType,
}

impl SequenceType {
    /// `item()*`.
    pub const ANY: SequenceType = SequenceType::new(ItemType::Item, Occurrence::ZeroOrMore);

    /// `empty-sequence()`.
    pub const EMPTY: SequenceType = SequenceType::new(ItemType::Item, Occurrence::Zero);

    /// So many items of one type.
    pub const fn new(item: ItemType, occurrence: Occurrence) -> SequenceType {
        SequenceType { item, occurrence }
    }

    /// So many atomic values of one type.
    pub const fn atomic(ty: AtomicType, occurrence: Occurrence) -> SequenceType {
        SequenceType::new(ItemType::Atomic(ty), occurrence)
    }
}

impl Occurrence {
    /// Whether a sequence may have `count` items.
    #[inline]
    pub fn allows(self, count: usize) -> bool {
        match self {
            Occurrence::Zero => count == 0,
            Occurrence::One => count == 1,
            Occurrence::Optional => count <= 1,
            Occurrence::ZeroOrMore => true,
            Occurrence::OneOrMore => count >= 1,
        }
    }
}

impl ItemType {
    /// `map(*)`.
    pub fn any_map() -> ItemType {
        ItemType::Map(AtomicType::AnyAtomic, Arc::new(SequenceType::ANY))
    }

    /// `array(*)`.
    pub fn any_array() -> ItemType {
        ItemType::Array(Arc::new(SequenceType::ANY))
    }
}

impl NodeType {
    /// Any node of one kind.
    pub const fn of(kind: Kind) -> NodeType {
        NodeType { kind, name: None, annotation: None, element: None }
    }
}

impl fmt::Display for SequenceType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let indicator = match self.occurrence {
            Occurrence::Zero => return f.write_str("empty-sequence()"),
            Occurrence::One => return self.item.fmt(f),
            Occurrence::Optional => '?',
            Occurrence::ZeroOrMore => '*',
            Occurrence::OneOrMore => '+',
        };
        match &self.item {
            ItemType::Function(Some(signature)) => write!(f, "({signature}){indicator}"),
            item => write!(f, "{item}{indicator}"),
        }
    }
}

impl fmt::Display for ItemType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            ItemType::Item => f.write_str("item()"),
            ItemType::Atomic(ty) => ty.fmt(f),
            ItemType::AnyNode => f.write_str("node()"),
            ItemType::Node(ty) => ty.fmt(f),
            ItemType::Function(None) => f.write_str("function(*)"),
            ItemType::Function(Some(signature)) => signature.fmt(f),
            ItemType::Map(AtomicType::AnyAtomic, value) if **value == SequenceType::ANY => f.write_str("map(*)"),
            ItemType::Map(key, value) => write!(f, "map({key}, {value})"),
            ItemType::Array(member) if **member == SequenceType::ANY => f.write_str("array(*)"),
            ItemType::Array(member) => write!(f, "array({member})"),
        }
    }
}

impl fmt::Display for NodeType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.kind {
            Kind::Document => "document-node",
            Kind::Element => "element",
            Kind::Text => "text",
            Kind::Comment => "comment",
            Kind::Instruction => "processing-instruction",
            Kind::Attribute => "attribute",
            Kind::Namespace => "namespace-node",
        })?;
        match (&self.element, self.name, self.annotation) {
            (Some(element), ..) => write!(f, "({element})"),
            (None, Some(name), Some(annotation)) => write!(f, "({name}, {annotation})"),
            (None, None, Some(annotation)) => write!(f, "(*, {annotation})"),
            (None, name, None) => write!(f, "({})", name.unwrap_or(Name::NONE)),
        }
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parameters: Vec<_> = self.parameters.iter().map(ToString::to_string).collect();
        write!(f, "function({}) as {}", parameters.join(", "), self.result)
    }
}
