//! The expressions that start with a keyword: FLWOR, branches and updates.

use xqview_xdm::{InsertPlace, Result};

use super::{Builder, Parts, keyword, only_child};
use crate::ast::{Binding, Clause, ExprKind, Grouping, OrderKey, QName, Text, TypeCase, Window, WindowTest};
use crate::grammar::{Pair, Rule};

impl<'a> Builder<'a> {
    pub(super) fn control(&self, pair: Pair<'a>) -> Result<ExprKind<'a>> {
        let rule = pair.as_rule();
        let mut parts = Parts::of(pair);
        Ok(match rule {
            Rule::flwor => {
                ExprKind::Flwor(all_but_last(&mut parts, |part| self.clause(part))?, self.child(parts.expect())?)
            }
            Rule::conditional => {
                let mut next = || self.expr(parts.expect());
                ExprKind::If(Box::new([next()?, next()?, next()?]))
            }
            Rule::quantified => {
                let (every, mut bindings) = (parts.has(Rule::every), Vec::new());
                while let Some(binding) = parts.accept(Rule::binding) {
                    bindings.push((self.binding(binding)?, self.expr(parts.expect())?));
                }
                ExprKind::Quantified { every, bindings, test: self.child(parts.expect())? }
            }
            Rule::switch => {
                let operand = self.child(parts.expect())?;
                let cases = all_but_last(&mut parts, |case| {
                    let mut parts = Parts::of(case);
                    Ok((all_but_last(&mut parts, |value| self.expr(value))?, self.expr(parts.expect())?))
                })?;
                ExprKind::Switch { operand, cases, default: self.child(parts.expect())? }
            }
            Rule::typeswitch => {
                let operand = self.child(parts.expect())?;
                ExprKind::Typeswitch(operand, parts.map(|case| self.type_case(case)).collect::<Result<_>>()?)
            }
            Rule::try_catch => {
                let body = self.child(parts.expect())?;
                let catches = parts.map(|catch| {
                    let mut parts = Parts::of(catch);
                    Ok((all_but_last(&mut parts, |test| self.name_test(&test))?, self.expr(parts.expect())?))
                });
                ExprKind::Try(body, catches.collect::<Result<_>>()?)
            }
            Rule::insert => ExprKind::Insert {
                source: self.child(parts.expect())?,
                at: insert_at(parts.expect()),
                target: self.child(parts.expect())?,
            },
            Rule::delete => ExprKind::Delete(self.child(parts.expect())?),
            Rule::replace => ExprKind::Replace {
                value_only: parts.has(Rule::value_of),
                target: self.child(parts.expect())?,
                with: self.child(parts.expect())?,
            },
            Rule::rename => ExprKind::Rename { target: self.child(parts.expect())?, name: self.child(parts.expect())? },
            Rule::copy_modify => {
                let mut copies = Vec::new();
                while let Some(name) = self.optional_name(&mut parts)? {
                    copies.push((name, self.expr(parts.expect())?));
                }
                ExprKind::CopyModify {
                    copies,
                    modify: self.child(parts.expect())?,
                    result: self.child(parts.expect())?,
                }
            }
            other => unreachable!("{other:?} is not an expression"),
        })
    }

    pub(super) fn binding(&self, pair: Pair<'a>) -> Result<Binding<'a>> {
        let mut parts = Parts::of(pair);
        let name = self.name(&parts.expect())?;
        Ok(Binding { name, declared: parts.next().map(|pair| self.sequence_type(pair).map(Box::new)).transpose()? })
    }

    /// The variable of a part such as `at $i`, if that comes next.
    fn role(&self, parts: &mut Parts<'a>, rule: Rule) -> Result<Option<QName<'a>>> {
        parts.accept(rule).map(|pair| self.name(&only_child(pair))).transpose()
    }

    fn collation(&self, parts: &mut Parts<'a>) -> Result<Option<Text<'a>>> {
        parts.accept(Rule::collation).map(|pair| self.string(&only_child(pair))).transpose()
    }

    pub(super) fn clause(&self, pair: Pair<'a>) -> Result<Clause<'a>> {
        let rule = pair.as_rule();
        let mut parts = Parts::of(pair);
        Ok(match rule {
            Rule::for_binding => Clause::For {
                binding: self.binding(parts.expect())?,
                allowing_empty: parts.has(Rule::allowing_empty),
                position: self.role(&mut parts, Rule::position)?,
                input: self.expr(parts.expect())?,
            },
            Rule::let_binding => Clause::Let(self.binding(parts.expect())?, self.expr(parts.expect())?),
            Rule::where_clause => Clause::Where(self.expr(parts.expect())?),
            Rule::count_clause => Clause::Count(self.name(&parts.expect())?),
            Rule::group_by => Clause::GroupBy(parts.map(|key| self.grouping(key)).collect::<Result<_>>()?),
            Rule::order_by => Clause::OrderBy(parts.map(|key| self.order_key(key)).collect::<Result<_>>()?),
            Rule::window => Clause::Window(self.window(parts)?.into()),
            other => unreachable!("{other:?} is not a clause"),
        })
    }

    fn grouping(&self, pair: Pair<'a>) -> Result<Grouping<'a>> {
        let mut parts = Parts::of(pair);
        let (binding, value) = match self.optional_name(&mut parts)? {
            Some(name) => (Binding { name, declared: None }, None),
            None => (self.binding(parts.expect())?, Some(self.expr(parts.expect())?)),
        };
        Ok(Grouping { binding, value, collation: self.collation(&mut parts)? })
    }

    fn order_key(&self, pair: Pair<'a>) -> Result<OrderKey<'a>> {
        let mut parts = Parts::of(pair);
        Ok(OrderKey {
            key: self.expr(parts.expect())?,
            descending: parts.has(Rule::descending),
            empty_greatest: if parts.has(Rule::empty_least) {
                Some(false)
            } else {
                parts.has(Rule::empty_greatest).then_some(true)
            },
            collation: self.collation(&mut parts)?,
        })
    }

    fn window(&self, mut parts: Parts<'a>) -> Result<Window<'a>> {
        let sliding = parts.has(Rule::sliding);
        let (binding, input) = (self.binding(parts.expect())?, self.expr(parts.expect())?);
        let start = self.window_test(Parts::of(parts.expect()))?;
        let mut end = parts.next().map(Parts::of);
        let only_end = end.as_mut().is_some_and(|end| end.has(Rule::only));
        Ok(Window { sliding, binding, input, start, end: end.map(|end| self.window_test(end)).transpose()?, only_end })
    }

    fn window_test(&self, mut parts: Parts<'a>) -> Result<WindowTest<'a>> {
        let variables = [
            self.optional_name(&mut parts)?,
            self.role(&mut parts, Rule::position)?,
            self.role(&mut parts, Rule::previous)?,
            self.role(&mut parts, Rule::next)?,
        ];
        Ok(WindowTest { variables, when: self.expr(parts.expect())? })
    }

    fn type_case(&self, pair: Pair<'a>) -> Result<TypeCase<'a>> {
        let mut parts = Parts::of(pair);
        Ok(TypeCase {
            variable: self.optional_name(&mut parts)?,
            types: all_but_last(&mut parts, |pair| self.sequence_type(pair))?,
            result: self.expr(parts.expect())?,
        })
    }
}

fn all_but_last<'a, T>(parts: &mut Parts<'a>, mut build: impl FnMut(Pair<'a>) -> Result<T>) -> Result<Vec<T>> {
    let mut built = Vec::with_capacity(parts.remaining() - 1);
    while parts.remaining() > 1 {
        built.push(build(parts.expect())?);
    }
    Ok(built)
}

fn insert_at(pair: Pair<'_>) -> InsertPlace {
    match keyword(&pair) {
        "into" => InsertPlace::Into,
        "before" => InsertPlace::Before,
        "after" => InsertPlace::After,
        _ if pair.into_inner().is_empty() => InsertPlace::Last,
        _ => InsertPlace::First,
    }
}
