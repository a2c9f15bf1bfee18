//! Paths and predicates.

use xqview_syntax::ast::{self, Expr, ExprKind, NodeTest};
use xqview_xdm::{AtomicType, Comparison, ItemType, Kind, Occurrence, Result, SequenceType};

use super::Compiler;
use super::frame::Loop;
use crate::path::{Axis, NameTest, Path, Step};
use crate::plan::{Aggregate, Op, OpKind};
use crate::primitive::Primitive;

fn axis(written: ast::Axis) -> Axis {
    match written {
        ast::Axis::Child => Axis::Child,
        ast::Axis::Descendant => Axis::Descendant,
        ast::Axis::Attribute => Axis::Attribute,
        ast::Axis::Itself => Axis::Itself,
        ast::Axis::DescendantOrSelf => Axis::DescendantOrSelf,
        ast::Axis::FollowingSibling => Axis::FollowingSibling,
        ast::Axis::Following => Axis::Following,
        ast::Axis::Parent => Axis::Parent,
        ast::Axis::Ancestor => Axis::Ancestor,
        ast::Axis::PrecedingSibling => Axis::PrecedingSibling,
        ast::Axis::Preceding => Axis::Preceding,
        ast::Axis::AncestorOrSelf => Axis::AncestorOrSelf,
    }
}

/// The operator that gives the items of a pipeline.
fn producer(mut op: &Op) -> &Op {
    while let (OpKind::Map { .. } | OpKind::Let { .. } | OpKind::Select | OpKind::DocOrder, Some(last)) =
        (&op.kind, op.args.last())
    {
        op = last;
    }
    op
}

/// The type of an operator's items, where it is declared.
fn declared_items(op: &Op) -> Option<&ItemType> {
    match &op.kind {
        OpKind::Call(Primitive::Treat(ty, _) | Primitive::Coerce(ty)) => Some(&ty.item),
        OpKind::Call(primitive) => primitive.library_function().map(|builtin| &builtin.result().item),
        _ => None,
    }
}

/// Whether this is a numeric literal, `last()`, or arithmetic on those.
fn is_one_number(op: &Op) -> bool {
    match &op.kind {
        OpKind::Const(value) => value.is_numeric(),
        OpKind::Aggregate(Aggregate::Count) => true,
        OpKind::Call(Primitive::Arithmetic(_) | Primitive::Negate) => {
            crate::deeper(|| op.args.iter().all(is_one_number))
        }
        _ => false,
    }
}

impl Compiler {
    /// Whether an operator is known to give nothing but nodes.
    pub(super) fn gives_nodes(&self, op: &Op) -> bool {
        let op = producer(op);
        match &op.kind {
            OpKind::TreeJoin(_) | OpKind::Set(_) | OpKind::Elem { .. } | OpKind::Attr(_) | OpKind::Empty => true,
            OpKind::Call(Primitive::Root | Primitive::Nodes) => true,
            OpKind::Var(slot) => self.frame.holds_nodes(*slot),
            _ => matches!(declared_items(op), Some(ItemType::AnyNode | ItemType::Node(_))),
        }
    }

    fn may_be_numeric(&self, op: &Op) -> bool {
        use Primitive::{Castable, Collate, Compare, InstanceOf, NodeCompare};
        let op = producer(op);
        match (&op.kind, declared_items(op)) {
            (OpKind::And | OpKind::Or | OpKind::Aggregate(Aggregate::Exists | Aggregate::Empty), _) => false,
            (OpKind::Call(Compare { .. } | Collate { .. } | NodeCompare(_) | InstanceOf(_) | Castable(_)), _) => false,
            (OpKind::Const(value), _) => value.is_numeric(),
            (OpKind::If, _) => op.args[1..].iter().any(|branch| crate::deeper(|| self.may_be_numeric(branch))),
            (OpKind::Invoke(function), _) => {
                self.prolog.declared[*function as usize].signature.result.item != ItemType::Atomic(AtomicType::Boolean)
            }
            (_, Some(ItemType::Atomic(ty))) => *ty == AtomicType::AnyAtomic || ty.is_a(AtomicType::Numeric),
            _ => !self.gives_nodes(op),
        }
    }

