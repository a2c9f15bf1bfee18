//! The way from a pattern's node to its child: one edge, `//`, or a regular path. Each is a position automaton.

use crate::mark::Kind;
use crate::store::Id;

/// A set of an automaton's positions.
pub(crate) type Positions = u64;

/// What a position accepts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Test {
    Is(Id),
    Any(Kind),
    /// A tree variable.
    Tree,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Path {
    /// Each position's test, and the positions that may follow it one level down.
    pub(crate) positions: Vec<(Test, Positions)>,
    pub(crate) whole: Ends,
}

/// How the words of a part of a path start and end.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Ends {
    pub(crate) first: Positions,
    pub(crate) last: Positions,
    pub(crate) may_be_empty: bool,
}

pub(crate) fn each(mut positions: Positions) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (positions != 0).then(|| positions.trailing_zeros() as usize)?;
        positions &= positions - 1;
        Some(position)
    })
}

impl Path {
    /// One position is left for `//`.
    pub(crate) const MAX_LABELS: usize = Positions::BITS as usize - 1;

    pub(super) fn edge(test: Test) -> Path {
        let mut path = Path::default();
        path.whole = path.add(test);
        path
    }

    pub(super) fn add(&mut self, test: Test) -> Ends {
        let position = 1 << self.positions.len();
        self.positions.push((test, 0));
        Ends { first: position, last: position, may_be_empty: false }
    }

    pub(super) fn then(&mut self, before: Ends, after: Ends) -> Ends {
        each(before.last).for_each(|position| self.positions[position].1 |= after.first);
        Ends {
            first: before.first | if before.may_be_empty { after.first } else { 0 },
            last: after.last | if after.may_be_empty { before.last } else { 0 },
            may_be_empty: before.may_be_empty && after.may_be_empty,
        }
    }

    /// Lets a part repeat.
    pub(super) fn again(&mut self, part: Ends) {
        self.then(part, part);
    }

    /// Puts any number of labels in front.
    pub(super) fn descend(&mut self) {
        let any = self.add(Test::Any(Kind::Label));
        self.again(any);
        self.whole = self.then(Ends { may_be_empty: true, ..any }, self.whole);
    }

    pub(crate) fn is_edge(&self) -> bool {
        matches!(self.positions[..], [(_, 0)]) && !self.whole.may_be_empty
    }

    /// Whether it is one edge, or one edge after `//`.
    pub(crate) fn is_plain(&self) -> bool {
        self.is_edge() || (self.whole.last == 1 && matches!(self.positions[..], [(_, 0), (Test::Any(Kind::Label), 3)]))
    }
}

impl Ends {
    pub(super) fn or(self, other: Ends) -> Ends {
        let may_be_empty = self.may_be_empty || other.may_be_empty;
        Ends { first: self.first | other.first, last: self.last | other.last, may_be_empty }
    }
}
