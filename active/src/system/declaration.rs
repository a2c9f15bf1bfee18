//! Reads a system file's declarations, and its trees.

use std::path::Path;

use foldhash::HashMap;
use xqview_maintainer::internal::into_tree;
use xqview_maintainer::{Document, Error, Result};
use xqview_xdm::{Name, lexical, ns};

use super::grammar::{self, Pair, Token, parts, required, start, unquote};
use super::path::Test;
use super::{Program, Provider, Service, clause};
use crate::Tree;
use crate::mark::{Kind, Mark};
use crate::store::Id;
use crate::tree::xml;

/// A system while it is read.
pub(super) struct Reader<'t> {
    pub(super) text: &'t str,
    pub(super) program: Program,
    pub(super) document_ids: HashMap<String, usize>,
    query_ids: HashMap<String, usize>,
    constant_ids: HashMap<Mark, Id>,
    namespaces: HashMap<String, String>,
    /// A tree on its own may call anything.
    checks_calls: bool,
}

pub(super) fn parse(text: &str, folder: &Path) -> Result<Program> {
    grammar::parse(Token::system, text, |declarations| {
        let mut reader = Reader::new(text, true);
        // A name may be used before its declaration.
        declarations.iter().try_for_each(|declaration| reader.declare(declaration.clone()))?;
        declarations.into_iter().try_for_each(|declaration| reader.define(declaration, folder))?;
        reader.program.needs_context = reader.program.context_readers();
        Ok(reader.program)
    })
}

pub(crate) fn parse_tree(text: &str) -> Result<Tree> {
    grammar::parse(Token::lone_tree, text, |pairs| Reader::new(text, false).tree(required(&mut pairs.into_iter())))
}

