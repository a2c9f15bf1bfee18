//! What the functions and variables of a plan do, with all that they call.

use crate::plan::{Op, OpKind, Plan};
use crate::primitive::Primitive;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Effect {
    /// It reads the source other than through its arguments.
    pub(crate) reads_source: bool,
    /// It makes nodes, or updates: evaluating it twice is not the same as once.
    pub(crate) constructs: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Effects {
    functions: Vec<Effect>,
    globals: Vec<Effect>,
    /// What any function item may do.
    dynamic: Effect,
}

impl Effect {
    fn and(self, other: Effect) -> Effect {
        Effect {
            reads_source: self.reads_source || other.reads_source,
            constructs: self.constructs || other.constructs,
        }
    }
}

impl Effects {
    pub(crate) fn of(plan: &Plan) -> Effects {
        let mut effects = Effects {
            functions: vec![Effect::default(); plan.functions.len()],
            globals: vec![Effect::default(); plan.globals.len()],
            dynamic: Effect { reads_source: false, constructs: true },
        };
        loop {
            let functions: Vec<_> = plan.functions.iter().map(|function| effects.within(&function.body.op)).collect();
            let globals: Vec<_> = plan.globals.iter().map(|global| effects.within(&global.body.op)).collect();
            if functions == effects.functions && globals == effects.globals {
                return effects;
            }
            let dynamic = functions.iter().fold(effects.dynamic, |all, &one| all.and(one));
            effects = Effects { functions, globals, dynamic };
        }
    }

    fn within(&self, op: &Op) -> Effect {
        op.walk().fold(Effect::default(), |effect, op| effect.and(self.own(op)))
    }

    /// The effect of an operator apart from its arguments'.
    pub(crate) fn own(&self, op: &Op) -> Effect {
        let (reads_source, constructs) = match &op.kind {
            OpKind::Id => (true, false),
            OpKind::Elem { .. } | OpKind::Attr(_) | OpKind::Control(_) => (false, true),
            // A variable is evaluated once, however often it is read.
            OpKind::Global(index) => (self.globals[*index as usize].reads_source, false),
            OpKind::Invoke(index) => return self.functions[*index as usize],
            OpKind::Call(primitive) => {
                let reads = primitive.reads_beyond_arguments() && !matches!(primitive, Primitive::Root);
                let parses = op.builtin().is_some_and(|(name, _)| {
                    matches!(name, "parse-xml" | "parse-xml-fragment" | "json-to-xml" | "analyze-string")
                });
                let own =
                    Effect { reads_source: reads, constructs: primitive.constructs() || primitive.updates() || parses };
                return if primitive.calls_functions() { own.and(self.dynamic) } else { own };
            }
            _ => (false, false),
        };
        Effect { reads_source, constructs }
    }

    pub(crate) fn constructs(&self, op: &Op) -> bool {
        op.walk().any(|op| self.own(op).constructs)
    }
}
