//! Strict operations, and the operators that steer evaluation in ways of their own.

mod control;
mod function;
mod node;
mod update;
mod value;
mod window;

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use xqview_functions::{Builtin, Collation, StaticContext};
use xqview_xdm::{
    Arithmetic, Array, AtomicType, Collector, Comparison, Error, InsertPlace, Item, Kind, Name, Output, Result,
    Sequence, SequenceType, Signature, arithmetic, budget, negate, unary_plus,
};

pub(crate) use control::ERROR_VARIABLES;
pub use control::{Control, ControlKind};
pub(crate) use function::closure;

use crate::eval::Machine;

/// An operation on the values of its arguments.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Primitive {
    /// A function of the library.
    Builtin(Builtin),
    /// The same, where the function may read a static context other than the usual one of the main module.
    Scoped(Builtin, Arc<StaticContext>),
    /// `[field...]` One tuple.
    Tuple,
    /// `[tuple]` A field of one tuple.
    Field(u32),
    /// `[left, right]` A general or a value comparison.
    Compare {
        /// The comparison.
        comparison: Comparison,
        /// Whether it is a general one.
        general: bool,
    },
    /// `[left, right]` The same under a collation other than code points.
    Collate {
        /// The comparison.
        comparison: Comparison,
        /// Whether it is a general one.
        general: bool,
        /// The collation.
        collation: Collation,
    },
    /// `[value]` The atomized items, with each text replaced by its key under a collation.
    SortKey(Collation),
    /// `[left, right]` `is` (`Eq`), `<<` (`Lt`) or `>>` (`Gt`).
    NodeCompare(Comparison),
    /// `[left, right]` Arithmetic.
    Arithmetic(Arithmetic),
    /// `[value]` Unary `-`.
    Negate,
    /// `[value]` Unary `+`.
    Plus,
    /// `[from, to]` A range. The evaluator streams it.
    Range,
    /// `[value, position]` Whether a predicate's value, which may be numeric, holds at a position.
    Predicate,
    /// `[value]` `cast as`, and constructor functions.
    Cast {
        /// The target type.
        to: AtomicType,
        /// Whether the empty sequence passes.
        optional: bool,
    },
    /// `[value]` `cast as xs:QName`.
    CastName {
        /// The namespaces in scope.
        statics: Arc<StaticContext>,
        /// Whether the empty sequence passes.
        optional: bool,
    },
    /// `[value]` `cast as` a list type.
    CastList {
        /// The type of the list's items.
        item: AtomicType,
        /// Whether the empty sequence passes.
        optional: bool,
    },
    /// `[value]` Whether one of the three casts would succeed.
    Castable(Box<Primitive>),
    /// `[value]` `instance of`.
    InstanceOf(SequenceType),
    /// `[value]` The value itself if it has this type, else an error with this code: `treat as`, typed variables.
    Treat(SequenceType, String),
    /// `[value]` The function conversion rules.
    Coerce(SequenceType),
    /// `[value]` The value itself if it is all nodes, else XPTY0019: the left side of a general `/`.
    Nodes,
    /// `[value]` The value itself. Its nodes are made by themselves, and only then copied into a constructor.
    Stored,
    /// `[node]` A leading `/`: the document node above a node.
    Root,
    /// `[]` Whether there is an initial context item.
    HasContext,
    /// `[]` The error for the focus of a function's body, which is absent.
    NoFocus,
    /// `[content]` A text constructor.
    Text,
    /// `[content]` A comment constructor.
    Comment,
    /// `[target, content]` A processing instruction constructor.
    Instruction,
    /// `[prefix, uri]` A namespace constructor.
    Namespace,
    /// `[content]` A document constructor.
    Document,
    /// `[value]` The valid `xs:QName` for a computed element or attribute.
    NodeName(Kind, Arc<StaticContext>),
    /// `[key, value, key, value...]` A map constructor.
    Map,
    /// `[member...]` A square array constructor.
    SquareArray,
    /// `[items]` A curly array constructor.
    CurlyArray,
    /// `[input, keys]` The operator `?`, or `[input]` for `?*`.
    Get,
    /// `[capture...]` One of [`Plan::functions`](crate::Plan::functions) as an item.
    Closure {
        /// Its place.
        function: u32,
        /// Its name, unless it is anonymous.
        name: Option<Name>,
        /// Its type.
        signature: Arc<Signature>,
    },
    /// `[focus]` A function of the library as an item. The focus is empty where it is absent or not needed.
    Reference(Builtin),
    /// `[function, argument...]` A dynamic call.
    Apply,
    /// `[function, argument...]` A partial application. Each `true` is a placeholder, which has no argument.
    Partial(Vec<bool>),
    /// `[content, target]` `insert`.
    Insert(InsertPlace),
    /// `[targets]` `delete`.
    Delete,
    /// `[target, content]` `replace`.
    Replace,
    /// `[target, value]` `replace value of`.
    ReplaceValue,
    /// `[target, name]` `rename`.
    Rename(Arc<StaticContext>),
    /// `[node, uri]` `fn:put`.
    Put,
    /// `[node]` The node itself if `fn:put` can store it. That is known before the URI is evaluated.
    Storable,
    /// `[value]` The value serialized, without so many bytes at its start and at its end.
    Written(Arc<Output>, u32, u32),
}

