//! Query plans: compiling, rewriting, printing and evaluating them.

mod eval;
mod path;
mod plan;
mod primitive;
mod prolog;

pub use eval::{Binding, Budget, Environment, Frame, GroupChange, Keys, Machine, RowChange, RowKey, SortKeys, Table, Watch, all_matches, effective_boolean};
pub use path::{Axis, NameTest, Path, Progress, Step};
pub use plan::{Aggregate, Body, Domain, FunctionDef, GlobalDef, Matching, Op, OpId, OpKind, OrderSpec, Plan, SetOp, Slot};
pub use primitive::{Control, Primitive};
pub use prolog::Prolog;

/// Runs one level of a recursion over a plan or a tree, on more stack if little is left.
#[inline]
pub fn deeper<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 4 << 20, level)
}
