//! Resolves names against the namespaces in scope.

use std::sync::Arc;

use xqview_functions::StaticContext;
use xqview_syntax::ast::{self, Annotation, QName, Qualifier};
use xqview_xdm::{Name, Result, lexical, ns};

use super::Compiler;
use crate::path::NameTest;
use crate::prolog::bound_uri;

/// The namespace of annotations and options that have no prefix.
pub(super) const XQUERY: &str = "http://www.w3.org/2012/xquery";

/// Whether a query may not declare functions or annotations in this namespace.
pub(super) fn is_reserved(uri: &str) -> bool {
    matches!(uri, ns::XML | ns::XS | ns::XSI | ns::FN | ns::MATH | ns::MAP | ns::ARRAY | XQUERY)
}

/// What the annotations of a declaration or of an inline function say.
#[derive(Default)]
pub(super) struct Marks {
    /// How many are `%public` or `%private`.
    pub(super) visibilities: usize,
    pub(super) is_private: bool,
    pub(super) is_updating: bool,
}

impl Compiler {
    fn uri_of(&self, prefix: &str) -> Option<&str> {
        self.add_reach((self.declared_namespaces.len() + self.settings().statics.namespaces.len()) / 64);
        bound_uri(&self.declared_namespaces, prefix).or_else(|| bound_uri(&self.settings().statics.namespaces, prefix))
    }

    /// The static context at this place.
    pub(super) fn statics(&self) -> Arc<StaticContext> {
        let mut statics = self.settings().statics.clone();
        if !self.declared_namespaces.is_empty() {
            Arc::make_mut(&mut statics).namespaces.extend_from_slice(&self.declared_namespaces);
        }
        self.add_copy_of(&statics.namespaces);
        statics
    }

    /// Counts the namespaces that an operator holds.
    pub(super) fn add_copy_of(&self, namespaces: &[(String, String)]) {
        let size = |(prefix, uri): &(String, String)| 1 + (namespaces.len() + prefix.len() + uri.len()) / 32;
        self.add_reach(namespaces.iter().map(size).sum());
    }

    /// A name that is in the namespace `default` if it has no qualifier.
    pub(super) fn name_in(&self, name: &QName<'_>, default: &str) -> Result<Name> {
        self.qualify(&name.qualifier, name.local, default, name.offset)
    }

    fn qualify(&self, qualifier: &Qualifier<'_>, local: &str, default: &str, offset: u32) -> Result<Name> {
        let intern = |prefix, uri: &str| Name::checked(prefix, uri, local).map_err(|error| error.at(self.span(offset)));
        match qualifier {
            Qualifier::None => intern("", default),
            Qualifier::Prefix(prefix) => match self.uri_of(prefix) {
                Some(uri) => intern(prefix, uri),
                None => Err(self.error("XPST0081", offset, format!("the prefix {prefix} is not declared"))),
            },
            Qualifier::Uri(uri) => match &*lexical::collapse(uri) {
                ns::XMLNS => Err(self.error("XQST0070", offset, "the namespace of xmlns is reserved")),
                uri => intern("", uri),
            },
        }
    }

    /// The name of an element or of a type.
    pub(super) fn element_name(&self, name: &QName<'_>) -> Result<Name> {
        self.name_in(name, self.uri_of("").unwrap_or_default())
    }

    pub(super) fn function_name(&self, name: &QName<'_>) -> Result<Name> {
        self.name_in(name, self.settings().function_namespace.as_deref().unwrap_or(ns::FN))
    }

    pub(super) fn name_test(&self, test: &ast::NameTest<'_>, of_elements: bool, offset: u32) -> Result<NameTest> {
        Ok(match test {
            ast::NameTest::Any => NameTest::Any,
            ast::NameTest::Name(name) if of_elements => NameTest::Is(self.element_name(name)?.expanded()),
            ast::NameTest::Name(name) => NameTest::Is(self.name_in(name, "")?.expanded()),
            ast::NameTest::Namespace(qualifier) => {
                NameTest::Namespace(self.qualify(qualifier, "*", "", offset)?.expanded())
            }
            ast::NameTest::Local(local) => NameTest::Local(self.qualify(&Qualifier::None, local, "", offset)?),
        })
    }

    pub(super) fn marks(&self, annotations: &[Annotation<'_>]) -> Result<Marks> {
        let mut marks = Marks::default();
        for Annotation { name: written, .. } in annotations {
            let name = self.name_in(written, XQUERY)?;
            match (name.uri(), name.local()) {
                (XQUERY, visibility @ ("public" | "private")) => {
                    marks.visibilities += 1;
                    marks.is_private = visibility == "private";
                }
                (XQUERY, "updating") => marks.is_updating = true,
                (uri, _) if is_reserved(uri) => {
                    return Err(self.error(
                        "XQST0045",
                        written.offset,
                        format!("%{written} is in a reserved namespace"),
                    ));
                }
                _ => {}
            }
        }
        Ok(marks)
    }
}
