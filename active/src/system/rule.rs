//! Rules, compiled to tables and the joins between them.
//!
//! Each step of a pattern has a table. A row holds an *anchor*, the node that the step starts from, and the values of
//! those variables below the step that are used elsewhere. Each table feeds exactly one join, so the tables of a rule
//! form a tree whose root holds the rule's results.

use std::collections::BTreeMap;

use super::Program;
use super::path::{Path, Test};
use crate::condition::{Condition, Term, Variable};
use crate::mark::Kind;

pub(crate) type RuleId = usize;
/// A step's number is also that of its table.
pub(crate) type StepId = usize;

/// Stands for a step's table, or a table that has no step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum TableId {
    /// An anchor and the step's variables.
    Matches(StepId),
    /// An anchor, a node that the step's path leads to from there, and the value of that node's own variable.
    Links(StepId),
    /// The context and the call of each distinct use of a rule.
    Instances(RuleId),
    /// An instance and the head's variables.
    Results(RuleId),
}

/// The most variables in a row, which leaves room for its nodes in a mask of 128 bits.
pub(super) const MAX_COLUMNS: usize = 120;

#[derive(Default)]
pub(crate) struct Plan {
    pub(crate) rules: Vec<Rule>,
    /// A step comes before those below it.
    pub(crate) steps: Vec<Step>,
}

#[derive(Default)]
pub(crate) struct Rule {
    /// Children before their parent, each with its number of children.
    pub(crate) head: Vec<(Term, usize)>,
    /// A tree variable has no kind.
    pub(crate) variables: Vec<Option<Kind>>,
    pub(crate) head_variables: Vec<Variable>,
    pub(crate) atoms: Vec<Atom>,
    pub(crate) conditions: Vec<Condition>,
    /// The conditions that no step checks on its own.
    pub(crate) joint: Vec<Condition>,
    pub(crate) steps: std::ops::Range<StepId>,
    /// Joins the instances and the atoms. Its first slots are the rule's variables.
    pub(crate) join: Join,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    Document(usize),
    Input,
    Context,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Atom {
    pub(crate) source: Source,
    pub(crate) step: StepId,
    /// Whether the step matches the source's root. Otherwise it starts there.
    pub(crate) is_root: bool,
}

#[derive(Default)]
pub(crate) struct Step {
    pub(crate) rule: RuleId,
    pub(crate) parent: Option<StepId>,
    /// A disjunction has no path. Its children are the alternatives, and they start where it does.
    pub(crate) path: Option<Path>,
    pub(crate) children: Vec<StepId>,
    pub(crate) binds: Option<Variable>,
    /// Conditions on its own variable, if nothing else uses that.
    pub(crate) filters: Vec<Condition>,
    pub(crate) columns: Vec<Variable>,
    /// Joins the links and the children's matches. A disjunction has one for each alternative, and a leaf none.
    pub(crate) joins: Vec<Join>,
    /// Which of its parent's joins its table feeds, and as which member.
    pub(super) feeds: (usize, usize),
}

pub(crate) struct Join {
    /// Each table, with the slot of each of its columns.
    pub(crate) members: Vec<(TableId, Vec<usize>)>,
    pub(crate) output: (TableId, Vec<usize>),
    pub(crate) slots: usize,
}

impl Default for Join {
    fn default() -> Join {
        Join { members: Vec::new(), output: (TableId::Results(0), Vec::new()), slots: 0 }
    }
}

impl Rule {
    pub(crate) fn reads(&self, source: Source) -> bool {
        self.atoms.iter().any(|atom| atom.source == source)
    }

    pub(crate) fn documents(&self) -> impl Iterator<Item = usize> {
        self.atoms.iter().filter_map(|atom| if let Source::Document(id) = atom.source { Some(id) } else { None })
    }

    pub(crate) fn head_has(&self, kind: Option<Kind>) -> bool {
        self.head_variables.iter().any(|&variable| self.variables[variable] == kind)
    }
}

impl Program {
    /// What the root of a rule's results can be. A call brings results of its own, which may be anything.
    pub(super) fn root_of_head(&self, rule: RuleId) -> Option<Test> {
        let rule = &self.plan.rules[rule];
        match rule.head.last()?.0 {
            Term::Constant(id) => {
                let mark = &self.constants[id as usize];
                let spelling = mark.spelling().and_then(|spelling| self.constants.iter().position(|c| *c == spelling));
                (mark.kind() != Kind::Call).then(|| Test::Is(spelling.map_or(id, |id| id as u32)))
            }
            Term::Variable(variable) => rule.variables[variable].filter(|&kind| kind != Kind::Call).map(Test::Any),
        }
    }

    /// The services that a rule's head names.
    pub(crate) fn calls_of(&self, rule: &Rule) -> Vec<super::ServiceId> {
        let marks = rule.head.iter().filter_map(|node| node.0.constant()).map(|id| &self.constants[id as usize]);
        marks.filter(|mark| mark.kind() == Kind::Call).map(|mark| self.service_ids[mark.text()]).collect()
    }
}

impl Plan {
    /// The join that a table feeds, and its place among the members.
    pub(crate) fn consumer(&self, table: TableId) -> Option<(&Join, usize)> {
        Some(match table {
            TableId::Matches(step) => {
                let Step { rule, parent, feeds: (join, member), .. } = self.steps[step];
                (parent.map_or(&self.rules[rule].join, |parent| &self.steps[parent].joins[join]), member)
            }
            TableId::Links(step) => (&self.steps[step].joins[0], 0),
            TableId::Instances(rule) => (&self.rules[rule].join, 0),
            TableId::Results(_) => return None,
        })
    }

