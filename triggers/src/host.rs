//! What the caller gives a transaction that may fire triggers.

use xqview_algebra::{Environment, Plan};
use xqview_xdm::{Name, Sequence};

/// How far triggers may go in firing each other.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The longest chain of triggers.
    pub depth: usize,
    /// The most firings that actions cause, together with the changes that those make.
    pub count: usize,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits { depth: 1000, count: 1_000_000 }
    }
}

/// Gives the values of a plan's external variables.
type Variables<'h> = &'h dyn Fn(&Plan) -> Vec<(Name, Sequence)>;

/// The settings of one transaction.
#[derive(Clone, Copy)]
pub struct Host<'h> {
    /// The statement's environment. Triggers share its time and its budget.
    pub environment: &'h Environment,
    /// The triggers' external variables.
    pub variables: Variables<'h>,
    /// The limits of the cascade.
    pub limits: Limits,
    /// Receives a line for each step and each firing.
    pub trace: Option<&'h dyn Fn(&str)>,
    /// Expands every fragment in full, and finds events by evaluating each path from its root. The outcome is the same,
    /// so this is the reference that the index is tested against.
    pub is_exhaustive: bool,
}

impl<'h> Host<'h> {
    /// No variables, the default limits and no trace.
    pub fn new(environment: &'h Environment) -> Host<'h> {
        Host { environment, variables: &|_| Vec::new(), limits: Limits::default(), trace: None, is_exhaustive: false }
    }

    /// The environment of a trigger's plan. Its `own` variables hide the host's.
    pub(crate) fn environment_of(&self, plan: &Plan, mut own: Vec<(Name, Sequence)>) -> Environment {
        own.extend((self.variables)(plan));
        let mut environment = Environment::default();
        (environment.variables, environment.now) = (own, self.environment.now);
        environment.budget = self.environment.budget;
        environment
    }
}
