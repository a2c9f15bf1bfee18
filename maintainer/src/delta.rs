//! Changes to views, and the lines that carry them.

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use xqview_update_lang::Update;

use crate::{Error, Result};

/// A change to a [`View`](crate::View). It carries its values, so its receiver needs neither source nor query.
///
/// It serializes to the JSON that `docs/deltas.md` describes, and has a shorter binary form.
///
/// ```
/// use xqview::{Delta, Document};
///
/// let delta = Document::parse("<p>1</p>")?.diff(&Document::parse("<p>2</p>")?);
/// assert!(!delta.is_empty());
/// assert_eq!(serde_json::from_str::<Delta>(&serde_json::to_string(&delta)?)?, delta);
/// assert_eq!(Delta::from_bytes(&delta.to_bytes())?, delta);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Delta(pub(crate) Update);

impl Delta {
    /// Whether it changes nothing.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The binary form.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    /// Reads the binary form.
    pub fn from_bytes(bytes: &[u8]) -> Result<Delta> {
        Update::from_bytes(bytes).map(Delta).map_err(Error::of)
    }
}

/// What one transaction did to one view: a delta, or the error that the view now fails with.
///
/// ```
/// use xqview::DeltaLine;
///
/// let text = r#"{"version":3,"view":"ratio","error":{"code":"FOAR0001","message":"division by zero"}}"#;
/// let line = DeltaLine::parse(text.as_bytes())?;
/// assert_eq!((line.version(), line.view()), (3, "ratio"));
/// let error = line.delta().unwrap_err();
/// assert_eq!(serde_json::to_string(&DeltaLine::new(3, "ratio", Err(error)))?, text);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct DeltaLine {
    version: u64,
    view: Arc<str>,
    outcome: Result<Delta>,
}

impl DeltaLine {
    /// A line for the transaction that made this version.
    pub fn new(version: u64, view: impl Into<Arc<str>>, outcome: Result<Delta>) -> DeltaLine {
        DeltaLine { version, view: view.into(), outcome }
    }

    /// Reads one line of JSON.
    pub fn parse(json: &[u8]) -> Result<DeltaLine> {
        serde_json::from_slice(json).map_err(|error| {
            let (line, column) = (error.line(), error.column());
            let cause = error.to_string();
            let cause = cause.strip_suffix(&format!(" at line {line} column {column}")).unwrap_or(&cause);
            Error::new("xqview:delta", format!("this is not a delta line: {cause}")).at((line.max(1), column.max(1)))
        })
    }

    /// The transaction's number, from 1.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// The view's name.
    pub fn view(&self) -> &str {
        &self.view
    }

    /// The delta, or the view's error. After an error, the view's next delta replaces all of it.
    pub fn delta(&self) -> Result<&Delta> {
        self.outcome.as_ref().map_err(Error::clone)
    }
}

#[derive(Serialize, Deserialize)]
#[serde(expecting = "an object with `version`, `view` and `delta`")]
struct Members<'a> {
    version: u64,
    view: Cow<'a, str>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    delta: Option<Cow<'a, Delta>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    error: Option<Failure>,
}

#[derive(Serialize, Deserialize)]
struct Failure {
    code: String,
    message: String,
}

impl Serialize for DeltaLine {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let failure = |error: &Error| Failure { code: error.code().into(), message: error.place() + error.message() };
        let (delta, error) = (self.outcome.as_ref().ok().map(Cow::Borrowed), self.outcome.as_ref().err().map(failure));
        Members { version: self.version, view: self.view().into(), delta, error }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for DeltaLine {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<DeltaLine, D::Error> {
        let Members { version, view, delta, error } = Members::deserialize(deserializer)?;
        match (delta, error) {
            (Some(delta), None) => Ok(DeltaLine::new(version, view, Ok(delta.into_owned()))),
            (None, Some(Failure { code, message })) => {
                Ok(DeltaLine::new(version, view, Err(Error::new(code, message))))
            }
            _ => Err(serde::de::Error::custom("it must have either `delta` or `error`")),
        }
    }
}
