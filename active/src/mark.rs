//! What a node is marked with.

use std::fmt;

use ecow::EcoString;
use xqview_xdm::{Name, lexical};

/// A node's marking. Only names are interned, since those are never freed.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Mark {
    /// Stands in a possible answer for what a stream has yet to bring.
    Unknown,
    Label(Name),
    Attribute(Name),
    Value(EcoString),
    Call(EcoString),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Unknown,
    Label,
    Attribute,
    Value,
    Call,
}

impl Mark {
    pub(crate) fn label(spelling: &str) -> Mark {
        Mark::Label(Name::plain(spelling))
    }

    pub(crate) fn kind(&self) -> Kind {
        match self {
            Mark::Unknown => Kind::Unknown,
            Mark::Label(_) => Kind::Label,
            Mark::Attribute(_) => Kind::Attribute,
            Mark::Value(_) => Kind::Value,
            Mark::Call(_) => Kind::Call,
        }
    }

    pub(crate) fn text(&self) -> &str {
        match self {
            Mark::Unknown => "",
            Mark::Label(name) | Mark::Attribute(name) => name.lexical(),
            Mark::Value(text) | Mark::Call(text) => text,
        }
    }

    /// The mark that patterns see in place of one with a namespace: they match names as they are spelled.
    pub(crate) fn spelling(&self) -> Option<Mark> {
        match self {
            Mark::Label(name) if name.has_namespace() => Some(Mark::label(name.lexical())),
            Mark::Attribute(name) if name.has_namespace() => Some(Mark::Attribute(Name::plain(name.lexical()))),
            _ => None,
        }
    }
}

impl fmt::Display for Mark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Mark::Unknown => f.write_str("?"),
            Mark::Label(name) => f.write_str(name.lexical()),
            Mark::Attribute(name) => write!(f, "@{}", name.lexical()),
            Mark::Value(text) => write!(f, "\"{}\"", text.replace("\\", "\\\\").replace("\"", "\\\"")),
            Mark::Call(service) => write!(f, "!{service}"),
        }
    }
}

/// Whether XML would take `text` for indentation.
pub(crate) fn is_blank(text: &str) -> bool {
    lexical::trim(text).is_empty()
}
