//! Sieves and bands: tables that narrow a loop down by several conditions at once, or by one that is nested in another.
//!
//! The conditions stay in the plan, so a look-up has only to lose no row. That lets it use conditions that may fail, and
//! that come after others: where a probe has no key, it gives all rows.

use xqview_xdm::{Comparison, Span};

use super::levels::Levels;
use super::{Fired, Rewriter, link};
use crate::analysis::Kinds;
use crate::plan::{Aggregate, Domain, Matching, Op, OpKind, Slot};
use crate::primitive::Primitive;

/// A condition can hold only if `key comparison probe` does. Both are atomized.
struct Column {
    key: Op,
    comparison: Comparison,
    probe: Op,
}

/// The variables that a chain of clauses has bound so far.
#[derive(Clone, Default)]
struct Scope {
    /// By the clauses that make the rows.
    own: Vec<Slot>,
    /// By the others.
    later: Vec<Slot>,
}

/// What a chain of clauses offers.
#[derive(Default)]
struct Survey {
    /// For each clause that was looked at, whether it can go into the rows.
    in_rows: Vec<bool>,
    columns: Vec<Column>,
    /// The first condition outside the rows, if it is one that an ordinary index answers.
    plain: Option<usize>,
    /// The loops that do not go on from the rows before them, each with the condition that joins it to those.
    products: Vec<(usize, Option<usize>)>,
}

fn reads_any(op: &Op, slots: &[Slot]) -> bool {
    op.walk().filter_map(Op::reads).any(|slot| slots.contains(&slot))
}

fn is_equality(op: &Op) -> bool {
    matches!(op.kind, OpKind::Call(Primitive::Compare { comparison: Comparison::Eq, .. }))
}

fn is_spelled_alike(a: &Op, b: &Op) -> bool {
    let spelling = |op: &Op| {
        let mut op = op.clone();
        op.walk_mut(&mut |op| op.span = Span::default());
        crate::envelope::encode(&op).ok()
    };
    spelling(a).is_some_and(|a| Some(a) == spelling(b))
}

impl Scope {
    fn is_of_rows(&self, op: &Op, levels: &Levels) -> bool {
        levels.of(op) == 0 && !reads_any(op, &self.later)
    }

    fn is_read_by(&self, op: &Op) -> bool {
        reads_any(op, &self.own) || reads_any(op, &self.later)
    }
}

impl Survey {
    /// Leaves in the rows only the clauses that the columns need, with the conditions among them. It gives `None` if the
    /// rows would be a product.
    fn trim(&mut self, op: &Op) -> Option<()> {
        let chain: Vec<&Op> = op.clauses().take(self.in_rows.len()).collect();
        let is_needed = |clause: &&Op| clause.binders().any(|slot| self.columns.iter().any(|own| own.key.uses(slot)));
        let needed = chain.iter().rposition(is_needed).map_or(0, |last| last + 1);
        let is_binder = |&index: &usize| self.in_rows[index] && !matches!(chain[index].kind, OpKind::Select);
        let end = (needed..chain.len()).find(is_binder).unwrap_or(chain.len());
        self.in_rows.truncate(end);
        self.products.iter().all(|&(at, joined)| at >= end || joined.is_some_and(|at| at < end)).then_some(())
    }

    /// Keeps the equalities, or else a lower and an upper bound on one key.
    fn choose(&mut self) -> Option<()> {
        if self.columns.iter().any(|column| column.comparison == Comparison::Eq) {
            self.columns.retain(|column| column.comparison == Comparison::Eq);
            return Some(());
        }
        let is_lower = |column: &Column| matches!(column.comparison, Comparison::Gt | Comparison::Ge);
        let (lower, mut upper): (Vec<_>, Vec<_>) = std::mem::take(&mut self.columns).into_iter().partition(is_lower);
        let paired = |low: Column| Some((upper.iter().position(|high| is_spelled_alike(&low.key, &high.key))?, low));
        let (high, low) = lower.into_iter().find_map(paired)?;
        self.columns = vec![low, upper.swap_remove(high)];
        Some(())
    }
}

