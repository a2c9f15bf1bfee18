//! Reads `head :- body`, and refuses what would not be a positive query.

use std::collections::BTreeSet;

use foldhash::HashMap;
use xqview_maintainer::Result;

use super::INPUT;
use super::declaration::Reader;
use super::grammar::{Pair, Token, parts, past_limit, required, start};
use super::path::{Ends, Path, Test};
use super::rule::{Atom, MAX_COLUMNS, Rule, RuleId, Source, Step, StepId};
use crate::condition::{Term, Variable};
use crate::mark::{Kind, Mark};

const MAX_STEPS: usize = 20_000;

/// A rule while it is read.
pub(super) struct Clause<'r, 't> {
    pub(super) reader: &'r mut Reader<'t>,
    pub(super) rule: Rule,
    names: HashMap<String, Variable>,
    /// The variables that every match of the body binds.
    certain: BTreeSet<Variable>,
    /// The tree variables that are taken, within the alternatives that are being read.
    trees: BTreeSet<Variable>,
    /// What `=` has made each variable stand for.
    pub(super) equal: HashMap<Variable, Term>,
}

pub(super) fn read(reader: &mut Reader<'_>, pair: Pair<'_>, is_service: bool) -> Result<RuleId> {
    let (at, first_step) = (start(&pair), reader.program.plan.steps.len());
    let mut parts = parts(pair).peekable();
    let head = parts.next_if(|part| part.as_rule() == Token::node);
    let (atoms, comparisons): (Vec<_>, Vec<_>) = parts.partition(|part| part.as_rule() == Token::atom);
    let (names, certain, trees, equal) = Default::default();
    let mut clause = Clause { reader, rule: Rule::default(), names, certain, trees, equal };
    clause.rule.steps.start = first_step;
    atoms.into_iter().try_for_each(|atom| clause.atom(atom, is_service))?;
    clause.rule.steps.end = clause.reader.program.plan.steps.len();
    comparisons.into_iter().try_for_each(|comparison| clause.comparison(comparison))?;
    match head {
        Some(head) => clause.head(head)?,
        None => clause.rule.head.push((Term::Constant(clause.reader.constant(Mark::label("true"))), 0)),
    }
    clause.substitute();
    let Clause { reader, rule, .. } = clause;
    reader.program.plan.add(rule).ok_or_else(|| {
        past_limit(reader.text, at, format!("a head or a subpattern shares more than {MAX_COLUMNS} variables"))
    })
}

impl Clause<'_, '_> {
    fn atom(&mut self, pair: Pair<'_>, is_service: bool) -> Result<()> {
        let mut parts = parts(pair);
        let (name, pattern) = (required(&mut parts), required(&mut parts));
        let source = match (name.as_str(), self.reader.document_ids.get(name.as_str())) {
            (_, Some(&document)) => Source::Document(document),
            ("input", _) if is_service => Source::Input,
            ("context", _) if is_service => Source::Context,
            (own @ ("input" | "context"), _) => {
                return Err(self.reader.refuse(&name, format!("only a service can read `{own}`")));
            }
            (other, _) => return Err(self.reader.refuse(&name, format!("there is no document named {other}"))),
        };
        let (step, certain) = self.pattern(pattern.clone(), None, false)?;
        let root = self.reader.program.plan.steps[step].path.as_ref().filter(|path| path.is_edge());
        let fits = |path: &Path| matches!(path.positions[0].0, Test::Is(INPUT) | Test::Any(Kind::Label) | Test::Tree);
        if source == Source::Input && !root.is_none_or(fits) {
            return Err(self
                .reader
                .refuse(&pattern, "the parameters are below a label `input`: write input/input{...}"));
        }
        self.certain.extend(certain);
        self.rule.atoms.push(Atom { source, step, is_root: true });
        Ok(())
    }

    /// Adds a pattern's steps. It gives the first, and the variables that every match binds.
    fn pattern(&mut self, node: Pair<'_>, parent: Option<StepId>, deep: bool) -> Result<(StepId, BTreeSet<Variable>)> {
        let plan = &mut self.reader.program.plan;
        let id = plan.steps.len();
        if id - self.rule.steps.start == MAX_STEPS {
            let message = format!("the body has more nodes than the limit of {MAX_STEPS}");
            return Err(past_limit(self.reader.text, start(&node), message));
        }
        plan.steps.push(Step { rule: plan.rules.len(), parent, ..Step::default() });
        parent.inspect(|&parent| plan.steps[parent].children.push(id));
        let mut parts = parts(node).peekable();
        let deep = parts.next_if(|part| part.as_rule() == Token::descendant).is_some() || deep;
        let first = required(&mut parts);
        if first.as_rule() == Token::choice {
            return Ok((id, self.choice(first, id, deep)?));
        }
        let (mut path, binds) = self.way(&first)?;
        if deep {
            path.descend();
        }
        let step = &mut self.reader.program.plan.steps[id];
        (step.path, step.binds) = (Some(path), binds);
        if parts.peek().is_some() {
            self.check_parent(&first)?;
        }
        let mut certain: BTreeSet<_> = binds.into_iter().collect();
        for child in parts {
            let mut below = self.pattern(child, Some(id), false)?.1;
            if below.len() > certain.len() {
                std::mem::swap(&mut below, &mut certain);
            }
            certain.extend(below);
        }
        Ok((id, certain))
    }

