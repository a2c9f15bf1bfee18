//! Expressions in general, literals and operators.

use xqview_syntax::ast::{Expr, ExprKind, Operator};
use xqview_xdm::{Atomic, AtomicType, Comparison, Result};

use super::Compiler;
use super::update::Category;
use crate::plan::{Op, OpKind, SetOp};
use crate::primitive::Primitive;

/// The most operands of `||` that one call of `fn:concat` takes.
const CONCAT_ARITY: usize = 1000;

/// The operands of `a op b op c`, which the parser has nested to the left.
fn chain<'e, 'a>(operator: Operator, mut pair: &'e [Expr<'a>; 2]) -> Vec<&'e Expr<'a>> {
    let mut operands = vec![&pair[1]];
    while let ExprKind::Binary(inner, next) = &pair[0].kind
        && *inner == operator
    {
        pair = next;
        operands.push(&pair[1]);
    }
    operands.push(&pair[0]);
    operands.reverse();
    operands
}

impl Compiler {
    /// Compiles an expression that must not update.
    pub(super) fn expr(&mut self, expr: &Expr<'_>) -> Result<Op> {
        match self.classified(expr)? {
            (_, Category::Updating) => {
                Err(self.error("XUST0001", expr.offset, "expected a value here, found an update"))
            }
            (op, _) => Ok(op),
        }
    }

