//! Lets a trigger find `record[@key = $NEW_NODE/@key]` in the attribute index, which takes only a variable's value.

use xqview_algebra::{Body, Op, OpKind, Plan, Primitive, Slot};
use xqview_functions::Builtin;
use xqview_xdm::{Comparison, Name, ns};

/// Binds what each loop compares its items with before the loop, and gives the plan its index hints.
pub(crate) fn prepare(plan: &mut Plan) {
    let functions = plan.functions.iter_mut().map(|function| &mut function.body);
    for Body { op, slots } in functions.chain([&mut plan.main]) {
        let first_new = Slot(slots.len() as u32);
        op.walk_mut(&mut |op| {
            let (OpKind::Map { slot: item, position: None }, [_, rest]) = (&op.kind, &mut op.args[..]) else { return };
            let (OpKind::Select, [condition, _]) = (&rest.kind, &mut rest.args[..]) else { return };
            let Some(value) = outside_value(condition, *item, first_new) else { return };
            let Some(data) = Builtin::find(Name::new("fn", ns::FN, "data"), 1) else { return };
            let (slot, span) = (Slot(slots.len() as u32), value.span);
            slots.push(Name::plain("key"));
            let value = std::mem::replace(value, Op::new(OpKind::Var(slot), Vec::new(), span));
            let atomized = Op::new(OpKind::Call(Primitive::Builtin(data)), vec![value], span);
            let scope = std::mem::replace(op, Op::new(OpKind::Let { slot, lazy: true }, vec![atomized], span));
            op.args.push(scope);
        });
    }
    plan.tune_statement();
}

/// The side of an equality in `condition` that does not depend on the loop's item.
fn outside_value(condition: &mut Op, item: Slot, first_new: Slot) -> Option<&mut Op> {
    let is_outside = |value: &&mut Op| {
        !matches!(value.kind, OpKind::Const(_) | OpKind::Call(Primitive::Range))
            && value.walk().filter_map(Op::reads).all(|slot| slot != item && slot < first_new)
    };
    match condition.kind {
        OpKind::And => condition.args.iter_mut().find_map(|operand| outside_value(operand, item, first_new)),
        OpKind::Call(Primitive::Compare { comparison: Comparison::Eq, .. }) => {
            condition.args.iter_mut().find(is_outside)
        }
        _ => None,
    }
}
