//! FLWOR and quantified expressions.
//!
//! Clauses are compiled from first to last into stages, which are then nested from last to first. By then it is known
//! which variables are read, so a sort or a grouping carries only those.

use xqview_functions::Collation;
use xqview_syntax::ast::{Binding, Clause, Expr, Grouping, OrderKey, QName, Window};
use xqview_xdm::{Name, Occurrence, Result, SequenceType};

use super::Compiler;
use super::update::Category;
use crate::plan::{Aggregate, Matching, Op, OpKind, OrderSpec, Slot};
use crate::primitive::{Control, ControlKind, Primitive};

/// A variable before a stage that gathers all tuples, and the same variable after it.
#[derive(Clone, Copy)]
struct Carried {
    before: Slot,
    after: Slot,
}

enum Stage {
    For {
        slot: Slot,
        position: Option<Slot>,
        input: Op,
    },
    Let(Slot, Op),
    Where(Op),
    /// A loop over tuples, with the variable of each field that has one.
    Unpack(Op, Vec<Option<Slot>>),
    OrderBy {
        keys: Vec<Op>,
        specs: Vec<OrderSpec>,
        carried: Vec<Carried>,
    },
    Count {
        position: Slot,
        carried: Vec<Carried>,
    },
    GroupBy {
        keys: Vec<(Carried, Collation)>,
        carried: Vec<Carried>,
    },
}

/// A FLWOR expression that is being compiled.
struct Pipeline {
    stages: Vec<Stage>,
    /// Where its variables start in the scope.
    scope: usize,
}

