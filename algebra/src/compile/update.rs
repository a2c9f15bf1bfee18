//! XQuery Update: its expressions, and its rules on where they may stand.

use xqview_syntax::ast::{Expr, ExprKind, QName};
use xqview_xdm::Result;

use super::Compiler;
use crate::plan::{Op, OpKind};
use crate::primitive::{Control, ControlKind, Primitive};

/// What an expression may do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Category {
    /// It gives a value.
    Simple,
    /// It adds to the pending update list.
    Updating,
    /// It is known to do neither: `()` or `error()`.
    Vacuous,
}

impl Compiler {
    /// Compiles one of several parts or branches, which must not mix values with updates.
    pub(super) fn branch(&mut self, expr: &Expr<'_>, so_far: &mut Category) -> Result<Op> {
        let (op, category) = self.classified(expr)?;
        match (*so_far, category) {
            (Category::Vacuous, _) => *so_far = category,
            (Category::Simple, Category::Updating) | (Category::Updating, Category::Simple) => {
                return Err(self.error(
                    "XUST0001",
                    expr.offset,
                    "updates cannot be mixed with expressions that give a value",
                ));
            }
            _ => {}
        }
        Ok(op)
    }

    /// Compiles `expr` if it is one of the five basic updates.
    pub(super) fn update(&mut self, expr: &Expr<'_>) -> Result<Option<Op>> {
        let (primitive, args) = match &expr.kind {
            ExprKind::Insert { source, at, target } => {
                (Primitive::Insert(*at), vec![self.expr(source)?, self.expr(target)?])
            }
            ExprKind::Delete(targets) => (Primitive::Delete, vec![self.expr(targets)?]),
            ExprKind::Replace { value_only, target, with } => {
                let primitive = if *value_only { Primitive::ReplaceValue } else { Primitive::Replace };
                (primitive, vec![self.expr(target)?, self.expr(with)?])
            }
            ExprKind::Rename { target, name } => {
                (Primitive::Rename(self.statics()), vec![self.expr(target)?, self.expr(name)?])
            }
            _ => return Ok(None),
        };
        Ok(Some(self.primitive(primitive, args, expr.offset)))
    }

    pub(super) fn copy_modify(
        &mut self,
        copies: &[(QName<'_>, Expr<'_>)],
        modify: &Expr<'_>,
        result: &Expr<'_>,
        offset: u32,
    ) -> Result<Op> {
        self.scoped(|this| {
            let (mut slots, mut args) = (Vec::new(), Vec::new());
            for (name, source) in copies {
                args.push(this.expr(source)?);
                slots.push(this.bind(name)?);
            }
            match this.classified(modify)? {
                (_, Category::Simple) => {
                    return Err(this.error("XUST0002", modify.offset, "a modify clause must update"));
                }
                (updates, _) => args.extend([updates, this.expr(result)?]),
            }
            Ok(this.op(OpKind::Control(Box::new(Control { kind: ControlKind::Copy, slots })), args, offset))
        })
    }
}