impl Primitive {
    /// The function of the library that it calls, in whatever static context.
    pub fn library_function(&self) -> Option<Builtin> {
        match self {
            Primitive::Builtin(builtin) | Primitive::Scoped(builtin, _) => Some(*builtin),
            _ => None,
        }
    }

    fn calls_or_names(&self, property: fn(Builtin) -> bool) -> bool {
        self.library_function().is_some_and(property) || matches!(self, Primitive::Reference(named) if property(*named))
    }

    /// Whether the result can depend on source nodes outside the subtrees of the arguments.
    pub fn reads_beyond_arguments(&self) -> bool {
        matches!(self, Primitive::Root) || self.calls_or_names(Builtin::reads_beyond_arguments)
    }

    /// Whether it can call function items.
    pub fn calls_functions(&self) -> bool {
        matches!(self, Primitive::Apply) || self.calls_or_names(Builtin::calls_functions)
    }

    /// Whether it tells equal nodes apart, or compares their order.
    pub fn observes_identity(&self) -> bool {
        matches!(self, Primitive::NodeCompare(_)) || self.calls_or_names(Builtin::observes_identity)
    }

    /// Whether it makes new nodes itself.
    pub fn constructs(&self) -> bool {
        use Primitive::{Comment, Document, Instruction, Namespace, Text};
        matches!(self, Text | Comment | Instruction | Namespace | Document)
    }

    /// Whether it adds to the pending update list.
    pub fn updates(&self) -> bool {
        use Primitive::{Delete, Insert, Put, Rename, Replace, ReplaceValue};
        matches!(self, Insert(_) | Delete | Replace | ReplaceValue | Rename(_) | Put)
    }

    /// The place in [`Plan::functions`](crate::Plan::functions) of the function that it makes an item of.
    pub fn function(&self) -> Option<u32> {
        if let Primitive::Closure { function, .. } = self { Some(*function) } else { None }
    }

    /// Whether it takes this many arguments.
    pub fn takes(&self, count: usize) -> bool {
        use Primitive as P;
        match self {
            P::Builtin(builtin) | P::Scoped(builtin, _) => {
                count == builtin.arity() + usize::from(builtin.focus().is_some())
            }
            P::Tuple | P::SquareArray | P::Closure { .. } => true,
            P::HasContext | P::NoFocus => count == 0,
            P::Map => count.is_multiple_of(2),
            P::Get => count == 1 || count == 2,
            P::Apply => count > 0,
            P::Partial(placeholders) => count == 1 + placeholders.iter().filter(|&&open| !open).count(),
            P::Castable(cast) => {
                count == 1 && matches!(**cast, P::Cast { .. } | P::CastName { .. } | P::CastList { .. })
            }
            P::Compare { .. }
            | P::Collate { .. }
            | P::NodeCompare(_)
            | P::Arithmetic(_)
            | P::Range
            | P::Predicate
            | P::Instruction
            | P::Namespace
            | P::Insert(_)
            | P::Replace
            | P::ReplaceValue
            | P::Rename(_)
            | P::Put => count == 2,
            P::Field(_)
            | P::SortKey(_)
            | P::Negate
            | P::Plus
            | P::Cast { .. }
            | P::CastName { .. }
            | P::CastList { .. }
            | P::InstanceOf(_)
            | P::Treat(..)
            | P::Coerce(_)
            | P::Nodes
            | P::Stored
            | P::Storable
            | P::Written(..)
            | P::Root
            | P::Text
            | P::Comment
            | P::Document
            | P::NodeName(..)
            | P::CurlyArray
            | P::Reference(_)
            | P::Delete => count == 1,
        }
    }
}

