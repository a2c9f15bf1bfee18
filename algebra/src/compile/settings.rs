//! The first part of a prolog, and its options.

use std::sync::{Arc, LazyLock};

use xqview_functions::{Collation, DecimalFormat, StaticContext, resolve_uri};
use xqview_syntax::ast::{Declaration, DeclarationKind as Kind, Module, QName, Text};
use xqview_xdm::{Name, Output, Result, lexical, ns};

use super::{Compiler, Options, names};
use crate::prolog::{ModuleText, bound_uri};

/// Shared, so that a statement with no prolog builds no static context.
static PREDECLARED: LazyLock<Arc<StaticContext>> = LazyLock::new(|| {
    let namespaces = [
        ("xml", ns::XML),
        ("xs", ns::XS),
        ("xsi", ns::XSI),
        ("fn", ns::FN),
        ("local", ns::LOCAL),
        ("map", ns::MAP),
        ("array", ns::ARRAY),
        ("math", ns::MATH),
        ("err", ns::ERR),
        ("output", ns::OUTPUT),
    ];
    let namespaces = namespaces.into_iter().map(|(prefix, uri)| (prefix.to_owned(), uri.to_owned())).collect();
    Arc::new(StaticContext { namespaces, ..StaticContext::default() })
});

/// What a module's prolog sets for the rest of that module.
#[derive(Default)]
pub(super) struct Settings {
    pub(super) statics: Arc<StaticContext>,
    /// A library module's namespace.
    pub(super) target: Option<String>,
    pub(super) imports: Vec<String>,
    pub(super) function_namespace: Option<String>,
    pub(super) keeps_boundary_space: bool,
    pub(super) empty_greatest: bool,
    pub(super) declares_base_uri: bool,
}

/// For a declaration that a prolog may have only once, its keywords and the error for a second one.
fn only_once(kind: &Kind<'_>) -> Option<(&'static str, &'static str)> {
    Some(match kind {
        Kind::DefaultElementNamespace(_) => ("default element namespace", "XQST0066"),
        Kind::DefaultFunctionNamespace(_) => ("default function namespace", "XQST0066"),
        Kind::BoundarySpace { .. } => ("boundary-space", "XQST0068"),
        Kind::DefaultCollation(_) => ("default collation", "XQST0038"),
        Kind::BaseUri(_) => ("base-uri", "XQST0032"),
        Kind::Construction { .. } => ("construction", "XQST0067"),
        Kind::Ordering => ("ordering", "XQST0065"),
        Kind::EmptyOrder { .. } => ("default order", "XQST0069"),
        Kind::CopyNamespaces { .. } => ("copy-namespaces", "XQST0055"),
        Kind::Revalidation { .. } => ("revalidation", "XUST0003"),
        Kind::ContextItem { .. } => ("context item", "XQST0099"),
        _ => return None,
    })
}

/// The declarations that a prolog has made so far, of those that it may not repeat.
#[derive(Default)]
struct Seen<'m> {
    keywords: Vec<&'static str>,
    prefixes: Vec<&'m str>,
    formats: Vec<Name>,
    parameters: Vec<&'m str>,
}

fn is_new<T: PartialEq>(seen: &mut Vec<T>, value: T) -> bool {
    let is_new = !seen.contains(&value);
    seen.push(value);
    is_new
}

impl Compiler {
    pub(super) fn settings(&self) -> &Settings {
        &self.settings[self.module as usize]
    }

    fn settings_mut(&mut self) -> &mut Settings {
        &mut self.settings[self.module as usize]
    }

    fn statics_mut(&mut self) -> &mut StaticContext {
        Arc::make_mut(&mut self.settings_mut().statics)
    }

