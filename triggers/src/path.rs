//! The paths after `OF`, taken apart so that one node can be tested without evaluating them from the root.

use smallvec::{SmallVec, smallvec};
use xqview_algebra::{Axis, Binding, Machine, Op, OpKind, Path, Plan, Primitive, Progress, SetOp, Slot, Step, deeper};
use xqview_xdm::{Atomic, Comparison, Cursor, Result, Sequence, SourceNode};

/// Each union within a path multiplies its branches.
const MAX_BRANCHES: usize = 1024;

/// The document that a path starts at.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Home {
    First,
    Named(String),
    Any,
}

impl Home {
    /// The document whose root an operator gives, if it is the start of a path.
    pub(crate) fn of(op: &Op) -> Option<Home> {
        match (&op.kind, op.builtin().map(|named| named.0), &op.args[..]) {
            (OpKind::Id, ..) | (OpKind::Call(Primitive::Root), _, [Op { kind: OpKind::Id, .. }]) => Some(Home::First),
            (_, Some("doc"), [Op { kind: OpKind::Const(Atomic::String(name)), .. }]) => {
                Some(Home::Named(name.to_string()))
            }
            (_, Some("collection"), []) => Some(Home::Any),
            _ => None,
        }
    }
}

/// One way down from a document's root.
#[derive(Clone, Debug)]
pub(crate) struct Branch {
    /// Which of the trigger's paths it is a part of.
    pub(crate) path: usize,
    pub(crate) home: Home,
    pub(crate) steps: Vec<Step>,
    filters: Vec<Filter>,
    /// Whether the steps and the filters say all. If not, as with positions, the path selects only some of their nodes.
    pub(crate) is_exact: bool,
    /// The loop variables that it was reached through.
    through: Vec<Slot>,
}

/// A predicate that reads only its own focus.
#[derive(Clone, Debug)]
struct Filter {
    /// The number of steps before it.
    after: usize,
    focus: Slot,
    condition: Op,
}

/// Where a selected node's key is found.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Probe {
    /// How many levels above the node the predicate stands, if that is fixed.
    pub(crate) up: Option<usize>,
    /// The steps from there to the key.
    pub(crate) steps: Vec<Step>,
}

impl Branch {
    /// The branches of a path's plan, or why it is no path for a trigger.
    pub(crate) fn all_of(plan: &Plan, path: usize) -> Result<Vec<Branch>, String> {
        let found = Splitter { path, bound: Vec::new() }.split(&plan.main.op).ok_or_else(|| {
            format!(
                "a trigger's path must start at doc(\"NAME\"), collection() or /, go only down, and have at most \
                 {MAX_BRANCHES} alternatives; other axes can stand in its predicates"
            )
        })?;
        match found.iter().any(|branch| branch.steps.len() > Path::MAX_STEPS) {
            true => Err(format!("a trigger's path can have at most {} steps", Path::MAX_STEPS)),
            false => Ok(found),
        }
    }

    /// Whether it has predicates that [`Branch::passes`] must test.
    pub(crate) fn is_filtered(&self) -> bool {
        !self.filters.is_empty()
    }

    /// Whether the steps lead to `node` by way of nodes that pass the filters. `machine` runs the path's plan.
    pub(crate) fn passes<'a>(&'a self, machine: &mut Machine<'a>, node: SourceNode) -> Result<bool> {
        let mut line: SmallVec<[Cursor<'_>; 16]> =
            std::iter::successors(Some(machine.snapshot.at(node)), |node| node.parent()).collect();
        line.reverse();
        let (mut reached, mut done): (Levels, _) = (smallvec![0], 0);
        for Filter { after, focus, condition } in &self.filters {
            let mut kept = Levels::new();
            for level in follow(&self.steps[done..*after], &line, &reached) {
                machine.bind(*focus, Binding::Value(Sequence::one(SourceNode { id: line[level].id(), ..node })));
                kept.extend(machine.test(condition)?.then_some(level));
            }
            (reached, done) = (kept, *after);
        }
        Ok(follow(&self.steps[done..], &line, &reached).last() == Some(&(line.len() - 1)))
    }

    /// A key that every selected node has, with the values that it may take: `[@id = "a"]` or `[name = ("a", "b")]`.
    pub(crate) fn key(&self) -> Option<(Probe, Vec<&str>)> {
        self.filters.iter().rev().find_map(|filter| {
            let (steps, values) = key_in(&filter.condition, filter.focus)?;
            let below = &self.steps[filter.after..];
            let is_fixed = below.iter().all(|step| matches!(step.axis, Axis::Child | Axis::Attribute));
            Some((Probe { up: is_fixed.then_some(below.len()), steps }, values))
        })
    }
}

