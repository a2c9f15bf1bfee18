//! Function calls, references to functions, and inline functions.

use std::sync::Arc;

use xqview_functions::{Builtin, Focus as Taken};
use xqview_syntax::ast::{Expr, Function, QName};
use xqview_xdm::{AtomicType, Error, ItemType, Name, Occurrence, Result, SequenceType, Signature, ns};

use super::Compiler;
use super::frame::Focus;
use super::update::Category;
use crate::plan::{FunctionDef, Op, OpKind};
use crate::primitive::Primitive;

/// Whether a function reads the namespaces or the decimal formats in scope, or gives the base URI.
fn reads_statics(builtin: Builtin) -> bool {
    let local = builtin.name().local();
    local.starts_with("format-") || matches!(local, "QName" | "function-lookup" | "static-base-uri" | "resolve-uri")
}

/// Whether a function resolves a URI against the base URI.
fn reads_base_uri(builtin: Builtin) -> bool {
    let local = builtin.name().local();
    ["unparsed-text", "parse-xml", "json-"].iter().any(|start| local.starts_with(start))
}

/// The known name that `name` is most likely a slip for: in its spelling, or in its namespace.
fn closest(name: Name, known: impl Iterator<Item = Name>) -> Option<Name> {
    let distance =
        |other: Name| strsim::osa_distance(name.local(), other.local()) + usize::from(name.uri() != other.uri());
    known.min_by_key(|&other| distance(other)).filter(|&other| distance(other) <= (name.local().len() / 3).clamp(1, 2))
}

impl Compiler {
    /// A call of the function in the `fn` namespace that a construct is defined by.
    pub(super) fn library(&self, local: &str, args: impl Into<Vec<Op>>, offset: u32) -> Op {
        let args = args.into();
        let builtin = Builtin::find(Name::new("", ns::FN, local), args.len()).expect("the library has this function");
        self.primitive(self.in_this_scope(builtin), args, offset)
    }

    /// Rewrites know only plain built-in calls, so a call is scoped only where that can change its result.
    fn in_this_scope(&self, builtin: Builtin) -> Primitive {
        let settings = self.settings();
        let is_scoped = !settings.statics.collation.is_codepoint()
            || !self.declared_namespaces.is_empty() && reads_statics(builtin)
            || self.module != 0
                && (settings.declares_base_uri
                    || !self.settings[0].statics.collation.is_codepoint()
                    || reads_statics(builtin)
                    || reads_base_uri(builtin));
        if is_scoped { Primitive::Scoped(builtin, self.statics()) } else { Primitive::Builtin(builtin) }
    }

