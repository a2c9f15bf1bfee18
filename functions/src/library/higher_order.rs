//! Higher-order functions.

use std::slice;

use smallvec::SmallVec;
use xqview_xdm::budget::{self, Charge};
use xqview_xdm::{Atomic, Collector, Item, Key, Result, Sequence, sort_order};

use super::qnames::name;
use crate::call::{Call, all, atomics, is_true};
use crate::definition::{Definition, define};
use crate::{Builtin, Focus};

pub(super) const FUNCTIONS: &[Definition] = &[
    define("fn:function-lookup(xs:QName, xs:integer) as function(*)?", |call| all(lookup(call)))
        .taking(Focus::Whole)
        .calling_functions()
        .reading_beyond()
        .reading_clock()
        .observing_identity(),
    define("fn:function-name(function(*)) as xs:QName?", |call| {
        all(if let Some(Item::Function(function)) = call.item(0) { function.name } else { None })
    }),
    define("fn:function-arity(function(*)) as xs:integer", |call| {
        all(call.item(0).and_then(Item::arity).map(|arity| arity as i64))
    }),
    define("fn:for-each(item()*, function(item()) as item()*) as item()*", |call| {
        concatenate(singletons(call, 0).map(|item| call.invoke(1, &[item])))
    })
    .calling_functions(),
    define("fn:filter(item()*, function(item()) as xs:boolean) as item()*", |call| {
        concatenate(filter(call, singletons(call, 0))?.into_iter().map(Ok))
    })
    .calling_functions(),
    define("fn:fold-left(item()*, item()*, function(item()*, item()) as item()*) as item()*", |call| {
        singletons(call, 0).try_fold(call.sequence(1), |folded, item| call.invoke(2, &[folded, item]))
    })
    .calling_functions(),
    define("fn:fold-right(item()*, item()*, function(item(), item()*) as item()*) as item()*", |call| {
        singletons(call, 0).try_rfold(call.sequence(1), |folded, item| call.invoke(2, &[item, folded]))
    })
    .calling_functions(),
    define("fn:for-each-pair(item()*, item()*, function(item(), item()) as item()*) as item()*", |call| {
        concatenate(singletons(call, 0).zip(singletons(call, 1)).map(|(a, b)| call.invoke(2, &[a, b])))
    })
    .calling_functions(),
    define("fn:sort(item()*, [xs:string?]) as item()*", sort_items),
    define("fn:sort(item()*, xs:string?, function(item()) as xs:anyAtomicType*) as item()*", sort_items)
        .calling_functions(),
    define("fn:apply(function(*), array(*)) as item()*", |call| {
        let arguments = &call.array(1).0;
        if call.item(0).and_then(Item::arity) != Some(arguments.len()) {
            return Err(call.error("FOAP0001", format!("the function does not take {} arguments", arguments.len())));
        }
        call.invoke(0, arguments)
    })
    .calling_functions(),
    define("fn:load-xquery-module(xs:string, [map(*)]) as map(*)", |call| {
        Err(call.error("FOQM0006", "modules cannot be loaded while a query runs; use import module"))
    }),
    define("fn:transform(map(*)) as map(*)", |call| Err(call.error("FOXT0004", "there is no XSLT processor"))),
];

fn lookup(call: &mut Call<'_, '_>) -> Option<Item> {
    let (name, arity) = (name(call)?, usize::try_from(call.integer(1)).ok()?);
    let Some(builtin) = Builtin::find(name, arity) else { return call.context.declared_function(name, arity) };
    let part = |index: usize| call.items(2).get(index).cloned().into_iter().collect();
    Some(builtin.to_item(match builtin.focus() {
        Some(Focus::Item) => part(0),
        Some(Focus::Position) => part(1),
        Some(Focus::Size) => part(2),
        Some(Focus::Whole) | None => call.sequence(2),
    }))
}

fn singletons<'a>(call: &Call<'a, '_>, index: usize) -> impl DoubleEndedIterator<Item = Sequence> + use<'a> {
    call.items(index).iter().cloned().map(Sequence::from)
}

pub(super) fn concatenate(parts: impl Iterator<Item = Result<Sequence>>) -> Result<Sequence> {
    let mut items = Collector::default();
    for part in parts {
        items.extend(&part?)?;
    }
    Ok(items.finish())
}

/// The values of which the second argument holds.
pub(super) fn filter(call: &mut Call<'_, '_>, values: impl Iterator<Item = Sequence>) -> Result<Vec<Sequence>> {
    let mut kept = Vec::new();
    for value in values {
        if is_true(&call.invoke(1, slice::from_ref(&value))?) {
            kept.push(value);
        }
    }
    Ok(kept)
}

fn sort_items(call: &mut Call<'_, '_>) -> Result<Sequence> {
    concatenate(sort(call, singletons(call, 0))?.into_iter().map(Ok))
}

/// Sorts by the collation and the key function that the second and third arguments give.
///
/// Comparisons can fail and are not transitive across numeric types, so the sort goes by [`Key`]s, which have a total
/// order and put values that cannot be compared next to each other.
pub(super) fn sort(call: &mut Call<'_, '_>, values: impl Iterator<Item = Sequence>) -> Result<Vec<Sequence>> {
    let collation = call.collation(1)?;
    let (mut rows, mut charge) = (Vec::new(), Charge::default());
    for value in values {
        let atoms =
            if call.has(2) { call.invoke(2, slice::from_ref(&value))? } else { call.snapshot.atomized(&value)? };
        collation.afford(&atoms, call.snapshot)?;
        let mut keys = SmallVec::<[Key; 1]>::new();
        for atom in atomics(&atoms) {
            let atom = collation.sort_key(atom);
            charge.grow(atom.weight()).and_then(|()| budget::tick(1))?;
            keys.push(atom.key());
        }
        charge.grow(64 + atoms.weight())?;
        rows.push((keys, atoms, value));
    }
    let mut rows: Vec<_> = rows.iter().collect();
    budget::sort_by(&mut rows, |a, b| a.0.cmp(&b.0))?;
    for (a, b) in rows.iter().zip(rows.iter().skip(1)) {
        let deciding = a.0.iter().zip(&b.0).position(|(a, b)| a != b);
        let pair: Option<(&Atomic, &Atomic)> = deciding.and_then(|at| atomics(&a.1).zip(atomics(&b.1)).nth(at));
        pair.map(|(a, b)| sort_order(a, b)).transpose()?;
    }
    Ok(rows.into_iter().map(|row| row.2.clone()).collect())
}
