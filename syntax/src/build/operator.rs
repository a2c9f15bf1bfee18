//! Nests a flat list of operands and operators.

use pest::pratt_parser::{Assoc, ConstPrattParser, Op};
use pest::pratt_precedence;
use xqview_xdm::{Arithmetic, Comparison, Result};

use super::{Builder, Parts, keyword, offset_of};
use crate::ast::{Expr, ExprKind, Operator};
use crate::grammar::{Pair, Rule};

/// Lists the operators from the loosest to the tightest, for pest and for [`level`].
macro_rules! operators {
    ($($affix:ident($rule:ident $(, $assoc:expr)?)),* $(,)?) => {
        const ORDER: &[Rule] = &[$(Rule::$rule),*];
        static PRATT: ConstPrattParser<Rule, { ORDER.len() }> =
            ConstPrattParser::new_const(pratt_precedence![$(Op::$affix(Rule::$rule $(, $assoc)?)),*]);
    };
}

operators![
    infix(disjunction, Assoc::Left),
    infix(conjunction, Assoc::Left),
    infix(comparison, Assoc::Left),
    infix(concat, Assoc::Left),
    infix(range, Assoc::Left),
    infix(additive, Assoc::Left),
    infix(multiplicative, Assoc::Left),
    infix(union, Assoc::Left),
    infix(intersect, Assoc::Left),
    postfix(instance_of),
    postfix(treat),
    postfix(castable),
    postfix(cast),
    postfix(arrow),
    prefix(signs),
    infix(simple_map, Assoc::Left),
];

/// How tightly a rule binds. A path binds tightest.
fn level(rule: Rule) -> usize {
    let rule = if matches!(rule, Rule::validate | Rule::extension) { Rule::signs } else { rule };
    ORDER.iter().position(|&other| other == rule).unwrap_or(ORDER.len())
}

/// An expression and the rule of its outermost operator.
type Nested<'a> = Result<(Expr<'a>, Rule)>;

impl<'a> Builder<'a> {
    pub(super) fn operation(&self, pair: Pair<'a>) -> Result<Expr<'a>> {
        let mut parts = Parts::of(pair);
        if parts.remaining() == 1 {
            return self.operand(parts.expect());
        }
        let nested = PRATT
            .map_primary(|pair| {
                let rule = pair.as_rule();
                Ok((self.operand(pair)?, rule))
            })
            .map_prefix(|signs, operand: Nested<'a>| {
                let offset = offset_of(&signs);
                let negate = signs.into_inner().len() % 2 == 1;
                Ok((Expr { kind: ExprKind::Unary { negate, operand: Box::new(operand?.0) }, offset }, Rule::signs))
            })
            .map_postfix(|operand, operator| self.postfix(self.left_operand(operand, &operator)?, operator))
            .map_infix(|left, operator, right| {
                let (rule, offset) = (operator.as_rule(), offset_of(&operator));
                let (left, (right, inner)) = (self.left_operand(left, &operator)?, right?);
                if level(inner) <= level(rule) {
                    return Err(self.syntax_error(right.offset, "expected parentheses around this operand"));
                }
                Ok((Expr { kind: ExprKind::Binary(binary(&operator), Box::new([left, right])), offset }, rule))
            })
            .parse(parts);
        Ok(nested?.0)
    }

