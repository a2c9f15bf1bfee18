//! Serialization parameters given as an element or as a map.

use super::Output;
use crate::{Atomic, Cursor, Error, Item, Kind, Map, Name, Result, Snapshot, lexical, ns};

const FLAGS: [&str; 8] = [
    "allow-duplicate-names",
    "byte-order-mark",
    "escape-uri-attributes",
    "include-content-type",
    "indent",
    "omit-xml-declaration",
    "standalone",
    "undeclare-prefixes",
];

fn malformed(cause: impl std::fmt::Display) -> Error {
    Error::new("SEPM0017", format!("the serialization parameters are not valid: {cause}"))
}

/// The values of the attributes that an element must have. It may have no others outside a namespace.
fn attributes<'t, const N: usize>(element: Cursor<'t>, names: [&str; N]) -> Result<[&'t str; N]> {
    let values = names.map(|name| element.attribute(Name::plain(name)));
    let own = element.attributes().filter(|attribute| ["", ns::OUTPUT].contains(&attribute.name().uri()));
    if own.count() != N || values.iter().any(Option::is_none) {
        return Err(malformed(format_args!(
            "<{}> must have exactly the attributes {names:?}",
            element.name().lexical()
        )));
    }
    Ok(values.map(|value| value.map_or("", Cursor::value)))
}

fn elements(parent: Cursor<'_>) -> Result<impl Iterator<Item = Cursor<'_>>> {
    if parent.children().any(|child| child.kind() == Kind::Text && !lexical::trim(child.value()).is_empty()) {
        return Err(malformed(format_args!("<{}> cannot hold text", parent.name().lexical())));
    }
    Ok(parent.children().filter(|child| child.kind() == Kind::Element))
}

fn one_character(text: &str) -> Option<char> {
    text.chars().next().filter(|c| c.len_utf8() == text.len())
}

impl Output {
    /// Reads an `output:serialization-parameters` element, or a document that holds one.
    pub fn from_element(node: Cursor<'_>) -> Result<Output> {
        let root = if node.kind() == Kind::Document { elements(node)?.next().unwrap_or(node) } else { node };
        if root.kind() != Kind::Element || !root.name().matches(Name::new("", ns::OUTPUT, "serialization-parameters")) {
            return Err(Error::new(
                "XPTY0004",
                "serialization parameters are a map or an output:serialization-parameters element",
            ));
        }
        attributes(root, [])?;
        let (mut output, mut seen) = (Output::default(), foldhash::HashSet::default());
        for element in elements(root)? {
            let name = element.name();
            if !seen.insert(name.expanded()) {
                return Err(Error::new("SEPM0019", format!("the output parameter {} is given twice", name.local())));
            }
            match (name.uri(), name.local()) {
                (ns::OUTPUT, "use-character-maps") => output.read_character_maps(element)?,
                (ns::OUTPUT, local) => {
                    let resolve = |prefix: &str| Some(element.resolve_prefix(prefix)).filter(|uri| !uri.is_empty());
                    let [value] = attributes(element, ["value"])?;
                    output.set_with(local, value, resolve).map_err(|error| malformed(error.message()))?;
                }
                ("", local) => return Err(malformed(format_args!("<{local}> is in no namespace"))),
                _ => {}
            }
        }
        Ok(output)
    }

    fn read_character_maps(&mut self, maps: Cursor<'_>) -> Result<()> {
        attributes(maps, [])?;
        for map in elements(maps)?.filter(|map| ["", ns::OUTPUT].contains(&map.name().uri())) {
            if !map.name().matches(Name::new("", ns::OUTPUT, "character-map")) {
                return Err(malformed(format_args!("<{}> is not a character map", map.name().lexical())));
            }
            let [character, text] = attributes(map, ["character", "map-string"])?;
            let c = one_character(character)
                .ok_or_else(|| malformed(format_args!("'{character}' is not one character")))?;
            if self.character_map.iter().any(|entry| entry.0 == c) {
                return Err(Error::new("SEPM0018", format!("the character {c:?} is mapped twice")));
            }
            self.character_map.push((c, text.to_owned()));
        }
        Ok(())
    }

    /// Reads the map that `fn:serialize` takes.
    pub fn from_map(snapshot: Snapshot<'_>, map: &Map) -> Result<Output> {
        let mut output = Output { omit_declaration: Some(true), ..Output::default() };
        for (key, value) in map.iter() {
            let Some(name) = key.as_text() else { continue };
            let mismatch =
                || Error::new("XPTY0004", format!("the output parameter {name} has a value of the wrong type"));
            match (name, &value[..]) {
                (_, []) => {}
                ("use-character-maps", [Item::Map(map)]) => {
                    for (key, value) in map.iter() {
                        let (Some(key), [Item::Atomic(text)]) = (key.as_text(), &value[..]) else {
                            return Err(mismatch());
                        };
                        let c = one_character(key)
                            .ok_or_else(|| Error::new("SEPM0016", format!("'{key}' is not one character")))?;
                        output.character_map.push((c, text.as_text().ok_or_else(mismatch)?.to_owned()));
                    }
                }
                ("use-character-maps", _) => return Err(mismatch()),
                _ if Output::PARAMETERS.contains(&name) => {
                    let mut values = Vec::new();
                    value.iter().try_for_each(|item| snapshot.atomize(item, &mut |value| values.push(value)))?;
                    output.set(name, &parameter_text(name, &values).ok_or_else(mismatch)?)?;
                }
                _ => {}
            }
        }
        Ok(output)
    }
}

/// A typed value as [`Output::set`] takes it, if the parameter takes that type.
fn parameter_text(name: &str, values: &[Atomic]) -> Option<String> {
    let braced = |value: &Atomic| match value {
        Atomic::QName(name) => Some(format!("Q{{{}}}{} ", name.uri(), name.local())),
        _ => None,
    };
    match (name, values) {
        ("cdata-section-elements" | "suppress-indentation", _) => values.iter().map(braced).collect(),
        ("method" | "json-node-output-method", [value @ Atomic::QName(_)]) => braced(value),
        (_, [Atomic::Untyped(text)]) => Some(text.to_string()),
        (_, [value]) if FLAGS.contains(&name) => matches!(value, Atomic::Boolean(_)).then(|| value.to_string()),
        ("html-version", [value]) => value.is_numeric().then(|| value.to_string()),
        (_, [value]) => value.as_text().map(str::to_owned),
        _ => None,
    }
}
