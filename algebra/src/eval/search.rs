//! Finds the results of downward steps in a subtree, with no evaluator.

use std::sync::Arc;

use smallvec::SmallVec;
use xqview_xdm::{Cursor, Kind, NameSet};

use crate::path::{Axis, NameTest, Progress, Step};

/// Walks the descendants and attributes of `top` that `steps` may still lead to, in document order, and tells `visit`
/// whether each is a result.
pub(super) fn search<'t, E>(
    steps: &[Step],
    top: Cursor<'t>,
    progress: Progress,
    mut visit: impl FnMut(Cursor<'t>, bool) -> Result<(), E>,
) -> Result<(), E> {
    let containers = |step: &Step| match (step.axis, step.kind, step.name) {
        (Axis::Descendant | Axis::DescendantOrSelf, Some(Kind::Element), NameTest::Is(name)) => {
            top.tree().containers_of(name)
        }
        _ => None,
    };
    let containers: SmallVec<[Option<Arc<NameSet>>; 4]> = steps.iter().map(containers).collect();
    let worth_entering = |node: Cursor<'t>, progress: Progress| {
        let may_hold = |(index, names): (usize, &Option<Arc<NameSet>>), pending: u32| {
            pending >> index & 1 != 0 && names.as_ref().is_none_or(|names| names.contains(node.name()))
        };
        node.kind() == Kind::Element
            && progress
                .searches(steps)
                .is_none_or(|pending| containers.iter().enumerate().any(|step| may_hold(step, pending)))
    };
    let mut stack = SmallVec::<[_; 8]>::new();
    stack.push((top.members(), progress));
    while let Some((members, above)) = stack.last_mut() {
        let Some(node) = members.next() else {
            stack.pop();
            continue;
        };
        let progress = above.to(steps, node);
        visit(node, progress.is_complete(steps))?;
        if worth_entering(node, progress) {
            stack.push((node.members(), progress));
        }
    }
    Ok(())
}

/// Calls `each` on every result at or below `node`, in document order, given the steps' progress at `node`.
pub fn all_matches<'t>(steps: &[Step], node: Cursor<'t>, progress: Progress, mut each: impl FnMut(Cursor<'t>)) {
    if let Some(rest) = progress.fixed_rest(steps) {
        return follow(rest, node, &mut each);
    }
    if progress.is_complete(steps) {
        each(node);
    }
    if progress.is_open(steps) && node.kind().is_container() {
        let Ok(()) = search::<std::convert::Infallible>(steps, node, progress, |node, found| {
            found.then(|| each(node));
            Ok(())
        });
    }
}

/// Calls `each` on the results of steps that all go to a child or an attribute.
fn follow<'t>(steps: &[Step], node: Cursor<'t>, each: &mut impl FnMut(Cursor<'t>)) {
    let Some((step, rest)) = steps.split_first() else { return each(node) };
    let visit = |member| {
        if step.accepts(member) {
            follow(rest, member, each)
        }
    };
    if step.axis == Axis::Attribute { node.attributes().for_each(visit) } else { node.children().for_each(visit) }
}
