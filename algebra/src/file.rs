//! Plan files. `docs/formats.md` gives the layout.

use xqview_xdm::Result;

use crate::envelope::{Envelope, encode};
use crate::path::Path;
use crate::plan::{Body, Op, OpKind, Plan};
use crate::primitive::Primitive;

/// The version goes up whenever the encoding of a [`Plan`] changes, or what an operator means.
const ENVELOPE: Envelope = Envelope {
    magic: *b"\x89XQVPLN\n",
    version: 1,
    noun: "plan",
    remedy: "rebuild it from its query with `xqview compile`",
};

/// Rewrites inline functions, so a stored plan may be deeper than a query.
const MAX_DEPTH: usize = 8 * crate::MAX_DEPTH;

/// What a plan file holds.
#[derive(Debug)]
pub enum PlanFile {
    /// A rewritten plan.
    Current(Box<Plan>),
    /// The name and the text of each module, the main one first, from a file whose plan is in an older format.
    Outdated(Vec<(Option<String>, String)>),
}

impl PlanFile {
    /// The size of the largest file, in bytes.
    pub const MAX_BYTES: usize = 256 << 20;

    /// Whether these bytes are one of xqview's binary files, perhaps a damaged one, rather than the text of a query.
    pub fn is_meant_by(bytes: &[u8]) -> bool {
        let agreeing = bytes.iter().zip(&ENVELOPE.magic).filter(|(found, expected)| found == expected).count();
        // No text starts with this byte.
        bytes.first() == ENVELOPE.magic.first() || agreeing >= 6
    }

    /// The bytes of a rewritten plan's file. The modules' texts come first, in a form that no version will change.
    pub fn write(plan: &Plan) -> Result<Vec<u8>> {
        let mut prolog = plan.prolog.clone();
        let texts: Vec<_> =
            prolog.modules.iter_mut().map(|module| (module.file.take(), std::mem::take(&mut module.text))).collect();
        Ok(ENVELOPE.seal(&encode(&(texts, &plan.main, &plan.functions, &plan.globals, prolog))?))
    }

    /// Reads a file, if it is whole and its plan can be run.
    pub fn read(bytes: &[u8]) -> Result<PlanFile> {
        let mut payload = ENVELOPE.open(bytes)?;
        let texts: Vec<(Option<String>, String)> = payload.next_value()?;
        if texts.is_empty() {
            return Err(ENVELOPE.refuse("is damaged: it has no query"));
        }
        if payload.version < ENVELOPE.version {
            return Ok(PlanFile::Outdated(texts));
        }
        let mut plan = payload.next_checked(validate)?;
        plan.prolog.modules.iter_mut().zip(texts).for_each(|(module, text)| (module.file, module.text) = text);
        Ok(PlanFile::Current(Box::new(plan)))
    }
}

/// Tells plans apart, and queries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Fingerprint {
    /// A hash of the modules' texts, which every version of the engine gives alike.
    pub text: u64,
    /// A hash of what they were compiled to.
    pub operators: u64,
}

impl Plan {
    /// A hash of the operators and of the modules' texts, but not of where their files lie.
    pub fn fingerprint(&self) -> Result<Fingerprint> {
        let texts: Vec<_> = self.prolog.modules.iter().map(|module| &module.text).collect();
        let [text, operators] = [encode(&texts)?, encode(&(&self.main, &self.functions, &self.globals))?]
            .map(|bytes| xxhash_rust::xxh3::xxh3_64(&bytes));
        Ok(Fingerprint { text, operators })
    }
}

/// Checks what the evaluator and the analysis take for granted of the compiler.
fn validate(plan: &Plan) -> Result<(), String> {
    if plan.is_updating() || plan.prolog.declared.len() > plan.functions.len() {
        return Err("its prolog does not fit it".into());
    }
    for function in &plan.functions {
        if function.arity as usize > function.body.slots.len() {
            return Err("a function has more parameters than variables".into());
        }
    }
    plan.bodies().try_for_each(|body| validate_body(plan, body))?;
    let mut closed = std::iter::once(&plan.main).chain(plan.globals.iter().map(|global| &global.body));
    match closed.all(|body| is_scoped(body, false)) && plan.functions.iter().all(|own| is_scoped(&own.body, true)) {
        true => Ok(()),
        false => Err("an operator reads a variable that it does not have in scope".into()),
    }
}

/// Whether each variable is read only where it is bound, and as what it is: a value or a table. In a function, those
/// that no operator binds are its parameters and captures.
fn is_scoped(body: &Body, is_function: bool) -> bool {
    fn check(op: &Op, is_table: &mut [Option<bool>]) -> bool {
        if op.reads().is_some_and(|slot| is_table[slot.0 as usize] != Some(!matches!(op.kind, OpKind::Var(_)))) {
            return false;
        }
        let is_index = matches!(op.kind, OpKind::Index { .. });
        let has_input = is_index || matches!(op.kind, OpKind::Let { .. } | OpKind::Map { .. });
        let (outside, inside) = op.args.split_at(usize::from(has_input));
        let all = |ops: &[Op], is_table: &mut [_]| crate::deeper(|| ops.iter().all(|op| check(op, is_table)));
        all(outside, is_table) && {
            op.binders().for_each(|slot| is_table[slot.0 as usize] = Some(is_index));
            let holds = all(inside, is_table);
            op.binders().for_each(|slot| is_table[slot.0 as usize] = None);
            holds
        }
    }
    let mut is_table = vec![is_function.then_some(false); body.slots.len()];
    body.op.walk().flat_map(Op::binders).for_each(|slot| is_table[slot.0 as usize] = None);
    check(&body.op, &mut is_table)
}

