//! Modules and their declarations.

use xqview_xdm::{Error, Result};

use super::{Builder, Parts, offset_of, only_child};
use crate::ast::{Annotation, Declaration, DeclarationKind as Kind, Function, Module, QName, Qualifier};
use crate::grammar::{Pair, Rule};

impl<'a> Builder<'a> {
    pub(crate) fn module(&self, pair: Pair<'a>) -> Result<Module<'a>> {
        let end = u32::try_from(pair.as_span().end());
        let end = end.map_err(|_| self.locate(Error::engine("limit", "the query is longer than 4 GiB"), 0))?;
        let module = self.module_parts(pair)?;
        if module.target.is_none() && module.body.is_none() {
            return Err(self.syntax_error(end, "expected an expression, found the end of the text"));
        }
        Ok(module)
    }

    pub(super) fn module_parts(&self, pair: Pair<'a>) -> Result<Module<'a>> {
        let mut module = Module::default();
        for part in pair.into_inner() {
            let offset = offset_of(&part);
            match part.as_rule() {
                Rule::EOI => {}
                Rule::version => self.version(part)?,
                Rule::module_decl => {
                    let mut parts = Parts::of(part);
                    module.target = Some((self.name(&parts.expect())?.local, self.string(&parts.expect())?));
                }
                Rule::expr if module.target.is_some() => {
                    return Err(self.syntax_error(offset, "expected a declaration: a library module has no query body"));
                }
                Rule::expr => module.body = Some(self.expr(part)?),
                _ => {
                    let kind = self.declaration(part)?;
                    if sets_up(&kind) && module.prolog.last().is_some_and(|last| !sets_up(&last.kind)) {
                        let message = "expected this declaration before those of variables, functions and options";
                        return Err(self.syntax_error(offset, message));
                    }
                    module.prolog.push(Declaration { kind, offset });
                }
            }
        }
        Ok(module)
    }

    fn version(&self, pair: Pair<'a>) -> Result<()> {
        for part in pair.into_inner() {
            let offset = offset_of(&part);
            if part.as_rule() == Rule::encoding {
                let name = self.string(&only_child(part))?;
                let is_valid = name.starts_with(|c: char| c.is_ascii_alphabetic())
                    && name.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '.' | '_' | '-'));
                if !is_valid {
                    return Err(self.error("XQST0087", offset, format!("`{name}` is not the name of an encoding")));
                }
            } else if !matches!(&*self.string(&part)?, "1.0" | "3.0" | "3.1") {
                let message = format!("XQuery {} is not supported; 1.0, 3.0 and 3.1 are", part.as_str());
                return Err(self.error("XQST0031", offset, message));
            }
        }
        Ok(())
    }

    fn declaration(&self, pair: Pair<'a>) -> Result<Kind<'a>> {
        let (annotations, pair) = if pair.as_rule() == Rule::declaration {
            let mut parts = Parts::of(pair);
            (self.annotations(&mut parts)?, parts.expect())
        } else {
            (Vec::new(), pair)
        };
        let rule = pair.as_rule();
        let mut parts = Parts::of(pair);
        Ok(match rule {
            Rule::namespace_decl => {
                Kind::Namespace { prefix: self.name(&parts.expect())?.local, uri: self.string(&parts.expect())? }
            }
            Rule::default_namespace => match parts.expect().as_str() {
                "element" => Kind::DefaultElementNamespace(self.string(&parts.expect())?),
                _ => Kind::DefaultFunctionNamespace(self.string(&parts.expect())?),
            },
            Rule::boundary_space => Kind::BoundarySpace { preserve: parts.expect().as_str() == "preserve" },
            Rule::default_collation => Kind::DefaultCollation(self.string(&parts.expect())?),
            Rule::base_uri => Kind::BaseUri(self.string(&parts.expect())?),
            Rule::construction => Kind::Construction { preserve: parts.expect().as_str() == "preserve" },
            Rule::ordering => Kind::Ordering,
            Rule::empty_order => Kind::EmptyOrder { greatest: parts.has(Rule::empty_greatest) },
            Rule::copy_namespaces => Kind::CopyNamespaces {
                preserve: parts.expect().as_str() == "preserve",
                inherit: parts.expect().as_str() == "inherit",
            },
            Rule::decimal_format => {
                let name = self.optional_name(&mut parts)?;
                let properties =
                    parts.map(Parts::of).map(|mut parts| Ok((parts.expect().as_str(), self.string(&parts.expect())?)));
                Kind::DecimalFormat { name, properties: properties.collect::<Result<_>>()? }
            }
            Rule::revalidation => Kind::Revalidation { skip: parts.expect().as_str() == "skip" },
            Rule::schema_import => Kind::SchemaImport {
                prefix: parts.accept(Rule::ncname).map(|prefix| prefix.as_str()),
                uri: self.string(&parts.expect())?,
            },
            Rule::module_import => Kind::ModuleImport {
                prefix: parts.accept(Rule::ncname).map(|prefix| self.name(&prefix)).transpose()?.map(|name| name.local),
                uri: self.string(&parts.expect())?,
                locations: parts.map(|location| self.string(&location)).collect::<Result<_>>()?,
            },
            Rule::context_item_decl => Kind::ContextItem {
                item_type: parts.accept(Rule::item_type).map(|pair| self.item_type(pair)).transpose()?,
                external: parts.has(Rule::external),
                value: parts.next().map(|value| self.expr(value)).transpose()?,
            },
            Rule::variable_decl => Kind::Variable {
                annotations,
                binding: self.binding(parts.expect())?,
                external: parts.has(Rule::external),
                value: parts.next().map(|value| self.expr(value)).transpose()?,
            },
            Rule::function_decl => Kind::Function(self.name(&parts.expect())?, self.function(annotations, parts)?),
            Rule::option_decl => Kind::Option(self.name(&parts.expect())?, self.string(&parts.expect())?),
            other => unreachable!("{other:?} is not a declaration"),
        })
    }

    pub(super) fn annotations(&self, parts: &mut Parts<'a>) -> Result<Vec<Annotation<'a>>> {
        let mut annotations = Vec::new();
        while let Some(pair) = parts.accept(Rule::annotation).or_else(|| parts.accept(Rule::updating)) {
            let keyword = QName { qualifier: Qualifier::None, local: "updating", offset: offset_of(&pair) };
            let mut parts = Parts::of(pair);
            let name = self.optional_name(&mut parts)?.unwrap_or(keyword);
            annotations
                .push(Annotation { name, values: parts.map(|value| self.primary(value)).collect::<Result<_>>()? });
        }
        Ok(annotations)
    }

    pub(super) fn function(&self, annotations: Vec<Annotation<'a>>, mut parts: Parts<'a>) -> Result<Function<'a>> {
        let mut parameters = Vec::new();
        while let Some(parameter) = parts.accept(Rule::binding) {
            parameters.push(self.binding(parameter)?);
        }
        let result = parts.accept(Rule::sequence_type).map(|pair| self.sequence_type(pair)).transpose()?;
        let body = parts.accept(Rule::enclosed).map(|body| self.expr(body)).transpose()?;
        Ok(Function { annotations, parameters, result, body })
    }
}

/// Whether a declaration belongs to the first part of a prolog.
fn sets_up(kind: &Kind<'_>) -> bool {
    !matches!(kind, Kind::ContextItem { .. } | Kind::Variable { .. } | Kind::Function(..) | Kind::Option(..))
}
