//! The function conversion rules.

use std::borrow::Cow;
use std::sync::Arc;

use super::{ItemType, NodeType, SequenceType, Signature};
use crate::{Atomic, AtomicType, Body, Error, Function, Item, Result, Sequence, Snapshot};

impl SequenceType {
    /// Converts an argument or a result to this type: atomizes, casts untyped values, promotes numbers and URIs, and
    /// wraps functions. A value that needs none of that is borrowed.
    #[inline]
    pub fn coerce<'v>(&self, value: &'v Sequence, snapshot: Snapshot<'_>) -> Result<Cow<'v, Sequence>> {
        let exact = match &self.item {
            // A function of a narrower type is still wrapped, so that it refuses what the declared type refuses.
            ItemType::Function(Some(wanted)) => {
                value.iter().all(|item| matches!(item, Item::Function(function) if function.signature == *wanted))
            }
            _ => true,
        };
        if exact && self.matches(value, snapshot) {
            Ok(Cow::Borrowed(value))
        } else {
            self.convert(value, snapshot).map(Cow::Owned)
        }
    }

    fn convert(&self, value: &Sequence, snapshot: Snapshot<'_>) -> Result<Sequence> {
        let converted = match (&self.item, &value[..]) {
            (ItemType::Atomic(ty), [Item::Node(node)]) => Sequence::one(promote(snapshot.typed_value(node), *ty)?),
            (ItemType::Atomic(ty), [Item::Atomic(value)]) => Sequence::one(promote(value.clone(), *ty)?),
            (ItemType::Atomic(ty), items) => {
                Sequence::gather(snapshot.atomized(items)?.into_vec().into_iter().map(|item| match item {
                    Item::Atomic(value) => promote(value, *ty).map(Item::from),
                    other => Ok(other),
                }))?
            }
            (ItemType::Function(Some(signature)), items) => {
                Sequence::gather(items.iter().map(|item| Ok(wrap(item, signature))))?
            }
            _ => value.clone(),
        };
        if self.matches(&converted, snapshot) {
            Ok(converted)
        } else {
            Err(self.mismatch("XPTY0004", &converted, snapshot))
        }
    }

    /// The error that says how `items` fail to match this type.
    #[cold]
    pub fn mismatch(&self, code: &str, items: &[Item], snapshot: Snapshot<'_>) -> Error {
        if let Err(spent) = crate::budget::tick(0) {
            return spent;
        }
        let found = match (items.iter().find(|item| !self.item.matches(item, snapshot)), items) {
            (Some(item), _) | (None, [item]) => ItemType::of(item, snapshot).to_string(),
            (None, []) => "an empty sequence".to_owned(),
            (None, _) => format!("{} items", items.len()),
        };
        Error::new(code, format!("expected {self}, found {found}"))
    }
}

impl ItemType {
    /// An item's type, as a message would give it.
    pub fn of(item: &Item, snapshot: Snapshot<'_>) -> ItemType {
        match item {
            Item::Atomic(value) => ItemType::Atomic(value.type_of()),
            Item::Node(node) => ItemType::Node(NodeType::of(snapshot.cursor(node).kind())),
            Item::Map(_) => ItemType::any_map(),
            Item::Array(_) => ItemType::any_array(),
            Item::Function(function) => ItemType::Function(Some(function.signature.clone())),
            Item::Tuple(_) => ItemType::Item,
        }
    }
}

#[inline]
fn promote(value: Atomic, wanted: AtomicType) -> Result<Atomic> {
    match (value, wanted) {
        (value, AtomicType::AnyAtomic) => Ok(value),
        (Atomic::Untyped(text) | Atomic::AnyUri(text), AtomicType::String) => Ok(Atomic::String(text)),
        (Atomic::Untyped(_), AtomicType::QName | AtomicType::Notation) => {
            Err(Error::new("XPTY0117", format!("an untyped value is not converted to {wanted}; cast it")))
        }
        (value @ Atomic::Untyped(_), _) => value.cast(wanted),
        (value, AtomicType::Double) if value.is_numeric() => value.cast(wanted),
        (value, AtomicType::Float) if value.type_of().is_a(AtomicType::Decimal) => value.cast(wanted),
        (value, _) => Ok(value),
    }
}

fn wrap(item: &Item, signature: &Arc<Signature>) -> Item {
    if item.arity() != Some(signature.parameters.len()) {
        return item.clone();
    }
    let name = if let Item::Function(function) = item { function.name } else { None };
    Function::new(name, signature.clone(), Body::Coerced, vec![item.clone().into()]).into()
}
