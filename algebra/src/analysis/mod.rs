//! What each operator of a plan reads, which is all that the translator needs to know to find what a change reaches.

mod effects;
mod footprint;
mod shape;

use xqview_xdm::ItemType;

pub(crate) use effects::Effects;
pub use footprint::{Depth, Footprint, Pattern};
pub(crate) use shape::{Home, Kinds, Order, Shape, Shapes};

use crate::path::{Axis, NameTest, Step};
use crate::plan::{Aggregate, Op, OpId, OpKind, Plan, Slot};
use crate::primitive::Primitive;

/// What one operator reads, with all that is read of its result later.
#[derive(Clone, Debug, Default)]
pub struct Facts {
    /// Its free variables, each with what is read of it.
    pub variables: Vec<(Slot, Footprint)>,
    /// What it reads from the roots of the source's documents.
    pub roots: Footprint,
    /// What is read of its result.
    pub result: Footprint,
    /// Whether it yields at most one item.
    pub is_single: bool,
    /// Whether it yields only elements.
    pub is_elements: bool,
    /// Whether its value is the same whatever the source holds.
    pub is_stable: bool,
}

impl Facts {
    /// What it reads of a variable, if it reads it.
    pub fn variable(&self, slot: Slot) -> Option<&Footprint> {
        self.variables.iter().find(|read| read.0 == slot).map(|read| &read.1)
    }

    fn read(&mut self, slot: Slot, footprint: &Footprint) {
        match self.variables.iter_mut().find(|read| read.0 == slot) {
            Some(read) => read.1.add(footprint),
            None => self.variables.push((slot, footprint.clone())),
        }
    }
}

/// A step that leaves its context node's subtree.
#[derive(Clone, Debug)]
pub struct Jump {
    /// The `TreeJoin`.
    pub op: OpId,
    /// Its step.
    pub step: Step,
    /// What is read below a node that it watches as an anchor.
    pub anchor: Footprint,
    /// What is read of a node that it passes on its axis.
    pub passed: Footprint,
}

/// A plan that is ready to be maintained.
#[derive(Clone, Debug)]
pub struct Program {
    plan: Plan,
    /// The query's own plan, if `plan` is its text form.
    declared: Option<Box<Plan>>,
    facts: Vec<Facts>,
    jumps: Vec<Jump>,
    footprint: Footprint,
}

impl Program {
    /// Rewrites and analyses a plan.
    pub fn new(mut plan: Plan) -> Program {
        plan.rewrite();
        Program::analysed(plan)
    }

    /// Analyses a plan as it is, or its text form if it has one.
    pub fn analysed(plan: Plan) -> Program {
        let (mut plan, declared) = match plan.text_form() {
            Some(text_form) => (text_form, Some(Box::new(plan))),
            None => (plan, None),
        };
        let mut count = 0;
        for body in plan.bodies_mut() {
            body.op.walk_mut(&mut |op| (op.id, count) = (OpId(count), count + 1));
        }
        let effects = Effects::of(&plan);
        let facts = vec![Facts::default(); count as usize];
        let mut analysis = Analysis { effects: &effects, facts, jumps: Vec::new(), called: Footprint::default() };
        plan.bodies().for_each(|body| drop(analysis.shapes(&body.op, &mut Shapes::new(&effects))));
        let whole = Footprint::of(Depth::Subtree);
        // The first pass finds what functions read from the roots, and the second charges that to their callers.
        for _ in 0..2 {
            analysis.jumps.clear();
            let mut called = Footprint::default();
            for body in plan.functions.iter().map(|function| &function.body) {
                called.add(&analysis.visit(&body.op, whole.clone()).roots);
            }
            analysis.called = called;
        }
        for global in &plan.globals {
            analysis.visit(&global.body.op, whole.clone());
        }
        analysis.visit(&plan.main.op, whole);
        let Analysis { facts, jumps, .. } = analysis;
        let mut footprint = facts[plan.main.op.id.0 as usize].roots.clone();
        jumps.iter().for_each(|jump| footprint.add(&jump.passed.anywhere()));
        Program { plan, declared, facts, jumps, footprint }
    }

