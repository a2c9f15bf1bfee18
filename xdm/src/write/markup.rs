//! The xml, xhtml and html methods, with all their parameters.

use super::characters::Characters;
use super::escape::character_reference;
use super::html::{self, is_among};
use super::{Method, Output, escape_attribute, escape_text};
use crate::{Cursor, Error, Kind, Name, Result, ns};

/// Indentation stops growing here, so that the output stays linear in a deep document.
const MAX_INDENT: usize = 100;

pub(super) fn new_line(depth: usize, out: &mut String) {
    out.push('\n');
    out.extend(std::iter::repeat_n("  ", depth.min(MAX_INDENT)));
}

pub(super) fn write(document: Cursor<'_>, output: &Output, out: &mut String) -> Result<()> {
    let characters = Characters::new(output)?;
    let is_html5 = output.method != Method::Xml && is_html5(output)?;
    if output.method != Method::Html {
        declaration(document, output, out)?;
    }
    let mut writer = Writer { output, characters, is_html5, out, scope: Vec::new(), wants_doctype: true };
    writer.children(document, Place { depth: 0, may_indent: output.indent, is_raw: false })
}

fn is_html5(output: &Output) -> Result<bool> {
    let version = output.html_version.as_ref().or(output.version.as_ref().filter(|_| output.method == Method::Html));
    match version.map(|version| (version, version.parse::<f64>())) {
        None => Ok(output.method == Method::Html),
        Some((_, Ok(number))) if (1.0..6.0).contains(&number) => Ok(number >= 5.0),
        Some((version, _)) => Err(Error::new("SESU0013", format!("HTML {version} is not supported"))),
    }
}

fn declaration(document: Cursor<'_>, output: &Output, out: &mut String) -> Result<()> {
    let version = output.version.as_deref().unwrap_or("1.0");
    let count = |kind| document.children().filter(|child| child.kind() == kind).count();
    let (code, cause) = if !["1.0", "1.1"].contains(&version) {
        ("SESU0013", "the XML version must be 1.0 or 1.1")
    } else if (output.doctype_system.is_some() || output.standalone.is_some())
        && (count(Kind::Element) > 1 || count(Kind::Text) > 0)
    {
        ("SEPM0004", "with doctype-system or standalone, the result must be a well-formed document")
    } else if output.undeclare_prefixes && version == "1.0" {
        ("SEPM0010", "undeclare-prefixes needs XML 1.1")
    } else if output.has_declaration() {
        out.extend(["<?xml version=\"", version, "\" encoding=\"", output.encoding(), "\""]);
        out.extend(output.standalone.map(|yes| if yes { " standalone=\"yes\"" } else { " standalone=\"no\"" }));
        out.push_str("?>");
        return Ok(());
    } else if output.standalone.is_some() || (version != "1.0" && output.doctype_system.is_some()) {
        ("SEPM0009", "these parameters need the XML declaration that omit-xml-declaration leaves out")
    } else {
        return Ok(());
    };
    Err(Error::new(code, cause))
}

/// What a node takes from its ancestors.
#[derive(Clone, Copy)]
struct Place {
    depth: usize,
    may_indent: bool,
    /// Within HTML's `script` and `style`, nothing is escaped.
    is_raw: bool,
}

struct Writer<'a, 't> {
    output: &'a Output,
    characters: Characters<'a>,
    is_html5: bool,
    out: &'a mut String,
    scope: Vec<(&'t str, &'t str)>,
    wants_doctype: bool,
}

