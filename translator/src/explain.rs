//! Says how each operator of a plan is maintained, and why any falls back.

use std::fmt::Write;

use xqview_algebra::{Aggregate, Matching, Op, OpKind, Primitive, Program, Slot, deeper};
use xqview_instrumentor::{CallNote, Format};
use xqview_xdm::Error;

/// The plan, the rule of each operator, and the fallbacks with their reasons and places.
pub fn explain(program: &Program) -> String {
    let plan = program.plan();
    let mut report =
        Report { program, rules: String::new(), fallbacks: String::new(), varying: Vec::new(), called: Vec::new() };
    if Format::of(program) == Format::Other {
        report.fall_back(
            &plan.main.op,
            false,
            "the output declarations make a text that does not follow the items one by one",
        );
    }
    report.visit(&plan.main.op, 1, false);
    let mut done = 0;
    while let Some(&index) = report.called.get(done) {
        let function = &plan.functions[index as usize];
        let _ = writeln!(report.rules, "  function {}#{}", function.name, function.arity);
        report.varying.clear();
        report.visit(&function.body.op, 2, true);
        done += 1;
    }
    let fallbacks = if report.fallbacks.is_empty() { "  none\n" } else { &report.fallbacks };
    format!("Plan\n{}\n\nRules\n{}\nFallbacks\n{fallbacks}", plan.to_string().trim_end(), report.rules)
}

/// An operator's line and column.
pub(crate) fn place(program: &Program, op: &Op) -> String {
    let located = program.plan().locate(Error::engine("place", "").at(op.span));
    located.place().map_or_else(String::new, |place| format!("{}:{}", place.line, place.column))
}

struct Report<'p> {
    program: &'p Program,
    rules: String,
    fallbacks: String,
    /// The variables in scope whose values depend on the source.
    varying: Vec<Slot>,
    called: Vec<u32>,
}