    pub(crate) fn width(&self, table: TableId) -> usize {
        match table {
            TableId::Matches(step) => 1 + self.steps[step].columns.len(),
            TableId::Links(_) => 3,
            TableId::Instances(_) => 2,
            TableId::Results(rule) => 2 + self.rules[rule].head_variables.len(),
        }
    }

    /// Lays out the tables of a rule whose steps were the last to be added. It fails if a row would be too wide.
    pub(super) fn add(&mut self, mut rule: Rule) -> Option<RuleId> {
        for atom in std::mem::take(&mut rule.atoms) {
            self.flatten(atom, &mut rule.atoms);
        }
        rule.head_variables = rule.head.iter().filter_map(|node| node.0.variable()).collect();
        rule.head_variables.sort_unstable();
        rule.head_variables.dedup();

        let mut uses = vec![0; rule.variables.len()];
        let bound = self.steps[rule.steps.clone()].iter().filter_map(|step| step.binds);
        bound.chain(rule.head_variables.iter().copied()).for_each(|variable| uses[variable] += 1);
        let is_binary = |condition: &&Condition| condition.variables().count() == 2;
        rule.conditions.iter().filter(is_binary).flat_map(Condition::variables).for_each(|other| uses[other] += 1);
        for &condition in &rule.conditions {
            let own = condition.variables().next().filter(|&variable| uses[variable] == 1);
            match own.and_then(|own| self.steps[rule.steps.clone()].iter_mut().find(|step| step.binds == Some(own))) {
                Some(step) => step.filters.push(condition),
                None => rule.joint.push(condition),
            }
        }
        rule.joint.iter().flat_map(Condition::variables).for_each(|variable| uses[variable] += 1);

        let mut below = BTreeMap::<StepId, BTreeMap<Variable, usize>>::new();
        for id in rule.steps.clone().rev() {
            let step = &self.steps[id];
            let mut counts: BTreeMap<_, _> = step.binds.map(|variable| (variable, 1)).into_iter().collect();
            for (variable, count) in step.children.iter().filter_map(|child| below.remove(child)).flatten() {
                *counts.entry(variable).or_default() += count;
            }
            counts.retain(|&variable, &mut count| count < uses[variable]);
            if counts.len().max(rule.head_variables.len()) > MAX_COLUMNS {
                return None;
            }
            self.steps[id].columns = counts.keys().copied().collect();
            below.insert(id, counts);
            self.lay_out(id);
        }
        rule.join = self.top_join(&rule);
        self.rules.push(rule);
        Some(self.rules.len() - 1)
    }

    /// A source has one root, so the children of a pattern's root can join as atoms, in the best order of all.
    fn flatten(&mut self, atom: Atom, atoms: &mut Vec<Atom>) {
        atoms.push(atom);
        if self.steps[atom.step].path.as_ref().is_some_and(Path::is_edge) {
            for step in std::mem::take(&mut self.steps[atom.step].children) {
                self.steps[step].parent = None;
                atoms.push(Atom { step, is_root: false, ..atom });
            }
        }
    }

    fn lay_out(&mut self, id: StepId) {
        let step = &self.steps[id];
        let (anchor, target, unused) = (0, 1, 2);
        let mut slots = BTreeMap::new();
        let mut slot = |variable: Variable| {
            let next = slots.len() + 3;
            *slots.entry(variable).or_insert(next)
        };
        let own = step.binds.map_or(unused, &mut slot);
        let mut table = |first: usize, step: StepId| {
            let variables = self.steps[step].columns.iter().map(|&variable| slot(variable));
            (TableId::Matches(step), std::iter::once(first).chain(variables).collect::<Vec<_>>())
        };
        let output = table(anchor, id);
        let is_choice = step.path.is_none();
        let children: Vec<_> =
            step.children.iter().map(|&child| table(if is_choice { anchor } else { target }, child)).collect();
        let join = |members| Join { members, output: output.clone(), slots: slots.len() + 3 };
        let joins = match is_choice {
            true => children.into_iter().map(|alternative| join(vec![alternative])).collect(),
            false if children.is_empty() => Vec::new(),
            false => vec![join([vec![(TableId::Links(id), vec![anchor, target, own])], children].concat())],
        };
        self.steps[id].joins = joins;
        for (index, child) in self.steps[id].children.clone().into_iter().enumerate() {
            self.steps[child].feeds = if is_choice { (index, 0) } else { (0, index + 1) };
        }
    }

    fn top_join(&mut self, rule: &Rule) -> Join {
        let (id, context, input) = (self.rules.len(), rule.variables.len(), rule.variables.len() + 1);
        let mut join = Join {
            members: vec![(TableId::Instances(id), vec![context, input])],
            output: (TableId::Results(id), [&[context, input], &rule.head_variables[..]].concat()),
            slots: input + 1,
        };
        for atom in &rule.atoms {
            let anchor = match atom.source {
                Source::Context => context,
                Source::Input => input,
                // All rows have the same anchor, so there is nothing to join it with.
                Source::Document(_) => {
                    join.slots += 1;
                    join.slots - 1
                }
            };
            let step = &mut self.steps[atom.step];
            step.feeds = (0, join.members.len());
            join.members.push((TableId::Matches(atom.step), [&[anchor], &step.columns[..]].concat()));
        }
        join
    }
}
