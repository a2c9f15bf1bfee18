//! Look-ups in keyed tables: joins, groups and distinct values.

use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;
use xqview_xdm::{Error, Item, Result, Sequence, general_compare, value_compare};

use super::{Binding, Keys, Machine, Run, Sink, Table, finished};
use crate::plan::{Matching, Op, OpKind, Slot};

fn several_values() -> Error {
    Error::new("XPTY0004", "a grouping key, or an operand of a value comparison, must be at most one value")
}

/// Whether a row's keys compare as asked with a probe, by the comparison itself.
fn compares(matching: Matching, row: &Item, probe: &[Item]) -> Result<bool> {
    let (Matching::Compare { comparison, general, .. }, [_, keys]) = (matching, row.fields()) else {
        return Err(several_values());
    };
    if !general && (keys.len() > 1 || probe.len() > 1) && !keys.is_empty() && !probe.is_empty() {
        return Err(several_values());
    }
    let compare = if general { general_compare } else { value_compare };
    for pair in keys.iter().flat_map(|key| probe.iter().map(move |probe| (key, probe))) {
        if let (Item::Atomic(key), Item::Atomic(probe)) = pair
            && compare(key, comparison, probe)?
        {
            return Ok(true);
        }
    }
    Ok(false)
}

impl<'a> Machine<'a> {
    /// The table in a slot, built now if this is its first use.
    pub fn table(&mut self, slot: Slot) -> Result<Arc<Table>> {
        match &self.slots[self.base + slot.0 as usize] {
            Binding::Table(table) => Ok(table.clone()),
            &Binding::LazyTable(op @ Op { kind: OpKind::Index { matching, .. }, .. }) => {
                let table = Arc::new(Table::new(self.eval(&op.args[0])?, *matching, None)?);
                self.bind(slot, Binding::Table(table.clone()));
                Ok(table)
            }
            Binding::Failed(error) => Err(error.clone()),
            _ => Err(super::unbound()),
        }
    }

    /// The keys of a look-up, if it can go by key.
    fn probe(&mut self, op: &'a Op, table: &Table) -> Result<Option<Keys>> {
        let probe = match self.arguments(&op.args) {
            Ok(values) => table.rough_probe(&values),
            Err(error) if error.is_engine() => return Err(error),
            // The comparison would have raised it only against some row.
            Err(_) => None,
        };
        if let (Some(watches), Some(probe)) = (&mut self.watches, &probe) {
            table.watches(Some(probe), watches);
        }
        Ok(probe)
    }

    pub(super) fn lookup(&mut self, op: &'a Op, slot: Slot, sink: &mut Sink<'_, 'a>) -> Run {
        let (table, side) = (self.table(slot)?, self.snapshot.side);
        let Some(probe) = self.probe(op, &table)? else { return self.scan(op, &table, sink) };
        if !table.is_exact() {
            let values = self.arguments(&op.args)?;
            let rows = table.find(&probe, side);
            self.charge(rows.len())?;
            let mut rows = rows.iter().filter_map(|&row| table.row(row, side));
            return rows.try_for_each(|row| self.emit_if(&table, row, &values, sink));
        }
        if let Sink::Count(count) = sink {
            **count += table.count(&probe, side);
            return Ok(());
        }
        if probe.len() == 1 {
            // Paying first lets a trial evaluation give up before it collects a large result.
            self.charge(table.count(&probe, side))?;
        }
        let rows = table.find(&probe, side);
        self.charge(if probe.len() == 1 { 0 } else { rows.len() })?;
        rows.iter().filter_map(|&row| table.payload(row, side)).try_for_each(|item| self.emit(item.clone(), sink))
    }

    fn scan(&mut self, op: &'a Op, table: &Table, sink: &mut Sink<'_, 'a>) -> Run {
        let mut probe: Option<SmallVec<[Sequence; 3]>> = None;
        let mut seen = 0;
        let run = table.all(self.snapshot.side).try_for_each(|row| {
            seen += 1;
            self.charge(1)?;
            if probe.is_none() && !table.matching().is_rough() {
                probe = Some(self.arguments(&op.args)?);
            }
            self.emit_if(table, row, probe.as_deref().unwrap_or_default(), sink)
        });
        if let Some(watches) = &mut self.watches {
            table.scan_watches(run.is_err().then(|| seen - 1), watches);
        }
        run
    }

    /// Yields a row's payload if the comparison itself accepts the row, or if the plan has kept that comparison.
    fn emit_if(&mut self, table: &Table, row: &Item, probe: &[Sequence], sink: &mut Sink<'_, 'a>) -> Run {
        let values = probe.first().map_or(&[][..], |values| values);
        match row.fields().first() {
            Some(payload) if table.matching().is_rough() || compares(table.matching(), row, values)? => {
                self.emit_all(payload, sink)
            }
            _ => Ok(()),
        }
    }

    /// The payloads in one window of a table's rows.
    pub(super) fn rows_within(&mut self, slot: Slot, window: Range<usize>, sink: &mut Sink<'_, 'a>) -> Run {
        let table = self.table(slot)?;
        if let Some(watches) = &mut self.watches {
            table.window_watches(&window, watches);
        }
        table.window(window, self.snapshot.side).try_for_each(|payload| {
            self.charge(1)?;
            self.emit(payload.clone(), sink)
        })
    }

    pub(super) fn count_rows(&mut self, op: &'a Op, slot: Slot) -> Result<usize> {
        let mut count = 0;
        finished(self.lookup(op, slot, &mut Sink::Count(&mut count)))?;
        Ok(count)
    }

    pub(super) fn groups(&mut self, slot: Slot, sink: &mut Sink<'_, 'a>) -> Run {
        let table = self.table(slot)?;
        if let Some(watches) = &mut self.watches {
            table.watches(None, watches);
        }
        let groups = table.groups(self.snapshot.side).ok_or_else(several_values)?;
        self.charge(groups.len())?;
        self.emit_all(&groups, sink)
    }
}
