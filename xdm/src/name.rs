//! Qualified names, interned once for the whole process so that plans and trees compare them as numbers.
//!
//! Names are never freed, so the table is bounded. Those that evaluations compute have a share of it, and one
//! evaluation a share of that: no query can leave documents and other queries' texts without room.

use std::fmt;
use std::sync::{LazyLock, PoisonError, RwLock};

use foldhash::HashMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{Error, budget};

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
/// Set in the id of a name whose spelling takes more room than a node.
const LONG: u32 = 1 << 29;

/// The bytes that a name takes besides its text.
const ENTRY_BYTES: usize = 160;

/// The most bytes of names in the table, of computed ones among those, and of computed ones in one evaluation.
#[derive(Clone, Copy)]
struct Bounds {
    all: usize,
    computed: usize,
    at_once: usize,
}

const BOUNDS: Bounds = Bounds { all: 2 << 30, computed: 1 << 30, at_once: 32 << 20 };

type Parts<'a> = (&'a str, &'a str, &'a str);

struct Entry {
    parts: Parts<'static>,
    lexical: &'static str,
    expanded: Name,
    /// Whether an evaluation was the first to need it.
    is_computed: bool,
}

struct Table {
    ids: HashMap<Parts<'static>, Name>,
    used: Used,
}

#[derive(Clone, Copy, Default)]
struct Used {
    bytes: usize,
    computed_bytes: usize,
}

static ENTRIES: LazyLock<boxcar::Vec<Entry>> = LazyLock::new(|| {
    boxcar::vec![Entry { parts: ("", "", ""), lexical: "", expanded: Name::NONE, is_computed: false }]
});
static TABLE: LazyLock<RwLock<Table>> = LazyLock::new(|| {
    RwLock::new(Table { ids: [(("", "", ""), Name::NONE)].into_iter().collect(), used: Used::default() })
});

/// About the bytes that a name takes. A namespace is stored once, as a name with no local part.
fn size((prefix, uri, local): Parts<'_>) -> usize {
    ENTRY_BYTES + prefix.len() + if local.is_empty() { uri.len() } else { local.len() }
}

impl Bounds {
    /// Fails unless the table has room for a name of `bytes` bytes.
    fn admit(self, used: Used, bytes: usize, is_computed: bool) -> crate::Result<()> {
        let (whose, most) = match () {
            () if is_computed && used.computed_bytes + bytes > self.computed => ("computed by queries", self.computed),
            () if used.bytes + bytes > self.all => ("of documents and queries", self.all),
            () => return Ok(()),
        };
        let cause = format!("the distinct names {whose} have reached the limit of {} MiB", most >> 20);
        Err(Error::engine("limit", cause + " for one process; names are freed only by a restart"))
    }

    fn admit_at_once(self, bytes: usize) -> crate::Result<()> {
        if bytes <= self.at_once {
            return Ok(());
        }
        let most = self.at_once >> 20;
        Err(Error::engine("limit", format!("the query computes distinct names past the limit of {most} MiB")))
    }
}

impl Name {
    /// The name of a node that has none.
    pub const NONE: Name = Name(0);

    /// Interns a name that the engine chose, or that it made of a name which is interned already.
    pub fn new(prefix: &str, uri: &str, local: &str) -> Name {
        Name::known((prefix, uri, local)).unwrap_or_else(|| {
            let expanded = (!prefix.is_empty()).then(|| Name::new("", uri, local));
            let namespace = (!local.is_empty()).then(|| Name::new("", uri, ""));
            Name::add((prefix, uri, local), expanded, namespace, false)
        })
    }

    /// Interns a name from a user's text, unless that is past a limit on names.
    pub fn checked(prefix: &str, uri: &str, local: &str) -> crate::Result<Name> {
        Name::within(BOUNDS, (prefix, uri, local))
    }