    pub(super) fn set_up(&mut self, module: &Module<'_>, text: &ModuleText, options: &Options) -> Result<()> {
        self.settings.push(Settings { statics: PREDECLARED.clone(), ..Settings::default() });
        if text.base_uri.is_some() {
            self.statics_mut().base_uri.clone_from(&text.base_uri);
        }
        if !options.collation.is_codepoint() {
            self.statics_mut().collation = options.collation;
        }
        if self.module == 0 && !(options.namespaces.is_empty() && options.decimal_formats.is_empty()) {
            self.statics_mut().namespaces.extend_from_slice(&options.namespaces);
            self.statics_mut().decimal_formats.clone_from(&options.decimal_formats);
        }
        let mut seen = Seen::default();
        if let Some((prefix, uri)) = &module.target {
            self.settings_mut().target = Some(lexical::collapse(uri).into());
            self.bind_prefix(prefix, uri, &mut seen, 0)?;
        }
        for Declaration { kind, offset } in &module.prolog {
            self.reaching((seen.prefixes.len() + self.settings().imports.len()) / 4, *offset)?;
            if let Some((keywords, code)) = only_once(kind)
                && !is_new(&mut seen.keywords, keywords)
            {
                return Err(self.error(code, *offset, format!("the prolog declares {keywords} twice")));
            }
            self.set(kind, &mut seen, *offset)?;
        }
        if self.module == 0 {
            self.parameter_document(module, options)?;
        }
        // These read the namespaces and the base URI, wherever the prolog declares them.
        for Declaration { kind, offset } in &module.prolog {
            match kind {
                Kind::DefaultCollation(uri) => {
                    self.statics_mut().collation = self.collation(uri, "XQST0038", *offset)?
                }
                Kind::DecimalFormat { name, properties } => {
                    self.decimal_format(name.as_ref(), properties, &mut seen, *offset)?
                }
                Kind::Option(name, value) => self.option(name, value, &mut seen)?,
                Kind::Revalidation { skip: false } => {
                    return Err(self.error("XUST0026", *offset, "the only revalidation mode is skip"));
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn set<'m>(&mut self, kind: &Kind<'m>, seen: &mut Seen<'m>, offset: u32) -> Result<()> {
        match kind {
            Kind::Namespace { prefix, uri } => self.bind_prefix(prefix, uri, seen, offset)?,
            Kind::DefaultElementNamespace(uri) => self.bind_prefix("", uri, seen, offset)?,
            Kind::DefaultFunctionNamespace(uri) => {
                self.settings_mut().function_namespace = Some(self.bindable("", uri, offset)?);
            }
            Kind::ModuleImport { prefix, uri, .. } => {
                self.settings_mut().imports.push(lexical::collapse(uri).into());
                // A module may import the rest of its own namespace under its own prefix.
                let Settings { target, statics, .. } = self.settings();
                let is_own =
                    |prefix| target.as_deref() == Some(uri) && bound_uri(&statics.namespaces, prefix) == Some(uri);
                if let Some(prefix) = prefix.filter(|prefix| !is_own(prefix)) {
                    self.bind_prefix(prefix, uri, seen, offset)?;
                }
            }
            Kind::BaseUri(uri) => {
                let (uri, base) = (lexical::collapse(uri), &mut self.statics_mut().base_uri);
                *base = Some(base.as_ref().and_then(|base| resolve_uri(&uri, base)).unwrap_or_else(|| uri.into()));
                self.settings_mut().declares_base_uri = true;
            }
            Kind::BoundarySpace { preserve } => self.settings_mut().keeps_boundary_space = *preserve,
            Kind::EmptyOrder { greatest } => self.settings_mut().empty_greatest = *greatest,
            Kind::CopyNamespaces { preserve, inherit } if self.module == 0 => {
                (self.prolog.drops_namespaces, self.prolog.isolates_namespaces) = (!preserve, !inherit);
            }
            Kind::SchemaImport { prefix: Some(_), uri } if uri.is_empty() => {
                return Err(self.error("XQST0057", offset, "a prefix cannot stand for an empty namespace"));
            }
            Kind::SchemaImport { prefix, uri } => {
                self.bindable(prefix.unwrap_or_default(), uri, offset)?;
                return Err(self.error("XQST0009", offset, "schemas cannot be imported"));
            }
            _ => {}
        }
        Ok(())
    }

    fn bindable(&self, prefix: &str, uri: &str, offset: u32) -> Result<String> {
        let uri = lexical::collapse(uri);
        if matches!(prefix, "xml" | "xmlns") || matches!(&*uri, ns::XML | ns::XMLNS) {
            return Err(self.error("XQST0070", offset, "the prefixes xml and xmlns and their namespaces are reserved"));
        }
        Ok(uri.into())
    }

    fn bind_prefix<'m>(&mut self, prefix: &'m str, uri: &str, seen: &mut Seen<'m>, offset: u32) -> Result<()> {
        let uri = self.bindable(prefix, uri, offset)?;
        if !is_new(&mut seen.prefixes, prefix) {
            return Err(self.error("XQST0033", offset, format!("the prolog declares the prefix {prefix} twice")));
        }
        let namespaces = &mut self.statics_mut().namespaces;
        namespaces.retain(|binding| binding.0 != prefix);
        namespaces.extend((!uri.is_empty()).then(|| (prefix.to_owned(), uri)));
        Ok(())
    }

    /// The collation that a URI names, or an error with this code.
    pub(super) fn collation(&self, uri: &str, code: &str, offset: u32) -> Result<Collation> {
        let found = Collation::find(&lexical::collapse(uri), self.settings().statics.base_uri.as_deref());
        found.map_err(|error| self.error(code, offset, error.message()))
    }

    fn decimal_format(
        &mut self,
        name: Option<&QName<'_>>,
        properties: &[(&str, Text<'_>)],
        seen: &mut Seen<'_>,
        offset: u32,
    ) -> Result<()> {
        let name = name.map_or(Ok(Name::NONE), |name| self.name_in(name, ""))?.expanded();
        if !is_new(&mut seen.formats, name) {
            return Err(self.error("XQST0111", offset, "the prolog declares this decimal format twice"));
        }
        let format = DecimalFormat::declare(properties.iter().map(|(property, value)| (*property, &**value)));
        let format = format.map_err(|error| error.at(self.span(offset)))?;
        let formats = &mut self.statics_mut().decimal_formats;
        formats.retain(|other| !other.0.matches(name));
        formats.push((name, format));
        Ok(())
    }

    /// Reads the output parameters that a file gives. The other declarations override them, wherever they stand.
    fn parameter_document(&mut self, module: &Module<'_>, options: &Options) -> Result<()> {
        for declaration in &module.prolog {
            let Kind::Option(name, location) = &declaration.kind else { continue };
            if name.local != "parameter-document" || self.name_in(name, names::XQUERY)?.uri() != ns::OUTPUT {
                continue;
            }
            let (location, base) = (lexical::trim(location), self.settings().statics.base_uri.as_deref());
            let uri = base.and_then(|base| resolve_uri(location, base)).unwrap_or_else(|| location.to_owned());
            let unread = |cause: &str| self.error("XQST0119", name.offset, format!("cannot read {location}: {cause}"));
            let load = options.documents.as_ref().ok_or_else(|| unread("this query has no access to files"))?;
            let tree = load(&uri).map_err(|error| unread(&error.to_string()))?;
            let output = Output::from_element(tree.root()).map_err(|error| unread(error.message()))?;
            self.prolog.output = Some(output.into());
        }
        Ok(())
    }

    fn option<'m>(&mut self, name: &QName<'m>, value: &str, seen: &mut Seen<'m>) -> Result<()> {
        if self.name_in(name, names::XQUERY)?.uri() != ns::OUTPUT {
            return Ok(());
        }
        if self.module != 0 {
            return Err(self.error("XQST0108", name.offset, "a library module cannot declare output parameters"));
        }
        if !is_new(&mut seen.parameters, name.local) {
            return Err(self.error("XQST0110", name.offset, format!("the prolog declares {name} twice")));
        }
        if name.local == "parameter-document" {
            return Ok(());
        }
        let (span, namespaces) = (self.span(name.offset), &self.settings[0].statics.namespaces);
        let output = self.prolog.output.get_or_insert_with(Box::<Output>::default);
        output.set_with(name.local, value, |prefix| bound_uri(namespaces, prefix)).map_err(|error| error.at(span))
    }
}