impl Rewriter<'_> {
    pub(super) fn sieve(&mut self, op: &mut Op, levels: &Levels) -> Fired {
        let input = self.shape(&op.args[0]);
        if levels.of(&op.args[0]) > 0 || input.stable || !self.can_bind_outside(&op.args[0], levels) {
            return None;
        }
        let mut survey = self.survey(op, Scope::default(), levels);
        survey.choose()?;
        survey.trim(op)?;
        let is_joined = survey.products.iter().any(|product| product.0 < survey.in_rows.len());
        let is_plain = survey.plain.is_some_and(|at| at < survey.in_rows.len());
        let matching = match &survey.columns[..] {
            [_] if is_plain && !is_joined && !self.shapes.effects.constructs(&op.args[0]) => return None,
            [low, high] if low.comparison != Comparison::Eq => {
                let domain = self.domain(&low.key, &low.probe);
                (domain == self.domain(&high.key, &high.probe)).then_some(Matching::Band(domain))?
            }
            _ => Matching::Sieve,
        };
        let probes = survey.columns.iter().map(|column| self.duplicate(&column.probe)).collect();
        let count = if matching == Matching::Sieve { survey.columns.len() } else { 1 };
        let keys = survey.columns.into_iter().take(count).map(|column| column.key).collect();
        let (span, (chain, rest)) = (op.span, op.unlink(survey.in_rows.len()));
        let (mut rows, mut others) = (Vec::new(), Vec::new());
        for (clause, is_in_rows) in chain.into_iter().zip(survey.in_rows) {
            if is_in_rows { &mut rows } else { &mut others }.push(clause);
        }
        op.set(self.tabulate(rows, keys, matching, probes, link(others, rest), span))
    }

    /// Sorts the clauses from `op` on into those that can make rows and the others, and finds the columns of those.
    fn survey(&mut self, op: &Op, mut scope: Scope, levels: &Levels) -> Survey {
        let mut survey = Survey::default();
        // Until a clause stays out of the rows, each is evaluated for all of them in any case, and so may fail.
        let mut is_certain = scope.own.is_empty();
        let (is_top, mut latest) = (is_certain, Vec::new());
        for (index, clause) in op.clauses().enumerate() {
            let (first, shape) = (&clause.args[0], self.shape(&clause.args[0]));
            let is_start = is_top && index == 0;
            let fits = is_start || (scope.is_of_rows(first, levels) && !self.shapes.effects.constructs(first));
            let can_bind = fits && survey.columns.is_empty() && (is_certain || shape.safe);
            let is_in_rows = match clause.kind {
                OpKind::Map { position: None, .. } if can_bind => {
                    if !is_start && !reads_any(first, &scope.own) {
                        survey.products.push((index, None));
                        latest = scope.own.clone();
                    }
                    true
                }
                OpKind::Let { .. } => can_bind,
                OpKind::Select if fits && shape.is_safe_test() => {
                    let joins =
                        is_equality(first) && reads_any(first, &latest) && reads_any(first, &scope.own[latest.len()..]);
                    if let Some((_, joined @ None)) = survey.products.last_mut().filter(|_| joins) {
                        *joined = Some(index);
                    }
                    true
                }
                OpKind::Select => {
                    // A key that was certain to be evaluated may bound the rows from the other side as well.
                    let known = survey.columns.first().map(|column| &column.key);
                    let column = self.column(first, &scope, levels, &|key| {
                        is_certain || known.is_some_and(|known| is_spelled_alike(known, key))
                    });
                    if is_certain && column.as_ref().is_some_and(|column| self.is_plain(first, column)) {
                        survey.plain = Some(index);
                    }
                    survey.columns.extend(column);
                    false
                }
                _ => break,
            };
            if is_in_rows { &mut scope.own } else { &mut scope.later }.extend(clause.binders());
            survey.in_rows.push(is_in_rows);
            is_certain &= is_in_rows;
            self.shapes.enter(clause);
        }
        survey
    }

    /// Whether a condition is an equality whose sides are known to compare as keys.
    fn is_plain(&mut self, condition: &Op, column: &Column) -> bool {
        is_equality(condition)
            && match self.domain(&column.key, &column.probe) {
                Domain::Text => self.shape(&column.probe).is(Kinds::TEXTUAL),
                Domain::Number | Domain::Moment(_) => true,
                Domain::Unknown => false,
            }
    }

    /// A comparison that must hold if `condition` does. Its key cannot fail, unless `may_fail` allows that.
    fn column(
        &mut self,
        condition: &Op,
        scope: &Scope,
        levels: &Levels,
        may_fail: &dyn Fn(&Op) -> bool,
    ) -> Option<Column> {
        if self.shapes.effects.constructs(condition) {
            return None;
        }
        match condition.kind {
            OpKind::Call(Primitive::Compare { comparison, .. }) if comparison != Comparison::Ne => {
                (0..2).find_map(|side| {
                    let [key, probe] =
                        [side, 1 - side].map(|at| Op::function("data", vec![condition.args[at].clone()]));
                    let fits = reads_any(&key, &scope.own)
                        && scope.is_of_rows(&key, levels)
                        && levels.of(&probe) > 0
                        && !scope.is_read_by(&probe)
                        && (self.shape(&key).safe || may_fail(&key));
                    fits.then_some(Column {
                        key,
                        comparison: if side == 0 { comparison } else { comparison.flipped() },
                        probe,
                    })
                })
            }
            OpKind::And => condition.args.iter().find_map(|operand| self.nested_column(operand, scope, levels)),
            OpKind::Or => self.either(condition, scope, levels),
            OpKind::Aggregate(Aggregate::Exists) if condition.args[0].is_clause() => {
                let inner = &condition.args[0];
                let mut survey = crate::deeper(|| self.survey(inner, scope.clone(), levels));
                survey.columns.retain(|column| column.comparison == Comparison::Eq);
                survey.columns.truncate(1);
                survey.trim(inner)?;
                let column = survey.columns.pop()?;
                let chain = inner.clone().unlink(survey.in_rows.len()).0.into_iter().zip(survey.in_rows);
                Some(Column {
                    key: link(chain.filter(|clause| clause.1).map(|clause| clause.0).collect(), column.key),
                    ..column
                })
            }
            _ => None,
        }
    }

    fn nested_column(&mut self, condition: &Op, scope: &Scope, levels: &Levels) -> Option<Column> {
        crate::deeper(|| self.column(condition, scope, levels, &|_| false))
            .filter(|own| own.comparison == Comparison::Eq)
    }

    /// Some key of one operand of `or` equals some probe of one. An operand that does not read the row makes the probe
    /// no key when it holds.
    fn either(&mut self, condition: &Op, scope: &Scope, levels: &Levels) -> Option<Column> {
        let (mut keys, mut probes, span) = (Vec::new(), Vec::new(), condition.span);
        for operand in &condition.args {
            if scope.is_read_by(operand) {
                let column = self.nested_column(operand, scope, levels)?;
                keys.push(column.key);
                probes.push(column.probe);
            } else {
                probes.push(Op::new(
                    OpKind::Select,
                    vec![operand.clone(), Op::call(Primitive::Tuple, Vec::new())],
                    span,
                ));
            }
        }
        let [key, probe] = [keys, probes].map(|parts| Op::new(OpKind::Seq, parts, span));
        (!key.args.is_empty()).then_some(Column { key, comparison: Comparison::Eq, probe })
    }
}
