//! Plans: trees of operators.
//!
//! The paper's operators pass tables of tuples upwards. Here a table is never stored: a tuple is the slots of a frame,
//! and each table operator takes the rest of its pipeline as its last argument. `Map{r}(Select{c}(Map{[x:ID]}(e)))` is
//! `Map(x)[e, Select[c, r]]`, and the printer turns it back into the paper's form.

use serde::{Deserialize, Serialize};
use xqview_functions::Builtin;
use xqview_xdm::{Atomic, AtomicType, Comparison, Name, Span, ns};

use crate::path::{Axis, Path, Step};
use crate::primitive::Primitive;
use crate::prolog::Prolog;

/// A variable: a place in its function's frame. No two operators of one frame bind the same slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Slot(pub u32);

/// An operator's number within its plan. It is given when the plan is analysed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct OpId(pub u32);

/// A compiled query.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    /// The query's body.
    pub main: Body,
    /// Declared and inline functions, of all modules.
    pub functions: Vec<FunctionDef>,
    /// The prolog's variables, of all modules.
    pub globals: Vec<GlobalDef>,
    /// The rest of the static context, and the query's text.
    pub prolog: Prolog,
}

/// An operator with a frame of its own.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Body {
    /// The root operator.
    pub op: Op,
    /// For each slot, its variable's name, or [`Name::NONE`] for one that the compiler made up.
    pub slots: Vec<Name>,
}

/// A function. Its first slots hold the arguments, and the next ones what a closure captured.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FunctionDef {
    /// Its name, or [`Name::NONE`].
    pub name: Name,
    /// The number of parameters.
    pub arity: u32,
    /// The body, which coerces the arguments and the result itself where types are declared.
    pub body: Body,
}

/// A variable of the prolog.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GlobalDef {
    /// Its name.
    pub name: Name,
    /// The initializer. That of an external variable reads [`OpKind::External`].
    pub body: Body,
}

/// An operator with its arguments.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Op {
    /// What it does. Each kind lists its arguments in brackets.
    pub kind: OpKind,
    /// Its arguments.
    pub args: Vec<Op>,
    /// Where it stands in the query.
    pub span: Span,
    /// Its number.
    #[serde(skip)]
    pub id: OpId,
}

