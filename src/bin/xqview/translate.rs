//! `materialize` and `translate`: one view, whose annotation lives in a file between runs.

use xqview::{Annotation, Delta, DeltaLine, Source, Transaction};

use crate::failure::{Failure, Outcome};
use crate::output::{Files, Lines};
use crate::updates::Updates;
use crate::{args, input, output};

pub fn materialize(args: &args::Materialize) -> Outcome {
    output::check([&args.out, &args.annotations], args.docs.iter().chain([&args.view]))?;
    let query = input::query(&args.view)?;
    input::warn_of_unused(&args.evaluation.variables, std::slice::from_ref(&query));
    let source = input::source(&args.docs)?;
    let (view, annotation) = query.materialize(&source, &args.evaluation.settings().level(args.level.into()));
    let mut files = Files::default();
    files.add(&args.out, view?.to_string())?;
    files.add(&args.annotations, annotation.to_bytes(&source)?)?;
    files.commit()
}

pub fn translate(args: &args::Translate) -> Outcome {
    check(args)?;
    let (query, settings) = (input::query(&args.view)?, args.evaluation.settings());
    let updates = args.updates.as_deref().map(Updates::open).transpose()?;
    let bytes = input::bytes(&args.annotations)?;
    let in_annotations = |error: xqview::Error| error.in_file(&args.annotations);
    let mut source = source(args, &Annotation::document_names(&bytes).map_err(in_annotations)?)?;
    let mut annotation = Annotation::from_bytes(&bytes, &query, &source, &settings).map_err(in_annotations)?;

    let (view, mut lines) = (input::stem(&args.view), Lines::default());
    let mut commit = |transaction: Transaction<'_>, lines: &mut Lines| -> Outcome {
        let outcome = annotation.translate(&transaction);
        transaction.commit();
        if !outcome.as_ref().is_ok_and(Delta::is_empty) {
            lines.push(&DeltaLine::new(annotation.version(), view.as_str(), outcome))?;
        }
        Ok(())
    };
    let all_accepted = if let Some(updates) = updates {
        updates.run(args.keep_going, &mut lines, |statement, lines| match source.stage(statement, &settings) {
            Ok(transaction) => commit(transaction, lines).map(Ok),
            Err(error) => Ok(Err(error)),
        })?
    } else {
        let versions: Vec<_> = args.new_docs.iter().map(|path| input::document(path)).collect::<Outcome<_>>()?;
        let names: Vec<_> = source.names().map(String::from).collect();
        for (name, new) in names.iter().zip(&versions) {
            commit(source.stage_document(name, new)?, &mut lines)?;
        }
        true
    };

    let mut files = Files::default();
    for (path, name) in args.save_docs.iter().zip(source.names()) {
        files.add(path, source.to_xml(name)?)?;
    }
    files.add(&args.annotations, annotation.to_bytes(&source)?)?;
    // The annotation moves on only once every delta has been delivered.
    lines.flush()?;
    files.commit()?;
    if all_accepted { Ok(()) } else { Err(Failure::Reported) }
}

fn check(args: &args::Translate) -> Outcome {
    for (flag, given) in [("--new-doc", &args.new_docs), ("--save-doc", &args.save_docs)] {
        if !given.is_empty() && given.len() != args.docs.len() {
            return Err(Failure::Usage(format!("give one {flag} for each --doc, in the same order")));
        }
    }
    let outputs = || args.save_docs.iter().chain([&args.annotations]);
    if outputs().any(|path| input::is_dash(path)) {
        return Err(Failure::Usage("--annotations and --save-doc need files: standard output takes the deltas".into()));
    }
    output::check(outputs(), args.updates.iter().chain([&args.view]))
}

/// The view knows its documents by the names that they were materialized under, and they may have been saved under
/// others since. Each answers to both.
fn source(args: &args::Translate, recorded: &[String]) -> Outcome<Source> {
    let mut source = Source::new();
    let own: Vec<_> = args.docs.iter().map(|path| input::file_name(path)).collect();
    let names = if recorded.len() == own.len() { recorded } else { &own };
    for (name, path) in names.iter().zip(&args.docs) {
        source.add(name, input::document(path)?)?;
    }
    for (name, alias) in names.iter().zip(&own).filter(|(_, alias)| !names.contains(alias)) {
        source.alias(alias, name)?;
    }
    Ok(source)
}
