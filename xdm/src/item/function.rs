//! Function items.

use std::sync::Arc;

use crate::budget::Charge;
use crate::{Item, Name, Sequence, Signature};

/// A function item other than a map or an array.
#[derive(Clone, Debug)]
pub struct Function {
    /// The name, unless it is anonymous.
    pub name: Option<Name>,
    /// The types of its parameters and its result.
    pub signature: Arc<Signature>,
    /// What a call does.
    pub body: Body,
    /// The values that it closes over.
    pub captures: Vec<Sequence>,
    _charge: Charge,
}

impl Function {
    /// A function item of these parts.
    pub fn new(name: Option<Name>, signature: Arc<Signature>, body: Body, captures: Vec<Sequence>) -> Function {
        let own_types =
            if Arc::strong_count(&signature) == 1 { size_of_val(&signature.parameters[..]) + 96 } else { 0 };
        let _charge = Charge::new(96 + own_types + captures.iter().map(Sequence::weight).sum::<usize>());
        Function { name, signature, body, captures, _charge }
    }
}

/// What calling a [`Function`] does.
#[derive(Clone, Debug)]
pub enum Body {
    /// Evaluates the plan's function with this number.
    Compiled(u32),
    /// Calls the built-in function with this number. A capture is the focus that it takes.
    Builtin(u16),
    /// Calls the first capture. Each `true` takes the next argument, and each `false` the next capture.
    Partial(Vec<bool>),
    /// Calls the only capture, and converts the arguments and the result to this function's signature.
    Coerced,
}

impl From<Function> for Item {
    fn from(function: Function) -> Item {
        Item::Function(function.into())
    }
}

impl Drop for Function {
    fn drop(&mut self) {
        drop_nested(&mut self.captures);
    }
}

/// A fold can nest values to any depth, and dropping them recurses as deep.
pub(super) fn drop_nested<T: Default>(contents: &mut T) {
    crate::deeper(|| drop(std::mem::take(contents)));
}

impl Item {
    /// The number of parameters of a function, a map or an array.
    pub fn arity(&self) -> Option<usize> {
        match self {
            Item::Function(function) => Some(function.signature.parameters.len()),
            Item::Map(_) | Item::Array(_) => Some(1),
            Item::Node(_) | Item::Atomic(_) | Item::Tuple(_) => None,
        }
    }
}
