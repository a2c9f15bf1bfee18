//! The checks on an update's target, new value and new name.

use ecow::EcoString;

use crate::Kind::{Attribute, Comment, Document, Element, Instruction, Text};
use crate::{Array, Atomic, Error, Item, Kind, Name, Node, Result, Snapshot, lexical, ns};

/// What one kind of update takes as its target.
pub(super) struct Rule {
    update: &'static str,
    kinds: &'static [Kind],
    wanted: &'static str,
    code: &'static str,
}

pub(super) const INSERT_INTO: Rule =
    Rule { update: "insert", kinds: &[Element, Document], wanted: "element or document", code: "XUTY0005" };
pub(super) const INSERT_BESIDE: Rule = Rule {
    update: "insert",
    kinds: &[Element, Text, Comment, Instruction],
    wanted: "element, text, comment or processing instruction",
    code: "XUTY0006",
};
pub(super) const REPLACE: Rule = Rule {
    update: "replace",
    kinds: &[Element, Attribute, Text, Comment, Instruction],
    wanted: "element, attribute, text, comment or processing instruction",
    code: "XUTY0008",
};
pub(super) const RENAME: Rule = Rule {
    update: "rename",
    kinds: &[Element, Attribute, Instruction],
    wanted: "element, attribute or processing instruction",
    code: "XUTY0012",
};

pub(super) fn target<'i>(snapshot: Snapshot<'_>, items: &'i [Item], rule: Rule) -> Result<&'i Node> {
    let Rule { update, kinds, wanted, code } = rule;
    let found = match items {
        [] => return Err(Error::new("XUDY0027", format!("the target of this {update} selects nothing"))),
        [Item::Node(node)] if kinds.contains(&snapshot.cursor(node).kind()) => return Ok(node),
        [Item::Node(_)] => "another kind of node".to_owned(),
        [_] => "not a node".to_owned(),
        _ => format!("{} items", items.len()),
    };
    Err(Error::new(code, format!("the target of this {update} must be one {wanted}, but is {found}")))
}

/// The atomic values of `items`, joined by spaces.
pub(super) fn text(snapshot: Snapshot<'_>, items: &[Item]) -> Result<EcoString> {
    let mut text: Option<EcoString> = None;
    for item in &Array::flatten(items)? {
        snapshot.atomize(item, &mut |value| match &mut text {
            Some(text) => [" ", &value.to_text()].into_iter().for_each(|part| text.push_str(part)),
            None => text = Some(value.to_text()),
        })?;
        crate::budget::afford(text.as_ref().map_or(0, EcoString::len))?;
    }
    Ok(text.unwrap_or_default())
}

/// A new name for a node of this kind, under the rules of that kind's computed constructor.
pub(super) fn name<U: AsRef<str>>(
    snapshot: Snapshot<'_>,
    items: &[Item],
    kind: Kind,
    resolve: impl Fn(&str) -> Option<U>,
) -> Result<Name> {
    let name = match &snapshot.atomized(items)?[..] {
        [Item::Atomic(Atomic::QName(name))] => *name,
        [Item::Atomic(Atomic::String(text) | Atomic::Untyped(text) | Atomic::DerivedString(_, text))] => {
            parse_name(lexical::trim(text), kind, resolve)?
        }
        _ => return Err(Error::new("XPTY0004", "a new name must be one QName or one string")),
    };
    let is_reserved =
        name.prefix() == "xmlns" || name.uri() == ns::XMLNS || (name.prefix() == "xml") != (name.uri() == ns::XML);
    match kind {
        Instruction if name.has_namespace() => {
            Err(Error::new("XUDY0025", "a processing instruction's name cannot be in a namespace"))
        }
        Instruction if name.local().eq_ignore_ascii_case("xml") => {
            Err(Error::new("XQDY0064", "a processing instruction cannot be named xml"))
        }
        Attribute if name.uri() == ns::XML && !name.is_prefixed() => Ok(Name::new("xml", ns::XML, name.local())),
        Attribute if is_reserved || (name.lexical() == "xmlns" && !name.has_namespace()) => {
            Err(Error::new("XQDY0044", format!("an attribute cannot be named {name}")))
        }
        Element if is_reserved => Err(Error::new("XQDY0096", format!("an element cannot be named {name}"))),
        _ => Ok(name),
    }
}

fn parse_name<U: AsRef<str>>(text: &str, kind: Kind, resolve: impl Fn(&str) -> Option<U>) -> Result<Name> {
    if kind == Instruction && !lexical::is_ncname(text) {
        return Err(Error::new("XQDY0041", format!("'{text}' is not a valid name for a processing instruction")));
    }
    let braced = text.strip_prefix("Q{").and_then(|rest| rest.split_once('}'));
    if let Some((uri, local)) = braced.filter(|(uri, local)| !uri.contains('{') && lexical::is_ncname(local)) {
        return Name::checked("", &lexical::collapse(uri), local);
    }
    let invalid = |why: &str| Error::new("XQDY0074", format!("'{text}' cannot be a name: {why}"));
    match lexical::split_qname(text).ok_or_else(|| invalid("it is not a QName"))? {
        ("", local) if kind != Element => Name::checked("", "", local),
        (prefix, local) => match resolve(prefix) {
            Some(uri) => Name::checked(prefix, uri.as_ref(), local),
            None if prefix.is_empty() => Name::checked("", "", local),
            None => Err(invalid("its prefix is not declared")),
        },
    }
}
