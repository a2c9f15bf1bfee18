//! The rule for `TreeJoin`: the axis and label test of Sawires et al., run along the update's paths on both sides.

use xqview_algebra::{Progress, Step, all_matches, deeper};
use xqview_xdm::{Change, Cursor, NodeId, Side};

/// A result of a path that the update may concern.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reached {
    pub(crate) id: NodeId,
    /// Whether it is a result on the old side, and on the new.
    pub(crate) sides: [bool; 2],
}

/// The results of `steps` from `context` that come, go or have a change at or below them, in document order.
pub(crate) fn reached(steps: &[Step], context: Cursor<'_>) -> Vec<Reached> {
    let mut found = Vec::new();
    if context.change() != Change::None {
        let start = |side| Progress::start(steps, context.kind(), context.on(side).name());
        let new = start(Side::New);
        let old = if context.change() == Change::Below { new } else { start(Side::Old) };
        descend(steps, context, old, new, &mut found);
    }
    found
}

fn descend(steps: &[Step], node: Cursor<'_>, old: Progress, new: Progress, found: &mut Vec<Reached>) {
    if old != new {
        // A rename has changed which steps lead here, and so perhaps the results anywhere below.
        let mut both = Vec::new();
        enumerate(steps, node.on(Side::Old), old, &mut both);
        enumerate(steps, node.on(Side::New), new, &mut both);
        both.sort_by(|a, b| node.tree().order(a.id, b.id));
        let merge = |run: &[Reached]| Reached { id: run[0].id, sides: [run[0].sides[0], run[run.len() - 1].sides[1]] };
        return found.extend(both.chunk_by(|a, b| a.id == b.id).map(merge));
    }
    if new.is_complete(steps) {
        found.push(Reached { id: node.id(), sides: [true, true] });
    }
    if !new.is_open(steps) {
        return;
    }
    for member in node.changed_members() {
        let at = |side| new.to(steps, member.on(side));
        match member.change() {
            Change::None => {}
            Change::Inserted => enumerate(steps, member.on(Side::New), at(Side::New), found),
            Change::Deleted => enumerate(steps, member.on(Side::Old), at(Side::Old), found),
            Change::Edited => deeper(|| descend(steps, member, at(Side::Old), at(Side::New), found)),
            Change::Below => match at(Side::New) {
                progress if progress == Progress::default() => {}
                progress => deeper(|| descend(steps, member, progress, progress, found)),
            },
        }
    }
}

fn enumerate(steps: &[Step], node: Cursor<'_>, progress: Progress, found: &mut Vec<Reached>) {
    let sides = [node.side() == Side::Old, node.side() == Side::New];
    all_matches(steps, node, progress, |result| found.push(Reached { id: result.id(), sides }));
}
