//! What a caller gives an evaluation: variables, limits and the annotation level.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use xqview_algebra::{Budget, Environment, Plan};
use xqview_xdm::{Atomic, Item, Name, Node, Sequence};

use crate::Document;

/// Variables and limits for a query or a statement, and the annotation level for a view.
///
/// ```
/// use std::time::Duration;
/// use xqview::{Level, Query, Settings, Source};
///
/// let settings = Settings::new().level(Level::Full).time_limit(Duration::from_secs(5)).memory_limit(1 << 20);
/// let query = Query::compile("declare variable $n external; reverse(1 to $n)")?;
/// assert_eq!(query.evaluate(&Source::new(), &settings.clone().variable("n", 3))?, "3 2 1");
///
/// let error = query.evaluate(&Source::new(), &settings.variable("n", 1_000_000)).unwrap_err();
/// assert_eq!(error.code(), "xqview:limit");
/// # Ok::<(), xqview::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Settings {
    variables: Vec<(String, Value)>,
    pub(crate) budget: Budget,
    pub(crate) level: Level,
    pub(crate) folder: Option<Arc<Path>>,
    now: Option<i64>,
}

impl Settings {
    /// No variables, the sparse level, no time limit, and a memory limit of 4 GiB or less on a small machine.
    pub fn new() -> Settings {
        Settings::default()
    }

    /// Binds an external variable, by its name as declared or as `Q{uri}local`, without the `$`. A query that does
    /// not declare the variable ignores it.
    pub fn variable(mut self, name: &str, value: impl Into<Value>) -> Settings {
        self.variables.push((name.to_owned(), value.into()));
        self
    }

    /// Sets how much a view's annotation keeps.
    pub fn level(self, level: Level) -> Settings {
        Settings { level, ..self }
    }

    /// Sets how long one evaluation, one statement or one view's translation may run.
    pub fn time_limit(mut self, time: Duration) -> Settings {
        self.budget.time = Some(time);
        self
    }

    /// Sets about how many bytes one evaluation, one statement or one view's translation may hold at once.
    pub fn memory_limit(mut self, bytes: usize) -> Settings {
        self.budget.memory = bytes;
        self
    }

    /// Lets [`Query::evaluate`](crate::Query::evaluate) read any local file, with relative names found from `folder`,
    /// and print `fn:trace` to standard error. Views and statements only ever read their source.
    ///
    /// ```
    /// use xqview::{Query, Settings, Source};
    ///
    /// let query = Query::compile("count(doc('shop.xml')//book)")?;
    /// assert_eq!(query.evaluate(&Source::new(), &Settings::new().allow_files("../examples/shop"))?, "3");
    /// assert_eq!(query.evaluate(&Source::new(), &Settings::new()).unwrap_err().code(), "FODC0002");
    /// # Ok::<(), xqview::Error>(())
    /// ```
    pub fn allow_files(self, folder: impl AsRef<Path>) -> Settings {
        Settings { folder: Some(folder.as_ref().into()), ..self }
    }

    pub(crate) fn at_time(self, now: i64) -> Settings {
        Settings { now: Some(now), ..self }
    }

    pub(crate) fn environment(&self, plan: &Plan) -> Environment {
        let mut environment = self.bare_environment();
        if !self.variables.is_empty() {
            environment.variables = self.variables_of(plan);
        }
        environment
    }

    pub(crate) fn bare_environment(&self) -> Environment {
        let mut environment = Environment::default();
        environment.budget = self.budget;
        environment.now = self.now.unwrap_or(environment.now);
        environment
    }

    pub(crate) fn variables_of(&self, plan: &Plan) -> Vec<(Name, Sequence)> {
        let given = |name| self.variables.iter().rfind(|(spelling, _)| spells(spelling, name));
        plan.externals().iter().filter_map(|&name| Some((name, given(name)?.1.0.clone()))).collect()
    }
}

pub(crate) fn spells(spelling: &str, name: Name) -> bool {
    match spelling.strip_prefix("Q{").and_then(|rest| rest.split_once('}')) {
        Some(parts) => parts == (name.uri(), name.local()),
        None => spelling == name.lexical(),
    }
}

/// How much an annotation keeps. Every level gives exact deltas. See [`Settings`] for an example.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Level {
    /// Nothing. An update that the view cannot see is skipped, and any other recomputes it.
    None,
    /// Lengths, keys and running values.
    #[default]
    Sparse,
    /// Intermediate values too, for fewer look-ups in the source.
    Full,
}

impl Level {
    pub(crate) fn engine(self) -> xqview_instrumentor::Level {
        match self {
            Level::None => xqview_instrumentor::Level::None,
            Level::Sparse => xqview_instrumentor::Level::Sparse,
            Level::Full => xqview_instrumentor::Level::Full,
        }
    }
}

/// The value of an external variable: text, a number, a truth value, a document, or a `Vec` of those.
///
/// Text is `xs:untypedAtomic`, like the text of a node, so it is cast to whatever type its use needs.
///
/// ```
/// use xqview::{Document, Query, Settings, Source, Value};
///
/// let values = vec![Value::from("7"), 2.5.into(), Document::parse("<n>10</n>")?.into()];
/// let query = Query::compile("declare variable $v external; sum($v)")?;
/// assert_eq!(query.evaluate(&Source::new(), &Settings::new().variable("v", values))?, "19.5");
/// # Ok::<(), xqview::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Value(Sequence);

macro_rules! value_from {
    ($($given:ty => $item:expr;)*) => {$(
        impl From<$given> for Value {
            fn from(given: $given) -> Value {
                Value(Sequence::one($item(given)))
            }
        }
    )*};
}

value_from! {
    &str => |text: &str| Atomic::Untyped(text.into());
    String => |text: String| Atomic::Untyped(text.into());
    bool => Atomic::Boolean;
    i64 => Atomic::Integer;
    f64 => Atomic::Double;
    Document => |document: Document| Node::root_of(document.0);
}

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(parts: Vec<T>) -> Value {
        Value(parts.into_iter().flat_map(|part| part.into().0.into_vec()).collect::<Vec<Item>>().into())
    }
}
