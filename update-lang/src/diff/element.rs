//! The edits to one node that stays.

use foldhash::HashMap;
use xqview_xdm::{Cursor, Kind};

use super::align::longest_rising;
use super::{Differ, EDIT_BYTES, Nodes, children};
use crate::{AttributeEdit, Edit, Update, deeper};

impl Differ {
    /// Turns one node that is not text into another.
    pub(super) fn node(&mut self, update: &mut Update, at: usize, old: Cursor<'_>, new: Cursor<'_>) {
        if old.kind() == Kind::Element && new.kind() == Kind::Element {
            self.element(update, at, old, new, |differ, below| differ.list(below, 0, &children(old), &children(new)));
        } else if (old.kind(), old.name(), old.value()) != (new.kind(), new.name(), new.value()) {
            self.replace(update, at, new);
        }
    }

    /// Edits an element, with `content` giving the edits to its children, or replaces it if that is needed or shorter.
    pub(super) fn element(
        &mut self,
        update: &mut Update,
        at: usize,
        old: Cursor<'_>,
        new: Cursor<'_>,
        content: impl FnOnce(&mut Differ, &mut Update),
    ) {
        let (was, is) = (old.name(), new.name());
        if (was != is && (was.prefix(), was.uri()) != (is.prefix(), is.uri()))
            || !same_namespaces(old, new, self.depth == 0)
        {
            return self.replace(update, at, new);
        }
        let start = self.bytes;
        let name = (was != is).then(|| is.lexical().to_owned()).inspect(|name| self.count(name.len()));
        let attributes = self.attributes(old, new);
        let mut children = Update::new();
        self.depth += 1;
        deeper(|| content(self, &mut children));
        self.depth -= 1;
        // Small edits are kept even when a replacement is a little shorter, because they keep the nodes' identity.
        let spent = (self.bytes - start).saturating_sub(3 * EDIT_BYTES + 4 * self.depth);
        if spent > 0 && is_shorter_than(new, spent) {
            self.bytes = start;
            return self.replace(update, at, new);
        }
        update.push(Edit::Node { at, name, attributes, children });
    }

    fn replace(&mut self, update: &mut Update, at: usize, new: Cursor<'_>) {
        let mut xml = String::new();
        self.write(new, &mut xml);
        self.emit(update, Edit::Replace { at, count: 1, xml });
    }

    fn attributes(&mut self, old: Cursor<'_>, new: Cursor<'_>) -> Vec<AttributeEdit> {
        if same_attributes(old, new) {
            return Vec::new();
        }
        let (old, new): (Nodes<'_>, Nodes<'_>) = (old.attributes().collect(), new.attributes().collect());
        let kept: Vec<(usize, usize)> = if old.iter().map(|old| old.name()).eq(new.iter().map(|new| new.name())) {
            (0..old.len()).map(|index| (index, index)).collect()
        } else {
            let places: HashMap<_, _> = old.iter().map(|old| old.name()).zip(0..).collect();
            longest_rising(
                &(0..).zip(&new).filter_map(|(to, new)| Some((*places.get(&new.name())?, to))).collect::<Vec<_>>(),
            )
        };
        let spelling = |attribute: &Cursor<'_>| attribute.name().lexical().to_owned();
        let removed = (0..).zip(&old).filter(|(from, _)| kept.binary_search_by_key(from, |pair| pair.0).is_err());
        let mut edits: Vec<_> = removed.map(|(_, old)| AttributeEdit::Remove { name: spelling(old) }).collect();
        edits.iter().for_each(|_| self.count(0));
        for (index, new) in new.iter().enumerate() {
            edits.push(match kept.binary_search_by_key(&index, |pair| pair.1) {
                Ok(pair) if old[kept[pair].0].value() == new.value() => continue,
                Ok(_) => AttributeEdit::Set { name: spelling(new), value: new.value().into() },
                Err(_) => AttributeEdit::Insert { index, name: spelling(new), value: new.value().into() },
            });
            self.count(new.value().len());
        }
        edits
    }
}

#[inline]
pub(super) fn same_attributes(a: Cursor<'_>, b: Cursor<'_>) -> bool {
    a.attributes().map(|a| (a.name(), a.value())).eq(b.attributes().map(|b| (b.name(), b.value())))
}

/// A copy's top element declares all that it has in scope. One below it has only its own declarations.
#[inline]
pub(super) fn same_namespaces(a: Cursor<'_>, b: Cursor<'_>, is_top: bool) -> bool {
    if !a.tree().has_namespaces() && !b.tree().has_namespaces() {
        return true;
    }
    if is_top {
        return a.namespaces() == b.namespaces();
    }
    a.declarations().eq(b.declarations()) || {
        let (mut a, mut b): (Vec<_>, Vec<_>) = (a.declarations().collect(), b.declarations().collect());
        a.sort_unstable();
        b.sort_unstable();
        a == b
    }
}

/// Whether a node takes about fewer than `bytes` as XML. It looks at no more of the node than that.
fn is_shorter_than(top: Cursor<'_>, bytes: usize) -> bool {
    let nodes =
        std::iter::once(top).chain(top.descendants()).flat_map(|node| std::iter::once(node).chain(node.attributes()));
    let mut sizes = nodes.map(|node| 2 * node.name().lexical().len() + node.value().len() + 3);
    sizes.try_fold(bytes, usize::checked_sub).is_some()
}
