//! `active monitor`.

use std::io::{self, BufWriter, Write};

use serde::{Serialize, Serializer};
use xqview::active::{Change, Monitor, Tree};

use super::args;
use super::messages::Messages;
use crate::failure::{Failure, Outcome, say};
use crate::input;

#[derive(Serialize)]
struct Line<'a> {
    status: String,
    useful: Vec<&'a str>,
    sure: Difference<'a>,
    possible: Difference<'a>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    undecided: Vec<&'a str>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    closed: &'a [String],
    #[serde(skip_serializing_if = "Vec::is_empty")]
    failed_calls: Vec<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<Refusal>,
}

#[derive(Serialize)]
struct Difference<'a> {
    #[serde(serialize_with = "as_xml")]
    added: &'a [Tree],
    #[serde(serialize_with = "as_xml")]
    removed: &'a [Tree],
}

#[derive(Serialize)]
struct Refusal {
    code: String,
    message: String,
}

fn as_xml<S: Serializer>(trees: &&[Tree], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(trees.iter().map(Tree::to_xml))
}

pub fn monitor(args: &args::Monitor) -> Outcome {
    let (system, name) = (super::system(&args.system)?, input::label(&args.messages));
    let mut messages = Messages::new(input::open(&args.messages)?.0);
    let options =
        args.usefulness_budget.into_iter().fold(args.limits.options(), |all, steps| all.usefulness_budget(steps));
    let (mut monitor, first) = Monitor::start(&system, &args.query, &args.http.added_to(options))?;
    let mut stdout = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    let (mut outcome, mut is_clean) = (Ok(first), true);
    loop {
        let (change, error) = match outcome {
            Ok(change) => (change, None),
            Err(refusal) => (Change::default(), Some::<Refusal>(refusal)),
        };
        change.failures.iter().for_each(|failure| say("error", failure));
        if let Some(Refusal { code, message }) = &error {
            say("error", format_args!("{}:{}: [{code}] {message}", name.display(), messages.number));
        }
        is_clean &= error.is_none() && change.failures.is_empty();
        write(&mut stdout, &monitor, &change, error).map_err(Failure::stdout)?;
        // The writer may be waiting for this line before it sends more.
        if messages.may_block() || monitor.has_stopped() {
            stdout.flush().map_err(Failure::stdout)?;
        }
        if monitor.has_stopped() || !messages.advance().map_err(|error| Failure::io("read", name, &error))? {
            stdout.flush().map_err(Failure::stdout)?;
            return if is_clean { Ok(()) } else { Err(Failure::Reported) };
        }
        outcome = deliver(&mut monitor, &messages);
    }
}

fn deliver(monitor: &mut Monitor, messages: &Messages) -> Result<Change, Refusal> {
    let (stream, xml) = messages.message().map_err(|message| Refusal { code: "xqview:message".into(), message })?;
    let outcome = match xml {
        Some(xml) => monitor.send_xml(&stream, &xml),
        None => monitor.end(&stream),
    };
    outcome.map_err(|error| {
        let place = error.position().map(|(line, column)| format!(", at {line}:{column} of the XML"));
        Refusal { code: error.code().into(), message: error.message().to_owned() + &place.unwrap_or_default() }
    })
}

fn write(out: &mut impl Write, monitor: &Monitor, change: &Change, error: Option<Refusal>) -> io::Result<()> {
    let line = Line {
        status: monitor.status().to_string(),
        useful: monitor.useful().collect(),
        sure: Difference { added: &change.sure_added, removed: &change.sure_removed },
        possible: Difference { added: &change.possible_added, removed: &change.possible_removed },
        undecided: monitor.undecided().collect(),
        closed: &change.closed,
        failed_calls: change.failures.iter().map(|failure| failure.message()).collect(),
        error,
    };
    serde_json::to_writer(&mut *out, &line)?;
    out.write_all(b"\n")
}
