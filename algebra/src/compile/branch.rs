//! `switch`, `typeswitch` and `try`.

use xqview_syntax::ast::{Expr, NameTest, TypeCase};
use xqview_xdm::{AtomicType, Name, Occurrence, Result, SequenceType, ns};

use super::Compiler;
use super::update::Category;
use crate::plan::{Op, OpKind};
use crate::primitive::{Control, ControlKind, ERROR_VARIABLES, Primitive};

impl Compiler {
    pub(super) fn switch(
        &mut self,
        operand: &Expr<'_>,
        cases: &[(Vec<Expr<'_>>, Expr<'_>)],
        default: &Expr<'_>,
        category: &mut Category,
    ) -> Result<Op> {
        let atomized = |this: &mut Compiler, expr| {
            let value = this.expr(expr)?;
            Ok(this.coerced(value, SequenceType::atomic(AtomicType::AnyAtomic, Occurrence::Optional)))
        };
        self.below(cases.len(), operand.offset, |this| {
            let (value, slot) = (atomized(this, operand)?, this.frame.slot(Name::NONE));
            let mut branches = Vec::new();
            for (candidates, result) in cases {
                let tests = candidates.iter().map(|candidate| {
                    let pair = [this.read(slot, candidate.offset), atomized(this, candidate)?];
                    Ok(this.library("deep-equal", pair, candidate.offset))
                });
                branches.push((tests.collect::<Result<_>>()?, this.branch(result, category)?));
            }
            let default = this.branch(default, category)?;
            Ok(this.let_in(slot, value, this.first_that_holds(branches, default)))
        })
    }

    pub(super) fn typeswitch(
        &mut self,
        operand: &Expr<'_>,
        cases: &[TypeCase<'_>],
        category: &mut Category,
    ) -> Result<Op> {
        self.below(cases.len(), operand.offset, |this| {
            let (value, slot) = (this.expr(operand)?, this.frame.slot(Name::NONE));
            let mut branches = Vec::new();
            for TypeCase { variable, types, result } in cases {
                let offset = result.offset;
                let tests = types.iter().map(|ty| {
                    let value = this.read(slot, offset);
                    Ok(this.primitive(Primitive::InstanceOf(this.sequence_type(ty, offset)?), [value], offset))
                });
                let tests = tests.collect::<Result<_>>()?;
                let result = this.scoped(|this| {
                    let Some(variable) = variable else { return this.branch(result, category) };
                    let (alias, value) = (this.bind(variable)?, this.read(slot, offset));
                    let result = this.branch(result, category)?;
                    Ok(this.let_in(alias, value, result))
                })?;
                branches.push((tests, result));
            }
            let (_, default) = branches.pop().expect("the last case is the default");
            Ok(this.let_in(slot, value, this.first_that_holds(branches, default)))
        })
    }

    /// The result of the first branch that has a true test.
    fn first_that_holds(&self, branches: Vec<(Vec<Op>, Op)>, default: Op) -> Op {
        branches.into_iter().rfold(default, |otherwise, (tests, result)| {
            let offset = result.span.offset;
            let test =
                <[Op; 1]>::try_from(tests).map_or_else(|tests| self.op(OpKind::Or, tests, offset), |[only]| only);
            self.op(OpKind::If, [test, result, otherwise], offset)
        })
    }

    pub(super) fn try_catch(
        &mut self,
        body: &Expr<'_>,
        catches: &[(Vec<NameTest<'_>>, Expr<'_>)],
        category: &mut Category,
    ) -> Result<Op> {
        let mut args = vec![self.branch(body, category)?];
        self.scoped(|this| {
            let slots = ERROR_VARIABLES.map(|local| this.frame.bind(Name::new("err", ns::ERR, local))).to_vec();
            let mut handlers = Vec::new();
            for (codes, handler) in catches {
                handlers
                    .push(codes.iter().map(|code| this.name_test(code, true, handler.offset)).collect::<Result<_>>()?);
                args.push(this.branch(handler, category)?);
            }
            Ok(this.op(
                OpKind::Control(Box::new(Control { kind: ControlKind::Try(handlers), slots })),
                args,
                body.offset,
            ))
        })
    }
}
