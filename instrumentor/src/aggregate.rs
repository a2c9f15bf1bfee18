//! Aggregates keep a running value.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use serde::{Deserialize, Serialize};
use xqview_algebra::{Aggregate, Machine, Op};
use xqview_xdm::{Atomic, AtomicType, Item, Key, Result, Sequence, Sum, budget};

use crate::{Instrumentor, Layout, Need, Note, Style, refusal};

/// The note of an `Aggregate`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AggregateNote {
    /// The input's note.
    pub input: Note,
    /// What is kept of the input.
    pub running: Running,
}

impl AggregateNote {
    /// What an aggregate needs to be told of its input. Strings that are joined into the view are output themselves.
    pub fn need(aggregate: &Aggregate, is_output: bool) -> Need {
        match aggregate {
            Aggregate::StringJoin(_) if is_output => Need::Text,
            Aggregate::StringJoin(_) => Need::Items,
            _ => Need::Bag,
        }
    }
}

/// What an aggregate keeps of its input.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Running {
    /// For `count`, `exists` and `empty`.
    Count(usize),
    /// For `sum` and `avg`.
    Sum(Box<Sum>),
    /// For `min` and `max`: the values of each type in order, with how often each occurs.
    Ordered(BTreeMap<AtomicType, BTreeMap<Key, (Atomic, usize)>>),
    /// For a `string-join` that goes into the view: the lengths of the strings.
    Lengths(Layout),
    /// For any other `string-join`.
    Strings(Sequence),
}

fn atomic(item: &Item) -> Result<&Atomic> {
    if let Item::Atomic(value) = item { Ok(value) } else { Err(refusal("the input is not atomized")) }
}

impl Running {
    /// Takes an item in, or with `is_added` false, out.
    pub fn change(&mut self, item: &Item, is_added: bool) -> Result<()> {
        match self {
            Running::Count(count) => *count = if is_added { *count + 1 } else { count.saturating_sub(1) },
            Running::Sum(sum) if is_added => sum.add(atomic(item)?)?,
            Running::Sum(sum) => sum.remove(atomic(item)?),
            Running::Ordered(types) => {
                let value = match atomic(item)? {
                    untyped @ Atomic::Untyped(_) => untyped.cast(AtomicType::Double)?,
                    value => value.clone(),
                };
                let (ty, key) = (value.type_of(), value.key());
                let values = types.entry(ty).or_default();
                match values.entry(key) {
                    Entry::Vacant(entry) => budget::keep(96 + entry.insert((value, 1)).0.weight())?,
                    // Which of two equal values wins depends on their order, which is not kept.
                    Entry::Occupied(entry)
                        if !entry.get().0.identical(&value) && entry.get().0.to_text() != value.to_text() =>
                    {
                        return Err(refusal("equal values are spelled differently"));
                    }
                    Entry::Occupied(entry) if !is_added && entry.get().1 == 1 => drop(entry.remove()),
                    Entry::Occupied(mut entry) => {
                        entry.get_mut().1 = if is_added { entry.get().1 + 1 } else { entry.get().1 - 1 }
                    }
                }
                if values.is_empty() {
                    types.remove(&ty);
                }
            }
            Running::Lengths(_) | Running::Strings(_) => return Err(refusal("the order of strings matters")),
        }
        Ok(())
    }

    /// The aggregate's value.
    pub fn value(&self, aggregate: &Aggregate, machine: &mut Machine<'_>) -> Result<Sequence> {
        Ok(match (self, aggregate) {
            (Running::Count(count), Aggregate::Count) => Sequence::one(Atomic::Integer(*count as i64)),
            (Running::Count(count), _) => {
                Sequence::one(Atomic::Boolean((*count > 0) == (*aggregate == Aggregate::Exists)))
            }
            (Running::Sum(sum), Aggregate::Sum) => Sequence::one(sum.total()?),
            (Running::Sum(sum), _) => sum.mean()?.into_iter().collect(),
            (Running::Ordered(types), _) => {
                // NaN is the least key of its type, so both ends together hold all that can win.
                let ends =
                    types.values().flat_map(|values| [values.first_key_value(), values.last_key_value()]).flatten();
                let best = machine.summarize(aggregate, ends.map(|end| end.1.0.clone()).collect())?;
                if let [Item::Atomic(best)] = &best[..]
                    && types.values().filter(|values| values.contains_key(&best.key())).count() > 1
                    && !matches!(best, Atomic::Double(_) if best.as_f64() != Some(0.0))
                {
                    return Err(refusal("equal values are of different types"));
                }
                best
            }
            (Running::Strings(strings), _) => machine.summarize(aggregate, strings.clone())?,
            (Running::Lengths(_), _) => return Err(refusal("the strings are not kept")),
        })
    }
}

impl<'a> Instrumentor<'a> {
    pub(crate) fn aggregate(&mut self, op: &'a Op, aggregate: &Aggregate, need: Need) -> Result<(Sequence, Note)> {
        let is_ordered = matches!(aggregate, Aggregate::StringJoin(_));
        let (items, input) = self.instrument(&op.args[0], AggregateNote::need(aggregate, need.is_output()))?;
        let mut running = match aggregate {
            Aggregate::Count | Aggregate::Exists | Aggregate::Empty => Running::Count(0),
            Aggregate::Sum | Aggregate::Avg => Running::Sum(Box::default()),
            Aggregate::Min | Aggregate::Max => Running::Ordered(BTreeMap::new()),
            Aggregate::StringJoin(separator) if need.is_output() => {
                Running::Lengths(Layout::new(&items, Style::Text(separator), self.machine.snapshot)?)
            }
            Aggregate::StringJoin(_) => Running::Strings(items.clone()),
        };
        let value = if is_ordered {
            Instrumentor::storable(&items)?;
            self.machine.summarize(aggregate, items)?
        } else {
            items.iter().try_for_each(|item| budget::tick(1).and_then(|()| running.change(item, true)))?;
            running.value(aggregate, &mut self.machine)?
        };
        Ok((value, Note::Aggregate(Box::new(AggregateNote { input, running }))))
    }
}
