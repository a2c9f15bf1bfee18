//! The serialization parameters.

use serde::{Deserialize, Serialize};

use super::html;
use crate::{Error, Name, Result, lexical};

/// The output methods.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "these are the specification's own names")]
pub enum Method {
    #[default]
    Xml,
    Xhtml,
    Html,
    Text,
    Json,
    Adaptive,
}

/// How a result is written. The default is XML in UTF-8, with no declaration and no indentation.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Output {
    /// The output method.
    pub method: Method,
    pub(super) node_method: Method,
    pub(super) allow_duplicate_names: bool,
    pub(super) byte_order_mark: Option<bool>,
    pub(super) cdata_elements: Vec<Name>,
    pub(super) character_map: Vec<(char, String)>,
    pub(super) doctype_public: Option<String>,
    pub(super) doctype_system: Option<String>,
    pub(super) encoding: Option<String>,
    pub(super) escape_uri_attributes: Option<bool>,
    pub(super) html_version: Option<String>,
    pub(super) include_content_type: Option<bool>,
    pub(super) indent: bool,
    pub(super) item_separator: Option<String>,
    pub(super) media_type: Option<String>,
    pub(super) normalization_form: Option<String>,
    pub(super) omit_declaration: Option<bool>,
    pub(super) standalone: Option<bool>,
    pub(super) suppress_indentation: Vec<Name>,
    pub(super) undeclare_prefixes: bool,
    pub(super) version: Option<String>,
}

impl Output {
    /// The parameters that [`Output::set`] takes.
    pub const PARAMETERS: [&str; 20] = [
        "allow-duplicate-names",
        "byte-order-mark",
        "cdata-section-elements",
        "doctype-public",
        "doctype-system",
        "encoding",
        "escape-uri-attributes",
        "html-version",
        "include-content-type",
        "indent",
        "item-separator",
        "json-node-output-method",
        "media-type",
        "method",
        "normalization-form",
        "omit-xml-declaration",
        "standalone",
        "suppress-indentation",
        "undeclare-prefixes",
        "version",
    ];

