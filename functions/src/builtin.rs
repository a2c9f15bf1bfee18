//! Finding and calling built-in functions. Their arguments are converted here and nowhere else.

use std::borrow::Cow;
use std::fmt;
use std::sync::{Arc, LazyLock};

use foldhash::HashMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use smallvec::SmallVec;
use xqview_xdm::{Atomic, Body, Error, Function, Item, Name, Result, Sequence, SequenceType, Signature, budget};

use crate::call::Call;
use crate::definition::{Entry, Fallback, HIDDEN};
use crate::{Context, library};

/// The most arguments of `fn:concat`.
const MAX_ARITY: usize = 1 << 20;

static ENTRIES: LazyLock<Vec<Entry>> = LazyLock::new(library::entries);
static BY_NAME: LazyLock<HashMap<Name, SmallVec<[u16; 2]>>> = LazyLock::new(|| {
    let mut found = HashMap::<_, SmallVec<_>>::default();
    for (index, entry) in ENTRIES.iter().enumerate() {
        found.entry(entry.name.expanded()).or_default().push(index as u16);
    }
    found
});

/// A built-in function of one arity. The constructor functions, such as `xs:integer#1`, are among them.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Builtin {
    index: u16,
    arity: u32,
}

/// What a function takes of the focus. The caller passes it as one more argument, empty if there is no focus.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Focus {
    /// The context item.
    Item,
    /// The context position.
    Position,
    /// The context size.
    Size,
    /// The item, the position and the size, as a sequence of three. Only `fn:function-lookup` takes this, and it also
    /// works with no focus.
    Whole,
}

impl Builtin {
    /// The function with this name and arity.
    pub fn find(name: Name, arity: usize) -> Option<Builtin> {
        let index =
            *BY_NAME.get(&name.expanded())?.iter().find(|&&index| ENTRIES[usize::from(index)].accepts(arity))?;
        (arity <= MAX_ARITY).then(|| Builtin::numbered(index, arity))
    }

    /// The arities that a name has, for a message about a call with another. `fn:concat` gives only its least.
    pub fn arities(name: Name) -> Vec<usize> {
        let entries = BY_NAME.get(&name.expanded()).into_iter().flatten().map(|&index| &ENTRIES[usize::from(index)]);
        entries.flat_map(|entry| entry.required..=entry.signature.parameters.len()).collect()
    }

    /// The names of all functions, for suggesting one.
    pub fn names() -> impl Iterator<Item = Name> {
        ENTRIES.iter().map(|entry| entry.name).filter(|name| name.uri() != HIDDEN)
    }

    /// The function behind [`Body::Builtin`].
    pub(crate) fn numbered(index: u16, arity: usize) -> Builtin {
        Builtin { index, arity: arity as u32 }
    }

