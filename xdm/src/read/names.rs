//! Remembers names by their spelling, so that each is checked and interned once.

use foldhash::HashMap;

use super::chars::split_qname;
use super::{Fault, Outcome, limits};
use crate::Name;

/// For each spelling, the name that it stood for last.
#[derive(Default)]
pub(super) struct Names {
    elements: HashMap<&'static str, Name>,
    attributes: HashMap<&'static str, Name>,
    interned: foldhash::HashSet<Name>,
    namespaces: foldhash::HashSet<&'static str>,
    bytes: usize,
}

impl Names {
    /// An element's name. Until a namespace is `declared`, a spelling keeps its meaning.
    #[inline]
    pub(super) fn element<'u>(
        &mut self,
        spelling: &str,
        declared: bool,
        resolve: impl Fn(&str) -> &'u str,
    ) -> Outcome<Name> {
        match self.elements.get(spelling) {
            Some(&name) if !declared || resolve(name.prefix()) == name.uri() => Ok(name),
            _ => self.intern(spelling, resolve).inspect(|&name| _ = self.elements.insert(name.lexical(), name)),
        }
    }

    /// An attribute's name, which is in no namespace without a prefix.
    #[inline]
    pub(super) fn attribute<'u>(&mut self, spelling: &str, resolve: impl Fn(&str) -> &'u str) -> Outcome<Name> {
        match self.attributes.get(spelling) {
            Some(&name) if !name.is_prefixed() || resolve(name.prefix()) == name.uri() => Ok(name),
            _ => {
                let name = self.intern(spelling, |prefix| if prefix.is_empty() { "" } else { resolve(prefix) })?;
                self.attributes.insert(name.lexical(), name);
                Ok(name)
            }
        }
    }

    /// An instruction's target or a prefix.
    pub(super) fn plain(&mut self, spelling: &str) -> Outcome<Name> {
        self.attribute(spelling, |_| "")
    }

    #[cold]
    fn intern<'u>(&mut self, spelling: &str, resolve: impl Fn(&str) -> &'u str) -> Outcome<Name> {
        let (prefix, local) = split_qname(spelling).ok_or_else(|| match spelling {
            "" => Fault::new("a name is missing here; write a '<' in text as &lt;"),
            _ => Fault::new(format!("'{spelling}' is not a valid name")),
        })?;
        let uri = resolve(prefix);
        if uri.is_empty() && !prefix.is_empty() {
            return Err(Fault::new(format!("the prefix of {spelling} is not declared")));
        }
        let uri_bytes = if self.namespaces.contains(uri) { 0 } else { uri.len() };
        if self.bytes + spelling.len() + uri_bytes > limits::NAME_BYTES {
            let most = limits::NAME_BYTES >> 20;
            return Err(Fault::limit(format!("the document's distinct names are past the limit of {most} MiB")));
        }
        let name = Name::checked(prefix, uri, local)?;
        if self.interned.insert(name) {
            self.bytes += spelling.len() + uri_bytes;
            self.namespaces.insert(name.uri());
        }
        if self.interned.len() > limits::NAMES {
            return Err(Fault::limit(format!(
                "the document has more distinct names than the limit of {}",
                limits::NAMES
            )));
        }
        Ok(name)
    }
}
