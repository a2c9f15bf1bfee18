//! Sequence types and node tests.

use xqview_xdm::Occurrence;

use super::{Annotation, QName, Qualifier, Text};

#[derive(Debug)]
pub enum SequenceType<'a> {
    Empty,
    Of(ItemType<'a>, Occurrence),
}

#[derive(Debug)]
pub enum ItemType<'a> {
    Item,
    Atomic(QName<'a>),
    Node(Box<KindTest<'a>>),
    /// The parameters' types and then the result's; none for `function(*)`.
    Function(Vec<Annotation<'a>>, Vec<SequenceType<'a>>),
    Map(Option<Box<(QName<'a>, SequenceType<'a>)>>),
    Array(Option<Box<SequenceType<'a>>>),
}

#[derive(Debug)]
pub enum KindTest<'a> {
    Node,
    Text,
    Comment,
    Namespace,
    Document(Option<Box<KindTest<'a>>>),
    Instruction(Option<Text<'a>>),
    Element {
        name: Option<QName<'a>>,
        annotation: Option<QName<'a>>,
    },
    Attribute {
        name: Option<QName<'a>>,
        annotation: Option<QName<'a>>,
    },
    /// `schema-element(..)` or `schema-attribute(..)`.
    Schema(QName<'a>),
}

#[derive(Debug)]
pub enum NameTest<'a> {
    Name(QName<'a>),
    /// `*`
    Any,
    /// `prefix:*` or `Q{uri}*`
    Namespace(Qualifier<'a>),
    /// `*:local`
    Local(&'a str),
}

#[derive(Debug)]
pub enum NodeTest<'a> {
    Name(NameTest<'a>),
    Kind(Box<KindTest<'a>>),
}
