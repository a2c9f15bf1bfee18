//! `active run` and `active check`.

pub mod args;
mod messages;
mod monitor;

use std::io::{self, BufWriter, Write};
use std::path::Path;

use serde::Serialize;
use xqview::active::{System, Tree};

use crate::failure::{Failure, Outcome, say};
use crate::{input, output};

/// How many failed calls are reported one by one.
const LISTED: usize = 20;

pub fn active(command: &args::Command) -> Outcome {
    match command {
        args::Command::Run(args) => run(args),
        args::Command::Check(args) => check(args),
        args::Command::Monitor(args) => monitor::monitor(args),
    }
}

fn system(path: &Path) -> Outcome<System> {
    input::load(path, |bytes| System::load(&bytes, input::label(path)))
}

fn run(args: &args::Run) -> Outcome {
    let options = args.limits.options().eager(args.eager).fire_once(args.fire_once).keep_calls(args.keep_calls);
    let answer = system(&args.system)?.run(&args.query, &args.http.added_to(options))?;
    let mut stdout = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    let printed = answer.trees().iter().try_for_each(|tree| writeln!(stdout, "{}", tree.to_xml()));
    printed.and_then(|()| stdout.flush()).map_err(Failure::stdout)?;
    if args.count_calls {
        say("calls", answer.calls());
    }
    let (failed, limits): (Vec<_>, Vec<_>) = answer.errors().iter().partition(|error| error.code() == "xqview:call");
    failed.iter().take(LISTED).for_each(|error| say("error", error));
    if failed.len() > LISTED {
        say("error", format_args!("{} more calls failed", failed.len() - LISTED));
    }
    limits.iter().for_each(|error| say("error", error));
    if answer.is_complete() { Ok(()) } else { Err(Failure::Error("the answer is incomplete".into())) }
}

/// An inner `None` is a question that was not decided.
#[derive(Serialize)]
struct Findings {
    class: String,
    terminates: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    finite: Option<Option<bool>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stable: Option<Option<bool>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    unneeded: Option<Option<bool>>,
}

fn check(args: &args::Check) -> Outcome {
    let (system, options) = (system(&args.system)?, args.limits.options());
    let decided = |question: &str, verdict: xqview::Result<bool>| match verdict {
        Err(error) if matches!(error.code(), "xqview:undecided" | "xqview:limit") => {
            say("note", format_args!("`{question}` is not decided: {}", error.message()));
            Ok(None)
        }
        verdict => verdict.map(Some),
    };
    let (mut finite, mut stable, mut unneeded) = (None, None, None);
    if let Some(query) = &args.query {
        finite = Some(decided("finite", system.is_finite(query, &options))?);
        stable = Some(decided("stable", system.is_unneeded(query, |_, _| true, &options))?);
        if !args.without.is_empty() {
            let mut unused: Vec<_> = args.without.iter().collect();
            let is_chosen = |number: usize, call: &Tree| {
                let names = |name: &&String| call.service() == Some(name) || name.parse() == Ok(number + 1);
                unused.retain(|name| !names(name));
                args.without.iter().any(|name| names(&name))
            };
            unneeded = Some(decided("unneeded", system.is_unneeded(query, is_chosen, &options))?);
            if let Some(name) = unused.first().filter(|_| unneeded != Some(None)) {
                return Err(Failure::Error(format!("--without {name} names no call in the documents")));
            }
        }
    }
    let terminates = decided("terminates", system.terminates(&options))?;
    let findings = Findings { class: system.class().to_string(), terminates, finite, stable, unneeded };
    let line = serde_json::to_string(&findings).map_err(|error| Failure::stdout(error.into()))?;
    output::print(format!("{line}\n").as_bytes())
}
