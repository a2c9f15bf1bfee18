//! Direct and computed node constructors.

use xqview_xdm::Result;

use super::{Builder, Parts, offset_of};
use crate::ast::{Content, DirectElement, Expr, ExprKind, NodeName};
use crate::escape::Setting;
use crate::grammar::{Pair, Rule};

impl<'a> Builder<'a> {
    pub(super) fn constructor(&self, pair: Pair<'a>) -> Result<ExprKind<'a>> {
        let (rule, offset) = (pair.as_rule(), offset_of(&pair));
        let mut parts = Parts::of(pair);
        let first = parts.expect();
        let verbatim = |pair: Option<Pair<'a>>| -> Result<_> {
            let text = pair.map(|pair| self.text(&pair, Setting::Verbatim)).transpose()?;
            Ok(Box::new(Expr { kind: ExprKind::String(text.unwrap_or_default()), offset }))
        };
        Ok(match rule {
            Rule::direct_element => ExprKind::DirectElement(self.nested(offset, || self.element(&first, parts))?),
            Rule::direct_comment => ExprKind::Comment(verbatim(Some(first))?),
            Rule::direct_instruction if first.as_str().eq_ignore_ascii_case("xml") => {
                return Err(self.syntax_error(offset, "a processing instruction cannot be named `xml`"));
            }
            Rule::direct_instruction => ExprKind::Instruction(self.node_name(first)?, verbatim(parts.next())?),
            Rule::element => ExprKind::Element(self.node_name(first)?, self.child(parts.expect())?),
            Rule::attribute => ExprKind::Attribute(self.node_name(first)?, self.child(parts.expect())?),
            Rule::namespace => ExprKind::Namespace(self.node_name(first)?, self.child(parts.expect())?),
            Rule::instruction => ExprKind::Instruction(self.node_name(first)?, self.child(parts.expect())?),
            Rule::document => ExprKind::Document(self.child(first)?),
            Rule::text => ExprKind::Text(self.child(first)?),
            Rule::computed_comment => ExprKind::Comment(self.child(first)?),
            other => unreachable!("{other:?} is not a primary expression"),
        })
    }

    fn node_name(&self, pair: Pair<'a>) -> Result<NodeName<'a>> {
        match pair.as_rule() {
            Rule::name | Rule::ncname => self.name(&pair).map(NodeName::Fixed),
            _ => self.child(pair).map(NodeName::Computed),
        }
    }

    fn element(&self, tag: &Pair<'a>, mut parts: Parts<'a>) -> Result<Box<DirectElement<'a>>> {
        let mut attributes = Vec::new();
        while let Some(attribute) = parts.accept(Rule::direct_attribute) {
            let mut parts = Parts::of(attribute);
            let name = self.name(&parts.expect())?;
            attributes.push((name, parts.map(|part| self.content(part)).collect::<Result<_>>()?));
        }
        let mut content = Vec::with_capacity(parts.remaining().saturating_sub(1));
        for part in parts {
            if part.as_rule() != Rule::tag_name {
                content.push(self.content(part)?);
            } else if part.as_str() != tag.as_str() {
                let message = format!("expected `</{}>`, found `</{}>`", tag.as_str(), part.as_str());
                return Err(self.error("XQST0118", offset_of(&part), message));
            }
        }
        Ok(Box::new(DirectElement { name: self.name(tag)?, attributes, content }))
    }

    fn content(&self, pair: Pair<'a>) -> Result<Content<'a>> {
        Ok(match pair.as_rule() {
            Rule::quot_text => Content::Text(self.text(&pair, Setting::Attribute(b'"'))?),
            Rule::apos_text => Content::Text(self.text(&pair, Setting::Attribute(b'\''))?),
            Rule::element_text if pair.as_str().trim_ascii_start().is_empty() => {
                Content::BoundarySpace(self.text(&pair, Setting::Element)?)
            }
            Rule::element_text => Content::Text(self.text(&pair, Setting::Element)?),
            Rule::embedded => Content::Enclosed(self.expr(pair)?),
            _ => Content::Node(Expr { offset: offset_of(&pair), kind: self.constructor(pair)? }),
        })
    }
}
