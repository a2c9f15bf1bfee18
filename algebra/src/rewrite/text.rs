//! The text form of a view with the json or the html output method: a plan that joins the serialized parts of the
//! constructors. A `string-join` that goes into a view is maintained by splices, so the view is too.

use std::sync::Arc;

use xqview_xdm::{Atomic, Method, Name, Output, Side, Source, Span, serialize};

use super::Rewriter;
use super::constructed::Sees;
use crate::analysis::{Effects, Kinds, Shapes};
use crate::deeper;
use crate::plan::{Aggregate, Body, Op, OpKind, Plan};
use crate::primitive::Primitive;

/// The element that HTML content is written in, so that it is not taken for the top of a page.
const WRAPPER: &str = "x";

impl Plan {
    /// A plan that gives the serialized result as one string, if that is maintained better than this one.
    pub(crate) fn text_form(&self) -> Option<Plan> {
        let output = self.prolog.output.as_deref().filter(|output| output.is_piecewise())?;
        let (mut plan, effects) = (self.prolog.copies_plainly().then(|| self.clone())?, Effects::of(self));
        let Body { op, slots } = &mut plan.main;
        let rewriter = Rewriter { shapes: Shapes::new(&effects), slots, fuel: super::FUEL, sees: Sees::Everything };
        let mut writer = Writer { rewriter, top: output.clone().into(), inner: output.for_content().into() };
        match output.method {
            Method::Json => writer.json(op),
            _ => writer.page(op)?,
        }
        plan.prolog.output = Some(output.for_written_text().into());
        Some(plan)
    }
}

struct Writer<'r> {
    rewriter: Rewriter<'r>,
    top: Arc<Output>,
    /// The parameters for what is within an element.
    inner: Arc<Output>,
}

fn literal(text: impl Into<String>, span: Span) -> Op {
    Op::new(OpKind::Const(text.into().into()), Vec::new(), span)
}

fn join(separator: &str, strings: Op) -> Op {
    let span = strings.span;
    Op::new(OpKind::Aggregate(Aggregate::StringJoin(separator.to_owned())), vec![strings], span)
}

fn concatenation(strings: Vec<Op>, span: Span) -> Op {
    join("", Op::new(OpKind::Seq, strings, span))
}

fn written(value: Op, output: &Arc<Output>, start: usize, end: usize) -> Op {
    Op::call(Primitive::Written(output.clone(), start as u32, end as u32), vec![value])
}

/// The arguments whose items are an operator's own, one after another or as alternatives.
fn results(op: &Op) -> Option<std::ops::Range<usize>> {
    match op.kind {
        OpKind::Let { .. } | OpKind::Index { .. } | OpKind::Map { .. } | OpKind::Select | OpKind::If => {
            Some(1..op.args.len())
        }
        OpKind::Seq | OpKind::Empty => Some(0..op.args.len()),
        _ => None,
    }
}

