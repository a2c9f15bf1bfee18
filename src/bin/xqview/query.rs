//! `query` and `compile`.

use std::path::Path;

use xqview::Query;

use crate::failure::Outcome;
use crate::{args, input, output};

pub fn query(args: &args::Query) -> Outcome {
    let query = match &args.file {
        Some(file) => input::query(file)?,
        None => Query::load(args.expression.as_deref().unwrap_or_default().as_bytes(), "-e")?,
    };
    input::warn_of_unused(&args.evaluation.variables, std::slice::from_ref(&query));
    let given = args.serialize.iter().map(|(name, value)| (name.as_str(), value.as_str()));
    let parameters: Vec<_> = args.indent.then_some(("indent", "yes")).into_iter().chain(given).collect();
    let source = input::source(&args.docs)?;
    let folder = args.file.as_deref().and_then(Path::parent).unwrap_or(Path::new(""));
    output::print_view(query.evaluate_as(&source, &args.evaluation.settings().allow_files(folder), &parameters)?)
}

pub fn compile(args: &args::Compile) -> Outcome {
    output::check([&args.out], [&args.query])?;
    output::write(&args.out, input::query(&args.query)?.to_bytes()?)
}
