//! Comparisons: whether they hold of values, and whether they can hold of unknowns.

use std::cmp::Ordering;

use smallvec::SmallVec;
use xqview_xdm::{Atomic, AtomicType, Decimal, lexical};

use crate::store::{Id, Store, UNKNOWN};

pub(crate) type Variable = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Term {
    Variable(Variable),
    Constant(Id),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Relation {
    Differs,
    /// `left + gap < right`, of numbers. Without a gap it also orders two texts of which neither is a number.
    Less {
        gap: Option<Decimal>,
        strict: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Condition {
    pub(crate) left: Term,
    pub(crate) relation: Relation,
    pub(crate) right: Term,
}

impl Term {
    pub(crate) fn variable(self) -> Option<Variable> {
        if let Term::Variable(variable) = self { Some(variable) } else { None }
    }

    pub(crate) fn constant(self) -> Option<Id> {
        if let Term::Constant(id) = self { Some(id) } else { None }
    }

    /// The variable's value, or the variable itself if that is unknown.
    pub(crate) fn given(self, value: impl Fn(Variable) -> Id) -> Term {
        self.variable().map(value).filter(|&id| id != UNKNOWN).map_or(self, Term::Constant)
    }
}

/// A value's number: a decimal, or the seconds since 1970 of a date or a time of a date.
///
/// What follows a NUL, which no real value has, only tells imagined values apart.
pub(crate) fn number(text: &str) -> Option<Decimal> {
    let text = lexical::trim(text.split('\0').next()?);
    if !text.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c)) || text.contains('_') {
        return None;
    }
    text.parse().ok().or_else(|| Decimal::from_scientific(text).ok()).or_else(|| {
        let ty = if text.contains('T') { AtomicType::DateTime } else { AtomicType::Date };
        let Ok(Atomic::Moment(_, moment)) = Atomic::Untyped(text.into()).cast(ty) else { return None };
        let (seconds, nanoseconds) = moment.instant();
        Decimal::from(seconds).checked_add(Decimal::new(nanoseconds.into(), 9))
    })
}

impl Condition {
    pub(crate) fn variables(&self) -> impl Iterator<Item = Variable> + use<> {
        [self.left, self.right].into_iter().filter_map(Term::variable)
    }

    pub(crate) fn map(self, term: impl Fn(Term) -> Term) -> Condition {
        Condition { left: term(self.left), right: term(self.right), ..self }
    }

    /// Whether it holds, or nothing if it has an unknown.
    pub(crate) fn truth(&self, store: &Store) -> Option<bool> {
        let (left, right) = (self.left.constant()?, self.right.constant()?);
        let Relation::Less { gap, strict } = self.relation else { return Some(left != right) };
        let (left, right) = (store.mark(left).text(), store.mark(right).text());
        let order = match (number(left), number(right)) {
            (Some(left), Some(right)) => left.checked_add(gap.unwrap_or_default()).map(|left| left.cmp(&right)),
            (None, None) if gap.is_none() => Some(left.cmp(right)),
            _ => None,
        };
        Some(order == Some(Ordering::Less) || (!strict && order == Some(Ordering::Equal)))
    }
}

/// Values under which some conditions hold.
#[derive(Default)]
pub(crate) struct Solution {
    /// The unknowns that must be numbers. The others may be any new text.
    pub(crate) numbers: SmallVec<[(Variable, Decimal); 4]>,
    /// Whether some unknown must be text in a certain range, which `numbers` does not tell.
    pub(crate) orders_text: bool,
}

/// A number, plus so many infinitesimals.
type Bound = (Decimal, i64);

/// Finds values for the unknowns, by Bellman and Ford's algorithm.
///
/// `!=` never stands in the way of two distinct unknowns, since one number has many spellings.
pub(crate) fn solve(conditions: &[Condition], store: &Store) -> Option<Solution> {
    let mut orders = SmallVec::<[_; 4]>::new();
    for condition in conditions {
        match (condition.truth(store), condition.relation) {
            (Some(false), _) => return None,
            (None, Relation::Differs) if condition.left == condition.right => return None,
            (None, Relation::Less { gap, strict }) => orders.push(([condition.left, condition.right], gap, strict)),
            _ => {}
        }
    }
    let text = |term: Term| term.constant().map(|id| store.mark(id).text());
    let terms = || orders.iter().flat_map(|order| order.0);
    let mut unknowns: SmallVec<[_; 4]> = terms().filter_map(Term::variable).collect();
    unknowns.sort_unstable();
    unknowns.dedup();

    // Whatever is ordered against a text is text, and there a text's rank serves as its number.
    let mut texts: Vec<_> = terms().filter(|&term| text(term).is_some_and(|text| number(text).is_none())).collect();
    let rank = |own: &str, texts: &[Term]| texts.iter().filter(|&&other| text(other).is_some_and(|t| t < own)).count();
    let straddles = |sides: &[Term; 2], texts: &[Term]| texts.contains(&sides[0]) != texts.contains(&sides[1]);
    while let Some((sides, ..)) = orders.iter().find(|order| straddles(&order.0, &texts)) {
        texts.push(Term::Variable(sides[usize::from(texts.contains(&sides[0]))].variable()?));
    }
    if orders.iter().any(|(sides, gap, _)| gap.is_some() && texts.contains(&sides[0])) {
        return None;
    }

    // Constants are offsets from one more node, the origin.
    let origin = unknowns.len();
    let place = |term: Term| match text(term) {
        Some(own) => (origin, number(own).unwrap_or_else(|| rank(own, &texts).into())),
        None => (unknowns.iter().position(|&other| Term::Variable(other) == term).unwrap_or(origin), Decimal::ZERO),
    };
    let edges = orders.iter().map(|&([left, right], gap, strict)| {
        let ((from, below), (to, above)) = (place(left), place(right));
        (from, to, (below.saturating_add(gap.unwrap_or_default()).saturating_sub(above), i64::from(strict)))
    });
    let edges: SmallVec<[(usize, usize, Bound); 4]> = edges.collect();
    let mut least: SmallVec<[Bound; 5]> = smallvec::smallvec![Bound::default(); origin + 1];
    let mut raise = || {
        edges.iter().fold(false, |raised, &(from, to, (gap, strict))| {
            let bound = (least[from].0.saturating_add(gap), least[from].1 + strict);
            let before = least[to];
            least[to] = before.max(bound);
            raised || bound > before
        })
    };
    (0..origin + 2).find(|_| !raise())?;
    let value = |bound: Bound| bound.0.saturating_add(Decimal::new(bound.1, 12));
    let numbers =
        unknowns.iter().zip(&least).map(|(&own, &bound)| (own, value(bound).saturating_sub(value(least[origin]))));
    Some(Solution { numbers: numbers.collect(), orders_text: !texts.is_empty() })
}
