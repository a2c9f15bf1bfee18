//! After every update, a maintained view equals a plain evaluation of its unrewritten plan.
//!
//! `XQVIEW_SEEDS=FROM..TO` runs other cases than the usual ones.

mod documents;
mod families;
mod queries;

use std::ops::Range;

use documents::Alphabet;
use fastrand::Rng;
use xqview_algebra::{Environment, Machine, Options, PlanFile, Program, compile};
use xqview_instrumentor::{Annotation, Level, materialize_with_grain, stored_form};
use xqview_translator::{Relevance, Tier, translate, translate_relevant};
use xqview_update_lang::{StoredView, Update};
use xqview_xdm::{Result, Sequence, Side, Source, SourceNode, parse_document};

const UPDATES: usize = 25;

/// Makes a view's text.
type Draw = fn(&mut Rng) -> String;

/// One way of maintaining the case's view.
struct Maintained<'p> {
    label: String,
    program: &'p Program,
    relevance: Relevance,
    annotation: Annotation,
    /// The text that the deltas have been applied to, or the code of the last error reported.
    view: StoredView,
    error: Option<String>,
}

#[derive(Debug, Default)]
struct Tally {
    updates: usize,
    skipped: usize,
    translated: usize,
    recomputed: usize,
    deltas: usize,
    recoveries: usize,
}

struct Case {
    source: Source,
    environment: Environment,
    /// All that is needed to repeat it by hand.
    story: String,
}

impl Case {
    fn draw(seed: u64, random: &mut Rng) -> (Case, Alphabet) {
        let alphabet = Alphabet { words: random.u8(..3) == 0, namespaces: random.u8(..6) == 0 };
        let story = format!("seed {seed}");
        let mut case = Case { source: Source::default(), environment: Environment::default(), story };
        for name in ["one.xml", "two.xml"] {
            let xml = alphabet.document(random);
            case.source.add(name, parse_document(&xml).unwrap()).unwrap();
            case.story += &format!("\n{name}: {xml}");
        }
        (case, alphabet)
    }

    fn text(&self, program: &Program, items: Result<Sequence>) -> Result<String> {
        Ok(stored_form(program, &self.source, &self.environment, &items?)?.into_text())
    }

    fn evaluate(&self, program: &Program) -> Result<String> {
        let mut machine = Machine::new(program.declared_plan(), self.source.snapshot(Side::New), &self.environment);
        let items = machine.evaluate()?;
        Ok(xqview_instrumentor::Rendered::of(program, &mut machine, &items)?.into_text())
    }

    fn can_afford(&self, program: &Program) -> bool {
        let mut machine = Machine::new(program.plan(), self.source.snapshot(Side::New), &self.environment);
        !matches!(machine.observe(&program.plan().main.op, 60_000), Ok(None))
    }

    /// An unrewritten view. One that starts out failing or all but empty shows little, and is mostly passed over.
    fn draw_view(&mut self, random: &mut Rng, draw: Draw) -> Program {
        loop {
            let query = draw(random);
            let plan = compile(&query, &Options::default()).unwrap_or_else(|error| panic!("{query}\n{error}"));
            let program = Program::analysed(plan);
            let is_telling = || self.evaluate(&program).is_ok_and(|text| text.len() > 20);
            if self.can_afford(&program) && (random.u8(..8) == 0 || is_telling()) {
                self.story += &format!("\n{query}");
                return program;
            }
        }
    }

    fn stage(&mut self, statement: &str) -> Result<()> {
        let mut plan = compile(statement, &Options::default()).unwrap_or_else(|error| panic!("{statement}\n{error}"));
        plan.tune_statement();
        let mut machine = Machine::new(&plan, self.source.snapshot(Side::New), &self.environment);
        machine.evaluate()?;
        machine.pending.stage(&mut self.source).map(drop)
    }

    fn tell_staged(&mut self) {
        let staged: Vec<_> = self.source.ids().map(|id| Update::staged(self.source.tree(id))).collect();
        self.story += &format!("\n{staged:?}");
    }

