//! Triggers.

use std::ops::Range;

use super::{Clause, Expr, Module, Text};

/// A prolog, and the triggers between it and the next one.
#[derive(Debug)]
pub struct TriggerGroup<'a> {
    /// It has no body.
    pub prolog: Module<'a>,
    pub prolog_text: &'a str,
    pub triggers: Vec<Trigger<'a>>,
}

#[derive(Debug)]
pub struct Trigger<'a> {
    pub name: &'a str,
    pub priority: i64,
    pub timing: Timing,
    pub operations: Vec<Operation>,
    pub paths: Vec<Expr<'a>>,
    pub granularity: Option<Granularity>,
    pub bindings: Vec<Clause<'a>>,
    pub condition: Option<Expr<'a>>,
    /// With a target, this gives the payload.
    pub action: Expr<'a>,
    pub target: Option<Target<'a>>,
    /// Its bytes in the text, with its `;`.
    pub extent: Range<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Timing {
    Before,
    After,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Operation {
    Delete,
    Insert,
    Replace,
    Rename,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Granularity {
    Node,
    Statement,
}

/// Who receives an external action.
#[derive(Debug)]
pub enum Target<'a> {
    Callback(&'a str),
    Webhook { url: Text<'a>, offset: u32 },
}
