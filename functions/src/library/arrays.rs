//! Functions on arrays.

use std::slice;

use xqview_xdm::{Array, Atomic, Item, Result, Sequence};

use super::higher_order::{filter, sort};
use crate::call::{Call, count, one};
use crate::definition::{Definition, define};

pub(super) const FUNCTIONS: &[Definition] = &[
    define("array:size(array(*)) as xs:integer", |call| count(call.array(0).0.len())),
    define("array:get(array(*), xs:integer) as item()*", |call| call.array(0).get(call.integer(1)).cloned()),
    define("array:put(array(*), xs:integer, item()*) as array(*)", |call| {
        let mut members = call.array(0).0.clone();
        members[call.array(0).index(call.integer(1))?] = call.sequence(2);
        one(Array::new(members))
    }),
    define("array:append(array(*), item()*) as array(*)", |call| {
        one(Array::new(members(call, 0).chain([call.sequence(1)]).collect()))
    }),
    define("array:subarray(array(*), xs:integer, [xs:integer]) as array(*)", |call| {
        let rest = split(call)?.1;
        let length = if call.has(2) { call.integer(2) } else { rest.len() as i64 };
        let length = usize::try_from(length).map_err(|_| call.error("FOAY0002", "the length is negative"))?;
        one(Array::new(rest.get(..length).ok_or_else(|| call.error("FOAY0001", "the array is too short"))?.to_vec()))
    }),
    define("array:remove(array(*), xs:integer*) as array(*)", |call| {
        let mut kept: Vec<_> = members(call, 0).map(Some).collect();
        for position in call.atomics(1).filter_map(Atomic::as_i64) {
            kept[call.array(0).index(position)?] = None;
        }
        one(Array::new(kept.into_iter().flatten().collect()))
    }),
    define("array:insert-before(array(*), xs:integer, item()*) as array(*)", |call| {
        let (before, after) = split(call)?;
        one(Array::new([before, slice::from_ref(&call.sequence(2)), after].concat()))
    }),
    define("array:head(array(*)) as item()*", |call| call.array(0).get(1).cloned()),
    define("array:tail(array(*)) as array(*)", |call| {
        call.array(0).get(1)?;
        one(Array::new(members(call, 0).skip(1).collect()))
    }),
    define("array:reverse(array(*)) as array(*)", |call| one(Array::new(members(call, 0).rev().collect()))),
    define("array:join(array(*)*) as array(*)", |call| {
        let mut joined = Array::default();
        for item in call.items(0) {
            if let Item::Array(array) = item {
                call.context.tick(array.0.len())?;
                array.0.iter().try_for_each(|member| joined.push(member.clone()))?;
            }
        }
        one(joined)
    }),
    define("array:for-each(array(*), function(item()*) as item()*) as array(*)", |call| {
        one(Array::gather(members(call, 0).map(|member| call.invoke(1, &[member])))?)
    })
    .calling_functions(),
    define("array:filter(array(*), function(item()*) as xs:boolean) as array(*)", |call| {
        one(Array::new(filter(call, members(call, 0))?))
    })
    .calling_functions(),
    define("array:fold-left(array(*), item()*, function(item()*, item()*) as item()*) as item()*", |call| {
        members(call, 0).try_fold(call.sequence(1), |folded, member| call.invoke(2, &[folded, member]))
    })
    .calling_functions(),
    define("array:fold-right(array(*), item()*, function(item()*, item()*) as item()*) as item()*", |call| {
        members(call, 0).try_rfold(call.sequence(1), |folded, member| call.invoke(2, &[member, folded]))
    })
    .calling_functions(),
    define("array:for-each-pair(array(*), array(*), function(item()*, item()*) as item()*) as array(*)", |call| {
        one(Array::gather(members(call, 0).zip(members(call, 1)).map(|(a, b)| call.invoke(2, &[a, b])))?)
    })
    .calling_functions(),
    define("array:sort(array(*), [xs:string?]) as array(*)", sort_members),
    define("array:sort(array(*), xs:string?, function(item()*) as xs:anyAtomicType*) as array(*)", sort_members)
        .calling_functions(),
    define("array:flatten(item()*) as item()*", |call| Array::flatten(call.items(0))),
];

fn members<'a>(call: &Call<'a, '_>, index: usize) -> impl DoubleEndedIterator<Item = Sequence> + use<'a> {
    call.array(index).0.iter().cloned()
}

/// The members before the position that the second argument gives, and the others.
fn split<'a>(call: &Call<'a, '_>) -> Result<(&'a [Sequence], &'a [Sequence])> {
    let (array, position) = (call.array(0), call.integer(1));
    let size = array.0.len();
    Ok(array.0.split_at(if position == size as i64 + 1 { size } else { array.index(position)? }))
}

fn sort_members(call: &mut Call<'_, '_>) -> Result<Sequence> {
    one(Array::new(sort(call, members(call, 0))?))
}
