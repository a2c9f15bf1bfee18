//! The variables, the functions and the context item that prologs declare.

use std::sync::Arc;

use xqview_syntax::ast::{Annotation, Binding, Declaration, DeclarationKind as Kind, Expr, Function, Module, QName};
use xqview_xdm::{Name, Occurrence, Result, SequenceType, Signature, Span};

use super::Compiler;
use super::frame::Focus;
use super::names::is_reserved;
use super::update::Category;
use crate::plan::{Body, FunctionDef, GlobalDef, Op, OpKind};
use crate::primitive::Primitive;
use crate::prolog::Declared;

/// A variable of a prolog.
#[derive(Clone, Copy)]
pub(super) struct Global {
    index: u32,
    /// `None` for one that the host declares, which all modules see.
    module: Option<u32>,
    is_private: bool,
}

/// A body that holds a place until the real one is compiled.
fn reserved() -> Body {
    Body { op: Op::new(OpKind::Empty, Vec::new(), Span::default()), slots: Vec::new() }
}

impl Compiler {
    /// Whether the module `from` sees what the module `owner` declares.
    fn sees(&self, from: u32, owner: u32, is_private: bool) -> bool {
        let target = &self.settings[owner as usize].target;
        from == owner
            || !is_private && target.as_ref().is_some_and(|uri| self.settings[from as usize].imports.contains(uri))
    }

    /// Whether some module would see both another module's declaration and one of this module.
    fn clashes(&self, is_private: bool, other: u32, other_is_private: bool) -> bool {
        (0..self.settings.len() as u32)
            .any(|from| self.sees(from, self.module, is_private) && self.sees(from, other, other_is_private))
    }

    pub(super) fn find_global(&self, name: Name) -> Option<u32> {
        let sees =
            |global: &&Global| global.module.is_none_or(|owner| self.sees(self.module, owner, global.is_private));
        let index = self.globals_by_name.get(&name.expanded())?.iter().find(sees)?.index;
        (self.initializing != Some(index)).then_some(index)
    }

    pub(super) fn find_function(&self, name: Name, arity: usize) -> Option<(u32, &Declared)> {
        let indexes = self.functions_by_name.get(&(name.expanded(), arity))?;
        let mut found = indexes.iter().map(|&index| (index, &self.prolog.declared[index as usize]));
        found.find(|(_, declared)| self.sees(self.module, declared.module, declared.is_private))
    }

