//! From a flat list of steps back to an update.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, Error, SeqAccess, Visitor};

use super::Verb;
use crate::{AttributeEdit, Edit, Update};

/// The most positions in a path. No stored view is deeper.
const MAX_PATH: usize = xqview_xdm::limits::DEPTH + 1;

impl<'de> Deserialize<'de> for Update {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Update, D::Error> {
        deserializer.deserialize_seq(Steps)
    }
}

struct Steps;

impl<'de> Visitor<'de> for Steps {
    type Value = Update;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array of edits")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut steps: A) -> Result<Update, A::Error> {
        let mut update = Update::new();
        while let Some(Step(step)) = steps.next_element()? {
            update.append(step);
        }
        Ok(update)
    }
}

struct Step(Update);

impl<'de> Deserialize<'de> for Step {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Step, D::Error> {
        deserializer.deserialize_seq(Parts).map(Step)
    }
}

struct Parts;

impl<'de> Visitor<'de> for Parts {
    type Value = Update;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an edit: an array of a verb, a path and operands")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, parts: A) -> Result<Update, A::Error> {
        let mut parts = Operands(parts);
        let (verb, mut path): (Verb, Vec<usize>) = (parts.next()?, parts.next()?);
        if path.len() > MAX_PATH {
            return Err(A::Error::custom(format!("a path is longer than the limit of {MAX_PATH}")));
        }
        let at = if matches!(verb, Verb::Reset | Verb::Text) { Some(0) } else { path.pop() };
        let edit = parts.edit(verb, at.ok_or_else(|| A::Error::custom("this edit needs a path that is not empty"))?)?;
        if parts.0.next_element::<usize>().map_or(true, |extra| extra.is_some()) {
            return Err(A::Error::custom("an edit has too many operands"));
        }
        let enclose = |children, at| Edit::Node { at, name: None, attributes: Vec::new(), children }.into();
        Ok(path.into_iter().rev().fold(edit.into(), enclose))
    }
}

struct Operands<A>(A);

impl<'de, A: SeqAccess<'de>> Operands<A> {
    fn next<T: Deserialize<'de>>(&mut self) -> Result<T, A::Error> {
        self.0.next_element()?.ok_or_else(|| A::Error::custom("an edit has too few operands"))
    }

    fn text(&mut self) -> Result<String, A::Error> {
        /// Borrowing keeps a damaged length from being allocated.
        #[derive(serde::Deserialize)]
        #[serde(transparent)]
        struct Text<'a>(#[serde(borrow)] Cow<'a, str>);
        self.next().map(|Text(text)| text.into_owned())
    }

    fn offset(&mut self) -> Result<usize, A::Error> {
        self.0.next_element().map(Option::unwrap_or_default)
    }

    fn edit(&mut self, verb: Verb, at: usize) -> Result<Edit, A::Error> {
        let node = |name, attributes| Edit::Node { at, name, attributes, children: Update::new() };
        Ok(match verb {
            Verb::Insert => Edit::Insert { at, xml: self.text()?, offset: self.offset()? },
            Verb::Delete => Edit::Delete { at, count: self.next()? },
            Verb::Replace => Edit::Replace { at, count: self.next()?, xml: self.text()? },
            Verb::Splice => Edit::Splice { at, offset: self.next()?, count: self.next()?, text: self.text()? },
            Verb::Move => Edit::Move { at, count: self.next()?, to: self.next()?, offset: self.offset()? },
            Verb::Rename => node(Some(self.text()?), Vec::new()),
            Verb::Set => node(None, vec![AttributeEdit::Set { name: self.text()?, value: self.text()? }]),
            Verb::Add => {
                node(None, vec![AttributeEdit::Insert { index: self.next()?, name: self.text()?, value: self.text()? }])
            }
            Verb::Remove => node(None, vec![AttributeEdit::Remove { name: self.text()? }]),
            Verb::Reset => Edit::Reset { content: self.text()? },
            Verb::Text => Edit::Text { offset: self.next()?, count: self.next()?, text: self.text()? },
        })
    }
}