    fn choice(&mut self, choice: Pair<'_>, id: StepId, deep: bool) -> Result<BTreeSet<Variable>> {
        let (before, mut after, mut common) = (self.trees.clone(), BTreeSet::new(), None::<BTreeSet<_>>);
        for alternative in parts(choice) {
            let certain = self.pattern(alternative, Some(id), deep)?.1;
            common = Some(common.map_or_else(|| certain.clone(), |common| &common & &certain));
            after.extend(std::mem::replace(&mut self.trees, before.clone()));
        }
        self.trees = after;
        Ok(common.unwrap_or_default())
    }

    fn way(&mut self, mark: &Pair<'_>) -> Result<(Path, Option<Variable>)> {
        match mark.as_rule() {
            Token::variable => {
                let variable = self.variable(mark.as_str());
                let kind = self.rule.variables[variable];
                if kind.is_none() && !self.trees.insert(variable) {
                    let message = format!("the tree variable {} occurs twice in the body", mark.as_str());
                    return Err(self.reader.refuse(mark, message + "; comparing trees is not monotone"));
                }
                Ok((Path::edge(kind.map_or(Test::Tree, Test::Any)), Some(variable)))
            }
            Token::path => {
                let mut path = Path::default();
                path.whole = self.regular(required(&mut parts(mark.clone())), &mut path)?;
                Ok((path, None))
            }
            Token::star => Ok((Path::edge(Test::Any(Kind::Label)), None)),
            _ => Ok((Path::edge(Test::Is(self.reader.constant(self.reader.mark(mark, false)?))), None)),
        }
    }

    fn regular(&mut self, pair: Pair<'_>, path: &mut Path) -> Result<Ends> {
        let token = pair.as_rule();
        if !matches!(token, Token::words | Token::word | Token::repeated) {
            if path.positions.len() == Path::MAX_LABELS {
                let message = format!("the path has more labels than the limit of {}", Path::MAX_LABELS);
                return Err(past_limit(self.reader.text, start(&pair), message));
            }
            return Ok(path.add(match (token, self.reader.mark(&pair, false)) {
                (Token::star, _) => Test::Any(Kind::Label),
                (Token::string, quoted) => Test::Is(self.reader.constant(Mark::label(quoted?.text()))),
                (_, mark) => Test::Is(self.reader.constant(mark?)),
            }));
        }
        let mut parts = parts(pair);
        let mut ends = self.regular(required(&mut parts), path)?;
        for part in parts {
            if token == Token::repeated {
                ends.may_be_empty |= part.as_str() != "+";
                if part.as_str() != "?" {
                    path.again(ends);
                }
            } else {
                let next = self.regular(part, path)?;
                ends = if token == Token::word { path.then(ends, next) } else { ends.or(next) };
            }
        }
        Ok(ends)
    }

    fn head(&mut self, node: Pair<'_>) -> Result<()> {
        let mut parts = parts(node);
        let first = required(&mut parts);
        let term = match first.as_rule() {
            Token::variable => Term::Variable(self.bound(&first)?),
            _ => Term::Constant(self.reader.constant(self.reader.mark(&first, true)?)),
        };
        let mut children = 0;
        for child in parts {
            self.check_parent(&first)?;
            self.head(child)?;
            children += 1;
        }
        self.rule.head.push((term, children));
        Ok(())
    }

    fn check_parent(&self, mark: &Pair<'_>) -> Result<()> {
        match (mark.as_rule(), mark.as_str().as_bytes()[0]) {
            (Token::string | Token::number, _) | (_, b'$') => {
                Err(self.reader.refuse(mark, "a value cannot have children"))
            }
            (_, b'#') => Err(self.reader.refuse(mark, "a tree variable cannot have children")),
            _ => Ok(()),
        }
    }

    fn variable(&mut self, name: &str) -> Variable {
        *self.names.entry(name.to_owned()).or_insert_with(|| {
            self.rule.variables.push(match name.as_bytes()[0] {
                b'$' => Some(Kind::Value),
                b'%' => Some(Kind::Label),
                b'!' => Some(Kind::Call),
                _ => None,
            });
            self.rule.variables.len() - 1
        })
    }

    /// A variable of the head or of a comparison.
    pub(super) fn bound(&self, pair: &Pair<'_>) -> Result<Variable> {
        let name = pair.as_str();
        match self.names.get(name) {
            Some(variable) if self.certain.contains(variable) => Ok(*variable),
            Some(_) => {
                Err(self.reader.refuse(pair, format!("{name} must occur in every alternative of its disjunction")))
            }
            None => Err(self.reader.refuse(pair, format!("{name} occurs in no pattern of the body"))),
        }
    }
}
