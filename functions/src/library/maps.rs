//! Functions on maps.

use xqview_xdm::lexical::quote;
use xqview_xdm::{Array, Atomic, Item, Map, Result, Sequence};

use super::higher_order::concatenate;
use crate::call::{Call, all, count, one};
use crate::definition::{Definition, define};

pub(super) const FUNCTIONS: &[Definition] = &[
    define("map:merge(map(*)*, [map(*)]) as map(*)", merge),
    define("map:size(map(*)) as xs:integer", |call| count(call.map(0).len())),
    define("map:keys(map(*)) as xs:anyAtomicType*", |call| all(call.map(0).iter().map(|entry| entry.0.clone()))),
    define("map:contains(map(*), xs:anyAtomicType) as xs:boolean", |call| one(get(call).is_some())),
    define("map:get(map(*), xs:anyAtomicType) as item()*", |call| Ok(get(call).cloned().unwrap_or_default())),
    define("map:find(item()*, xs:anyAtomicType) as array(*)", |call| {
        let mut found = Array::default();
        call.atomics(1).try_for_each(|key| find(call, call.items(0), key, &mut found))?;
        one(found)
    }),
    define("map:put(map(*), xs:anyAtomicType, item()*) as map(*)", |call| {
        let mut map = call.map(0).clone();
        for key in call.atomics(1) {
            map.insert(key.clone(), call.sequence(2));
        }
        one(map)
    }),
    define("map:entry(xs:anyAtomicType, item()*) as map(*)", |call| {
        one(call.atomics(0).map(|key| (key.clone(), call.sequence(1))).collect::<Map>())
    }),
    define("map:remove(map(*), xs:anyAtomicType*) as map(*)", |call| {
        let mut map = call.map(0).clone();
        call.atomics(1).for_each(|key| map.remove(key));
        one(map)
    }),
    define("map:for-each(map(*), function(xs:anyAtomicType, item()*) as item()*) as item()*", |call| {
        concatenate(call.map(0).iter().map(|(key, value)| call.invoke(1, &[Sequence::one(key.clone()), value.clone()])))
    })
    .calling_functions(),
];

fn get<'a>(call: &Call<'a, '_>) -> Option<&'a Sequence> {
    call.map(0).get(call.atomic(1)?)
}

fn merge(call: &mut Call<'_, '_>) -> Result<Sequence> {
    let policy = call.choice(1, "duplicates", &["use-first", "use-last", "use-any", "combine", "reject"])?;
    let mut maps = call.items(0).iter().filter_map(|item| if let Item::Map(map) = item { Some(&**map) } else { None });
    let mut merged = maps.next().cloned().unwrap_or_default();
    for (key, value) in maps.flat_map(Map::iter) {
        call.context.tick(1 + merged.get(key).filter(|_| policy == "combine").map_or(0, |old| old.len()))?;
        let value = match (merged.get(key), policy) {
            (None, _) | (_, "use-last") => value.clone(),
            (Some(old), "combine") => Sequence::gather(old.iter().chain(value).cloned().map(Ok))?,
            (_, "reject") => {
                return Err(call.error("FOJS0003", format!("two maps have the key {}", quote(&key.to_text()))));
            }
            _ => continue,
        };
        merged.insert(key.clone(), value);
    }
    one(merged)
}

fn find(call: &mut Call<'_, '_>, items: &[Item], key: &Atomic, found: &mut Array) -> Result<()> {
    call.context.tick(1 + items.len())?;
    xqview_xdm::deeper(|| {
        items.iter().try_for_each(|item| match item {
            Item::Array(array) => array.0.iter().try_for_each(|member| find(call, member, key, found)),
            Item::Map(map) => {
                map.get(key).map_or(Ok(()), |value| found.push(value.clone()))?;
                map.iter().try_for_each(|(_, value)| find(call, value, key, found))
            }
            _ => Ok(()),
        })
    })
}
