//! Node constructors.

use xqview_syntax::ast::{Content, DirectElement, Expr, ExprKind, NodeName, QName, Qualifier};
use xqview_xdm::{Kind, Name, Result, lexical, ns};

use super::Compiler;
use crate::plan::{Op, OpKind};
use crate::primitive::Primitive;

/// The prefix that an attribute declares, if it is a namespace declaration.
fn declared_prefix<'a>(name: &QName<'a>) -> Option<&'a str> {
    match (&name.qualifier, name.local) {
        (Qualifier::None, "xmlns") => Some(""),
        (Qualifier::Prefix("xmlns"), prefix) => Some(prefix),
        _ => None,
    }
}

impl Compiler {
    pub(super) fn constructor(&mut self, expr: &Expr<'_>) -> Result<Op> {
        let offset = expr.offset;
        let (primitive, name, content) = match &expr.kind {
            ExprKind::DirectElement(element) => {
                let outer = self.declared_namespaces.len();
                let compiled = self.direct_element(element, offset);
                self.declared_namespaces.truncate(outer);
                return compiled;
            }
            ExprKind::Element(name, content) => return self.computed(Kind::Element, name, content, offset),
            ExprKind::Attribute(name, content) => return self.computed(Kind::Attribute, name, content, offset),
            ExprKind::Namespace(prefix, uri) => (Primitive::Namespace, Some(prefix), uri),
            ExprKind::Instruction(target, content) => (Primitive::Instruction, Some(target), content),
            ExprKind::Document(content) => (Primitive::Document, None, content),
            ExprKind::Text(content) => (Primitive::Text, None, content),
            ExprKind::Comment(content) => (Primitive::Comment, None, content),
            _ => unreachable!("all other expressions have been dealt with"),
        };
        let mut args = match name {
            None => Vec::new(),
            Some(NodeName::Fixed(name)) => vec![self.constant(name.local, offset)],
            Some(NodeName::Computed(name)) => vec![self.expr(name)?],
        };
        args.push(self.expr(content)?);
        Ok(self.primitive(primitive, args, offset))
    }

    fn elem(&self, name: Option<Name>) -> OpKind {
        let declared = &self.declared_namespaces;
        self.add_copy_of(declared);
        let is_last = |index: usize| declared[index + 1..].iter().all(|later| later.0 != declared[index].0);
        OpKind::Elem {
            name,
            namespaces: (0..declared.len()).filter(|&i| is_last(i)).map(|i| declared[i].clone()).collect(),
        }
    }

    fn computed(&mut self, kind: Kind, name: &NodeName<'_>, content: &Expr<'_>, offset: u32) -> Result<Op> {
        let (fixed, computed) = match name {
            NodeName::Computed(name) => (None, Some(self.expr(name)?)),
            NodeName::Fixed(written) => {
                let name = if kind == Kind::Element { self.element_name(written)? } else { self.name_in(written, "")? };
                // Whether these are reserved, and what prefix they need, is settled as for a computed name.
                match matches!(written.qualifier, Qualifier::Uri(_)) || name.lexical() == "xmlns" {
                    true => (None, Some(self.constant(name, offset))),
                    false => (Some(name), None),
                }
            }
        };
        let mut args = Vec::from_iter(
            computed.map(|name| self.primitive(Primitive::NodeName(kind, self.statics()), [name], offset)),
        );
        args.push(self.enclosed(content)?);
        Ok(self.op(if kind == Kind::Element { self.elem(fixed) } else { OpKind::Attr(fixed) }, args, offset))
    }

    fn direct_element(&mut self, element: &DirectElement<'_>, offset: u32) -> Result<Op> {
        let outer = self.declared_namespaces.len();
        for (name, value) in &element.attributes {
            if let Some(prefix) = declared_prefix(name) {
                self.declare_namespace(prefix, value, outer, name.offset)?;
            }
        }
        let mut args: Vec<Op> = Vec::with_capacity(element.attributes.len() + element.content.len());
        for (written, value) in element.attributes.iter().filter(|attribute| declared_prefix(&attribute.0).is_none()) {
            let name = self.name_in(written, "")?;
            self.reaching(args.len() / 16, written.offset)?;
            if args.iter().any(|other| matches!(other.kind, OpKind::Attr(Some(other)) if other.matches(name))) {
                return Err(self.error(
                    "XQST0040",
                    written.offset,
                    format!("an element has two attributes named {written}"),
                ));
            }
            let mut parts = Vec::with_capacity(value.len());
            self.content(value, &mut parts, written.offset)?;
            args.push(self.op(OpKind::Attr(Some(name)), parts, written.offset));
        }
        self.content(&element.content, &mut args, offset)?;
        Ok(self.op(self.elem(Some(self.element_name(&element.name)?)), args, offset))
    }

    /// `outer` is the number of declarations that the elements around this one make.
    fn declare_namespace(&mut self, prefix: &str, value: &[Content<'_>], outer: usize, offset: u32) -> Result<()> {
        self.reaching(self.declared_namespaces.len(), offset)?;
        let uri = match value {
            [] => String::new(),
            [Content::Text(uri)] => lexical::collapse(uri).into(),
            _ => return Err(self.error("XQST0022", offset, "a namespace declaration cannot hold an expression")),
        };
        let (code, message) = if prefix == "xmlns" || uri == ns::XMLNS || (prefix == "xml") != (uri == ns::XML) {
            ("XQST0070", format!("the prefix '{prefix}' cannot be bound to '{uri}'"))
        } else if self.declared_namespaces[outer..].iter().any(|other| other.0 == prefix) {
            ("XQST0071", format!("an element declares the prefix '{prefix}' twice"))
        } else if uri.is_empty() && !prefix.is_empty() {
            ("XQST0085", format!("XML 1.0 cannot undeclare the prefix '{prefix}'"))
        } else {
            self.declared_namespaces.push((prefix.to_owned(), uri));
            return Ok(());
        };
        Err(self.error(code, offset, message))
    }

    /// A nested constructor builds straight into the element around it. Where copying changes a node, that must not be.
    fn enclosed(&mut self, expr: &Expr<'_>) -> Result<Op> {
        let value = self.expr(expr)?;
        let is_plain = !self.prolog.drops_namespaces && !self.prolog.isolates_namespaces;
        Ok(if is_plain { value } else { self.primitive(Primitive::Stored, [value], expr.offset) })
    }

    fn content(&mut self, parts: &[Content<'_>], args: &mut Vec<Op>, offset: u32) -> Result<()> {
        for part in parts {
            args.push(match part {
                Content::BoundarySpace(_) if !self.settings().keeps_boundary_space => continue,
                Content::Text(text) | Content::BoundarySpace(text) => self.constant(&**text, offset),
                Content::Enclosed(expr) => self.enclosed(expr)?,
                Content::Node(expr) => self.expr(expr)?,
            });
        }
        Ok(())
    }
}
