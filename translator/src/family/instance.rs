//! One instance of a family: its notes, or what it read on its way to a result or an error.

use std::collections::BTreeMap;

use xqview_algebra::{Op, Parameters, Watch};
use xqview_instrumentor::{Instrumentor, Rendered, State};
use xqview_update_lang::Update;
use xqview_xdm::Result;

use crate::difference;
use crate::translator::Translator;

#[derive(Debug)]
pub(super) struct Instance {
    pub(super) parameters: Parameters,
    state: State,
    /// How many of its notes hold each watch. One without notes holds those of its last evaluation.
    pub(super) watches: BTreeMap<Watch, u32>,
}

impl Instance {
    /// Evaluates an instance, and leaves its watches in the log.
    pub(super) fn new<'a>(
        parameters: Parameters,
        body: &'a Op,
        new: &mut Instrumentor<'a>,
    ) -> (Instance, Result<Rendered>) {
        let mut instance = Instance { parameters, state: State::Bare, watches: BTreeMap::new() };
        let view = instance.evaluate(body, new);
        (instance, view)
    }

    pub(super) fn is_failing(&self) -> bool {
        matches!(self.state, State::Failed(..))
    }

    fn evaluate<'a>(&mut self, body: &'a Op, new: &mut Instrumentor<'a>) -> Result<Rendered> {
        // One that failed likely still does, and plain evaluation finds that out sooner.
        if self.is_failing() {
            self.evaluate_plainly(body, new)?;
        }
        self.evaluate_by_rules(body, new).map_or_else(|| self.evaluate_plainly(body, new), Ok)
    }

    fn evaluate_by_rules<'a>(&mut self, body: &'a Op, new: &mut Instrumentor<'a>) -> Option<Rendered> {
        let style = new.style()?;
        new.turn_to(Some(&self.parameters));
        let (items, part) = new.part(body, style).ok()?;
        let view = Rendered::of(new.program, &mut new.machine, &items).ok()?;
        self.state = State::Noted(part);
        Some(view)
    }

    fn evaluate_plainly<'a>(&mut self, body: &'a Op, new: &mut Instrumentor<'a>) -> Result<Rendered> {
        new.turn_to(Some(&self.parameters));
        let (items, watches) = new.machine.watching(body);
        new.log.extend(watches.into_iter().map(|watch| (watch, true)));
        let view = items.and_then(|items| Rendered::of(new.program, &mut new.machine, &items));
        self.state = view.as_ref().map_or_else(State::failed, |_| State::Bare);
        view
    }

    /// The update by the operators' rules. With `None`, the instance has to be restarted.
    pub(super) fn follow<'a>(&mut self, body: &'a Op, translator: &mut Translator<'a>) -> Option<Update> {
        let State::Noted(part) = &mut self.state else { return None };
        translator.view(body, part, translator.new.style()?).ok()
    }

    /// Evaluates both sides and compares. The log then has all its watches. An error that it had already is no change.
    pub(super) fn restart<'a>(&mut self, body: &'a Op, translator: &mut Translator<'a>) -> Result<Update> {
        let failure =
            if let State::Failed(code, message) = &self.state { Some((code.clone(), message.clone())) } else { None };
        translator.fallbacks += 1;
        translator.turn_to(Some(&self.parameters));
        let new = match self.evaluate(body, &mut translator.new) {
            Ok(view) => view,
            Err(error)
                if failure.as_ref().is_some_and(|known| known.0 == error.code() && known.1 == error.message()) =>
            {
                return Ok(Update::new());
            }
            Err(error) => return Err(error),
        };
        let (program, old) = (translator.program, &mut translator.old);
        let old = failure.is_none().then(|| old.eval(body).and_then(|items| Rendered::of(program, old, &items)));
        Ok(difference(old.and_then(Result::ok), new))
    }

    /// An estimate of its bytes, without those of its watches.
    pub(super) fn memory(&self) -> usize {
        let values = self.parameters.iter().flat_map(|parameter| parameter.1.iter());
        let text = |item: &xqview_xdm::Item| match item {
            xqview_xdm::Item::Atomic(value) => size_of_val(item) + value.as_text().map_or(0, str::len),
            _ => size_of_val(item),
        };
        let state = match &self.state {
            State::Noted(part) => part.memory(),
            State::Bare => 0,
            State::Failed(code, message) => code.len() + message.len(),
        };
        size_of::<Instance>() + size_of_val(&*self.parameters) + values.map(text).sum::<usize>() + state
    }
}
