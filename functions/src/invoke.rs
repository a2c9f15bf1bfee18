//! Dynamic calls and partial application.

use std::borrow::Cow;
use std::sync::Arc;

use smallvec::SmallVec;
use xqview_xdm::{
    Atomic, AtomicType, Body, Error, Function, Item, ItemType, Occurrence, Result, Sequence, SequenceType, Signature,
    Snapshot,
};

use crate::call::atomics;
use crate::{Builtin, Context};

type Arguments = SmallVec<[Sequence; 3]>;

/// Calls a function item, a map or an array.
pub fn invoke(context: &mut dyn Context<'_>, callee: &Item, arguments: &[Sequence]) -> Result<Sequence> {
    let snapshot = context.snapshot();
    check_arity(callee, arguments.len(), snapshot)?;
    context.tick(1)?;
    let key = || -> Result<Atomic> {
        let key = key_type(callee).coerce(&arguments[0], snapshot)?;
        Ok(atomics(&key).next().cloned().unwrap_or(Atomic::Integer(0)))
    };
    match callee {
        Item::Function(function) => xqview_xdm::deeper(|| run(context, function, arguments)),
        Item::Map(map) => Ok(map.get(&key()?).cloned().unwrap_or_default()),
        Item::Array(array) => array.get(key()?.as_i64().unwrap_or_default()).cloned(),
        Item::Node(_) | Item::Atomic(_) | Item::Tuple(_) => unreachable!("only functions have an arity"),
    }
}

fn run(context: &mut dyn Context<'_>, function: &Function, arguments: &[Sequence]) -> Result<Sequence> {
    let captures = &function.captures;
    match &function.body {
        Body::Compiled(number) => context.call_compiled(*number, captures, arguments),
        Body::Builtin(index) => {
            let with_focus: Arguments = arguments.iter().chain(captures).cloned().collect();
            Builtin::numbered(*index, arguments.len()).call(context, &with_focus)
        }
        Body::Partial(placeholders) => {
            let (mut given, mut fixed) = (arguments.iter(), captures[1..].iter());
            let merged = placeholders.iter().filter_map(|&open| if open { given.next() } else { fixed.next() });
            invoke(context, &captures[0][0], &merged.cloned().collect::<Arguments>())
        }
        Body::Coerced => {
            let snapshot = context.snapshot();
            let typed = function.signature.parameters.iter().zip(arguments);
            let converted = typed.map(|(ty, argument)| ty.coerce(argument, snapshot).map(Cow::into_owned));
            let result = invoke(context, &captures[0][0], &converted.collect::<Result<Arguments>>()?)?;
            function.signature.result.coerce(&result, snapshot).map(Cow::into_owned)
        }
    }
}

/// Fixes some arguments of a function. `None` is the placeholder `?`.
pub fn partially_apply(snapshot: Snapshot<'_>, callee: &Item, arguments: &[Option<Sequence>]) -> Result<Item> {
    check_arity(callee, arguments.len(), snapshot)?;
    let whole = match callee {
        Item::Function(function) => function.signature.clone(),
        _ => Arc::new(Signature { parameters: vec![key_type(callee)], result: SequenceType::ANY }),
    };
    let (mut parameters, mut captures) = (Vec::new(), vec![callee.clone().into()]);
    for (ty, argument) in whole.parameters.iter().zip(arguments) {
        match argument {
            Some(value) => captures.push(ty.coerce(value, snapshot)?.into_owned()),
            None => parameters.push(ty.clone()),
        }
    }
    let signature = Arc::new(Signature { parameters, result: whole.result.clone() });
    let body = Body::Partial(arguments.iter().map(Option::is_none).collect());
    Ok(Function::new(None, signature, body, captures).into())
}

/// The parameter's type of a map or an array.
fn key_type(callee: &Item) -> SequenceType {
    let ty = if matches!(callee, Item::Array(_)) { AtomicType::Integer } else { AtomicType::AnyAtomic };
    SequenceType::atomic(ty, Occurrence::One)
}

fn check_arity(callee: &Item, given: usize, snapshot: Snapshot<'_>) -> Result<()> {
    let message = match callee.arity() {
        Some(arity) if arity == given => return Ok(()),
        Some(arity) => format!("a function of arity {arity} was given {given} arguments"),
        None => format!("expected a function to call, found {}", ItemType::of(callee, snapshot)),
    };
    Err(Error::new("XPTY0004", message))
}
