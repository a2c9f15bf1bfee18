//! The slots of a body, and the variables and the focus that are in scope.

use xqview_syntax::ast::QName;
use xqview_xdm::{Atomic, Name, Result};

use super::Compiler;
use crate::plan::{Aggregate, Body, Op, OpKind, Slot};
use crate::primitive::Primitive;

#[derive(Default)]
pub(super) struct Frame {
    names: Vec<Name>,
    facts: Vec<Facts>,
    /// The variables in scope, innermost last.
    pub(super) scope: Vec<Slot>,
    pub(super) focus: Focus,
    /// For an inline function, the frame around it.
    outer: Option<Box<Frame>>,
    /// Each slot of that frame that this one captures, and its slot here.
    captures: Vec<(Slot, Slot)>,
}

#[derive(Clone, Copy, Default)]
struct Facts {
    is_read: bool,
    holds_nodes: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) enum Focus {
    /// That of the query's body.
    #[default]
    Initial,
    Absent,
    Loop(Loop),
}

/// The slots of a loop that sets the focus. The last two are made when they are first needed.
#[derive(Clone, Copy)]
pub(super) struct Loop {
    pub(super) item: Slot,
    pub(super) position: Option<Slot>,
    /// The whole input, for `last()`.
    pub(super) input: Option<Slot>,
}

impl Frame {
    /// A slot that is not in scope.
    pub(super) fn slot(&mut self, name: Name) -> Slot {
        self.names.push(name);
        self.facts.push(Facts::default());
        Slot(self.names.len() as u32 - 1)
    }

    /// A slot for a variable that is in scope from now on.
    pub(super) fn bind(&mut self, name: Name) -> Slot {
        let slot = self.slot(name);
        self.scope.push(slot);
        slot
    }

    pub(super) fn name(&self, slot: Slot) -> Name {
        self.names[slot.0 as usize]
    }

    pub(super) fn find(&self, name: Name) -> Option<Slot> {
        self.scope.iter().copied().rfind(|&slot| self.name(slot).matches(name))
    }

    /// The same as [`Frame::find`], but a variable of a frame around this one is captured.
    fn reach(&mut self, name: Name) -> Option<Slot> {
        if let Some(slot) = self.find(name) {
            return Some(slot);
        }
        let there = crate::deeper(|| self.outer.as_mut()?.reach(name))?;
        if let Some(&(_, here)) = self.captures.iter().find(|capture| capture.0 == there) {
            return Some(here);
        }
        let here = self.slot(name);
        self.captures.push((there, here));
        Some(here)
    }

    /// The variables from this place in the scope on, without those that a later one hides.
    pub(super) fn visible(&self, from: usize) -> Vec<Slot> {
        let mut seen = foldhash::HashSet::default();
        let innermost_first = self.scope[from..].iter().copied().rev();
        let mut visible: Vec<_> = innermost_first.filter(|&slot| seen.insert(self.name(slot).expanded())).collect();
        visible.reverse();
        visible
    }

    pub(super) fn is_read(&self, slot: Slot) -> bool {
        self.facts[slot.0 as usize].is_read
    }

    pub(super) fn holds_nodes(&self, slot: Slot) -> bool {
        self.facts[slot.0 as usize].holds_nodes
    }

    pub(super) fn note_nodes(&mut self, slot: Slot, holds_nodes: bool) {
        self.facts[slot.0 as usize].holds_nodes = holds_nodes;
    }
}

impl Compiler {
    /// Compiles an operator in a new frame.
    pub(super) fn body(&mut self, compile: impl FnOnce(&mut Compiler) -> Result<Op>) -> Result<Body> {
        let outer = std::mem::take(&mut self.frame);
        let op = compile(self);
        let slots = std::mem::replace(&mut self.frame, outer).names;
        Ok(Body { op: op?, slots })
    }

    /// Compiles an inline function's body, which takes its parameters' slots first. Also gives what it captures.
    pub(super) fn closure_body(
        &mut self,
        arity: u32,
        compile: impl FnOnce(&mut Compiler) -> Result<Op>,
    ) -> Result<(Body, Vec<Slot>)> {
        self.frame.outer = Some(Box::new(std::mem::take(&mut self.frame)));
        let op = compile(self);
        let outer = self.frame.outer.take().unwrap_or_default();
        let Frame { names, captures, .. } = std::mem::replace(&mut self.frame, *outer);
        // Captures were given slots as they were met. A call puts them right after the arguments.
        let mut order: Vec<_> = (0..names.len() as u32).map(Slot).collect();
        order.sort_by_key(|slot| (slot.0 >= arity, captures.binary_search_by_key(slot, |capture| capture.1).is_err()));
        let mut renamed = order.clone();
        (0..).zip(&order).for_each(|(new, old)| renamed[old.0 as usize] = Slot(new));
        let mut op = op?;
        op.rename_slots(&|old| renamed[old.0 as usize]);
        let slots = order.iter().map(|old| names[old.0 as usize]).collect();
        Ok((Body { op, slots }, captures.into_iter().map(|capture| capture.0).collect()))
    }

