//! Builds syntax trees from pest's pairs, and makes the checks that the grammar leaves out.

mod constructor;
mod control;
mod operator;
mod path;
mod prolog;
mod trigger;
mod types;

use std::cell::Cell;

use pest::iterators::Pairs;
use xqview_xdm::{Error, Place, Result, Span};

use crate::ast::{Expr, ExprKind, QName, Qualifier, Text};
use crate::escape::{self, Setting};
use crate::grammar::{Failure, Pair, Rule};
use crate::{MAX_NESTING, expected};

pub(crate) struct Builder<'a> {
    text: &'a str,
    module: u32,
    depth: Cell<u32>,
}

/// The children of a pair, read from left to right.
struct Parts<'a> {
    next: Option<Pair<'a>>,
    rest: Pairs<'a, Rule>,
}

impl<'a> Parts<'a> {
    fn of(pair: Pair<'a>) -> Parts<'a> {
        let mut rest = pair.into_inner();
        Parts { next: rest.next(), rest }
    }

    /// The next child, which the grammar guarantees.
    fn expect(&mut self) -> Pair<'a> {
        self.next().expect("the grammar gives this rule another child")
    }

    /// The next child, if it is a `rule`.
    fn accept(&mut self, rule: Rule) -> Option<Pair<'a>> {
        if self.next.as_ref()?.as_rule() == rule { self.next() } else { None }
    }

    fn has(&mut self, rule: Rule) -> bool {
        self.accept(rule).is_some()
    }

    fn remaining(&self) -> usize {
        usize::from(self.next.is_some()) + self.rest.len()
    }
}

impl<'a> Iterator for Parts<'a> {
    type Item = Pair<'a>;

    fn next(&mut self) -> Option<Pair<'a>> {
        std::mem::replace(&mut self.next, self.rest.next())
    }
}

fn offset_of(pair: &Pair<'_>) -> u32 {
    pair.as_span().start() as u32
}

fn only_child(pair: Pair<'_>) -> Pair<'_> {
    pair.into_inner().next().expect("the grammar gives this rule a child")
}

/// The keyword that a pair starts with.
fn keyword<'a>(pair: &Pair<'a>) -> &'a str {
    let text = pair.as_str();
    &text[..text.bytes().position(|b| !b.is_ascii_lowercase() && b != b'-').unwrap_or(text.len())]
}

impl<'a> Builder<'a> {
    pub(crate) fn new(text: &'a str, module: u32) -> Builder<'a> {
        Builder { text, module, depth: Cell::new(0) }
    }

    /// The error for a text that the grammar refused.
    pub(crate) fn refuse(&self, failure: &Failure) -> Error {
        let offset = failure.offset as u32;
        match &failure.expected {
            Some(rules) => {
                let (before, rest) = self.text.split_at(failure.offset);
                self.syntax_error(offset, expected::message(rules, rest) + &expected::false_space(before))
            }
            None => self.too_deep(offset),
        }
    }

    fn locate(&self, error: Error, offset: u32) -> Error {
        error.at(Span { module: self.module, offset }).with_place(Place::of(self.text, offset as usize))
    }

    fn error(&self, code: &str, offset: u32, message: impl Into<String>) -> Error {
        self.locate(Error::new(code, message), offset)
    }

    fn syntax_error(&self, offset: u32, message: impl Into<String>) -> Error {
        self.error("XPST0003", offset, message)
    }

    fn too_deep(&self, offset: u32) -> Error {
        self.locate(Error::engine("limit", format!("the query nests more than {MAX_NESTING} levels deep")), offset)
    }

    /// Builds something one level further in.
    fn nested<T>(&self, offset: u32, build: impl FnOnce() -> Result<T>) -> Result<T> {
        let depth = self.depth.get();
        if depth > MAX_NESTING {
            return Err(self.too_deep(offset));
        }
        self.depth.set(depth + 1);
        let built = xqview_xdm::deeper(build);
        self.depth.set(depth);
        built
    }

    /// Any expression, with or without commas, braces or parentheses.
    fn expr(&self, pair: Pair<'a>) -> Result<Expr<'a>> {
        let offset = offset_of(&pair);
        match pair.as_rule() {
            Rule::expr => {
                let mut parts = Parts::of(pair);
                if parts.remaining() == 1 {
                    return self.expr(parts.expect());
                }
                Ok(Expr { kind: ExprKind::Sequence(self.exprs(parts)?), offset })
            }
            Rule::enclosed | Rule::embedded | Rule::parenthesized | Rule::interpolation | Rule::predicate => {
                match pair.into_inner().next() {
                    Some(inner) => self.expr(inner),
                    None => Ok(Expr { kind: ExprKind::Sequence(Vec::new()), offset }),
                }
            }
            Rule::operation => self.nested(offset, || self.operation(pair)),
            _ => self.nested(offset, || Ok(Expr { kind: self.control(pair)?, offset })),
        }
    }

    fn child(&self, pair: Pair<'a>) -> Result<Box<Expr<'a>>> {
        self.expr(pair).map(Box::new)
    }

    fn exprs(&self, parts: Parts<'a>) -> Result<Vec<Expr<'a>>> {
        let mut exprs = Vec::with_capacity(parts.remaining());
        for part in parts {
            exprs.push(self.expr(part)?);
        }
        Ok(exprs)
    }

    fn decode(&self, raw: &'a str, offset: u32, setting: Setting) -> Result<Text<'a>> {
        escape::decode(raw, setting)
            .map_err(|fault| self.error(fault.code, offset + fault.offset as u32, fault.message))
    }

    fn text(&self, pair: &Pair<'a>, setting: Setting) -> Result<Text<'a>> {
        self.decode(pair.as_str(), offset_of(pair), setting)
    }

    fn string(&self, pair: &Pair<'a>) -> Result<Text<'a>> {
        self.text(pair, Setting::Literal(if pair.as_rule() == Rule::quot_string { b'"' } else { b'\'' }))
    }

    /// A name, or a wildcard with `*` for either part.
    fn name(&self, pair: &Pair<'a>) -> Result<QName<'a>> {
        let (text, offset) = (pair.as_str(), offset_of(pair));
        if text.bytes().all(|b| b.is_ascii() && b != b':' && b != b'{') {
            return Ok(QName { qualifier: Qualifier::None, local: text, offset });
        }
        let (qualifier, local) = if let Some((uri, local)) = text.strip_prefix("Q{").and_then(|t| t.split_once('}')) {
            (Qualifier::Uri(self.decode(uri, offset + 2, Setting::Literal(b'}'))?), local)
        } else if let Some((prefix, local)) = text.split_once(':') {
            (Qualifier::Prefix(self.ncname(prefix, offset)?), local)
        } else {
            (Qualifier::None, text)
        };
        Ok(QName { qualifier, local: self.ncname(local, offset + (text.len() - local.len()) as u32)?, offset })
    }

    fn ncname(&self, name: &'a str, offset: u32) -> Result<&'a str> {
        match escape::misplaced_in_name(name) {
            None => Ok(name),
            Some((index, c)) => {
                let message = format!("did not expect the character `{c}` (U+{:04X})", u32::from(c));
                Err(self.syntax_error(offset + index as u32, message))
            }
        }
    }

    /// The next child as a name, if it is one.
    fn optional_name(&self, parts: &mut Parts<'a>) -> Result<Option<QName<'a>>> {
        parts.accept(Rule::name).map(|name| self.name(&name)).transpose()
    }
}
