//! The expressions of XQuery Update.

use xqview_xdm::{Array, Error, Item, Node, Result, Sequence};

use super::{Primitive, malformed};
use crate::eval::{Binding, Machine};
use crate::plan::{Op, Slot};
use crate::prolog::bound_uri;

/// About the bytes that one pending update takes besides its content.
const UPDATE_BYTES: usize = 128;

impl<'a> Machine<'a> {
    pub(super) fn storable(&self, value: &Sequence) -> Result<Sequence> {
        match &value[..] {
            [Item::Node(node)] if self.snapshot.cursor(node).kind().is_container() => Ok(value.clone()),
            _ => Err(Error::new("FOUP0001", "only a document or an element can be stored")),
        }
    }

    pub(super) fn update(&mut self, primitive: &Primitive, args: &[Sequence]) -> Result<()> {
        let (snapshot, pending) = (self.snapshot, &mut self.pending);
        let (count, content) = match (primitive, args) {
            (Primitive::Delete, [targets]) => (targets.len(), &[][..]),
            (Primitive::Insert(_) | Primitive::Put, [content, _]) | (_, [_, content]) => (1, &content[..]),
            _ => return Err(malformed()),
        };
        self.kept.grow(count * UPDATE_BYTES)?;
        for item in &Array::flatten(content)? {
            // Each target gets a copy, however much the contents share.
            self.kept.grow(match item {
                Item::Node(node) => snapshot.cursor(node).values().map(|value| 32 + value.len()).sum(),
                Item::Atomic(value) => value.as_text().map_or(32, str::len),
                _ => 0,
            })?;
        }
        pending.preserve_namespaces(!self.plan.prolog.drops_namespaces);
        pending.inherit_namespaces(!self.plan.prolog.isolates_namespaces);
        match (primitive, args) {
            (Primitive::Insert(place), [content, target]) => pending.insert(snapshot, *place, target, content),
            (Primitive::Delete, [targets]) => pending.delete(targets),
            (Primitive::Replace, [target, content]) => pending.replace(snapshot, target, content),
            (Primitive::ReplaceValue, [target, value]) => pending.replace_value(snapshot, target, value),
            (Primitive::Rename(statics), [target, name]) => {
                pending.rename(snapshot, target, name, |prefix| bound_uri(&statics.namespaces, prefix))
            }
            (Primitive::Put, [node, uri]) => {
                let ([Item::Node(node)], [Item::Atomic(uri)]) = (&node[..], &uri[..]) else { return Err(malformed()) };
                let (uri, base) = (uri.to_text(), self.plan.prolog.statics.base_uri.as_deref());
                // Any absolute base shows whether a relative URI is well-formed.
                let resolved = xqview_functions::resolve_uri(&uri, base.unwrap_or("file:///"))
                    .filter(|_| !uri.contains(['\\', '<', '>']));
                let resolved = resolved.ok_or_else(|| Error::new("FOUP0002", format!("'{uri}' is not a URI")))?;
                pending.put(node, if base.is_some() { &resolved } else { &uri })
            }
            _ => Err(malformed()),
        }
    }

    pub(super) fn copy_modify(&mut self, slots: &[Slot], args: &'a [Op]) -> Result<Sequence> {
        let [sources @ .., modify, result] = args else { return Err(malformed()) };
        let mut copies = Vec::new();
        for (&slot, source) in slots.iter().zip(sources) {
            let [Item::Node(node)] = &self.eval(source)?[..] else {
                return Err(Error::new("XUTY0013", "a copy clause must give exactly one node").at(source.span));
            };
            let (cursor, mut builder) = (self.snapshot.cursor(node), xqview_xdm::Builder::default());
            self.charge(builder.copy_with(cursor, !self.plan.prolog.drops_namespaces))?;
            let copy = Node::root_of(builder.finish());
            self.bind(slot, Binding::Value(Sequence::one(copy.clone())));
            copies.push(copy);
        }
        let outer = std::mem::take(&mut self.kept);
        let (outcome, updates) = self.apart(modify);
        let _applied = std::mem::replace(&mut self.kept, outer);
        outcome?;
        for (&slot, copy) in slots.iter().zip(updates.apply_to_copies(self.snapshot, &copies)?) {
            self.bind(slot, Binding::Value(Sequence::one(copy)));
        }
        self.eval(result)
    }

    /// Evaluates an operator, and keeps its updates apart from those that are pending already.
    pub(super) fn apart(&mut self, op: &'a Op) -> (Result<Sequence>, xqview_xdm::PendingUpdates) {
        let outer = std::mem::take(&mut self.pending);
        let outcome = self.eval(op);
        (outcome, std::mem::replace(&mut self.pending, outer))
    }
}
