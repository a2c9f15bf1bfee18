//! Chooses between an operator's rule and plain evaluation.

use xqview_algebra::{Machine, Op, OpKind, Parameters, Program, deeper};
use xqview_xdm::{Error, Item, Node, Result, Sequence, budget};

use crate::{Cell, Format, Level, Need, Note, Plain, Style, WatchLog};

/// Sequences up to this length are kept where that spares evaluating them.
pub(crate) const SHORT: usize = 32;

/// Notes nest at most this deep in function calls, which bounds the depth of an annotation.
const MAX_CALLS: usize = 32;

/// The error by which a rule declines a case. The operator is then evaluated plainly.
#[cold]
pub fn refusal(reason: &'static str) -> Error {
    Error::engine("fallback", reason)
}

/// Whether plain evaluation may do better than the rule that gave this error. It may, even after an error of the
/// query's own, since it stops as soon as it knows its result.
pub fn is_refusal(error: &Error) -> bool {
    error.code() != "xqview:limit"
}

/// Whether an item is or holds a constructed node.
pub fn holds_built(item: &Item) -> bool {
    match item {
        Item::Node(Node::Source(_)) | Item::Atomic(_) => false,
        Item::Tuple(fields) => fields.iter().flatten().any(holds_built),
        Item::Node(Node::Built(..)) | Item::Map(_) | Item::Array(_) | Item::Function(_) => true,
    }
}

pub(crate) fn is_storable(item: &Item) -> bool {
    match item {
        Item::Node(_) | Item::Atomic(_) => true,
        Item::Tuple(fields) => fields.iter().flatten().all(is_storable),
        Item::Map(_) | Item::Array(_) | Item::Function(_) => false,
    }
}

/// Evaluates operators on one side of the source and makes their notes.
pub struct Instrumentor<'a> {
    /// The plan and its facts.
    pub program: &'a Program,
    /// The evaluator.
    pub machine: Machine<'a>,
    /// See [`WatchLog`].
    pub log: WatchLog,
    /// The number of iterations and calls around the current operator.
    pub nesting: usize,
    /// The number of calls among those.
    pub calls: usize,
    /// The most work for which an operator within a loop is evaluated plainly.
    pub grain: usize,
    /// Set within a family's instance: the same for a loop, and for any operator outside all loops.
    pub instance_grain: Option<usize>,
    level: Level,
}

