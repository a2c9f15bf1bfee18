//! What the functions and variables of a plan do, with all that they call.

use crate::plan::{Op, OpKind, Plan};
use crate::primitive::Primitive;

/// Each round follows one more call. Past this many, everything is taken to have every effect.
const MAX_ROUNDS: usize = 64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Effect {
    /// It reads the source other than through its arguments.
    pub(crate) reads_source: bool,
    /// It makes nodes, or updates: evaluating it twice is not the same as once.
    pub(crate) constructs: bool,
    /// It reads an external variable.
    pub(crate) reads_parameters: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Effects {
    functions: Vec<Effect>,
    globals: Vec<Effect>,
    /// What any function item may do.
    dynamic: Effect,
    /// Whether the plan is one for instances, whose external variables are given as untyped values.
    pub(crate) is_for_instances: bool,
}

impl Effect {
    fn and(self, other: Effect) -> Effect {
        Effect {
            reads_source: self.reads_source || other.reads_source,
            constructs: self.constructs || other.constructs,
            reads_parameters: self.reads_parameters || other.reads_parameters,
        }
    }
}

impl Effects {
    pub(crate) fn of(plan: &Plan) -> Effects {
        let mut effects = Effects {
            functions: vec![Effect::default(); plan.functions.len()],
            globals: vec![Effect::default(); plan.globals.len()],
            dynamic: Effect { constructs: true, ..Effect::default() },
            is_for_instances: false,
        };
        for _ in 0..MAX_ROUNDS {
            let functions: Vec<_> = plan.functions.iter().map(|function| effects.within(&function.body.op)).collect();
            let globals: Vec<_> = plan.globals.iter().map(|global| effects.within(&global.body.op)).collect();
            if functions == effects.functions && globals == effects.globals {
                return effects;
            }
            let dynamic = functions.iter().fold(effects.dynamic, |all, &one| all.and(one));
            effects = Effects { functions, globals, dynamic, ..effects };
        }
        let any = Effect { reads_source: true, constructs: true, reads_parameters: true };
        Effects {
            functions: vec![any; plan.functions.len()],
            globals: vec![any; plan.globals.len()],
            dynamic: any,
            ..effects
        }
    }

    pub(crate) fn within(&self, op: &Op) -> Effect {
        op.walk().fold(Effect::default(), |effect, op| effect.and(self.own(op)))
    }

    /// The effect of an operator apart from its arguments'.
    pub(crate) fn own(&self, op: &Op) -> Effect {
        let (reads_source, constructs) = match &op.kind {
            OpKind::Id => (true, false),
            OpKind::Elem { .. } | OpKind::Attr(_) | OpKind::Control(_) => (false, true),
            OpKind::External(_) => return Effect { reads_parameters: true, ..Effect::default() },
            // Each instance has to make this look-up itself, so that only those that make it are woken.
            OpKind::Lookup(_) if op.args.is_empty() => return Effect { reads_parameters: true, ..Effect::default() },
            // A variable is evaluated once, however often it is read.
            OpKind::Global(index) => return Effect { constructs: false, ..self.globals[*index as usize] },
            OpKind::Invoke(index) => return self.functions[*index as usize],
            OpKind::Call(primitive) => {
                let reads = primitive.reads_beyond_arguments() && !matches!(primitive, Primitive::Root);
                let parses = op.builtin().is_some_and(|(name, _)| {
                    matches!(name, "parse-xml" | "parse-xml-fragment" | "json-to-xml" | "analyze-string")
                });
                let constructs = primitive.constructs() || primitive.updates() || parses;
                let own = Effect { reads_source: reads, constructs, reads_parameters: false };
                return if primitive.calls_functions() { own.and(self.dynamic) } else { own };
            }
            _ => (false, false),
        };
        Effect { reads_source, constructs, reads_parameters: false }
    }

    pub(crate) fn constructs(&self, op: &Op) -> bool {
        op.walk().any(|op| self.own(op).constructs)
    }
}
