//! Rewrites, which make a plan maintainable and fast.
//!
//! A rewritten plan gives the same result wherever the original gives one. It may spare an error in a value that the
//! result does not need, as XQuery allows.

mod calls;
mod carry;
mod constructed;
mod hint;
mod hoist;
mod inline;
mod instances;
mod join;
mod levels;
mod loops;
mod paths;
mod sieve;
mod slice;
mod text;

use xqview_functions::Builtin;
use xqview_xdm::{Atomic, Name, Span, ns};

use self::levels::Levels;
use crate::analysis::{Effects, Kinds, Shape, Shapes};
use crate::plan::{Body, Op, OpKind, Plan, Slot};
use crate::primitive::Primitive;

/// Rules stop firing after this much work on one body, so that a huge query still compiles promptly.
const FUEL: usize = 2_000_000;
/// The same for all bodies together.
const TOTAL_FUEL: usize = 4 * FUEL;

/// More operands of `and` or `or` than this are not nested one in another, which would make the plan too deep.
const LONG_CHAIN: usize = 64;

impl Plan {
    /// Applies all rewrites.
    pub fn rewrite(&mut self) {
        self.rewrite_as(false);
    }

    /// Applies all rewrites as if the main body were that of a loop over the values of its external variables, which
    /// must be given as untyped values. It gives the number of `Let` and `Index` operators at the top that are outside
    /// that loop, and so the same for all instances.
    pub fn rewrite_for_instances(&mut self) -> usize {
        self.rewrite_as(true)
    }

    fn rewrite_as(&mut self, is_for_instances: bool) -> usize {
        // In the other modes a copy differs from a nested constructor, which the rules take to be the same.
        if !self.prolog.copies_plainly() {
            self.tune_statement();
            return 0;
        }
        let called = inline::inline(self);
        if is_for_instances {
            // A call is taken to read what any function reads, which would tie it to the keyed paths of those inlined.
            let unused = self.functions.iter_mut().zip(called).filter(|(_, is_called)| !is_called);
            unused.for_each(|(function, _)| drop(function.body.op.take()));
        }
        let (mut effects, mut shared) = (Effects::of(self), 0);
        effects.is_for_instances = is_for_instances;
        let mut total_fuel = TOTAL_FUEL;
        for (index, body) in self.bodies_mut().enumerate() {
            let (Body { op, slots }, fuel) = (body, total_fuel.min(FUEL));
            let mut rewriter =
                Rewriter { shapes: Shapes::new(&effects), slots, fuel, sees: constructed::Sees::Everything };
            rewriter.simplify(op);
            // Only the main body is sure that no caller looks further.
            if index == 0 {
                rewriter.sees = constructed::Sees::in_plan(op);
            }
            rewriter.simplify(op);
            let top = || match is_for_instances && index == 0 {
                true => Levels::of_instance(&effects),
                false => Levels::default(),
            };
            rewriter.decorrelate(op, &mut top());
            rewriter.simplify(op);
            shared += rewriter.hoist(op, top());
            total_fuel -= fuel - rewriter.fuel;
            op.walk_mut(&mut hint::attach);
            op.walk_mut(&mut branch_on_logic);
        }
        compact(&mut self.main);
        shared
    }

    /// Applies only the rewrite that pays within a single run, as an update statement has.
    pub fn tune_statement(&mut self) {
        self.bodies_mut().for_each(|body| body.op.walk_mut(&mut hint::attach));
    }
}

struct Rewriter<'r> {
    shapes: Shapes<'r>,
    slots: &'r mut Vec<Name>,
    fuel: usize,
    sees: constructed::Sees,
}

/// A rule either changes the operator in place and says so, or leaves it as it is.
type Fired = Option<()>;