    #[inline]
    fn entry(self) -> &'static Entry {
        &ENTRIES[usize::from(self.index)]
    }

    /// The name, with its usual prefix.
    pub fn name(self) -> Name {
        self.entry().name
    }

    /// The number of arguments in a query's call. It does not count the [focus](Builtin::focus).
    pub fn arity(self) -> usize {
        self.arity as usize
    }

    /// The type of the argument at `index`. That of the focus comes after the last.
    pub fn parameter(self, index: usize) -> &'static SequenceType {
        static ANY: SequenceType = SequenceType::ANY;
        let entry = self.entry();
        let parameters = &entry.signature.parameters;
        parameters.get(index).or(parameters.last().filter(|_| entry.variadic)).unwrap_or(&ANY)
    }

    /// The type of the result.
    pub fn result(self) -> &'static SequenceType {
        &self.entry().signature.result
    }

    /// What of the focus the caller must pass after the arguments.
    pub fn focus(self) -> Option<Focus> {
        let entry = self.entry();
        let falls_back = entry.fallback != Fallback::Nothing && self.arity() < entry.signature.parameters.len();
        if falls_back { Some(Focus::Item) } else { entry.definition.focus }
    }

    /// Whether the result can depend on source nodes outside the subtrees of the arguments. The namespaces that an
    /// argument inherits count as outside.
    pub fn reads_beyond_arguments(self) -> bool {
        self.entry().definition.reads_beyond
    }

    /// Whether this calls function items, or gives out ones that it was not given.
    pub fn calls_functions(self) -> bool {
        self.entry().definition.calls_functions
    }

    /// Whether the result can differ when a node is replaced by a copy, other than by holding that node.
    pub fn observes_identity(self) -> bool {
        self.entry().definition.observes_identity
    }

    /// Whether the result can depend on [`Context::now`].
    pub fn reads_clock(self) -> bool {
        self.entry().definition.reads_clock
    }

    /// This function as an item. `focus` is what [`Builtin::focus`] asks for, and is ignored if that is nothing.
    pub fn to_item(self, focus: Sequence) -> Item {
        let parameters = (0..self.arity()).map(|index| self.parameter(index).clone()).collect();
        let signature = Arc::new(Signature { parameters, result: self.result().clone() });
        let captures = self.focus().map(|_| focus).into_iter().collect();
        Function::new(Some(self.name()), signature, Body::Builtin(self.index), captures).into()
    }

    /// Converts the arguments, which end with the [focus](Builtin::focus) if it is taken, and calls the function.
    pub fn call(self, context: &mut dyn Context<'_>, arguments: &[Sequence]) -> Result<Sequence> {
        let entry = self.entry();
        let snapshot = context.snapshot();
        let focus = self.focus();
        if arguments.len() != self.arity() + usize::from(focus.is_some()) {
            return Err(Error::new("XPTY0004", format!("{self} was given {} arguments", arguments.len())));
        }
        let mut converted: SmallVec<[Cow<'_, Sequence>; 4]> = SmallVec::new();
        for (index, argument) in arguments.iter().enumerate() {
            let is_focus = index == self.arity();
            converted.push(match argument.first() {
                None if is_focus && focus != Some(Focus::Whole) => {
                    return Err(Error::new("XPDY0002", format!("{self} needs a context item, and there is none")));
                }
                Some(item) if is_focus && entry.fallback == Fallback::ContextString => {
                    Cow::Owned(Sequence::one(library::string_of(item, snapshot)?))
                }
                _ => self.parameter(index).coerce(argument, snapshot).map_err(|error| self.blame(index, &error))?,
            });
        }
        let result = (entry.definition.run)(&mut Call { context, snapshot, arguments: &converted, builtin: self })?;
        // The evaluator counts a call as one step, so only one that handled much is charged here.
        let work = converted.iter().map(|argument| weight(argument)).sum::<usize>() + weight(&result);
        if work > 3 {
            // Weighing a long string enters it in the budget.
            budget::afford(result.weight())?;
            context.tick(if work > 16 { work } else { 0 })?;
        }
        Ok(result)
    }

    #[cold]
    fn blame(self, index: usize, error: &Error) -> Error {
        if error.is_engine() {
            return error.clone();
        }
        let place =
            if index < self.arity() { format!("argument {}", index + 1) } else { "the context item".to_owned() };
        Error::new(error.code(), format!("{place} of {}: {}", self.name(), error.message()))
    }
}

/// About how many steps it takes to read or to make a value once.
#[inline]
fn weight(value: &[Item]) -> usize {
    match value {
        [Item::Atomic(Atomic::Binary(_, bytes))] => bytes.len() / 256,
        [Item::Atomic(value)] => value.as_text().map_or(0, |text| text.len() / 256),
        [Item::Array(array)] => array.0.len() / 16,
        _ => value.len() / 16,
    }
}

impl fmt::Display for Builtin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}#{}", self.name(), self.arity)
    }
}

impl fmt::Debug for Builtin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for Builtin {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.name(), self.arity).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Builtin {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Builtin, D::Error> {
        let (name, arity) = <(Name, u32)>::deserialize(deserializer)?;
        Builtin::find(name, arity as usize).ok_or_else(|| de::Error::custom(format!("no function {name}#{arity}")))
    }
}
