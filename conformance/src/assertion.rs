//! What a case expects, and whether an outcome meets it.

use std::path::Path;

use xqview_xdm::{Atomic, Cursor, Item, Kind, Method, Output, Result, Sequence, lexical, parse_view, serialize};

use crate::catalog::{content, elements, field};
use crate::engine::Outcome;

pub(crate) enum Assertion {
    AnyOf(Vec<Assertion>),
    AllOf(Vec<Assertion>),
    Not(Vec<Assertion>),
    Error(String),
    SerializationError(String),
    /// An expression over `$result` that must be true.
    Holds(String),
    Boolean(bool),
    Count(usize),
    Text {
        expected: String,
        normalize: bool,
    },
    Xml {
        expected: Result<String>,
        ignore_prefixes: bool,
    },
    Matches {
        pattern: Result<String>,
        flags: String,
    },
    Unknown(String),
}

/// Why a case failed.
pub(crate) type Verdict = std::result::Result<(), String>;

impl Assertion {
    pub(crate) fn read(element: Cursor<'_>, folder: &Path) -> Assertion {
        let parts = || elements(element).map(|part| Assertion::read(part, folder)).collect();
        let (text, own) = (element.string_value(), |name| field(element, name).unwrap_or_default().to_owned());
        let is_set = |name| matches!(field(element, name), Some("true" | "1"));
        match element.name().local() {
            "any-of" => Assertion::AnyOf(parts()),
            "all-of" => Assertion::AllOf(parts()),
            "not" => Assertion::Not(parts()),
            "error" => Assertion::Error(own("code")),
            "assert-serialization-error" => Assertion::SerializationError(own("code")),
            "assert" => Assertion::Holds(text.into()),
            "assert-eq" => Assertion::Holds(format!(
                "let $e := ({text}) return count($result) eq 1 and ($result eq $e or ($result ne $result and $e ne $e))"
            )),
            "assert-deep-eq" => Assertion::Holds(format!("deep-equal($result, ({text}))")),
            "assert-permutation" => Assertion::Holds(format!(
                "let $e := ({text}) return count($e) eq count($result) and \
                 (every $i in $e satisfies count($e[deep-equal(., $i)]) eq count($result[deep-equal(., $i)]))"
            )),
            "assert-type" => Assertion::Holds(format!("$result instance of {text}")),
            "assert-true" => Assertion::Boolean(true),
            "assert-false" => Assertion::Boolean(false),
            "assert-empty" => Assertion::Count(0),
            "assert-count" => {
                text.trim().parse().map_or_else(|_| Assertion::Unknown(text.to_string()), Assertion::Count)
            }
            "assert-string-value" => Assertion::Text { expected: text.into(), normalize: is_set("normalize-space") },
            "assert-xml" => {
                Assertion::Xml { expected: content(element, folder), ignore_prefixes: is_set("ignore-prefixes") }
            }
            "serialization-matches" => Assertion::Matches { pattern: content(element, folder), flags: own("flags") },
            other => Assertion::Unknown(other.to_owned()),
        }
    }

    pub(crate) fn judge(&self, outcome: &Outcome) -> Verdict {
        let holds = match (self, &outcome.result) {
            (Assertion::AllOf(parts), _) => return parts.iter().try_for_each(|part| part.judge(outcome)),
            (Assertion::AnyOf(parts), _) => {
                let reasons: Option<Vec<_>> = parts.iter().map(|part| part.judge(outcome).err()).collect();
                return reasons.map_or(Ok(()), |reasons| Err(reasons.join(" | ")));
            }
            (Assertion::Error(code) | Assertion::SerializationError(code), Err(error)) => Ok(has_code(error, code)),
            (_, Err(error)) => Err(error.clone()),
            (Assertion::Not(parts), Ok(_)) => Ok(parts.iter().all(|part| part.judge(outcome).is_err())),
            (_, Ok(items)) => self.holds_of(items, outcome),
        };
        match holds {
            Ok(true) => Ok(()),
            Ok(false) => Err(format!("expected {}, got {}", brief(&self.describe()), brief(&self.observed(outcome)))),
            Err(error) => Err(format!("expected {}, got {error}", brief(&self.describe()))),
        }
    }