/// The operators.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum OpKind {
    /// `[]` The plan's input: the initial context item. Any other focus is held in slots.
    Id,
    /// `[]` The empty sequence.
    Empty,
    /// `[]` A literal.
    Const(Atomic),
    /// `[]` Tuple access: a variable.
    Var(Slot),
    /// `[]` A variable of the prolog, by its place in [`Plan::globals`]. It is evaluated on first use.
    Global(u32),
    /// `[]` or `[default]` The value that the host gave for an external variable.
    External(Name),
    /// `[part...]` Concatenation.
    Seq,
    /// `[condition, then, else]` by effective boolean value. `switch` and `typeswitch` are a `Let` and a chain of these.
    If,
    /// `[operand...]` `and`, from left to right.
    And,
    /// `[operand...]` `or`, from left to right.
    Or,
    /// `[condition, rest]` A `where` clause or a predicate, by effective boolean value.
    Select,
    /// `[value, rest]` Tuple construction: a `let` clause.
    Let {
        /// The variable.
        slot: Slot,
        /// Whether the value waits for its first use. Only rewrites set this.
        lazy: bool,
    },
    /// `[input, rest]` The paper's `Map`, `MapConcat` and `Product`: `for`, `!`, `/` and the loop of a predicate.
    ///
    /// `E[p]` is `Map(.)[E, Select[p, .]]`. Where `p` may be numeric it is wrapped in [`Primitive::Predicate`], except
    /// that a numeric literal, `last()` or arithmetic on those is compared to the position with `=`. Where `p` uses
    /// `last()`, `E` is bound by a `Let` first and `last()` is `Aggregate(Count)` of that variable.
    /// `some` and `every` are `Exists` and `Empty` of a `Map` whose `Select` yields a constant.
    Map {
        /// The item.
        slot: Slot,
        /// Its position from 1, only where that is used.
        position: Option<Slot>,
    },
    /// `[input]` or, with a hint, `[input, value]` Steps without predicates, made by [`Op::step`].
    ///
    /// `E/step[p]` is `Map(.)[TreeJoin[E], Select[p, .]]` when `p` cannot be numeric and uses neither `position()`
    /// nor `last()`. Otherwise it is the general `E1/E2`, which is `DocOrder[Map(.)[E1, E2]]`.
    TreeJoin(Path),
    /// `[input]` The result of a path: nodes in document order without repeats, or else no nodes at all.
    DocOrder,
    /// `[left, right]` `union`, `intersect` or `except`.
    Set(SetOp),
    /// `[part...]` An element constructor. Each part is an attribute, a string `Const` for literal text, a nested
    /// constructor or an enclosed expression. With no fixed name, the first argument gives one valid `xs:QName`.
    Elem {
        /// The name, unless it is computed.
        name: Option<Name>,
        /// The prefixes and URIs that it declares, with those of the direct constructors around it.
        namespaces: Vec<(String, String)>,
    },
    /// `[part...]` An attribute constructor. The atomized items of a part join with spaces, and parts without.
    /// With no fixed name, the first argument gives one valid `xs:QName`.
    Attr(Option<Name>),
    /// `[argument...]` A strict operation: all arguments are evaluated, and then it is applied to their values.
    Call(Primitive),
    /// `[argument...]` A call of one of [`Plan::functions`].
    Invoke(u32),
    /// `[rows]` Sorts tuples stably by their first fields, each at most one atomic value, and yields the tuples.
    ///
    /// `C order by k rest` is `Map(t)[OrderBy[C yielding Tuple(data(k), v...)], Let v' = Field(t)... rest]`, for the
    /// variables `v` of `C`. A `count` clause is such a `Map` with a position and no `OrderBy`.
    OrderBy(Vec<OrderSpec>),
    /// `[rows, rest]` Binds a keyed table: the shared half of `Join`, `GroupJoin`, `GroupBy` and `Distinct`. Each row is
    /// a tuple of one item, its payload, and then the atomized keys. The table is built on first use.
    ///
    /// `C group by k rest` is `Index(i)[C yielding Tuple(Tuple(v...), k), Map(g)[Groups(i), Let k' = Field(g),
    /// Let v' = Map(r)[Lookup(i)[k'], Field(r)]... rest]]`.
    Index {
        /// The table.
        slot: Slot,
        /// How keys match.
        matching: Matching,
    },
    /// `[probe...]` The payloads of the rows whose keys match the atomized probes, in the rows' order.
    Lookup(Slot),
    /// `[]` For each distinct key of a table, in the order of first appearance, a tuple of that first row's keys.
    Groups(Slot),
    /// `[input, bound...]` The items whose position compares as given with each bound, by general comparison.
    Slice(Vec<Comparison>),
    /// `[input]` The last item.
    Last,
    /// `[input]` A summary of a sequence.
    Aggregate(Aggregate),
    /// `[argument...]` An operator that steers the evaluation of its arguments in a way of its own.
    Control(Box<crate::primitive::Control>),
}

/// The operators on sets of nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "these are XQuery's keywords")]
pub enum SetOp {
    Union,
    Intersect,
    Except,
}

impl SetOp {
    /// Whether a node is in the result, given which operands have it.
    pub fn keeps(self, left: bool, right: bool) -> bool {
        match self {
            SetOp::Union => left || right,
            SetOp::Intersect => left && right,
            SetOp::Except => left && !right,
        }
    }
}

/// One key of an `order by`. Under a collation other than code points, the compiler makes the key a collation key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct OrderSpec {
    /// Whether greater keys come first.
    pub descending: bool,
    /// Whether the empty key, and next to it NaN, is greater than all others.
    pub empty_greatest: bool,
}

/// How the keys of an [`OpKind::Index`] match a probe.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Matching {
    /// As `group by` compares: any number of keys, each at most one value.
    Group,
    /// By `key comparison probe`, with one key.
    Compare {
        /// Any comparison but `Ne`.
        comparison: Comparison,
        /// Whether it is a general comparison.
        general: bool,
        /// What the values are known to compare as.
        domain: Domain,
    },
    /// At least the rows whose keys each equal their probe, whatever the types. The conditions stay in the plan.
    Sieve,
    /// At least the rows whose one key lies between two probes. The conditions stay in the plan.
    Band(Domain),
    /// All rows. A `Slice` of the look-up reads only its window.
    Position,
}

/// What the two sides of a comparison are known to compare as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Domain {
    /// The keys are strings or untyped.
    Text,
    /// One side is numeric, so a general comparison casts untyped values to doubles.
    Number,
    /// Nothing is known.
    Unknown,
    /// One side is of this type of date, so a general comparison casts untyped values to it.
    Moment(AtomicType),
}

