//! Sequence types, kind tests and the targets of casts.

use std::sync::Arc;

use xqview_syntax::ast::{self, KindTest, QName};
use xqview_xdm::{AtomicType, ItemType, Kind, Name, NodeType, Result, SequenceType, Signature, lexical, ns};

use super::Compiler;
use crate::plan::Op;
use crate::primitive::Primitive;

impl Compiler {
    pub(super) fn sequence_type(&self, written: &ast::SequenceType<'_>, offset: u32) -> Result<SequenceType> {
        let ast::SequenceType::Of(item, occurrence) = written else { return Ok(SequenceType::EMPTY) };
        Ok(SequenceType::new(crate::deeper(|| self.item_type(item, offset))?, *occurrence))
    }

    /// A type that is `item()*` unless it is declared.
    pub(super) fn declared_type(&self, written: Option<&ast::SequenceType<'_>>, offset: u32) -> Result<SequenceType> {
        written.map_or(Ok(SequenceType::ANY), |written| self.sequence_type(written, offset))
    }

    pub(super) fn item_type(&self, written: &ast::ItemType<'_>, offset: u32) -> Result<ItemType> {
        Ok(match written {
            ast::ItemType::Item => ItemType::Item,
            ast::ItemType::Atomic(name) => ItemType::Atomic(self.atomic_type(name)?),
            ast::ItemType::Node(test) => self.node_type(test, offset)?.map_or(ItemType::AnyNode, ItemType::Node),
            ast::ItemType::Function(annotations, types) => {
                self.marks(annotations)?;
                let mut parameters =
                    types.iter().map(|ty| self.sequence_type(ty, offset)).collect::<Result<Vec<_>>>()?;
                ItemType::Function(parameters.pop().map(|result| Arc::new(Signature { parameters, result })))
            }
            ast::ItemType::Map(None) => ItemType::any_map(),
            ast::ItemType::Map(Some(entry)) => {
                ItemType::Map(self.atomic_type(&entry.0)?, self.sequence_type(&entry.1, offset)?.into())
            }
            ast::ItemType::Array(member) => ItemType::Array(self.declared_type(member.as_deref(), offset)?.into()),
        })
    }

    fn atomic_type(&self, name: &QName<'_>) -> Result<AtomicType> {
        let found = AtomicType::from_name(self.element_name(name)?);
        found.ok_or_else(|| self.error("XPST0051", name.offset, format!("{name} is not an atomic type")))
    }

    /// `None` stands for `node()`.
    pub(super) fn node_type(&self, test: &KindTest<'_>, offset: u32) -> Result<Option<NodeType>> {
        Ok(Some(match test {
            KindTest::Node => return Ok(None),
            KindTest::Text => NodeType::of(Kind::Text),
            KindTest::Comment => NodeType::of(Kind::Comment),
            KindTest::Namespace => NodeType::of(Kind::Namespace),
            KindTest::Document(None) => NodeType::of(Kind::Document),
            KindTest::Document(Some(element)) => {
                NodeType { element: self.node_type(element, offset)?.map(Arc::new), ..NodeType::of(Kind::Document) }
            }
            KindTest::Instruction(target) => {
                let target = target.as_deref().map(lexical::trim);
                if let Some(target) = target.filter(|target| !lexical::is_ncname(target)) {
                    return Err(self.error("XPTY0004", offset, format!("'{target}' is not a name without a colon")));
                }
                NodeType {
                    name: target.map(|target| Name::checked("", "", target)).transpose()?,
                    ..NodeType::of(Kind::Instruction)
                }
            }
            KindTest::Element { name, annotation } => NodeType {
                name: name.as_ref().map(|name| self.element_name(name)).transpose()?,
                annotation: annotation.as_ref().map(|name| self.schema_type(name)).transpose()?,
                ..NodeType::of(Kind::Element)
            },
            KindTest::Attribute { name, annotation } => NodeType {
                name: name.as_ref().map(|name| self.name_in(name, "")).transpose()?,
                annotation: annotation.as_ref().map(|name| self.schema_type(name)).transpose()?,
                ..NodeType::of(Kind::Attribute)
            },
            KindTest::Schema(name) => {
                self.element_name(name)?;
                return Err(self.error("XPST0008", name.offset, format!("no schema declares {name}")));
            }
        }))
    }

    fn schema_type(&self, written: &QName<'_>) -> Result<Name> {
        let name = self.element_name(written)?;
        let is_known = AtomicType::from_name(name).or(AtomicType::of_list(name)).is_some()
            || matches!((name.uri(), name.local()), (ns::XS, "anyType" | "anySimpleType" | "untyped"));
        if is_known {
            Ok(name)
        } else {
            Err(self.error("XPST0008", written.offset, format!("{written} is not a type")))
        }
    }

    /// The cast to a type, if it is one that values can be cast to.
    pub(super) fn cast_to(&self, name: Name, optional: bool) -> Option<Primitive> {
        match AtomicType::from_name(name) {
            Some(AtomicType::QName) => Some(Primitive::CastName { statics: self.statics(), optional }),
            Some(to) => (!to.is_abstract()).then_some(Primitive::Cast { to, optional }),
            None => AtomicType::of_list(name).map(|item| Primitive::CastList { item, optional }),
        }
    }

    pub(super) fn cast(&self, target: &QName<'_>, optional: bool) -> Result<Primitive> {
        let name = self.element_name(target)?;
        self.cast_to(name, optional).ok_or_else(|| match (name.uri(), name.local()) {
            (ns::XS, "anyAtomicType" | "anySimpleType" | "NOTATION") => {
                self.error("XPST0080", target.offset, format!("nothing can be cast to {target}"))
            }
            _ => self.error("XQST0052", target.offset, format!("{target} is not a simple type")),
        })
    }

    /// A value that must match the type of its variable.
    pub(super) fn checked(&self, value: Op, ty: SequenceType) -> Op {
        let offset = value.span.offset;
        if ty == SequenceType::ANY {
            value
        } else {
            self.primitive(Primitive::Treat(ty, "XPTY0004".to_owned()), [value], offset)
        }
    }

    /// A value that is converted to a type, as an argument is.
    pub(super) fn coerced(&self, value: Op, ty: SequenceType) -> Op {
        let offset = value.span.offset;
        if ty == SequenceType::ANY { value } else { self.primitive(Primitive::Coerce(ty), [value], offset) }
    }
}
