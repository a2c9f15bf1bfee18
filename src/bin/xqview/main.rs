//! The `xqview` command. Except for its server, it uses only the public library.

mod active;
mod args;
mod failure;
mod input;
mod maintain;
mod memory;
mod output;
mod query;
#[cfg(feature = "server")]
mod serve;
mod stored;
mod translate;
mod triggers;
mod updates;
mod watch;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::args::{Cli, Command};
use crate::failure::Outcome;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    run(Cli::parse().command).map_or_else(failure::Failure::exit, |()| ExitCode::SUCCESS)
}

fn run(command: Command) -> Outcome {
    memory::guard();
    match command {
        Command::Query(args) => query::query(&args),
        Command::Maintain(args) => maintain::maintain(&args),
        Command::Compile(args) => query::compile(&args),
        Command::Explain { view } => output::print(input::query(&view)?.explain().as_bytes()),
        Command::Materialize(args) => translate::materialize(&args),
        Command::Translate(args) => translate::translate(&args),
        Command::Apply(args) => stored::apply(&args),
        Command::Diff(args) => stored::diff(&args),
        #[cfg(feature = "server")]
        Command::Serve(args) => serve::serve(&args),
        #[cfg(feature = "server")]
        Command::Backup(args) => serve::backup::backup(&args),
        #[cfg(feature = "server")]
        Command::Restore(args) => serve::backup::restore(&args),
        Command::Active(command) => active::active(&command),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "xqview", &mut script);
            output::print(&script)
        }
    }
}
