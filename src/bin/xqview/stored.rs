//! `apply` and `diff`: commands on stored views, which see neither source nor query.

use std::collections::BTreeSet;
use std::path::Path;

use xqview::{DeltaLine, Document, View};

use crate::failure::{Failure, Outcome};
use crate::output::Lines;
use crate::{args, input, output};

pub fn diff(args: &args::Diff) -> Outcome {
    let load = |path| input::load(path, |bytes| Document::from_view(&bytes));
    let delta = load(&args.old_xml)?.diff(&load(&args.new_xml)?);
    let mut lines = Lines::default();
    lines.push(&DeltaLine::new(1, input::stem(&args.old_xml), Ok(delta)))?;
    lines.flush()
}

pub fn apply(args: &args::Apply) -> Outcome {
    output::check(&args.out, [&args.deltas])?;
    let stored = input::bytes(&args.view_xml)?;
    let lines = read_lines(&args.deltas)?;
    let name = chosen_view(args, &lines)?;
    let parse = || Document::from_view(&stored).map_err(|error| error.in_file(input::label(&args.view_xml)));
    // Whether a view is XML shows only in its deltas, so UTF-8 is taken as it is until one of them edits a node.
    let mut view = match std::str::from_utf8(&stored) {
        Ok(text) if !text.starts_with('\u{FEFF}') && !text.contains('\0') => View::from(text.to_owned()),
        _ => View::from(parse()?),
    };
    let (mut failure, mut is_untouched) = (None, true);
    for (number, line) in lines.iter().filter(|(_, line)| line.view() == name) {
        let place = |error| at_line(&args.deltas, *number, 1, error);
        match line.delta().map(|delta| view.apply(delta)) {
            Ok(Ok(())) => (failure, is_untouched) = (None, false),
            Ok(Err(misfit)) if is_untouched && misfit.position().is_some() => {
                return Err(parse().map_or_else(Failure::from, |_| Failure::Error(place(misfit))));
            }
            Ok(Err(misfit)) => return Err(Failure::Error(place(misfit))),
            Err(error) => {
                failure = Some(format!("{}; the view has no result at version {}", place(error), line.version()))
            }
        }
    }
    match (failure, &args.out) {
        (Some(message), _) => Err(Failure::Error(message)),
        (None, Some(out)) => output::write(out, view.to_string()),
        (None, None) => output::print_view(view.to_string().into()),
    }
}

fn at_line(path: &Path, line: usize, column: usize, error: xqview::Error) -> String {
    format!("{}:{line}:{column}: [{}] {}", input::label(path).display(), error.code(), error.message())
}

/// The delta lines of a file, each with its line number.
fn read_lines(path: &Path) -> Outcome<Vec<(usize, DeltaLine)>> {
    let bytes = input::bytes(path)?;
    // PowerShell's `>` writes UTF-16.
    let (text, _, has_invalid_bytes) = encoding_rs::UTF_8.decode(&bytes);
    let parse = |(number, line): (usize, &str)| {
        if let Some(at) = line.find(char::REPLACEMENT_CHARACTER).filter(|_| has_invalid_bytes) {
            let file = input::label(path).display();
            return Err(format!("{file}:{number}:{}: [xqview:encoding] the file is not valid UTF-8", at + 1));
        }
        let column = |error: &xqview::Error| error.position().map_or(1, |position| position.1);
        let line = DeltaLine::parse(line.as_bytes()).map_err(|error| at_line(path, number, column(&error), error))?;
        Ok((number, line))
    };
    let lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
    lines.map(parse).collect::<Result<_, _>>().map_err(Failure::Error)
}

/// `maintain` prints the lines of all its views in one stream.
fn chosen_view(args: &args::Apply, lines: &[(usize, DeltaLine)]) -> Outcome<String> {
    let named: BTreeSet<_> = lines.iter().map(|(_, line)| line.view()).collect();
    let stem = input::stem(&args.view_xml);
    match (&args.view, &Vec::from_iter(named)[..]) {
        (Some(name), _) => Ok(name.clone()),
        (None, [only]) => Ok((*only).to_owned()),
        (None, names) if names.is_empty() || names.contains(&stem.as_str()) => Ok(stem),
        (None, names) => Err(Failure::Error(format!(
            "{} has lines for {} views, and none is named {stem}; choose one with --view, such as --view {}",
            input::label(&args.deltas).display(),
            names.len(),
            names[0],
        ))),
    }
}
