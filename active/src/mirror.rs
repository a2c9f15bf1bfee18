//! Keeps a run's documents as the source of XQuery views, to which results and messages come as ordinary updates.

use foldhash::HashMap;
use xqview_maintainer::internal::{commit_with, engine_error, error, rearrange};
use xqview_maintainer::{DeltaLine, Maintainer, Query, Result, Settings, Source, View};
use xqview_xdm::{Builder, DocumentId, Kind, NodeId, Side};

use crate::Tree;
use crate::engine::Engine;
use crate::store::Id;
use crate::tree::xml;
use crate::unfold::Unfolder;

pub(crate) struct Mirror {
    maintainer: Maintainer,
    copies: Copies,
}

/// The places of the growing nodes. A shared one has a copy in each.
#[derive(Default)]
struct Copies {
    all: Vec<Copy>,
    of_node: HashMap<Id, Vec<usize>>,
    nodes: usize,
}

struct Copy {
    node: Id,
    document: DocumentId,
    element: NodeId,
    parent: Option<usize>,
    /// How many of the node's children it has.
    children: usize,
}

impl Mirror {
    /// Adds a view, and makes the mirror if this is the first.
    pub(crate) fn add_view(
        mirror: &mut Option<Mirror>,
        engine: &mut Engine,
        name: &str,
        query: &Query,
        settings: &Settings,
    ) -> Result<View> {
        let mirror = match mirror {
            Some(mirror) => mirror,
            None => mirror.insert(Mirror::new(engine)?),
        };
        mirror.maintainer.add_view(name, query, settings)
    }

    fn new(engine: &mut Engine) -> Result<Mirror> {
        let (mut source, mut copies) = (Source::new(), Copies::default());
        rearrange(&mut source, |documents| {
            let mut pending = Vec::new();
            for ((name, _), &root) in engine.program.documents.iter().zip(&engine.roots) {
                let mut builder = Builder::default();
                builder.start_document();
                builder.end();
                let document = documents.add(name, builder.finish()).map_err(engine_error)?;
                copies.insert(engine, documents, (document, NodeId::ROOT, None), root, &mut pending)?;
            }
            copies.catch_up(engine, documents, pending)?;
            documents.commit();
            Ok(())
        })?;
        engine.grown = Some(Vec::new());
        Ok(Mirror { maintainer: Maintainer::new(source), copies })
    }

    /// Commits what the documents have gained, as one transaction.
    pub(crate) fn follow(mirror: &mut Option<Mirror>, engine: &mut Engine) -> Result<Vec<DeltaLine>> {
        let (Some(Mirror { maintainer, copies }), Some(grown)) = (mirror, &mut engine.grown) else {
            return Ok(Vec::new());
        };
        grown.dedup();
        let pending: Vec<_> = grown.drain(..).filter_map(|node| copies.of_node.get(&node)).flatten().copied().collect();
        if pending.is_empty() {
            return Ok(Vec::new());
        }
        Ok(commit_with(maintainer, |documents| copies.catch_up(engine, documents, pending))?.to_vec())
    }

    pub(crate) fn source(&self) -> &Source {
        self.maintainer.source()
    }
}

impl Copies {
    fn catch_up(&mut self, engine: &Engine, documents: &mut xqview_xdm::Source, mut pending: Vec<usize>) -> Result<()> {
        while let Some(index) = pending.pop() {
            let copy = &mut self.all[index];
            let (children, place) = (engine.store.children(copy.node), (copy.document, copy.element, Some(index)));
            for &child in &children[std::mem::replace(&mut copy.children, children.len())..] {
                self.insert(engine, documents, place, child, &mut pending)?;
            }
        }
        Ok(())
    }

    /// Stages a node as the last child of an element. One that grows gets its own children when it is caught up.
    fn insert(
        &mut self,
        engine: &Engine,
        documents: &mut xqview_xdm::Source,
        (document, element, parent): (DocumentId, NodeId, Option<usize>),
        node: Id,
        pending: &mut Vec<usize>,
    ) -> Result<()> {
        let (store, target) = (&engine.store, documents.tree_mut(document));
        let tree = match store.grows(node) {
            true => Tree::new(store.mark(node).clone(), Vec::new()),
            false => Unfolder::new(store, true).written(node),
        };
        self.nodes = self.nodes.saturating_add(tree.size());
        engine.budget.check_size(self.nodes)?;
        let cursor = target.cursor(element, Side::New);
        if let Some((name, value)) = xml::as_attribute(&tree, cursor) {
            target.insert_attribute(element, None, name, value);
            return Ok(());
        }
        if xml::is_text(&tree) && cursor.last_child().is_some_and(|last| last.kind() == Kind::Text) {
            let mut separator = Builder::default();
            separator.comment("");
            target.insert(element, None, separator.finish().root());
        }
        let written = xml::write(&tree);
        if !target.has_room_for(written.memory()) {
            return Err(error("xqview:limit", "a document holds more text than a view's source can"));
        }
        let element = target.insert(element, None, written.root());
        if store.grows(node) {
            let mut above = std::iter::successors(parent, |&copy| self.all[copy].parent);
            if self.of_node.contains_key(&node) && above.any(|copy| self.all[copy].node == node) {
                let name = documents.name(document);
                return Err(error("xqview:limit", format!("the document {name} is infinite, so it can have no views")));
            }
            self.of_node.entry(node).or_default().push(self.all.len());
            pending.push(self.all.len());
            self.all.push(Copy { node, document, element, parent, children: 0 });
        }
        Ok(())
    }
}
