//! Writing nodes and other values as text, after "XSLT and XQuery Serialization 3.1".

mod adaptive;
mod characters;
mod escape;
mod html;
mod json;
mod markup;
mod output;
mod parameters;
mod xml;

pub use escape::{escape_attribute, escape_text};
pub use output::{Method, Output};

use crate::{Array, Builder, Cursor, Error, Item, Kind, Result, Snapshot, budget};
use characters::Characters;
use escape::afford_escaped;

/// Writes a query's result.
///
/// ```
/// use xqview_xdm::{Item, Output, Side, Source, serialize};
///
/// let (source, mut output) = (Source::default(), Output::default());
/// let items = [Item::from("a < b")];
/// assert_eq!(serialize(source.snapshot(Side::New), &items, &output)?, "a &lt; b");
/// output.set("method", "json")?;
/// assert_eq!(serialize(source.snapshot(Side::New), &items, &output)?, "\"a < b\"");
/// # Ok::<(), xqview_xdm::Error>(())
/// ```
pub fn serialize(snapshot: Snapshot<'_>, items: &[Item], output: &Output) -> Result<String> {
    let (characters, mut out) = (Characters::new(output)?, String::new());
    match output.method {
        Method::Json => json::write(snapshot, items, output, &mut out)?,
        Method::Adaptive => adaptive::write(snapshot, items, output, &mut out)?,
        Method::Text => {
            let mut text = String::new();
            normalize(snapshot, items, output, &mut |piece| {
                match piece {
                    Piece::Text(piece) => text.push_str(piece),
                    Piece::Node(node) if matches!(node.kind(), Kind::Comment | Kind::Instruction) => {}
                    Piece::Node(node) => text.push_str(&node.string_value()),
                }
                step(&text)
            })?;
            characters.mapped(&text, &mut out, |text, out| characters.verbatim(text, out))?;
        }
        _ if output.is_plain_xml() => normalize(snapshot, items, output, &mut |piece| match piece {
            Piece::Text(text) => afford_escaped(out.len(), text.len(), [text]).map(|()| escape_text(text, &mut out)),
            Piece::Node(node) => node.afford_xml(out.len()).map(|()| node.write_xml(&mut out)),
        })?,
        Method::Xml | Method::Xhtml | Method::Html => {
            let mut builder = Builder::default();
            builder.start_document();
            normalize(snapshot, items, output, &mut |piece| {
                match piece {
                    Piece::Text(text) => builder.afford(text.len()).map(|()| builder.text(text))?,
                    Piece::Node(node) => builder.afford_copy(node).and_then(|()| budget::tick(builder.copy(node)))?,
                }
                builder.account()
            })?;
            markup::write(builder.finish().root(), output, &mut out)?;
        }
    }
    budget::afford(out.len()).map(|()| out)
}

/// Accounts for one more part of a text, which takes up to twice its length as it grows.
fn step(out: &str) -> Result<()> {
    budget::tick(1).and_then(|()| budget::afford(2 * out.len()))
}

enum Piece<'a> {
    Text(&'a str),
    Node(Cursor<'a>),
}

/// Sequence normalization: the content of the one document that a sequence stands for.
fn normalize(
    snapshot: Snapshot<'_>,
    items: &[Item],
    output: &Output,
    each: &mut dyn FnMut(Piece<'_>) -> Result<()>,
) -> Result<()> {
    if items.iter().any(|item| matches!(item, Item::Array(_))) {
        return normalize(snapshot, &Array::flatten(items)?, output, each);
    }
    let mut last_was_atomic = None;
    for item in items {
        budget::tick(1)?;
        let is_atomic = matches!(item, Item::Atomic(_));
        match (last_was_atomic.replace(is_atomic), &output.item_separator) {
            (Some(_), Some(separator)) => each(Piece::Text(separator))?,
            (Some(true), None) if is_atomic => each(Piece::Text(" "))?,
            _ => {}
        }
        match item {
            Item::Atomic(value) => each(Piece::Text(&value.to_text()))?,
            Item::Node(node) if !snapshot.cursor(node).kind().is_in_tag() => each(Piece::Node(snapshot.cursor(node)))?,
            Item::Node(node) => {
                let name = snapshot.cursor(node).name();
                let advice = "take its value with string(), or put it in an element";
                return Err(Error::new(
                    "SENR0001",
                    format!("the attribute or namespace {name} cannot be written alone; {advice}"),
                ));
            }
            _ => {
                return Err(Error::new("SENR0001", "a map or a function needs the json or the adaptive output method"));
            }
        }
    }
    Ok(())
}
