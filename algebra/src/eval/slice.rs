//! Windows of a sequence by position.

use std::ops::Range;

use xqview_xdm::{Atomic, Comparison, Item, Result, Sequence, general_compare};

use super::{Halt, Machine, Run, Sink, finished};
use crate::plan::Op;

impl<'a> Machine<'a> {
    /// The offsets, from 0, that a `Slice` keeps, or `None` if its bounds are not plain numbers.
    pub fn window(comparisons: &[Comparison], bounds: &[Sequence]) -> Option<Range<usize>> {
        let (mut low, mut high) = (1f64, f64::INFINITY);
        for (comparison, bound) in comparisons.iter().zip(bounds) {
            let bound = match &bound[..] {
                [] => f64::NAN,
                [Item::Atomic(value @ Atomic::Untyped(_))] => {
                    value.cast(xqview_xdm::AtomicType::Double).ok()?.as_f64()?
                }
                [Item::Atomic(value)] => value.as_f64()?,
                _ => return None,
            };
            let (from, to) = match comparison {
                Comparison::Ne => return None,
                _ if bound.is_nan() => return Some(0..0),
                Comparison::Eq => (bound.ceil(), bound.floor()),
                Comparison::Lt => (low, bound.ceil() - 1.0),
                Comparison::Le => (low, bound.floor()),
                Comparison::Gt => (bound.floor() + 1.0, high),
                Comparison::Ge => (bound.ceil(), high),
            };
            (low, high) = (low.max(from), high.min(to));
        }
        Some(if low <= high { low as usize - 1..high as usize } else { 0..0 })
    }

    pub(super) fn slice(&mut self, op: &'a Op, comparisons: &[Comparison], sink: &mut Sink<'_, 'a>) -> Run {
        let bounds = self.arguments(&op.args[1..]);
        let Some(window) = bounds.as_ref().ok().and_then(|bounds| Machine::window(comparisons, bounds)) else {
            return self.slice_by_comparing(op, comparisons, sink);
        };
        let (mut seen, mut done) = (0, window.is_empty());
        if done {
            return Ok(());
        }
        if let Some(slot) = op.args[0].listed_table() {
            return self.rows_within(slot, window, sink);
        }
        let run = self.run(
            &op.args[0],
            &mut Sink::Each(&mut |machine, item| {
                seen += 1;
                if seen > window.start {
                    machine.emit(item, sink)?;
                }
                done = seen == window.end;
                if done { Err(Halt::Enough) } else { Ok(()) }
            }),
        );
        if done { Ok(finished(run)?) } else { run }
    }

    /// Tests each position as the predicate did, so that odd bounds fail only where it would have.
    fn slice_by_comparing(&mut self, op: &'a Op, comparisons: &[Comparison], sink: &mut Sink<'_, 'a>) -> Run {
        let items = self.eval(&op.args[0])?;
        'items: for (position, item) in (1..).zip(&items) {
            for (&comparison, bound) in comparisons.iter().zip(&op.args[1..]) {
                let (bound, position) = (self.eval(bound)?, Atomic::Integer(position));
                let mut holds = bound.iter().map(|bound| match bound {
                    Item::Atomic(bound) => general_compare(&position, comparison, bound),
                    _ => Ok(false),
                });
                if !holds.find(|holds| !matches!(holds, Ok(false))).unwrap_or(Ok(false))? {
                    continue 'items;
                }
            }
            self.emit(item.clone(), sink)?;
        }
        Ok(())
    }

    pub(super) fn last(&mut self, input: &'a Op) -> Result<Sequence> {
        let mut last = None;
        let mut keep = |_: &mut Machine<'a>, item| {
            last = Some(item);
            Ok(())
        };
        finished(self.run(input, &mut Sink::Each(&mut keep)))?;
        Ok(last.into_iter().collect())
    }
}
