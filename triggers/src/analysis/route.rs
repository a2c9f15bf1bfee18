//! Where in the documents a plan's nodes may lie.

use xqview_algebra::{Axis, NameTest, Step};
use xqview_xdm::Kind;

use crate::path::Home;

/// A longer route forgets how it began.
const MAX_LENGTH: usize = 32;

/// One part of a route.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    /// Any number of levels.
    Gap,
    /// One level down. With no kind, it is any child.
    Node(Option<Kind>, NameTest),
}

impl Part {
    pub(super) const TEXT: Part = Part::Node(Some(Kind::Text), NameTest::Any);
    pub(super) const ELEMENT: Part = Part::Node(Some(Kind::Element), NameTest::Any);

    pub(super) fn is_attribute(self) -> bool {
        matches!(self, Part::Node(Some(Kind::Attribute), _))
    }

    /// Whether one node may pass both.
    fn meets(self, other: Part) -> bool {
        let (Part::Node(kind, name), Part::Node(other_kind, other_name)) = (self, other) else {
            return !self.is_attribute() && !other.is_attribute();
        };
        let kinds_meet = match (kind, other_kind) {
            (Some(a), Some(b)) => a == b,
            _ => !self.is_attribute() && !other.is_attribute(),
        };
        kinds_meet
            && match (name, other_name) {
                (NameTest::Is(name), test) | (test, NameTest::Is(name)) => {
                    Step { name: test, ..Step::DESCEND }.admits(Kind::Element, name)
                }
                _ => true,
            }
    }
}

/// The labels on the way from a root to some nodes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Route {
    home: Home,
    parts: Vec<Part>,
}

impl Route {
    pub(super) fn root(home: Home) -> Route {
        Route { home, parts: Vec::new() }
    }

    /// Any element of any document.
    pub(super) fn anywhere() -> Route {
        Route { home: Home::Any, parts: vec![Part::Gap, Part::ELEMENT] }
    }

    /// What the nodes themselves are. A root stands for its element.
    pub(super) fn last(&self) -> Part {
        self.parts.last().copied().filter(|&part| part != Part::Gap).unwrap_or(Part::ELEMENT)
    }

    pub(super) fn then(mut self, part: Part) -> Route {
        if self.parts.len() == MAX_LENGTH {
            self.parts.splice(..2, [Part::Gap]);
        }
        self.parts.push(part);
        self
    }

    pub(super) fn parent(mut self) -> Route {
        if self.parts.pop() == Some(Part::Gap) {
            self.parts = vec![Part::Gap];
        }
        self
    }

    pub(super) fn step(self, step: &Step) -> Route {
        let node = Part::Node(if step.axis == Axis::Attribute { Some(Kind::Attribute) } else { step.kind }, step.name);
        match step.axis {
            Axis::Itself => self,
            Axis::Child | Axis::Attribute => self.then(node),
            Axis::DescendantOrSelf if *step == Step::DESCEND => self.then(Part::Gap),
            Axis::Descendant => self.then(Part::Gap).then(node),
            Axis::Parent => self.parent(),
            Axis::FollowingSibling | Axis::PrecedingSibling => self.parent().then(node),
            Axis::DescendantOrSelf | Axis::Ancestor | Axis::AncestorOrSelf | Axis::Following | Axis::Preceding => {
                Route { parts: vec![Part::Gap, node], ..self }
            }
        }
    }

    fn shares_home(&self, other: &Route) -> bool {
        !matches!((&self.home, &other.home), (Home::Named(a), Home::Named(b)) if a != b)
    }

    /// Whether one node may lie on both.
    pub(super) fn meets(&self, other: &Route) -> bool {
        parts_meet(&self.parts, &other.parts) && self.shares_home(other)
    }

    /// Whether the other route passes through one of this one's nodes, by a step that it spells out. With no schema,
    /// anything might lie below anything; taking that at its word would have every delete fire every `//` trigger.
    pub(super) fn holds(&self, other: &Route) -> bool {
        let passes =
            |length: usize| other.parts[length - 1] != Part::Gap && parts_meet(&self.parts, &other.parts[..length]);
        (self.parts.is_empty() || (1..other.parts.len()).any(passes)) && self.shares_home(other)
    }
}

fn parts_meet(a: &[Part], b: &[Part]) -> bool {
    if a.last().zip(b.last()).is_some_and(|(a, b)| !a.meets(*b)) {
        return false;
    }
    // Bit `j` of a row says that the parts of `a` so far and the first `j` of `b` can spell one line of nodes.
    let mut row = 1u64;
    for i in 0..=a.len() {
        let (own, mut next) = (a.get(i).copied(), 0);
        for j in 0..=b.len() {
            if row >> j & 1 == 0 {
                continue;
            }
            let other = b.get(j).copied();
            let fits = own.zip(other).is_some_and(|(own, other)| own.meets(other));
            let (own_is_gap, other_is_gap) = (own == Some(Part::Gap), other == Some(Part::Gap));
            row |= u64::from(other_is_gap || (own_is_gap && fits)) << (j + 1);
            next |= u64::from(own_is_gap || (other_is_gap && fits)) << j | u64::from(fits) << (j + 1);
        }
        if own.is_some() {
            row = next;
        }
    }
    row >> b.len() & 1 != 0
}