impl Report<'_> {
    fn fall_back(&mut self, op: &Op, is_nested: bool, reason: &str) {
        let scope = if is_nested { "within the iteration that changed" } else { "outside any loop" };
        let _ = writeln!(self.fallbacks, "  {} {}, {scope}: {reason}", place(self.program, op), self.name(op));
    }

    fn visit(&mut self, op: &Op, depth: usize, is_nested: bool) {
        if self.program.facts(op).is_stable && depth > 1 {
            return;
        }
        let label = format!("{:depth$}{}", "", self.name(op), depth = 2 * depth.min(40));
        let _ = writeln!(self.rules, "{label:<44} {:<7} {}", place(self.program, op), self.rule(op));
        if let Some(reason) = self.reason(op) {
            self.fall_back(op, is_nested, reason);
        }
        if let OpKind::Invoke(function) = op.kind
            && !self.called.contains(&function)
        {
            self.called.push(function);
        }
        let scope = self.varying.len();
        for (index, arg) in op.args.iter().enumerate() {
            if index == 1 && matches!(op.kind, OpKind::Let { .. }) && !self.program.facts(&op.args[0]).is_stable {
                self.varying.extend(op.binders());
            }
            deeper(|| self.visit(arg, depth + 1, is_nested || (index == 1 && matches!(op.kind, OpKind::Map { .. }))));
        }
        self.varying.truncate(scope);
    }

    fn name(&self, op: &Op) -> String {
        let mut clauses = std::iter::successors(op.args.get(1), |op| {
            op.args.get(1).filter(|_| matches!(op.kind, OpKind::Select | OpKind::Let { .. }))
        });
        match &op.kind {
            OpKind::Id => "ID".into(),
            OpKind::Empty => "Empty".into(),
            OpKind::Const(_) => "Const".into(),
            OpKind::Var(_) => "tuple access".into(),
            OpKind::Global(_) | OpKind::External(_) => "variable".into(),
            OpKind::Seq => "Seq".into(),
            OpKind::If | OpKind::And | OpKind::Or => "If".into(),
            OpKind::Select => "Select".into(),
            OpKind::Let { .. } => "tuple construction".into(),
            OpKind::Map { slot, .. } => match clauses.find(|inner| matches!(inner.kind, OpKind::Map { .. })) {
                None => "Map".into(),
                Some(inner) if matches!(inner.args[0].kind, OpKind::Lookup(_)) => "Join".into(),
                Some(inner) if self.program.facts(&inner.args[0]).variable(*slot).is_some() => "MapConcat".into(),
                Some(_) => "Product".into(),
            },
            OpKind::TreeJoin(_) => "TreeJoin".into(),
            OpKind::DocOrder => "DocOrder".into(),
            OpKind::Set(set) => format!("{set:?}"),
            OpKind::Elem { name, .. } => format!("Elem[{}]", name.map_or("computed", |name| name.lexical())),
            OpKind::Attr(name) => format!("Attr[{}]", name.map_or("computed", |name| name.lexical())),
            OpKind::Call(Primitive::Builtin(builtin)) => format!("Call[{}]", builtin.name().local()),
            OpKind::Call(Primitive::Written(..)) => "Serialize".into(),
            OpKind::Call(primitive) => format!("{primitive:?}").chars().take_while(char::is_ascii_alphabetic).collect(),
            OpKind::Invoke(function) => format!("Call[{}]", self.program.plan().functions[*function as usize].name),
            OpKind::OrderBy(_) => "OrderBy".into(),
            OpKind::Index { matching: Matching::Group, .. } => "GroupBy".into(),
            OpKind::Index { .. } => "Index".into(),
            OpKind::Lookup(_) => "Lookup".into(),
            OpKind::Groups(_) => "Distinct".into(),
            OpKind::Slice(_) | OpKind::Last => "Slice".into(),
            OpKind::Aggregate(aggregate) => format!("Aggregate[{}]", aggregate.name()),
            OpKind::Control(_) => "try, window or copy".into(),
        }
    }

    fn rule(&self, op: &Op) -> &'static str {
        match &op.kind {
            OpKind::Id => "passes the source's update on",
            OpKind::Empty | OpKind::Const(_) => "never changes",
            OpKind::Var(_) => "passes its variable's update on",
            OpKind::Seq => "shifts each part's update by the lengths before it",
            OpKind::If | OpKind::Select => "follows the branch taken, and swaps it when the condition flips",
            OpKind::Let { .. } => "gives its variable the value's update",
            OpKind::Map { .. } => match op.args[0].kind {
                OpKind::TreeJoin(ref path) if path.is_downward() => {
                    "reaches iterations by the update's path, or by key"
                }
                OpKind::Lookup(_) => "reaches iterations by row, or by key",
                _ => "reaches iterations by position, or by key",
            },
            OpKind::TreeJoin(path) if path.is_downward() => "matches its steps along the update's path",
            OpKind::TreeJoin(_) => "watches the ancestors or siblings that it read",
            OpKind::DocOrder | OpKind::Set(_) => "counts the ways to each node",
            OpKind::Elem { .. } => "turns its content's update into a node update",
            OpKind::Call(_) if matches!(op.builtin(), Some(("reverse", _))) => "mirrors its argument's update",
            OpKind::Call(Primitive::Root) => "passes the source's update on",
            OpKind::Call(_) if matches!(op.builtin(), Some(("doc" | "collection" | "root", _))) => {
                "passes the source's update on"
            }
            OpKind::Attr(_) | OpKind::Call(_) if CallNote::applies_to(op) => {
                "is applied again when an argument changes"
            }
            OpKind::Invoke(_) => "follows the function's body",
            OpKind::OrderBy(_) => "places rows in a counted index; a changed key is a move",
            OpKind::Index { matching: Matching::Position, .. } => "keeps rows in a counted tree",
            OpKind::Index { matching, .. } if matching.ordering().is_some() => {
                "keeps rows in an ordered, counted index of keys"
            }
            OpKind::Index { .. } => "keeps rows in a hashed index of keys",
            OpKind::Lookup(_) if op.args.is_empty() => "is woken by the rows that it read",
            OpKind::Lookup(_) => "is woken by the keys that it asked for",
            OpKind::Groups(_) => "orders keys by their first rows",
            OpKind::Slice(_) | OpKind::Last => "looks at the edited items and the window's ends",
            OpKind::Aggregate(Aggregate::Min | Aggregate::Max) => "keeps the values in order",
            OpKind::Aggregate(Aggregate::StringJoin(_)) => "splices the string",
            OpKind::Aggregate(_) => "keeps a running value",
            OpKind::Attr(_)
            | OpKind::Call(_)
            | OpKind::Global(_)
            | OpKind::External(_)
            | OpKind::And
            | OpKind::Or
            | OpKind::Control(_) => "is evaluated again when what it reads changes",
        }
    }

    fn reason(&self, op: &Op) -> Option<&'static str> {
        let facts = |op: &Op| self.program.facts(op);
        let compares_built =
            |arg: &Op| facts(arg).result.identity && arg.walk().any(|op| matches!(op.kind, OpKind::Elem { .. }));
        match &op.kind {
            _ if !facts(op).result.identity
                && !matches!(op.kind, OpKind::Control(_))
                && op.args.iter().any(compares_built) =>
            {
                Some("it may compare constructed nodes by identity or order, so it makes them anew")
            }
            OpKind::Control(_) => Some("it has no rule"),
            OpKind::Global(_) => Some("a function that is not inlined reads this variable, so it is not followed"),
            OpKind::Call(Primitive::Root) => None,
            OpKind::Call(_) if matches!(op.builtin(), Some(("doc" | "collection" | "root" | "reverse", _))) => None,
            OpKind::Call(primitive) if primitive.reads_beyond_arguments() => Some("it can read any part of the source"),
            OpKind::Call(primitive) if primitive.calls_functions() => Some("it calls a function item"),
            OpKind::Call(Primitive::Range) => Some("its bounds depend on the source"),
            OpKind::Call(Primitive::Tuple) => None,
            OpKind::Call(_) | OpKind::Attr(_) => {
                let is_long = |arg: &Op| {
                    !facts(arg).is_single && !facts(arg).is_stable && !facts(arg).roots.patterns().is_empty()
                };
                op.args.iter().any(is_long).then_some("it is applied again to the whole of a sequence")
            }
            OpKind::Map { .. } => {
                let body = facts(&op.args[1]);
                let sweeps = !body.roots.patterns().is_empty()
                    || body.variables.iter().any(|read| self.varying.contains(&read.0));
                (sweeps && !facts(&op.args[0]).is_single)
                    .then_some("its body reads a value from outside, and a change to that visits every iteration")
            }
            _ => None,
        }
    }
}
