//! The containment test: whether the other calls' part of a scenario always gives its answer already.
//!
//! It tries that part's canonical messages, as in Miklau and Suciu, "Containment and Equivalence for a Fragment of
//! XPath". Each wildcard and unknown becomes a mark that occurs nowhere else, and `//` a chain of such. If the answer
//! then follows only because some comparison holds, it looks for values that make that comparison fail.

use ecow::eco_format;
use xqview_maintainer::Result;
use xqview_xdm::{Name, deeper};

use super::scenario::{Found, Search, attempt};
use crate::condition::{Condition, Relation, Term, Variable, number, solve};
use crate::engine::{Engine, SiteId};
use crate::mark::{Kind, Mark};
use crate::matcher::Trial;
use crate::matcher::table::{Row, SURE};
use crate::store::{Id, Ids, Store, UNKNOWN};
use crate::system::path::{Path, Positions, Test, each};
use crate::system::rule::{RuleId, Step, StepId, TableId};

/// A future in which the query has an answer that it would not have without one stream.
pub(super) struct Witness {
    answer: Row,
    /// The calls that bring something in it.
    sites: Vec<SiteId>,
    /// What the other calls bring. It is left out if it lacks one of the answer's values, and so cannot give that.
    messages: Vec<(SiteId, Id)>,
}

impl Witness {
    pub(super) fn holds(&self, engine: &mut Engine, query: RuleId) -> Result<bool> {
        let is_open = |site| engine.sites.get(site).is_some_and(|site| site.is_open);
        Ok(self.sites.iter().all(is_open) && self.refutation(engine, query)?.is_none())
    }

    /// If the other calls' messages give the answer, the comparisons that held on the way.
    fn refutation(&self, engine: &mut Engine, query: RuleId) -> Result<Option<Vec<Condition>>> {
        engine.tables.trial = Some(Trial::default());
        let sent = self.messages.iter().try_for_each(|&(site, message)| {
            // A stream's message goes to all of its calls.
            let service = engine.sites[&site].service;
            for index in 0..engine.streams[service].sites.len().max(1) {
                let parent = engine.streams[service].sites.get(index).unwrap_or(&site).parent;
                for watch in engine.lives[&parent].watches.clone() {
                    if engine.program.plan.steps[watch.step].rule == query {
                        engine.matcher().match_tree(watch.step, watch.positions, watch.anchor, message)?;
                    }
                }
            }
            Ok(())
        });
        let is_given = engine.tables[TableId::Results(query)].support_of(&self.answer) == SURE;
        let trial = engine.tables.end_trial();
        sent.map(|()| is_given.then_some(trial.relied_on))
    }
}

/// A message with unknowns.
struct Shape {
    mark: Term,
    children: Vec<Shape>,
}

/// The canonical messages of one scenario.
pub(super) struct Models<'s, 'e> {
    search: &'s mut Search<'e>,
    /// The kinds of the query's variables, and then of the wildcards.
    kinds: Vec<Option<Kind>>,
    shapes: Vec<(SiteId, Shape)>,
    /// The choices that make the present shapes, each with its number of options, and how many have been used.
    choices: (Vec<(usize, usize)>, usize),
    /// A chain longer than the query has wildcards matches no more than this one.
    longest_chain: usize,
}

impl<'s, 'e> Models<'s, 'e> {
    pub(super) fn new(search: &'s mut Search<'e>) -> Models<'s, 'e> {
        let is_wild = |path: &&Path| !matches!(path.positions[0].0, Test::Is(_) | Test::Any(Kind::Value));
        let longest_chain = paths(search).filter(is_wild).count() + 1;
        Models { search, kinds: Vec::new(), shapes: Vec::new(), choices: (Vec::new(), 0), longest_chain }
    }