impl Rewriter<'_> {
    fn shape(&mut self, op: &Op) -> Shape {
        self.fuel = self.fuel.saturating_sub(op.walk().count());
        self.shapes.of(op)
    }

    fn fresh(&mut self, name: Name) -> Slot {
        self.slots.push(name);
        Slot(self.slots.len() as u32 - 1)
    }

    /// Applies the local rules from the leaves up, until none fires.
    fn simplify(&mut self, op: &mut Op) {
        while self.fuel > 0 {
            for index in 0..op.args.len() {
                crate::deeper(|| self.simplify(&mut op.args[index]));
                if index == 0 && op.binders().next().is_some() && self.fuel > 0 {
                    let first = self.shape(&op.args[0]);
                    self.shapes.bind(op, &first);
                }
            }
            self.fuel = self.fuel.saturating_sub(1);
            if self.fuel == 0 || self.fire(op).is_none() {
                return;
            }
        }
    }

    fn fire(&mut self, op: &mut Op) -> Fired {
        match op.kind {
            OpKind::Call(_) => self.call(op),
            OpKind::Aggregate(_) => self.aggregate(op),
            OpKind::Let { .. } => self.binding(op),
            OpKind::Map { .. } => self.positions(op).or_else(|| self.map(op)).or_else(|| self.carry_less(op)),
            OpKind::OrderBy(_) if matches!(op.args[0].kind, OpKind::Let { .. } | OpKind::Index { .. }) => {
                op.sink_into_first()
            }
            OpKind::If | OpKind::Select => self.condition(op),
            OpKind::And | OpKind::Or => op.args.iter_mut().find_map(|operand| self.test(operand)),
            OpKind::TreeJoin(_) => self.navigate_constructed(op).or_else(|| self.tree_join(op)),
            OpKind::DocOrder => self.doc_order(op),
            OpKind::Slice(_) | OpKind::Last => self.slice(op),
            OpKind::Elem { .. } => self.document_content(op),
            _ => None,
        }
    }

    /// `Map(v)[input, body(v)]`.
    fn each(&mut self, input: Op, body: impl FnOnce(Op) -> Op) -> Op {
        let (slot, span) = (self.fresh(Name::plain("item")), input.span);
        Op::new(OpKind::Map { slot, position: None }, vec![input, body(Op::var(slot, span))], span)
    }

    /// A copy of `op` that binds slots of its own.
    fn duplicate(&mut self, op: &Op) -> Op {
        let mut copy = op.clone();
        let renamed: foldhash::HashMap<Slot, Slot> =
            op.walk().flat_map(Op::binders).map(|slot| (slot, self.fresh(self.slots[slot.0 as usize]))).collect();
        copy.rename_slots(&|slot| renamed.get(&slot).copied().unwrap_or(slot));
        self.fuel = self.fuel.saturating_sub(100 * op.walk().count());
        copy
    }

    /// Makes a condition on nodes say that it asks only whether there are any.
    fn test(&mut self, condition: &mut Op) -> Fired {
        if matches!(condition.builtin(), Some(("boolean", _))) {
            return condition.become_arg(0);
        }
        let shape = self.shape(condition);
        (shape.is(Kinds::NODE) && shape.may_be(Kinds::NODE))
            .then(|| condition.wrap(OpKind::Aggregate(crate::Aggregate::Exists)))
    }
}

/// Makes each clause the scope of the one before it, and `last` that of them all.
fn link(clauses: Vec<Op>, last: Op) -> Op {
    clauses.into_iter().rfold(last, |rest, mut clause| {
        clause.args[1] = rest;
        clause
    })
}

/// Drops the slots that rewrites have left unused, as every translation sets up two frames.
fn compact(body: &mut Body) {
    let mut used: Vec<Slot> = body.op.walk().flat_map(|op| op.binders().chain(op.reads())).collect();
    used.sort_unstable();
    used.dedup();
    body.op.rename_slots(&|slot| Slot(used.partition_point(|&other| other < slot) as u32));
    body.slots = used.iter().map(|slot| body.slots[slot.0 as usize]).collect();
}

/// Turns `and` and `or` into conditionals, so that one rule maintains all three.
fn branch_on_logic(op: &mut Op) {
    if matches!(op.kind, OpKind::And | OpKind::Or) {
        let (decisive, span) = (matches!(op.kind, OpKind::Or), op.span);
        let constant = |truth| Op::new(OpKind::Const(Atomic::Boolean(truth)), Vec::new(), span);
        let first = match op.args.len() {
            0 => return *op = constant(!decisive),
            1..=LONG_CHAIN => op.args.remove(0),
            len => Op::new(op.kind.clone(), op.args.drain(..len / 2).collect(), span),
        };
        let (rest, decided) = (op.take(), constant(decisive));
        *op = Op::new(OpKind::If, if decisive { vec![first, decided, rest] } else { vec![first, rest, decided] }, span);
    }
}

