//! An update as a flat list of steps.

use serde::ser::{Serialize, SerializeSeq, Serializer};

use super::Verb;
use crate::{AttributeEdit, Edit, Update, deeper};

#[derive(serde::Serialize)]
#[serde(untagged)]
enum Operand<'a> {
    Number(usize),
    Text(&'a str),
}

struct Step<'a>(Verb, &'a [usize], &'a [Operand<'a>]);

impl Serialize for Step<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Step(verb, path, operands) = *self;
        let operands = match (verb, operands) {
            (Verb::Insert | Verb::Move, [required @ .., Operand::Number(0)]) => required,
            _ => operands,
        };
        let mut list = serializer.serialize_seq(Some(2 + operands.len()))?;
        list.serialize_element(&verb)?;
        list.serialize_element(path)?;
        operands.iter().try_for_each(|operand| list.serialize_element(operand))?;
        list.end()
    }
}

impl Serialize for Update {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(Some(self.steps()))?;
        flatten(self, &mut Vec::new(), &mut list)?;
        list.end()
    }
}

impl Update {
    /// The number of changes at all depths, which is the length of the JSON array.
    pub fn steps(&self) -> usize {
        let steps = |edit: &Edit| match edit {
            Edit::Node { name, attributes, children, .. } => {
                usize::from(name.is_some()) + attributes.len() + deeper(|| children.steps())
            }
            _ => 1,
        };
        self.edits().iter().map(steps).sum()
    }
}

fn flatten<S: SerializeSeq>(update: &Update, path: &mut Vec<usize>, list: &mut S) -> Result<(), S::Error> {
    use Operand::{Number, Text};
    let depth = path.len();
    for edit in update.edits() {
        path.extend(edit.position());
        let mut step = |verb, operands: &[Operand<'_>]| list.serialize_element(&Step(verb, path, operands));
        match edit {
            Edit::Insert { offset, xml, .. } => step(Verb::Insert, &[Text(xml), Number(*offset)]),
            Edit::Delete { count, .. } => step(Verb::Delete, &[Number(*count)]),
            Edit::Replace { count, xml, .. } => step(Verb::Replace, &[Number(*count), Text(xml)]),
            Edit::Splice { offset, count, text, .. } => {
                step(Verb::Splice, &[Number(*offset), Number(*count), Text(text)])
            }
            Edit::Move { count, to, offset, .. } => step(Verb::Move, &[Number(*count), Number(*to), Number(*offset)]),
            Edit::Reset { content } => step(Verb::Reset, &[Text(content)]),
            Edit::Text { offset, count, text } => step(Verb::Text, &[Number(*offset), Number(*count), Text(text)]),
            Edit::Node { name, attributes, children, .. } => {
                name.iter().try_for_each(|name| step(Verb::Rename, &[Text(name)]))?;
                attributes.iter().try_for_each(|edit| match edit {
                    AttributeEdit::Set { name, value } => step(Verb::Set, &[Text(name), Text(value)]),
                    AttributeEdit::Insert { index, name, value } => {
                        step(Verb::Add, &[Number(*index), Text(name), Text(value)])
                    }
                    AttributeEdit::Remove { name } => step(Verb::Remove, &[Text(name)]),
                })?;
                deeper(|| flatten(children, path, list))
            }
        }?;
        path.truncate(depth);
    }
    Ok(())
}
