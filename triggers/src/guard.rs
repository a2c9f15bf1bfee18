//! Traps a `BEFORE` action that would change what its statement is about to change.

use foldhash::HashMap;
use xqview_syntax::ast::Operation;
use xqview_xdm::{Aim, Effect, Error, Kind, Source, SourceNode};

use crate::changes::{at, parent_of};
use crate::expansion::Expansion;
use crate::trace::path_of;

/// The nodes that one statement changes.
#[derive(Default)]
pub(crate) struct Guard {
    /// Each with all below it, unless it is only renamed.
    subjects: HashMap<SourceNode, Operation>,
    /// The nodes that have a subject below them, each with such a subject.
    holders: HashMap<SourceNode, SourceNode>,
}

impl Guard {
    pub(crate) fn of(source: &Source, expansion: &Expansion) -> Guard {
        let mut guard = Guard::default();
        let changed = expansion.changes.iter().map(|(node, effect)| match effect {
            Effect::Insert(_) => (*node, Operation::Insert),
            Effect::Delete => (*node, Operation::Delete),
            Effect::Name(_) => (*node, Operation::Rename),
            Effect::Value(_) | Effect::Replace(_) | Effect::Content => (*node, Operation::Replace),
        });
        for (node, operation) in changed {
            let known = guard.subjects.entry(node).or_insert(operation);
            if *known == Operation::Rename {
                *known = operation;
            }
            for holder in std::iter::successors(parent_of(source, node), |&node| parent_of(source, node)) {
                let is_in_tag = |subject| is_attribute_of(source, subject, holder);
                match guard.holders.get(&holder) {
                    Some(&other) if !is_in_tag(other) => break,
                    _ => drop(guard.holders.insert(holder, node)),
                }
            }
        }
        // A copy stands for its whole original, also where that is only renamed.
        let whole = |operation| if operation == Operation::Rename { Operation::Replace } else { operation };
        guard.subjects.extend(expansion.new_roots.iter().map(|&(root, operation)| (root, whole(operation))));
        guard
    }

    /// Fails if an update of `node` would change or remove a subject.
    pub(crate) fn check(&self, source: &Source, node: SourceNode, aim: Aim) -> Result<(), Error> {
        let covers = |above: &SourceNode| {
            self.subjects.get(above).is_some_and(|&operation| *above == node || operation != Operation::Rename)
        };
        let removed = || {
            self.holders.get(&node).copied().filter(|&subject| match aim {
                Aim::Remove => true,
                Aim::Content => !is_attribute_of(source, subject, node),
                Aim::Beside | Aim::Edit => false,
            })
        };
        let mut line = std::iter::successors(Some(node), |&node| parent_of(source, node));
        let Some(subject) = line.find(covers).or_else(removed) else { return Ok(()) };
        let verb = match self.subjects[&subject] {
            Operation::Insert => "insert",
            Operation::Delete => "delete",
            Operation::Replace => "replace",
            Operation::Rename => "rename",
        };
        let path = path_of(source, subject);
        let message = format!("a BEFORE trigger cannot change {path}, which its statement is about to {verb}");
        Err(Error::engine("trigger", message + "; use an AFTER trigger"))
    }
}

fn is_attribute_of(source: &Source, node: SourceNode, element: SourceNode) -> bool {
    at(source, node).kind() == Kind::Attribute && parent_of(source, node) == Some(element)
}
