//! Constructor functions, such as `xs:integer#1`.

use xqview_xdm::{AtomicType, ItemType, Name, Occurrence, Result, Sequence, SequenceType, Signature, ns};

use crate::call::{Call, one};
use crate::definition::{Entry, Fallback, define};

pub(super) fn entries() -> impl Iterator<Item = Entry> {
    let name = |local| Name::new("xs", ns::XS, local);
    let atomic = AtomicType::ALL
        .iter()
        .filter(|ty| !ty.is_abstract())
        .map(move |&ty| (name(ty.local()), ty, Occurrence::Optional));
    let lists = ["NMTOKENS", "IDREFS", "ENTITIES"].map(name).into_iter();
    let lists = lists.filter_map(|name| Some((name, AtomicType::of_list(name)?, Occurrence::ZeroOrMore)));
    atomic.chain(lists).map(|(name, ty, occurrence)| Entry {
        name,
        signature: Signature {
            parameters: vec![SequenceType::atomic(AtomicType::AnyAtomic, Occurrence::Optional)],
            result: SequenceType::atomic(ty, occurrence),
        },
        required: 1,
        variadic: false,
        fallback: Fallback::Nothing,
        definition: define("", construct),
    })
}

fn construct(call: &mut Call<'_, '_>) -> Result<Sequence> {
    let result = call.builtin.result();
    match (call.atomic(0), &result.item) {
        (Some(value), ItemType::Atomic(ty)) if result.occurrence == Occurrence::ZeroOrMore => value.cast_list(*ty),
        (Some(value), ItemType::Atomic(AtomicType::QName)) => {
            one(value.cast_qname(|prefix| call.context.statics().namespace(prefix))?)
        }
        (Some(value), ItemType::Atomic(ty)) => one(value.cast(*ty)?),
        _ => Ok(Sequence::default()),
    }
}