    /// The plan that is maintained. For the json and html methods it may yield the serialized text.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The plan that yields the query's own items, with its own output parameters. Both serialize alike.
    pub fn declared_plan(&self) -> &Plan {
        self.declared.as_deref().unwrap_or(&self.plan)
    }

    /// The facts of one of the plan's operators.
    #[inline]
    pub fn facts(&self, op: &Op) -> &Facts {
        &self.facts[op.id.0 as usize]
    }

    /// The plan's steps that leave their context node's subtree.
    pub fn jumps(&self) -> &[Jump] {
        &self.jumps
    }

    /// All that the plan reads, from the roots of the source's documents.
    pub fn footprint(&self) -> &Footprint {
        &self.footprint
    }
}

struct Analysis<'e> {
    effects: &'e Effects,
    facts: Vec<Facts>,
    jumps: Vec<Jump>,
    /// What the plan's functions read from the roots.
    called: Footprint,
}

impl Analysis<'_> {
    fn shapes(&mut self, op: &Op, shapes: &mut Shapes) -> Shape {
        let mut args = Vec::new();
        for arg in &op.args {
            args.push(crate::deeper(|| self.shapes(arg, shapes)));
            if args.len() == 1 {
                shapes.bind(op, &args[0]);
            }
        }
        let (shape, facts) = (shapes.combine(op, &args), &mut self.facts[op.id.0 as usize]);
        (facts.is_single, facts.is_elements, facts.is_stable) =
            (shape.at_most_one, shape.is(Kinds::ELEMENT), shape.stable);
        shape
    }

    /// Works out the facts of `op`, given what is read of its result.
    fn visit(&mut self, op: &Op, result: Footprint) -> &Facts {
        let known = std::mem::take(&mut self.facts[op.id.0 as usize]);
        let mut facts = Facts { variables: Vec::new(), roots: Footprint::default(), ..known };
        // A binder's scope comes first, as it tells what is read of the bound value.
        for (index, arg) in op.args.iter().enumerate().rev() {
            let read = self.read_of_argument(op, index, &result, &facts);
            let below = crate::deeper(|| self.visit(arg, read));
            below.variables.iter().for_each(|(slot, footprint)| facts.read(*slot, footprint));
            facts.roots.add(&below.roots);
        }
        facts.variables.retain(|read| op.binders().all(|slot| slot != read.0));
        if let Some(slot) = op.reads() {
            facts.read(slot, &if matches!(op.kind, OpKind::Groups(_)) { Footprint::default() } else { result.clone() });
        }
        match &op.kind {
            OpKind::Id | OpKind::Call(Primitive::Root) => facts.roots.add(&result),
            OpKind::Call(_) if matches!(op.builtin(), Some(("doc" | "collection" | "root", _))) => {
                facts.roots.add(&result)
            }
            OpKind::Call(primitive) if primitive.reads_beyond_arguments() => {
                facts.roots.add(&Footprint::of(Depth::Subtree))
            }
            OpKind::Call(primitive) if primitive.calls_functions() => facts.roots.add(&self.called),
            OpKind::Invoke(_) => facts.roots.add(&self.called),
            OpKind::Global(_) if self.effects.own(op).reads_source => facts.roots.add(&Footprint::of(Depth::Subtree)),
            OpKind::TreeJoin(path) if !path.is_downward() => self.jumps.push(jump(op.id, path.steps[0], &result)),
            _ => {}
        }
        self.facts[op.id.0 as usize] = Facts { result, ..facts };
        &self.facts[op.id.0 as usize]
    }

    /// What `op` and its consumers read of one argument. `later` covers the arguments after it.
    fn read_of_argument(&self, op: &Op, index: usize, result: &Footprint, later: &Facts) -> Footprint {
        let (nothing, whole) = (Footprint::default, || Footprint::of(Depth::Subtree));
        let bound = |slot| later.variable(slot).cloned().unwrap_or_default();
        match (&op.kind, index) {
            (OpKind::Let { slot, .. } | OpKind::Map { slot, .. }, 0) => bound(*slot),
            (OpKind::Index { slot, .. }, 0) => bound(*slot).in_field(0),
            (OpKind::If | OpKind::Select, 0) | (OpKind::TreeJoin(_) | OpKind::Slice(_), 1..) => nothing(),
            (OpKind::And | OpKind::Or | OpKind::Lookup(_), _) => nothing(),
            (OpKind::Aggregate(Aggregate::Count | Aggregate::Exists | Aggregate::Empty), _) => nothing(),
            (OpKind::Aggregate(_) | OpKind::Elem { .. } | OpKind::Attr(_), _) => whole(),
            (OpKind::TreeJoin(path), _) => {
                let read = match path.steps[0] {
                    _ if path.is_downward() => result.behind(&path.steps),
                    step if step.axis == Axis::AncestorOrSelf => result.behind(&[Step { axis: Axis::Itself, ..step }]),
                    _ => nothing(),
                };
                read.with_identity(result.identity || !self.facts[op.args[0].id.0 as usize].is_single)
            }
            (OpKind::DocOrder | OpKind::Set(_), _) => result.clone().with_identity(true),
            (OpKind::Invoke(_) | OpKind::Control(_), _) => whole().with_identity(true),
            (OpKind::Call(primitive), _) => read_by_call(op, primitive, index, result),
            _ => result.clone(),
        }
    }
}

