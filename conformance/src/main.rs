//! Runs the W3C's XQuery and XQuery Update test suites.

mod assertion;
mod catalog;
mod dependency;
mod engine;
mod maintenance;
mod random_update;
mod report;
mod run;

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use clap::Parser;

use crate::catalog::Case;

/// Runs the W3C's XQuery and XQuery Update test suites.
#[derive(Parser)]
struct Arguments {
    /// Runs only the sets and cases whose names start with one of these.
    prefixes: Vec<String>,
    /// The folder that holds w3c/qt3 and w3c/update.
    #[arg(long, env = "XQVIEW_SHARED")]
    shared: PathBuf,
    /// Prints why each case failed. Twice, prints its query too.
    #[arg(short, long, action = clap::ArgAction::Count)]
    verbose: u8,
    /// Succeeds only if the cases that fail are just those in this file.
    #[arg(long, value_name = "FILE")]
    known: Option<PathBuf>,
    /// Takes the cases that now pass off the list of known failures. Nothing is ever added to it.
    #[arg(long, requires = "known")]
    prune: bool,
    /// Evaluates plans as the compiler made them.
    #[arg(long)]
    no_rewrite: bool,
    /// Makes a view of each case that has a source document, and checks it over this many random updates.
    #[arg(long, value_name = "UPDATES", conflicts_with_all = ["known", "no_rewrite"])]
    maintain: Option<usize>,
    /// The seed of the random updates.
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// How many cases run at once.
    #[arg(short, long, default_value_t = std::thread::available_parallelism().map_or(1, usize::from))]
    jobs: usize,
}

fn main() -> ExitCode {
    match run(&Arguments::parse()) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(arguments: &Arguments) -> Result<bool, Box<dyn std::error::Error>> {
    let is_chosen = |case: &Case| {
        let matches = |prefix: &String| case.set.starts_with(prefix) || case.name.starts_with(prefix);
        arguments.prefixes.is_empty() || arguments.prefixes.iter().any(matches)
    };
    let all = catalog::cases(&arguments.shared.join("w3c"))?;
    let (cases, left_out): (Vec<_>, Vec<_>) =
        all.into_iter().filter(is_chosen).map(Arc::new).partition(|case| case.unmet.is_none());
    if cases.is_empty() && left_out.is_empty() {
        return Err("no set or case has such a name".into());
    }
    let Arguments { jobs, seed, no_rewrite, .. } = *arguments;
    if let Some(updates) = arguments.maintain {
        let results = run::each(&cases, jobs, move |case| maintenance::check(case, updates, seed));
        return Ok(maintenance::report(&cases, results));
    }
    let results = run::each(&cases, jobs, move |case| case.expected.judge(&engine::evaluate(case, !no_rewrite)?));
    let verdicts: Vec<_> = results.into_iter().map(|result| result.and_then(|verdict| verdict)).collect();
    for (case, verdict) in cases.iter().zip(&verdicts).filter(|_| arguments.verbose > 0) {
        if let Err(reason) = verdict {
            println!("FAIL {}: {reason}", report::id(case));
            for query in case.queries.iter().filter(|_| arguments.verbose > 1) {
                println!("    {}", xqview_xdm::lexical::collapse(query));
            }
        }
    }
    report::print_counts(&cases, &verdicts, &left_out);
    match &arguments.known {
        Some(list) => Ok(report::matches_known(list, &cases, &verdicts, arguments.prune)
            .map_err(|error| format!("{}: {error}", list.display()))?),
        None => Ok(verdicts.iter().all(Result::is_ok)),
    }
}
