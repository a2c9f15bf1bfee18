//! Compiled triggers.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use xqview_algebra::{NameTest, Op, OpKind, Options, Plan, compile_parsed};
use xqview_syntax::ast::{self, Expr, ExprKind, Granularity, Module, Operation, Timing};
use xqview_xdm::{Error, Name, Place, Result, Span};

use crate::action::Target;
use crate::analysis::Summary;
use crate::lookup;
use crate::path::{Branch, Home};

/// The transition variables of each granularity, the old one first.
const VARIABLES: [[&str; 2]; 2] = [["OLD_NODE", "NEW_NODE"], ["OLD_NODES", "NEW_NODES"]];

/// A compiled `CREATE TRIGGER` statement.
#[derive(Debug)]
pub struct Trigger {
    name: String,
    text: String,
    file: Arc<File>,
    offset: usize,
    pub(crate) priority: i64,
    pub(crate) timing: Timing,
    pub(crate) operations: Vec<Operation>,
    pub(crate) granularity: Granularity,
    /// One plan for each path after `OF`.
    pub(crate) paths: Vec<Plan>,
    pub(crate) branches: Vec<Branch>,
    /// `let ... return if (CONDITION) then ACTION else ()`.
    pub(crate) body: Plan,
    /// The old and the new transition variable, where the body reads them.
    pub(crate) variables: [Option<Name>; 2],
    pub(crate) target: Option<Target>,
    pub(crate) summary: OnceLock<Summary>,
}

/// The text that triggers were compiled from. Their plans do not each keep a copy.
#[derive(Debug)]
struct File {
    name: Option<String>,
    text: String,
}

impl File {
    fn locate(&self, error: Error) -> Error {
        let Some(Span { module: 0, offset }) = error.span() else { return error };
        let mut place = Place::of(&self.text, offset as usize);
        place.file.clone_from(&self.name);
        error.with_place(place)
    }
}

fn refusal(message: impl Into<String>, offset: u32) -> Error {
    Error::engine("trigger", message).at(Span { module: 0, offset })
}

impl Trigger {
    /// Compiles any number of triggers. A prolog holds for those between it and the next prolog.
    pub fn compile_all(text: &str, options: &Options) -> Result<Vec<Trigger>> {
        let file = Arc::new(File { name: options.file.clone(), text: text.to_owned() });
        let (mut triggers, mut names) = (Vec::new(), foldhash::HashSet::default());
        for mut group in xqview_syntax::parse_triggers(text).map_err(|error| file.locate(error))? {
            for parsed in group.triggers {
                let (name, Range { start, end }) = (parsed.name, parsed.extent.clone());
                let compiled = match names.insert(name) {
                    true => Trigger::compile(parsed, &mut group.prolog, options, &file),
                    false => Err(refusal(format!("there are two triggers named {name}; rename one"), start as u32)),
                };
                let text = [group.prolog_text, text[start..end].trim_end()].concat();
                triggers.push(Trigger { text, ..compiled.map_err(|error| file.locate(error))? });
            }
        }
        Ok(triggers)
    }

    fn compile<'a>(
        parsed: ast::Trigger<'a>,
        module: &mut Module<'a>,
        options: &Options,
        file: &Arc<File>,
    ) -> Result<Trigger> {
        let mut compile = |body, options: &Options| {
            module.body = Some(body);
            compile_parsed(module, "", options)
        };
        let (mut paths, mut branches) = (Vec::new(), Vec::new());
        for path in parsed.paths {
            let offset = path.offset;
            let mut plan = compile(path, options)?;
            plan.tune_statement();
            branches.extend(Branch::all_of(&plan, paths.len()).map_err(|cause| refusal(cause, offset))?);
            paths.push(plan);
        }

        let offset = parsed.action.offset;
        let made = |kind| Expr { kind, offset };
        let condition = parsed.condition.unwrap_or_else(|| made(ExprKind::Integer("1")));
        let mut body = made(ExprKind::If(Box::new([condition, parsed.action, made(ExprKind::Sequence(Vec::new()))])));
        if !parsed.bindings.is_empty() {
            body = made(ExprKind::Flwor(parsed.bindings, Box::new(body)));
        }
        let mut options = options.clone();
        options.variables.extend(VARIABLES.as_flattened().iter().map(|name| Name::plain(name)));
        let mut body = compile(body, &options)?;
        let target = parsed.target.map(target_of).transpose()?;
        check_action(&body, target.is_some()).map_err(|cause| refusal(cause, offset))?;
        let (granularity, variables) = transition_variables(&body, parsed.granularity)?;
        lookup::prepare(&mut body);

        let mut operations = parsed.operations;
        operations.sort_unstable();
        operations.dedup();
        Ok(Trigger {
            name: parsed.name.to_owned(),
            text: String::new(),
            file: file.clone(),
            offset: parsed.extent.start,
            priority: parsed.priority,
            timing: parsed.timing,
            operations,
            granularity,
            paths,
            branches,
            body,
            variables,
            target,
            summary: OnceLock::new(),
        })
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its statement after its prolog, which compiles by itself to the same trigger.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Who receives its action, if that is external.
    pub fn target(&self) -> Option<&Target> {
        self.target.as_ref()
    }

    /// The documents that its paths name.
    pub fn documents(&self) -> BTreeSet<&str> {
        let homes = self.branches.iter().map(|branch| &branch.home);
        homes.filter_map(|home| if let Home::Named(name) = home { Some(&name[..]) } else { None }).collect()
    }

    /// The plans of its paths and of its body.
    pub fn plans(&self) -> impl Iterator<Item = &Plan> {
        self.paths.iter().chain([&self.body])
    }

    /// `file:line:column` of an error in one of its plans, or else of the trigger.
    pub(crate) fn place_of(&self, error: &Error) -> String {
        let error =
            self.file.locate(self.body.locate(error.clone().at(Span { module: 0, offset: self.offset as u32 })));
        error.place().map_or_else(String::new, |Place { file, line, column, .. }| match file {
            Some(file) => format!("{file}:{line}:{column}"),
            None => format!("{line}:{column}"),
        })
    }
}

