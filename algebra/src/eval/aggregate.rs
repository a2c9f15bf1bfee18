//! Summaries of sequences.

use xqview_functions::Builtin;
use xqview_xdm::{Atomic, Error, Name, Result, Sequence, ns};

use super::{Halt, Machine, Sink, finished};
use crate::plan::{Aggregate, Op, OpKind};

impl Aggregate {
    /// The function's local name.
    pub fn name(&self) -> &'static str {
        match self {
            Aggregate::Count => "count",
            Aggregate::Exists => "exists",
            Aggregate::Empty => "empty",
            Aggregate::Sum => "sum",
            Aggregate::Avg => "avg",
            Aggregate::Min => "min",
            Aggregate::Max => "max",
            Aggregate::StringJoin(_) => "string-join",
        }
    }
}

impl<'a> Machine<'a> {
    pub(super) fn exists(&mut self, input: &'a Op) -> Result<bool> {
        if let OpKind::Lookup(slot) = input.kind {
            return Ok(self.count_rows(input, slot)? > 0);
        }
        match self.run(input, &mut Sink::Each(&mut |_, _| Err(Halt::Enough))) {
            Ok(()) => Ok(false),
            Err(Halt::Enough) => Ok(true),
            Err(Halt::Failed(error)) => Err(error),
        }
    }

    pub(super) fn aggregate(&mut self, aggregate: &Aggregate, input: &'a Op) -> Result<Sequence> {
        Ok(Sequence::one(match aggregate {
            Aggregate::Exists => Atomic::Boolean(self.exists(input)?),
            Aggregate::Empty => Atomic::Boolean(!self.exists(input)?),
            Aggregate::Count if matches!(input.kind, OpKind::Var(_)) => Atomic::Integer(self.eval(input)?.len() as i64),
            Aggregate::Count => {
                let mut count = 0;
                finished(self.run(input, &mut Sink::Count(&mut count)))?;
                Atomic::Integer(
                    count.try_into().map_err(|_| Error::new("XPDY0130", "a sequence is too long to count"))?,
                )
            }
            _ => {
                let items = self.eval(input)?;
                return self.summarize(aggregate, items);
            }
        }))
    }

    /// Applies an aggregate's function to a whole sequence.
    pub fn summarize(&mut self, aggregate: &Aggregate, items: Sequence) -> Result<Sequence> {
        let mut args = vec![items];
        if let Aggregate::StringJoin(separator) = aggregate {
            args.push(Sequence::one(Atomic::String(separator.as_str().into())));
        }
        let builtin = Builtin::find(Name::new("fn", ns::FN, aggregate.name()), args.len());
        builtin
            .ok_or_else(|| Error::new("XPST0017", format!("{} is not a function", aggregate.name())))?
            .call(self, &args)
    }
}