impl<'a> Instrumentor<'a> {
    /// An instrumentor at the top of the plan's main body.
    pub fn new(program: &'a Program, machine: Machine<'a>, level: Level, grain: usize) -> Instrumentor<'a> {
        Instrumentor { program, machine, log: Vec::new(), nesting: 0, calls: 0, grain, instance_grain: None, level }
    }

    /// Starts at the top of an instance, with a whole budget and an empty log, whatever came before.
    pub fn turn_to(&mut self, parameters: Option<&Parameters>) {
        self.machine.turn_to(parameters);
        self.log.clear();
        (self.nesting, self.calls) = (0, 0);
    }

    /// The most work for which an operator is evaluated plainly here, if it is tried at all.
    #[inline]
    pub fn fuel(&self, op: &Op) -> Option<usize> {
        match self.instance_grain {
            Some(grain) if self.nesting == 0 || matches!(op.kind, OpKind::Map { .. }) => Some(grain),
            _ => (self.nesting > 0).then_some(self.grain),
        }
    }

    /// How the view's items are laid out, if it is to have notes.
    pub fn style(&self) -> Option<Style<'static>> {
        let has_rules = self.level != Level::None && self.program.plan().prolog.copies_plainly();
        Format::of(self.program).style().filter(|_| has_rules)
    }

    /// Fails unless the items can be kept in an annotation.
    pub fn storable(items: &[Item]) -> Result<()> {
        if items.iter().all(is_storable) {
            Ok(())
        } else {
            Err(refusal("a map, an array or a function cannot be stored"))
        }
    }

    /// The value of an operator and its note.
    pub fn instrument(&mut self, op: &'a Op, need: Need) -> Result<(Sequence, Note)> {
        let mark = self.log.len();
        let is_compared = self.program.facts(op).result.identity;
        let noted = match op.kind {
            _ if matches!(op.kind, OpKind::Empty | OpKind::Const(_) | OpKind::Var(_)) || op.is_fixed_node() => {
                Ok((self.machine.eval(op)?, Note::Nothing))
            }
            _ => match self.fuel(op).map(|fuel| self.plain(op, fuel)).transpose()?.flatten() {
                Some(cheap) => Ok(cheap),
                None => deeper(|| self.by_rule(op, need)),
            },
        };
        let noted = noted.or_else(|error| {
            self.log.truncate(mark);
            if is_refusal(&error) { self.without_rule(op) } else { Err(error) }
        })?;
        // Each evaluation gives constructed nodes a new identity, so whatever compares them must make them too.
        if is_compared && noted.0.iter().any(holds_built) {
            self.log.truncate(mark);
            return Err(refusal("constructed nodes are compared by identity or order"));
        }
        if self.machine.has_numbered_trees() {
            self.log.truncate(mark);
            return Err(refusal("constructed nodes get their ids in the order of the whole evaluation"));
        }
        if !noted.1.is_trivial() {
            budget::keep(noted.1.own_memory())?;
        }
        Ok(noted)
    }

    fn by_rule(&mut self, op: &'a Op, need: Need) -> Result<(Sequence, Note)> {
        match &op.kind {
            OpKind::Seq => self.seq(op, need),
            OpKind::If | OpKind::Select => self.condition(op, need),
            OpKind::Let { slot, .. } => self.binding(op, *slot, need),
            OpKind::Map { .. } | OpKind::TreeJoin(_) | OpKind::Lookup(_) => self.map(op, need),
            OpKind::Elem { name, .. } if need == Need::Content => self.elem(op, name.is_none()),
            OpKind::Elem { .. } | OpKind::Attr(_) | OpKind::Call(_) => self.call(op),
            OpKind::Invoke(function) if self.calls < MAX_CALLS => self.invoke(op, *function, need),
            OpKind::DocOrder | OpKind::Set(_) => self.set(op),
            OpKind::OrderBy(specs) => self.order_by(op, specs),
            OpKind::Index { slot, matching } => self.index(op, *slot, *matching, need),
            OpKind::Slice(_) | OpKind::Last => self.slice(op),
            OpKind::Aggregate(aggregate) => self.aggregate(op, aggregate, need),
            OpKind::Id | OpKind::Empty | OpKind::Const(_) | OpKind::Var(_) | OpKind::Groups(_) => self.without_rule(op),
            OpKind::Global(_)
            | OpKind::External(_)
            | OpKind::And
            | OpKind::Or
            | OpKind::Invoke(_)
            | OpKind::Control(_) => self.without_rule(op),
        }
    }

    pub(crate) fn without_rule(&mut self, op: &'a Op) -> Result<(Sequence, Note)> {
        self.plain(op, usize::MAX)?.ok_or_else(|| Error::engine("limit", "the query did more work than can be counted"))
    }

    fn plain(&mut self, op: &'a Op, fuel: usize) -> Result<Option<(Sequence, Note)>> {
        Ok(self.machine.observe(op, fuel)?.map(|(value, watches)| {
            self.log.extend(watches.iter().map(|watch| (watch.clone(), true)));
            let kept = (self.level == Level::Full && !value.is_empty() && Instrumentor::is_keepable(&value))
                .then(|| value.clone());
            let plain = (kept.is_some() || !watches.is_empty())
                .then(|| Box::new(Plain { watches: watches.into(), value: kept }));
            (value, Note::Plain(plain))
        }))
    }

    /// Whether a value is worth keeping only to spare its evaluation.
    pub fn is_keepable(value: &[Item]) -> bool {
        value.len() <= SHORT && value.iter().all(is_storable)
    }

    pub(crate) fn cell(&mut self, op: &'a Op) -> Result<Cell> {
        let (value, note) = self.instrument(op, Need::Items)?;
        Instrumentor::storable(&value)?;
        budget::keep(size_of::<Cell>() + value.weight())?;
        Ok(Cell { note, value })
    }

    pub(crate) fn cells(&mut self, ops: &'a [Op]) -> Result<Vec<Cell>> {
        ops.iter().map(|op| self.cell(op)).collect()
    }
}
