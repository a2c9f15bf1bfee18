//! The instances of a parameterized view.

use xqview_algebra::{Machine, Parameters, Program};
use xqview_instrumentor::Rendered;
use xqview_xdm::{Atomic, Sequence, Side};

use crate::files::stored_options;
use crate::settings::spells;
use crate::{Counters, Delta, Error, Query, Result, Settings, Source, Transaction, View};

/// Names one instance of a [`Family`]. No two instances of a family ever have the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct InstanceId(u64);

/// One query, maintained for many values of its external variables. The instances share a plan and its indexes, and an
/// update finds those that it affects by key.
///
/// A family serves one source, and one set of documents in it.
#[derive(Debug)]
pub struct Family {
    query: Query,
    instances: xqview_translator::Family,
    counters: Counters,
    visited: u64,
}

impl Family {
    /// A family with no instances. They take the limits, the level and the current time of `settings`, and none of its
    /// variables.
    pub fn new(query: &Query, settings: &Settings) -> Family {
        let (program, level) = (query.program(), settings.level.engine());
        let environment = settings.environment(program.plan());
        // A query keeps only its rewritten plan, and the family's own starts from the text.
        let modules = &program.plan().prolog.modules;
        let options = stored_options(modules.iter().map(|module| (module.file.clone(), module.text.clone())).collect());
        let instances = match modules.first().and_then(|main| xqview_algebra::compile(&main.text, &options).ok()) {
            Some(plan) => xqview_translator::Family::new(plan, environment, level),
            None => xqview_translator::Family::unshared(program.clone(), environment, level),
        };
        Family { query: query.clone(), instances, counters: Counters::default(), visited: 0 }
    }

    /// Materializes an instance. Values are `xs:untypedAtomic`, and a name that is repeated gets a sequence.
    ///
    /// An instance that fails is added all the same. Once an update mends it, its delta replaces any stored view.
    pub fn add(&mut self, source: &Source, parameters: &[(String, String)]) -> (InstanceId, Result<View>) {
        let values = self.program().plan().externals().iter().filter_map(|&name| {
            let given = parameters.iter().filter(|given| spells(&given.0, name));
            let value: Sequence = given.map(|given| Atomic::Untyped(given.1.as_str().into())).collect();
            (!value.is_empty()).then_some((name, value))
        });
        let (number, view) = self.instances.add(&source.documents, values.collect());
        (InstanceId(number), view.map(View::of).map_err(|error| self.query.locate(error)))
    }

    /// Stops maintaining an instance. What the instances share goes with the last of them.
    pub fn remove(&mut self, id: InstanceId) {
        self.instances.remove(id.0);
    }

    /// The number of instances.
    pub fn len(&self) -> usize {
        self.instances.len()
    }

    /// Whether there is no instance.
    pub fn is_empty(&self) -> bool {
        self.instances.is_empty()
    }

    /// What the relevance test needs to know of the family.
    pub fn program(&self) -> &Program {
        self.instances.program()
    }

    /// Appends the instances that change or newly fail, oldest first. It must be called for each transaction that is
    /// relevant to [`Family::program`], and that transaction must be committed.
    pub fn translate(&mut self, transaction: &Transaction<'_>, out: &mut Vec<(InstanceId, Result<Delta>)>) {
        let translation = self.instances.translate(&transaction.source.documents, |number, delta| {
            out.push((InstanceId(number), delta.map(Delta).map_err(|error| self.query.locate(error))));
        });
        self.counters.count(translation.tier, translation.fallbacks);
        self.visited += translation.visited as u64;
    }

    /// Evaluates an instance afresh, from the query's ordinary plan.
    ///
    /// XQuery lets one plan spare an error that another raises. So where the ordinary plan and the instance differ on
    /// whether it fails, the family's plan is evaluated afresh to decide.
    pub fn evaluate(&self, source: &Source, id: InstanceId) -> Result<View> {
        let missing = || Error::new("xqview:view", "the view has no such instance");
        let (parameters, is_failing) = self.instances.standing(id.0).ok_or_else(missing)?;
        let ordinary = self.evaluate_plan(self.query.program(), source, parameters);
        if ordinary.is_err() == is_failing { ordinary } else { self.evaluate_plan(self.program(), source, parameters) }
    }