fn read_by_call(op: &Op, primitive: &Primitive, index: usize, result: &Footprint) -> Footprint {
    let tested = |item: &ItemType, mut read: Footprint| {
        match item {
            ItemType::Node(node) if node.element.is_some() => {
                read.add(&Footprint::of(Depth::Label).behind(&[Step {
                    axis: Axis::Child,
                    kind: None,
                    name: NameTest::Any,
                }]));
            }
            ItemType::Node(node) if node.name.is_some() => read.add(&Footprint::of(Depth::Label)),
            _ => {}
        }
        read
    };
    match primitive {
        Primitive::Tuple => result.of_field(index as u32),
        Primitive::Field(field) => result.clone().in_field(*field),
        Primitive::Nodes => result.clone(),
        Primitive::Treat(ty, _) => tested(&ty.item, result.clone()),
        Primitive::Coerce(ty) if matches!(ty.item, ItemType::Item | ItemType::AnyNode | ItemType::Node(_)) => {
            tested(&ty.item, result.clone())
        }
        Primitive::InstanceOf(ty) if !matches!(ty.item, ItemType::Map(..) | ItemType::Array(_)) => {
            tested(&ty.item, Footprint::default())
        }
        Primitive::NodeCompare(_) => Footprint::default().with_identity(true),
        Primitive::Root => Footprint::default().with_identity(result.identity),
        Primitive::Predicate => Footprint::default(),
        _ => match (op.builtin().map(|named| named.0), index) {
            (Some("count" | "exists" | "empty" | "not" | "boolean"), _) => Footprint::default(),
            (Some("name" | "local-name" | "node-name" | "namespace-uri"), _) => Footprint::of(Depth::Label),
            (Some("root"), _) => Footprint::default().with_identity(result.identity),
            (
                Some(
                    "exactly-one" | "zero-or-one" | "one-or-more" | "reverse" | "head" | "tail" | "subsequence"
                    | "remove",
                ),
                0,
            ) => result.clone(),
            _ => Footprint::of(Depth::Subtree).with_identity(
                result.identity
                    || primitive.observes_identity()
                    || primitive.calls_functions()
                    || primitive.function().is_some(),
            ),
        },
    }
}

fn jump(op: OpId, step: Step, result: &Footprint) -> Jump {
    let along = |axis| result.behind(&[Step { axis, ..step }]);
    let anchor = match step.axis {
        Axis::FollowingSibling | Axis::PrecedingSibling => along(Axis::Child),
        Axis::Following | Axis::Preceding => along(Axis::Descendant),
        // A node's ancestors stay, so only a test of their names can come out differently.
        _ if step.name == NameTest::Any => return Jump { op, step, anchor: result.clone(), passed: result.clone() },
        _ => along(Axis::Itself),
    };
    Jump { op, step, anchor, passed: along(Axis::Itself) }
}
