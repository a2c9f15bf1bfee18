//! Runs the pest grammar.

use pest::Parser;
use pest::error::{ErrorVariant, InputLocation};

pub(crate) use generated::Rule;

mod generated {
    #[derive(pest_derive::Parser)]
    #[grammar = "xquery.pest"]
    #[grammar = "trigger.pest"]
    pub(super) struct XQuery;
}

pub(crate) type Pair<'a> = pest::iterators::Pair<'a, Rule>;

/// Enough for [`crate::MAX_NESTING`] levels of any construct, even without optimization.
const DEEP_STACK: usize = 256 << 20;

/// Why the grammar refused a text.
pub(crate) struct Failure {
    pub(crate) offset: usize,
    /// The rules that could have matched at `offset`. `None` if the text nests too deeply.
    pub(crate) expected: Option<Vec<Rule>>,
}

/// Matches `rule` at the start of `text`.
pub(crate) fn parse(rule: Rule, text: &str) -> Result<Pair<'_>, Failure> {
    // pest gives up when the stack runs low, which on a small stack is before the stated limit.
    match attempt(rule, text) {
        Err(Failure { expected: None, .. }) => stacker::grow(DEEP_STACK, || attempt(rule, text)),
        outcome => outcome,
    }
}

fn attempt(rule: Rule, text: &str) -> Result<Pair<'_>, Failure> {
    match generated::XQuery::parse(rule, text) {
        Ok(mut pairs) => Ok(pairs.next().expect("an entry rule is not silent")),
        Err(error) => {
            let (InputLocation::Pos(offset) | InputLocation::Span((offset, _))) = error.location;
            let expected = match error.variant {
                ErrorVariant::ParsingError { positives, .. } => Some(positives),
                ErrorVariant::CustomError { .. } => None,
            };
            Err(Failure { offset, expected })
        }
    }
}
