//! JSON as maps and arrays.

use xqview_xdm::{Array, Atomic, Map, Result, Sequence, budget};

use super::parser::{Event, parse};
use super::{Duplicates, duplicate};

enum Open {
    Array(Array),
    /// The entries so far, and the key of the next.
    Object(Map, Atomic),
}

/// `string` gives the value of a key or a string from its text.
pub(crate) fn convert(
    json: &str,
    duplicates: Duplicates,
    mut string: impl FnMut(&str) -> Result<String>,
) -> Result<Sequence> {
    let (mut open, mut result) = (Vec::new(), Sequence::default());
    parse(json, |event| {
        budget::tick(1).and_then(|()| budget::afford(size_of_val(&open[..])))?;
        let value = match event {
            Event::StartObject | Event::StartArray => {
                let is_array = matches!(event, Event::StartArray);
                open.push(if is_array {
                    Open::Array(Array::new(Vec::new()))
                } else {
                    Open::Object(Map::default(), "".into())
                });
                return Ok(());
            }
            Event::Key(text) => {
                if let Some(Open::Object(_, key)) = open.last_mut() {
                    *key = string(text)?.into();
                }
                return Ok(());
            }
            Event::End => match open.pop() {
                Some(Open::Array(members)) => Sequence::one(members),
                Some(Open::Object(map, _)) => Sequence::one(map),
                None => Sequence::default(),
            },
            Event::String(text) => Sequence::one(string(text)?),
            Event::Number(text) => Sequence::one(text.parse().unwrap_or(f64::NAN)),
            Event::Boolean(value) => Sequence::one(value),
            Event::Null => Sequence::default(),
        };
        match open.last_mut() {
            None => result = value,
            Some(Open::Array(members)) => members.push(value)?,
            Some(Open::Object(map, key)) if duplicates == Duplicates::UseLast || map.get(key).is_none() => {
                map.insert(key.clone(), value);
            }
            Some(Open::Object(_, key)) if duplicates == Duplicates::Reject => return Err(duplicate(&key.to_text())),
            Some(Open::Object(..)) => {}
        }
        Ok(())
    })?;
    Ok(result)
}
