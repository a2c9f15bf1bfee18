//! What a function's body sees: its converted arguments, by position, and the context.

use std::borrow::Cow;

use xqview_xdm::{Array, Atomic, Cursor, Error, Item, Map, Node, Result, Sequence, Snapshot, budget};

use crate::definition::sequence_type;
use crate::{Builtin, Collation, Context};

/// An argument that was left out reads as an empty one.
pub(crate) struct Call<'a, 's> {
    pub(crate) context: &'a mut dyn Context<'s>,
    pub(crate) snapshot: Snapshot<'a>,
    pub(crate) arguments: &'a [Cow<'a, Sequence>],
    pub(crate) builtin: Builtin,
}

/// The result that is one item.
#[inline]
pub(crate) fn one(item: impl Into<Item>) -> Result<Sequence> {
    Ok(Sequence::one(item))
}

/// The result that is any number of items, or an optional one.
#[inline]
pub(crate) fn all(items: impl IntoIterator<Item = impl Into<Item>>) -> Result<Sequence> {
    Sequence::gather(items.into_iter().map(Ok))
}

/// The result that is a count.
#[inline]
pub(crate) fn count(count: usize) -> Result<Sequence> {
    one(count as i64)
}

pub(crate) fn atomics(items: &[Item]) -> impl DoubleEndedIterator<Item = &Atomic> + Clone {
    items.iter().filter_map(|item| if let Item::Atomic(value) = item { Some(value) } else { None })
}

impl<'a> Call<'a, '_> {
    pub(crate) fn has(&self, index: usize) -> bool {
        index < self.arguments.len()
    }

    pub(crate) fn sequence(&self, index: usize) -> Sequence {
        self.arguments.get(index).map(|argument| Sequence::clone(argument)).unwrap_or_default()
    }

    #[inline]
    pub(crate) fn items(&self, index: usize) -> &'a [Item] {
        self.arguments.get(index).map_or(&[], |argument| argument)
    }

    #[inline]
    pub(crate) fn item(&self, index: usize) -> Option<&'a Item> {
        self.items(index).first()
    }

    pub(crate) fn atomics(&self, index: usize) -> impl DoubleEndedIterator<Item = &'a Atomic> + Clone + use<'a> {
        atomics(self.items(index))
    }

    #[inline]
    pub(crate) fn atomic(&self, index: usize) -> Option<&'a Atomic> {
        self.atomics(index).next()
    }

    #[inline]
    pub(crate) fn optional_text(&self, index: usize) -> Option<&'a str> {
        self.atomic(index)?.as_text()
    }

    /// A string, or the empty string for none.
    #[inline]
    pub(crate) fn text(&self, index: usize) -> &'a str {
        self.optional_text(index).unwrap_or_default()
    }

    /// An integer, clamped to 64 bits, or 0 for none.
    pub(crate) fn integer(&self, index: usize) -> i64 {
        self.atomic(index).and_then(Atomic::as_i64).unwrap_or_default()
    }

    pub(crate) fn double(&self, index: usize) -> Option<f64> {
        self.atomic(index)?.as_f64()
    }

    pub(crate) fn nodes(&self, index: usize) -> impl Iterator<Item = &'a Node> + use<'a> {
        self.items(index).iter().filter_map(|item| if let Item::Node(node) = item { Some(node) } else { None })
    }

    pub(crate) fn node(&self, index: usize) -> Option<&'a Node> {
        self.nodes(index).next()
    }

    pub(crate) fn cursor(&self, index: usize) -> Option<Cursor<'a>> {
        self.node(index).map(|node| self.snapshot.cursor(node))
    }

    pub(crate) fn map(&self, index: usize) -> &'a Map {
        let Some(Item::Map(map)) = self.item(index) else { unreachable!("the signature asks for one map") };
        map
    }

    pub(crate) fn array(&self, index: usize) -> &'a Array {
        let Some(Item::Array(array)) = self.item(index) else { unreachable!("the signature asks for one array") };
        array
    }

    /// Calls the function that is the argument at `index`.
    pub(crate) fn invoke(&mut self, index: usize, arguments: &[Sequence]) -> Result<Sequence> {
        let function = &self.items(index)[0];
        crate::invoke(self.context, function, arguments)
    }

    /// The collation that an argument names, or the default one.
    #[inline]
    pub(crate) fn collation(&self, index: usize) -> Result<Collation> {
        let statics = self.context.statics();
        let named = self.optional_text(index).map(|uri| Collation::find(uri, statics.base_uri.as_deref()));
        let collation = named.unwrap_or(Ok(statics.collation))?;
        if !collation.is_codepoint() {
            self.arguments.iter().try_for_each(|argument| collation.afford(argument, self.snapshot))?;
        }
        Ok(collation)
    }

    /// An entry of the options map at `index`, converted to its type.
    pub(crate) fn option(&self, index: usize, name: &str, ty: &'static str) -> Result<Option<Sequence>> {
        let value = self.has(index).then(|| self.map(index).get(&name.into())).flatten();
        let converted = value.map(|value| sequence_type(ty).coerce(value, self.snapshot).map(Cow::into_owned));
        converted.transpose().map_err(|error| match error.is_engine() {
            true => error,
            false => self.error(error.code(), format!("the option {name}: {}", error.message())),
        })
    }

    /// An option whose value is one of some words. The first of them is the default.
    pub(crate) fn choice(&self, index: usize, name: &str, words: &[&'static str]) -> Result<&'static str> {
        let Some(value) = self.option(index, name, "xs:string")? else { return Ok(words[0]) };
        let word = words.iter().find(|word| atomics(&value).any(|value| value.as_text() == Some(word))).copied();
        word.ok_or_else(|| self.error("FOJS0005", format!("the option {name} must be one of {}", words.join(", "))))
    }

    /// A boolean option, which is false by default.
    pub(crate) fn flag(&self, index: usize, name: &str) -> Result<bool> {
        Ok(self.option(index, name, "xs:boolean")?.is_some_and(|value| is_true(&value)))
    }

    /// An error that names this function.
    #[cold]
    pub(crate) fn error(&self, code: &str, message: impl std::fmt::Display) -> Error {
        Error::new(code, format!("{}: {message}", self.builtin.name()))
    }

    /// Charges for a string of this many bytes before it is built.
    pub(crate) fn reserve_text(&mut self, bytes: usize) -> Result<()> {
        budget::afford(bytes)?;
        self.context.tick(bytes / 64)
    }
}

/// Whether a value of type `xs:boolean` is true.
pub(crate) fn is_true(value: &[Item]) -> bool {
    matches!(value, [Item::Atomic(Atomic::Boolean(true))])
}
