//! The annotation of a whole view.

use serde::{Deserialize, Serialize};
use xqview_algebra::{Environment, Machine, Program};
use xqview_xdm::{Error, Item, Kind, Result, Sequence, Side, Source, SourceNode, Tree, serialize};

use crate::renumber::Renumber;
use crate::{Instrumentor, Part, Style, is_refusal};

/// Within a loop, an operator that takes at most this much work is evaluated on both sides in place of having a note.
/// The unit is about one node visited.
pub const GRAIN: usize = 400;

/// How much an annotation keeps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Level {
    /// Nothing. An update that the view can see has it evaluated again.
    None,
    /// Lengths, keys and running values.
    #[default]
    Sparse,
    /// Also the short values of whatever is evaluated again, which halves the look-ups in the source.
    Full,
}

/// All that the translator remembers of one view.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Annotation {
    level: Level,
    grain: usize,
    /// How the view stands.
    pub state: State,
}

/// How a view stands.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum State {
    /// It is maintained by its operators' rules.
    Noted(Part),
    /// It is evaluated on both sides of an update, and the results are compared.
    Bare,
    /// It raises the error with this code and message.
    Failed(String, String),
}

impl State {
    /// The state of a view that raises this error.
    pub fn failed(error: &Error) -> State {
        State::Failed(error.code().to_owned(), error.message().to_owned())
    }
}

/// What a view's stored form is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// XML as the engine writes it. Deltas edit its nodes.
    Xml,
    /// The items' text, one after another. Deltas splice it.
    Text,
    /// Whatever else the query's output declarations make of it. Deltas splice it.
    Other,
}

impl Format {
    /// The format that a plan's output declarations ask for.
    pub fn of(program: &Program) -> Format {
        match &program.plan().prolog.output {
            None => Format::Xml,
            Some(output) if output.is_plain_xml() => Format::Xml,
            Some(output) if output.is_plain_text() => Format::Text,
            Some(_) => Format::Other,
        }
    }

    /// How items are laid out in this format, if they can be followed one by one.
    pub fn style(self) -> Option<Style<'static>> {
        match self {
            Format::Xml => Some(Style::Xml),
            Format::Text => Some(Style::Text(" ")),
            Format::Other => None,
        }
    }
}

/// A whole result in the form in which its view is stored.
#[derive(Debug)]
pub enum Rendered {
    /// The children of a document node.
    Xml(Tree),
    /// Plain text.
    Text(String),
}

impl Rendered {
    /// The view's text.
    pub fn into_text(self) -> String {
        match self {
            Rendered::Xml(tree) => tree.root().to_xml(),
            Rendered::Text(text) => text,
        }
    }

    /// The stored form of a result, as the machine's side and plan have it.
    pub fn of(program: &Program, machine: &mut Machine<'_>, items: &[Item]) -> Result<Rendered> {
        if Format::of(program) != Format::Xml {
            return serialize(machine.snapshot, items, &machine.plan.output()).map(Rendered::Text);
        }
        machine.result_tree(items).map(Rendered::Xml).map_err(|error| match error.is_engine() {
            true => error,
            false => Error::new("SENR0001", "an attribute, a map or a function cannot be written as XML by itself"),
        })
    }
}

/// The stored form of a result.
pub fn stored_form(
    program: &Program,
    source: &Source,
    environment: &Environment,
    items: &Sequence,
) -> Result<Rendered> {
    Rendered::of(program, &mut Machine::new(program.plan(), source.snapshot(Side::New), environment), items)
}

/// Evaluates a view and records its annotation, which serves even if the view fails.
pub fn materialize(
    program: &Program,
    source: &Source,
    environment: &Environment,
    level: Level,
) -> (Result<Sequence>, Annotation) {
    materialize_with_grain(program, source, environment, level, GRAIN)
}

/// [`materialize`] with another bound on the work that goes without notes. With 0, every operator uses its rule.
pub fn materialize_with_grain(
    program: &Program,
    source: &Source,
    environment: &Environment,
    level: Level,
    grain: usize,
) -> (Result<Sequence>, Annotation) {
    let mut annotation = Annotation { level, grain, state: State::Bare };
    (annotation.restart(program, source, environment), annotation)
}

impl Annotation {
    /// How much it keeps.
    pub fn level(&self) -> Level {
        self.level
    }

    /// An instrumentor for the new side that makes notes as this annotation has them.
    pub fn instrumentor<'a>(
        &self,
        program: &'a Program,
        source: &'a Source,
        environment: &'a Environment,
    ) -> Instrumentor<'a> {
        Instrumentor::new(
            program,
            Machine::new(program.plan(), source.snapshot(Side::New), environment),
            self.level,
            self.grain,
        )
    }

    /// Evaluates the view on the new side, and starts the annotation afresh.
    pub fn restart(&mut self, program: &Program, source: &Source, environment: &Environment) -> Result<Sequence> {
        let (items, state) = match self.evaluate(program, source, environment) {
            Ok((items, state)) => (Ok(items), state),
            Err(error) => (Err(error.clone()), State::failed(&error)),
        };
        self.state = state;
        items
    }

    fn evaluate(&self, program: &Program, source: &Source, environment: &Environment) -> Result<(Sequence, State)> {
        let mut instrumentor = self.instrumentor(program, source, environment);
        // A view that failed likely still does, and plain evaluation finds that out sooner.
        let is_failing = matches!(self.state, State::Failed(..));
        let plain = is_failing.then(|| instrumentor.machine.evaluate()).transpose()?;
        match instrumentor.style().map(|style| instrumentor.part(&program.plan().main.op, style)) {
            Some(Ok((items, part))) if part.layout.total().attributes == 0 => return Ok((items, State::Noted(part))),
            Some(Err(error)) if !is_refusal(&error) => return Err(error),
            _ => {}
        }
        let mut machine = self.instrumentor(program, source, environment).machine;
        let items = plain.map_or_else(|| machine.evaluate(), Ok)?;
        let is_writable = |item: &Item| match item {
            Item::Atomic(_) => true,
            Item::Node(node) => !matches!(machine.snapshot.cursor(node).kind(), Kind::Attribute | Kind::Namespace),
            _ => false,
        };
        if Format::of(program) == Format::Other || !items.iter().all(is_writable) {
            Rendered::of(program, &mut machine, &items)?;
        }
        Ok((items, State::Bare))
    }

    /// Renames every source node in it, and gives `None` if `rename` does. A deserialized annotation must go through
    /// this before it is used.
    pub fn renumber(&mut self, rename: &mut dyn FnMut(SourceNode) -> Option<SourceNode>) -> Option<()> {
        match &mut self.state {
            State::Noted(part) => Renumber(rename).note(&mut part.note),
            State::Bare | State::Failed(..) => Some(()),
        }
    }
}
