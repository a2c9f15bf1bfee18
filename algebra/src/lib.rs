//! Query plans: compiling, rewriting, printing and evaluating them.

mod analysis;
mod compile;
pub mod envelope;
mod eval;
mod file;
mod path;
mod plan;
mod primitive;
mod print;
mod prolog;
mod rewrite;

pub use analysis::{Depth, Facts, Footprint, Jump, Pattern, Program};
pub use compile::{Import, Loader, MAX_DEPTH, Options, Resolver, compile, compile_parsed};
pub use eval::{
    Binding, Budget, Environment, Frame, GroupChange, Keys, Machine, Parameters, Resources, RowChange, RowKey,
    SortKeys, Table, Watch, all_matches, effective_boolean,
};
pub use file::{Fingerprint, PlanFile};
pub use path::{Axis, NameTest, Path, Progress, Step};
pub use plan::{
    Aggregate, Body, Domain, FunctionDef, GlobalDef, Matching, Op, OpId, OpKind, OrderSpec, Plan, SetOp, Slot,
};
pub use primitive::{Control, ControlKind, Primitive};
pub use prolog::{Declared, ModuleText, Prolog};
pub use xqview_xdm::deeper;
