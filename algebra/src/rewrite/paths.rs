//! Rules for paths. They leave every `TreeJoin` with one context node, and sort only where nodes may be out of order.

use super::{Fired, Rewriter};
use crate::analysis::{Kinds, Order};
use crate::path::{Axis, NameTest, Step};
use crate::plan::{Op, OpKind};

impl Rewriter<'_> {
    pub(super) fn tree_join(&mut self, op: &mut Op) -> Fired {
        let OpKind::TreeJoin(path) = &op.kind else { return None };
        match &op.args[0].kind {
            OpKind::TreeJoin(inner)
                if path.is_downward()
                    && inner.is_downward()
                    && inner.steps.len() + path.steps.len() <= crate::Path::MAX_STEPS =>
            {
                let (steps, span) = (path.steps.clone(), op.span);
                let fused = steps.into_iter().fold(op.args[0].take(), |input, step| input.step(step, span));
                op.set(fused)
            }
            OpKind::Let { .. } | OpKind::Index { .. } | OpKind::Select => op.sink_into_first(),
            _ if self.shape(&op.args[0]).at_most_one => None,
            _ => {
                let (input, mut steps) = (op.args[0].take(), op.take());
                *op = self.each(input, |context| {
                    steps.args[0] = context;
                    steps
                });
                // Order is judged before the loop is flattened, while the input is still one operator.
                if self.shape(op).order() == Order::Unknown {
                    op.wrap(OpKind::DocOrder);
                }
                Some(())
            }
        }
    }

    pub(super) fn doc_order(&mut self, op: &mut Op) -> Fired {
        let shape = self.shape(&op.args[0]);
        let is_done = !shape.may_be(Kinds::NODE)
            || shape.at_most_one
            || (shape.is(Kinds::NODE) && shape.order() >= Order::Sorted);
        is_done.then(|| op.become_arg(0))?
    }

    /// In content, a document stands for its children. Saying so lets the rule for paths maintain them.
    pub(super) fn document_content(&mut self, op: &mut Op) -> Fired {
        let is_document = |part: &&mut Op| {
            let shape = self.shape(part);
            shape.is(Kinds::DOCUMENT) && shape.may_be(Kinds::DOCUMENT)
        };
        let part = op
            .args
            .iter_mut()
            .filter(|part| !matches!(part.kind, OpKind::Elem { .. } | OpKind::Attr(_)))
            .find(is_document)?;
        let (children, span) = (Step { axis: Axis::Child, kind: None, name: NameTest::Any }, part.span);
        let each = self.each(part.take(), |document| document.step(children, span));
        part.set(each)
    }
}
