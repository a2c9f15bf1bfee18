//! The json method.

use std::fmt::Write;

use super::characters::Characters;
use super::markup::new_line;
use super::{Output, serialize};
use crate::{Atomic, Error, Item, Result, Sequence, Snapshot};

pub(super) fn write(snapshot: Snapshot<'_>, items: &[Item], output: &Output, out: &mut String) -> Result<()> {
    let for_nodes = Output { method: output.node_method, ..Output::default() };
    Writer { snapshot, output, for_nodes, characters: Characters::new(output)?, out }.value(items, 0)
}

struct Writer<'a> {
    snapshot: Snapshot<'a>,
    output: &'a Output,
    for_nodes: Output,
    characters: Characters<'a>,
    out: &'a mut String,
}

impl Writer<'_> {
    fn value(&mut self, items: &[Item], depth: usize) -> Result<()> {
        match items {
            [] => self.out.push_str("null"),
            [Item::Atomic(value)] if value.is_numeric() || matches!(value, Atomic::Boolean(_)) => {
                let text = value.to_text();
                if text.ends_with("INF") || value.is_nan() {
                    return Err(Error::new("SERE0020", format!("JSON has no number {text}")));
                }
                self.out.push_str(&text);
            }
            [Item::Atomic(value)] => self.string(&value.to_text())?,
            [Item::Node(_)] => self.string(&serialize(self.snapshot, items, &self.for_nodes)?)?,
            [Item::Array(array)] => self.members(['[', ']'], array.0.iter().map(|member| (None, member)), depth)?,
            [Item::Map(map)] => {
                let mut seen = foldhash::HashSet::default();
                let mut keys = map.iter().map(|entry| self.characters.normalized(&entry.0.to_text()).into_owned());
                if !self.output.allow_duplicate_names
                    && let Some(key) = keys.find(|key| !seen.insert(key.clone()))
                {
                    return Err(Error::new("SERE0022", format!("two keys of a map are both written \"{key}\"")));
                }
                drop(keys);
                self.members(['{', '}'], map.iter().map(|(key, value)| (Some(key), value)), depth)?;
            }
            [_] => return Err(Error::new("SERE0021", "JSON cannot hold a function")),
            _ => {
                return Err(Error::new(
                    "SERE0023",
                    "JSON cannot hold a sequence of several items; put them in an array",
                ));
            }
        }
        Ok(())
    }

    fn members<'m>(
        &mut self,
        [open, close]: [char; 2],
        members: impl Iterator<Item = (Option<&'m Atomic>, &'m Sequence)>,
        depth: usize,
    ) -> Result<()> {
        self.out.push(open);
        let start = self.out.len();
        for (key, value) in members {
            super::step(self.out)?;
            if self.out.len() > start {
                self.out.push(',');
            }
            if self.output.indent {
                new_line(depth + 1, self.out);
            }
            if let Some(key) = key {
                self.string(&key.to_text())?;
                self.out.push_str(if self.output.indent { ": " } else { ":" });
            }
            crate::deeper(|| self.value(value, depth + 1))?;
        }
        if self.output.indent && self.out.len() > start {
            new_line(depth, self.out);
        }
        self.out.push(close);
        Ok(())
    }

    fn string(&mut self, text: &str) -> Result<()> {
        self.out.push('"');
        self.characters.mapped(text, self.out, |text, out| {
            for c in text.chars() {
                match c {
                    '"' | '\\' | '/' => out.extend(['\\', c]),
                    '\n' => out.push_str("\\n"),
                    '\r' => out.push_str("\\r"),
                    '\t' => out.push_str("\\t"),
                    _ if c.is_control() || !self.characters.can_encode(c) => {
                        c.encode_utf16(&mut [0; 2]).iter().for_each(|unit| _ = write!(out, "\\u{unit:04X}"));
                    }
                    _ => out.push(c),
                }
            }
            Ok(())
        })?;
        self.out.push('"');
        Ok(())
    }
}