impl Reader<'_> {
    fn new(text: &str, checks_calls: bool) -> Reader<'_> {
        let mut reader = Reader {
            text,
            program: Program::default(),
            document_ids: HashMap::default(),
            query_ids: HashMap::default(),
            constant_ids: HashMap::default(),
            namespaces: [("xml".to_owned(), ns::XML.to_owned())].into_iter().collect(),
            checks_calls,
        };
        for mark in [Mark::Unknown, Mark::label("input"), Mark::label("answer")] {
            reader.constant(mark);
        }
        reader
    }

    pub(super) fn refuse(&self, at: &Pair<'_>, message: impl Into<String>) -> Error {
        grammar::refusal(self.text, start(at), message)
    }

    pub(super) fn constant(&mut self, mark: Mark) -> Id {
        // A store takes in a spelling before the name that has it, and the ids must agree.
        mark.spelling().map(|spelling| self.constant(spelling));
        *self.constant_ids.entry(mark).or_insert_with_key(|mark| {
            self.program.constants.push(mark.clone());
            self.program.constants.len() as Id - 1
        })
    }

    fn declare(&mut self, declaration: Pair<'_>) -> Result<()> {
        let (token, mut parts) = (declaration.as_rule(), parts(declaration));
        let at = required(&mut parts);
        let name = at.as_str();
        let (what, is_taken) = match token {
            Token::document if matches!(name, "input" | "context") => {
                return Err(self.refuse(&at, format!("the name {name} is reserved for what a service is given")));
            }
            Token::document => ("document", self.document_ids.insert(name.into(), self.document_ids.len()).is_some()),
            Token::query => ("query", self.query_ids.insert(name.into(), self.query_ids.len()).is_some()),
            Token::namespace => {
                let uri = self.mark(&required(&mut parts), true)?.text().to_owned();
                if name == "xmlns" || !lexical::is_ncname(name) || ["", ns::XML, ns::XMLNS].contains(&&uri[..]) {
                    return Err(self.refuse(&at, "XML does not allow this namespace declaration"));
                }
                ("namespace", self.namespaces.insert(name.into(), uri).is_some())
            }
            _ => {
                let services = &mut self.program.services;
                services.push(Service { name: name.into(), provider: Provider::Stream, returns: Vec::new() });
                ("service or stream", self.program.service_ids.insert(name.into(), services.len() - 1).is_some())
            }
        };
        if is_taken { Err(self.refuse(&at, format!("there is a {what} named {name} already"))) } else { Ok(()) }
    }

    fn define(&mut self, declaration: Pair<'_>, folder: &Path) -> Result<()> {
        let (token, mut parts) = (declaration.as_rule(), parts(declaration));
        let name = required(&mut parts).as_str();
        match token {
            Token::document => {
                let tree = self.document(required(&mut parts), folder)?;
                self.program.documents.push((name.to_owned(), tree));
            }
            Token::query => {
                let rule = clause::read(self, required(&mut parts), false)?;
                self.program.queries.push((name.to_owned(), rule));
            }
            Token::service => {
                let (provider, returns) = self.provider(required(&mut parts))?;
                self.program.services[self.program.service_ids[name]] =
                    Service { name: name.into(), provider, returns };
            }
            _ => {}
        }
        Ok(())
    }

    fn document(&mut self, pair: Pair<'_>, folder: &Path) -> Result<Tree> {
        let tree = if pair.as_rule() == Token::file {
            let path = folder.join(unquote(required(&mut parts(pair.clone())).as_str()));
            let tree = Document::open(&path).and_then(|document| xml::read_root(&into_tree(document)));
            let checked = tree.and_then(|tree| self.program.check_calls(&tree).map(|()| tree));
            checked.map_err(|error| match error.position() {
                Some(_) => error,
                None => {
                    let cause = format!("{}: {}", path.display(), error.message());
                    let error = xqview_maintainer::internal::error(error.code(), cause);
                    xqview_maintainer::internal::located(error, self.text, start(&pair))
                }
            })?
        } else {
            self.tree(pair.clone())?
        };
        match tree.mark().kind() {
            Kind::Label | Kind::Value => Ok(tree),
            _ => Err(self.refuse(&pair, "a document's root must be a label or a value")),
        }
    }

    fn provider(&mut self, pair: Pair<'_>) -> Result<(Provider, Vec<Test>)> {
        let mut rest = parts(pair.clone());
        let provider = match pair.as_rule() {
            Token::callback => Provider::Callback,
            Token::http => Provider::Http(self.url(&required(&mut rest))?),
            _ => {
                let rule = clause::read(self, pair, true)?;
                return Ok((Provider::Rule(rule), self.program.root_of_head(rule).into_iter().collect()));
            }
        };
        let labels = rest.flat_map(parts).map(|label| Test::Is(self.constant(Mark::label(label.as_str()))));
        Ok((provider, labels.collect()))
    }

    fn url(&self, pair: &Pair<'_>) -> Result<String> {
        let url = unquote(pair.as_str());
        let is_web = |scheme: &str| ["http", "https"].iter().any(|known| scheme.eq_ignore_ascii_case(known));
        let is_valid = url.split_once("://").is_some_and(|(scheme, rest)| {
            is_web(scheme) && rest.starts_with(|c| !"/?#:".contains(c)) && rest.bytes().all(|b| b.is_ascii_graphic())
        });
        let advice = "expected a URL that starts with http:// or https:// and a host, in ASCII and without spaces";
        if is_valid { Ok(url) } else { Err(self.refuse(pair, advice)) }
    }

    fn tree(&self, node: Pair<'_>) -> Result<Tree> {
        let mut parts = parts(node);
        let first = required(&mut parts);
        let mark = self.mark(&first, true)?;
        let children = parts.map(|child| self.tree(child)).collect::<Result<Vec<_>>>()?;
        if mark.kind() == Kind::Value && !children.is_empty() {
            return Err(self.refuse(&first, "a value cannot have children"));
        }
        Ok(Tree::new(mark, children))
    }

    /// A constant. One that is `written` into a tree needs the namespace of its prefix, which a pattern's does not.
    pub(super) fn mark(&self, pair: &Pair<'_>, written: bool) -> Result<Mark> {
        let text = pair.as_str();
        Ok(match pair.as_rule() {
            Token::string if !xqview_xdm::is_xml_text(text) => {
                return Err(self.refuse(pair, "this value has a character that XML does not allow"));
            }
            Token::string => Mark::Value(unquote(text).into()),
            Token::number => Mark::Value(text.into()),
            Token::call if self.checks_calls && !self.program.service_ids.contains_key(&text[1..]) => {
                return Err(self.refuse(pair, format!("there is no service or stream named {}", &text[1..])));
            }
            Token::call => Mark::Call(text[1..].into()),
            Token::label | Token::attribute | Token::path_label => match text.strip_prefix('@') {
                Some("xmlns") => return Err(self.refuse(pair, "xmlns is no attribute; declare a namespace instead")),
                Some(name) => Mark::Attribute(self.name(pair, name, written)?),
                None => Mark::Label(self.name(pair, text, written)?),
            },
            Token::variable => return Err(self.refuse(pair, "a variable can stand only in a service or a query")),
            _ => return Err(self.refuse(pair, "this can stand only in a pattern, after `:-`")),
        })
    }

    fn name(&self, pair: &Pair<'_>, spelling: &str, written: bool) -> Result<Name> {
        match lexical::split_qname(spelling) {
            None => Err(self.refuse(pair, format!("{spelling} is not a valid XML name"))),
            Some((prefix, _)) if prefix.is_empty() || !written => Ok(Name::plain(spelling)),
            Some((prefix, local)) => match self.namespaces.get(prefix) {
                Some(uri) => Ok(Name::new(prefix, uri, local)),
                None => {
                    Err(self.refuse(pair, format!("this prefix needs a declaration: namespace {prefix} = \"...\";")))
                }
            },
        }
    }
}
