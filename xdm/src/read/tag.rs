//! Start tags: attributes, their defaults, and namespaces.

use std::borrow::Cow;

use smallvec::SmallVec;

use super::chars::{is_ncname, is_space};
use super::content::Reader;
use super::dtd::AttributeType;
use super::entities::{collapse, is_special_in_value};
use super::scanner::Scanner;
use super::{Fault, Form, Outcome, limits};
use crate::{Name, ns};

type Attributes<'a> = SmallVec<[(Cow<'a, str>, Cow<'a, str>); 6]>;

impl Reader {
    /// Opens an element, given its name and the rest of its tag, which starts at `offset`.
    #[inline]
    pub(super) fn start_tag(&mut self, spelling: &str, rest: &str, offset: usize) -> Outcome {
        if self.depth == 0 && self.form == Form::Document && std::mem::replace(&mut self.has_root, true) {
            return Err(Fault::new("a document has one root element, and this is a second"));
        }
        self.depth += 1;
        if self.depth > limits::DEPTH {
            return Err(Fault::limit(format!("elements nest deeper than the limit of {}", limits::DEPTH)));
        }
        if rest.is_empty() && self.dtd.attributes.is_empty() {
            let name =
                self.names.element(spelling, self.has_declarations, |prefix| self.builder.resolve_prefix(prefix))?;
            self.builder.start_element(name);
            return Ok(());
        }
        let mut attributes = Attributes::new();
        self.attributes(rest, &mut attributes).map_err(|mut fault| {
            fault.0.1 = fault.0.1.map(|inner| offset + inner);
            fault
        })?;
        self.apply_dtd(spelling, &mut attributes)?;
        self.open(spelling, &attributes)
    }

    #[inline]
    pub(super) fn end_tag(&mut self) {
        while self.declared_at.last() == Some(&self.depth) {
            self.declared_at.pop();
        }
        self.depth -= 1;
        self.builder.end();
    }

    fn attributes<'a>(&mut self, text: &'a str, found: &mut Attributes<'a>) -> Outcome {
        let mut scanner = Scanner::new(text);
        loop {
            let is_spaced = scanner.skip_space();
            if scanner.rest().is_empty() {
                break;
            } else if !is_spaced {
                return Err(scanner.expected("a space between attributes"));
            }
            let name = scanner.take(scanner.rest().bytes().take_while(|&byte| byte != b'=' && !is_space(byte)).count());
            scanner.equals()?;
            let start = scanner.offset;
            let mut value = Cow::Borrowed(scanner.quoted()?);
            if value.bytes().any(is_special_in_value) {
                let mut normal = String::with_capacity(value.len());
                self.dtd.entities.normalize(&value, &mut normal).map_err(|fault| fault.at(start))?;
                value = normal.into();
            }
            found.push((name.into(), value));
        }
        match repeated(found.iter().map(|attribute| &*attribute.0)) {
            Some(name) => Err(Fault::new(format!("the attribute {name} is given twice"))),
            None => Ok(()),
        }
    }

    fn apply_dtd(&mut self, element: &str, attributes: &mut Attributes<'_>) -> Outcome {
        let Some(list) = self.dtd.attributes.get(element) else { return Ok(()) };
        for (name, value) in attributes.iter_mut().filter(|attribute| attribute.1.contains(' ')) {
            if list.types.get(&**name).is_some_and(|&kind| kind != AttributeType::Text) {
                *value = collapse(value).into();
            }
        }
        if !list.defaults.is_empty() {
            let given: foldhash::HashSet<&str> = attributes.iter().map(|attribute| &*attribute.0).collect();
            let missing: Vec<_> = list.defaults.iter().filter(|default| !given.contains(&*default.0)).collect();
            for (name, value) in missing {
                self.dtd.entities.grow(value.len())?;
                attributes.push((name.clone().into(), value.clone().into()));
            }
        }
        Ok(())
    }

    fn open(&mut self, spelling: &str, attributes: &Attributes<'_>) -> Outcome {
        let declarations = || attributes.iter().filter_map(|(name, uri)| Some((declared_prefix(name)?, &**uri)));
        for (prefix, uri) in declarations() {
            self.check_declaration(prefix, uri)?;
        }
        let own = |prefix: &str| declarations().find(|own| own.0 == prefix).map(|own| own.1);
        let resolve = |prefix: &str| own(prefix).unwrap_or_else(|| self.builder.resolve_prefix(prefix));
        let name = self.names.element(spelling, self.has_declarations, resolve)?;
        self.builder.start_element(name);
        for (prefix, uri) in declarations() {
            if uri.is_empty() && self.depth == 1 && self.form == Form::View && name.is_prefixed() {
                // This says something where the fragment is inserted, though nothing here.
                self.builder.add_declaration(prefix, uri);
            } else {
                self.builder.namespace(prefix, uri);
            }
        }
        let mut namespaced = SmallVec::<[Name; 4]>::new();
        for (spelling, value) in attributes.iter().filter(|attribute| declared_prefix(&attribute.0).is_none()) {
            let name = self.names.attribute(spelling, |prefix| self.builder.resolve_prefix(prefix))?;
            match &**spelling {
                "xml:id" => self.builder.attribute(name, &collapse(value)),
                _ => self.builder.attribute(name, value),
            }
            if name.has_namespace() {
                namespaced.push(name.expanded());
            }
        }
        match repeated(namespaced.into_iter()) {
            Some(name) => Err(Fault::new(format!("the attribute {name} is given twice, under different prefixes"))),
            None => Ok(()),
        }
    }

    fn check_declaration(&mut self, prefix: &str, uri: &str) -> Outcome {
        if prefix == "xmlns" || uri == ns::XMLNS || (prefix == "xml") != (uri == ns::XML) {
            return Err(Fault::new("the prefixes xml and xmlns, and their namespaces, cannot be bound anew"));
        }
        if !prefix.is_empty() {
            if !is_ncname(prefix) {
                return Err(Fault::new(format!("'{prefix}' is not a valid prefix")));
            } else if uri.is_empty() {
                return Err(Fault::new(format!("the prefix {prefix} cannot be undeclared in XML 1.0")));
            }
            self.names.plain(prefix)?;
        }
        self.has_declarations = true;
        if self.builder.resolve_prefix(prefix) != uri {
            self.declared_at.push(self.depth);
        }
        if self.declared_at.len() > limits::DECLARATIONS {
            let most = limits::DECLARATIONS;
            return Err(Fault::limit(format!("more namespace declarations are in scope than the limit of {most}")));
        }
        Ok(())
    }
}

#[inline]
fn declared_prefix(attribute: &str) -> Option<&str> {
    let rest = attribute.strip_prefix("xmlns")?;
    if rest.is_empty() { Some(rest) } else { rest.strip_prefix(':').filter(|prefix| !prefix.is_empty()) }
}

#[inline]
fn repeated<T: Copy + Eq + std::hash::Hash>(mut items: impl ExactSizeIterator<Item = T> + Clone) -> Option<T> {
    if items.len() > 8 {
        let mut seen = foldhash::HashSet::default();
        return items.find(|&item| !seen.insert(item));
    }
    while let Some(item) = items.next() {
        if items.clone().any(|other| other == item) {
            return Some(item);
        }
    }
    None
}