    pub(super) fn witness(mut self) -> Found {
        let program = self.search.program.clone();
        let rule = &program.plan.rules[self.search.query];
        loop {
            self.search.engine.budget.step()?;
            (self.kinds, self.choices.1) = (rule.variables.clone(), 0);
            let mut others = self.search.brought.clone();
            others.retain(|(site, _)| self.search.engine.sites[site].service != self.search.stream);
            let shapes = others.into_iter().map(|(site, watch)| {
                let step = &program.plan.steps[watch.step];
                Some((site, self.word(step, watch.positions, &mut [0; Positions::BITS as usize])?))
            });
            if let Some(shapes) = shapes.collect() {
                self.shapes = shapes;
                let value = |variable: Variable| self.search.values.get(variable).copied().unwrap_or(UNKNOWN);
                let terms = (0..self.kinds.len()).map(|variable| Term::Variable(variable).given(value)).collect();
                attempt!(self.instantiate(terms, rule.conditions.clone()));
            }
            while self.choices.0.pop_if(|(choice, options)| *choice + 1 == *options).is_some() {}
            let Some((choice, _)) = self.choices.0.last_mut() else { return Ok(None) };
            *choice += 1;
        }
    }

    fn choose(&mut self, options: usize) -> usize {
        let (choices, used) = &mut self.choices;
        if *used == choices.len() {
            choices.push((0, options));
        }
        *used += 1;
        choices[*used - 1].0
    }

    /// The trees that some steps need below their anchor.
    fn forest(&mut self, steps: &[StepId]) -> Option<Vec<Shape>> {
        let (program, mut forest) = (self.search.program.clone(), Vec::new());
        for step in steps.iter().map(|&step| &program.plan.steps[step]) {
            match &step.path {
                None => {
                    let alternative = self.choose(step.children.len());
                    forest.extend(deeper(|| self.forest(&step.children[alternative..=alternative]))?);
                }
                Some(path) if path.whole.may_be_empty && self.choose(2) == 1 => {
                    forest.extend(deeper(|| self.forest(&step.children))?);
                }
                Some(path) => forest.push(self.word(step, path.whole.first, &mut [0; Positions::BITS as usize])?),
            }
        }
        Some(forest)
    }

    /// A chain that takes a step's path from these positions to its end, long ones first. It fails on too long a one.
    fn word(&mut self, step: &Step, positions: Positions, visits: &mut [usize]) -> Option<Shape> {
        let (path, options) = (step.path.as_ref()?, positions.count_ones() as usize);
        let position = each(positions).nth(options - 1 - self.choose(options))?;
        visits[position] += 1;
        if visits[position] > self.longest_chain {
            // A regular path can count further than wildcards can.
            let is_enough = paths(self.search).all(Path::is_plain);
            self.search.is_exact &= is_enough;
            return None;
        }
        let (test, next) = path.positions[position];
        let mark = match (test, step.binds.filter(|_| position == 0)) {
            (_, Some(variable)) => Term::Variable(variable),
            (Test::Is(id), None) => Term::Constant(id),
            (_, None) => {
                self.kinds.push(Some(Kind::Label));
                Term::Variable(self.kinds.len() - 1)
            }
        };
        let ends = path.whole.last >> position & 1 == 1 && (next == 0 || self.choose(2) == 1);
        let children = deeper(|| match ends {
            true => self.forest(&step.children),
            false => self.word(step, next, visits).map(|child| vec![child]),
        });
        Some(Shape { mark, children: children? })
    }

