//! Reads trees out of the graph.

use foldhash::HashMap;
use xqview_xdm::deeper;

use crate::Tree;
use crate::mark::Kind;
use crate::store::{Id, Store};

/// The trees that it gives share their subtrees as the graph does, so it takes time in the size of the graph.
pub(crate) struct Unfolder<'s> {
    store: &'s Store,
    with_calls: bool,
    /// A node that is being unfolded has no tree yet.
    grown: HashMap<Id, Option<Tree>>,
    written: HashMap<Id, Tree>,
    /// Whether a node was met below itself. There it is given as it was written.
    pub(crate) met_cycle: bool,
}

impl Unfolder<'_> {
    pub(crate) fn new(store: &Store, with_calls: bool) -> Unfolder<'_> {
        Unfolder { store, with_calls, grown: HashMap::default(), written: HashMap::default(), met_cycle: false }
    }

    /// A node with all that calls have added below it.
    pub(crate) fn grown(&mut self, id: Id) -> Tree {
        if !self.store.grows(id) {
            return self.written(id);
        }
        match self.grown.get(&id) {
            Some(Some(tree)) => tree.clone(),
            Some(None) => {
                self.met_cycle = true;
                self.written(id)
            }
            None => {
                self.grown.insert(id, None);
                let tree = self.build(id, self.store.children(id), Self::grown);
                self.grown.insert(id, Some(tree.clone()));
                tree
            }
        }
    }

    /// [`Unfolder::grown`] for one of many distinct answers, which are not worth remembering.
    pub(crate) fn answer(&mut self, id: Id) -> Tree {
        if self.store.grows(id) {
            self.grown(id)
        } else {
            self.build(id, self.store.written_children(id), Self::written)
        }
    }

    pub(crate) fn written(&mut self, id: Id) -> Tree {
        self.written.get(&id).cloned().unwrap_or_else(|| {
            let tree = self.build(id, self.store.written_children(id), Self::written);
            self.written.insert(id, tree.clone());
            tree
        })
    }

    fn build(&mut self, id: Id, children: &[Id], unfold: fn(&mut Self, Id) -> Tree) -> Tree {
        let (store, with_calls) = (self.store, self.with_calls);
        let children = children.iter().filter(|&&child| with_calls || store.kind(child) != Kind::Call);
        Tree::new(store.mark(id).clone(), deeper(|| children.map(|&child| unfold(self, child)).collect()))
    }
}
