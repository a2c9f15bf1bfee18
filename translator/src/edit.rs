//! Changes to an operator's sequence of items: the paper's `USeq` and `UTab`.

use xqview_instrumentor::refusal;
use xqview_update_lang::Update;
use xqview_xdm::{Change, Item, Node, Result, Sequence, Side, Source};

/// One step in changing a sequence. Each position counts the items as the earlier steps left them.
///
/// An item that comes is in its final form, and one that goes is in its first. So, moves apart, no item is the
/// subject of two steps.
#[derive(Clone, Debug)]
pub(crate) enum Edit {
    Insert {
        at: usize,
        items: Sequence,
    },
    /// The items are left out where the need is for output.
    Remove {
        at: usize,
        len: usize,
        items: Sequence,
    },
    Replace {
        at: usize,
        old: Item,
        new: Item,
    },
    /// The same source node, or tuple of such, with a change at or below it.
    Touch {
        at: usize,
        item: Item,
    },
    /// `to` counts the sequence without the moved items.
    Move {
        at: usize,
        len: usize,
        to: usize,
    },
    /// An update to a constructed element, as the only node of a list.
    Patch {
        at: usize,
        update: Update,
    },
    /// A change within a string.
    Splice {
        at: usize,
        offset: usize,
        count: usize,
        text: String,
    },
}

pub(crate) type Edits = Vec<Edit>;

impl Edit {
    pub(crate) fn remove(at: usize, items: Sequence) -> Edit {
        Edit::Remove { at, len: items.len(), items }
    }

    /// The items that it brings.
    pub(crate) fn added(&self) -> &[Item] {
        match self {
            Edit::Insert { items, .. } => items,
            Edit::Replace { new, .. } => std::slice::from_ref(new),
            Edit::Remove { .. } | Edit::Touch { .. } | Edit::Move { .. } | Edit::Patch { .. } | Edit::Splice { .. } => {
                &[]
            }
        }
    }

    /// The items that it takes away.
    pub(crate) fn removed(&self) -> &[Item] {
        match self {
            Edit::Remove { items, .. } => items,
            Edit::Replace { old, .. } => std::slice::from_ref(old),
            Edit::Insert { .. } | Edit::Touch { .. } | Edit::Move { .. } | Edit::Patch { .. } | Edit::Splice { .. } => {
                &[]
            }
        }
    }
}

/// The length of a sequence of `len` items after these edits.
pub(crate) fn len_after(edits: &[Edit], len: usize) -> usize {
    // For a bag, whose lengths mean nothing, this may wrap.
    edits.iter().fold(len, |len, edit| match edit {
        Edit::Insert { items, .. } => len.wrapping_add(items.len()),
        Edit::Remove { len: removed, .. } => len.wrapping_sub(*removed),
        Edit::Replace { .. } | Edit::Touch { .. } | Edit::Move { .. } | Edit::Patch { .. } | Edit::Splice { .. } => len,
    })
}

/// Moves edits past `offset` more items.
pub(crate) fn shift(edits: &mut [Edit], offset: usize) {
    for edit in edits {
        let (Edit::Insert { at, .. }
        | Edit::Remove { at, .. }
        | Edit::Replace { at, .. }
        | Edit::Touch { at, .. }
        | Edit::Move { at, .. }
        | Edit::Patch { at, .. }
        | Edit::Splice { at, .. }) = edit;
        *at = at.wrapping_add(offset);
        if let Edit::Move { to, .. } = edit {
            *to = to.wrapping_add(offset);
        }
    }
}

/// The error for an edit that its consumer did not ask for, or that does not fit what the consumer has kept.
#[cold]
pub(crate) fn misfit() -> xqview_xdm::Error {
    // Falling back keeps the view exact, but tests must hear of it.
    debug_assert!(std::thread::panicking(), "an edit does not fit the annotation");
    refusal("an edit does not fit the annotation")
}

/// Applies edits to the sequence that they are about.
pub(crate) fn apply(edits: &[Edit], value: &mut Sequence) -> Result<()> {
    match (edits, &value[..]) {
        _ if edits.iter().all(|edit| matches!(edit, Edit::Touch { .. })) => return Ok(()),
        ([Edit::Replace { new, .. }], [_]) => *value = new.clone().into(),
        _ => {
            let mut items = std::mem::take(value).into_vec();
            edits.iter().try_for_each(|edit| apply_one(edit, &mut items)).ok_or_else(misfit)?;
            *value = items.into();
        }
    }
    Ok(())
}

