//! Whether a value is an instance of a type.

use super::subtyping::annotation_is_a;
use super::{ItemType, NodeType, Occurrence, SequenceType, Signature};
use crate::{AtomicType, Cursor, Item, Kind, Snapshot};

impl SequenceType {
    /// `instance of`. A test of maps or arrays gives up when the budget is spent, and the next tick then fails.
    #[inline]
    pub fn matches(&self, items: &[Item], snapshot: Snapshot<'_>) -> bool {
        self.occurrence.allows(items.len())
            && (matches!(self.item, ItemType::Item) || items.iter().all(|item| self.item.matches(item, snapshot)))
    }

    /// Maps and arrays share their parts, so a small one can have very many members to test.
    fn matches_member(&self, items: &[Item], snapshot: Snapshot<'_>) -> bool {
        crate::budget::tick(1 + items.len()).is_ok() && crate::deeper(|| self.matches(items, snapshot))
    }
}

impl ItemType {
    /// Whether an item has this type.
    pub fn matches(&self, item: &Item, snapshot: Snapshot<'_>) -> bool {
        match (self, item) {
            (ItemType::Item, _) | (ItemType::AnyNode, Item::Node(_)) => true,
            (ItemType::Atomic(ty), Item::Atomic(value)) => value.type_of().is_a(*ty),
            (ItemType::Node(ty), Item::Node(node)) => ty.matches(snapshot.cursor(node)),
            (ItemType::Map(keys, values), Item::Map(map)) => {
                (*keys == AtomicType::AnyAtomic && **values == SequenceType::ANY)
                    || map
                        .iter()
                        .all(|(key, value)| key.type_of().is_a(*keys) && values.matches_member(value, snapshot))
            }
            (ItemType::Array(members), Item::Array(array)) => {
                **members == SequenceType::ANY || array.0.iter().all(|member| members.matches_member(member, snapshot))
            }
            (ItemType::Function(None), _) => item.arity().is_some(),
            (ItemType::Function(Some(wanted)), Item::Function(function)) => function.signature.is_a(wanted),
            (ItemType::Function(Some(wanted)), Item::Map(map)) => {
                wanted.takes_one(AtomicType::AnyAtomic)
                    && wanted.result.occurrence.allows(0)
                    && map.iter().all(|(_, value)| wanted.result.matches_member(value, snapshot))
            }
            (ItemType::Function(Some(wanted)), Item::Array(array)) => {
                wanted.takes_one(AtomicType::Integer)
                    && array.0.iter().all(|member| wanted.result.matches_member(member, snapshot))
            }
            _ => false,
        }
    }
}

impl Signature {
    /// Whether the only argument is always one value of type `ty`.
    pub(super) fn takes_one(&self, ty: AtomicType) -> bool {
        matches!(&self.parameters[..], [only] if only.is_a(&SequenceType::atomic(ty, Occurrence::One)))
    }
}

impl NodeType {
    /// Whether a node passes this test. No node is validated, so all are untyped.
    pub fn matches(&self, node: Cursor<'_>) -> bool {
        let own = if self.kind == Kind::Element { "untyped" } else { "untypedAtomic" };
        node.kind() == self.kind
            && self.name.is_none_or(|name| name.matches(node.name()))
            && self.annotation.is_none_or(|wanted| annotation_is_a(own, wanted.local()))
            && self.element.as_ref().is_none_or(|element| {
                let mut content = node.children().filter(|child| matches!(child.kind(), Kind::Element | Kind::Text));
                content.next().is_some_and(|first| element.matches(first)) && content.next().is_none()
            })
    }
}
