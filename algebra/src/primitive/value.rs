//! Comparisons, arithmetic, ranges and casts.

use std::borrow::Cow;

use smallvec::SmallVec;
use xqview_functions::Collation;
use xqview_xdm::budget::{self, Charge};
use xqview_xdm::{
    Arithmetic, Atomic, AtomicType, Collector, Comparison, Error, Item, Occurrence, Result, Sequence, SequenceType,
    arithmetic, general_compare, value_compare,
};

use super::{Primitive, malformed};
use crate::eval::{Machine, effective_boolean};
use crate::prolog::bound_uri;

type Values = SmallVec<[Atomic; 2]>;

/// Whether a predicate with this value keeps the item at `position`.
pub(super) fn holds_at(value: &[Item], position: &[Item]) -> Result<bool> {
    match (value, position) {
        ([Item::Atomic(value)], [Item::Atomic(position)]) if value.is_numeric() => {
            value_compare(value, Comparison::Eq, position)
        }
        _ => effective_boolean(value),
    }
}

impl Machine<'_> {
    pub(super) fn atomized(&self, items: &[Item]) -> Result<Values> {
        let (mut values, mut charge) = (Values::new(), Charge::default());
        for item in items {
            self.snapshot.atomize(item, &mut |value| {
                charge.add(value.weight());
                values.push(value);
            })?;
            budget::afford(0).and_then(|()| budget::tick(1))?;
        }
        Ok(values)
    }

    /// The atomized value of an operand that may have at most one.
    #[inline]
    pub(super) fn operand<'v>(&self, items: &'v [Item]) -> Result<Option<Cow<'v, Atomic>>> {
        match items {
            [] => Ok(None),
            [Item::Atomic(value)] => Ok(Some(Cow::Borrowed(value))),
            [Item::Node(node)] => Ok(Some(Cow::Owned(self.snapshot.typed_value(node)))),
            _ => match self.atomized(items)? {
                mut values if values.len() <= 1 => Ok(values.pop().map(Cow::Owned)),
                values => Err(Error::new("XPTY0004", format!("expected at most one value, found {}", values.len()))),
            },
        }
    }

    /// Applies an operator that gives the empty sequence if either operand is empty.
    #[inline]
    pub(super) fn on_operands<T: Into<Item>>(
        &self,
        left: &[Item],
        right: &[Item],
        operator: impl FnOnce(&Atomic, &Atomic) -> Result<T>,
    ) -> Result<Sequence> {
        if left.is_empty() || right.is_empty() {
            return Ok(Sequence::default());
        }
        match (self.operand(left)?, self.operand(right)?) {
            (Some(left), Some(right)) => operator(&left, &right).map(Sequence::one),
            _ => Ok(Sequence::default()),
        }
    }

    #[inline]
    pub(super) fn compare(
        &mut self,
        left: &[Item],
        comparison: Comparison,
        general: bool,
        right: &[Item],
    ) -> Result<Sequence> {
        if general {
            self.any_pair(left, right, |a, b| general_compare(a, comparison, b)).map(Sequence::one)
        } else {
            self.on_operands(left, right, |a, b| value_compare(a, comparison, b))
        }
    }

    pub(super) fn collate(
        &mut self,
        left: &[Item],
        comparison: Comparison,
        general: bool,
        collation: Collation,
        right: &[Item],
    ) -> Result<Sequence> {
        [left, right].iter().try_for_each(|items| collation.afford(items, self.snapshot))?;
        let compare = |a: &Atomic, b: &Atomic| match a.as_text().and(b.as_text()) {
            Some(_) => value_compare(&collation.sort_key(a), comparison, &collation.sort_key(b)),
            None if general => general_compare(a, comparison, b),
            None => value_compare(a, comparison, b),
        };
        if general {
            self.any_pair(left, right, compare).map(Sequence::one)
        } else {
            self.on_operands(left, right, compare)
        }
    }

    #[inline]
    fn any_pair(
        &mut self,
        left: &[Item],
        right: &[Item],
        holds: impl Fn(&Atomic, &Atomic) -> Result<bool>,
    ) -> Result<bool> {
        match (left, right) {
            ([], _) | (_, []) => return Ok(false),
            ([Item::Atomic(a)], [Item::Atomic(b)]) => return holds(a, b),
            ([Item::Node(a)], [Item::Atomic(b)]) => return holds(&self.snapshot.typed_value(a), b),
            _ => {}
        }
        let right = self.atomized(right)?;
        for item in left {
            self.charge(right.len())?;
            for a in self.atomized(std::slice::from_ref(item))? {
                for b in &right {
                    budget::tick(1)?;
                    if holds(&a, b)? {
                        return Ok(true);
                    }
                }
            }
        }
        Ok(false)
    }

    /// The integers of a range, and how many they are. That number saturates.
    pub(crate) fn integers(
        &self,
        from: &Sequence,
        to: &Sequence,
    ) -> Result<(impl Iterator<Item = Atomic> + use<>, usize)> {
        let bound = SequenceType::atomic(AtomicType::Integer, Occurrence::Optional);
        let (from, to) = (bound.coerce(from, self.snapshot)?, bound.coerce(to, self.snapshot)?);
        let (first, length) = match (from.first(), to.first()) {
            (Some(Item::Atomic(from)), Some(Item::Atomic(to))) => {
                let distance = arithmetic(to, Arithmetic::Subtract, from)?.as_i64().unwrap_or_default();
                (Some(from.cast(AtomicType::Integer)?), usize::try_from(distance).map_or(0, |distance| distance + 1))
            }
            _ => (None, 0),
        };
        let next = |number: &Atomic| match *number {
            Atomic::Integer(number) if number < i64::MAX => Some(Atomic::Integer(number + 1)),
            _ => arithmetic(number, Arithmetic::Add, &Atomic::Integer(1)).ok(),
        };
        Ok((std::iter::successors(first, next).take(length), length))
    }

    pub(super) fn whole_range(&mut self, from: &Sequence, to: &Sequence) -> Result<Sequence> {
        let (integers, length) = self.integers(from, to)?;
        Collector::afford(length)?;
        self.charge(length)?;
        Sequence::gather(integers.map(Ok))
    }

    /// A general comparison with a range on its right, which is not stored.
    pub(crate) fn compare_with_range(
        &mut self,
        left: &[Item],
        comparison: Comparison,
        from: &Sequence,
        to: &Sequence,
    ) -> Result<Sequence> {
        for value in self.atomized(left)? {
            for number in self.integers(from, to)?.0 {
                self.charge(1)?;
                if general_compare(&value, comparison, &number)? {
                    return Ok(Sequence::one(true));
                }
            }
        }
        Ok(Sequence::one(false))
    }

    pub(super) fn cast(&self, cast: &Primitive, value: &Sequence) -> Result<Sequence> {
        use Primitive::{Cast, CastList, CastName};
        match (self.operand(value)?, cast) {
            (Some(value), Cast { to, .. }) => {
                let value = value.cast(*to)?;
                // Weighing a long string enters it in the budget.
                budget::afford(value.weight()).map(|()| Sequence::one(value))
            }
            (Some(value), CastList { item, .. }) => value.cast_list(*item),
            (Some(value), CastName { statics, .. }) => {
                value.cast_qname(|prefix| bound_uri(&statics.namespaces, prefix)).map(Sequence::one)
            }
            (None, Cast { optional, .. } | CastList { optional, .. } | CastName { optional, .. }) => match optional {
                true => Ok(Sequence::default()),
                false => Err(Error::new("XPTY0004", "an empty sequence can be cast only to a type with `?`")),
            },
            _ => Err(malformed()),
        }
    }
}