impl Op {
    fn var(slot: Slot, span: Span) -> Op {
        Op::new(OpKind::Var(slot), Vec::new(), span)
    }

    fn call(primitive: Primitive, args: Vec<Op>) -> Op {
        let span = args.first().map(|arg| arg.span).unwrap_or_default();
        Op::new(OpKind::Call(primitive), args, span)
    }

    /// A call of a function in the `fn` namespace.
    fn function(name: &str, args: Vec<Op>) -> Op {
        let builtin =
            Builtin::find(Name::new("fn", ns::FN, name), args.len()).expect("rewrites call only standard functions");
        Op::call(Primitive::Builtin(builtin), args)
    }

    fn take(&mut self) -> Op {
        std::mem::replace(self, Op::new(OpKind::Empty, Vec::new(), self.span))
    }

    fn set(&mut self, op: Op) -> Fired {
        *self = op;
        Some(())
    }

    fn become_arg(&mut self, index: usize) -> Fired {
        let arg = self.args[index].take();
        self.set(arg)
    }

    fn wrap(&mut self, kind: OpKind) {
        *self = Op::new(kind, vec![self.take()], self.span);
    }

    /// `Outer[Inner[a, b], c...]` becomes `Inner[a, Outer[b, c...]]`.
    fn sink_into_first(&mut self) -> Fired {
        let mut inner = self.args[0].take();
        self.args[0] = inner.args[1].take();
        inner.args[1] = self.take();
        *self = inner;
        Some(())
    }

    fn is_clause(&self) -> bool {
        matches!(self.kind, OpKind::Map { .. } | OpKind::Let { .. } | OpKind::Select)
    }

    /// The chain of clauses from this one on.
    fn clauses(&self) -> impl Iterator<Item = &Op> {
        std::iter::successors(Some(self), move |op| op.args.get(1).filter(|op| op.is_clause()))
    }

    /// Cuts the first `count` clauses loose from each other, and gives them with the rest of the chain.
    fn unlink(&mut self, count: usize) -> (Vec<Op>, Op) {
        let mut rest = self.take();
        let mut cut = |_| {
            let next = rest.args[1].take();
            std::mem::replace(&mut rest, next)
        };
        ((0..count).map(&mut cut).collect(), rest)
    }

    /// The steps, if this is a downward path from the root of a document.
    fn path_from_root(&self) -> Option<&[crate::Step]> {
        let OpKind::TreeJoin(path) = &self.kind else { return None };
        (path.is_downward() && self.args[0].is_fixed_node()).then_some(&path.steps)
    }

    fn checks_type(&self) -> bool {
        matches!(self.kind, OpKind::Call(Primitive::Treat(..) | Primitive::Coerce(_) | Primitive::Nodes))
    }

    fn uses(&self, slot: Slot) -> bool {
        self.walk().any(|op| op.reads() == Some(slot))
    }

    fn is_var(&self, slot: Slot) -> bool {
        matches!(self.kind, OpKind::Var(own) if own == slot)
    }

    fn free_slots(&self) -> Vec<Slot> {
        let bound: foldhash::HashSet<Slot> = self.walk().flat_map(Op::binders).collect();
        self.walk().filter_map(Op::reads).filter(|slot| !bound.contains(slot)).collect()
    }

    pub(crate) fn rename_slots(&mut self, rename: &impl Fn(Slot) -> Slot) {
        self.walk_mut(&mut |op| match &mut op.kind {
            OpKind::Var(slot)
            | OpKind::Lookup(slot)
            | OpKind::Groups(slot)
            | OpKind::Let { slot, .. }
            | OpKind::Index { slot, .. } => {
                *slot = rename(*slot);
            }
            OpKind::Map { slot, position } => (*slot, *position) = (rename(*slot), position.map(rename)),
            OpKind::Control(control) => control.slots.iter_mut().for_each(|slot| *slot = rename(*slot)),
            _ => {}
        });
    }

    /// Puts `value()` in the place of each read of a variable.
    fn substitute(&mut self, slot: Slot, value: &mut impl FnMut() -> Op) {
        if self.is_var(slot) {
            *self = value();
        } else {
            self.args.iter_mut().for_each(|arg| crate::deeper(|| arg.substitute(slot, value)));
        }
    }
}