/// Whether `name` is a transition variable's.
pub(crate) fn is_transition(name: Name) -> bool {
    VARIABLES.as_flattened().contains(&name.lexical())
}

fn target_of(target: ast::Target<'_>) -> Result<Target> {
    match target {
        ast::Target::Callback(name) => Ok(Target::Callback(name.to_owned())),
        ast::Target::Webhook { url, offset } => {
            let is_web = |(scheme, rest): (&str, &str)| {
                ["http", "https"].iter().any(|web| web.eq_ignore_ascii_case(scheme)) && !rest.is_empty()
            };
            if !url.split_once("://").is_some_and(is_web) || !url.bytes().all(|byte| byte.is_ascii_graphic()) {
                let message = "a webhook needs an http:// or https:// URL in ASCII with no spaces; escape those with %";
                return Err(refusal(message, offset));
            }
            Ok(Target::Webhook(url.into_owned()))
        }
    }
}

fn check_action(body: &Plan, is_external: bool) -> Result<(), &'static str> {
    let spine = std::iter::successors(Some(&body.main.op), |op| op.args.get(1));
    let action = spine.skip_while(|op| !matches!(op.kind, OpKind::If)).nth(1);
    let may_veto = |op: &Op| matches!(op.kind, OpKind::Invoke(_)) || matches!(op.builtin(), Some(("error", _)));
    let is_value = action.is_some_and(|action| !matches!(action.kind, OpKind::Empty) && !action.walk().any(may_veto));
    match (is_external, body.is_updating()) {
        (true, true) => Err("a payload is a value, and cannot be an update"),
        (false, false) if is_value => Err("an action must be an update, error(), (), CALL or WEBHOOK, and not a query"),
        _ => Ok(()),
    }
}

/// With no `FOR EACH` clause the variables decide, and if they do not, the default is that of SQL.
fn transition_variables(body: &Plan, declared: Option<Granularity>) -> Result<(Granularity, [Option<Name>; 2])> {
    let mut reads = Vec::new();
    for op in body.bodies().flat_map(|body| body.op.walk()) {
        match &op.kind {
            OpKind::Global(index) => reads.push((body.globals[*index as usize].name, op.span)),
            OpKind::TreeJoin(path) if matches!(op.args[0].kind, OpKind::Id | OpKind::Var(_)) => {
                if let NameTest::Is(name) = path.steps[0].name
                    && is_transition(name)
                {
                    return Err(Error::engine("trigger", format!("{name} is a variable; write ${name}")).at(op.span));
                }
            }
            _ => {}
        }
    }
    let read_of = |spelling: &str| reads.iter().find(|read| read.0.lexical() == spelling);
    let [of_node, of_statement] = VARIABLES.map(|pair| pair.map(read_of));
    let implied = if of_node.iter().any(Option::is_some) { Granularity::Node } else { Granularity::Statement };
    let (granularity, own, others, wanted) = match declared.unwrap_or(implied) {
        Granularity::Node => (Granularity::Node, of_node, of_statement, "STATEMENT"),
        Granularity::Statement => (Granularity::Statement, of_statement, of_node, "NODE"),
    };
    match others.into_iter().flatten().next() {
        Some((name, span)) => {
            Err(Error::new("XPST0008", format!("only a trigger FOR EACH {wanted} has the variable ${name}")).at(*span))
        }
        None => Ok((granularity, own.map(|read| read.map(|read| read.0)))),
    }
}
