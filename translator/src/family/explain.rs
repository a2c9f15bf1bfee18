//! Says whether an update finds a family's instances by key, and what makes it visit them all.

use std::fmt::Write;

use xqview_algebra::{Op, OpKind};

use super::Family;
use crate::explain::{explain, place};

impl Family {
    /// The family's plan and rules, and how an update finds the instances.
    pub fn explain(&self) -> String {
        let (program, body) = (&self.setup.program, self.setup.body());
        let reads_roots = |op: &Op| !program.facts(op).roots.patterns().is_empty();
        let (mut unkeyed, mut pending) = (Vec::new(), vec![body]);
        while let Some(op) = pending.pop() {
            let reason = match op.kind {
                _ if !reads_roots(op) => continue,
                OpKind::TreeJoin(_) if op.args[0].is_fixed_node() => {
                    "no condition on this path compares a key of its nodes with a parameter"
                }
                _ if op.args.iter().any(reads_roots) => {
                    pending.extend(op.args.iter().rev());
                    continue;
                }
                OpKind::Invoke(_) => "a function that is not inlined reads a document",
                OpKind::Global(_) => "`try` or a function that is not inlined reads this variable",
                _ => "this reads the source without a key",
            };
            unkeyed.push((op, reason));
        }
        let mut common = Vec::new();
        for binder in self.setup.binders().filter(|binder| !program.facts(&binder.args[0]).is_stable) {
            let is_read = |op: &Op| matches!(op.kind, OpKind::Var(slot) if binder.binders().any(|own| own == slot));
            let is_looped = |op: &Op| matches!(op.kind, OpKind::Map { .. }) && is_read(&op.args[0]);
            if body.walk().any(is_looped) && !program.facts(&binder.args[0]).is_single {
                unkeyed.push((&binder.args[0], "each instance goes through all of this sequence"));
            } else if body.walk().any(is_read) {
                common.push((&binder.args[0], "every instance reads this value"));
            }
        }
        let tables = self.setup.binders().filter(|binder| matches!(binder.kind, OpKind::Index { .. })).count();
        let mut text = explain(program) + "\nInstances\n";
        let _ = match (unkeyed.is_empty(), tables) {
            (true, 0) => writeln!(text, "  need no key: none reads the source by its parameters"),
            (true, 1) => writeln!(text, "  are found by key, in 1 shared index"),
            (true, _) => writeln!(text, "  are found by key, in {tables} shared indexes"),
            (false, _) => writeln!(text, "  are not always found by key"),
        };
        for (op, reason) in unkeyed.into_iter().chain(common) {
            let _ = writeln!(text, "  {} {reason}, so a change to it visits them all", place(program, op));
        }
        text
    }
}
