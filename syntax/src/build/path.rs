//! Paths, their steps, and primary expressions.

use xqview_xdm::Result;

use super::{Builder, Parts, keyword, offset_of, only_child};
use crate::ast::{Axis, Expr, ExprKind, KindTest, NameTest, NodeTest, Qualifier};
use crate::escape::Setting;
use crate::grammar::{Pair, Rule};

fn any_node(axis: Axis) -> ExprKind<'static> {
    ExprKind::Step { axis, test: NodeTest::Kind(Box::new(KindTest::Node)), predicates: Vec::new() }
}

impl<'a> Builder<'a> {
    pub(super) fn path(&self, mut parts: Parts<'a>, offset: u32) -> Result<Expr<'a>> {
        let first = match parts.next.as_ref().map(Pair::as_rule) {
            Some(Rule::descend) => Expr { kind: ExprKind::Root, offset },
            _ => self.step(&mut parts)?,
        };
        if parts.remaining() == 0 {
            return Ok(first);
        }
        let mut steps = Vec::with_capacity(parts.remaining() + 1);
        steps.push(first);
        while parts.remaining() > 0 {
            steps.push(self.step(&mut parts)?);
        }
        Ok(Expr { kind: ExprKind::Path(steps), offset })
    }

    /// A step with its predicates, argument lists and lookups.
    fn step(&self, parts: &mut Parts<'a>) -> Result<Expr<'a>> {
        let pair = parts.expect();
        let offset = offset_of(&pair);
        let mut kind = match pair.as_rule() {
            Rule::root => ExprKind::Root,
            Rule::descend => any_node(Axis::DescendantOrSelf),
            Rule::name => ExprKind::Step { axis: Axis::Child, test: self.node_test(pair)?, predicates: Vec::new() },
            Rule::axis_step => self.axis_step(Parts::of(pair), offset)?,
            _ => return self.suffixes(self.primary(pair)?, parts),
        };
        if let ExprKind::Step { predicates, .. } = &mut kind {
            while let Some(predicate) = parts.accept(Rule::predicate) {
                predicates.push(self.expr(predicate)?);
            }
        }
        Ok(Expr { kind, offset })
    }

    fn suffixes(&self, mut expr: Expr<'a>, parts: &mut Parts<'a>) -> Result<Expr<'a>> {
        while let Some(suffix) = parts
            .accept(Rule::predicate)
            .or_else(|| parts.accept(Rule::lookup))
            .or_else(|| parts.accept(Rule::arguments))
        {
            let offset = offset_of(&suffix);
            let kind = match suffix.as_rule() {
                Rule::predicate => ExprKind::Filter(Box::new([expr, self.expr(suffix)?])),
                Rule::lookup => self.lookup(expr, suffix)?,
                _ => ExprKind::DynamicCall(expr.into(), self.arguments(suffix)?),
            };
            expr = Expr { kind, offset };
        }
        Ok(expr)
    }

    fn axis_step(&self, mut parts: Parts<'a>, offset: u32) -> Result<ExprKind<'a>> {
        let first = parts.expect();
        let (axis, test) = match first.as_rule() {
            Rule::parent => return Ok(any_node(Axis::Parent)),
            Rule::at_sign => (Axis::Attribute, parts.expect()),
            Rule::axis => (self.axis(&first)?, parts.expect()),
            Rule::attribute_test => (Axis::Attribute, first),
            Rule::namespace_test => return Err(self.error("XQST0134", offset, "XQuery has no namespace axis")),
            _ => (Axis::Child, first),
        };
        Ok(ExprKind::Step { axis, test: self.node_test(test)?, predicates: Vec::new() })
    }

    fn axis(&self, pair: &Pair<'a>) -> Result<Axis> {
        Ok(match keyword(pair) {
            "child" => Axis::Child,
            "descendant" => Axis::Descendant,
            "attribute" => Axis::Attribute,
            "self" => Axis::Itself,
            "descendant-or-self" => Axis::DescendantOrSelf,
            "following-sibling" => Axis::FollowingSibling,
            "following" => Axis::Following,
            "parent" => Axis::Parent,
            "ancestor" => Axis::Ancestor,
            "preceding-sibling" => Axis::PrecedingSibling,
            "preceding" => Axis::Preceding,
            "ancestor-or-self" => Axis::AncestorOrSelf,
            other => return Err(self.syntax_error(offset_of(pair), format!("XQuery has no {other} axis"))),
        })
    }

    fn node_test(&self, pair: Pair<'a>) -> Result<NodeTest<'a>> {
        match pair.as_rule() {
            Rule::name | Rule::wildcard => self.name_test(&pair).map(NodeTest::Name),
            _ => Ok(NodeTest::Kind(self.kind_test(pair)?.into())),
        }
    }

    pub(super) fn name_test(&self, pair: &Pair<'a>) -> Result<NameTest<'a>> {
        let name = self.name(pair)?;
        Ok(match (&name.qualifier, name.local) {
            (Qualifier::None, "*") => NameTest::Any,
            (_, "*") => NameTest::Namespace(name.qualifier),
            (Qualifier::Prefix("*"), local) => NameTest::Local(local),
            _ => NameTest::Name(name),
        })
    }

    pub(super) fn arguments(&self, pair: Pair<'a>) -> Result<Vec<Option<Expr<'a>>>> {
        let argument = |pair: Pair<'a>| (pair.as_rule() != Rule::placeholder).then(|| self.expr(pair)).transpose();
        pair.into_inner().map(argument).collect()
    }

    fn lookup(&self, input: Expr<'a>, pair: Pair<'a>) -> Result<ExprKind<'a>> {
        let key = pair.into_inner().next().map(|key| self.primary(key).map(Box::new));
        Ok(ExprKind::Lookup(input.into(), key.transpose()?))
    }

    pub(super) fn primary(&self, pair: Pair<'a>) -> Result<Expr<'a>> {
        let offset = offset_of(&pair);
        let kind = match pair.as_rule() {
            Rule::variable => ExprKind::Variable(self.name(&only_child(pair))?),
            Rule::quot_string | Rule::apos_string => ExprKind::String(self.string(&pair)?),
            Rule::ncname => ExprKind::String(self.name(&pair)?.local.into()),
            Rule::string_chars => ExprKind::String(self.text(&pair, Setting::Verbatim)?),
            Rule::number | Rule::integer => match pair.as_str() {
                text if text.contains(['e', 'E']) => ExprKind::Double(text),
                text if text.contains('.') => ExprKind::Decimal(text),
                text => ExprKind::Integer(text),
            },
            Rule::parenthesized | Rule::interpolation => return self.expr(pair),
            Rule::ordered => return self.expr(only_child(pair)),
            Rule::context_item => ExprKind::ContextItem,
            Rule::call => {
                let mut parts = Parts::of(pair);
                ExprKind::Call(self.name(&parts.expect())?, self.arguments(parts.expect())?)
            }
            Rule::function_ref => {
                let mut parts = Parts::of(pair);
                ExprKind::FunctionRef(self.name(&parts.expect())?, parts.expect().as_str())
            }
            Rule::inline_function => {
                let mut parts = Parts::of(pair);
                ExprKind::InlineFunction(self.function(self.annotations(&mut parts)?, parts)?.into())
            }
            Rule::map => {
                let (mut parts, mut entries) = (Parts::of(pair), Vec::new());
                while let Some(key) = parts.next() {
                    entries.push([self.expr(key)?, self.expr(parts.expect())?]);
                }
                ExprKind::Map(entries)
            }
            Rule::square_array => ExprKind::SquareArray(self.exprs(Parts::of(pair))?),
            Rule::curly_array => ExprKind::CurlyArray(self.child(only_child(pair))?),
            Rule::unary_lookup => self.lookup(Expr { kind: ExprKind::ContextItem, offset }, only_child(pair))?,
            Rule::string_constructor => {
                ExprKind::StringConstructor(pair.into_inner().map(|part| self.primary(part)).collect::<Result<_>>()?)
            }
            _ => self.constructor(pair)?,
        };
        Ok(Expr { kind, offset })
    }
}
