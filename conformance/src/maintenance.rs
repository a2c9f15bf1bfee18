//! The suites as a test of maintenance: a case's query is a view, and its documents take random updates.

use std::sync::Arc;
use std::time::Instant;

use fastrand::Rng;
use xqview_algebra::{OpKind, Plan, Program, compile};
use xqview_instrumentor::{Annotation, Level, materialize, materialize_with_grain};
use xqview_translator::{Tier, translate};
use xqview_update_lang::{StoredView, Update};
use xqview_xdm::{Item, Name, Node, Result, Sequence, Side, lexical, serialize};

use crate::catalog::Case;
use crate::engine::Setup;
use crate::run::BUDGET;
use crate::{random_update, report};

/// How a view with the default annotation dealt with its updates.
#[derive(Default)]
pub(crate) struct Tally {
    skipped: usize,
    translated: usize,
    recomputed: usize,
    /// The updates that changed the view.
    visible: usize,
}

/// A view as its receiver has it.
struct View {
    label: &'static str,
    annotation: Annotation,
    stored: StoredView,
    is_failing: bool,
}

fn written(setup: &Setup, plan: &Plan, result: Result<Sequence>) -> Result<String> {
    serialize(setup.source.snapshot(Side::New), &result?, &plan.output())
}

/// The suites' documents are so small that the default annotation leaves most operators without notes. The other two
/// make every operator use its rule.
fn views(setup: &Setup, program: &Program) -> [View; 3] {
    let (source, environment) = (&setup.source, &setup.environment);
    [
        ("sparse", materialize(program, source, environment, Level::Sparse)),
        ("sparse, all rules", materialize_with_grain(program, source, environment, Level::Sparse, 0)),
        ("full, all rules", materialize_with_grain(program, source, environment, Level::Full, 0)),
    ]
    .map(|(label, (result, annotation))| {
        let text = written(setup, program.plan(), result);
        View { label, annotation, is_failing: text.is_err(), stored: text.unwrap_or_default().into() }
    })
}

/// A view reads documents through `fn:doc`, not through variables, so each such variable becomes a call.
fn with_documents_by_name(mut plan: Plan, setup: &Setup) -> Plan {
    let call = |name: Name| {
        let (_, value) = setup.environment.variables.iter().find(|variable| variable.0.matches(name))?;
        let [Item::Node(Node::Source(root))] = value[..] else { return None };
        let query = format!("doc('{}')", setup.source.name(root.document));
        compile(&query, &setup.options).ok().map(|plan| plan.main.op)
    };
    for global in &mut plan.globals {
        global.body.op.walk_mut(&mut |op| {
            if let OpKind::External(name) = op.kind
                && let Some(call) = call(name)
            {
                *op = call;
            }
        });
    }
    plan
}

/// Gives `None` for a case that makes no view: it has no document, it is an update, or it does not compile.
pub(crate) fn check(case: &Case, updates: usize, seed: u64) -> Result<Option<Tally>, String> {
    let ([query], Ok(mut setup)) = (&case.queries[..], Setup::new(case)) else { return Ok(None) };
    let plan = compile(query, &setup.options).ok().filter(|plan| !plan.is_updating() && setup.source.ids().len() > 0);
    let Some(program) = plan.map(|plan| Program::new(with_documents_by_name(plan, &setup))) else { return Ok(None) };
    let (start, mut rng) = (Instant::now(), Rng::with_seed(seed ^ xxhash_rust::xxh3::xxh3_64(case.name.as_bytes())));
    let (mut views, mut tally, mut history) = (views(&setup, &program), Tally::default(), Vec::new());
    // A slow query takes fewer updates.
    while history.len() < updates && start.elapsed() < BUDGET / 2 {
        let Some(document) = rng.choice(setup.source.ids()) else { break };
        random_update::stage(setup.source.tree_mut(document), &mut rng);
        history.push(Update::staged(setup.source.tree(document)).to_json());
        let fresh = written(&setup, program.declared_plan(), setup.run(program.declared_plan(), &setup.environment));
        for (index, view) in views.iter_mut().enumerate() {
            let translation = translate(&program, &setup.source, &setup.environment, &mut view.annotation);
            if index == 0 {
                tally.add(translation.tier, translation.delta.as_ref().is_ok_and(Update::is_empty));
            }
            view.take(translation.delta, &fresh).map_err(|difference| {
                let (name, query) = (setup.source.name(document), lexical::collapse(query));
                format!(
                    "({}) {difference}\n    query: {query}\n    updates to {name}: {}",
                    view.label,
                    history.join(" ")
                )
            })?;
        }
        setup.source.commit();
    }
    Ok(Some(tally))
}

impl View {
    fn take(&mut self, delta: Result<Update>, fresh: &Result<String>) -> Result<(), String> {
        match &delta {
            Ok(delta) => {
                self.stored.apply(delta).map_err(|error| format!("{error}, in {delta:?}"))?;
                self.is_failing &= delta.is_empty();
            }
            Err(_) => self.is_failing = true,
        }
        match (fresh, self.is_failing) {
            (Err(_), true) => Ok(()),
            (Err(error), false) => Err(format!("the view misses the error {error}")),
            (Ok(_), true) => Err(format!("the view fails, and a fresh evaluation does not: {delta:?}")),
            (Ok(fresh), false) if *fresh == self.stored.text() => Ok(()),
            (Ok(fresh), false) => {
                let lacking = Update::diff_plain(&self.stored.text(), fresh);
                Err(format!("after {delta:?}, the view still lacks {lacking:?}"))
            }
        }
    }
}

impl Tally {
    fn add(&mut self, tier: Tier, is_empty: bool) {
        self.visible += usize::from(!is_empty);
        *match tier {
            Tier::Skipped => &mut self.skipped,
            Tier::Translated => &mut self.translated,
            Tier::Recomputed => &mut self.recomputed,
        } += 1;
    }
}

/// Prints the differences and the shares, and tells whether there was no difference.
pub(crate) fn report(cases: &[Arc<Case>], results: Vec<Result<Result<Option<Tally>, String>, String>>) -> bool {
    let (mut tallies, mut differences) = (Vec::new(), 0);
    for (case, result) in cases.iter().zip(results) {
        match result.and_then(|result| result) {
            Ok(tally) => tallies.extend(tally),
            Err(difference) => {
                differences += 1;
                println!("DIFFERS {}: {difference}", report::id(case));
            }
        }
    }
    let sum = |count: fn(&Tally) -> usize| tallies.iter().map(count).sum::<usize>();
    let all = sum(|tally| tally.skipped + tally.translated + tally.recomputed);
    let share = |count| 100.0 * sum(count) as f64 / all.max(1) as f64;
    println!("{} views took {all} updates, of which {} changed the view", tallies.len(), sum(|tally| tally.visible));
    println!(
        "skipped {:.1}%, translated {:.1}%, recomputed {:.1}%",
        share(|tally| tally.skipped),
        share(|tally| tally.translated),
        share(|tally| tally.recomputed)
    );
    println!("{differences} views differ from a fresh evaluation");
    differences == 0
}