impl Writer<'_> {
    /// Makes `op` yield a string for each of its items. `one` does that for an operator of one item.
    fn each(&mut self, op: &mut Op, one: fn(&mut Self, &mut Op)) {
        if let Some(results) = results(op) {
            self.rewriter.shapes.enter(op);
            op.args[results].iter_mut().for_each(|result| deeper(|| self.each(result, one)));
        } else if self.rewriter.shape(op).is_one() {
            one(self, op);
        } else {
            *op = self.rewriter.each(op.take(), |item| item);
            one(self, &mut op.args[1]);
        }
    }

    /// Makes `op` yield its value as JSON.
    fn json(&mut self, op: &mut Op) {
        let span = op.span;
        let (brackets, labels) = match &op.kind {
            OpKind::Let { .. } | OpKind::Index { .. } | OpKind::If => {
                self.rewriter.shapes.enter(op);
                return op.args[1..].iter_mut().for_each(|result| deeper(|| self.json(result)));
            }
            OpKind::Call(Primitive::CurlyArray) => {
                self.each(&mut op.args[0], Writer::json);
                let members = join(",", op.args[0].take());
                return *op = concatenation(vec![literal("[", span), members, literal("]", span)], span);
            }
            OpKind::Call(Primitive::SquareArray) => (["[", "]"], Some(vec![String::new(); op.args.len()])),
            OpKind::Call(Primitive::Map) => (["{", "}"], self.labels(&op.args)),
            _ => ([""; 2], None),
        };
        let Some(labels) = labels.filter(|labels| !labels.is_empty()) else {
            return *op = written(op.take(), &self.top, 0, 0);
        };
        let (step, mut strings) = (op.args.len() / labels.len(), Vec::new());
        for (label, value) in labels.iter().zip(op.args.iter_mut().skip(step - 1).step_by(step)) {
            deeper(|| self.json(value));
            let before = if strings.is_empty() { brackets[0] } else { "," };
            strings.extend([literal([before, label].concat(), span), value.take()]);
        }
        strings.push(literal(brackets[1], span));
        *op = concatenation(strings, span);
    }

    /// What comes before each value of a map constructor, if its keys are strings that are written differently.
    fn labels(&self, entries: &[Op]) -> Option<Vec<String>> {
        let (source, mut seen) = (Source::default(), foldhash::HashSet::default());
        let label = |key: &Op| {
            let OpKind::Const(key @ Atomic::String(_)) = &key.kind else { return None };
            let key = serialize(source.snapshot(Side::New), &[key.clone().into()], &self.top).ok()?;
            seen.insert(key.clone()).then(|| key + ":")
        };
        entries.iter().step_by(2).map(label).collect()
    }

    /// Makes `op` yield its value as HTML, if that is one element. The first of several would get the DOCTYPE.
    fn page(&mut self, op: &mut Op) -> Option<()> {
        match op.kind {
            OpKind::Let { .. } | OpKind::Index { .. } | OpKind::If => {
                self.rewriter.shapes.enter(op);
                op.args[1..].iter_mut().try_for_each(|result| deeper(|| self.page(result)))
            }
            _ => self.split(op, true),
        }
    }

    /// Makes an operator of one element yield that as HTML content.
    fn element(&mut self, op: &mut Op) {
        if !self.has_list(op) || self.split(op, false).is_none() {
            *op = self.content(op.take(), 0);
        }
    }

    /// Whether it is a constructor that may have any number of elements below it.
    fn has_list(&mut self, op: &Op) -> bool {
        let mut is_list = |part: &Op| match part.kind {
            OpKind::Elem { .. } => deeper(|| self.has_list(part)),
            _ => {
                let shape = self.rewriter.shape(part);
                shape.is(Kinds::ELEMENT) && (!shape.at_most_one || part.walk().any(|op| results(op).is_some()))
            }
        };
        matches!(op.kind, OpKind::Elem { .. }) && op.args.iter().any(&mut is_list) && self.rewriter.fuel > 0
    }

    /// The HTML of some content, without `end` bytes at its end.
    fn content(&self, items: Op, end: usize) -> Op {
        let (kind, span) = (OpKind::Elem { name: Some(Name::plain(WRAPPER)), namespaces: Vec::new() }, items.span);
        written(Op::new(kind, vec![items], span), &self.inner, WRAPPER.len() + 2, WRAPPER.len() + 3 + end)
    }

    /// Turns an element constructor into its tags and its parts, if each is written the same by itself.
    fn split(&mut self, op: &mut Op, is_top: bool) -> Option<()> {
        let OpKind::Elem { name: Some(name), namespaces } = &op.kind else { return None };
        let is_attribute = |part: &&Op| matches!(part.kind, OpKind::Attr(Some(name)) if !name.has_namespace());
        let attributes = op.args.iter().take_while(is_attribute).count();
        let children = Kinds::DOCUMENT.or(Kinds::ELEMENT).or(Kinds::TEXT).or(Kinds::ATOMIC);
        let is_plain = namespaces.is_empty()
            && self.top.writes_content_apart(*name)
            && op.args[attributes..].iter().all(|part| self.rewriter.shape(part).is(children));
        let (end_tag, span) = (is_plain.then(|| format!("</{}>", name.local()))?, op.span);
        let parts = op.args.split_off(attributes);
        let mut strings = vec![match is_top {
            true => written(op.take(), &self.top, 0, end_tag.len()),
            false => self.content(op.take(), end_tag.len()),
        }];
        for mut part in parts {
            if self.rewriter.shape(&part).is(Kinds::ELEMENT) {
                deeper(|| self.each(&mut part, Writer::element));
                strings.push(part);
            } else {
                strings.push(self.content(part, 0));
            }
        }
        strings.push(literal(end_tag, span));
        op.set(concatenation(strings, span))
    }
}