    /// Makes a module's declarations known, so that any body can refer to them.
    pub(super) fn declare(&mut self, module: &Module<'_>) -> Result<()> {
        for Declaration { kind, offset } in &module.prolog {
            match kind {
                Kind::Variable { annotations, binding, external, .. } => {
                    self.declare_variable(annotations, &binding.name, *external)?
                }
                Kind::Function(name, function) => self.declare_function(name, function)?,
                Kind::ContextItem { value: Some(_), .. } if self.module != 0 => {
                    return Err(self.error(
                        "XQST0113",
                        *offset,
                        "a library module cannot give the context item a value",
                    ));
                }
                Kind::ContextItem { .. } if self.context_item.is_none() => {
                    self.context_item = Some(self.globals.len() as u32);
                    let op = self.op(OpKind::Id, [], *offset);
                    self.globals.push(GlobalDef { name: Name::NONE, body: Body { op, slots: Vec::new() } });
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn add_global(&mut self, name: Name, module: Option<u32>, is_private: bool, body: Body) {
        let index = self.globals.len() as u32;
        self.globals_by_name.entry(name.expanded()).or_default().push(Global { index, module, is_private });
        self.globals.push(GlobalDef { name, body });
    }

    pub(super) fn declare_for_host(&mut self, names: &[Name]) {
        for &name in names {
            if self.find_global(name).is_none() {
                self.add_global(
                    name,
                    None,
                    false,
                    Body { op: self.op(OpKind::External(name), [], 0), slots: Vec::new() },
                );
                self.prolog.externals.push(name);
            }
        }
    }

    fn check_target(&self, name: Name, written: &QName<'_>) -> Result<()> {
        match &self.settings().target {
            Some(target) if target != name.uri() => {
                Err(self.error("XQST0048", written.offset, format!("{written} is not in the module's namespace")))
            }
            _ => Ok(()),
        }
    }

    fn declare_variable(&mut self, annotations: &[Annotation<'_>], written: &QName<'_>, external: bool) -> Result<()> {
        let (name, marks) = (self.name_in(written, "")?, self.marks(annotations)?);
        let refuse = |code, message: &str| Err(self.error(code, written.offset, format!("${written} {message}")));
        self.check_target(name, written)?;
        let mut others = self.globals_by_name.get(&name.expanded()).into_iter().flatten();
        if marks.visibilities > 1 {
            return refuse("XQST0116", "can be %public or %private only once");
        } else if marks.is_updating {
            return refuse("XUST0032", "cannot be updating");
        } else if others
            .any(|other| other.module.is_some_and(|owner| self.clashes(marks.is_private, owner, other.is_private)))
        {
            return refuse("XQST0049", "is declared twice");
        }
        self.add_global(name, Some(self.module), marks.is_private, reserved());
        self.prolog.externals.extend(external.then_some(name));
        Ok(())
    }

    fn declare_function(&mut self, written: &QName<'_>, function: &Function<'_>) -> Result<()> {
        let (name, marks) = (self.function_name(written)?, self.marks(&function.annotations)?);
        let refuse = |code, message: &str| Err(self.error(code, written.offset, format!("{written}() {message}")));
        let key = (name.expanded(), function.parameters.len());
        let mut others =
            self.functions_by_name.get(&key).into_iter().flatten().map(|&i| &self.prolog.declared[i as usize]);
        if name.uri().is_empty() {
            return refuse("XQST0060", "is in no namespace");
        } else if is_reserved(name.uri()) {
            return refuse("XQST0045", "is in a reserved namespace; give it a prefix such as local:");
        } else if marks.visibilities > 1 {
            return refuse("XQST0106", "can be %public or %private only once");
        } else if marks.is_updating && function.result.is_some() {
            return refuse("XUST0028", "is updating, so it cannot have a result type");
        } else if others.any(|other| self.clashes(marks.is_private, other.module, other.is_private)) {
            return refuse("XQST0034", "is declared twice");
        }
        self.check_target(name, written)?;
        let signature = self.signature(function, written.offset)?;
        self.functions_by_name.entry(key).or_default().push(self.functions.len() as u32);
        self.functions.push(FunctionDef { name, arity: key.1 as u32, body: reserved() });
        let (module, is_private, is_updating) = (self.module, marks.is_private, marks.is_updating);
        self.prolog.declared.push(Declared { name, signature, module, is_private, is_updating });
        Ok(())
    }

    pub(super) fn signature(&self, function: &Function<'_>, offset: u32) -> Result<Arc<Signature>> {
        let parameters = function.parameters.iter().map(|parameter| self.type_of(parameter)).collect::<Result<_>>()?;
        Ok(Arc::new(Signature { parameters, result: self.declared_type(function.result.as_ref(), offset)? }))
    }

    pub(super) fn type_of(&self, binding: &Binding<'_>) -> Result<SequenceType> {
        self.declared_type(binding.declared.as_deref(), binding.name.offset)
    }

    /// Compiles the bodies of a module's declarations.
    pub(super) fn define(&mut self, module: &Module<'_>) -> Result<()> {
        for Declaration { kind, offset } in &module.prolog {
            match kind {
                Kind::Variable { binding, external, value, .. } => {
                    self.define_variable(binding, *external, value.as_ref())?
                }
                Kind::Function(written, function) => {
                    let found = self.find_function(self.function_name(written)?, function.parameters.len());
                    let (index, declared) =
                        found.map(|(index, declared)| (index, declared.clone())).expect("it was declared");
                    let body = self.body(|this| {
                        this.function_body(function, &declared.signature, declared.is_updating, *offset)
                    })?;
                    self.functions[index as usize].body = body;
                }
                Kind::ContextItem { item_type, external, value } => {
                    let item =
                        item_type.as_ref().map_or(Ok(xqview_xdm::ItemType::Item), |ty| self.item_type(ty, *offset))?;
                    self.define_context_item(
                        SequenceType::new(item, Occurrence::One),
                        *external,
                        value.as_ref(),
                        *offset,
                    )?;
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn define_variable(&mut self, binding: &Binding<'_>, external: bool, value: Option<&Expr<'_>>) -> Result<()> {
        let (name, ty) = (self.name_in(&binding.name, "")?, self.type_of(binding)?);
        let index = self.find_global(name).expect("it was declared");
        self.initializing = Some(index);
        let body = self.body(|this| {
            let value = value.map(|value| this.expr(value)).transpose()?.map(|value| this.checked(value, ty.clone()));
            Ok(match value {
                Some(value) if !external => value,
                // A host may give text, which then takes the declared type.
                default => {
                    this.coerced(this.op(OpKind::External(name), Vec::from_iter(default), binding.name.offset), ty)
                }
            })
        })?;
        self.initializing = None;
        self.globals[index as usize].body = body;
        Ok(())
    }

    /// The main module comes first and may set the value. Each module adds its check of the type.
    fn define_context_item(
        &mut self,
        ty: SequenceType,
        external: bool,
        value: Option<&Expr<'_>>,
        offset: u32,
    ) -> Result<()> {
        let index = self.context_item.expect("it was declared") as usize;
        let mut body = std::mem::replace(&mut self.globals[index].body, reserved());
        if let Some(value) = value {
            body = self.body(|this| {
                let value = this.expr(value)?;
                let choice = [this.primitive(Primitive::HasContext, [], offset), body.op];
                Ok(if external {
                    this.op(OpKind::If, Vec::from_iter(choice.into_iter().chain([value])), offset)
                } else {
                    value
                })
            })?;
        }
        self.globals[index].body = Body { op: self.checked(body.op, ty), slots: body.slots };
        Ok(())
    }

    /// Compiles a function into the current frame, which must be new.
    pub(super) fn function_body(
        &mut self,
        function: &Function<'_>,
        signature: &Signature,
        is_updating: bool,
        offset: u32,
    ) -> Result<Op> {
        self.frame.focus = Focus::Absent;
        for Binding { name, .. } in &function.parameters {
            if self.frame.find(self.name_in(name, "")?).is_some() {
                return Err(self.error("XQST0039", name.offset, format!("two parameters are named ${name}")));
            }
            self.bind(name)?;
        }
        let parameters = std::mem::take(&mut self.frame.scope);
        let mut conversions = Vec::new();
        for ((given, ty), parameter) in parameters.into_iter().zip(&signature.parameters).zip(&function.parameters) {
            if *ty == SequenceType::ANY {
                self.frame.scope.push(given);
            } else {
                let (argument, slot) = (self.read(given, parameter.name.offset), self.bind(&parameter.name)?);
                let value = self.coerced(argument, ty.clone());
                self.frame.note_nodes(slot, self.gives_nodes(&value));
                conversions.push((slot, value));
            }
        }
        let Some(body) = &function.body else {
            return Err(self.error("XPST0017", offset, "external functions are not supported"));
        };
        let result = self.below(conversions.len(), offset, |this| match is_updating {
            false => this.expr(body),
            true => match this.classified(body)? {
                (_, Category::Simple) => Err(this.error("XUST0002", body.offset, "an updating function must update")),
                (op, _) => Ok(op),
            },
        })?;
        let result = self.coerced(result, signature.result.clone());
        Ok(conversions.into_iter().rfold(result, |rest, (slot, value)| self.let_in(slot, value, rest)))
    }
}
