//! Operations on nodes, and the constructors other than those of elements and attributes.

use ecow::EcoString;
use xqview_functions::StaticContext;
use xqview_xdm::{
    Atomic, AtomicType, Builder, Comparison, Error, Item, Kind, Name, Node, NodeId, Result, Sequence, lexical, ns,
};

use crate::eval::Machine;
use crate::prolog::bound_uri;

fn leaf(add: impl FnOnce(&mut Builder)) -> Result<Sequence> {
    let mut builder = Builder::with_capacity(1, 0);
    add(&mut builder);
    Ok(Sequence::one(Node::root_of(builder.finish())))
}

/// The text of a string or an untyped value, which is what a computed name may be.
fn name_text(value: &Atomic) -> Result<&str> {
    match value.as_text() {
        Some(text) if value.type_of() != AtomicType::AnyUri => Ok(lexical::trim(text)),
        _ => Err(Error::new("XPTY0004", format!("an {} cannot be the name of this node", value.type_of()))),
    }
}

/// Reads `local`, `prefix:local` or `Q{uri}local`.
fn parse_name(text: &str, kind: Kind, statics: &StaticContext) -> Option<Result<Name>> {
    if let Some((uri, local)) = text.strip_prefix("Q{").and_then(|rest| rest.split_once('}')) {
        return (lexical::is_ncname(local) && !uri.contains('{'))
            .then(|| Name::checked("", &lexical::collapse(uri), local));
    }
    let (prefix, local) = lexical::split_qname(text)?;
    let uri = match prefix {
        "" if kind == Kind::Attribute => "",
        "" => bound_uri(&statics.namespaces, "").unwrap_or_default(),
        "xmlns" => ns::XMLNS,
        _ => bound_uri(&statics.namespaces, prefix)?,
    };
    Some(Name::checked(prefix, uri, local))
}

impl Machine<'_> {
    pub(super) fn compare_nodes(&self, left: &[Item], comparison: Comparison, right: &[Item]) -> Result<Sequence> {
        match (left, right) {
            ([Item::Node(a)], [Item::Node(b)]) => Ok(Sequence::one(comparison.holds(Some(self.snapshot.order(a, b))))),
            ([], _) | (_, []) => Ok(Sequence::default()),
            _ => Err(Error::new("XPTY0004", "each operand of is, << and >> must be at most one node")),
        }
    }

    pub(super) fn root(&self, context: &[Item]) -> Result<Sequence> {
        let [Item::Node(node)] = context else {
            return Err(Error::new("XPTY0020", "a path that starts with / needs a node as the context item"));
        };
        let root = node.with_id(NodeId::ROOT);
        match self.snapshot.cursor(&root).kind() {
            Kind::Document => Ok(Sequence::one(root)),
            _ => Err(Error::new("XPDY0050", "a path starts with /, but the context node is not in a document")),
        }
    }

    fn joined(&self, content: &[Item]) -> Result<EcoString> {
        let mut text = EcoString::new();
        self.join_with_spaces(content, &mut text)?;
        Ok(text)
    }

    pub(super) fn text_node(&self, content: &[Item]) -> Result<Sequence> {
        let text = self.joined(content)?;
        if text.is_empty() && self.atomized(content)?.is_empty() {
            return Ok(Sequence::default());
        }
        leaf(|builder| builder.text(&text))
    }

    pub(super) fn comment_node(&self, content: &[Item]) -> Result<Sequence> {
        let text = self.joined(content)?;
        if text.contains("--") || text.ends_with('-') {
            return Err(Error::new("XQDY0072", "a comment cannot hold '--' or end with '-'"));
        }
        leaf(|builder| builder.comment(&text))
    }

    pub(super) fn instruction_node(&self, target: &[Item], content: &[Item]) -> Result<Sequence> {
        let target = self.one_name(target)?;
        let (target, text) = (name_text(&target)?, self.joined(content)?);
        if !lexical::is_ncname(target) {
            return Err(Error::new("XQDY0041", format!("{} is not a name without a colon", lexical::quote(target))));
        }
        if target.eq_ignore_ascii_case("xml") {
            return Err(Error::new("XQDY0064", "a processing instruction cannot be named xml"));
        }
        if text.contains("?>") {
            return Err(Error::new("XQDY0026", "a processing instruction cannot hold '?>'"));
        }
        let target = Name::checked("", "", target)?;
        leaf(|builder| builder.instruction(target, text.trim_start_matches(lexical::is_space)))
    }

    pub(super) fn namespace_node(&self, prefix: &[Item], uri: &[Item]) -> Result<Sequence> {
        let prefix = self.operand(prefix)?;
        let prefix = prefix.as_deref().map_or(Ok(""), name_text)?;
        if !prefix.is_empty() && !lexical::is_ncname(prefix) {
            return Err(Error::new("XQDY0074", format!("{} is not a prefix", lexical::quote(prefix))));
        }
        let uri = self.operand(uri)?.map(|uri| uri.cast(AtomicType::AnyUri)).transpose()?;
        let uri = uri.as_ref().and_then(Atomic::as_text).unwrap_or_default();
        if uri.is_empty() || prefix == "xmlns" || uri == ns::XMLNS || (prefix == "xml") != (uri == ns::XML) {
            return Err(Error::new("XQDY0101", format!("the prefix '{prefix}' cannot be bound to '{uri}'")));
        }
        let prefix = Name::checked("", "", prefix)?.local();
        leaf(|builder| builder.namespace(prefix, uri))
    }

    pub(super) fn document_node(&mut self, content: &[Item]) -> Result<Sequence> {
        let tree = self.document(content)?;
        Ok(self.with_base_uri(tree).into())
    }

    fn one_name(&self, value: &[Item]) -> Result<Atomic> {
        let name = self.operand(value)?.ok_or_else(|| Error::new("XPTY0004", "a computed name cannot be empty"))?;
        Ok(name.into_owned())
    }

    pub(super) fn node_name(&self, kind: Kind, statics: &StaticContext, value: &[Item]) -> Result<Name> {
        let name = match self.one_name(value)? {
            Atomic::QName(name) => name,
            value => {
                let text = name_text(&value)?;
                let message = || format!("{} is not a name, or its prefix is not declared", lexical::quote(text));
                parse_name(text, kind, statics).ok_or_else(|| Error::new("XQDY0074", message()))??
            }
        };
        let name = match (name.prefix(), name.uri()) {
            ("", ns::XML) if kind == Kind::Attribute => Name::new("xml", ns::XML, name.local()),
            ("", uri) if kind == Kind::Attribute && !uri.is_empty() => Name::checked("ns0", uri, name.local())?,
            _ => name,
        };
        let is_reserved = name.prefix() == "xmlns"
            || name.uri() == ns::XMLNS
            || (name.prefix() == "xml") != (name.uri() == ns::XML)
            || (kind == Kind::Attribute && name.lexical() == "xmlns");
        if is_reserved {
            let code = if kind == Kind::Attribute { "XQDY0044" } else { "XQDY0096" };
            return Err(Error::new(code, format!("the name {name} is reserved")));
        }
        Ok(name)
    }
}