    fn materialize<'p>(&self, label: &str, program: &'p Program, level: Level, grain: usize) -> Maintained<'p> {
        let (items, annotation) = materialize_with_grain(program, &self.source, &self.environment, level, grain);
        let text = self.text(program, items);
        Maintained {
            label: format!("{label} plan, level {level:?}, grain {grain}"),
            program,
            relevance: Relevance::new([program]),
            annotation,
            error: text.as_ref().err().map(|error| error.code().into()),
            view: text.unwrap_or_default().into(),
        }
    }

    fn translate(&self, maintained: &mut Maintained<'_>, tally: &mut Tally) {
        let mut affected = Vec::new();
        maintained.relevance.affected(&self.source, &mut affected);
        if affected.is_empty() {
            return tally.skipped += 1;
        }
        // Both relevance tests are tried: the automaton above, and for some views also the translator's own.
        let translate = if maintained.label.contains("Sparse") { translate_relevant } else { translate };
        let translation = translate(maintained.program, &self.source, &self.environment, &mut maintained.annotation);
        *match translation.tier {
            Tier::Skipped => &mut tally.skipped,
            Tier::Translated => &mut tally.translated,
            Tier::Recomputed => &mut tally.recomputed,
        } += 1;
        match translation.delta {
            Err(error) => maintained.error = Some(error.code().into()),
            Ok(delta) if delta.is_empty() => {}
            Ok(delta) => {
                tally.deltas += 1;
                tally.recoveries += usize::from(maintained.error.take().is_some());
                let applied = Update::from_json(&delta.to_json()).and_then(|delta| maintained.view.apply(&delta));
                assert!(
                    applied.is_ok(),
                    "{}\n{}: {applied:?}\n{delta:?} on\n{}",
                    self.story,
                    maintained.label,
                    maintained.view.text()
                );
            }
        }
    }

    /// A rewritten plan may spare an error, so where the plain one fails, each view answers to its own plan.
    fn check(&self, plain: &Program, views: &[Maintained<'_>]) {
        let expected = self.evaluate(plain);
        for maintained in views {
            let expected = expected.clone().or_else(|_| self.evaluate(maintained.program)).map_err(|_| ());
            let actual = if maintained.error.is_some() { Err(()) } else { Ok(maintained.view.text().into_owned()) };
            assert!(
                actual == expected,
                "{}\n{} ({:?})\n   found {actual:?}\nexpected {expected:?}",
                self.story,
                maintained.label,
                maintained.error
            );
        }
    }

    /// Saves the source as XML and the annotations as bytes, and goes on from what is read back.
    fn save_and_load(&mut self, views: &mut [Maintained<'_>]) {
        let mut loaded = Source::default();
        for id in self.source.ids() {
            loaded.add(self.source.name(id), parse_document(&self.source.tree(id).to_document()).unwrap()).unwrap();
            assert_eq!(
                loaded.tree(id).census().fingerprint(),
                self.source.tree(id).census().fingerprint(),
                "{}",
                self.story
            );
        }
        for Maintained { annotation, .. } in views {
            let rank = |node: SourceNode| {
                Some(SourceNode { id: self.source.tree(node.document).census().rank(node.id)?, ..node })
            };
            assert!(annotation.renumber(&mut { rank }).is_some(), "{}\nan annotation holds a deleted node", self.story);
            let bytes = bincode::serde::encode_to_vec(&*annotation, bincode::config::standard()).unwrap();
            *annotation = bincode::serde::decode_from_slice(&bytes, bincode::config::standard()).unwrap().0;
            annotation
                .renumber(&mut |node| {
                    Some(SourceNode { id: loaded.tree(node.document).census().node(node.id)?, ..node })
                })
                .unwrap();
        }
        self.source = loaded;
        self.story += "\n(saved and loaded)";
    }
}

fn xml_case(seed: u64, tally: &mut Tally) {
    run_case(seed, |random| queries::query(random, false), tally);
}

fn text_case(seed: u64, tally: &mut Tally) {
    run_case(seed, queries::text_query, tally);
}

fn run_case(seed: u64, draw: Draw, tally: &mut Tally) {
    let random = &mut Rng::with_seed(seed);
    let (mut case, alphabet) = Case::draw(seed, random);
    let plain = case.draw_view(random, draw);
    let rewritten = Program::new(plain.declared_plan().clone());
    PlanFile::read(&PlanFile::write(rewritten.declared_plan()).unwrap()).expect(&case.story);
    let mut views = [
        case.materialize("rewritten", &rewritten, Level::Sparse, 0),
        case.materialize("rewritten", &rewritten, Level::Sparse, [8, 25, 400][random.usize(..3)]),
        case.materialize(
            "rewritten",
            &rewritten,
            [Level::Full, Level::Full, Level::None][random.usize(..3)],
            random.usize(..40),
        ),
        case.materialize("unrewritten", &plain, Level::Sparse, [0, 0, 15][random.usize(..3)]),
    ];
    case.check(&plain, &views);
    for _ in 0..UPDATES {
        let text = alphabet.statement(random);
        if case.stage(&text).is_err() {
            continue;
        }
        if !case.can_afford(&plain) {
            return;
        }
        case.tell_staged();
        tally.updates += 1;
        views.iter_mut().for_each(|maintained| case.translate(maintained, tally));
        case.source.commit();
        case.check(&plain, &views);
        if random.u8(..12) == 0 {
            case.save_and_load(&mut views);
        }
    }
}

fn run<T: Default + std::fmt::Debug>(seeds: Range<u64>, run_case: fn(u64, &mut T)) -> T {
    let chosen = std::env::var("XQVIEW_SEEDS").ok().and_then(|range| {
        let (from, to) = range.split_once("..")?;
        Some(from.parse().ok()?..to.parse().ok()?)
    });
    let (mut tally, mut failed) = (T::default(), Vec::new());
    for seed in chosen.unwrap_or(seeds) {
        if std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| run_case(seed, &mut tally))).is_err() {
            failed.push(seed);
        }
        if failed.len() == 20 {
            break;
        }
    }
    println!("{tally:?}");
    assert!(failed.is_empty(), "failed seeds: {failed:?}");
    tally
}