fn validate_body(plan: &Plan, body: &Body) -> Result<(), String> {
    let mut is_bound = vec![false; body.slots.len()];
    let mut pending = vec![(&body.op, 1)];
    while let Some((op, depth)) = pending.pop() {
        if depth > MAX_DEPTH {
            return Err(format!("its operators nest more than {MAX_DEPTH} deep"));
        }
        if !is_well_formed(plan, op) {
            return Err("an operator has the wrong arguments".into());
        }
        let mut binders = op.binders();
        let binds_anew =
            binders.all(|slot| is_bound.get_mut(slot.0 as usize).is_some_and(|bound| !std::mem::replace(bound, true)));
        if !binds_anew || op.reads().is_some_and(|slot| slot.0 as usize >= is_bound.len()) {
            return Err("an operator names a wrong variable".into());
        }
        pending.extend(op.args.iter().map(|arg| (arg, depth + 1)));
    }
    Ok(())
}

fn is_well_formed(plan: &Plan, op: &Op) -> bool {
    let count = op.args.len();
    let function = |number: u32| plan.functions.get(number as usize);
    match &op.kind {
        OpKind::Seq | OpKind::And | OpKind::Or => true,
        OpKind::Id | OpKind::Empty | OpKind::Const(_) | OpKind::Var(_) | OpKind::Groups(_) => count == 0,
        OpKind::Global(number) => count == 0 && (*number as usize) < plan.globals.len(),
        OpKind::External(_) => count <= 1,
        OpKind::DocOrder | OpKind::OrderBy(_) | OpKind::Last | OpKind::Aggregate(_) => count == 1,
        OpKind::Select | OpKind::Let { .. } | OpKind::Map { .. } | OpKind::Set(_) | OpKind::Index { .. } => count == 2,
        OpKind::If => count == 3,
        OpKind::TreeJoin(path) => {
            let most = if path.is_downward() { Path::MAX_STEPS } else { 1 };
            (1..=most).contains(&path.steps.len()) && count == 1 + usize::from(path.hint.is_some())
        }
        OpKind::Elem { name, .. } | OpKind::Attr(name) => name.is_some() || count > 0,
        OpKind::Lookup(_) => count > 0,
        OpKind::Slice(bounds) => count == 1 + bounds.len(),
        OpKind::Invoke(number) => function(*number).is_some_and(|function| function.arity as usize == count),
        OpKind::Call(Primitive::Closure { function: number, .. }) => {
            function(*number).is_some_and(|function| function.arity as usize + count <= function.body.slots.len())
        }
        OpKind::Call(primitive) => primitive.takes(count),
        OpKind::Control(control) => control.takes(count),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Options, Slot, compile};

    fn plan() -> Plan {
        compile("declare function local:f($n) { $n }; for $a in a return local:f($a)", &Options::default()).unwrap()
    }

    #[test]
    fn a_plan_that_the_evaluator_could_not_run_is_refused() {
        let spoils: [fn(&mut Plan); 8] = [
            |plan| drop(plan.main.op.args.pop()),
            |plan| plan.main.slots.clear(),
            |plan| plan.functions.clear(),
            |plan| plan.functions[0].body.op.kind = OpKind::Var(Slot(9)),
            |plan| plan.functions[0].body.op.kind = OpKind::Global(0),
            |plan| plan.functions[0].body.op.kind = OpKind::Groups(Slot(0)),
            |plan| plan.main.op.args.swap(0, 1),
            |plan| {
                let slot = plan.main.op.binders().next().unwrap();
                plan.main.op.kind = OpKind::Index { slot, matching: crate::Matching::Group };
            },
        ];
        assert!(PlanFile::read(&PlanFile::write(&plan()).unwrap()).is_ok());
        for spoil in spoils {
            let mut plan = plan();
            spoil(&mut plan);
            assert!(PlanFile::read(&PlanFile::write(&plan).unwrap()).unwrap_err().message().contains("is damaged"));
        }
    }

    #[test]
    fn an_older_file_gives_the_text_to_compile_again() {
        let texts = vec![(Some("view.xq".to_owned()), "1 + 1".to_owned())];
        let older =
            Envelope { version: ENVELOPE.version - 1, ..ENVELOPE }.seal(&encode(&(&texts, "any plan")).unwrap());
        assert!(matches!(PlanFile::read(&older), Ok(PlanFile::Outdated(found)) if found == texts));
    }
}