    pub(super) fn path(&mut self, steps: &[Expr<'_>], offset: u32) -> Result<Op> {
        let predicates =
            |step: &Expr<'_>| if let ExprKind::Step { predicates, .. } = &step.kind { predicates.len() } else { 0 };
        self.below(steps.len() - 1 + steps.iter().map(predicates).sum::<usize>(), offset, |this| {
            let starts_at_focus = matches!(steps[0].kind, ExprKind::Step { .. });
            let mut input = if starts_at_focus { this.context_item(offset) } else { this.expr(&steps[0])? };
            let mut is_single = starts_at_focus || matches!(steps[0].kind, ExprKind::Root);
            if matches!(steps[0].kind, ExprKind::ContextItem) && !this.gives_nodes(&input) {
                input = this.primitive(Primitive::Nodes, [input], offset);
            }
            for step in &steps[usize::from(!starts_at_focus)..] {
                input = match &step.kind {
                    ExprKind::Step { axis: written, test, predicates } => {
                        this.step(input, is_single, axis(*written), test, predicates, step.offset)?
                    }
                    _ => {
                        let (focus, body) = this.focused(true, |this| this.expr(step))?;
                        this.for_each_node(input, focus, body)
                    }
                };
                is_single = false;
            }
            Ok(input)
        })
    }

    /// The general `E1/E2`.
    fn for_each_node(&mut self, input: Op, focus: Loop, body: Op) -> Op {
        let offset = body.span.offset;
        let input = if self.gives_nodes(&input) { input } else { self.primitive(Primitive::Nodes, [input], offset) };
        let results = self.close_loop(input, focus, body);
        self.op(OpKind::DocOrder, [results], offset)
    }

    /// `is_single` says that the input is one item.
    fn step(
        &mut self,
        input: Op,
        is_single: bool,
        axis: Axis,
        test: &NodeTest<'_>,
        predicates: &[Expr<'_>],
        offset: u32,
    ) -> Result<Op> {
        let mut filters = Vec::new();
        let step = self.node_test(axis, test, &mut filters, offset)?;
        for predicate in predicates {
            filters.push(self.predicate(predicate, true)?);
        }
        let span = self.span(offset);
        if filters.iter().all(|(focus, _)| focus.position.is_none() && focus.input.is_none()) {
            return Ok(self.apply_filters(input.step(step, span), filters));
        }
        let path = OpKind::TreeJoin(Path { steps: vec![step], nearest_first: axis.is_reverse(), ..Path::default() });
        if is_single {
            let kept = self.apply_filters(self.op(path, [input], offset), filters);
            return Ok(if axis.is_reverse() { self.op(OpKind::DocOrder, [kept], offset) } else { kept });
        }
        let (focus, body) = self.focused(true, |this| {
            let context = this.context_item(offset);
            Ok(this.apply_filters(this.op(path, [context], offset), filters))
        })?;
        Ok(self.for_each_node(input, focus, body))
    }

    /// What a step cannot test by itself is added to `filters`.
    fn node_test(
        &mut self,
        axis: Axis,
        test: &NodeTest<'_>,
        filters: &mut Vec<(Loop, Op)>,
        offset: u32,
    ) -> Result<Step> {
        let ty = match test {
            NodeTest::Name(name) => {
                let kind = if axis == Axis::Attribute { Kind::Attribute } else { Kind::Element };
                return Ok(Step { axis, kind: Some(kind), name: self.name_test(name, kind == Kind::Element, offset)? });
            }
            NodeTest::Kind(test) => self.node_type(test, offset)?,
        };
        let Some(ty) = ty else { return Ok(Step { axis, ..Step::DESCEND }) };
        let step = Step {
            axis,
            kind: Some(ty.kind),
            name: ty.name.map_or(NameTest::Any, |name| NameTest::Is(name.expanded())),
        };
        if ty.annotation.is_some() || ty.element.is_some() {
            filters.push(self.focused(true, |this| {
                let (node, ty) = (this.context_item(offset), SequenceType::new(ItemType::Node(ty), Occurrence::One));
                Ok(this.primitive(Primitive::InstanceOf(ty), [node], offset))
            })?);
        }
        Ok(step)
    }

    /// A predicate as a condition, with the focus that it needs.
    fn predicate(&mut self, predicate: &Expr<'_>, on_nodes: bool) -> Result<(Loop, Op)> {
        let offset = predicate.offset;
        self.focused(on_nodes, |this| {
            let value = this.expr(predicate)?;
            if !this.may_be_numeric(&value) {
                return Ok(value);
            }
            let position = this.context_position(offset);
            Ok(match is_one_number(&value) {
                true => this.primitive(
                    Primitive::Compare { comparison: Comparison::Eq, general: true },
                    [position, value],
                    offset,
                ),
                false => this.primitive(Primitive::Predicate, [value, position], offset),
            })
        })
    }

    fn apply_filters(&mut self, input: Op, filters: impl IntoIterator<Item = (Loop, Op)>) -> Op {
        filters.into_iter().fold(input, |input, (focus, condition)| {
            let offset = condition.span.offset;
            let item = self.read(focus.item, offset);
            let select = self.op(OpKind::Select, [condition, item], offset);
            self.close_loop(input, focus, select)
        })
    }

    pub(super) fn filter(&mut self, [input, predicate]: &[Expr<'_>; 2]) -> Result<Op> {
        let input = self.expr(input)?;
        let filter = self.predicate(predicate, self.gives_nodes(&input))?;
        Ok(self.apply_filters(input, [filter]))
    }
}