    fn within(bounds: Bounds, parts @ (prefix, uri, local): Parts<'_>) -> crate::Result<Name> {
        let known = Name::known(parts);
        if let Some(name) = known.filter(|name| !name.entry().is_computed) {
            return Ok(name);
        }
        // Names that earlier evaluations computed count too, so that trying again gets no further.
        let expanded = (!prefix.is_empty()).then(|| Name::within(bounds, ("", uri, local))).transpose()?;
        let namespace = (!local.is_empty()).then(|| Name::within(bounds, ("", uri, ""))).transpose()?;
        let (bytes, is_computed) = (size(parts), budget::is_open());
        let name = match known {
            Some(name) => name,
            None => {
                if is_computed {
                    bounds.admit_at_once(budget::count_name(None, 0) + bytes)?;
                }
                let used = TABLE.read().unwrap_or_else(PoisonError::into_inner).used;
                bounds.admit(used, bytes, is_computed)?;
                Name::add(parts, expanded, namespace, is_computed)
            }
        };
        bounds.admit_at_once(budget::count_name(Some(name), bytes)).map(|()| name)
    }

    #[inline]
    fn known(parts: Parts<'_>) -> Option<Name> {
        let table = TABLE.read().unwrap_or_else(PoisonError::into_inner);
        let ids: &HashMap<Parts<'_>, Name> = &table.ids;
        ids.get(&parts).copied()
    }

    #[cold]
    fn add(parts: Parts<'_>, expanded: Option<Name>, namespace: Option<Name>, is_computed: bool) -> Name {
        let (mut table, (prefix, uri, local)) = (TABLE.write().unwrap_or_else(PoisonError::into_inner), parts);
        let ids: &HashMap<Parts<'_>, Name> = &table.ids;
        if let Some(&name) = ids.get(&parts) {
            return name;
        }
        let lexical: &'static str =
            if prefix.is_empty() { local.to_owned() } else { format!("{prefix}:{local}") }.leak();
        let uri: &'static str = namespace.map_or_else(|| &*uri.to_owned().leak(), Name::uri);
        let parts = (&lexical[..prefix.len()], uri, &lexical[lexical.len() - local.len()..]);
        let flags = [(expanded.is_some(), PREFIXED), (!uri.is_empty(), NAMESPACED), (lexical.len() > 32, LONG)];
        let name = Name(flags.iter().filter(|flag| flag.0).fold(ENTRIES.count() as u32, |id, flag| id | flag.1));
        ENTRIES.push(Entry { parts, lexical, expanded: expanded.unwrap_or(name), is_computed });
        table.ids.insert(parts, name);
        table.used.bytes += size(parts);
        table.used.computed_bytes += if is_computed { size(parts) } else { 0 };
        name
    }

    /// A name in no namespace.
    pub fn plain(local: &str) -> Name {
        Name::new("", "", local)
    }

    fn entry(self) -> &'static Entry {
        &ENTRIES[(self.0 & !(PREFIXED | NAMESPACED | LONG)) as usize]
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

    #[inline]
    pub(crate) fn is_long(self) -> bool {
        self.0 & LONG != 0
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
        (self.expanded().0 & !(NAMESPACED | LONG)) as usize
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
        Name::checked(&prefix, &uri, &local).map_err(|error| de::Error::custom(error.message()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Budget;

    #[test]
    fn an_evaluation_that_computes_too_many_names_gets_no_further_by_trying_again() {
        let bounds = Bounds { at_once: 100 * ENTRY_BYTES, ..BOUNDS };
        let made = || {
            let _scope = Budget::default().open();
            (0..).take_while(|n| Name::within(bounds, ("", "", &format!("again{n}"))).is_ok()).count()
        };
        let first = made();
        assert!((80..100).contains(&first) && made() == first);
        assert!(Name::known(("", "", &format!("again{first}"))).is_none());
    }

    #[test]
    fn computed_names_leave_room_for_those_of_documents() {
        let bounds = Bounds { computed: 0, ..BOUNDS };
        let computed = || {
            let _scope = Budget::default().open();
            Name::within(bounds, ("", "", "spared"))
        };
        assert!(computed().unwrap_err().message().contains("computed by queries"));
        assert_eq!(Name::within(bounds, ("", "", "spared")).unwrap(), computed().unwrap());
        assert_eq!(Name::within(Bounds { all: 0, ..BOUNDS }, ("", "", "full")).unwrap_err().code(), "xqview:limit");
    }
}
