//! What functions need from the evaluator and from the query's prolog.

use serde::{Deserialize, Serialize};
use xqview_xdm::{Error, Item, Moment, Name, Node, Result, Sequence, Snapshot, Tree};

use crate::Collation;

/// The dynamic context of a call. Functions reach nothing else: no files, no network and no clock.
pub trait Context<'s> {
    /// The source documents.
    fn snapshot(&self) -> Snapshot<'s>;

    /// The static context of the call.
    fn statics(&self) -> &StaticContext;

    /// The current date and time, with a timezone. It must not change during an evaluation.
    fn now(&self) -> Moment;

    /// Evaluates the function that [`Body::Compiled`](xqview_xdm::Body::Compiled) numbers. The arguments are as many
    /// as its parameters, and not yet converted to their types.
    fn call_compiled(&mut self, function: u32, captures: &[Sequence], arguments: &[Sequence]) -> Result<Sequence>;

    /// Accounts for about `work` items or nodes handled, and fails when the budget is spent.
    fn tick(&mut self, work: usize) -> Result<()>;

    /// The function that the query declares with this name and arity.
    fn declared_function(&mut self, name: Name, arity: usize) -> Option<Item>;

    /// The document at a URI. It is asked with the URI as written, and then with it resolved against the base URI.
    fn document(&mut self, uri: &str) -> Option<Node> {
        let source = self.snapshot().source;
        source.find(uri).map(|document| Node::Source(source.root(document)))
    }

    /// The collection at a URI, or the default one.
    fn collection(&mut self, uri: Option<&str>) -> Option<Sequence> {
        let source = self.snapshot().source;
        uri.is_none().then(|| source.ids().map(|document| source.root(document)).collect())
    }

    /// The bytes of the resource at a URI, and their encoding if it is known.
    fn resource(&mut self, _uri: &str) -> Option<(Vec<u8>, Option<String>)> {
        None
    }

    /// A number that tells a constructed tree from all others, for `fn:generate-id`. An evaluator that numbers trees
    /// in the order of asking gives the same ids on every run.
    fn tree_number(&mut self, tree: &Tree) -> u64 {
        tree.serial()
    }

    /// Receives the arguments of `fn:trace`.
    fn trace(&mut self, _value: &Sequence, _label: &str) {}
}

/// The parts of a module's static context that functions read.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct StaticContext {
    /// The static base URI.
    pub base_uri: Option<String>,
    /// The default collation.
    pub collation: Collation,
    /// The declared decimal formats. The default one is named [`Name::NONE`].
    pub decimal_formats: Vec<(Name, DecimalFormat)>,
    /// Prefixes and their namespaces. A later binding hides an earlier one.
    pub namespaces: Vec<(String, String)>,
}

impl StaticContext {
    pub(crate) fn namespace(&self, prefix: &str) -> Option<&str> {
        self.namespaces.iter().rfind(|binding| binding.0 == prefix).map(|binding| binding.1.as_str())
    }
}

/// The characters and words that `fn:format-number` reads in a picture and writes in its result.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DecimalFormat {
    pub(crate) decimal_separator: char,
    pub(crate) grouping_separator: char,
    pub(crate) exponent_separator: char,
    pub(crate) minus_sign: char,
    pub(crate) percent: char,
    pub(crate) per_mille: char,
    pub(crate) zero_digit: char,
    pub(crate) digit: char,
    pub(crate) pattern_separator: char,
    pub(crate) infinity: String,
    pub(crate) nan: String,
}

impl Default for DecimalFormat {
    fn default() -> DecimalFormat {
        DecimalFormat {
            decimal_separator: '.',
            grouping_separator: ',',
            exponent_separator: 'e',
            minus_sign: '-',
            percent: '%',
            per_mille: '\u{2030}',
            zero_digit: '0',
            digit: '#',
            pattern_separator: ';',
            infinity: "Infinity".to_owned(),
            nan: "NaN".to_owned(),
        }
    }
}

impl DecimalFormat {
    /// The format that a declaration with these properties and values gives, or its static error.
    pub fn declare<'a>(properties: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<DecimalFormat> {
        let mut format = DecimalFormat::default();
        let mut seen = Vec::new();
        for (property, value) in properties {
            if seen.contains(&property) {
                return Err(Error::new("XQST0114", format!("the decimal format sets {property} twice")));
            }
            seen.push(property);
            format
                .set(property, value)
                .ok_or_else(|| Error::new("XQST0097", format!("{property} cannot be {value:?}")))?;
        }
        let signs = [
            format.decimal_separator,
            format.grouping_separator,
            format.exponent_separator,
            format.percent,
            format.per_mille,
            format.digit,
            format.pattern_separator,
        ];
        match signs.iter().enumerate().find(|(at, sign)| signs[..*at].contains(sign) || format.is_digit(**sign)) {
            Some((_, sign)) => Err(Error::new("XQST0098", format!("the decimal format gives {sign:?} two roles"))),
            None => Ok(format),
        }
    }

    fn set(&mut self, property: &str, value: &str) -> Option<()> {
        let character = value.parse::<char>().ok();
        match property {
            "decimal-separator" => self.decimal_separator = character?,
            "grouping-separator" => self.grouping_separator = character?,
            "exponent-separator" => self.exponent_separator = character?,
            "minus-sign" => self.minus_sign = character?,
            "percent" => self.percent = character?,
            "per-mille" => self.per_mille = character?,
            "zero-digit" => self.zero_digit = character.filter(|&c| crate::digits::zero_of(c) == Some(c))?,
            "digit" => self.digit = character?,
            "pattern-separator" => self.pattern_separator = character?,
            "infinity" => value.clone_into(&mut self.infinity),
            "NaN" => value.clone_into(&mut self.nan),
            _ => return None,
        }
        Some(())
    }

    pub(crate) fn is_digit(&self, c: char) -> bool {
        u32::from(c).wrapping_sub(self.zero_digit.into()) < 10
    }
}
