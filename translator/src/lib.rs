//! Translates source updates into view updates, one rule per operator.
//!
//! The source has the update staged, so both its sides can be read. Each rule takes an operator's note, and says how
//! the operator's sequence of items changes. Constructors, and the top of the view, turn that into an [`Update`] of the
//! stored XML.

mod aggregate;
mod call;
mod condition;
mod content;
mod edit;
mod elem;
mod explain;
mod family;
mod join;
mod map;
mod order_by;
mod patch;
mod recompute;
mod relevance;
mod seq;
mod set;
mod slice;
mod translator;
mod tree_join;
mod tuple;
mod watch;

use xqview_algebra::{Environment, Machine, Program};
use xqview_instrumentor::{Annotation, Format, Rendered, State};
use xqview_update_lang::{Edit, Update};
use xqview_xdm::{Result, Side, Source};

pub use explain::explain;
pub use family::{Family, FamilyTranslation};
pub use relevance::{PathState, Relevance};
use translator::Translator;

/// How an update was dealt with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tier {
    /// The view reads nothing that it changed.
    Skipped,
    /// The operators' rules translated it.
    Translated,
    /// The whole view was evaluated again, or a costly part of it that is outside all its loops.
    Recomputed,
}

/// The outcome of [`translate`].
#[derive(Debug)]
pub struct Translation {
    /// How the update was dealt with.
    pub tier: Tier,
    /// How many costly operators were evaluated again for want of a rule, or loops gone through from end to end.
    pub fallbacks: usize,
    /// Unless the whole view was evaluated, the work of evaluation, roughly in operators run and nodes visited.
    pub work: usize,
    /// The view's update, or the error that the view raises from now on.
    pub delta: Result<Update>,
}

/// Translates the changes staged in `source` into an update of the view, and brings the annotation up to date.
///
/// The annotation must be that of the source's old side. After an error the next delta replaces the whole view, and a
/// view that goes on raising the same error gets an empty one.
pub fn translate(
    program: &Program,
    source: &Source,
    environment: &Environment,
    annotation: &mut Annotation,
) -> Translation {
    let is_hit = |document| program.footprint().is_hit_at(source.tree(document).root());
    match rebinds(source) || source.changed().any(is_hit) {
        true => translate_relevant(program, source, environment, annotation),
        false => Translation { tier: Tier::Skipped, fallbacks: 0, work: 0, delta: Ok(Update::new()) },
    }
}

/// Namespaces are inherited by whole subtrees, which no footprint accounts for.
fn rebinds(source: &Source) -> bool {
    source.changed().any(|document| source.tree(document).declarations_changed())
}

/// [`translate`] without the relevance test, for a view that [`Relevance`] has named.
pub fn translate_relevant(
    program: &Program,
    source: &Source,
    environment: &Environment,
    annotation: &mut Annotation,
) -> Translation {
    let _scope = environment.budget.open();
    if let Some(style) = Format::of(program).style().filter(|_| !rebinds(source)) {
        let mut translator = Translator::new(annotation.instrumentor(program, source, environment));
        if let State::Noted(part) = &mut annotation.state
            && let Ok(delta) = translator.view(&program.plan().main.op, part, style)
        {
            let work = translator.spent();
            let tier = if translator.recomputed { Tier::Recomputed } else { Tier::Translated };
            return Translation { tier, fallbacks: translator.fallbacks, work, delta: Ok(delta) };
        }
    }
    Translation {
        tier: Tier::Recomputed,
        fallbacks: 1,
        work: 0,
        delta: recompute_view(program, source, environment, annotation),
    }
}

fn recompute_view(
    program: &Program,
    source: &Source,
    environment: &Environment,
    annotation: &mut Annotation,
) -> Result<Update> {
    let machine = |side| Machine::new(program.plan(), source.snapshot(side), environment);
    let failure =
        if let State::Failed(code, message) = &annotation.state { Some((code.clone(), message.clone())) } else { None };
    let new = annotation
        .restart(program, source, environment)
        .and_then(|items| Rendered::of(program, &mut machine(Side::New), &items));
    let new = match new {
        Ok(view) => view,
        Err(error) => {
            annotation.state = State::failed(&error);
            let is_known = failure.is_some_and(|(code, message)| code == error.code() && message == error.message());
            return if is_known { Ok(Update::new()) } else { Err(error) };
        }
    };
    let mut old = machine(Side::Old);
    let old = failure.is_none().then(|| old.evaluate().and_then(|items| Rendered::of(program, &mut old, &items)));
    Ok(difference(old.and_then(Result::ok), new))
}

/// The update from a view's old stored form, if it had one, to its new one.
fn difference(old: Option<Rendered>, new: Rendered) -> Update {
    match (old, new) {
        (Some(Rendered::Xml(old)), Rendered::Xml(new)) => Update::diff(&old, &new),
        (Some(Rendered::Text(old)), Rendered::Text(new)) => Update::diff_plain(&old, &new),
        (_, new) => Edit::Reset { content: new.into_text() }.into(),
    }
}
