//! Qualified names, interned once for the whole process so that plans and trees compare them as numbers.

use std::fmt;
use std::sync::{LazyLock, PoisonError, RwLock};

use foldhash::HashMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Well-known namespace URIs.
#[allow(missing_docs, reason = "each constant is named for its usual prefix")]
pub mod ns {
    pub const XML: &str = "http://www.w3.org/XML/1998/namespace";
    pub const XMLNS: &str = "http://www.w3.org/2000/xmlns/";
    pub const XS: &str = "http://www.w3.org/2001/XMLSchema";
    pub const XSI: &str = "http://www.w3.org/2001/XMLSchema-instance";
    pub const FN: &str = "http://www.w3.org/2005/xpath-functions";
    pub const MAP: &str = "http://www.w3.org/2005/xpath-functions/map";
    pub const ARRAY: &str = "http://www.w3.org/2005/xpath-functions/array";
    pub const MATH: &str = "http://www.w3.org/2005/xpath-functions/math";
    pub const LOCAL: &str = "http://www.w3.org/2005/xquery-local-functions";
    pub const ERR: &str = "http://www.w3.org/2005/xqt-errors";
    pub const OUTPUT: &str = "http://www.w3.org/2010/xslt-xquery-serialization";
    pub const XQVIEW: &str = "urn:xqview:error";
}

/// A prefix, a namespace URI and a local name. The empty string stands for no prefix and for no namespace.
///
/// `==` also compares prefixes. XQuery's equality is [`Name::matches`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Name(u32);

/// Set in the id of a name that has a prefix, so that most comparisons need no look-up.
const PREFIXED: u32 = 1 << 31;
/// Set in the id of a name that is in a namespace.
const NAMESPACED: u32 = 1 << 30;

type Parts<'a> = (&'a str, &'a str, &'a str);

struct Entry {
    parts: Parts<'static>,
    lexical: &'static str,
    expanded: Name,
}

static ENTRIES: LazyLock<boxcar::Vec<Entry>> =
    LazyLock::new(|| boxcar::vec![Entry { parts: ("", "", ""), lexical: "", expanded: Name::NONE }]);
static IDS: LazyLock<RwLock<HashMap<Parts<'static>, Name>>> =
    LazyLock::new(|| RwLock::new([(("", "", ""), Name::NONE)].into_iter().collect()));

impl Name {
    /// The name of a node that has none.
    pub const NONE: Name = Name(0);

    /// Interns a name. It is kept until the process ends.
    pub fn new(prefix: &str, uri: &str, local: &str) -> Name {
        let known = {
            let ids = IDS.read().unwrap_or_else(PoisonError::into_inner);
            let ids: &HashMap<Parts<'_>, Name> = &ids;
            ids.get(&(prefix, uri, local)).copied()
        };
        known.unwrap_or_else(|| Name::intern(prefix, uri, local))
    }

    #[cold]
    fn intern(prefix: &str, uri: &str, local: &str) -> Name {
        let expanded = (!prefix.is_empty()).then(|| Name::new("", uri, local));
        let lexical: &'static str =
            if prefix.is_empty() { local.to_owned() } else { format!("{prefix}:{local}") }.leak();
        let uri: &'static str = expanded.map_or_else(|| &*uri.to_owned().leak(), Name::uri);
        let parts = (&lexical[..prefix.len()], uri, &lexical[lexical.len() - local.len()..]);
        *IDS.write().unwrap_or_else(PoisonError::into_inner).entry(parts).or_insert_with(|| {
            let flags = if expanded.is_some() { PREFIXED } else { 0 } | if uri.is_empty() { 0 } else { NAMESPACED };
            let name = Name(ENTRIES.count() as u32 | flags);
            ENTRIES.push(Entry { parts, lexical, expanded: expanded.unwrap_or(name) });
            name
        })
    }

    /// A name in no namespace.
    pub fn plain(local: &str) -> Name {
        Name::new("", "", local)
    }

    fn entry(self) -> &'static Entry {
        &ENTRIES[(self.0 & !(PREFIXED | NAMESPACED)) as usize]
    }

    /// The prefix.
    pub fn prefix(self) -> &'static str {
        self.entry().parts.0
    }

    /// The namespace URI.
    pub fn uri(self) -> &'static str {
        self.entry().parts.1
    }

    /// The local name.
    pub fn local(self) -> &'static str {
        self.entry().parts.2
    }

    /// The name as XML spells it: `prefix:local` or `local`.
    pub fn lexical(self) -> &'static str {
        self.entry().lexical
    }

    /// Whether the name has a prefix.
    #[inline]
    pub fn is_prefixed(self) -> bool {
        self.0 & PREFIXED != 0
    }

    /// Whether the name is in a namespace.
    #[inline]
    pub fn has_namespace(self) -> bool {
        self.0 & NAMESPACED != 0
    }

    /// The same name without its prefix.
    #[inline]
    pub fn expanded(self) -> Name {
        if self.is_prefixed() { self.entry().expanded } else { self }
    }

    /// Whether both names have the same namespace and local name.
    #[inline]
    pub fn matches(self, other: Name) -> bool {
        self == other || ((self.0 | other.0) & PREFIXED != 0 && self.expanded() == other.expanded())
    }

    /// A small number for the expanded name, good only within this process.
    #[inline]
    pub fn index(self) -> usize {
        (self.expanded().0 & !NAMESPACED) as usize
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.is_prefixed() && !self.uri().is_empty() {
            write!(f, "Q{{{}}}", self.uri())?;
        }
        f.write_str(self.lexical())
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for Name {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.entry().parts.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Name {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Name, D::Error> {
        let (prefix, uri, local) = <(String, String, String)>::deserialize(deserializer)?;
        Ok(Name::new(&prefix, &uri, &local))
    }
}
