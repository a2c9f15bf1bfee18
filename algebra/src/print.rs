//! Plans in the notation of Foster, Konuru, Siméon and Villard.
//!
//! Square brackets hold what is fixed, braces the operators that run once per tuple, and parentheses the inputs.

use std::fmt::{self, Write};

use xqview_xdm::{Atomic, Comparison, Kind, Name};

use crate::path::{Axis, NameTest, Path, Step};
use crate::plan::{Body, Matching, Op, OpKind, OrderSpec, Plan, Slot};
use crate::primitive::{ControlKind, Primitive};

const WIDTH: usize = 100;

/// Lines are indented no further, so that the text of a deep plan stays proportional to its size.
const MAX_INDENT: usize = 60;

/// An operator as it is printed: a head, and lists between delimiters.
struct Term {
    head: String,
    lists: Vec<(char, Vec<Term>, char)>,
    /// Its length on one line.
    length: usize,
}

impl Term {
    fn new(head: impl Into<String>) -> Term {
        let head = head.into();
        Term { length: head.len(), head, lists: Vec::new() }
    }

    fn list(mut self, open: char, terms: Vec<Term>, close: char) -> Term {
        self.length += terms.iter().map(|term| term.length + 2).sum::<usize>().max(2);
        self.lists.push((open, terms, close));
        self
    }

    fn each(self, terms: Vec<Term>) -> Term {
        self.list('{', terms, '}')
    }

    fn of(self, terms: Vec<Term>) -> Term {
        self.list('(', terms, ')')
    }

    /// `[x : p]`
    fn tuple(variable: &str, value: Term) -> Term {
        Term::new(format!("[{variable} :")).list(' ', vec![value], ']')
    }

    /// Writes the term over several lines unless it fits on one.
    fn write(&self, out: &mut impl Write, indent: usize) -> fmt::Result {
        let inner = (indent + 2).min(MAX_INDENT);
        out.write_str(&self.head)?;
        for (index, (open, terms, close)) in self.lists.iter().enumerate() {
            let is_short =
                index + 1 < self.lists.len() && terms.iter().map(|term| term.length).sum::<usize>() < WIDTH / 2;
            let fits = indent + self.length <= WIDTH || is_short || *open == ' ';
            out.write_char(*open)?;
            for (index, term) in terms.iter().enumerate() {
                match (fits, index) {
                    (true, 0) => {}
                    (true, _) => out.write_str(", ")?,
                    (false, _) => write!(out, "{}\n{:inner$}", if index == 0 { "" } else { "," }, "")?,
                }
                crate::deeper(|| term.write(out, if fits { indent } else { inner }))?;
            }
            out.write_char(*close)?;
        }
        Ok(())
    }
}

impl Drop for Term {
    fn drop(&mut self) {
        crate::deeper(|| self.lists.clear());
    }
}

struct Printer<'p> {
    plan: &'p Plan,
    body: &'p Body,
}