    fn evaluate_plan(&self, program: &Program, source: &Source, parameters: &Parameters) -> Result<View> {
        let snapshot = source.documents.snapshot(Side::New);
        let mut machine = Machine::new(program.declared_plan(), snapshot, self.instances.environment());
        machine.turn_to(Some(parameters));
        let view = machine.evaluate().and_then(|items| Rendered::of(program, &mut machine, &items));
        view.map(View::of).map_err(|error| self.query.locate(error))
    }

    /// An estimate of the bytes that are kept for one instance. Its view is not among them.
    pub fn memory(&self, id: InstanceId) -> usize {
        self.instances.memory(id.0)
    }

    /// An estimate of the bytes that the instances share. It takes one pass over the indexes' rows.
    pub fn shared_memory(&self) -> usize {
        self.instances.shared_memory()
    }

    /// How the transactions that it was shown went through what the instances share, and the fallbacks of all.
    pub fn counters(&self) -> Counters {
        self.counters
    }

    /// How often a translation has visited an instance.
    pub fn visited(&self) -> u64 {
        self.visited
    }

    /// The family's plan, whether instances are found by key, and if not, why.
    pub fn explain(&self) -> String {
        self.instances.explain()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Document, Statement};

    const PAGE: &str = "declare namespace p = 'urn:p';
        declare variable $p:id external; declare variable $unit external := 'kg';
        for $item in //item[@id = $p:id] return $item/@weight || $unit";

    fn add(family: &mut Family, source: &Source, given: &[(&str, &str)]) -> (InstanceId, Result<View>) {
        family.add(source, &given.iter().map(|&(name, value)| (name.into(), value.into())).collect::<Vec<_>>())
    }

    fn stock() -> Result<(Source, Family)> {
        let mut source = Source::new();
        source.add("a.xml", Document::parse("<a><item id='a' weight='1'/><item id='b' weight='2'/></a>")?)?;
        Ok((source, Family::new(&Query::compile(PAGE)?, &Settings::new())))
    }

    #[test]
    fn a_parameter_may_be_repeated_or_left_to_its_default() -> Result<()> {
        let (source, mut family) = stock()?;
        assert_eq!(add(&mut family, &source, &[("p:id", "b"), ("Q{urn:p}id", "a")]).1?.to_string(), "1kg 2kg");
        assert_eq!(add(&mut family, &source, &[("p:id", "b"), ("unit", "t"), ("other", "x")]).1?.to_string(), "2t");
        let (absent, view) = add(&mut family, &source, &[]);
        let error = view.unwrap_err();
        assert_eq!((error.code(), error.position().map(|at| at.0), family.len()), ("XPDY0002", Some(2), 3));
        assert_eq!(family.evaluate(&source, absent).unwrap_err().code(), "XPDY0002");
        Ok(())
    }

    #[test]
    fn only_the_instance_that_changes_is_visited_and_the_last_takes_the_indexes_along() -> Result<()> {
        let (mut source, mut family) = stock()?;
        let [(a, _), (b, view)] = ["a", "b"].map(|id| add(&mut family, &source, &[("p:id", id)]));
        let statement = Statement::compile("replace value of node //item[@id = 'b']/@weight with 5")?;
        let (transaction, mut outcomes, mut view) = (source.stage(&statement, &Settings::new())?, Vec::new(), view?);
        family.translate(&transaction, &mut outcomes);
        transaction.commit();
        assert_eq!((outcomes.len(), outcomes[0].0, family.visited(), family.counters().translated()), (1, b, 1, 1));
        view.apply(&outcomes.remove(0).1?)?;
        assert_eq!([view.to_string(), family.evaluate(&source, b)?.to_string()], ["5kg", "5kg"]);

        assert!(family.memory(a) > 0 && family.shared_memory() > 0);
        [a, b].into_iter().for_each(|id| family.remove(id));
        assert_eq!((family.is_empty(), family.memory(a), family.shared_memory()), (true, 0, 0));
        Ok(())
    }
}