/// Places on the line from the root to a node, in order.
type Levels = SmallVec<[usize; 4]>;

fn follow(steps: &[Step], line: &[Cursor<'_>], from: &[usize]) -> Levels {
    let mut reached = Levels::new();
    for &start in from {
        let mut progress = Progress::start(steps, line[start].kind(), line[start].name());
        for level in start.. {
            reached.extend(progress.is_complete(steps).then_some(level));
            let Some(&next) = line.get(level + 1).filter(|_| progress.is_open(steps)) else { break };
            progress = progress.to(steps, next);
        }
    }
    reached.sort_unstable();
    reached.dedup();
    reached
}

fn key_in(condition: &Op, focus: Slot) -> Option<(Vec<Step>, Vec<&str>)> {
    match condition.kind {
        OpKind::And => condition.args.iter().find_map(|operand| key_in(operand, focus)),
        OpKind::Call(Primitive::Compare { comparison: Comparison::Eq, .. }) => (0..2).find_map(|side| {
            let (key, value) = (&condition.args[side], &condition.args[1 - side]);
            let steps = match &key.kind {
                OpKind::Var(slot) if *slot == focus => Vec::new(),
                OpKind::TreeJoin(path) if path.is_downward() && key.args[0].reads() == Some(focus) => {
                    path.steps.clone()
                }
                _ => return None,
            };
            let parts = if matches!(value.kind, OpKind::Seq) { &value.args[..] } else { std::slice::from_ref(value) };
            let values = parts.iter().map(|part| match &part.kind {
                OpKind::Const(Atomic::String(text)) => Some(text.as_str()),
                _ => None,
            });
            Some((steps, values.collect::<Option<_>>()?))
        }),
        _ => None,
    }
}

struct Splitter {
    path: usize,
    bound: Vec<(Slot, Vec<Branch>)>,
}

impl Splitter {
    fn split(&mut self, op: &Op) -> Option<Vec<Branch>> {
        deeper(|| self.branches(op)).filter(|branches| branches.len() <= MAX_BRANCHES)
    }

    fn changed(&mut self, op: &Op, change: impl FnMut(&mut Branch)) -> Option<Vec<Branch>> {
        let mut branches = self.split(op)?;
        branches.iter_mut().for_each(change);
        Some(branches)
    }

    fn branches(&mut self, op: &Op) -> Option<Vec<Branch>> {
        if let Some(home) = Home::of(op) {
            let (steps, filters, through) = Default::default();
            return Some(vec![Branch { path: self.path, home, steps, filters, is_exact: true, through }]);
        }
        match &op.kind {
            OpKind::Var(slot) => {
                let mut branches = self.bound.iter().rfind(|bound| bound.0 == *slot)?.1.clone();
                branches.iter_mut().for_each(|branch| branch.through.push(*slot));
                Some(branches)
            }
            OpKind::TreeJoin(path) if path.is_downward() => {
                self.changed(&op.args[0], |branch| branch.steps.extend(&path.steps))
            }
            OpKind::Map { slot, .. } | OpKind::Let { slot, .. } => {
                let input = self.split(&op.args[0])?;
                self.bound.push((*slot, input));
                self.changed(&op.args[1], |branch| branch.is_exact &= branch.through.contains(slot))
            }
            OpKind::Select => {
                let [condition, rest] = op.parts();
                let own: Vec<Slot> = condition.walk().flat_map(Op::binders).collect();
                let mut free = condition.walk().filter_map(Op::reads).filter(|slot| !own.contains(slot));
                let focus = rest.reads().filter(|&focus| free.all(|slot| slot == focus));
                self.changed(rest, |branch| match focus {
                    Some(focus) => {
                        branch.filters.push(Filter { after: branch.steps.len(), focus, condition: condition.clone() })
                    }
                    None => branch.is_exact = false,
                })
            }
            OpKind::DocOrder | OpKind::Call(Primitive::Nodes) => self.split(&op.args[0]),
            OpKind::Seq | OpKind::Set(SetOp::Union) => {
                Some(op.args.iter().map(|part| self.split(part)).collect::<Option<Vec<_>>>()?.concat())
            }
            OpKind::Set(_) => self.changed(&op.args[0], |branch| branch.is_exact = false),
            _ => None,
        }
    }
}