    fn holds_of(&self, items: &Sequence, outcome: &Outcome) -> Result<bool> {
        let snapshot = outcome.snapshot();
        Ok(match self {
            // A catalog also uses `error` for one that only writing the result raises.
            Assertion::Error(code) if !code.starts_with("SE") => false,
            Assertion::Error(code) | Assertion::SerializationError(code) => {
                serialize(snapshot, items, &outcome.output).is_err_and(|error| has_code(&error, code))
            }
            Assertion::Holds(test) => outcome.test(test, items.clone())?,
            Assertion::Boolean(expected) => {
                matches!(&items[..], [Item::Atomic(Atomic::Boolean(found))] if found == expected)
            }
            Assertion::Count(expected) => items.len() == *expected,
            Assertion::Text { expected, normalize } => {
                let mut texts = Vec::new();
                items.iter().try_for_each(|item| snapshot.atomize(item, &mut |value| texts.push(value.to_string())))?;
                let found = texts.join(" ");
                found == *expected || (*normalize && lexical::collapse(&found) == lexical::collapse(expected))
            }
            Assertion::Xml { expected, ignore_prefixes } => {
                let (found, expected) = (serialize(snapshot, items, &Output::default())?, expected.clone()?);
                let canonical = |xml: &str| parse_view(xml).map(|tree| canonical(tree.root(), *ignore_prefixes));
                let found = canonical(&found)?;
                // Catalogs lay some expected results out with whitespace around them.
                found == canonical(&expected)? || found == canonical(expected.trim_ascii())?
            }
            Assertion::Matches { pattern, flags } => {
                let text = serialize(snapshot, items, &outcome.output)?;
                let operands = [text, pattern.clone()?, flags.clone()].into_iter().collect();
                outcome.test("matches($result[1], $result[2], $result[3])", operands)?
            }
            Assertion::AnyOf(_) | Assertion::AllOf(_) | Assertion::Not(_) | Assertion::Unknown(_) => false,
        })
    }

    fn describe(&self) -> String {
        match self {
            Assertion::Error(code) | Assertion::SerializationError(code) => format!("the error {code}"),
            Assertion::Holds(test) => test.clone(),
            Assertion::Boolean(truth) => format!("{truth}()"),
            Assertion::Count(count) => format!("{count} items"),
            Assertion::Text { expected, .. } => format!("{expected:?}"),
            Assertion::Xml { expected: text, .. } | Assertion::Matches { pattern: text, .. } => {
                text.clone().unwrap_or_default()
            }
            Assertion::Unknown(what) => format!("the unknown assertion {what}"),
            Assertion::AnyOf(parts) | Assertion::AllOf(parts) | Assertion::Not(parts) => {
                let word = if matches!(self, Assertion::Not(_)) { "not" } else { "of" };
                format!("{word} ({})", parts.iter().map(Assertion::describe).collect::<Vec<_>>().join(", "))
            }
        }
    }

    fn observed(&self, outcome: &Outcome) -> String {
        let mut output = outcome.output.clone();
        match self {
            Assertion::Matches { .. } | Assertion::SerializationError(_) | Assertion::Not(_) => {}
            Assertion::Xml { .. } => output = Output::default(),
            _ => output.method = Method::Adaptive,
        }
        let written = outcome.result.clone().and_then(|items| serialize(outcome.snapshot(), &items, &output));
        written.unwrap_or_else(|error| error.to_string())
    }
}

fn has_code(error: &xqview_xdm::Error, code: &str) -> bool {
    code == "*" || error.code() == code || code == format!("Q{{{}}}{}", error.name().uri(), error.name().local())
}

fn brief(text: &str) -> String {
    let kept: String = text.trim().chars().take(300).map(|c| if c == '\n' { '¶' } else { c }).collect();
    if text.trim().chars().count() > 300 { kept + "…" } else { kept }
}

/// Canonical XML in effect: attributes in a fixed order, and the namespaces in scope unless prefixes are ignored.
fn canonical(top: Cursor<'_>, ignore_prefixes: bool) -> Vec<String> {
    let spell = |node: Cursor<'_>| {
        let name = if ignore_prefixes { node.name().expanded() } else { node.name() };
        format!("{:?} {name} {} {:?}", node.kind(), name.uri(), node.value())
    };
    let describe = |node: Cursor<'_>| {
        let mut attributes: Vec<_> = node.attributes().map(spell).collect();
        attributes.sort();
        let namespaces = if ignore_prefixes || node.kind() != Kind::Element { Vec::new() } else { node.namespaces() };
        format!("{} {} {attributes:?} {namespaces:?}", node.ancestors().count(), spell(node))
    };
    top.descendants().map(describe).collect()
}
