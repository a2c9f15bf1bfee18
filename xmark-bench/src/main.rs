//! The `xmark-bench` command.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::{Args, Parser, Subcommand};
use xqview_xmark_bench::{Experiment, Report, Scale, Workload, generate};

/// The allocator of the `xqview` command, so that the figures hold for it.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Generates XMark data and measures xqview on it. Figures go to standard output as Markdown tables.
#[derive(Parser)]
#[command(name = "xmark-bench", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Also write the figures to this file, in seconds and bytes
    #[arg(long, global = true, value_name = "FILE")]
    json: Option<PathBuf>,
}

#[derive(Subcommand)]
enum Command {
    /// Print a document of the XMark DTD
    Generate(Generation),
    /// Print update statements for the generated document of the same factor
    Workload {
        #[command(flatten)]
        generation: Generation,
        /// How many statements
        #[arg(long, default_value_t = 20_000)]
        statements: usize,
        /// Keep the source's size steady
        #[arg(long)]
        steady: bool,
    },
    #[command(flatten)]
    Experiment(Box<Experiment>),
}

#[derive(Args)]
struct Generation {
    /// XMark's scale factor; 1 is about 116 MB
    #[arg(long, default_value_t = 0.1)]
    factor: f64,
    /// The same seed gives the same output
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

fn run(cli: Cli) -> Result<()> {
    match cli.command {
        Command::Generate(Generation { factor, seed }) => Ok(generate(Scale::new(factor)?, seed, io::stdout().lock())?),
        Command::Workload { generation: Generation { factor, seed }, statements, steady } => {
            let workload = if steady { Workload::steady } else { Workload::everyday };
            let mut out = BufWriter::new(io::stdout().lock());
            workload(Scale::new(factor)?, seed).take(statements).try_for_each(|text| writeln!(out, "{text};"))?;
            Ok(out.flush()?)
        }
        Command::Experiment(experiment) => {
            let mut report = Report::default();
            let outcome = experiment.run(&mut report);
            // The tables that were finished are worth having even if a later step failed.
            write!(io::stdout(), "{report}")?;
            outcome?;
            if let Some(path) = cli.json {
                std::fs::write(&path, report.to_json()?).with_context(|| format!("cannot write {}", path.display()))?;
            }
            report.verdict()
        }
    }
}

fn main() -> ExitCode {
    let is_closed_pipe = |error: &io::Error| error.kind() == io::ErrorKind::BrokenPipe;
    match run(Cli::parse()) {
        Err(error) if !error.downcast_ref().is_some_and(is_closed_pipe) => {
            eprintln!("xmark-bench: {error:#}");
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}
