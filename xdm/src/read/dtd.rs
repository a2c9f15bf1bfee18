//! The document type declaration. Its internal subset gives entities, attribute defaults and attribute types.

use foldhash::HashMap;

use super::entities::{Entities, Entity, Reference, collapse};
use super::scanner::Scanner;
use super::{Fault, Outcome};
use crate::Properties;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum AttributeType {
    Text,
    Id,
    IdRef,
    Tokens,
}

/// What the DTD says of one element's attributes.
#[derive(Default)]
pub(super) struct AttributeList {
    pub(super) types: HashMap<String, AttributeType>,
    pub(super) defaults: Vec<(String, String)>,
}

#[derive(Default)]
pub(super) struct Dtd {
    pub(super) entities: Entities,
    pub(super) attributes: HashMap<String, AttributeList>,
    parameters: HashMap<String, Entity>,
    standalone: bool,
    /// A parameter entity was not read. It may have overridden what follows, which therefore does not count.
    skipping: bool,
}

impl Dtd {
    pub(super) fn for_document(size: usize) -> Dtd {
        Dtd { entities: Entities::for_document(size), ..Dtd::default() }
    }

    pub(super) fn into_properties(self, doctype: String) -> Properties {
        let of_type = |wanted| {
            let lists = self.attributes.iter();
            let all =
                lists.flat_map(|(element, list)| list.types.iter().map(move |(name, kind)| (element, name, *kind)));
            let mut found: Vec<_> =
                all.filter(|entry| entry.2 == wanted).map(|(a, b, _)| (a.clone(), b.clone())).collect();
            found.sort();
            found
        };
        Properties {
            doctype: Some(doctype),
            id_attributes: of_type(AttributeType::Id),
            idref_attributes: of_type(AttributeType::IdRef),
            ..Properties::default()
        }
    }

    /// Reads from just after `<!DOCTYPE` to the closing `>`.
    pub(super) fn read(&mut self, scanner: &mut Scanner<'_>, standalone: bool) -> Outcome {
        self.standalone = standalone;
        scanner.space()?;
        scanner.name()?;
        if scanner.skip_space() && !scanner.rest().starts_with(['[', '>']) {
            external_id(scanner, false)?;
            self.entities.incomplete = true;
            scanner.skip_space();
        }
        if scanner.eat("[") {
            self.declarations(scanner)?;
            scanner.expect("]")?;
            scanner.skip_space();
        }
        scanner.expect(">")
    }

    fn declarations(&mut self, scanner: &mut Scanner<'_>) -> Outcome {
        loop {
            scanner.skip_space();
            if scanner.rest().is_empty() || scanner.rest().starts_with(']') {
                return Ok(());
            }
            if scanner.eat("%") {
                let name = scanner.name()?;
                scanner.expect(";")?;
                self.include(name)?;
            } else if scanner.comment()?.is_none() && scanner.instruction()?.is_none() {
                self.declaration(scanner)?;
            }
        }
    }

    fn include(&mut self, name: &str) -> Outcome {
        match self.parameters.get(name).cloned() {
            Some(Entity::Internal(text)) => {
                let text = self.entities.enter_text(name, text)?;
                let mut inner = Scanner::new(&text);
                self.declarations(&mut inner).map_err(|fault| fault.in_entity(name))?;
                if !inner.rest().is_empty() {
                    return Err(inner.expected("a declaration").in_entity(name));
                }
                self.entities.leave();
            }
            None if self.standalone => return Err(Fault::new(format!("the entity %{name}; is not declared"))),
            Some(Entity::External) | None => (self.entities.incomplete, self.skipping) = (true, !self.standalone),
        }
        Ok(())
    }

    fn declaration(&mut self, scanner: &mut Scanner<'_>) -> Outcome {
        let keywords = ["<!ELEMENT", "<!ATTLIST", "<!ENTITY", "<!NOTATION"];
        let keyword = keywords.into_iter().find(|keyword| scanner.eat(keyword));
        let keyword = keyword.ok_or_else(|| scanner.expected("a declaration"))?;
        scanner.space()?;
        let is_parameter = keyword == "<!ENTITY" && scanner.eat("%");
        if is_parameter {
            scanner.space()?;
        }
        let name = scanner.name()?;
        if keyword != "<!ATTLIST" {
            scanner.space()?;
        }
        match keyword {
            "<!ELEMENT" => content_model(scanner)?,
            "<!ATTLIST" => self.attribute_list(scanner, name)?,
            "<!ENTITY" => self.entity(scanner, name, is_parameter)?,
            _ => external_id(scanner, true)?,
        }
        scanner.skip_space();
        scanner.expect(">")
    }