    /// Compiles something whose variables go out of scope after it.
    pub(super) fn scoped<T>(&mut self, compile: impl FnOnce(&mut Compiler) -> Result<T>) -> Result<T> {
        let outer = self.frame.scope.len();
        let compiled = compile(self);
        self.frame.scope.truncate(outer);
        compiled
    }

    pub(super) fn bind(&mut self, name: &QName<'_>) -> Result<Slot> {
        self.reaching(self.frame.scope.len(), name.offset)?;
        let name = self.name_in(name, "")?;
        Ok(self.frame.bind(name))
    }

    pub(super) fn read(&mut self, slot: Slot, offset: u32) -> Op {
        self.frame.facts[slot.0 as usize].is_read = true;
        if self.frame.name(slot) != Name::NONE {
            self.add_reach(self.frame.scope.len() + self.frame.captures.len());
        }
        self.op(OpKind::Var(slot), [], offset)
    }

    pub(super) fn variable(&mut self, written: &QName<'_>, offset: u32) -> Result<Op> {
        let name = self.name_in(written, "")?;
        if let Some(slot) = self.frame.reach(name) {
            return Ok(self.read(slot, offset));
        }
        match self.find_global(name) {
            Some(index) => Ok(self.op(OpKind::Global(index), [], offset)),
            None => Err(self.error("XPST0008", offset, format!("the variable ${written} is not declared"))),
        }
    }

    pub(super) fn let_in(&self, slot: Slot, value: Op, rest: Op) -> Op {
        let offset = value.span.offset;
        self.op(OpKind::Let { slot, lazy: false }, [value, rest], offset)
    }

    pub(super) fn for_each(&self, slot: Slot, input: Op, rest: Op) -> Op {
        let offset = input.span.offset;
        self.op(OpKind::Map { slot, position: None }, [input, rest], offset)
    }

    pub(super) fn constant(&self, value: impl Into<Atomic>, offset: u32) -> Op {
        self.op(OpKind::Const(value.into()), [], offset)
    }

    pub(super) fn context_item(&mut self, offset: u32) -> Op {
        match self.frame.focus {
            Focus::Initial => self.op(self.context_item.map_or(OpKind::Id, OpKind::Global), [], offset),
            Focus::Absent => self.primitive(Primitive::NoFocus, [], offset),
            Focus::Loop(focus) => self.read(focus.item, offset),
        }
    }

    pub(super) fn context_position(&mut self, offset: u32) -> Op {
        let Focus::Loop(mut focus) = self.frame.focus else { return self.one_if_focused(offset) };
        let position = *focus.position.get_or_insert_with(|| self.frame.slot(Name::NONE));
        self.frame.focus = Focus::Loop(focus);
        self.read(position, offset)
    }

    pub(super) fn context_size(&mut self, offset: u32) -> Op {
        let Focus::Loop(mut focus) = self.frame.focus else { return self.one_if_focused(offset) };
        let input = *focus.input.get_or_insert_with(|| self.frame.slot(Name::NONE));
        self.frame.focus = Focus::Loop(focus);
        let input = self.read(input, offset);
        self.op(OpKind::Aggregate(Aggregate::Count), [input], offset)
    }

    /// The position and the size of a focus that no loop has set: 1, or the error for an absent focus.
    fn one_if_focused(&mut self, offset: u32) -> Op {
        let item = self.context_item(offset);
        self.op(OpKind::Aggregate(Aggregate::Count), [item], offset)
    }

    /// Compiles the body of a loop that sets the focus.
    pub(super) fn focused(
        &mut self,
        on_nodes: bool,
        compile: impl FnOnce(&mut Compiler) -> Result<Op>,
    ) -> Result<(Loop, Op)> {
        let focus = Loop { item: self.frame.slot(Name::NONE), position: None, input: None };
        self.frame.note_nodes(focus.item, on_nodes);
        let outer = std::mem::replace(&mut self.frame.focus, Focus::Loop(focus));
        let body = compile(self);
        match std::mem::replace(&mut self.frame.focus, outer) {
            Focus::Loop(used) => Ok((used, body?)),
            Focus::Initial | Focus::Absent => Ok((focus, body?)),
        }
    }

    /// The loop around a body from [`Compiler::focused`].
    pub(super) fn close_loop(&mut self, input: Op, focus: Loop, body: Op) -> Op {
        let (kind, offset) = (OpKind::Map { slot: focus.item, position: focus.position }, body.span.offset);
        match focus.input {
            None => self.op(kind, [input, body], offset),
            Some(slot) => {
                let whole = self.read(slot, offset);
                self.let_in(slot, input, self.op(kind, [whole, body], offset))
            }
        }
    }
}
