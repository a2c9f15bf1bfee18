//! The dependency graph of a system's services and documents.

use super::rule::Source;
use super::{Program, Provider, ServiceId};
use crate::Tree;
use crate::mark::Kind;

/// For each node, those that it depends on. The services come first, and then the documents.
struct Graph(Vec<Vec<usize>>);

impl Graph {
    /// Which nodes can be reached from some first ones.
    fn reach(&self, first: impl Iterator<Item = usize>) -> Vec<bool> {
        let (mut is_reached, mut pending) = (vec![false; self.0.len()], first.collect::<Vec<_>>());
        while let Some(node) = pending.pop() {
            if !std::mem::replace(&mut is_reached[node], true) {
                pending.extend(&self.0[node]);
            }
        }
        is_reached
    }

    fn reversed(&self) -> Graph {
        let mut reversed = vec![Vec::new(); self.0.len()];
        self.0.iter().enumerate().for_each(|(from, all)| all.iter().for_each(|&to| reversed[to].push(from)));
        Graph(reversed)
    }

    /// Takes away the nodes that depend on nothing, until none is left or a cycle is.
    fn is_acyclic(&self) -> bool {
        let (mut degrees, users) = (self.0.iter().map(Vec::len).collect::<Vec<_>>(), self.reversed());
        let mut free: Vec<_> = (0..degrees.len()).filter(|&node| degrees[node] == 0).collect();
        while let Some(node) = free.pop() {
            for &user in &users.0[node] {
                degrees[user] -= 1;
                free.extend((degrees[user] == 0).then_some(user));
            }
        }
        degrees.iter().all(|&degree| degree == 0)
    }
}

impl Program {
    /// The paper's graph, and a loop at each service that could feed itself in a way that this graph does not show:
    /// the context holds the call's own results, and a function from the input may be the service itself.
    fn graph(&self) -> Graph {
        let of_service = |service: ServiceId| {
            let Some(rule) = self.rule_of(service) else { return Vec::new() };
            let feeds_itself =
                rule.reads(Source::Context) || (rule.reads(Source::Input) && rule.head_has(Some(Kind::Call)));
            let documents = rule.documents().map(|document| self.services.len() + document);
            documents.chain(self.calls_of(rule)).chain(feeds_itself.then_some(service)).collect()
        };
        let of_document =
            |tree: &Tree| tree.walk().filter_map(Tree::service).map(|name| self.service_ids[name]).collect();
        let documents = self.documents.iter().map(|document| of_document(&document.1));
        Graph((0..self.services.len()).map(of_service).chain(documents).collect())
    }

    pub(crate) fn is_acyclic(&self) -> bool {
        self.graph().is_acyclic()
    }

    /// The first service without a rule that the documents, or these further calls, can come to invoke.
    pub(crate) fn black_box(&self, further: Vec<ServiceId>) -> Option<&str> {
        let graph = self.graph();
        let is_reached = graph.reach((self.services.len()..graph.0.len()).chain(further));
        let mut reached = self.services.iter().zip(is_reached).filter(|service| service.1);
        reached.find(|(service, _)| !matches!(service.provider, Provider::Rule(_))).map(|found| &*found.0.name)
    }

    pub(crate) fn reads_context(&self, service: ServiceId) -> bool {
        self.rule_of(service).is_some_and(|rule| rule.reads(Source::Context))
    }

    /// The services whose calls may lead to a reading of the context. If one reads it, that is any whose results can be
    /// calls.
    pub(super) fn context_readers(&self) -> Vec<bool> {
        let any = (0..self.services.len()).any(|service| self.reads_context(service));
        let may = |service: ServiceId| self.reads_context(service) || self.services[service].returns.is_empty();
        (0..self.services.len()).map(|service| any && may(service)).collect()
    }
}
