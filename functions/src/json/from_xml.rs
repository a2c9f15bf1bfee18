//! `fn:xml-to-json`.

use foldhash::HashSet;
use xqview_xdm::lexical::{self, quote};
use xqview_xdm::{Atomic, AtomicType, Cursor, Error, Kind, Name, Result, ns};

use super::strings;

/// Indentation stops growing here, so that the output is linear in the input.
const MAX_INDENT: usize = 64;

pub(crate) fn convert(node: Cursor<'_>, indent: bool) -> Result<String> {
    let top = match (node.kind(), &members(node)?[..]) {
        (Kind::Document, [only]) => *only,
        (Kind::Element, _) => node,
        _ => return Err(invalid(node, "is not an element or a document with one element")),
    };
    let mut out = String::new();
    write(top, indent.then_some(0), &mut out)?;
    Ok(out)
}

fn invalid(node: Cursor<'_>, fault: &str) -> Error {
    let what =
        if node.kind() == Kind::Element { format!("<{}>", node.name().lexical()) } else { "the node".to_owned() };
    Error::new("FOJS0006", format!("{what} does not stand for JSON: it {fault}"))
}

/// The child elements. Only a node with no child elements can have other text than white space.
fn members(node: Cursor<'_>) -> Result<Vec<Cursor<'_>>> {
    let has_text = node.children().any(|child| child.kind() == Kind::Text && !lexical::trim(child.value()).is_empty());
    if has_text && !matches!(node.name().local(), "string" | "number" | "boolean") {
        return Err(invalid(node, "has text"));
    }
    Ok(node.children().filter(|child| child.kind() == Kind::Element).collect())
}

fn boolean(element: Cursor<'_>, text: &str) -> Result<bool> {
    let value = Atomic::from(text).cast(AtomicType::Boolean);
    value.map_err(|_| invalid(element, &format!("has {} for a boolean", quote(text))))?.effective_boolean()
}

/// A string in quotes, and its value. `mark` names the attribute that says whether `text` has escapes.
fn string(element: Cursor<'_>, text: &str, mark: &str) -> Result<(String, String)> {
    let escaped = element.attribute(Name::plain(mark)).map_or(Ok(false), |mark| boolean(element, mark.value()))?;
    let encoded = strings::encode(text, escaped);
    let encoded =
        encoded.ok_or_else(|| Error::new("FOJS0007", format!("{} has an invalid JSON escape", quote(text))))?;
    let value = strings::normalize(&encoded)?;
    Ok((encoded, value))
}

fn write(element: Cursor<'_>, depth: Option<usize>, out: &mut String) -> Result<()> {
    let is_known = |name: Name| match name.uri() {
        "" => matches!(name.local(), "key" | "escaped-key" | "escaped"),
        uri => uri != ns::FN,
    };
    if element.name().uri() != ns::FN || !element.attributes().all(|attribute| is_known(attribute.name())) {
        return Err(invalid(element, "is in the wrong namespace or has an unknown attribute"));
    }
    let members = members(element)?;
    match element.name().local() {
        "array" => return write_container(&members, ['[', ']'], depth, out),
        "map" => return write_container(&members, ['{', '}'], depth, out),
        _ if !members.is_empty() => return Err(invalid(element, "has child elements")),
        "null" => *out += "null",
        "boolean" => *out += &boolean(element, &element.string_value())?.to_string(),
        "string" => *out += &string(element, &element.string_value(), "escaped")?.0,
        "number" => {
            let number = lexical::parse_double(&element.string_value()).filter(|number| number.is_finite());
            *out += &Atomic::Double(number.ok_or_else(|| invalid(element, "holds no finite number"))?).to_text();
        }
        _ => return Err(invalid(element, "has an unknown name")),
    }
    Ok(())
}

fn write_container(
    members: &[Cursor<'_>],
    [open, close]: [char; 2],
    depth: Option<usize>,
    out: &mut String,
) -> Result<()> {
    let new_line = |depth: Option<usize>| depth.map(|depth| format!("\n{}", "  ".repeat(depth.min(MAX_INDENT))));
    let (inner, mut keys) = (depth.map(|depth| depth + 1), HashSet::default());
    out.push(open);
    for (index, &member) in members.iter().enumerate() {
        xqview_xdm::budget::tick(1).and_then(|()| xqview_xdm::budget::afford(out.len()))?;
        out.extend((index > 0).then_some(','));
        out.extend(new_line(inner));
        if open == '{' {
            let key = member.attribute(Name::plain("key")).ok_or_else(|| invalid(member, "has no key"))?;
            let (encoded, value) = string(member, key.value(), "escaped-key")?;
            if !keys.insert(value) {
                return Err(invalid(member, &format!("repeats the key {encoded}")));
            }
            out.extend([encoded.as_str(), if depth.is_some() { ": " } else { ":" }]);
        }
        xqview_xdm::deeper(|| write(member, inner, out))?;
    }
    out.extend(new_line(depth.filter(|_| !members.is_empty())));
    out.push(close);
    Ok(())
}