impl Printer<'_> {
    /// A slot that the compiler made up goes by its number.
    fn variable(&self, slot: Slot) -> String {
        match self.body.slots.get(slot.0 as usize) {
            Some(&name) if name != Name::NONE => name.to_string(),
            _ => slot.0.to_string(),
        }
    }

    fn terms(&self, ops: &[Op]) -> Vec<Term> {
        ops.iter().map(|op| self.term(op)).collect()
    }

    fn term(&self, op: &Op) -> Term {
        crate::deeper(|| match &op.kind {
            OpKind::Id => Term::new("ID"),
            OpKind::Const(Atomic::String(text)) => Term::new(format!("{text:?}")),
            OpKind::Const(value) => Term::new(value.to_string()),
            OpKind::Var(slot) => Term::new(format!("#{}", self.variable(*slot))),
            OpKind::Global(index) => Term::new(format!("#{}", global_name(self.plan.globals[*index as usize].name))),
            OpKind::Map { .. } | OpKind::Let { .. } | OpKind::Select => self.pipeline(op),
            OpKind::If => Term::new("If").of(self.terms(&op.args[..1])).each(self.terms(&op.args[1..])),
            _ => Term::new(self.head(op)).of(self.terms(&op.args)),
        })
    }

    /// Turns nested loops back into operators on tables.
    fn pipeline(&self, mut op: &Op) -> Term {
        let (mut table, mut bound) = (None, Vec::new());
        while let (OpKind::Map { .. } | OpKind::Let { .. } | OpKind::Select, [first, rest]) = (&op.kind, &op.args[..]) {
            let variables = op.binders().map(|slot| self.variable(slot)).collect::<Vec<_>>().join(" at ");
            let rows = match op.kind {
                OpKind::Map { .. } => {
                    Term::new("Map").each(vec![Term::tuple(&variables, Term::new("ID"))]).of(vec![self.term(first)])
                }
                OpKind::Let { .. } => Term::tuple(&variables, self.term(first)),
                _ => Term::new("Select").each(vec![self.term(first)]),
            };
            let is_independent = || first.walk().filter_map(Op::reads).all(|slot| !bound.contains(&slot));
            table = Some(match (table, &op.kind) {
                (table, OpKind::Select) => rows.of(vec![table.unwrap_or_else(|| Term::new("ID"))]),
                (None, _) => rows,
                (Some(table), OpKind::Map { .. }) if is_independent() => Term::new("Product").of(vec![table, rows]),
                (Some(table), _) => Term::new("MapConcat").each(vec![rows]).of(vec![table]),
            });
            bound.extend(op.binders());
            op = rest;
        }
        Term::new("Map").each(vec![self.term(op)]).of(Vec::from_iter(table))
    }

    fn head(&self, op: &Op) -> String {
        let with = |head: &str, parts: Vec<String>| match parts.is_empty() {
            true => head.to_owned(),
            false => format!("{head}[{}]", parts.join(", ")),
        };
        match &op.kind {
            OpKind::Id | OpKind::Var(_) | OpKind::Global(_) | OpKind::Const(_) => self.term(op).head.clone(),
            OpKind::Map { .. } => with("Map", op.binders().map(|slot| self.variable(slot)).collect()),
            OpKind::Let { slot, .. } => format!("Let[{}]", self.variable(*slot)),
            OpKind::External(name) => format!("External[{name}]"),
            OpKind::TreeJoin(path) => format!("TreeJoin[{path}]"),
            OpKind::Set(set) => format!("{set:?}"),
            OpKind::Elem { name, .. } => with("Elem", name.iter().map(Name::to_string).collect()),
            OpKind::Attr(name) => with("Attr", name.iter().map(Name::to_string).collect()),
            OpKind::Call(primitive) => primitive.to_string(),
            OpKind::Invoke(function) => self.plan.functions[*function as usize].name.to_string(),
            OpKind::OrderBy(specs) => with("OrderBy", specs.iter().map(order).collect()),
            OpKind::Index { slot, matching: Matching::Group } => format!("GroupBy[{}]", self.variable(*slot)),
            OpKind::Index { slot, matching: Matching::Compare { comparison, general, .. } } => {
                format!("Index[{}, {}]", self.variable(*slot), compare(*comparison, *general))
            }
            OpKind::Index { slot, matching } => {
                let how = match matching {
                    Matching::Band(_) => "between",
                    Matching::Position => "position",
                    _ => "sieve",
                };
                format!("Index[{}, {how}]", self.variable(*slot))
            }
            OpKind::Lookup(slot) => format!("Lookup[{}]", self.variable(*slot)),
            OpKind::Groups(slot) => format!("Groups[{}]", self.variable(*slot)),
            OpKind::Slice(comparisons) => {
                with("Slice", comparisons.iter().map(|&bound| compare(bound, true)).collect())
            }
            OpKind::Aggregate(aggregate) => format!("Aggregate[{}]", aggregate.name()),
            OpKind::Control(control) => match control.kind {
                ControlKind::Try(_) => "Try".to_owned(),
                ControlKind::Window { sliding, .. } => {
                    format!("Window[{}]", if sliding { "sliding" } else { "tumbling" })
                }
                ControlKind::Copy => with("Copy", op.binders().map(|slot| self.variable(slot)).collect()),
            },
            OpKind::Empty
            | OpKind::Seq
            | OpKind::If
            | OpKind::And
            | OpKind::Or
            | OpKind::Select
            | OpKind::DocOrder
            | OpKind::Last => format!("{:?}", op.kind),
        }
    }
}

fn global_name(name: Name) -> String {
    if name == Name::NONE { ".".to_owned() } else { name.to_string() }
}

fn order(spec: &OrderSpec) -> String {
    let direction = if spec.descending { "descending" } else { "ascending" };
    format!("{direction}{}", if spec.empty_greatest { " empty greatest" } else { "" })
}

fn compare(comparison: Comparison, general: bool) -> String {
    format!("{}{comparison:?}", if general { "" } else { "value-" }).to_lowercase()
}

impl Plan {
    /// One operator of `body` without its arguments, such as `TreeJoin[a/b]`.
    pub fn label(&self, body: &Body, op: &Op) -> String {
        Printer { plan: self, body }.head(op)
    }
}

