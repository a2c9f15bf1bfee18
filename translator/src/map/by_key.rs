//! Loops over a path or a look-up. An iteration is found by its node or its row, so one that yields nothing is not kept.

use std::cmp::Ordering;

use smallvec::SmallVec;
use xqview_algebra::{OpKind, Table};
use xqview_instrumentor::{Driver, Iteration, MapNote, Note, Origin, refusal};
use xqview_xdm::{Handle, Item, Node, Result, Sequence, Side, SourceNode};

use super::Run;
use crate::edit::{len_after, misfit};
use crate::translator::Translator;
use crate::tree_join::{Reached, reached};

impl<'a> Translator<'a> {
    pub(super) fn map_over_path(&mut self, run: &mut Run<'_, 'a>, sweeps: bool) -> Result<()> {
        let input = run.each.input;
        let (OpKind::TreeJoin(path), Driver::Path(context)) = (&input.kind, &mut run.note.driver) else {
            return Err(misfit());
        };
        if !input.args[0].is_fixed_node() && !self.cell(&input.args[0], context)?.0.identical(&context.value) {
            return Err(refusal("the path starts from another node"));
        }
        let [Item::Node(Node::Source(start))] = context.value[..] else { return Ok(()) };
        let tree = self.source.tree(start.document);
        let mut found = reached(&path.steps, tree.cursor(start.id, Side::New));
        let direct = found.len();
        let stays = |id| Reached { id, sides: [true, true] };
        if sweeps {
            // With a hint, each side may yield nodes that the other does not.
            for machine in [&mut self.old, &mut self.new.machine] {
                let nodes = machine.navigate_from(input, &context.value)?;
                found.extend(nodes.iter().filter_map(|item| {
                    if let Item::Node(Node::Source(node)) = item { Some(stays(node.id)) } else { None }
                }));
            }
        }
        // An iteration can be kept for a node that the hint passes over, and its note must stay current too.
        let kept = run.note.iterations.handles_from(if sweeps { 0 } else { usize::MAX });
        let woken =
            self.woken(&run.note.watchers).into_iter().chain(kept).filter_map(|handle| run.note.iterations.get(handle));
        found.extend(woken.filter_map(|iteration| {
            if let Origin::Node(node) = iteration.origin { Some(stays(node.id)) } else { None }
        }));
        if found.len() > direct {
            // The sort is stable, so what the path itself says of a node is what remains.
            found.sort_by(|a, b| tree.order(a.id, b.id));
            found.dedup_by_key(|node| node.id);
        }
        for Reached { id, sides } in found {
            let node = SourceNode { id, ..start };
            let item = Item::from(node);
            let order = |other: &Origin| {
                if let Origin::Node(other) = other { tree.order(other.id, id) } else { Ordering::Less }
            };
            self.visit(run, Origin::Node(node), sides.map(|has| has.then_some(&item)), order)?;
        }
        Ok(())
    }

    pub(super) fn map_over_rows(&mut self, run: &mut Run<'_, 'a>, sweeps: bool) -> Result<()> {
        let input = run.each.input;
        let (&OpKind::Lookup(slot), Driver::Lookup(probes, watches)) = (&input.kind, &mut run.note.driver) else {
            return Err(misfit());
        };
        let table = self.new.machine.table(slot)?;
        let mut values: [SmallVec<[Sequence; 2]>; 2] = Default::default();
        for (op, probe) in input.args.iter().zip(probes) {
            values[0].push(self.cell(op, probe)?.0);
            values[1].push(probe.value.clone());
        }
        let [Some(old), Some(new)] = values.map(|values| table.probe(&values)) else {
            return Err(refusal("the probe is no key"));
        };
        let mut now = Vec::new();
        table.watches(Some(&new), &mut now);
        if now != *watches {
            self.new.log.extend(now.iter().map(|watch| (watch.clone(), true)));
            self.new.log.extend(std::mem::replace(watches, now).into_iter().map(|watch| (watch, false)));
        }
        let mut rows: SmallVec<[Handle; 8]> = table.changes_for(&new).map(|change| change.row).collect();
        if old != new {
            rows.extend(table.changes_for(&old).map(|change| change.row).chain(table.between(&old, &new)));
        }
        if sweeps {
            rows.extend(table.find(&new, Side::New));
        }
        let woken = self.woken(&run.note.watchers).into_iter().filter_map(|handle| run.note.iterations.get(handle));
        rows.extend(
            woken.filter_map(|iteration| if let Origin::Row(row) = iteration.origin { Some(row) } else { None }),
        );
        table.sort(&mut rows);
        for row in rows {
            let payload = |probe, side| table.payload(row, side).filter(|_| table.finds(probe, row, side));
            self.visit(run, Origin::Row(row), [payload(&old, Side::Old), payload(&new, Side::New)], |other| {
                order_of_rows(&table, other, row)
            })?;
        }
        Ok(())
    }

    /// Deals with one iteration, given its item on each side that has it, and how the others compare to it.
    fn visit(
        &mut self,
        run: &mut Run<'_, 'a>,
        origin: Origin,
        items: [Option<&Item>; 2],
        order: impl Fn(&Origin) -> Ordering,
    ) -> Result<()> {
        let key = origin.key().ok_or_else(misfit)?;
        let (mark, logged) = (run.out.len(), self.new.log.len());
        let note = match (run.note.by_key.get(&key).copied(), items) {
            (_, [None, None]) => return Ok(()),
            (None, [Some(old), None]) => return self.stop(run, (old, 0), 0),
            (None, [None, Some(new)]) => self.start(run, (new, 0))?,
            (None, [Some(old), Some(new)]) => {
                let mut note = Note::Plain(None);
                self.resume(run, &mut note, (old, 0), (new, 0))?;
                note
            }
            (Some(_), [None, Some(_)]) => return Err(misfit()),
            (Some(handle), [Some(old), None]) => {
                run.note.by_key.remove(&key);
                return self.stop_kept(run, handle, (old, 0));
            }
            (Some(handle), [Some(old), Some(new)]) => {
                self.resume_kept(run, handle, (old, 0), (new, 0))?;
                let iterations = &mut run.note.iterations;
                if MapNote::is_needless(&iterations[handle].note, iterations.measure(handle) as usize, run.need) {
                    iterations.remove(handle);
                    run.note.by_key.remove(&key);
                }
                return Ok(());
            }
        };
        if !MapNote::is_needless(&note, len_after(&run.out[mark..], 0), run.need) {
            let iterations = &mut run.note.iterations;
            let is_before = |other: &Iteration| order(&other.origin).is_lt();
            // Most records are added at the end.
            let is_last =
                iterations.at(iterations.len().wrapping_sub(1)).is_none_or(|last| is_before(&iterations[last]));
            let position = if is_last { iterations.len() } else { iterations.partition_point(is_before) };
            let handle = iterations.insert(position, Iteration { origin, note }, 0);
            run.note.by_key.insert(key, handle);
            run.note.absorb(handle, &self.new.log[logged..]);
            run.place(handle, mark);
        }
        Ok(())
    }
}

fn order_of_rows(table: &Table, other: &Origin, row: Handle) -> Ordering {
    if let Origin::Row(other) = other { table.order(*other, row) } else { Ordering::Less }
}
