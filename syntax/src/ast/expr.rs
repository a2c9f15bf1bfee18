//! Expressions.

use xqview_xdm::{Arithmetic, Comparison, InsertPlace};

use super::{Function, NameTest, NodeTest, QName, SequenceType, Text};

#[derive(Debug)]
pub struct Expr<'a> {
    pub kind: ExprKind<'a>,
    pub offset: u32,
}

/// A chain of operators is as deep as it is long, so dropping one may need more stack.
impl Drop for Expr<'_> {
    fn drop(&mut self) {
        if !matches!(self.kind, ExprKind::Step { .. } | ExprKind::Variable(_) | ExprKind::String(_)) {
            xqview_xdm::deeper(|| self.kind = ExprKind::ContextItem);
        }
    }
}

type Child<'a> = Box<Expr<'a>>;

#[derive(Debug)]
pub enum ExprKind<'a> {
    Integer(&'a str),
    Decimal(&'a str),
    Double(&'a str),
    String(Text<'a>),
    Variable(QName<'a>),
    ContextItem,
    /// No operands, or two or more.
    Sequence(Vec<Expr<'a>>),

    Flwor(Vec<Clause<'a>>, Child<'a>),
    Quantified {
        every: bool,
        bindings: Vec<(Binding<'a>, Expr<'a>)>,
        test: Child<'a>,
    },
    If(Box<[Expr<'a>; 3]>),
    Switch {
        operand: Child<'a>,
        cases: Vec<(Vec<Expr<'a>>, Expr<'a>)>,
        default: Child<'a>,
    },
    /// The last case is the default, and has no types.
    Typeswitch(Child<'a>, Vec<TypeCase<'a>>),
    Try(Child<'a>, Vec<(Vec<NameTest<'a>>, Expr<'a>)>),

    Binary(Operator, Box<[Expr<'a>; 2]>),
    Unary {
        negate: bool,
        operand: Child<'a>,
    },
    InstanceOf(Child<'a>, Box<SequenceType<'a>>),
    Treat(Child<'a>, Box<SequenceType<'a>>),
    Cast {
        operand: Child<'a>,
        target: QName<'a>,
        optional: bool,
    },
    Castable {
        operand: Child<'a>,
        target: QName<'a>,
        optional: bool,
    },
    Validate(Child<'a>),
    /// The names of the pragmas, and the expression that stands in for them.
    Extension(Vec<QName<'a>>, Option<Child<'a>>),

    /// The `/` that starts a path.
    Root,
    /// Two or more steps, with `//` spelled out as `descendant-or-self::node()`.
    Path(Vec<Expr<'a>>),
    Step {
        axis: Axis,
        test: NodeTest<'a>,
        predicates: Vec<Expr<'a>>,
    },
    /// An input and a predicate.
    Filter(Box<[Expr<'a>; 2]>),

    /// `None` is the placeholder `?`. An arrow expression is given as a call.
    Call(QName<'a>, Vec<Option<Expr<'a>>>),
    DynamicCall(Child<'a>, Vec<Option<Expr<'a>>>),
    FunctionRef(QName<'a>, &'a str),
    InlineFunction(Box<Function<'a>>),
    Map(Vec<[Expr<'a>; 2]>),
    SquareArray(Vec<Expr<'a>>),
    CurlyArray(Child<'a>),
    /// An input and its keys; no keys for `?*`.
    Lookup(Child<'a>, Option<Child<'a>>),
    StringConstructor(Vec<Expr<'a>>),

    DirectElement(Box<DirectElement<'a>>),
    Element(NodeName<'a>, Child<'a>),
    Attribute(NodeName<'a>, Child<'a>),
    Namespace(NodeName<'a>, Child<'a>),
    Instruction(NodeName<'a>, Child<'a>),
    Document(Child<'a>),
    Text(Child<'a>),
    Comment(Child<'a>),

    Insert {
        source: Child<'a>,
        at: InsertPlace,
        target: Child<'a>,
    },
    Delete(Child<'a>),
    Replace {
        value_only: bool,
        target: Child<'a>,
        with: Child<'a>,
    },
    Rename {
        target: Child<'a>,
        name: Child<'a>,
    },
    CopyModify {
        copies: Vec<(QName<'a>, Expr<'a>)>,
        modify: Child<'a>,
        result: Child<'a>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    General(Comparison),
    Value(Comparison),
    Is,
    Precedes,
    Follows,
    Concat,
    Range,
    Arithmetic(Arithmetic),
    Union,
    Intersect,
    Except,
    SimpleMap,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    Child,
    Descendant,
    Attribute,
    Itself,
    DescendantOrSelf,
    FollowingSibling,
    Following,
    Parent,
    Ancestor,
    PrecedingSibling,
    Preceding,
    AncestorOrSelf,
}

/// A variable with its declared type.
#[derive(Debug)]
pub struct Binding<'a> {
    pub name: QName<'a>,
    pub declared: Option<Box<SequenceType<'a>>>,
}

#[derive(Debug)]
pub enum Clause<'a> {
    For { binding: Binding<'a>, allowing_empty: bool, position: Option<QName<'a>>, input: Expr<'a> },
    Let(Binding<'a>, Expr<'a>),
    Window(Box<Window<'a>>),
    Where(Expr<'a>),
    GroupBy(Vec<Grouping<'a>>),
    OrderBy(Vec<OrderKey<'a>>),
    Count(QName<'a>),
}

#[derive(Debug)]
pub struct Window<'a> {
    pub sliding: bool,
    pub binding: Binding<'a>,
    pub input: Expr<'a>,
    pub start: WindowTest<'a>,
    pub end: Option<WindowTest<'a>>,
    pub only_end: bool,
}

#[derive(Debug)]
pub struct WindowTest<'a> {
    /// The current item, its position, the previous item and the next.
    pub variables: [Option<QName<'a>>; 4],
    pub when: Expr<'a>,
}

#[derive(Debug)]
pub struct Grouping<'a> {
    pub binding: Binding<'a>,
    pub value: Option<Expr<'a>>,
    pub collation: Option<Text<'a>>,
}

#[derive(Debug)]
pub struct OrderKey<'a> {
    pub key: Expr<'a>,
    pub descending: bool,
    pub empty_greatest: Option<bool>,
    pub collation: Option<Text<'a>>,
}

#[derive(Debug)]
pub struct TypeCase<'a> {
    pub variable: Option<QName<'a>>,
    pub types: Vec<SequenceType<'a>>,
    pub result: Expr<'a>,
}

#[derive(Debug)]
pub enum NodeName<'a> {
    Fixed(QName<'a>),
    Computed(Child<'a>),
}

#[derive(Debug)]
pub struct DirectElement<'a> {
    pub name: QName<'a>,
    /// Namespace declarations are among these.
    pub attributes: Vec<(QName<'a>, Vec<Content<'a>>)>,
    pub content: Vec<Content<'a>>,
}

/// A part of a direct element's content, or of a direct attribute's value.
#[derive(Debug)]
pub enum Content<'a> {
    Text(Text<'a>),
    /// Whitespace that only `declare boundary-space preserve` keeps.
    BoundarySpace(Text<'a>),
    /// An expression in braces.
    Enclosed(Expr<'a>),
    /// A nested direct constructor.
    Node(Expr<'a>),
}