/// The variables and the functions, and then the body.
impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let term = |body| Printer { plan: self, body }.term(&body.op);
        // A plain external variable is a field of the plan's input, as in the paper.
        let is_defined = |op: &Op| !matches!(op.kind, OpKind::External(_)) || !op.args.is_empty();
        for global in self.globals.iter().filter(|global| is_defined(&global.body.op)) {
            write!(f, "#{} = ", global_name(global.name))?;
            term(&global.body).write(f, 0)?;
            writeln!(f)?;
        }
        for (index, function) in self.functions.iter().enumerate() {
            let printer = Printer { plan: self, body: &function.body };
            let parameters: Vec<_> = (0..function.arity).map(|slot| printer.variable(Slot(slot))).collect();
            match function.name {
                Name::NONE => write!(f, "Function[{index}]({}) = ", parameters.join(", "))?,
                name => write!(f, "{name}({}) = ", parameters.join(", "))?,
            }
            term(&function.body).write(f, 0)?;
            writeln!(f)?;
        }
        term(&self.main).write(f, 0)
    }
}

impl fmt::Display for Primitive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mark = |optional: &bool| if *optional { "?" } else { "" };
        match self {
            Primitive::Builtin(builtin) | Primitive::Scoped(builtin, _) => {
                f.write_str(builtin.name().lexical().trim_start_matches("fn:"))
            }
            Primitive::Compare { comparison, general } | Primitive::Collate { comparison, general, .. } => {
                f.write_str(&compare(*comparison, *general))
            }
            Primitive::NodeCompare(Comparison::Eq) => f.write_str("is"),
            Primitive::NodeCompare(Comparison::Lt) => f.write_str("precedes"),
            Primitive::NodeCompare(_) => f.write_str("follows"),
            Primitive::Arithmetic(operator) => write!(f, "{operator:?}"),
            Primitive::Field(index) => write!(f, "Field[{index}]"),
            Primitive::SortKey(_) => f.write_str("SortKey"),
            Primitive::Cast { to, optional } => write!(f, "Cast[{to}{}]", mark(optional)),
            Primitive::CastName { optional, .. } => write!(f, "Cast[xs:QName{}]", mark(optional)),
            Primitive::CastList { item, .. } => write!(f, "Cast[list of {item}]"),
            Primitive::Castable(cast) => write!(f, "Can{cast}"),
            Primitive::InstanceOf(ty) => write!(f, "InstanceOf[{ty}]"),
            Primitive::Treat(ty, _) => write!(f, "Treat[{ty}]"),
            Primitive::Coerce(ty) => write!(f, "Coerce[{ty}]"),
            Primitive::NodeName(..) => f.write_str("NodeName"),
            Primitive::Map => f.write_str("NewMap"),
            Primitive::Closure { name: Some(name), .. } => write!(f, "Function[{name}]"),
            Primitive::Closure { function, .. } => write!(f, "Function[{function}]"),
            Primitive::Reference(builtin) => write!(f, "Function[{builtin}]"),
            Primitive::Written(..) => f.write_str("Serialize"),
            Primitive::Partial(_) => f.write_str("Partial"),
            Primitive::Insert(place) => write!(f, "Insert[{}]", format!("{place:?}").to_lowercase()),
            Primitive::Rename(_) => f.write_str("Rename"),
            _ => write!(f, "{self:?}"),
        }
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, step) in self.steps.iter().enumerate() {
            write!(f, "{}{step}", if index == 0 { "" } else { "/" })?;
        }
        self.hint.map_or(Ok(()), |(_, attribute)| write!(f, " by @{attribute}"))
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.axis {
            Axis::Child => "",
            Axis::Attribute => "@",
            Axis::Descendant => "descendant::",
            Axis::DescendantOrSelf => "descendant-or-self::",
            Axis::Itself => "self::",
            Axis::Parent => "parent::",
            Axis::Ancestor => "ancestor::",
            Axis::AncestorOrSelf => "ancestor-or-self::",
            Axis::FollowingSibling => "following-sibling::",
            Axis::PrecedingSibling => "preceding-sibling::",
            Axis::Following => "following::",
            Axis::Preceding => "preceding::",
        })?;
        let principal = if self.axis == Axis::Attribute { Kind::Attribute } else { Kind::Element };
        match (self.kind, self.name) {
            (None, _) => f.write_str("node()"),
            (Some(kind), name) if kind != principal => {
                let name = if let NameTest::Is(name) = name { Some(name) } else { None };
                xqview_xdm::NodeType { name, ..xqview_xdm::NodeType::of(kind) }.fmt(f)
            }
            (_, NameTest::Any) => f.write_str("*"),
            (_, NameTest::Is(name)) => name.fmt(f),
            (_, NameTest::Namespace(name)) => write!(f, "Q{{{}}}*", name.uri()),
            (_, NameTest::Local(name)) => write!(f, "*:{}", name.local()),
        }
    }
}
