//! JSON as the XML of `fn:json-to-xml`.

use foldhash::HashSet;
use xqview_xdm::{Builder, Name, Result, Tree, budget, ns};

use super::parser::{Event, parse};
use super::{Duplicates, duplicate};

/// `string` gives the value of a key or a string from its text. If it keeps escapes, they are to be `marked`.
pub(crate) fn convert(
    json: &str,
    duplicates: Duplicates,
    marked: bool,
    mut string: impl FnMut(&str) -> Result<String>,
) -> Result<Tree> {
    let mut builder = Builder::default();
    builder.start_document();
    let mut seen: Vec<HashSet<String>> = Vec::new();
    let mut key = None;
    // While the value of a repeated key is dropped: how many of its containers are open.
    let mut dropping = None;
    parse(json, |event| {
        builder.account().and_then(|()| budget::tick(1)).and_then(|()| budget::afford(size_of_val(&seen[..])))?;
        let opens = matches!(event, Event::StartObject | Event::StartArray);
        if let Some(depth) = dropping {
            dropping =
                Some(depth + i32::from(opens) - i32::from(matches!(event, Event::End))).filter(|&depth| depth > 0);
            return Ok(());
        }
        let (element, text) = match event {
            Event::Key(text) => {
                let text = string(text)?;
                match duplicates == Duplicates::Retain || seen.last_mut().is_some_and(|keys| keys.insert(text.clone()))
                {
                    true => key = Some(text),
                    false if duplicates == Duplicates::Reject => return Err(duplicate(&text)),
                    false => dropping = Some(0),
                }
                return Ok(());
            }
            Event::End => {
                seen.pop();
                builder.end();
                return Ok(());
            }
            Event::StartObject => ("map", String::new()),
            Event::StartArray => ("array", String::new()),
            Event::String(text) => ("string", string(text)?),
            Event::Number(text) => ("number", text.to_owned()),
            Event::Boolean(value) => ("boolean", value.to_string()),
            Event::Null => ("null", String::new()),
        };
        builder.start_element(Name::new("", ns::FN, element));
        let key = key.take();
        if let Some(key) = &key {
            builder.attribute(Name::plain("key"), key);
        }
        for (mark, text) in [("escaped-key", key.as_deref().unwrap_or_default()), ("escaped", &text)] {
            if marked && text.contains('\\') {
                builder.attribute(Name::plain(mark), "true");
            }
        }
        builder.text(&text);
        if opens {
            seen.push(HashSet::default())
        } else {
            builder.end()
        }
        Ok(())
    })?;
    builder.end();
    Ok(builder.finish())
}
