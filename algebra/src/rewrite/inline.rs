//! Inlines the functions that are not recursive, and turns the prolog's variables into `let` clauses.

use crate::plan::{Body, FunctionDef, Op, OpKind, Plan, Slot};

/// No call is inlined into a body once it has this many operators.
const MAX_SIZE: usize = 5_000;
/// Nor into any body, once all have grown by this many.
const MAX_GROWTH: usize = 200_000;
/// A plan is left as it is if its declarations times its operators are more than this, which bounds the work here.
const MAX_WORK: usize = 50_000_000;
/// Each variable that becomes a `let` clause makes the main body one level deeper.
const MAX_LETS: usize = 1_000;

/// Gives, for each function, whether it can still be called.
pub(super) fn inline(plan: &mut Plan) -> Vec<bool> {
    let operators: usize = plan.bodies().map(|body| body.op.walk().count()).sum();
    if operators.saturating_mul(plan.functions.len() + plan.globals.len()) > MAX_WORK {
        return vec![true; plan.functions.len()];
    }
    let (functions, mut growth) = (plan.functions.clone(), 0);
    let recursive: Vec<bool> = (0..functions.len()).map(|start| calls_itself(&functions, start)).collect();
    for Body { op, slots } in plan.bodies_mut() {
        let mut size = op.walk().count();
        op.walk_mut(&mut |op| {
            while let OpKind::Invoke(index) = op.kind
                && !recursive[index as usize]
                && size < MAX_SIZE
                && growth < MAX_GROWTH
            {
                let body = &functions[index as usize].body;
                let added = body.op.walk().count();
                (size, growth) = (size + added, growth + added);
                let args = std::mem::take(&mut op.args).into_iter().zip(slots.len() as u32..).collect();
                *op = with_lets(args, splice(body, slots), false);
            }
        });
    }
    if plan.globals.len() <= MAX_LETS { bind_globals(plan) } else { vec![true; plan.functions.len()] }
}

/// Wraps `rest` in a `Let` for each value and slot, the first outermost.
fn with_lets(bindings: Vec<(Op, u32)>, rest: Op, lazy: bool) -> Op {
    bindings.into_iter().rfold(rest, |rest, (value, slot)| {
        let span = value.span;
        Op::new(OpKind::Let { slot: Slot(slot), lazy }, vec![value, rest], span)
    })
}

/// A copy of a body whose slots are added to another frame.
fn splice(body: &Body, slots: &mut Vec<xqview_xdm::Name>) -> Op {
    let (base, mut op) = (slots.len() as u32, body.op.clone());
    slots.extend(&body.slots);
    op.rename_slots(&|slot| Slot(base + slot.0));
    op
}

fn calls_itself(functions: &[FunctionDef], start: usize) -> bool {
    let (mut seen, mut pending) = (vec![false; functions.len()], vec![start]);
    while let Some(index) = pending.pop() {
        for op in functions[index].body.op.walk() {
            if let OpKind::Invoke(callee) = op.kind
                && !std::mem::replace(&mut seen[callee as usize], true)
            {
                pending.push(callee as usize);
            }
        }
    }
    seen[start]
}

fn globals_in(op: &Op) -> impl Iterator<Item = usize> {
    op.walk().filter_map(|op| if let OpKind::Global(index) = op.kind { Some(index as usize) } else { None })
}

/// Binds at the top of the main body each variable that no function which is still called can read, and gives those
/// functions.
fn bind_globals(plan: &mut Plan) -> Vec<bool> {
    let (mut shared, mut called) = (vec![false; plan.globals.len()], vec![false; plan.functions.len()]);
    let dynamic =
        plan.bodies().flat_map(|body| body.op.walk()).any(|op| matches!(op.builtin(), Some(("function-lookup", _))));
    let mut pending: Vec<(&Op, bool)> = vec![(&plan.main.op, false)];
    pending.extend(plan.globals.iter().map(|global| (&global.body.op, false)));
    pending.extend(plan.functions.iter().filter(|_| dynamic).map(|function| (&function.body.op, true)));
    // `try` does not catch the error of a variable's initializer, which it would of a lazy `let`.
    let controls = plan.bodies().flat_map(|body| body.op.walk()).filter(|op| matches!(op.kind, OpKind::Control(_)));
    pending.extend(controls.map(|op| (op, true)));
    while let Some((body, in_function)) = pending.pop() {
        for op in body.walk() {
            let callee = match &op.kind {
                OpKind::Invoke(index) => Some(*index),
                OpKind::Call(primitive) => primitive.function(),
                _ => None,
            };
            let callee = callee.filter(|&index| !std::mem::replace(&mut called[index as usize], true));
            pending.extend(callee.map(|index| (&plan.functions[index as usize].body.op, true)));
        }
        let reached = globals_in(body).filter(|&index| in_function && !std::mem::replace(&mut shared[index], true));
        pending.extend(reached.map(|index| (&plan.globals[index].body.op, true)));
    }
    // A variable is bound after those that it reads. Those in a cycle never are, and keep their run-time error.
    let (mut slots, mut lets) = (vec![None; plan.globals.len()], Vec::new());
    loop {
        let ready = |index: &usize| {
            !shared[*index]
                && slots[*index].is_none()
                && globals_in(&plan.globals[*index].body.op).all(|read| shared[read] || slots[read].is_some())
        };
        let Some(index) = (0..plan.globals.len()).find(ready) else { break };
        let value = splice(&plan.globals[index].body, &mut plan.main.slots);
        slots[index] = Some(Slot(plan.main.slots.len() as u32));
        lets.push((value, plan.main.slots.len() as u32));
        plan.main.slots.push(plan.globals[index].name);
    }
    plan.main.op = with_lets(lets, plan.main.op.take(), true);
    plan.main.op.walk_mut(&mut |op| {
        if let OpKind::Global(index) = op.kind
            && let Some(slot) = slots[index as usize]
        {
            op.kind = OpKind::Var(slot);
        }
    });
    called.into_iter().map(|is_called| is_called || dynamic).collect()
}
