//! Navigation into constructed nodes. A path into `<a>{ items }</a>` becomes a loop over the items, so that the large
//! element is never built.

use xqview_xdm::Kind;

use super::{Fired, Rewriter};
use crate::analysis::{Kinds, Shape};
use crate::path::Axis;
use crate::plan::{Op, OpKind, Slot};

/// How much a body can tell of a node besides its subtree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Sees {
    Nothing,
    /// Whether two nodes are the same, and which comes first.
    Identity,
    /// Its parent too.
    Everything,
}

impl Sees {
    pub(super) fn in_plan(op: &Op) -> Sees {
        let own = |op: &Op| match &op.kind {
            OpKind::TreeJoin(path) if !path.is_downward() => Sees::Everything,
            OpKind::Invoke(_) | OpKind::Control(_) => Sees::Everything,
            OpKind::Call(_) if matches!(op.builtin(), Some(("doc" | "collection", _))) => Sees::Nothing,
            OpKind::Call(crate::Primitive::Root) if matches!(op.args[0].kind, OpKind::Id) => Sees::Nothing,
            OpKind::Call(primitive) if primitive.reads_beyond_arguments() || primitive.calls_functions() => {
                Sees::Everything
            }
            OpKind::Call(primitive) if primitive.observes_identity() => Sees::Identity,
            OpKind::DocOrder | OpKind::Set(_) => Sees::Identity,
            _ => Sees::Nothing,
        };
        op.walk().map(own).max().unwrap_or(Sees::Nothing)
    }
}

/// Whether `op` goes from its input to elements below it.
fn enters_elements(op: &Op) -> bool {
    matches!(&op.kind, OpKind::TreeJoin(path) if matches!(path.steps[0].axis, Axis::Child | Axis::Descendant) && path.steps[0].kind == Some(Kind::Element))
}

impl Rewriter<'_> {
    pub(super) fn navigate_constructed(&mut self, op: &mut Op) -> Fired {
        let element = &op.args[0];
        if self.sees == Sees::Everything
            || !enters_elements(op)
            || !matches!(element.kind, OpKind::Elem { name: Some(_), .. })
        {
            return None;
        }
        let shapes: Vec<_> = element.args.iter().map(|part| self.shape(part)).collect();
        // What the element declares for its attributes, or is given as namespace nodes, its children inherit.
        let declares = |(part, shape): (&Op, &Shape)| match part.kind {
            OpKind::Attr(Some(name)) => name.has_namespace(),
            _ => shape.may_be(Kinds::ATTRIBUTE.or(Kinds::MINOR_NODE)),
        };
        if element.args.iter().zip(&shapes).any(declares) {
            return None;
        }
        if shapes.iter().all(|shape| shape.at_most_one) {
            return self.enter_nested(op);
        }
        let parts = std::mem::take(&mut op.args[0].args);
        let path = op.take();
        let parts = parts.into_iter().zip(shapes).filter(|(_, shape)| !shape.is(Kinds::ATTRIBUTE.or(Kinds::ATOMIC)));
        let found = parts.map(|(part, _)| {
            let mut path = path.clone();
            self.each(part, |item| {
                path.args[0].args.push(item);
                path
            })
        });
        *op = Op::new(OpKind::Seq, found.collect(), op.span);
        Some(())
    }

    /// `<a><b>{ items }</b></a>/b/c` is `<b>{ items }</b>/c`, where no namespace is in play.
    fn enter_nested(&mut self, op: &mut Op) -> Fired {
        let is_plain = |op: &Op| matches!(&op.kind, OpKind::Elem { name: Some(name), namespaces } if namespaces.is_empty() && !name.has_namespace());
        let (OpKind::TreeJoin(path), element) = (&mut op.kind, &mut op.args[0]) else { return None };
        let first = *path.steps.first().filter(|step| step.axis == Axis::Child && path.steps.len() > 1)?;
        if !is_plain(element)
            || !element
                .args
                .iter()
                .all(|part| is_plain(part) || matches!(part.kind, OpKind::Attr(_) | OpKind::Const(_)))
        {
            return None;
        }
        path.steps.remove(0);
        let mut parts = std::mem::take(&mut element.args);
        parts.retain(
            |part| matches!(part.kind, OpKind::Elem { name: Some(name), .. } if first.admits(Kind::Element, name)),
        );
        let found = parts.into_iter().map(|part| Op::new(op.kind.clone(), vec![part], op.span)).collect();
        op.set(Op::new(OpKind::Seq, found, op.span))
    }

    /// Whether `value` is an element that `rest` only goes into, and could as well be made once for each time.
    pub(super) fn is_only_navigated(&self, value: &Op, rest: &Op, slot: Slot) -> bool {
        let navigations = || rest.walk().filter(|op| enters_elements(op) && op.args[0].is_var(slot)).count();
        self.sees == Sees::Nothing
            && matches!(value.kind, OpKind::Elem { name: Some(_), .. })
            && value.walk().any(|op| matches!(op.kind, OpKind::Map { .. }))
            && !rest.walk().any(|op| matches!(op.kind, OpKind::Map { .. }) && op.args[1].uses(slot))
            && navigations() == rest.walk().filter(|op| op.is_var(slot)).count()
    }
}
