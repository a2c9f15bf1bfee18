//! The rule for `DocOrder`, `union`, `intersect` and `except`: count the ways to each node, and report it once.

use xqview_algebra::Op;
use xqview_instrumentor::{Member, Need, SetNote};
use xqview_xdm::{Item, Result, Side, SourceNode};

use crate::edit::{Edit, Edits, misfit, succeed};
use crate::translator::Translator;

impl<'a> Translator<'a> {
    pub(crate) fn set(&mut self, op: &'a Op, note: &mut SetNote, out: &mut Edits) -> Result<()> {
        let mut ways: Vec<(SourceNode, usize, i32)> = Vec::new();
        for (side, (operand, note)) in op.args.iter().zip(&mut note.operands).enumerate() {
            for edit in self.edits(operand, note, Need::Bag)? {
                let touched = if let Edit::Touch { item, .. } = &edit { std::slice::from_ref(item) } else { &[] };
                for (items, change) in [(edit.added(), 1), (edit.removed(), -1), (touched, 0)] {
                    for item in items {
                        ways.push((Member::node_of(item)?, side, change));
                    }
                }
            }
        }
        let snapshot = self.source.snapshot(Side::New);
        ways.sort_by(|a, b| snapshot.source_order(a.0, b.0));
        for run in ways.chunk_by(|a, b| a.0 == b.0) {
            let (node, members) = (run[0].0, &mut note.members);
            let handle = *note.by_node.entry(node).or_insert_with(|| {
                let position = members.partition_point(|other| snapshot.source_order(other.node, node).is_lt());
                members.insert(position, Member { node, counts: [0, 0] }, 0)
            });
            let was = members[handle].is_kept(op);
            for (side, count) in members[handle].counts.iter_mut().enumerate() {
                let change = run.iter().filter(|way| way.1 == side).map(|way| way.2).sum();
                *count = count.checked_add_signed(change).ok_or_else(misfit)?;
            }
            let (is, at, item) = (members[handle].is_kept(op), members.before(handle).1 as usize, Item::from(node));
            out.extend(match (was, is) {
                (true, true) => succeed(self.source, at, &item, &item),
                (true, false) => Some(Edit::remove(at, item.into())),
                (false, true) => Some(Edit::Insert { at, items: item.into() }),
                (false, false) => None,
            });
            if members[handle].counts == [0, 0] {
                members.remove(handle);
                note.by_node.remove(&node);
            } else if was != is {
                members.set_measure(handle, u32::from(is));
            }
        }
        Ok(())
    }
}
