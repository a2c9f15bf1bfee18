//! Lets a path find `record[@key = value]` in the attribute index.

use xqview_xdm::{Comparison, Name};

use crate::path::{Axis, NameTest};
use crate::plan::{Op, OpKind, Slot};
use crate::primitive::Primitive;

/// If `key` is a path from the variable to a named attribute: the levels in between, and the name.
fn attribute_of(key: &Op, slot: Slot) -> Option<(u32, Name)> {
    let OpKind::TreeJoin(path) = &key.kind else { return None };
    let (last, children) = path.steps.split_last()?;
    let NameTest::Is(name) = last.name else { return None };
    let fits = key.args[0].is_var(slot)
        && last.axis == Axis::Attribute
        && children.iter().all(|step| step.axis == Axis::Child);
    fits.then_some((children.len() as u32, name))
}

fn hint_in(condition: &Op, slot: Slot) -> Option<((u32, Name), &Op)> {
    match condition.kind {
        OpKind::And => condition.args.iter().find_map(|operand| hint_in(operand, slot)),
        OpKind::Call(Primitive::Compare { comparison: Comparison::Eq, .. }) => (0..2).find_map(|side| {
            let value = &condition.args[1 - side];
            let is_plain =
                matches!(value.kind, OpKind::Const(_) | OpKind::Var(_) | OpKind::Global(_) | OpKind::External(_));
            let hint = attribute_of(&condition.args[side], slot)?;
            (is_plain && value.args.is_empty() && !value.is_var(slot)).then_some((hint, value))
        }),
        _ => None,
    }
}

/// The condition stays in the plan, so the hint has only to lose nothing.
pub(super) fn attach(op: &mut Op) {
    let (OpKind::Map { slot, position: None }, [input, rest]) = (&op.kind, &mut op.args[..]) else { return };
    let (OpKind::TreeJoin(path), [context]) = (&mut input.kind, &input.args[..]) else { return };
    // From any other node the evaluator may or may not use the index, which must then make no difference to errors.
    let is_root = context.is_fixed_node();
    let is_harmless = |condition: &Op, levels| matches!(condition.kind, OpKind::Call(Primitive::Compare { general, .. }) if general || levels == 0);
    let selects =
        std::iter::successors(Some(&*rest), |op| op.args.get(1)).take_while(|op| matches!(op.kind, OpKind::Select));
    let mut conditions = selects.map(|select| &select.args[0]).take(if is_root { usize::MAX } else { 1 });
    let found = conditions
        .find_map(|condition| hint_in(condition, *slot).filter(|found| is_root || is_harmless(condition, found.0.0)));
    if let Some((hint, value)) = found.filter(|_| path.is_downward()) {
        path.hint = Some(hint);
        input.args.push(value.clone());
    }
}
