//! Function items, maps and arrays.

use std::sync::Arc;

use xqview_xdm::{
    Body, Collector, Error, Function, Item, ItemType, Map, Name, Result, Sequence, Signature, budget, lexical,
};

use crate::eval::Machine;

pub(crate) fn closure(function: u32, name: Option<Name>, signature: &Arc<Signature>, captures: &[Sequence]) -> Item {
    Function::new(name, signature.clone(), Body::Compiled(function), captures.to_vec()).into()
}

pub(super) fn callee(value: &[Item]) -> Result<&Item> {
    match value {
        [function] => Ok(function),
        _ => Err(Error::new("XPTY0004", format!("expected one function to call, found {} items", value.len()))),
    }
}

impl Machine<'_> {
    pub(super) fn partial(&self, function: &[Item], placeholders: &[bool], fixed: &[Sequence]) -> Result<Sequence> {
        let mut fixed = fixed.iter().cloned();
        let arguments: Vec<_> = placeholders.iter().map(|&open| if open { None } else { fixed.next() }).collect();
        xqview_functions::partially_apply(self.snapshot, callee(function)?, &arguments).map(Sequence::from)
    }

    pub(super) fn new_map(&self, entries: &[Sequence]) -> Result<Sequence> {
        let mut map = Map::default();
        for [key, value] in entries.as_chunks().0 {
            let key = self.operand(key)?.ok_or_else(|| Error::new("XPTY0004", "a map's key cannot be empty"))?;
            if !map.insert(key.clone().into_owned(), value.clone()) {
                return Err(Error::new(
                    "XQDY0137",
                    format!("a map has the key {} twice", lexical::quote(&key.to_text())),
                ));
            }
        }
        Ok(Sequence::one(map))
    }

    /// The values under some keys, or under all.
    pub(super) fn select(&mut self, input: &[Item], keys: Option<&Sequence>) -> Result<Sequence> {
        let keys = keys.map(|keys| self.atomized(keys)).transpose()?;
        let mut found = Collector::default();
        for item in input {
            match (item, &keys) {
                (Item::Map(map), None) => found.extend(map.iter().flat_map(|entry| entry.1))?,
                (Item::Array(array), None) => found.extend(array.0.iter().flatten())?,
                (Item::Map(_) | Item::Array(_), Some(keys)) => {
                    for key in keys {
                        found.extend(&xqview_functions::invoke(self, item, &[Sequence::one(key.clone())])?)?;
                    }
                }
                _ => {
                    let found = ItemType::of(item, self.snapshot);
                    return Err(Error::new(
                        "XPTY0004",
                        format!("expected a map or an array before `?`, found {found}"),
                    ));
                }
            }
            budget::tick(1)?;
        }
        let found = found.finish();
        self.charge(found.len()).map(|()| found)
    }
}