    pub(super) fn call(&mut self, written: &QName<'_>, arguments: &[Option<Expr<'_>>]) -> Result<(Op, Category)> {
        let (name, offset) = (self.function_name(written)?, written.offset);
        if arguments.iter().any(Option::is_none) {
            let callee = self.function_ref(written, arguments.len())?;
            return Ok((self.dynamic_call(callee, arguments, offset)?, Category::Simple));
        }
        let mut args = self.exprs(arguments.iter().flatten())?;
        if let Some((index, declared)) = self.find_function(name, args.len()) {
            let category = if declared.is_updating { Category::Updating } else { Category::Simple };
            return Ok((self.op(OpKind::Invoke(index), args, offset), category));
        }
        let op = match (name.uri(), name.local(), args.len()) {
            (ns::FN, "position", 0) => self.context_position(offset),
            (ns::FN, "last", 0) => self.context_size(offset),
            (ns::FN, "put", 2) => {
                let types = [ItemType::AnyNode, ItemType::Atomic(AtomicType::String)]
                    .map(|ty| SequenceType::new(ty, Occurrence::One));
                let mut args = Vec::from_iter(args.into_iter().zip(types).map(|(arg, ty)| self.coerced(arg, ty)));
                let node = self.primitive(Primitive::Storable, [args.remove(0)], offset);
                args.insert(0, node);
                return Ok((self.primitive(Primitive::Put, args, offset), Category::Updating));
            }
            (ns::XS, _, 1) => {
                self.primitive(self.cast_to(name, true).ok_or_else(|| self.unknown(written, name, 1))?, args, offset)
            }
            (.., arity) => {
                let builtin = Builtin::find(name, arity).ok_or_else(|| self.unknown(written, name, arity))?;
                args.extend(builtin.focus().map(|taken| match taken {
                    Taken::Item => self.context_item(offset),
                    _ => self.focus_if_any(taken, offset),
                }));
                self.primitive(self.in_this_scope(builtin), args, offset)
            }
        };
        let is_error = name.uri() == ns::FN && name.local() == "error";
        Ok((op, if is_error { Category::Vacuous } else { Category::Simple }))
    }

    fn unknown(&self, written: &QName<'_>, name: Name, arity: usize) -> Error {
        let declared = self.prolog.declared.iter().filter(|declared| declared.name.matches(name));
        let mut arities = Builtin::arities(name);
        arities.extend(declared.map(|declared| declared.signature.parameters.len()));
        let message = if arities.is_empty() {
            let known = self.prolog.declared.iter().map(|declared| declared.name).chain(Builtin::names());
            let hint = closest(name, known).map(|meant| format!("; did you mean {}()?", meant.lexical()));
            format!("there is no function {written}(){}", hint.unwrap_or_default())
        } else if arities.contains(&arity) {
            format!("{written}() is private, or its module is not imported here")
        } else {
            let arities: Vec<_> = arities.iter().map(usize::to_string).collect();
            format!("{written}() takes {} arguments, not {arity}", arities.join(" or "))
        };
        self.error("XPST0017", written.offset, message)
    }

    /// What a function takes of the focus, or nothing where that is absent.
    fn focus_if_any(&mut self, taken: Taken, offset: u32) -> Op {
        let nothing = self.op(OpKind::Empty, [], offset);
        let value = match taken {
            _ if matches!(self.frame.focus, Focus::Absent) => return nothing,
            Taken::Item => self.context_item(offset),
            Taken::Position => self.context_position(offset),
            Taken::Size => self.context_size(offset),
            Taken::Whole => {
                let parts = [self.context_item(offset), self.context_position(offset), self.context_size(offset)];
                self.op(OpKind::Seq, parts, offset)
            }
        };
        match self.frame.focus {
            Focus::Initial if self.context_item.is_none() => {
                self.op(OpKind::If, [self.primitive(Primitive::HasContext, [], offset), value, nothing], offset)
            }
            _ => value,
        }
    }

    pub(super) fn function_ref(&mut self, written: &QName<'_>, arity: usize) -> Result<Op> {
        let (name, offset) = (self.function_name(written)?, written.offset);
        if let Some((function, declared)) = self.find_function(name, arity) {
            if declared.is_updating {
                return Err(self.error(
                    "XUST0001",
                    offset,
                    format!("{written}() is updating, so it cannot be a value"),
                ));
            }
            let closure =
                Primitive::Closure { function, name: Some(declared.name), signature: declared.signature.clone() };
            return Ok(self.primitive(closure, [], offset));
        }
        let builtin = Builtin::find(name, arity).ok_or_else(|| self.unknown(written, name, arity))?;
        let focus = match builtin.focus() {
            Some(taken) => self.focus_if_any(taken, offset),
            None => self.op(OpKind::Empty, [], offset),
        };
        let scoped @ Primitive::Scoped(..) = self.in_this_scope(builtin) else {
            return Ok(self.primitive(Primitive::Reference(builtin), [focus], offset));
        };
        // A function of the plan keeps the static context of this place.
        let captures = Vec::from_iter(builtin.focus().map(|_| focus));
        let body = self.body(|this| {
            let slots = Vec::from_iter((0..arity + captures.len()).map(|_| this.frame.slot(Name::NONE)));
            let args = Vec::from_iter(slots.into_iter().map(|slot| this.read(slot, offset)));
            Ok(this.primitive(scoped, args, offset))
        })?;
        let parameters = (0..arity).map(|index| builtin.parameter(index).clone()).collect();
        let signature = Arc::new(Signature { parameters, result: builtin.result().clone() });
        Ok(self.closure(FunctionDef { name: builtin.name(), arity: arity as u32, body }, signature, captures, offset))
    }

    fn closure(&mut self, definition: FunctionDef, signature: Arc<Signature>, captures: Vec<Op>, offset: u32) -> Op {
        let (function, name) = (self.functions.len() as u32, Some(definition.name).filter(|&name| name != Name::NONE));
        self.functions.push(definition);
        self.primitive(Primitive::Closure { function, name, signature }, captures, offset)
    }

    pub(super) fn inline_function(&mut self, function: &Function<'_>, offset: u32) -> Result<Op> {
        let marks = self.marks(&function.annotations)?;
        if marks.visibilities > 0 {
            return Err(self.error("XQST0125", offset, "an inline function cannot be %public or %private"));
        }
        if marks.is_updating {
            return Err(self.error("XUST0001", offset, "an inline function cannot be updating"));
        }
        let (signature, arity) = (self.signature(function, offset)?, function.parameters.len() as u32);
        let (body, captured) =
            self.closure_body(arity, |this| this.function_body(function, &signature, false, offset))?;
        let captures = captured.into_iter().map(|slot| self.read(slot, offset)).collect();
        Ok(self.closure(FunctionDef { name: Name::NONE, arity, body }, signature, captures, offset))
    }

    pub(super) fn dynamic_call(&mut self, callee: Op, arguments: &[Option<Expr<'_>>], offset: u32) -> Result<Op> {
        let placeholders = Vec::from_iter(arguments.iter().map(Option::is_none));
        let primitive = if placeholders.contains(&true) { Primitive::Partial(placeholders) } else { Primitive::Apply };
        let mut args = self.exprs(arguments.iter().flatten())?;
        args.insert(0, callee);
        Ok(self.primitive(primitive, args, offset))
    }
}