    /// Tries the most general values that the conditions allow. `terms` has what each variable stands for.
    fn instantiate(&mut self, terms: Vec<Term>, conditions: Vec<Condition>) -> Found {
        let (engine, query) = (&mut *self.search.engine, self.search.query);
        engine.budget.step()?;
        let resolve = |term: Term| term.variable().map_or(term, |variable| terms[variable]);
        let conditions: Vec<_> = conditions.into_iter().map(|condition| condition.map(resolve)).collect();
        let Some(solution) = solve(&conditions, &engine.store) else { return Ok(None) };
        let value = |&term: &Term| match term {
            Term::Constant(id) => id,
            Term::Variable(own) => engine.store.leaf(&match self.kinds[own] {
                Some(Kind::Value) => match solution.numbers.iter().find(|number| number.0 == own) {
                    Some((_, number)) if !solution.orders_text => Mark::Value(eco_format!("{number}\0{own}")),
                    _ => Mark::Value(eco_format!("\0{own}")),
                },
                Some(Kind::Label) => Mark::label(&eco_format!("\0{own}")),
                Some(Kind::Call) => Mark::Call(eco_format!("\0{own}")),
                // Only a tree variable matches this.
                _ => Mark::Attribute(Name::plain(&eco_format!("\0{own}"))),
            }),
        };
        let values: Vec<_> = terms.iter().map(value).collect();

        let mut sent = Vec::new();
        let messages =
            self.shapes.iter().map(|(site, shape)| (*site, shape.build(&values, &mut engine.store, &mut sent)));
        let mut messages: Vec<_> = messages.collect();
        let head = &engine.program.plan.rules[query].head_variables;
        if head.iter().any(|&own| terms[own].variable().is_some() && !sent.contains(&values[own])) {
            messages.clear();
        }
        let holds = |condition: &Condition| condition.map(|term| term.given(|own| values[own])).truth(&engine.store);
        if !messages.is_empty() && !conditions.iter().all(|condition| holds(condition) == Some(true)) {
            self.search.is_exact = false;
            return Ok(None);
        }
        let answer = [UNKNOWN; 2].into_iter().chain(head.iter().map(|&own| values[own])).collect();
        let witness = Witness { answer, sites: self.search.brought.iter().map(|part| part.0).collect(), messages };
        let Some(relied_on) = witness.refutation(engine, query)? else { return Ok(Some(witness)) };

        let unknown = |term: Term| {
            let own =
                (0..terms.len()).find(|&own| terms[own] == Term::Variable(own) && Term::Constant(values[own]) == term);
            own.map_or(term, Term::Variable)
        };
        let mut tried = Vec::new();
        for (held, general) in relied_on.into_iter().map(|held| (held, held.map(unknown))) {
            self.search.engine.budget.step()?;
            if general != held && !tried.contains(&general) {
                tried.push(general);
                attempt!(deeper(|| self.contradict(held, general, &terms, &conditions)));
            }
        }
        Ok(None)
    }

    /// Tries values for which a comparison fails. It `held` of the last values, and is `general` with their unknowns.
    fn contradict(&mut self, held: Condition, general: Condition, terms: &[Term], conditions: &[Condition]) -> Found {
        let (store, Condition { left, relation, right }) = (&self.search.engine.store, general);
        let Relation::Less { gap, strict } = relation else {
            let kind = |term: Term| term.constant().map(|id| store.kind(id));
            // Variables come before constants in the order of terms.
            let (unknown, other) = (left.min(right), left.max(right));
            let terms = terms.iter().map(|&term| if term == unknown { other } else { term }).collect();
            let can_be_equal = kind(held.left) == kind(held.right);
            return if can_be_equal { self.instantiate(terms, conditions.to_vec()) } else { Ok(None) };
        };
        // It would also fail of a text and a number, which is not tried. So each unknown must be bound to be a number.
        let is_numeric = |own: &Condition| match own.relation {
            Relation::Less { gap, .. } => gap.is_some() || own.variables().count() == 1,
            Relation::Differs => false,
        };
        let is_number = |unknown| conditions.iter().any(|own| is_numeric(own) && own.variables().any(|v| v == unknown));
        let is_text = held.left.constant().is_some_and(|id| number(store.mark(id).text()).is_none());
        self.search.is_exact &= conditions.contains(&general) || (!is_text && general.variables().all(is_number));
        let relation = Relation::Less { gap: gap.map(|gap| -gap), strict: !strict };
        match is_text {
            true => Ok(None),
            false => self.instantiate(
                terms.to_vec(),
                [conditions, &[Condition { left: right, relation, right: left }]].concat(),
            ),
        }
    }
}

fn paths<'s>(search: &'s Search<'_>) -> impl Iterator<Item = &'s Path> {
    let plan = &search.program.plan;
    plan.steps[plan.rules[search.query].steps.clone()].iter().filter_map(|step| step.path.as_ref())
}

impl Shape {
    /// The message, whose marks are added to `marks`.
    fn build(&self, values: &[Id], store: &mut Store, marks: &mut Vec<Id>) -> Id {
        let children: Ids = deeper(|| self.children.iter().map(|child| child.build(values, store, marks)).collect());
        let mark = self.mark.given(|variable| values[variable]).constant().unwrap_or(UNKNOWN);
        marks.push(mark);
        store.node(mark, &children)
    }
}

impl Drop for Shape {
    fn drop(&mut self) {
        deeper(|| self.children.clear());
    }
}
