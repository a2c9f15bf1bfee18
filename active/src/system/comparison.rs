//! Reads the comparisons of a body. An equality leaves no condition: it makes its two sides one term.

use xqview_maintainer::Result;
use xqview_xdm::Decimal;

use super::clause::Clause;
use super::grammar::{Pair, Token, parts, required};
use super::path::Test;
use crate::condition::{Condition, Relation, Term, number};
use crate::mark::{Kind, Mark};

impl Clause<'_, '_> {
    pub(super) fn comparison(&mut self, pair: Pair<'_>) -> Result<()> {
        let mut sides = parts(pair);
        let (mut left, comparator, mut right) = (required(&mut sides), required(&mut sides), required(&mut sides));
        if comparator.as_str().starts_with('>') {
            std::mem::swap(&mut left, &mut right);
        }
        let (left, right): (Vec<_>, Vec<_>) = (parts(left).collect(), parts(right).collect());
        let strict = !comparator.as_str().ends_with('=');
        let ([one], [other]) = (&left[..], &right[..]) else { return self.difference(&left, &comparator, &right) };
        let (left, right) = (self.term(one)?, self.term(other)?);
        let relation = match comparator.as_str() {
            "!=" => Relation::Differs,
            "=" if self.kind(left) != self.kind(right) => {
                return Err(self.reader.refuse(&comparator, "these are of different kinds, and so never equal"));
            }
            "=" => {
                self.unify(left, right);
                return Ok(());
            }
            _ if [left, right].iter().any(|&term| self.kind(term) != Kind::Value) => {
                return Err(self.reader.refuse(&comparator, "only values have an order"));
            }
            _ => Relation::Less { gap: None, strict },
        };
        self.rule.conditions.push(Condition { left, relation, right });
        Ok(())
    }

    /// Brings a comparison of sums to the form `x + gap < y`, for which satisfiability is a matter of shortest paths.
    fn difference(&mut self, left: &[Pair<'_>], comparator: &Pair<'_>, right: &[Pair<'_>]) -> Result<()> {
        let (mut gap, mut sides) = (Decimal::ZERO, [None, None]);
        for (sum, is_left) in [(left, true), (right, false)] {
            for (index, pair) in sum.iter().enumerate().step_by(2) {
                let adds = is_left == (index == 0 || sum[index - 1].as_str() == "+");
                let term = self.term(pair)?;
                let constant = term.constant().map(|id| number(self.reader.program.constants[id as usize].text()));
                let refuse = |message| Err(self.reader.refuse(pair, message));
                match constant {
                    _ if self.kind(term) != Kind::Value => return refuse("only values can be added"),
                    Some(value) => match value.and_then(|value| gap.checked_add(if adds { value } else { -value })) {
                        Some(sum) => gap = sum,
                        None => return refuse("expected a date, or a number of at most 28 digits"),
                    },
                    None if sides[usize::from(!adds)].replace(term).is_some() => {
                        return refuse("a comparison may subtract one variable from another, but not add two");
                    }
                    None => {}
                }
            }
        }
        let zero = Term::Constant(self.reader.constant(Mark::Value("0".into())));
        let [left, right] = sides.map(|side| side.unwrap_or(zero));
        let less =
            |left, gap, strict, right| Condition { left, relation: Relation::Less { gap: Some(gap), strict }, right };
        match comparator.as_str() {
            "!=" => return Err(self.reader.refuse(comparator, "`!=` compares text, and so takes no sums")),
            "=" => self.rule.conditions.extend([less(left, gap, false, right), less(right, -gap, false, left)]),
            order => self.rule.conditions.push(less(left, gap, !order.ends_with('='), right)),
        }
        Ok(())
    }

    fn term(&mut self, pair: &Pair<'_>) -> Result<Term> {
        match pair.as_rule() {
            Token::variable if pair.as_str().starts_with('#') => {
                Err(self.reader.refuse(pair, "a tree variable cannot be compared, since that is not monotone"))
            }
            Token::variable => self.bound(pair).map(Term::Variable),
            _ => Ok(Term::Constant(self.reader.constant(self.reader.mark(pair, false)?))),
        }
    }

    fn kind(&self, term: Term) -> Kind {
        match term {
            Term::Constant(id) => self.reader.program.constants[id as usize].kind(),
            Term::Variable(variable) => self.rule.variables[variable].unwrap_or(Kind::Unknown),
        }
    }

    fn resolved(&self, mut term: Term) -> Term {
        while let Some(&next) = term.variable().and_then(|variable| self.equal.get(&variable)) {
            term = next;
        }
        term
    }

    fn unify(&mut self, left: Term, right: Term) {
        match (self.resolved(left), self.resolved(right)) {
            (left, right) if left == right => {}
            (Term::Variable(variable), term) | (term, Term::Variable(variable)) => {
                _ = self.equal.insert(variable, term)
            }
            // Two constants that differ: the rule gets a condition that never holds.
            (left, _) => self.rule.conditions.push(Condition { left, relation: Relation::Differs, right: left }),
        }
    }

    /// Puts in each variable's place what it equals, which also closes the joins under transitivity.
    pub(super) fn substitute(&mut self) {
        let terms: Vec<_> = (0..self.rule.variables.len()).map(|own| self.resolved(Term::Variable(own))).collect();
        let replace = |term: &mut Term| *term = term.variable().map_or(*term, |variable| terms[variable]);
        self.rule.head.iter_mut().for_each(|node| replace(&mut node.0));
        self.rule.conditions.iter_mut().flat_map(|own| [&mut own.left, &mut own.right]).for_each(replace);
        for step in &mut self.reader.program.plan.steps[self.rule.steps.clone()] {
            let term = step.binds.map(|variable| terms[variable]);
            step.binds = term.and_then(Term::variable);
            if let (Some(Term::Constant(id)), Some(path)) = (term, &mut step.path) {
                path.positions[0].0 = Test::Is(id);
            }
        }
    }
}