    /// A Pratt parser takes operators in any order. XQuery has no `a = b = c` and no `a treat as T cast as U`.
    fn left_operand(&self, operand: Nested<'a>, operator: &Pair<'a>) -> Result<Expr<'a>> {
        let ((operand, inner), outer) = (operand?, operator.as_rule());
        let chains = !matches!(
            outer,
            Rule::comparison | Rule::range | Rule::instance_of | Rule::treat | Rule::castable | Rule::cast
        );
        if level(inner) > level(outer) || inner == outer && chains {
            return Ok(operand);
        }
        Err(self.syntax_error(offset_of(operator), "expected parentheses around what precedes this operator"))
    }

    fn operand(&self, pair: Pair<'a>) -> Result<Expr<'a>> {
        let (rule, offset) = (pair.as_rule(), offset_of(&pair));
        let mut parts = Parts::of(pair);
        if rule == Rule::path {
            return self.path(parts, offset);
        }
        let mut names = Vec::new();
        while let Some(name) = self.optional_name(&mut parts)? {
            names.push(name);
        }
        let body = parts.expect();
        let kind = match rule {
            Rule::validate => ExprKind::Validate(self.child(body)?),
            _ => ExprKind::Extension(names, body.into_inner().next().map(|body| self.child(body)).transpose()?),
        };
        Ok(Expr { kind, offset })
    }

    fn postfix(&self, operand: Expr<'a>, operator: Pair<'a>) -> Nested<'a> {
        let (rule, offset) = (operator.as_rule(), offset_of(&operator));
        let mut parts = Parts::of(operator);
        let first = parts.expect();
        let kind = match rule {
            Rule::instance_of => ExprKind::InstanceOf(operand.into(), self.sequence_type(first)?.into()),
            Rule::treat => ExprKind::Treat(operand.into(), self.sequence_type(first)?.into()),
            Rule::cast | Rule::castable => {
                let (operand, target, optional) = (operand.into(), self.name(&first)?, parts.has(Rule::occurrence));
                match rule {
                    Rule::cast => ExprKind::Cast { operand, target, optional },
                    _ => ExprKind::Castable { operand, target, optional },
                }
            }
            _ => {
                let mut arguments = self.arguments(parts.expect())?;
                arguments.insert(0, Some(operand));
                match first.as_rule() {
                    Rule::name => ExprKind::Call(self.name(&first)?, arguments),
                    _ => ExprKind::DynamicCall(self.primary(first)?.into(), arguments),
                }
            }
        };
        Ok((Expr { kind, offset }, rule))
    }
}

fn binary(operator: &Pair<'_>) -> Operator {
    match operator.as_str().as_bytes() {
        [b'=', ..] => Operator::General(Comparison::Eq),
        [b'!', b'=', ..] => Operator::General(Comparison::Ne),
        [b'<', b'=', ..] => Operator::General(Comparison::Le),
        [b'>', b'=', ..] => Operator::General(Comparison::Ge),
        [b'<', b'<', ..] => Operator::Precedes,
        [b'>', b'>', ..] => Operator::Follows,
        [b'<', ..] => Operator::General(Comparison::Lt),
        [b'>', ..] => Operator::General(Comparison::Gt),
        [b'|', b'|', ..] => Operator::Concat,
        [b'|', ..] => Operator::Union,
        [b'!', ..] => Operator::SimpleMap,
        [b'+', ..] => Operator::Arithmetic(Arithmetic::Add),
        [b'-', ..] => Operator::Arithmetic(Arithmetic::Subtract),
        [b'*', ..] => Operator::Arithmetic(Arithmetic::Multiply),
        _ => match keyword(operator) {
            "or" => Operator::Or,
            "and" => Operator::And,
            "eq" => Operator::Value(Comparison::Eq),
            "ne" => Operator::Value(Comparison::Ne),
            "lt" => Operator::Value(Comparison::Lt),
            "le" => Operator::Value(Comparison::Le),
            "gt" => Operator::Value(Comparison::Gt),
            "ge" => Operator::Value(Comparison::Ge),
            "is" => Operator::Is,
            "to" => Operator::Range,
            "div" => Operator::Arithmetic(Arithmetic::Divide),
            "idiv" => Operator::Arithmetic(Arithmetic::IntegerDivide),
            "mod" => Operator::Arithmetic(Arithmetic::Modulo),
            "union" => Operator::Union,
            "intersect" => Operator::Intersect,
            "except" => Operator::Except,
            other => unreachable!("the grammar has no operator `{other}`"),
        },
    }
}
