//! x
use xqview_algebra::Program;
/// x
pub fn explain(program: &Program) -> String { format!("{:?}", program.plan().main) }
