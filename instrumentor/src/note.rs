//! What each operator keeps.

use serde::{Deserialize, Serialize};
use xqview_algebra::{Watch, deeper};
use xqview_xdm::Sequence;

use crate::{
    AggregateNote, CallNote, ElemNote, IfNote, IndexNote, InvokeNote, LetNote, MapNote, OrderByNote, SeqNote, SetNote,
    SliceNote,
};

/// The annotation of one evaluation of an operator.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[allow(missing_docs, reason = "each variant's type describes it")]
pub enum Note {
    /// The operator's rule needs nothing.
    Nothing,
    /// The operator is evaluated again when something that it reads has changed.
    Plain(Option<Box<Plain>>),
    Seq(Box<SeqNote>),
    If(Box<IfNote>),
    Let(Box<LetNote>),
    Map(Box<MapNote>),
    Elem(Box<ElemNote>),
    Call(Box<CallNote>),
    Invoke(Box<InvokeNote>),
    Set(Box<SetNote>),
    OrderBy(Box<OrderByNote>),
    Index(Box<IndexNote>),
    Slice(Box<SliceNote>),
    Aggregate(Box<AggregateNote>),
}

/// What is kept of an operator that is evaluated again.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Plain {
    /// What it read by key or from outside a bound subtree.
    pub watches: Box<[Watch]>,
    /// At the full level, its value, which spares evaluating the old side.
    pub value: Option<Sequence>,
}

/// An operator's whole value, which a rule needs at hand, with the note that keeps it current.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cell {
    /// The operator's note.
    pub note: Note,
    /// Its value.
    pub value: Sequence,
}

/// What the consumer of an operator needs to be told of a change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// The items that come and go, in any order and without positions.
    Bag,
    /// The items that come and go, with their positions.
    Items,
    /// Positions, and the items that come. A string may be spliced in place.
    Text,
    /// The same, and a constructed element may be changed in place.
    Content,
}

impl Need {
    /// Whether the items end up in a view, so that removed ones are not looked at.
    pub fn is_output(self) -> bool {
        matches!(self, Need::Text | Need::Content)
    }
}

/// The watches that notes have taken up (`true`) or given up. Each loop around them learns from it which of its
/// iterations a change must reach.
pub type WatchLog = Vec<(Watch, bool)>;

impl Note {
    /// Whether the note can be left out and made up again.
    #[inline]
    pub fn is_trivial(&self) -> bool {
        matches!(self, Note::Nothing | Note::Plain(None))
    }

    /// About the bytes that it takes. The notes below it, iterations, cells and tables count by themselves.
    pub(crate) fn own_memory(&self) -> usize {
        match self {
            Note::Plain(Some(plain)) => {
                size_of::<Plain>() + size_of_val(&*plain.watches) + plain.value.as_ref().map_or(0, Sequence::weight)
            }
            Note::Elem(note) => 128 + note.attributes.iter().map(|attribute| 32 + attribute.1.len()).sum::<usize>(),
            // A counted tree takes this much even when it is nearly empty.
            Note::Map(_) | Note::Set(_) | Note::OrderBy(_) | Note::Index(_) | Note::Slice(_) => 512,
            _ => 96,
        }
    }

    /// The notes directly below this one.
    pub(crate) fn children(&mut self) -> Box<dyn Iterator<Item = &mut Note> + '_> {
        fn cells<'n>(cells: impl IntoIterator<Item = &'n mut Cell>) -> impl Iterator<Item = &'n mut Note> {
            cells.into_iter().map(|cell| &mut cell.note)
        }
        match self {
            Note::Nothing | Note::Plain(_) => Box::new(std::iter::empty()),
            Note::Seq(note) => Box::new(note.parts.iter_mut().map(|part| &mut part.1)),
            Note::If(note) => Box::new([&mut note.condition.note, &mut note.branch].into_iter()),
            Note::Let(note) => Box::new([&mut note.value, &mut note.rest].into_iter()),
            Note::Map(note) => {
                let iterations = note.iterations.values_mut().map(|iteration| &mut iteration.note);
                match &mut note.driver {
                    crate::Driver::Items(input) => Box::new(iterations.chain([input])),
                    crate::Driver::Path(context) => Box::new(iterations.chain([&mut context.note])),
                    crate::Driver::Lookup(probes, _) => Box::new(iterations.chain(cells(probes))),
                }
            }
            Note::Elem(note) => Box::new(cells(&mut note.name).chain(note.parts.iter_mut().map(|part| &mut part.note))),
            Note::Call(note) => match &mut **note {
                CallNote::Arguments(arguments) => Box::new(cells(arguments)),
                CallNote::Reverse(_, input) => Box::new(std::iter::once(input)),
            },
            Note::Invoke(note) => Box::new(cells(&mut note.arguments).chain([&mut note.body])),
            Note::Set(note) => Box::new(note.operands.iter_mut()),
            Note::OrderBy(note) => Box::new(std::iter::once(&mut note.input)),
            Note::Index(note) => Box::new([&mut note.rows, &mut note.rest].into_iter()),
            Note::Slice(note) => Box::new(cells(&mut note.bounds).chain([&mut note.input])),
            Note::Aggregate(note) => Box::new(std::iter::once(&mut note.input)),
        }
    }

    /// The watches that this note itself holds.
    pub(crate) fn watches(&mut self) -> &mut [Watch] {
        match self {
            Note::Plain(Some(plain)) => &mut plain.watches,
            Note::Map(note) => match &mut note.driver {
                crate::Driver::Lookup(_, watches) => watches,
                crate::Driver::Items(_) | crate::Driver::Path(_) => &mut [],
            },
            _ => &mut [],
        }
    }

    /// Gives up the watches of a note that is about to be dropped.
    pub fn release(&mut self, log: &mut WatchLog) {
        if !self.is_trivial() {
            log.extend(self.watches().iter().map(|watch| (watch.clone(), false)));
            self.children().for_each(|child| deeper(|| child.release(log)));
        }
    }
}
