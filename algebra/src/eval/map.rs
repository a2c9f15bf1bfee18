//! Loops and ranges.

use xqview_xdm::{Atomic, Collector};

use super::{Binding, Machine, Run, Sink};
use crate::plan::{Op, Slot};

impl<'a> Machine<'a> {
    pub(super) fn map(&mut self, op: &'a Op, slot: Slot, position: Option<Slot>, sink: &mut Sink<'_, 'a>) -> Run {
        let [input, rest] = op.parts();
        let mut count = 0;
        self.run(
            input,
            &mut Sink::Each(&mut |machine, item| {
                machine.bind(slot, Binding::Value(item.into()));
                if let Some(position) = position {
                    count += 1;
                    machine.bind(position, Binding::Value(xqview_xdm::Sequence::one(Atomic::Integer(count))));
                }
                machine.run(rest, sink)
            }),
        )
    }

    pub(super) fn range(&mut self, op: &'a Op, sink: &mut Sink<'_, 'a>) -> Run {
        let [from, to] = op.parts();
        let (from, to) = (self.eval(from)?, self.eval(to)?);
        let (integers, length) = self.integers(&from, &to)?;
        match sink {
            Sink::Count(count) => **count = count.saturating_add(length),
            _ => {
                if matches!(sink, Sink::Collect(_)) {
                    Collector::afford(length)?;
                }
                for number in integers {
                    self.charge(1)?;
                    self.emit(number.into(), sink)?;
                }
            }
        }
        Ok(())
    }
}
