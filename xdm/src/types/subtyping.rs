//! Whether every value of one type is also one of another.

use super::{ItemType, NodeType, Occurrence, SequenceType, Signature};
use crate::AtomicType;

impl SequenceType {
    /// Whether this is a subtype of `other`.
    pub fn is_a(&self, other: &SequenceType) -> bool {
        let void = self.occurrence == Occurrence::Zero || self.item == ItemType::Atomic(AtomicType::Error);
        (0..if void { 1 } else { 3 }).all(|count| !self.occurrence.allows(count) || other.occurrence.allows(count))
            && (void || self.item.is_a(&other.item))
    }
}

impl ItemType {
    /// Whether this is a subtype of `other`.
    pub fn is_a(&self, other: &ItemType) -> bool {
        match (self, other) {
            (_, ItemType::Item)
            | (ItemType::AnyNode | ItemType::Node(_), ItemType::AnyNode)
            | (ItemType::Function(_) | ItemType::Map(..) | ItemType::Array(_), ItemType::Function(None)) => true,
            (ItemType::Atomic(a), ItemType::Atomic(b)) => a.is_a(*b),
            (ItemType::Node(a), ItemType::Node(b)) => a.is_a(b),
            (ItemType::Function(Some(a)), ItemType::Function(Some(b))) => a.is_a(b),
            (ItemType::Map(a, x), ItemType::Map(b, y)) => a.is_a(*b) && x.is_a(y),
            (ItemType::Array(a), ItemType::Array(b)) => a.is_a(b),
            (ItemType::Map(_, value), ItemType::Function(Some(wanted))) => {
                wanted.takes_one(AtomicType::AnyAtomic)
                    && wanted.result.occurrence.allows(0)
                    && value.is_a(&wanted.result)
            }
            (ItemType::Array(member), ItemType::Function(Some(wanted))) => {
                wanted.takes_one(AtomicType::Integer) && member.is_a(&wanted.result)
            }
            _ => false,
        }
    }
}

impl Signature {
    pub(super) fn is_a(&self, other: &Signature) -> bool {
        self.parameters.len() == other.parameters.len()
            && self.result.is_a(&other.result)
            && other.parameters.iter().zip(&self.parameters).all(|(given, taken)| given.is_a(taken))
    }
}

impl NodeType {
    fn is_a(&self, other: &NodeType) -> bool {
        let own = self.annotation.map_or("anyType", |name| name.local());
        self.kind == other.kind
            && other.name.is_none_or(|wanted| self.name.is_some_and(|name| name.matches(wanted)))
            && other.annotation.is_none_or(|wanted| annotation_is_a(own, wanted.local()))
            && other.element.as_ref().is_none_or(|wanted| self.element.as_ref().is_some_and(|own| own.is_a(wanted)))
    }
}

/// Derivation among the built-in schema types, by their local names.
pub(super) fn annotation_is_a(own: &str, wanted: &str) -> bool {
    match (AtomicType::from_local(own), AtomicType::from_local(wanted)) {
        (Some(own), Some(wanted)) => own.is_a(wanted),
        (atomic, _) => own == wanted || wanted == "anyType" || (atomic.is_some() && wanted == "anySimpleType"),
    }
}
