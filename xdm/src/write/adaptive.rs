//! The adaptive method, which can write any value.

use std::fmt::Write;

use super::characters::Characters;
use super::{Method, Output, serialize};
use crate::{Atomic, AtomicType, Item, Name, Result, Snapshot, ns};

pub(super) fn write(snapshot: Snapshot<'_>, items: &[Item], output: &Output, out: &mut String) -> Result<()> {
    let for_nodes = Output { method: Method::Xml, item_separator: None, ..output.clone() };
    let mut writer = Writer { snapshot, for_nodes, characters: Characters::new(output)?, out };
    writer.separated(items, output.item_separator.as_deref().unwrap_or("\n"), Writer::item)
}

struct Writer<'a> {
    snapshot: Snapshot<'a>,
    for_nodes: Output,
    characters: Characters<'a>,
    out: &'a mut String,
}

impl Writer<'_> {
    fn separated<T>(
        &mut self,
        parts: impl IntoIterator<Item = T>,
        separator: &str,
        write: impl Fn(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        parts.into_iter().enumerate().try_for_each(|(index, part)| {
            super::step(self.out)?;
            self.out.push_str(if index == 0 { "" } else { separator });
            crate::deeper(|| write(self, part))
        })
    }

    fn enclosed<T>(
        &mut self,
        [open, close]: [&str; 2],
        parts: impl IntoIterator<Item = T>,
        write: impl Fn(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        self.out.push_str(open);
        self.separated(parts, ",", write).map(|()| self.out.push_str(close))
    }

    fn sequence(&mut self, items: &[Item]) -> Result<()> {
        if let [item] = items { self.item(item) } else { self.enclosed(["(", ")"], items, Writer::item) }
    }

    fn item(&mut self, item: &Item) -> Result<()> {
        match item {
            Item::Atomic(value) => self.atomic(value)?,
            Item::Node(node) if self.snapshot.cursor(node).kind().is_in_tag() => {
                self.snapshot.cursor(node).write_xml(self.out)
            }
            Item::Node(_) => self.out.push_str(&serialize(self.snapshot, std::slice::from_ref(item), &self.for_nodes)?),
            Item::Array(array) => self.enclosed(["[", "]"], &array.0, |writer, member| writer.sequence(member))?,
            Item::Tuple(fields) => self.enclosed(["[", "]"], &**fields, |writer, field| writer.sequence(field))?,
            Item::Map(map) => self.enclosed(["map{", "}"], map.iter(), |writer, (key, value)| {
                writer.atomic(key)?;
                writer.out.push(':');
                writer.sequence(value)
            })?,
            Item::Function(function) => {
                let name = function.name.map_or_else(|| "(anonymous-function)".to_owned(), function_name);
                _ = write!(self.out, "{name}#{}", item.arity().unwrap_or_default());
            }
        }
        Ok(())
    }

    fn atomic(&mut self, value: &Atomic) -> Result<()> {
        if let Some(text) = value.as_text() {
            self.out.push('"');
            self.characters
                .mapped(text, self.out, |text, out| self.characters.verbatim(&text.replace('"', "\"\""), out))?;
            self.out.push('"');
            return Ok(());
        }
        _ = match value {
            Atomic::Boolean(truth) => write!(self.out, "{truth}()"),
            Atomic::QName(name) => write!(self.out, "Q{{{}}}{}", name.uri(), name.local()),
            Atomic::Double(number) if number.is_finite() => {
                let text = format!("{number:e}");
                self.out.write_str(&if text.contains('.') { text } else { text.replace('e', ".0e") })
            }
            Atomic::Duration(..) => write!(self.out, "xs:duration(\"{value}\")"),
            Atomic::Moment(AtomicType::DateTimeStamp, _) => write!(self.out, "xs:dateTime(\"{value}\")"),
            Atomic::Float(_) | Atomic::Moment(..) | Atomic::Binary(..) => {
                write!(self.out, "{}(\"{value}\")", value.type_of())
            }
            _ => write!(self.out, "{value}"),
        };
        Ok(())
    }
}

fn function_name(name: Name) -> String {
    let known = [(ns::FN, "fn"), (ns::MATH, "math"), (ns::MAP, "map"), (ns::ARRAY, "array"), (ns::XS, "xs")];
    match known.into_iter().find(|known| known.0 == name.uri()) {
        Some((_, prefix)) => format!("{prefix}:{}", name.local()),
        None => format!("Q{{{}}}{}", name.uri(), name.local()),
    }
}