    /// Sets a parameter from its text. An unknown name is `XQST0109`, and a bad value `SEPM0016`.
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        self.set_with(name, value, |_| None::<&str>)
    }

    /// The same as [`Output::set`], with the namespaces for element names. The prefix `""` gives the default one.
    pub fn set_with<U: AsRef<str>>(
        &mut self,
        name: &str,
        value: &str,
        resolve: impl Fn(&str) -> Option<U>,
    ) -> Result<()> {
        let token = lexical::trim(value);
        let invalid =
            || Error::new("SEPM0016", format!("'{value}' is not a valid value for the output parameter {name}"));
        let flag = || match token {
            "yes" | "true" | "1" => Ok(true),
            "no" | "false" | "0" => Ok(false),
            _ => Err(invalid()),
        };
        let names = || {
            lexical::tokens(value).map(|name| element_name(name, &resolve).ok_or_else(invalid)).collect::<Result<_>>()
        };
        let text_if = |is_valid: bool| if is_valid { Ok(Some(token.to_owned())) } else { Err(invalid()) };
        match name {
            "allow-duplicate-names" => self.allow_duplicate_names = flag()?,
            "byte-order-mark" => self.byte_order_mark = Some(flag()?),
            "cdata-section-elements" => self.cdata_elements = names()?,
            "doctype-public" => {
                let is_allowed = |c: char| c.is_ascii_alphanumeric() || " \r\n-'()+,./:=?;!*#@$_%".contains(c);
                self.doctype_public = text_if(token.chars().all(is_allowed))?.filter(|id| !id.is_empty());
            }
            "doctype-system" => {
                self.doctype_system =
                    text_if(!(token.contains('"') && token.contains('\'')))?.filter(|id| !id.is_empty());
            }
            "encoding" => {
                self.encoding = text_if(!token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic()))?
            }
            "escape-uri-attributes" => self.escape_uri_attributes = Some(flag()?),
            "html-version" => self.html_version = text_if(token.parse::<crate::Decimal>().is_ok())?,
            "include-content-type" => self.include_content_type = Some(flag()?),
            "indent" => self.indent = flag()?,
            "item-separator" => self.item_separator = Some(value.to_owned()),
            "json-node-output-method" => {
                let is_for_nodes = |method: &Method| !matches!(method, Method::Json | Method::Adaptive);
                self.node_method = method(token).filter(is_for_nodes).ok_or_else(invalid)?;
            }
            "media-type" => self.media_type = Some(token.to_owned()),
            "method" => self.method = method(token).ok_or_else(invalid)?,
            "normalization-form" => {
                let is_token = !token.is_empty() && token.chars().all(lexical::is_name_char);
                self.normalization_form = text_if(is_token)?.filter(|form| form != "none");
            }
            "omit-xml-declaration" => self.omit_declaration = Some(flag()?),
            "standalone" => self.standalone = if token == "omit" { None } else { Some(flag()?) },
            "suppress-indentation" => self.suppress_indentation = names()?,
            "undeclare-prefixes" => self.undeclare_prefixes = flag()?,
            "version" => self.version = Some(token.to_owned()),
            _ => return Err(Error::new("XQST0109", format!("{name} is not an output parameter that can be set here"))),
        }
        Ok(())
    }

    /// Whether a result is written just as [`Cursor::write_xml`](crate::Cursor::write_xml) writes nodes, with a space
    /// between atomic values. Only then do a delta's positions describe it.
    pub fn is_plain_xml(&self) -> bool {
        self.method == Method::Xml
            && !(self.indent || self.undeclare_prefixes || self.has_declaration())
            && (self.cdata_elements.is_empty() && self.character_map.is_empty())
            && (self.doctype_system.is_none() && self.item_separator.is_none() && self.normalization_form.is_none())
            && self.needs_no_declaration()
    }

    /// Whether a result is written as just its text, with a space between atomic values.
    pub fn is_plain_text(&self) -> bool {
        self.method == Method::Text
            && (self.character_map.is_empty() && self.item_separator.is_none() && self.normalization_form.is_none())
            && self.encoding().eq_ignore_ascii_case("UTF-8")
    }

    /// Whether the text of a map, an array or an element can be joined from the texts of its parts.
    pub fn is_piecewise(&self) -> bool {
        matches!(self.method, Method::Json | Method::Html)
            && !self.indent
            && (self.character_map.is_empty() && self.cdata_elements.is_empty() && self.normalization_form.is_none())
    }

    /// Whether the html method always writes both tags of such an element, and its content as that of any other.
    pub fn writes_content_apart(&self, element: Name) -> bool {
        let local = element.local();
        let is_void = html::is_void(local, true) || html::is_void(local, false);
        !(element.has_namespace() || is_void || html::is_among(local, html::RAW_TEXT) || html::is_among(local, "head"))
    }

    /// These parameters without those that only the top of a document takes.
    pub fn for_content(&self) -> Output {
        Output { doctype_public: None, doctype_system: None, ..self.clone() }
    }

    /// The parameters that leave as it is a text which these have written.
    pub fn for_written_text(&self) -> Output {
        Output { method: Method::Text, media_type: Some(self.media_type().to_owned()), ..Output::default() }
    }

    fn needs_no_declaration(&self) -> bool {
        self.standalone.is_none()
            && self.version.as_ref().is_none_or(|version| version == "1.0")
            && self.encoding().eq_ignore_ascii_case("UTF-8")
    }

    /// Unless told, XML gets a declaration only if a parser would need one.
    pub(super) fn has_declaration(&self) -> bool {
        !self.omit_declaration.unwrap_or_else(|| self.needs_no_declaration())
    }

    /// The name of the encoding.
    pub fn encoding(&self) -> &str {
        self.encoding.as_deref().unwrap_or("UTF-8")
    }

    /// The media type, given or implied by the method.
    pub fn media_type(&self) -> &str {
        self.media_type.as_deref().unwrap_or(match self.method {
            Method::Xml => "application/xml",
            Method::Xhtml | Method::Html => "text/html",
            Method::Json => "application/json",
            Method::Text | Method::Adaptive => "text/plain",
        })
    }
}

fn method(name: &str) -> Option<Method> {
    Some(match name.strip_prefix("Q{}").unwrap_or(name) {
        "xml" => Method::Xml,
        "xhtml" => Method::Xhtml,
        "html" => Method::Html,
        "text" => Method::Text,
        "json" => Method::Json,
        "adaptive" => Method::Adaptive,
        _ => return None,
    })
}

fn element_name<U: AsRef<str>>(text: &str, resolve: impl Fn(&str) -> Option<U>) -> Option<Name> {
    if let Some((uri, local)) = text.strip_prefix("Q{").and_then(|rest| rest.split_once('}')) {
        return lexical::is_ncname(local).then(|| Name::checked("", uri, local).ok())?;
    }
    let (prefix, local) = lexical::split_qname(text)?;
    match resolve(prefix) {
        Some(uri) => Name::checked("", uri.as_ref(), local).ok(),
        None => prefix.is_empty().then(|| Name::checked("", "", local).ok())?,
    }
}