    pub(super) fn exprs<'e, 'a: 'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr<'a>>) -> Result<Vec<Op>> {
        exprs.into_iter().map(|expr| self.expr(expr)).collect()
    }

    pub(super) fn classified(&mut self, expr: &Expr<'_>) -> Result<(Op, Category)> {
        let offset = expr.offset;
        self.below(1, offset, |this| {
            let mut category = Category::Vacuous;
            let op = match &expr.kind {
                ExprKind::Sequence(parts) if parts.is_empty() => this.op(OpKind::Empty, [], offset),
                ExprKind::Sequence(parts) => {
                    let parts =
                        parts.iter().map(|part| this.branch(part, &mut category)).collect::<Result<Vec<_>>>()?;
                    this.op(OpKind::Seq, parts, offset)
                }
                ExprKind::If(parts) => {
                    let [condition, then, otherwise] = &**parts;
                    let args = [
                        this.expr(condition)?,
                        this.branch(then, &mut category)?,
                        this.branch(otherwise, &mut category)?,
                    ];
                    this.op(OpKind::If, args, offset)
                }
                ExprKind::Flwor(clauses, result) => this.flwor(clauses, result, &mut category)?,
                ExprKind::Switch { operand, cases, default } => this.switch(operand, cases, default, &mut category)?,
                ExprKind::Typeswitch(operand, cases) => this.typeswitch(operand, cases, &mut category)?,
                ExprKind::Try(body, catches) => this.try_catch(body, catches, &mut category)?,
                ExprKind::Call(name, arguments) => return this.call(name, arguments),
                ExprKind::Extension(pragmas, body) => {
                    pragmas.iter().try_for_each(|name| this.name_in(name, "").map(drop))?;
                    let message = "no pragma is known, so an expression must stand in the braces";
                    return this.classified(body.as_ref().ok_or_else(|| this.error("XQST0079", offset, message))?);
                }
                _ => match this.update(expr)? {
                    Some(update) => return Ok((update, Category::Updating)),
                    None => return Ok((this.simple(expr)?, Category::Simple)),
                },
            };
            Ok((op, category))
        })
    }

    /// The expressions that can neither update nor be vacuous.
    fn simple(&mut self, expr: &Expr<'_>) -> Result<Op> {
        let offset = expr.offset;
        let (primitive, args) = match &expr.kind {
            ExprKind::Integer(digits) => return self.number(digits, AtomicType::Integer, offset),
            ExprKind::Decimal(digits) => return self.number(digits, AtomicType::Decimal, offset),
            ExprKind::Double(digits) => return self.number(digits, AtomicType::Double, offset),
            ExprKind::String(text) => return Ok(self.constant(&**text, offset)),
            ExprKind::Variable(name) => return self.variable(name, offset),
            ExprKind::ContextItem => return Ok(self.context_item(offset)),
            ExprKind::Quantified { every, bindings, test } => return self.quantified(*every, bindings, test, offset),
            ExprKind::Binary(operator, pair) => return self.binary(*operator, pair, offset),
            ExprKind::Path(steps) => return self.path(steps, offset),
            ExprKind::Step { .. } => return self.path(std::slice::from_ref(expr), offset),
            ExprKind::Filter(pair) => return self.filter(pair),
            ExprKind::FunctionRef(name, arity) => {
                let too_large = |_| self.error("FOAR0002", offset, format!("the arity {arity} is too large"));
                return self.function_ref(name, arity.parse().map_err(too_large)?);
            }
            ExprKind::InlineFunction(function) => return self.inline_function(function, offset),
            ExprKind::DynamicCall(callee, arguments) => {
                let callee = self.expr(callee)?;
                return self.dynamic_call(callee, arguments, offset);
            }
            ExprKind::CopyModify { copies, modify, result } => return self.copy_modify(copies, modify, result, offset),
            ExprKind::Validate(_) => return Err(self.error("XQST0075", offset, "validation is not supported")),
            ExprKind::StringConstructor(parts) => {
                let join = |this: &Compiler, items, separator: &str| {
                    this.library("string-join", [items, this.constant(separator, offset)], offset)
                };
                let parts: Vec<_> = self.exprs(parts)?.into_iter().map(|part| join(self, part, " ")).collect();
                return Ok(join(self, self.op(OpKind::Seq, parts, offset), ""));
            }
            ExprKind::Root => (Primitive::Root, vec![self.context_item(offset)]),
            ExprKind::Unary { negate, operand } => {
                (if *negate { Primitive::Negate } else { Primitive::Plus }, vec![self.expr(operand)?])
            }
            ExprKind::InstanceOf(operand, ty) => {
                (Primitive::InstanceOf(self.sequence_type(ty, offset)?), vec![self.expr(operand)?])
            }
            ExprKind::Treat(operand, ty) => {
                (Primitive::Treat(self.sequence_type(ty, offset)?, "XPDY0050".to_owned()), vec![self.expr(operand)?])
            }
            ExprKind::Cast { operand, target, optional } => (self.cast(target, *optional)?, vec![self.expr(operand)?]),
            ExprKind::Castable { operand, target, optional } => {
                (Primitive::Castable(self.cast(target, *optional)?.into()), vec![self.expr(operand)?])
            }
            ExprKind::Map(entries) => (Primitive::Map, self.exprs(entries.as_flattened())?),
            ExprKind::SquareArray(members) => (Primitive::SquareArray, self.exprs(members)?),
            ExprKind::CurlyArray(items) => (Primitive::CurlyArray, vec![self.expr(items)?]),
            ExprKind::Lookup(input, keys) => {
                (Primitive::Get, self.exprs([&**input].into_iter().chain(keys.as_deref()))?)
            }
            _ => return self.constructor(expr),
        };
        Ok(self.primitive(primitive, args, offset))
    }

    fn number(&self, digits: &str, ty: AtomicType, offset: u32) -> Result<Op> {
        let value = Atomic::from(digits).cast(ty).map_err(|error| self.error("FOAR0002", offset, error.message()))?;
        Ok(self.constant(value, offset))
    }

    fn binary(&mut self, operator: Operator, pair: &[Expr<'_>; 2], offset: u32) -> Result<Op> {
        let kind = match operator {
            Operator::Or | Operator::And => {
                let operands = self.exprs(chain(operator, pair))?;
                return Ok(self.op(if operator == Operator::Or { OpKind::Or } else { OpKind::And }, operands, offset));
            }
            Operator::Concat => {
                let operands = self.exprs(chain(operator, pair))?;
                return Ok(self.concat(operands, offset));
            }
            Operator::SimpleMap => {
                let input = self.expr(&pair[0])?;
                let (focus, body) = self.focused(self.gives_nodes(&input), |this| this.expr(&pair[1]))?;
                return Ok(self.close_loop(input, focus, body));
            }
            Operator::General(comparison) | Operator::Value(comparison) => {
                let general = matches!(operator, Operator::General(_));
                OpKind::Call(match self.settings().statics.collation {
                    collation if collation.is_codepoint() => Primitive::Compare { comparison, general },
                    collation => Primitive::Collate { comparison, general, collation },
                })
            }
            Operator::Is => OpKind::Call(Primitive::NodeCompare(Comparison::Eq)),
            Operator::Precedes => OpKind::Call(Primitive::NodeCompare(Comparison::Lt)),
            Operator::Follows => OpKind::Call(Primitive::NodeCompare(Comparison::Gt)),
            Operator::Range => OpKind::Call(Primitive::Range),
            Operator::Arithmetic(operator) => OpKind::Call(Primitive::Arithmetic(operator)),
            Operator::Union => OpKind::Set(SetOp::Union),
            Operator::Intersect => OpKind::Set(SetOp::Intersect),
            Operator::Except => OpKind::Set(SetOp::Except),
        };
        let operands = [self.expr(&pair[0])?, self.expr(&pair[1])?];
        Ok(self.op(kind, operands, offset))
    }

    fn concat(&self, mut operands: Vec<Op>, offset: u32) -> Op {
        if operands.len() > CONCAT_ARITY {
            let second = operands.split_off(operands.len() / 2);
            operands = vec![self.concat(operands, offset), self.concat(second, offset)];
        }
        self.library("concat", operands, offset)
    }
}
