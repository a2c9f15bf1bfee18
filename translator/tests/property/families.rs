//! The same for the instances of a family, which come and go between the updates.

use std::collections::BTreeMap;

use fastrand::Rng;
use xqview_algebra::Program;
use xqview_instrumentor::Level;
use xqview_translator::{Family, Relevance};
use xqview_update_lang::{StoredView, Update};
use xqview_xdm::{Atomic, Name, Sequence};

use crate::documents::pick;
use crate::{Case, UPDATES, run};

type Variables = Vec<(Name, Sequence)>;

struct Instance {
    variables: Variables,
    view: StoredView,
    is_failing: bool,
}

#[derive(Debug, Default)]
struct Tally {
    /// For each relevant update, the instances that there were.
    chances: usize,
    visited: usize,
    deltas: usize,
    failures: usize,
    recoveries: usize,
    checks: usize,
    /// The checks in which a shared value failed on a row that plain evaluation did not get to.
    eager_errors: usize,
}

/// Mostly values that the documents have. Some are missing, repeated, or not of the declared type.
fn draw_variables(random: &mut Rng) -> Variables {
    let mut variables = Variables::new();
    for name in ["id", "s", "n", "limit"] {
        let count = match random.u8(..24) {
            0 => 2,
            1 => 0,
            2..=7 if name != "id" => 0,
            _ => 1,
        };
        let value = |_| match random.u8(..16) {
            0 => Atomic::Untyped(pick(random, &["x", "2.5", "", "0", "02"]).into()),
            _ => Atomic::Untyped(pick(random, &["1", "2", "3", "4", "10"]).into()),
        };
        variables.extend((count > 0).then(|| (Name::plain(name), (0..count).map(value).collect())));
    }
    variables
}

struct Trial {
    case: Case,
    plain: Program,
    family: Family,
    instances: BTreeMap<u64, Instance>,
}

impl Trial {
    fn add(&mut self, random: &mut Rng) {
        let variables = draw_variables(random);
        let (number, view) = self.family.add(&self.case.source, variables.clone().into());
        self.case.story += &format!("\nadded {number}: {variables:?}");
        let is_failing = view.is_err();
        let view = view.map(|view| view.into_text()).unwrap_or_default().into();
        self.instances.insert(number, Instance { variables, view, is_failing });
    }

    fn remove(&mut self, random: &mut Rng) {
        let Some(&number) = random.choice(self.instances.keys()) else { return };
        self.instances.remove(&number);
        self.family.remove(number);
        self.case.story += &format!("\nremoved {number}");
    }

    fn can_afford(&mut self) -> bool {
        self.instances.values().all(|instance| {
            self.case.environment.variables = instance.variables.clone();
            self.case.can_afford(&self.plain)
        })
    }

    fn translate(&mut self, tally: &mut Tally) {
        let story = &self.case.story;
        tally.chances += self.instances.len();
        let translation = self.family.translate(&self.case.source, |number, delta| {
            let instance = self.instances.get_mut(&number).unwrap_or_else(|| panic!("{story}\n{number} is gone"));
            let was_failing = std::mem::replace(&mut instance.is_failing, delta.is_err());
            let Ok(delta) = delta else { return tally.failures += 1 };
            tally.deltas += 1;
            tally.recoveries += usize::from(was_failing);
            if was_failing {
                instance.view = String::new().into();
            }
            let applied = Update::from_json(&delta.to_json()).and_then(|delta| instance.view.apply(&delta));
            assert!(applied.is_ok(), "{story}\n{number}: {applied:?}\n{delta:?} on\n{}", instance.view.text());
        });
        tally.visited += translation.visited;
    }

    /// Each instance equals its own plan's result. That equals the plain one unless one of them raises an error, and a
    /// plain result is lost only to an error in what the instances share.
    fn check(&mut self, tally: &mut Tally) {
        for (number, instance) in &self.instances {
            self.case.environment.variables = instance.variables.clone();
            let (own, plain) = (self.case.evaluate(self.family.program()), self.case.evaluate(&self.plain));
            let actual = (!instance.is_failing).then(|| instance.view.text().into_owned());
            let is_eager = own.is_err() && plain.is_ok() && self.family.has_shared_failure();
            let is_caught = |text: &String| text.contains("<failed") || text.contains("<bad");
            let agrees =
                |plain: &String| own.as_ref().is_ok_and(|own| own == plain || is_caught(own) || is_caught(plain));
            assert!(
                actual.as_ref() == own.as_ref().ok() && (is_eager || plain.iter().all(agrees)),
                "{}\ninstance {number}\n found {actual:?}\n   own {own:?}\n plain {plain:?}\n{}",
                self.case.story,
                self.family.program().plan()
            );
            tally.checks += 1;
            tally.eager_errors += usize::from(is_eager);
        }
    }
}

fn run_case(seed: u64, tally: &mut Tally) {
    let random = &mut Rng::with_seed(seed);
    let (mut case, alphabet) = Case::draw(seed, random);
    case.environment.variables = vec![(Name::plain("id"), Sequence::one(Atomic::Untyped("1".into())))];
    let plain = case.draw_view(random, |random| crate::queries::query(random, true));
    let level =
        [Level::Sparse, Level::Sparse, Level::Sparse, Level::Sparse, Level::Full, Level::None][random.usize(..6)];
    let grain = [0, 0, 8, 25, 400][random.usize(..5)];
    let family = Family::new(plain.declared_plan().clone(), case.environment.clone(), level).with_grain(grain);
    case.story += &format!("\nlevel {level:?}, grain {grain}");
    let (mut relevance, mut affected) = (Relevance::new([family.program()]), Vec::new());
    let mut trial = Trial { case, plain, family, instances: BTreeMap::new() };
    (0..4).for_each(|_| trial.add(random));
    for _ in 0..UPDATES {
        match random.u8(..24) {
            0..=3 => trial.add(random),
            4..=6 => trial.remove(random),
            7 => {
                (0..trial.instances.len()).for_each(|_| trial.remove(random));
                assert_eq!(trial.family.shared_memory(), 0);
                (0..3).for_each(|_| trial.add(random));
            }
            _ => {}
        }
        if trial.case.stage(&alphabet.statement(random)).is_err() {
            continue;
        }
        if !trial.can_afford() {
            return;
        }
        trial.case.tell_staged();
        relevance.affected(&trial.case.source, &mut affected);
        if !affected.is_empty() {
            trial.translate(tally);
        }
        trial.case.source.commit();
        trial.check(tally);
    }
}

#[test]
fn each_instance_equals_a_fresh_evaluation() {
    let tally = run(0..40, run_case);
    // A test that visited every instance, or never saw one change, fail or recover, would show nothing.
    assert!(5 * tally.visited < 4 * tally.chances && 10 * tally.deltas > tally.chances, "{tally:?}");
    assert!(tally.failures > 0 && tally.recoveries > 0 && 100 * tally.eager_errors < tally.checks, "{tally:?}");
}

#[test]
#[ignore = "takes minutes without optimization"]
fn each_instance_equals_a_fresh_evaluation_in_many_more_cases() {
    assert!(run(40..500, run_case).deltas > 0);
}
