//! Random numbers. A generator is a map whose functions are the built-ins below, with a seed fixed in them.

use fastrand::Rng;
use xqview_xdm::{Atomic, AtomicType, Map, Name, Result, Sequence, ns};
use xxhash_rust::xxh3::xxh3_64;

use crate::call::{Call, one};
use crate::definition::{Definition, HIDDEN, define};
use crate::{Builtin, partially_apply};

pub(super) const FUNCTIONS: &[Definition] = &[
    define("fn:random-number-generator([xs:anyAtomicType?]) as map(xs:string, item())", generator)
        .reading_clock()
        .calling_functions(),
    define("hidden:permute(xs:integer, item()*) as item()*", |call| {
        let mut items = call.sequence(1);
        Rng::with_seed(call.integer(0) as u64).shuffle(items.as_mut_slice());
        Ok(items)
    }),
];

fn generator(call: &mut Call<'_, '_>) -> Result<Sequence> {
    let seed = call.atomic(0).cloned().unwrap_or_else(|| Atomic::Moment(AtomicType::DateTime, call.context.now()));
    let mut random = Rng::with_seed(xxh3_64(seed.to_text().as_bytes()));
    let mut seeded = |uri, local, open: &[Option<Sequence>]| -> Result<Sequence> {
        let arguments = [&[Some(Sequence::one(random.i64(..)))], open].concat();
        let builtin = Builtin::find(Name::new("", uri, local), arguments.len());
        builtin
            .iter()
            .map(|builtin| partially_apply(call.snapshot, &builtin.to_item(Sequence::default()), &arguments))
            .collect()
    };
    let (next, permute) = (seeded(ns::FN, "random-number-generator", &[])?, seeded(HIDDEN, "permute", &[None])?);
    one(Map::from_iter([("number", Sequence::one(random.f64())), ("next", next), ("permute", permute)]))
}
