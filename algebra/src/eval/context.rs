//! What the function library sees of an evaluation.

use std::fmt::Debug;
use std::sync::Arc;

use xqview_functions::{Context, StaticContext};
use xqview_xdm::{Decimal, Error, Item, Moment, Name, Node, Properties, Result, Sequence, Snapshot, Tree};

use super::Machine;

/// What a host lets queries read besides the source. By default that is nothing.
pub trait Resources: Debug + Send + Sync {
    /// The document at a URI that no document of the source has. It must be the same node each time.
    fn document(&self, _uri: &str) -> Option<Node> {
        None
    }

    /// The collection at a URI, or a default collection other than the source's documents.
    fn collection(&self, _uri: Option<&str>) -> Option<Sequence> {
        None
    }

    /// The bytes at a URI, and their encoding if it is known.
    fn resource(&self, _uri: &str) -> Option<(Vec<u8>, Option<String>)> {
        None
    }

    /// Receives the arguments of `fn:trace`.
    fn trace(&self, _snapshot: Snapshot<'_>, _value: &Sequence, _label: &str) {}
}

impl<'a> Machine<'a> {
    /// Runs `call` with another static context for the function library.
    pub(crate) fn in_scope<T>(&mut self, statics: &'a StaticContext, call: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.statics, statics);
        let outcome = call(self);
        self.statics = outer;
        outcome
    }

    /// The root of a constructed document or element, which has the query's base URI.
    pub(crate) fn with_base_uri(&mut self, mut tree: Tree) -> Item {
        if let base_uri @ Some(_) = &self.plan.prolog.statics.base_uri {
            let make = || Arc::new(Properties { base_uri: base_uri.clone(), ..Properties::default() });
            tree.set_properties(self.constructed_properties.get_or_insert_with(make).clone());
        }
        Node::root_of(tree).into()
    }
}

impl<'a> Context<'a> for Machine<'a> {
    fn snapshot(&self) -> Snapshot<'a> {
        self.snapshot
    }

    fn statics(&self) -> &StaticContext {
        self.statics
    }

    fn now(&self) -> Moment {
        let epoch =
            Moment { year: 1970, month: 1, day: 1, hour: 0, minute: 0, second: 0, nanosecond: 0, timezone: Some(0) };
        epoch.plus_seconds(Decimal::new(self.environment.now, 6)).unwrap_or(epoch)
    }

    fn call_compiled(&mut self, function: u32, captures: &[Sequence], arguments: &[Sequence]) -> Result<Sequence> {
        let plan = self.plan;
        let foreign = || Error::engine("plan", "a function item of one query cannot be called by another");
        let function = plan.functions.get(function as usize).ok_or_else(foreign)?;
        self.in_scope(&plan.prolog.statics, |machine| {
            machine.invoke(&function.body, arguments.iter().chain(captures).cloned())
        })
    }

    fn tick(&mut self, work: usize) -> Result<()> {
        self.charge(work)
    }

    fn declared_function(&mut self, name: Name, arity: usize) -> Option<Item> {
        let (index, declared) = (0..).zip(&self.plan.prolog.declared).find(|(_, declared)| {
            declared.name.matches(name) && declared.signature.parameters.len() == arity && !declared.is_updating
        })?;
        Some(crate::primitive::closure(index, Some(declared.name), &declared.signature, &[]))
    }

    fn document(&mut self, uri: &str) -> Option<Node> {
        let source = self.snapshot.source;
        let own = source.find(uri).map(|document| Node::Source(source.root(document)));
        own.or_else(|| self.environment.resources.as_ref()?.document(uri))
    }

    fn collection(&mut self, uri: Option<&str>) -> Option<Sequence> {
        let source = self.snapshot.source;
        let given = self.environment.resources.as_ref().and_then(|resources| resources.collection(uri));
        given.or_else(|| {
            (uri.is_none() && source.ids().len() > 0).then(|| source.ids().map(|id| source.root(id)).collect())
        })
    }

    fn resource(&mut self, uri: &str) -> Option<(Vec<u8>, Option<String>)> {
        self.environment.resources.as_ref()?.resource(uri)
    }

    fn tree_number(&mut self, tree: &Tree) -> u64 {
        let next = self.tree_numbers.len() as u64;
        *self.tree_numbers.entry(tree.serial()).or_insert_with(|| {
            self.kept.add(32);
            next
        })
    }

    fn trace(&mut self, value: &Sequence, label: &str) {
        if let Some(resources) = &self.environment.resources {
            resources.trace(self.snapshot, value, label);
        }
    }
}
