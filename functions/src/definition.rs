//! How the library states a function: its signature as text, what it depends on, and its body.
//!
//! In a signature, `[T]` is a parameter that may be left out, `[. as T]` one that defaults to the context item,
//! `[string(.) as T]` one that defaults to the context item's string value, and a last `...` repeats the parameter
//! before it.

use std::sync::Arc;

use xqview_xdm::{
    AtomicType, ItemType, Kind, Name, NodeType, Occurrence, Result, Sequence, SequenceType, Signature, ns,
};

use crate::Focus;
use crate::call::Call;

/// The namespace of functions that only the library uses. No query can spell it, since XML forbids the character.
pub(crate) const HIDDEN: &str = "\0";

pub(crate) type Implementation = fn(&mut Call<'_, '_>) -> Result<Sequence>;

#[derive(Clone, Copy)]
pub(crate) struct Definition {
    pub(crate) signature: &'static str,
    pub(crate) run: Implementation,
    pub(crate) reads_beyond: bool,
    pub(crate) calls_functions: bool,
    pub(crate) observes_identity: bool,
    pub(crate) reads_clock: bool,
    /// What a function takes of the focus whatever its arity.
    pub(crate) focus: Option<Focus>,
}

pub(crate) const fn define(signature: &'static str, run: Implementation) -> Definition {
    Definition {
        signature,
        run,
        reads_beyond: false,
        calls_functions: false,
        observes_identity: false,
        reads_clock: false,
        focus: None,
    }
}

impl Definition {
    pub(crate) const fn reading_beyond(self) -> Definition {
        Definition { reads_beyond: true, ..self }
    }

    pub(crate) const fn calling_functions(self) -> Definition {
        Definition { calls_functions: true, ..self }
    }

    pub(crate) const fn observing_identity(self) -> Definition {
        Definition { observes_identity: true, ..self }
    }

    pub(crate) const fn reading_clock(self) -> Definition {
        Definition { reads_clock: true, ..self }
    }

    pub(crate) const fn taking(self, focus: Focus) -> Definition {
        Definition { focus: Some(focus), ..self }
    }
}

/// What stands for a last argument that is left out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fallback {
    Nothing,
    ContextItem,
    ContextString,
}

/// A definition with its signature read.
pub(crate) struct Entry {
    pub(crate) name: Name,
    pub(crate) signature: Signature,
    pub(crate) required: usize,
    pub(crate) variadic: bool,
    pub(crate) fallback: Fallback,
    pub(crate) definition: Definition,
}

impl Entry {
    /// Signatures are constants, and every test reads all of them, so a fault in one cannot reach a user.
    pub(crate) fn new(definition: Definition) -> Entry {
        let mut reader = Reader(definition.signature);
        let prefix = reader.word();
        reader.expect(":");
        let uri = match prefix {
            "math" => ns::MATH,
            "map" => ns::MAP,
            "array" => ns::ARRAY,
            "hidden" => HIDDEN,
            _ => ns::FN,
        };
        let name = Name::new(prefix, uri, reader.word());
        let (mut parameters, mut required, mut variadic, mut fallback) = (Vec::new(), 0, false, Fallback::Nothing);
        reader.expect("(");
        while !reader.eat(")") {
            if reader.eat("...") {
                variadic = true;
            } else if reader.eat("[") {
                if reader.eat(". as ") {
                    fallback = Fallback::ContextItem;
                } else if reader.eat("string(.) as ") {
                    fallback = Fallback::ContextString;
                }
                parameters.push(reader.sequence_type());
                reader.expect("]");
            } else {
                parameters.push(reader.sequence_type());
                required += 1;
            }
            reader.eat(", ");
        }
        reader.expect(" as ");
        let signature = Signature { parameters, result: reader.sequence_type() };
        Entry { name, signature, required, variadic, fallback, definition }
    }

    pub(crate) fn accepts(&self, arity: usize) -> bool {
        arity >= self.required && (self.variadic || arity <= self.signature.parameters.len())
    }
}

/// Reads a sequence type that the library itself wrote.
pub(crate) fn sequence_type(text: &'static str) -> SequenceType {
    Reader(text).sequence_type()
}

struct Reader(&'static str);

impl Reader {
    fn eat(&mut self, token: &str) -> bool {
        self.0.strip_prefix(token).map(|rest| self.0 = rest).is_some()
    }

    fn expect(&mut self, token: &str) {
        assert!(self.eat(token), "a signature lacks {token:?} before {:?}", self.0);
    }

    fn word(&mut self) -> &'static str {
        let word;
        (word, self.0) =
            self.0.split_at(self.0.bytes().take_while(|b| b.is_ascii_alphanumeric() || *b == b'-').count());
        word
    }

    fn sequence_type(&mut self) -> SequenceType {
        if self.eat("empty-sequence()") {
            return SequenceType::EMPTY;
        }
        let item = self.item_type();
        let indicators = [("?", Occurrence::Optional), ("*", Occurrence::ZeroOrMore), ("+", Occurrence::OneOrMore)];
        let occurrence = indicators.into_iter().find(|(indicator, _)| self.eat(indicator));
        SequenceType::new(item, occurrence.map_or(Occurrence::One, |found| found.1))
    }

    fn atomic_type(&mut self) -> AtomicType {
        self.expect("xs:");
        AtomicType::from_local(self.word()).expect("a signature names a built-in type")
    }

    fn item_type(&mut self) -> ItemType {
        if self.0.starts_with("xs:") {
            return ItemType::Atomic(self.atomic_type());
        }
        let word = self.word();
        self.expect("(");
        let any = self.eat("*");
        let item = match word {
            "item" => ItemType::Item,
            "node" => ItemType::AnyNode,
            "element" => {
                let name = self.eat("fn:").then(|| Name::new("fn", ns::FN, self.word()));
                ItemType::Node(NodeType { name, ..NodeType::of(Kind::Element) })
            }
            "document-node" => {
                let element = self.eat("element(*)").then(|| Arc::new(NodeType::of(Kind::Element)));
                ItemType::Node(NodeType { element, ..NodeType::of(Kind::Document) })
            }
            "array" => ItemType::any_array(),
            "map" if any => ItemType::any_map(),
            "map" => {
                let key = self.atomic_type();
                self.expect(", ");
                ItemType::Map(key, Arc::new(self.sequence_type()))
            }
            _ if any => ItemType::Function(None),
            _ => {
                let mut parameters = Vec::new();
                while !self.eat(") as ") {
                    parameters.push(self.sequence_type());
                    self.eat(", ");
                }
                return ItemType::Function(Some(Arc::new(Signature { parameters, result: self.sequence_type() })));
            }
        };
        self.expect(")");
        item
    }
}