impl<'a> Machine<'a> {
    /// Applies a primitive to the values of its arguments.
    pub fn apply(&mut self, primitive: &'a Primitive, args: &[Sequence]) -> Result<Sequence> {
        use Primitive as P;
        match (primitive, args) {
            (P::Builtin(builtin), _) => builtin.call(self, args),
            (P::Scoped(builtin, statics), _) => self.in_scope(statics, |machine| builtin.call(machine, args)),
            (P::Tuple, _) => Ok(Item::Tuple(args.into()).into()),
            (&P::Field(index), [tuple]) => {
                Ok(tuple.first().and_then(|tuple| tuple.fields().get(index as usize)).cloned().unwrap_or_default())
            }
            (&P::Compare { comparison, general }, [left, right]) => self.compare(left, comparison, general, right),
            (&P::Collate { comparison, general, collation }, [left, right]) => {
                self.collate(left, comparison, general, collation, right)
            }
            (&P::SortKey(collation), [value]) => {
                collation.afford(value, self.snapshot)?;
                Sequence::gather(self.atomized(value)?.iter().map(|value| Ok(collation.sort_key(value).into_owned())))
            }
            (&P::NodeCompare(comparison), [left, right]) => self.compare_nodes(left, comparison, right),
            (&P::Arithmetic(operator), [left, right]) => {
                self.on_operands(left, right, |a, b| arithmetic(a, operator, b))
            }
            (P::Negate, [value]) => self.operand(value)?.iter().map(|value| negate(value)).collect(),
            (P::Plus, [value]) => self.operand(value)?.iter().map(|value| unary_plus(value)).collect(),
            (P::Range, [from, to]) => self.whole_range(from, to),
            (P::Predicate, [value, position]) => value::holds_at(value, position).map(Sequence::one),
            (P::Cast { .. } | P::CastName { .. } | P::CastList { .. }, [value]) => self.cast(primitive, value),
            (P::Castable(cast), [value]) => {
                let atomized = self.atomized(value)?.into_iter().collect();
                match self.cast(cast, &atomized) {
                    Err(error) if error.is_engine() => Err(error),
                    outcome => Ok(Sequence::one(outcome.is_ok())),
                }
            }
            (P::InstanceOf(ty), [value]) => {
                let matches = ty.matches(value, self.snapshot);
                budget::tick(0).map(|()| Sequence::one(matches))
            }
            (P::Treat(ty, _), [value]) if ty.matches(value, self.snapshot) => Ok(value.clone()),
            (P::Treat(ty, code), [value]) => Err(ty.mismatch(code, value, self.snapshot)),
            (P::Coerce(ty), [value]) => ty.coerce(value, self.snapshot).map(Cow::into_owned),
            (P::Nodes, [value]) if value.iter().all(|item| matches!(item, Item::Node(_))) => Ok(value.clone()),
            (P::Nodes, _) => Err(Error::new("XPTY0019", "the left side of / must be nodes")),
            (P::Stored, [value]) => Ok(value.clone()),
            (P::Storable, [node]) => self.storable(node),
            (P::Written(output, start, end), [value]) => {
                let text = xqview_xdm::serialize(self.snapshot, value, output)?;
                let kept = text.len().checked_sub(*end as usize).and_then(|end| text.get(*start as usize..end));
                let kept = Sequence::one(kept.ok_or_else(malformed)?);
                self.charge(text.len() / 16).and_then(|()| budget::afford(kept.weight())).map(|()| kept)
            }
            (P::Root, [node]) => self.root(node),
            (P::HasContext, _) => Ok(Sequence::one(self.context_item().is_ok())),
            (P::NoFocus, _) => {
                Err(Error::new("XPDY0002", "a function's body has no context item; pass it as an argument"))
            }
            (P::Text, [content]) => self.text_node(content),
            (P::Comment, [content]) => self.comment_node(content),
            (P::Instruction, [target, content]) => self.instruction_node(target, content),
            (P::Namespace, [prefix, uri]) => self.namespace_node(prefix, uri),
            (P::Document, [content]) => self.document_node(content),
            (P::NodeName(kind, statics), [name]) => self.node_name(*kind, statics, name).map(Sequence::one),
            (P::Map, _) => self.new_map(args),
            (P::SquareArray, _) => Ok(Sequence::one(Array::new(args.to_vec()))),
            (P::CurlyArray, [items]) => {
                Collector::afford(items.len())?;
                Ok(Sequence::one(Array::new(items.iter().cloned().map(Sequence::from).collect())))
            }
            (P::Get, [input, keys @ ..]) => self.select(input, keys.first()),
            (P::Closure { function, name, signature }, _) => {
                Ok(function::closure(*function, *name, signature, args).into())
            }
            (P::Reference(builtin), [focus]) => Ok(builtin.to_item(focus.clone()).into()),
            (P::Apply, [callee, args @ ..]) => xqview_functions::invoke(self, function::callee(callee)?, args),
            (P::Partial(placeholders), [callee, fixed @ ..]) => self.partial(callee, placeholders, fixed),
            _ => self.update(primitive, args).map(|()| Sequence::default()),
        }
    }
}

/// The error for an operator that no compiler of this version makes.
#[cold]
fn malformed() -> Error {
    Error::engine("plan", "an operator has the wrong number of arguments; compile the query again")
}
