//! Tumbling and sliding windows.

use xqview_xdm::{Collector, Item, Result, Sequence};

use crate::eval::{Binding, Machine};
use crate::plan::{Op, Slot};

/// The values of a condition's variables at an item.
fn around(items: &[Item], index: usize) -> [Sequence; 4] {
    let at = |index: usize| items.get(index).cloned().into_iter().collect();
    [at(index), Sequence::one(index as i64 + 1), at(index.wrapping_sub(1)), at(index + 1)]
}

impl<'a> Machine<'a> {
    pub(super) fn windows(
        &mut self,
        sliding: bool,
        only_end: bool,
        slots: &[Slot],
        args: &'a [Op],
    ) -> Result<Sequence> {
        let (items, start, end) = (self.eval(&args[0])?, &args[1], args.get(2));
        let (start_slots, end_slots) = slots.split_at(4);
        let mut windows = Collector::default();
        let mut next = self.first_where(start, start_slots, &items, 0)?;
        while let Some(first) = next {
            let last = match end {
                Some(end) => {
                    let last = self.first_where(end, end_slots, &items, first)?;
                    let resume = if sliding { Some(first) } else { last }.map_or(items.len(), |index| index + 1);
                    next = self.first_where(start, start_slots, &items, resume)?;
                    last
                }
                None => {
                    next = self.first_where(start, start_slots, &items, first + 1)?;
                    next.map(|next| next - 1)
                }
            };
            if let Some(last) = last.or((!only_end).then_some(items.len() - 1)) {
                self.charge(last - first)?;
                let window = items[first..=last].iter().cloned().collect();
                let fields = [window].into_iter().chain(around(&items, first)).chain(around(&items, last));
                windows.push(Item::Tuple(fields.collect()))?;
            }
        }
        Ok(windows.finish())
    }

    /// The first index from `from` on where a condition holds. Its variables stay bound to the values there.
    fn first_where(&mut self, condition: &'a Op, slots: &[Slot], items: &[Item], from: usize) -> Result<Option<usize>> {
        for index in from..items.len() {
            self.charge(1)?;
            for (&slot, value) in slots.iter().zip(around(items, index)) {
                self.bind(slot, Binding::Value(value));
            }
            if self.test(condition)? {
                return Ok(Some(index));
            }
        }
        Ok(None)
    }
}
