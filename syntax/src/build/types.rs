//! Sequence types and kind tests.

use xqview_xdm::{Occurrence, Result};

use super::{Builder, Parts, offset_of, only_child};
use crate::ast::{ItemType, KindTest, SequenceType};
use crate::grammar::{Pair, Rule};

impl<'a> Builder<'a> {
    pub(super) fn sequence_type(&self, pair: Pair<'a>) -> Result<SequenceType<'a>> {
        let mut parts = Parts::of(pair);
        let Some(item) = parts.next() else { return Ok(SequenceType::Empty) };
        let occurrence = match parts.next().and_then(|pair| pair.as_str().chars().next()) {
            None => Occurrence::One,
            Some('?') => Occurrence::Optional,
            Some('*') => Occurrence::ZeroOrMore,
            Some(_) => Occurrence::OneOrMore,
        };
        Ok(SequenceType::Of(self.item_type(item)?, occurrence))
    }

    pub(super) fn item_type(&self, pair: Pair<'a>) -> Result<ItemType<'a>> {
        let pair = only_child(pair);
        self.nested(offset_of(&pair), || {
            Ok(match pair.as_rule() {
                Rule::item_type => self.item_type(pair)?,
                Rule::any_item => ItemType::Item,
                Rule::name => ItemType::Atomic(self.name(&pair)?),
                Rule::function_test => {
                    let mut parts = Parts::of(pair);
                    let annotations = self.annotations(&mut parts)?;
                    ItemType::Function(annotations, parts.map(|part| self.sequence_type(part)).collect::<Result<_>>()?)
                }
                Rule::map_test => {
                    let mut parts = Parts::of(pair);
                    match self.optional_name(&mut parts)? {
                        Some(key) => ItemType::Map(Some(Box::new((key, self.sequence_type(parts.expect())?)))),
                        None => ItemType::Map(None),
                    }
                }
                Rule::array_test => {
                    let member = pair.into_inner().next().map(|member| self.sequence_type(member).map(Box::new));
                    ItemType::Array(member.transpose()?)
                }
                _ => ItemType::Node(self.kind_test(pair)?.into()),
            })
        })
    }

    pub(super) fn kind_test(&self, pair: Pair<'a>) -> Result<KindTest<'a>> {
        let rule = pair.as_rule();
        let mut parts = Parts::of(pair);
        Ok(match rule {
            Rule::any_node => KindTest::Node,
            Rule::text_test => KindTest::Text,
            Rule::comment_test => KindTest::Comment,
            Rule::namespace_test => KindTest::Namespace,
            Rule::document_test => {
                KindTest::Document(parts.next().map(|test| self.kind_test(test).map(Box::new)).transpose()?)
            }
            Rule::instruction_test => KindTest::Instruction(parts.next().map(|name| self.string(&name)).transpose()?),
            Rule::element_test | Rule::attribute_test => {
                let name = if parts.has(Rule::any_name) { None } else { self.optional_name(&mut parts)? };
                let annotation = self.optional_name(&mut parts)?;
                match rule {
                    Rule::element_test => KindTest::Element { name, annotation },
                    _ => KindTest::Attribute { name, annotation },
                }
            }
            Rule::schema_test => KindTest::Schema(self.name(&parts.expect())?),
            other => unreachable!("{other:?} is not a kind test"),
        })
    }
}