/// The summaries that are maintained as running values. Each is the built-in function of its name.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "these are the functions' names")]
pub enum Aggregate {
    Count,
    Exists,
    Empty,
    Sum,
    Avg,
    Min,
    Max,
    /// With its separator.
    StringJoin(String),
}

impl Op {
    /// An operator.
    pub fn new(kind: OpKind, args: Vec<Op>, span: Span) -> Op {
        Op { kind, args, span, id: OpId::default() }
    }

    /// One more step from this operator's nodes. Downward steps in a row share one `TreeJoin`.
    pub fn step(mut self, step: Step, span: Span) -> Op {
        if let OpKind::TreeJoin(path) = &mut self.kind
            && path.can_take(step)
        {
            match path.steps.last_mut() {
                Some(last) if *last == Step::DESCEND && step.axis == Axis::Child => {
                    *last = Step { axis: Axis::Descendant, ..step };
                }
                _ => path.steps.push(step),
            }
            return self;
        }
        Op::new(OpKind::TreeJoin(Path { steps: vec![step], ..Path::default() }), vec![self], span)
    }

    /// The arguments of an operator whose kind fixes their number.
    #[inline]
    pub fn parts<const N: usize>(&self) -> &[Op; N] {
        self.args.first_chunk().expect("the compiler and the plan reader see to the number of arguments")
    }

    /// The function that this operator calls, if it is one in the `fn` namespace.
    pub fn builtin(&self) -> Option<(&'static str, Builtin)> {
        let OpKind::Call(Primitive::Builtin(builtin)) = self.kind else { return None };
        Some((builtin.name().local(), builtin)).filter(|_| builtin.name().uri() == ns::FN)
    }

    /// Whether it gives the same node whatever the source holds: the context item, its root, or a named document.
    #[inline]
    pub fn is_fixed_node(&self) -> bool {
        match (&self.kind, &self.args[..]) {
            (OpKind::Id, _) | (OpKind::Call(Primitive::Root), [Op { kind: OpKind::Id, .. }]) => true,
            (OpKind::Call(_), [Op { kind: OpKind::Const(_), .. }]) => matches!(self.builtin(), Some(("doc", _))),
            _ => false,
        }
    }

    /// The table, if this is the look-up of all rows of one with [`Matching::Position`].
    #[inline]
    pub fn listed_table(&self) -> Option<Slot> {
        if let (OpKind::Lookup(slot), []) = (&self.kind, &self.args[..]) { Some(*slot) } else { None }
    }

    /// The slots that this operator binds.
    pub fn binders(&self) -> impl Iterator<Item = Slot> {
        let (own, more) = match &self.kind {
            OpKind::Let { slot, .. } | OpKind::Index { slot, .. } => ([Some(*slot), None], &[][..]),
            OpKind::Map { slot, position } => ([Some(*slot), *position], &[][..]),
            OpKind::Control(control) => ([None, None], &control.slots[..]),
            _ => ([None, None], &[][..]),
        };
        own.into_iter().flatten().chain(more.iter().copied())
    }

    /// The slot that this operator reads.
    pub fn reads(&self) -> Option<Slot> {
        match self.kind {
            OpKind::Var(slot) | OpKind::Lookup(slot) | OpKind::Groups(slot) => Some(slot),
            _ => None,
        }
    }

    /// This operator and all below it, parents first.
    pub fn walk(&self) -> impl Iterator<Item = &Op> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let op = pending.pop()?;
            pending.extend(op.args.iter().rev());
            Some(op)
        })
    }

    /// Calls `visit` on this operator and all below it, parents first.
    pub fn walk_mut(&mut self, visit: &mut impl FnMut(&mut Op)) {
        visit(self);
        self.args.iter_mut().for_each(|arg| crate::deeper(|| arg.walk_mut(visit)));
    }
}

impl Plan {
    /// The main body, and those of functions and variables.
    pub fn bodies(&self) -> impl Iterator<Item = &Body> {
        let others = self.functions.iter().map(|f| &f.body).chain(self.globals.iter().map(|global| &global.body));
        std::iter::once(&self.main).chain(others)
    }

    pub(crate) fn bodies_mut(&mut self) -> impl Iterator<Item = &mut Body> {
        let others = self
            .functions
            .iter_mut()
            .map(|f| &mut f.body)
            .chain(self.globals.iter_mut().map(|global| &mut global.body));
        std::iter::once(&mut self.main).chain(others)
    }
}