impl<'t> Writer<'_, 't> {
    /// Whether the method treats an element of this name as HTML.
    fn is_html(&self, name: Name) -> bool {
        match (self.output.method, name.uri()) {
            (Method::Html, "") | (Method::Xhtml, html::XHTML) => true,
            (Method::Html, html::XHTML) | (Method::Xhtml, "") => self.is_html5,
            _ => false,
        }
    }

    /// Whether it is written in HTML's own syntax too.
    fn is_html_syntax(&self, name: Name) -> bool {
        self.output.method == Method::Html && self.is_html(name)
    }

    fn is_one_of(&self, node: Cursor<'_>, names: &str) -> bool {
        node.kind() == Kind::Element && self.is_html(node.name()) && is_among(node.name().local(), names)
    }

    fn children(&mut self, parent: Cursor<'t>, place: Place) -> Result<()> {
        let is_blank = |node: Cursor<'_>| node.kind() == Kind::Text && node.value().trim_ascii().is_empty();
        let is_inline =
            |node: Cursor<'_>| (node.kind() == Kind::Text && !is_blank(node)) || self.is_one_of(node, html::INLINE);
        let is_mixed = place.may_indent && parent.children().any(is_inline);
        let has_meta = self.has_meta(parent);
        let is_block =
            |node: Cursor<'_>| node.kind() == Kind::Element || (self.output.method == Method::Xml && !is_blank(node));
        let indents = place.may_indent && !is_mixed && (has_meta || parent.children().any(is_block));
        let inner = Place { may_indent: place.may_indent && !is_mixed, ..place };
        let start = |out: &mut String| {
            if indents && !out.is_empty() {
                new_line(place.depth, out);
            }
        };
        if has_meta {
            start(self.out);
            self.out.push_str("<meta http-equiv=\"Content-Type\" content=\"");
            escape_attribute(&format!("{}; charset={}", self.output.media_type(), self.output.encoding()), self.out);
            self.out.push_str(if self.output.method == Method::Html { "\">" } else { "\" />" });
        }
        for child in parent.children() {
            super::step(self.out)?;
            if !((indents && is_blank(child)) || (has_meta && html::declares_content_type(child))) {
                start(self.out);
                crate::deeper(|| self.node(child, inner))?;
            }
        }
        if indents && place.depth > 0 {
            new_line(place.depth - 1, self.out);
        }
        Ok(())
    }

    fn has_meta(&self, element: Cursor<'_>) -> bool {
        self.output.include_content_type != Some(false) && self.is_one_of(element, "head")
    }

    fn node(&mut self, node: Cursor<'t>, place: Place) -> Result<()> {
        let (is_html, value) = (self.output.method == Method::Html, node.value());
        match node.kind() {
            Kind::Element => self.element(node, place),
            Kind::Comment => self.characters.verbatim(&self.characters.normalized(&node.to_xml()), self.out),
            Kind::Instruction if is_html && value.contains('>') => {
                Err(Error::new("SERE0015", "a processing instruction in HTML cannot hold '>'"))
            }
            Kind::Instruction => {
                let xml = node.to_xml();
                self.characters.verbatim(&self.characters.normalized(&xml[..xml.len() - 2]), self.out)?;
                self.out.push_str(if is_html { ">" } else { "?>" });
                Ok(())
            }
            _ if !place.is_raw && node.parent().is_some_and(|parent| self.wants_cdata(parent.name())) => {
                self.cdata(value);
                Ok(())
            }
            _ => self.text(value, place, escape_text),
        }
    }

    fn text(&mut self, text: &str, place: Place, escape: fn(&str, &mut String)) -> Result<()> {
        if self.output.method == Method::Html && !self.is_html5 && text.contains(|c| matches!(c, '\u{7F}'..='\u{9F}')) {
            return Err(Error::new(
                "SERE0014",
                "HTML before version 5 cannot hold the control characters U+7F to U+9F",
            ));
        }
        self.characters.mapped(text, self.out, |text, out| {
            if place.is_raw {
                return self.characters.verbatim(text, out);
            }
            self.characters.escaped(text, out, escape);
            Ok(())
        })
    }

    fn wants_cdata(&self, name: Name) -> bool {
        self.output.cdata_elements.contains(&name.expanded()) && !self.is_html_syntax(name)
    }

    fn cdata(&mut self, text: &str) {
        let text = self.characters.normalized(text);
        let needs_reference = |c: char| matches!(c, '\r' | '\u{85}' | '\u{2028}') || !self.characters.can_encode(c);
        for piece in text.split_inclusive(needs_reference) {
            let last = piece.chars().next_back().filter(|&c| needs_reference(c));
            let section = &piece[..piece.len() - last.map_or(0, char::len_utf8)];
            if !section.is_empty() {
                self.out.extend(["<![CDATA[", &section.replace("]]>", "]]]]><![CDATA[>"), "]]>"]);
            }
            last.into_iter().for_each(|c| character_reference(c, self.out));
        }
    }

    fn doctype(&mut self, root: Name, spelling: &str) {
        let is_html = self.output.method == Method::Html;
        let (public, system) = (self.output.doctype_public.as_deref(), self.output.doctype_system.as_deref());
        let public = public.filter(|_| is_html || system.is_some());
        if public.or(system).is_none() && !(self.is_html5 && self.is_html(root) && is_among(root.local(), "html")) {
            return;
        }
        self.out.extend(["<!DOCTYPE ", if is_html { "html" } else { spelling }]);
        self.out.extend(public.map(|_| " PUBLIC").or(system.map(|_| " SYSTEM")));
        for id in public.into_iter().chain(system) {
            let quote = if id.contains('"') { "'" } else { "\"" };
            self.out.extend([" ", quote, id, quote]);
        }
        self.out.push_str(if self.output.indent { ">\n" } else { ">" });
    }

    fn element(&mut self, element: Cursor<'t>, place: Place) -> Result<()> {
        let (name, outer) = (element.name(), self.scope.len());
        let spelling = if self.drops_prefix(name.uri()) { name.local() } else { name.lexical() };
        if std::mem::take(&mut self.wants_doctype) {
            self.doctype(name, spelling);
        }
        self.out.push('<');
        self.characters.verbatim(spelling, self.out)?;
        self.declarations(element)?;
        element.attributes().try_for_each(|attribute| self.attribute(name, attribute, place))?;
        let is_empty = element.first_child().is_none() && !self.has_meta(element);
        let is_void = self.is_html(name) && html::is_void(name.local(), self.is_html5);
        match self.output.method {
            Method::Html if is_empty && is_void => self.out.push('>'),
            Method::Xhtml if is_empty && is_void => self.out.push_str(" />"),
            Method::Xml | Method::Html if is_empty && !self.is_html(name) => self.out.push_str("/>"),
            _ => {
                self.out.push('>');
                let is_raw = place.is_raw || (self.is_html_syntax(name) && self.is_one_of(element, html::RAW_TEXT));
                let may_indent = place.may_indent && !self.keeps_space(element);
                self.children(element, Place { depth: place.depth + 1, may_indent, is_raw })?;
                self.out.extend(["</", spelling, ">"]);
            }
        }
        self.scope.truncate(outer);
        Ok(())
    }

    fn keeps_space(&self, element: Cursor<'_>) -> bool {
        let name = element.name();
        let is_listed = |listed: &Name| {
            let in_any_case = self.output.method == Method::Html && is_among(name.local(), listed.local());
            listed.matches(name)
                || (in_any_case && (listed.uri() == name.uri() || (self.is_html(*listed) && self.is_html(name))))
        };
        self.output.suppress_indentation.iter().any(is_listed)
            || self.is_one_of(element, html::FORMATTED)
            || element.attribute(Name::new("xml", ns::XML, "space")).is_some_and(|space| space.value() == "preserve")
    }

    fn drops_prefix(&self, uri: &str) -> bool {
        self.is_html5 && html::UNPREFIXED.contains(&uri)
    }

    fn declarations(&mut self, element: Cursor<'t>) -> Result<()> {
        let name = element.name();
        let own = (if self.drops_prefix(name.uri()) { "" } else { name.prefix() }, name.uri());
        let others = element.declarations().filter(|&(prefix, uri)| prefix != own.0 && !self.drops_prefix(uri));
        let used = element
            .attributes()
            .map(Cursor::name)
            .filter(|name| name.is_prefixed())
            .map(|name| (name.prefix(), name.uri()));
        let mut wanted: Vec<_> = others.chain(used).chain([own]).filter(|binding| binding.0 != "xml").collect();
        wanted.sort_unstable();
        for (prefix, uri) in wanted {
            let bound = self.scope.iter().rfind(|binding| binding.0 == prefix).map_or("", |binding| binding.1);
            if bound != uri && (prefix.is_empty() || !uri.is_empty() || self.output.undeclare_prefixes) {
                self.scope.push((prefix, uri));
                self.out.push_str(if prefix.is_empty() { " xmlns" } else { " xmlns:" });
                self.characters.verbatim(prefix, self.out)?;
                self.out.push_str("=\"");
                self.characters.escaped(uri, self.out, escape_attribute);
                self.out.push('"');
            }
        }
        Ok(())
    }

    fn attribute(&mut self, element: Name, attribute: Cursor<'_>, place: Place) -> Result<()> {
        let (name, value, is_html) = (attribute.name().lexical(), attribute.value(), self.is_html_syntax(element));
        self.out.push(' ');
        self.characters.verbatim(name, self.out)?;
        if is_html && name.eq_ignore_ascii_case(value) && is_among(name, html::BOOLEAN_ATTRIBUTES) {
            return Ok(());
        }
        self.out.push_str("=\"");
        let escape = if is_html { html::escape_html_attribute } else { escape_attribute };
        if self.is_html(element)
            && self.output.escape_uri_attributes != Some(false)
            && html::holds_uri(element.local(), name)
        {
            escape(&html::escape_uri(value), self.out);
        } else {
            self.text(value, place, escape)?;
        }
        self.out.push('"');
        Ok(())
    }
}