fn apply_one(edit: &Edit, items: &mut Vec<Item>) -> Option<()> {
    let range = |items: &Vec<Item>, at: usize, len: usize| items.get(at..at.checked_add(len)?).map(|_| at..at + len);
    match edit {
        Edit::Insert { at, items: new } => drop(items.splice(range(items, *at, 0)?, new.iter().cloned())),
        Edit::Remove { at, len, .. } => drop(items.drain(range(items, *at, *len)?)),
        Edit::Replace { at, new, .. } => *items.get_mut(*at)? = new.clone(),
        Edit::Touch { .. } => {}
        Edit::Move { at, len, to } => {
            let moved: Vec<_> = items.drain(range(items, *at, *len)?).collect();
            items.splice(range(items, *to, 0)?, moved);
        }
        Edit::Patch { .. } | Edit::Splice { .. } => return None,
    }
    Some(())
}

/// Whether an item is or holds a source node with a change at or below it.
#[inline]
pub(crate) fn is_touched(source: &Source, item: &Item) -> bool {
    match item {
        Item::Node(Node::Source(node)) => source.snapshot(Side::New).at(*node).change() != Change::None,
        Item::Tuple(fields) => fields.iter().flatten().any(|item| is_touched(source, item)),
        Item::Node(Node::Built(..)) | Item::Atomic(_) | Item::Map(_) | Item::Array(_) | Item::Function(_) => false,
    }
}

/// The edit, if any, for an item that takes the place of another.
#[inline]
pub(crate) fn succeed(source: &Source, at: usize, old: &Item, new: &Item) -> Option<Edit> {
    match old.identical(new) {
        true => is_touched(source, new).then(|| Edit::Touch { at, item: new.clone() }),
        false => Some(Edit::Replace { at, old: old.clone(), new: new.clone() }),
    }
}

/// An item with its position on each side that has it.
pub(crate) struct Placed {
    pub(crate) old: Option<(usize, Item)>,
    pub(crate) new: Option<(usize, Item)>,
    /// Whether it may have left its place among the others.
    pub(crate) is_moved: bool,
}

/// Ordering moves takes quadratic time, so any more than this are a removal and an insertion each.
const MAX_MOVES: usize = 2_048;

/// The edits that bring these items from their old places to their new ones, while all others keep their order.
pub(crate) fn arrange(source: &Source, placed: Vec<Placed>, out: &mut Edits) {
    let (mut gone, mut come, mut moved, mut stay) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for Placed { old, new, is_moved } in placed {
        match (old, new) {
            (Some(old), Some(new)) if !is_moved || moved.len() < MAX_MOVES => {
                moved.extend(is_moved.then_some((old.0, new.0)));
                stay.extend(succeed(source, new.0, &old.1, &new.1));
            }
            (old, new) => {
                gone.extend(old);
                come.extend(new);
            }
        }
    }
    gone.sort_unstable_by_key(|item| item.0);
    come.sort_unstable_by_key(|item| item.0);
    out.extend(gone.iter().rev().map(|(at, item)| Edit::remove(*at, item.clone().into())));
    let rank = |at: usize, absent: &[(usize, Item)]| at - absent.partition_point(|item| item.0 < at);
    moved.iter_mut().for_each(|places| *places = (rank(places.0, &gone), rank(places.1, &come)));
    reorder(moved, out);
    out.extend(come.into_iter().map(|(at, item)| Edit::Insert { at, items: item.into() }));
    out.extend(stay);
}

/// The moves that take some items from their old positions to their new ones, in a sequence of fixed length.
fn reorder(mut moved: Vec<(usize, usize)>, out: &mut Edits) {
    moved.sort_unstable();
    // The moving items in their present order, each with the number of fixed items before it.
    let mut line: Vec<(usize, usize)> =
        moved.iter().enumerate().map(|(index, &(old, new))| (old - index, new)).collect();
    moved.sort_unstable_by_key(|places| places.1);
    for (done, &(_, new)) in moved.iter().enumerate() {
        let Some(index) = line.iter().position(|item| item.1 == new) else { continue };
        let (at, gap) = (line.remove(index).0 + index, new - done);
        let before = line.iter().take_while(|item| item.0 < gap || (item.0 == gap && item.1 < new)).count();
        line.insert(before, (gap, new));
        if at != gap + before {
            out.push(Edit::Move { at, len: 1, to: gap + before });
        }
    }
}

/// A move of several items, as moves of one each.
pub(crate) fn single_moves(at: usize, len: usize, to: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..len).map(move |step| if to < at { (at + step, to + step) } else { (at, to + len - 1) })
}