#[test]
fn a_maintained_view_equals_a_fresh_evaluation() {
    let tally = run(0..150, xml_case);
    // A test that only ever recomputed, or never saw a change, would show nothing.
    assert!(
        tally.translated > 3 * tally.recomputed && tally.deltas > tally.updates && tally.recoveries > 0,
        "{tally:?}"
    );
}

#[test]
fn a_json_or_html_view_equals_a_fresh_evaluation() {
    let tally = run(0..30, text_case);
    assert!(tally.translated > tally.recomputed && tally.deltas > tally.updates, "{tally:?}");
}

#[test]
fn an_iteration_that_the_attribute_index_passes_over_stays_current() {
    let mut case = Case { source: Source::default(), environment: Environment::default(), story: String::new() };
    case.source.add("one.xml", parse_document("<r><m v='0'/></r>").unwrap()).unwrap();
    let plan = compile("let $m := string(/r/m/@v) return ($m, /r/a[contains(@v, $m)][@k = '2'])", &Options::default())
        .unwrap();
    let (plain, rewritten) = (Program::analysed(plan.clone()), Program::new(plan));
    let mut views = [case.materialize("rewritten", &rewritten, Level::Sparse, 0)];
    for statement in [
        "insert node <a k='1' v='1'/> into /r",
        "replace value of node /r/m/@v with 1",
        "replace value of node /r/a/@k with 2",
    ] {
        case.stage(statement).unwrap();
        case.translate(&mut views[0], &mut Tally::default());
        case.source.commit();
        case.check(&plain, &views);
    }
    assert!(views[0].view.text().contains("<a "));
}

#[test]
fn generated_ids_of_constructed_nodes_are_those_of_a_fresh_evaluation() {
    for query in ["for $a in /r/a return generate-id(<e>{ $a }</e>)", "/r/a[@k] ! <i>{ generate-id(<e>{ . }</e>) }</i>"]
    {
        let mut case = Case { source: Source::default(), environment: Environment::default(), story: query.into() };
        case.source.add("one.xml", parse_document("<r><a/><a/></r>").unwrap()).unwrap();
        let program = Program::new(compile(query, &Options::default()).unwrap());
        let mut views = [0, 400].map(|grain| case.materialize("rewritten", &program, Level::Sparse, grain));
        let insert = "insert node <a k='1'/> as first into /r";
        for statement in [insert, insert, "delete node /r/a[1]", "delete node /r/a", insert, insert] {
            case.stage(statement).unwrap();
            views.iter_mut().for_each(|view| case.translate(view, &mut Tally::default()));
            case.source.commit();
            case.check(&program, &views);
        }
    }
}

#[test]
#[ignore = "takes minutes without optimization"]
fn a_maintained_view_equals_a_fresh_evaluation_in_many_more_cases() {
    assert!(run(150..1_500, xml_case).updates > 0);
    assert!(run(30..400, text_case).updates > 0);
}