    fn attribute_list(&mut self, scanner: &mut Scanner<'_>, element: &str) -> Outcome {
        while scanner.skip_space() && !scanner.rest().starts_with('>') {
            let name = scanner.name()?;
            scanner.space()?;
            let kind = attribute_type(scanner)?;
            scanner.space()?;
            let has_default = !(scanner.eat("#REQUIRED") || scanner.eat("#IMPLIED"));
            if has_default && scanner.eat("#FIXED") {
                scanner.space()?;
            }
            let raw = if has_default { scanner.quoted()? } else { "" };
            if self.skipping {
                continue;
            }
            let mut value = String::new();
            self.entities.normalize(raw, &mut value)?;
            let list = self.attributes.entry(element.to_owned()).or_default();
            if !list.types.contains_key(name) {
                list.types.insert(name.to_owned(), kind);
                let value = if kind == AttributeType::Text { value } else { collapse(&value) };
                list.defaults.extend(has_default.then(|| (name.to_owned(), value)));
            }
        }
        Ok(())
    }

    fn entity(&mut self, scanner: &mut Scanner<'_>, name: &str, is_parameter: bool) -> Outcome {
        let entity = if scanner.rest().starts_with(['"', '\'']) {
            Entity::Internal(replacement_text(scanner.quoted()?)?.into())
        } else {
            external_id(scanner, false)?;
            if scanner.skip_space() && !is_parameter && scanner.eat("NDATA") {
                scanner.space()?;
                scanner.name()?;
            }
            Entity::External
        };
        if !self.skipping {
            let table = if is_parameter { &mut self.parameters } else { &mut self.entities.general };
            table.entry(name.to_owned()).or_insert(entity);
        }
        Ok(())
    }
}

/// Character references are expanded when an entity is declared, and other references when it is used.
fn replacement_text(mut literal: &str) -> Outcome<String> {
    if literal.contains('%') {
        return Err(Fault::new("an entity's value cannot hold '%' in the internal subset; write it as &#37;"));
    }
    let mut text = String::new();
    while let Some((before, after)) = literal.split_once('&') {
        let (reference, rest) = Reference::split(after)?;
        text.push_str(before);
        match reference {
            Reference::Character(c) => text.push(c),
            Reference::Named(name) => text.extend(["&", name, ";"]),
        }
        literal = rest;
    }
    Ok(text + literal)
}

fn external_id(scanner: &mut Scanner<'_>, is_notation: bool) -> Outcome {
    if scanner.eat("PUBLIC") {
        scanner.space()?;
        let allowed = |c: char| c.is_ascii_alphanumeric() || " \r\n-'()+,./:=?;!*#@$_%".contains(c);
        if let Some(c) = scanner.quoted()?.chars().find(|&c| !allowed(c)) {
            return Err(Fault::new(format!("a public identifier cannot hold {c:?}")));
        }
        if is_notation && scanner.rest().trim_ascii_start().starts_with('>') {
            return Ok(());
        }
    } else if !scanner.eat("SYSTEM") {
        return Err(scanner.expected("SYSTEM or PUBLIC"));
    }
    scanner.space()?;
    scanner.quoted().map(drop)
}

fn attribute_type(scanner: &mut Scanner<'_>) -> Outcome<AttributeType> {
    let mut is_notation = false;
    if !scanner.rest().starts_with('(') {
        match scanner.name()? {
            "CDATA" => return Ok(AttributeType::Text),
            "ID" => return Ok(AttributeType::Id),
            "IDREF" | "IDREFS" => return Ok(AttributeType::IdRef),
            "ENTITY" | "ENTITIES" | "NMTOKEN" | "NMTOKENS" => return Ok(AttributeType::Tokens),
            "NOTATION" => is_notation = true,
            other => return Err(Fault::new(format!("{other} is not an attribute type"))),
        }
        scanner.space()?;
    }
    scanner.expect("(")?;
    loop {
        scanner.skip_space();
        if is_notation { scanner.name() } else { scanner.name_token() }?;
        scanner.skip_space();
        if !scanner.eat("|") {
            return scanner.expect(")").map(|()| AttributeType::Tokens);
        }
    }
}

/// Checks the syntax of a content model. Documents are not validated against it.
fn content_model(scanner: &mut Scanner<'_>) -> Outcome {
    if scanner.eat("EMPTY") || scanner.eat("ANY") {
        return Ok(());
    }
    scanner.expect("(")?;
    scanner.skip_space();
    if scanner.eat("#PCDATA") {
        return mixed_content(scanner);
    }
    let occurrence = |scanner: &mut Scanner<'_>| scanner.eat("?") || scanner.eat("*") || scanner.eat("+");
    // For each open group, its separator once that is known.
    let mut groups: Vec<Option<&str>> = vec![None];
    loop {
        scanner.skip_space();
        if scanner.eat("(") {
            groups.push(None);
            continue;
        }
        scanner.name()?;
        loop {
            occurrence(scanner);
            let Some(separator) = groups.last_mut() else { return Ok(()) };
            scanner.skip_space();
            if !scanner.eat(")") {
                scanner.expect(separator.get_or_insert(if scanner.rest().starts_with('|') { "|" } else { "," }))?;
                break;
            }
            groups.pop();
        }
    }
}

fn mixed_content(scanner: &mut Scanner<'_>) -> Outcome {
    scanner.skip_space();
    if scanner.eat(")") {
        scanner.eat("*");
        return Ok(());
    }
    while scanner.eat("|") {
        scanner.skip_space();
        scanner.name()?;
        scanner.skip_space();
    }
    scanner.expect(")*")
}
