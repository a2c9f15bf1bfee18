//! Functions that compare values in sequences.

use foldhash::HashSet;
use xqview_xdm::budget::{self, Charge};
use xqview_xdm::{Atomic, Collector, Comparison, Cursor, Error, Item, Kind, Result, Sequence, Snapshot, value_compare};

use crate::Collation;
use crate::call::one;
use crate::definition::{Definition, define};

pub(super) const FUNCTIONS: &[Definition] = &[
    define("fn:distinct-values(xs:anyAtomicType*, [xs:string]) as xs:anyAtomicType*", |call| {
        let (collation, mut seen) = (call.collation(1)?, HashSet::default());
        let (mut distinct, mut charge) = (Collector::default(), Charge::default());
        for value in call.atomics(0) {
            let key = collation.sort_key(value);
            budget::tick(1)?;
            if seen.insert(key.key()) {
                charge.add(2 * key.weight());
                distinct.push(value.clone().into())?;
            }
        }
        Ok(distinct.finish())
    }),
    define("fn:index-of(xs:anyAtomicType*, xs:anyAtomicType, [xs:string]) as xs:integer*", |call| {
        let collation = call.collation(2)?;
        let is_wanted = |value| call.atomic(1).is_some_and(|wanted| equal(value, wanted, collation));
        let found = |(position, value)| budget::tick(1).map(|()| is_wanted(value).then_some(position)).transpose();
        Sequence::gather((1i64..).zip(call.atomics(0)).filter_map(found))
    }),
    define("fn:deep-equal(item()*, item()*, [xs:string]) as xs:boolean", |call| {
        let (a, b, collation, snapshot) = (call.items(0), call.items(1), call.collation(2)?, call.snapshot);
        one(metered_deep_equal(a, b, collation, snapshot, &mut || call.context.tick(1))?)
    }),
];

/// `eq`, with values that cannot be compared counted as different.
fn equal(a: &Atomic, b: &Atomic, collation: Collation) -> bool {
    value_compare(&collation.sort_key(a), Comparison::Eq, &collation.sort_key(b)).unwrap_or(false)
}

/// `fn:deep-equal`.
pub fn deep_equal(a: &[Item], b: &[Item], collation: Collation, snapshot: Snapshot<'_>) -> Result<bool> {
    metered_deep_equal(a, b, collation, snapshot, &mut || Ok(()))
}

/// Arrays and maps share their parts, so a small value can take very many steps to compare.
type Tick<'t> = &'t mut dyn FnMut() -> Result<()>;

fn metered_deep_equal(
    a: &[Item],
    b: &[Item],
    collation: Collation,
    snapshot: Snapshot<'_>,
    tick: Tick<'_>,
) -> Result<bool> {
    let mut pending = vec![(a, b)];
    while let Some((a, b)) = pending.pop() {
        tick()?;
        if a.len() != b.len() {
            return Ok(false);
        }
        for pair in a.iter().zip(b) {
            budget::tick(1).and_then(|()| budget::afford(size_of_val(&pending[..])))?;
            let same = match pair {
                (Item::Atomic(a), Item::Atomic(b)) => equal(a, b, collation) || (a.is_nan() && b.is_nan()),
                (Item::Node(a), Item::Node(b)) => equal_trees(snapshot.cursor(a), snapshot.cursor(b), collation, tick)?,
                (Item::Array(a), Item::Array(b)) => {
                    pending.extend(a.0.iter().zip(&b.0).map(|(a, b)| (&a[..], &b[..])));
                    a.0.len() == b.0.len()
                }
                (Item::Map(a), Item::Map(b)) => {
                    a.len() == b.len()
                        && a.iter().all(|(key, a)| b.get(key).map(|b| pending.push((&a[..], &b[..]))).is_some())
                }
                (Item::Function(_), _) | (_, Item::Function(_)) => {
                    return Err(Error::new("FOTY0015", "functions cannot be compared"));
                }
                _ => false,
            };
            if !same {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

fn content(node: Cursor<'_>) -> impl Iterator<Item = Cursor<'_>> {
    node.children().filter(|child| matches!(child.kind(), Kind::Element | Kind::Text))
}

fn equal_trees(a: Cursor<'_>, b: Cursor<'_>, collation: Collation, tick: Tick<'_>) -> Result<bool> {
    let alike = |a: Cursor<'_>, b: Cursor<'_>| {
        a.kind() == b.kind() && a.name().matches(b.name()) && collation.compare(a.value(), b.value()).is_eq()
    };
    let mut pending = vec![(a, b)];
    while let Some((a, b)) = pending.pop() {
        tick()?;
        let same = alike(a, b)
            && a.attributes().count() == b.attributes().count()
            && a.attributes().all(|own| b.attribute(own.name()).is_some_and(|other| alike(own, other)))
            && content(a).count() == content(b).count();
        if !same {
            return Ok(false);
        }
        pending.extend(content(a).zip(content(b)));
    }
    Ok(true)
}
