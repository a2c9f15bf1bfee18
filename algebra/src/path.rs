//! Steps, and the automaton that matches downward steps against a branch of a tree.

use serde::{Deserialize, Serialize};
use xqview_xdm::{Cursor, Kind, Name};

/// The axes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[allow(missing_docs, reason = "these are XPath's names")]
pub enum Axis {
    Child,
    Descendant,
    DescendantOrSelf,
    Attribute,
    Itself,
    Parent,
    Ancestor,
    AncestorOrSelf,
    FollowingSibling,
    PrecedingSibling,
    Following,
    Preceding,
}

impl Axis {
    /// Whether the axis stays within the subtree of its context node.
    pub fn is_downward(self) -> bool {
        matches!(self, Axis::Child | Axis::Descendant | Axis::DescendantOrSelf | Axis::Attribute | Axis::Itself)
    }

    /// Whether positions on this axis count against document order.
    pub fn is_reverse(self) -> bool {
        matches!(self, Axis::Parent | Axis::Ancestor | Axis::AncestorOrSelf | Axis::PrecedingSibling | Axis::Preceding)
    }
}

/// The part of a test that looks at a node's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum NameTest {
    /// Any name.
    Any,
    /// This name, which has no prefix.
    Is(Name),
    /// Any name in this name's namespace.
    Namespace(Name),
    /// This name's local part in any namespace.
    Local(Name),
}

/// An axis and a test. Kind tests that say more than this become a predicate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Step {
    /// The axis.
    pub axis: Axis,
    /// The kind that nodes must have, which for a name test is the axis's principal kind.
    pub kind: Option<Kind>,
    /// The name that they must have.
    pub name: NameTest,
}

impl Step {
    /// What `//` stands for.
    pub const DESCEND: Step = Step { axis: Axis::DescendantOrSelf, kind: None, name: NameTest::Any };

    /// Whether a node with this kind and name passes the test.
    #[inline(always)]
    pub fn admits(&self, kind: Kind, name: Name) -> bool {
        self.kind.is_none_or(|wanted| wanted == kind)
            && match self.name {
                NameTest::Any => true,
                NameTest::Is(wanted) => wanted.matches(name),
                NameTest::Namespace(_) | NameTest::Local(_) => self.admits_part(name),
            }
    }

    #[inline(never)]
    fn admits_part(&self, name: Name) -> bool {
        matches!(self.name, NameTest::Namespace(wanted) if wanted.uri() == name.uri())
            || matches!(self.name, NameTest::Local(wanted) if wanted.local() == name.local())
    }

    /// Whether a node passes the test.
    #[inline(always)]
    pub fn accepts(&self, node: Cursor<'_>) -> bool {
        self.admits(node.kind(), node.name())
    }
}

/// The steps of a `TreeJoin`: either all downward, or a single one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Path {
    /// The steps.
    pub steps: Vec<Step>,
    /// Whether a reverse axis yields in its own order, as a positional predicate needs. The input is then one node.
    pub nearest_first: bool,
    /// Set by a rewrite: only results are needed that have, this many levels below them, an attribute of this name
    /// whose value is the operator's second argument. Others may be yielded too.
    pub hint: Option<(u32, Name)>,
}

impl Path {
    /// The most steps in one path, so that a set of them fits in a word.
    pub const MAX_STEPS: usize = 31;

    /// Whether all steps stay within the context node's subtree.
    pub fn is_downward(&self) -> bool {
        self.steps.iter().all(|step| step.axis.is_downward())
    }

    pub(crate) fn can_take(&self, step: Step) -> bool {
        step.axis.is_downward() && self.is_downward() && self.hint.is_none() && self.steps.len() < Path::MAX_STEPS
    }
}

/// How far downward steps have matched at a node: the axis and label test of Sawires et al.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Progress {
    /// Bit `i` says that the first `i` steps lead to this node.
    reached: u32,
    /// Bit `i` says that step `i` looks for descendants of this node or of one above it.
    pending: u32,
}

impl Progress {
    /// The progress at the context node.
    #[inline]
    pub fn start(steps: &[Step], kind: Kind, name: Name) -> Progress {
        Progress { reached: 1, pending: 0 }.close(steps, kind, name)
    }

    /// The progress at a child or an attribute of this node.
    #[inline]
    pub fn advance(self, steps: &[Step], kind: Kind, name: Name) -> Progress {
        let mut next = Progress { reached: 0, pending: if kind.is_in_tag() { 0 } else { self.pending } };
        let mut open = (self.reached | self.pending) & ((1 << steps.len()) - 1);
        while open != 0 {
            let index = open.trailing_zeros();
            open &= open - 1;
            let step = &steps[index as usize];
            let on_axis = match step.axis {
                Axis::Attribute => kind == Kind::Attribute,
                Axis::Itself => false,
                _ => !kind.is_in_tag(),
            };
            if on_axis && step.admits(kind, name) {
                next.reached |= 2 << index;
            }
        }
        if next.reached == 0 { next } else { next.close(steps, kind, name) }
    }

    /// [`Progress::advance`] to a node.
    #[inline]
    pub fn to(self, steps: &[Step], node: Cursor<'_>) -> Progress {
        self.advance(steps, node.kind(), node.name())
    }

    /// Takes the steps that can stay at this node.
    #[inline]
    fn close(mut self, steps: &[Step], kind: Kind, name: Name) -> Progress {
        let mut index = self.reached.trailing_zeros();
        while let Some(step) = steps.get(index as usize) {
            if matches!(step.axis, Axis::Descendant | Axis::DescendantOrSelf) {
                self.pending |= 1 << index;
            }
            if matches!(step.axis, Axis::Itself | Axis::DescendantOrSelf) && step.admits(kind, name) {
                self.reached |= 2 << index;
            }
            index += 1 + (self.reached >> (index + 1)).trailing_zeros();
        }
        self
    }

    /// Whether all steps lead to this node.
    #[inline]
    pub fn is_complete(self, steps: &[Step]) -> bool {
        self.reached >> steps.len() != 0
    }

    /// Whether the steps may lead to something below this node.
    #[inline]
    pub fn is_open(self, steps: &[Step]) -> bool {
        (self.reached | self.pending) & ((1 << steps.len()) - 1) != 0
    }

    /// The steps that are left, if there is one way to go on and it takes only children and attributes.
    #[inline]
    pub(crate) fn fixed_rest(self, steps: &[Step]) -> Option<&[Step]> {
        let rest = steps.get(self.reached.trailing_zeros() as usize..)?;
        let is_fixed = |step: &Step| matches!(step.axis, Axis::Child | Axis::Attribute);
        (self.pending == 0 && self.reached.is_power_of_two() && rest.iter().all(is_fixed)).then_some(rest)
    }

    /// The steps that may match below this node, if all of them search its descendants.
    pub(crate) fn searches(self, steps: &[Step]) -> Option<u32> {
        (self.reached & !self.pending & ((1 << steps.len()) - 1) == 0).then_some(self.pending)
    }
}
