//! How many loops an operator has to stay within.

use foldhash::HashMap;

use crate::analysis::Effects;
use crate::plan::{Op, OpKind, Slot};

/// Which instances evaluate the current operator.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Reach {
    #[default]
    All,
    /// It is under a condition that differs between them.
    Some,
    /// None does, as it is evaluated once for all.
    Shared,
}

/// For each variable in scope, the number of loops around it.
#[derive(Default)]
pub(super) struct Levels<'e> {
    slots: HashMap<Slot, usize>,
    /// The number of loops around the current operator.
    pub(super) depth: usize,
    /// Set if the outermost loop is that over a family's instances, whose variables are the external ones.
    instances: Option<&'e Effects>,
    pub(super) reach: Reach,
    /// The variables of loops over a document's root element, each with the path to that.
    pub(super) root_elements: HashMap<Slot, Op>,
}

impl<'e> Levels<'e> {
    /// The levels at the top of an instance's body.
    pub(super) fn of_instance(effects: &'e Effects) -> Levels<'e> {
        Levels { depth: 1, instances: Some(effects), ..Levels::default() }
    }

    pub(super) fn is_in_instance(&self) -> bool {
        self.instances.is_some()
    }

    pub(super) fn set(&mut self, slot: Slot, level: usize) {
        self.slots.insert(slot, level);
    }

    /// The number of loops that an operator has to stay within. A variable that is not yet in scope counts for none.
    pub(super) fn of(&self, op: &Op) -> usize {
        let least = usize::from(self.instances.is_some_and(|effects| effects.within(op).reads_parameters));
        op.free_slots().iter().filter_map(|slot| self.slots.get(slot).copied()).fold(least, usize::max)
    }

    /// Goes into one argument of `op`, and gives what [`Levels::leave`] takes.
    pub(super) fn enter(&mut self, op: &Op, index: usize) -> usize {
        let outer = self.depth;
        let is_control = matches!(op.kind, OpKind::Control(_));
        self.depth += usize::from(is_control || (index == 1 && matches!(op.kind, OpKind::Map { .. })));
        if index == 1 || is_control {
            self.slots.extend(op.binders().map(|slot| (slot, self.depth)));
        }
        outer
    }

    pub(super) fn leave(&mut self, outer: usize) {
        self.depth = outer;
    }
}