impl Compiler {
    pub(super) fn flwor(&mut self, clauses: &[Clause<'_>], result: &Expr<'_>, category: &mut Category) -> Result<Op> {
        self.below(clauses.len(), result.offset, |this| {
            this.scoped(|this| {
                let mut pipeline =
                    Pipeline { stages: Vec::with_capacity(clauses.len()), scope: this.frame.scope.len() };
                for clause in clauses {
                    this.clause(clause, &mut pipeline)?;
                }
                let result = this.branch(result, category)?;
                Ok(this.nest(&mut pipeline.stages, result))
            })
        })
    }

    pub(super) fn quantified(
        &mut self,
        every: bool,
        bindings: &[(Binding<'_>, Expr<'_>)],
        test: &Expr<'_>,
        offset: u32,
    ) -> Result<Op> {
        self.below(bindings.len(), offset, |this| {
            this.scoped(|this| {
                let stages = bindings.iter().map(|(binding, input)| this.for_clause(binding, None, input));
                let (mut stages, test) = (stages.collect::<Result<Vec<_>>>()?, this.expr(test)?);
                stages.push(Stage::Where(if every { this.library("not", [test], offset) } else { test }));
                let witnesses = this.nest(&mut stages, this.constant(true, offset));
                Ok(this.op(
                    OpKind::Aggregate(if every { Aggregate::Empty } else { Aggregate::Exists }),
                    [witnesses],
                    offset,
                ))
            })
        })
    }

    fn clause(&mut self, clause: &Clause<'_>, pipeline: &mut Pipeline) -> Result<()> {
        let stage = match clause {
            Clause::For { binding, allowing_empty: false, position, input } => {
                self.for_clause(binding, position.as_ref(), input)?
            }
            Clause::For { binding, position, input, .. } => {
                let stage = self.outer_for(binding, position.as_ref(), input)?;
                self.with_declared_type(stage, binding, pipeline)?
            }
            Clause::Window(window) => {
                let stage = self.window(window)?;
                self.with_declared_type(stage, &window.binding, pipeline)?
            }
            Clause::Let(binding, value) => {
                let value = self.expr(value)?;
                self.let_clause(binding, value)?
            }
            Clause::Where(condition) => Stage::Where(self.expr(condition)?),
            Clause::OrderBy(keys) => self.order_by(keys, pipeline)?,
            Clause::GroupBy(keys) => self.group_by(keys, pipeline)?,
            Clause::Count(name) => Stage::Count { carried: self.carry(pipeline), position: self.bind(name)? },
        };
        pipeline.stages.push(stage);
        Ok(())
    }

    fn let_clause(&mut self, binding: &Binding<'_>, value: Op) -> Result<Stage> {
        let (value, slot) = (self.checked(value, self.type_of(binding)?), self.bind(&binding.name)?);
        self.frame.note_nodes(slot, self.gives_nodes(&value));
        Ok(Stage::Let(slot, value))
    }

    /// Follows a stage with a check of the variable that it has bound, if that has a type.
    fn with_declared_type(&mut self, stage: Stage, binding: &Binding<'_>, pipeline: &mut Pipeline) -> Result<Stage> {
        if binding.declared.is_none() {
            return Ok(stage);
        }
        pipeline.stages.push(stage);
        let value = self.variable(&binding.name, binding.name.offset)?;
        self.let_clause(binding, value)
    }

    /// Binds variables of one clause, whose names must differ.
    fn bind_distinct(&mut self, name: Option<&QName<'_>>, others: usize, code: &str) -> Result<Option<Slot>> {
        let Some(name) = name else { return Ok(None) };
        if self.frame.find(self.name_in(name, "")?).is_some_and(|slot| self.frame.scope[others..].contains(&slot)) {
            return Err(self.error(code, name.offset, format!("one clause binds ${name} twice")));
        }
        self.bind(name).map(Some)
    }

    fn for_clause(&mut self, binding: &Binding<'_>, position: Option<&QName<'_>>, input: &Expr<'_>) -> Result<Stage> {
        let input = self.expr(input)?;
        let input = match self.type_of(binding)? {
            ty if ty.occurrence == Occurrence::Zero => self.checked(input, ty),
            ty => self.checked(input, SequenceType::new(ty.item, Occurrence::ZeroOrMore)),
        };
        let (others, slot) = (self.frame.scope.len(), self.bind(&binding.name)?);
        self.frame.note_nodes(slot, self.gives_nodes(&input));
        Ok(Stage::For { slot, position: self.bind_distinct(position, others, "XQST0089")?, input })
    }

    /// `for ... allowing empty`.
    fn outer_for(&mut self, binding: &Binding<'_>, position: Option<&QName<'_>>, input: &Expr<'_>) -> Result<Stage> {
        let (offset, input) = (input.offset, self.expr(input)?);
        let [all, item, number] = [(); 3].map(|()| self.frame.slot(Name::NONE));
        let [tested, looped, item_read, number_read] = [all, all, item, number].map(|slot| self.read(slot, offset));
        let row = self.primitive(Primitive::Tuple, [item_read, number_read], offset);
        let rows = self.op(OpKind::Map { slot: item, position: Some(number) }, [looped, row], offset);
        let blank =
            self.primitive(Primitive::Tuple, [self.op(OpKind::Empty, [], offset), self.constant(0, offset)], offset);
        let rows = self.op(OpKind::If, [self.library("exists", [tested], offset), rows, blank], offset);
        let others = self.frame.scope.len();
        let variables = vec![Some(self.bind(&binding.name)?), self.bind_distinct(position, others, "XQST0089")?];
        Ok(Stage::Unpack(self.let_in(all, input, rows), variables))
    }

    fn window(&mut self, window: &Window<'_>) -> Result<Stage> {
        let tests = || [&window.start].into_iter().chain(&window.end);
        let (mut args, mut slots, others) = (vec![self.expr(&window.input)?], Vec::new(), self.frame.scope.len());
        for test in tests() {
            for name in &test.variables {
                slots.push(
                    self.bind_distinct(name.as_ref(), others, "XQST0103")?
                        .unwrap_or_else(|| self.frame.slot(Name::NONE)),
                );
            }
            args.push(self.expr(&test.when)?);
        }
        self.frame.scope.truncate(others);
        let names = [Some(&window.binding.name)]
            .into_iter()
            .chain(tests().flat_map(|test| &test.variables).map(Option::as_ref));
        let variables = names.map(|name| self.bind_distinct(name, others, "XQST0103")).collect::<Result<_>>()?;
        let kind = ControlKind::Window { sliding: window.sliding, only_end: window.only_end };
        Ok(Stage::Unpack(
            self.op(OpKind::Control(Box::new(Control { kind, slots })), args, window.input.offset),
            variables,
        ))
    }

    /// Gives each variable of a pipeline a new slot.
    fn carry(&mut self, pipeline: &Pipeline) -> Vec<Carried> {
        let visible = self.frame.visible(pipeline.scope);
        self.frame.scope.truncate(pipeline.scope);
        let carried = visible.into_iter().map(|before| {
            let after = self.frame.bind(self.frame.name(before));
            self.frame.note_nodes(after, self.frame.holds_nodes(before));
            Carried { before, after }
        });
        carried.collect()
    }

    fn clause_collation(&self, uri: Option<&str>, offset: u32) -> Result<Collation> {
        uri.map_or(Ok(self.settings().statics.collation), |uri| self.collation(uri, "XQST0076", offset))
    }

    fn sort_key(&self, value: Op, collation: Collation) -> Op {
        let offset = value.span.offset;
        match collation.is_codepoint() {
            true => self.library("data", [value], offset),
            false => self.primitive(Primitive::SortKey(collation), [value], offset),
        }
    }

    fn order_by(&mut self, written: &[OrderKey<'_>], pipeline: &Pipeline) -> Result<Stage> {
        let (mut keys, mut specs) = (Vec::new(), Vec::new());
        for OrderKey { key, descending, empty_greatest, collation } in written {
            let value = self.expr(key)?;
            keys.push(self.sort_key(value, self.clause_collation(collation.as_deref(), key.offset)?));
            let empty_greatest = empty_greatest.unwrap_or(self.settings().empty_greatest);
            specs.push(OrderSpec { descending: *descending, empty_greatest });
        }
        Ok(Stage::OrderBy { keys, specs, carried: self.carry(pipeline) })
    }

    fn group_by(&mut self, written: &[Grouping<'_>], pipeline: &mut Pipeline) -> Result<Stage> {
        for Grouping { binding, value, .. } in written {
            if let Some(value) = value {
                let (offset, value) = (value.offset, self.expr(value)?);
                pipeline.stages.push(self.let_clause(binding, self.library("data", [value], offset))?);
            }
        }
        let mut carried = self.carry(pipeline);
        let mut keys: Vec<(Carried, Collation)> = Vec::new();
        for Grouping { binding: Binding { name, .. }, collation, .. } in written {
            let (slot, collation) =
                (self.frame.find(self.name_in(name, "")?), self.clause_collation(collation.as_deref(), name.offset)?);
            match carried.iter().position(|variable| Some(variable.after) == slot) {
                Some(index) => keys.push((carried.remove(index), collation)),
                None if keys.iter().any(|key| Some(key.0.after) == slot) => {}
                None => return Err(self.error("XQST0094", name.offset, format!("no earlier clause binds ${name}"))),
            }
        }
        keys.iter().for_each(|key| self.frame.note_nodes(key.0.after, false));
        Ok(Stage::GroupBy { keys, carried })
    }

    /// Puts the stages around `rest`, the last one innermost.
    fn nest(&mut self, stages: &mut Vec<Stage>, mut rest: Op) -> Op {
        while let Some(stage) = stages.pop() {
            rest = match stage {
                Stage::For { slot, position, input } => {
                    let (position, offset) = (position.filter(|&slot| self.frame.is_read(slot)), input.span.offset);
                    self.op(OpKind::Map { slot, position }, [input, rest], offset)
                }
                Stage::Let(slot, value) => self.let_in(slot, value, rest),
                Stage::Where(condition) => {
                    let offset = condition.span.offset;
                    self.op(OpKind::Select, [condition, rest], offset)
                }
                Stage::Unpack(rows, variables) => self.unpack(rows, variables, None, rest),
                Stage::OrderBy { keys, specs, carried } => {
                    let offset = keys[0].span.offset;
                    let (rows, variables) = self.gather(stages, keys, carried, offset);
                    self.unpack(self.op(OpKind::OrderBy(specs), [rows], offset), variables, None, rest)
                }
                Stage::Count { position, carried } => {
                    let (rows, variables) = self.gather(stages, Vec::new(), carried, rest.span.offset);
                    self.unpack(rows, variables, Some(position), rest)
                }
                Stage::GroupBy { keys, carried } => self.group(stages, &keys, carried, rest),
            };
        }
        rest
    }

    /// The tuples of the stages: `fields` and then the variables that are read later. Also gives each field's variable.
    fn gather(
        &mut self,
        stages: &mut Vec<Stage>,
        mut fields: Vec<Op>,
        carried: Vec<Carried>,
        offset: u32,
    ) -> (Op, Vec<Option<Slot>>) {
        let mut variables = vec![None; fields.len()];
        for Carried { before, after } in carried {
            if self.frame.is_read(after) {
                fields.push(self.read(before, offset));
                variables.push(Some(after));
            }
        }
        (crate::deeper(|| self.nest(stages, self.primitive(Primitive::Tuple, fields, offset))), variables)
    }

    fn field(&mut self, tuple: Slot, index: usize, offset: u32) -> Op {
        let tuple = self.read(tuple, offset);
        self.primitive(Primitive::Field(index as u32), [tuple], offset)
    }

    /// A loop over tuples that binds their fields to variables.
    fn unpack(&mut self, rows: Op, variables: Vec<Option<Slot>>, position: Option<Slot>, mut rest: Op) -> Op {
        let (slot, offset) = (self.frame.slot(Name::NONE), rows.span.offset);
        for (index, variable) in variables.into_iter().enumerate().rev() {
            if let Some(variable) = variable.filter(|&variable| self.frame.is_read(variable)) {
                let value = self.field(slot, index, offset);
                rest = self.let_in(variable, value, rest);
            }
        }
        let position = position.filter(|&slot| self.frame.is_read(slot));
        self.op(OpKind::Map { slot, position }, [rows, rest], offset)
    }

    fn group(
        &mut self,
        stages: &mut Vec<Stage>,
        keys: &[(Carried, Collation)],
        carried: Vec<Carried>,
        mut rest: Op,
    ) -> Op {
        let (table, offset) = (self.frame.slot(Name::NONE), rest.span.offset);
        // A collation key does not give the grouping variable's value, so that is taken from the group's first row.
        let mut members: Vec<_> = carried.into_iter().map(|variable| (variable, false)).collect();
        let (mut row, mut probes) = (Vec::new(), Vec::new());
        for &(variable, collation) in keys {
            let value = self.read(variable.before, offset);
            row.push(self.sort_key(value, collation));
            probes.push(if collation.is_codepoint() { variable.after } else { self.frame.slot(Name::NONE) });
            members.extend((!collation.is_codepoint()).then_some((variable, true)));
        }
        members.retain(|member| self.frame.is_read(member.0.after));
        for (index, &(variable, is_key)) in members.iter().enumerate().rev() {
            let (payload, probe) =
                (self.frame.slot(Name::NONE), Vec::from_iter(probes.iter().map(|&slot| self.read(slot, offset))));
            let field = self.field(payload, index, offset);
            let mut values = self.for_each(payload, self.op(OpKind::Lookup(table), probe, offset), field);
            if is_key {
                values = self.library("head", [self.library("data", [values], offset)], offset);
            }
            rest = self.let_in(variable.after, values, rest);
        }
        let payload = Vec::from_iter(members.iter().map(|member| self.read(member.0.before, offset)));
        row.insert(0, self.primitive(Primitive::Tuple, payload, offset));
        let (rows, _) = self.gather(stages, row, Vec::new(), offset);
        let groups =
            self.unpack(self.op(OpKind::Groups(table), [], offset), probes.into_iter().map(Some).collect(), None, rest);
        self.op(OpKind::Index { slot: table, matching: Matching::Group }, [rows, groups], offset)
    }
}
