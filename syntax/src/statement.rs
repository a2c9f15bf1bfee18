//! Reads the statements of an updates file one at a time, as its text arrives.

use xqview_xdm::Error;

use crate::ast::Module;
use crate::build::Builder;
use crate::grammar::{self, Rule};

/// What a buffer starts with. Each `length` is the number of bytes to drop from it before the next call.
#[derive(Debug)]
pub enum Statement<'a> {
    /// A statement with its prolog and its `;`.
    Parsed {
        /// Its offsets count from the start of the buffer.
        module: Module<'a>,
        /// The bytes up to and including the `;`.
        length: usize,
    },
    /// A statement with a syntax error.
    Rejected {
        /// Its place counts from the start of the buffer.
        error: Error,
        /// The bytes up to where the statement most likely ends.
        length: usize,
    },
    /// Not yet a whole statement: call again with more text.
    Incomplete,
    /// Only whitespace and comments, and no more text will come.
    End,
}

/// Parses the first statement of `text`. `is_last` says that no more text will come; the final `;` may then be absent.
///
/// ```
/// use xqview_syntax::{Statement, next_statement};
///
/// let text = "delete node //a[. = ';']; delete no";
/// let Statement::Parsed { length, .. } = next_statement(text, false) else { panic!() };
/// assert!(matches!(next_statement(&text[length..], false), Statement::Incomplete));
/// ```
pub fn next_statement(text: &str, is_last: bool) -> Statement<'_> {
    let builder = Builder::new(text, 0);
    match grammar::parse(Rule::statement, text) {
        Ok(pair) => {
            let length = pair.as_span().end();
            if !is_last && !pair.as_str().ends_with(';') {
                return Statement::Incomplete;
            }
            match builder.module(pair) {
                Ok(module) => Statement::Parsed { module, length },
                Err(error) => Statement::Rejected { error, length },
            }
        }
        Err(_) if is_last && matched(Rule::blank, text) == text.len() => Statement::End,
        // A text that was merely cut short fails in its last token. A token that can hold a `;` fails at its very end,
        // except for `Q{uri}`.
        Err(failure) if !is_last && is_open_uri(&text[failure.offset..]) => Statement::Incomplete,
        Err(failure) => match end_of_rejected(text, failure.offset).or(is_last.then_some(text.len())) {
            Some(length) => Statement::Rejected { error: builder.refuse(&failure), length },
            None => Statement::Incomplete,
        },
    }
}

fn is_open_uri(text: &str) -> bool {
    text.trim_start_matches('Q').starts_with('{') && !text.trim_end_matches('}').contains(['}', '\n'])
}

fn matched(rule: Rule, text: &str) -> usize {
    grammar::parse(rule, text).map_or(0, |pair| pair.as_span().end())
}

/// Where the statement ends that has an error at `offset`.
fn end_of_rejected(text: &str, offset: usize) -> Option<usize> {
    let mut start = matched(Rule::leading, text);
    let mut end = after_semicolon(text, offset.max(start))?;
    // The body that follows a faulty declaration belongs to the rejected statement, and must not run without it.
    while ["declare", "import", "xquery"].iter().any(|keyword| text[start..].starts_with(keyword)) {
        start = end + matched(Rule::leading, &text[end..]);
        end = match grammar::parse(Rule::statement, &text[start..]) {
            Ok(pair) => pair.as_str().ends_with(';').then(|| start + pair.as_span().end())?,
            Err(failure) => after_semicolon(text, start + failure.offset)?,
        };
    }
    Some(end)
}

/// The offset after the first `;` from `start` on that is not in a comment, a reference or a line's quotes.
fn after_semicolon(text: &str, start: usize) -> Option<usize> {
    let (mut quote, mut in_reference, mut comments) = (None, false, 0usize);
    for (index, byte) in text.bytes().enumerate().skip(start) {
        match byte {
            b'(' if quote.is_none() && text[index..].starts_with("(:") => comments += 1,
            b':' if comments > 0 && text[index..].starts_with(":)") => comments -= 1,
            _ if comments > 0 => {}
            b';' if in_reference => in_reference = false,
            b';' if quote.is_none() || text[index + 1..].starts_with(['\r', '\n']) => return Some(index + 1),
            b'"' | b'\'' if quote.is_none() => quote = Some(byte),
            _ if quote == Some(byte) => quote = None,
            _ => in_reference = byte == b'&' || in_reference && (byte.is_ascii_alphanumeric() || byte == b'#'),
        }
    }
    None
}
