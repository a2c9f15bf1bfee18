//! Modules and their declarations.

use super::{Binding, Expr, ItemType, QName, SequenceType, Text};

/// A main module, which has a `body`, or a library module, which has a `target`.
#[derive(Debug, Default)]
pub struct Module<'a> {
    /// The prefix and the namespace that a library module declares.
    pub target: Option<(&'a str, Text<'a>)>,
    pub prolog: Vec<Declaration<'a>>,
    pub body: Option<Expr<'a>>,
}

#[derive(Debug)]
pub struct Declaration<'a> {
    pub kind: DeclarationKind<'a>,
    pub offset: u32,
}

#[derive(Debug)]
pub enum DeclarationKind<'a> {
    Namespace { prefix: &'a str, uri: Text<'a> },
    DefaultElementNamespace(Text<'a>),
    DefaultFunctionNamespace(Text<'a>),
    BoundarySpace { preserve: bool },
    DefaultCollation(Text<'a>),
    BaseUri(Text<'a>),
    Construction { preserve: bool },
    Ordering,
    EmptyOrder { greatest: bool },
    CopyNamespaces { preserve: bool, inherit: bool },
    DecimalFormat { name: Option<QName<'a>>, properties: Vec<(&'a str, Text<'a>)> },
    Revalidation { skip: bool },
    SchemaImport { prefix: Option<&'a str>, uri: Text<'a> },
    ModuleImport { prefix: Option<&'a str>, uri: Text<'a>, locations: Vec<Text<'a>> },
    ContextItem { item_type: Option<ItemType<'a>>, external: bool, value: Option<Expr<'a>> },
    Variable { annotations: Vec<Annotation<'a>>, binding: Binding<'a>, external: bool, value: Option<Expr<'a>> },
    Function(QName<'a>, Function<'a>),
    Option(QName<'a>, Text<'a>),
}

/// A declared or inline function. An external one has no body.
#[derive(Debug)]
pub struct Function<'a> {
    /// The keyword `updating` is given as the annotation `%updating`.
    pub annotations: Vec<Annotation<'a>>,
    pub parameters: Vec<Binding<'a>>,
    pub result: Option<SequenceType<'a>>,
    pub body: Option<Expr<'a>>,
}

#[derive(Debug)]
pub struct Annotation<'a> {
    pub name: QName<'a>,
    pub values: Vec<Expr<'a>>,
}
