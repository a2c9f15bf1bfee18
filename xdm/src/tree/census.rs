//! Names for nodes, and a fingerprint of content, that hold after a tree is saved as XML and parsed again.

use xxhash_rust::xxh3::Xxh3;

use super::{Cursor, Kind, NONE, NodeId, Side, Tree};

/// The committed nodes of a tree, numbered in document order.
#[derive(Debug)]
pub struct Census {
    pub(super) ids: Vec<u32>,
    pub(super) ranks: Vec<u32>,
    pub(super) fingerprint: u64,
}

impl Census {
    /// A hash of the tree's content.
    pub fn fingerprint(&self) -> u64 {
        self.fingerprint
    }

    /// The node's number in document order, in the guise of an id.
    pub fn rank(&self, id: NodeId) -> Option<NodeId> {
        self.ranks.get(id.0 as usize).filter(|&&rank| rank != NONE).map(|&rank| NodeId(rank))
    }

    /// The node that [`Census::rank`] gave this number.
    pub fn node(&self, rank: NodeId) -> Option<NodeId> {
        self.ids.get(rank.0 as usize).map(|&id| NodeId(id))
    }
}

impl Tree {
    /// The census of the old side. It takes one pass over the tree, and is kept until the next commit.
    pub fn census(&self) -> &Census {
        self.indexes().census.get_or_init(|| {
            let root = self.cursor(NodeId::ROOT, Side::Old);
            let (mut ids, mut ranks) = (Vec::with_capacity(self.records.len()), vec![NONE; self.records.len()]);
            let (mut hasher, mut buffer) = (Xxh3::new(), Vec::new());
            for owner in std::iter::once(root).chain(root.descendants()) {
                for node in std::iter::once(owner).chain(owner.attributes()) {
                    ranks[node.id as usize] = ids.len() as u32;
                    ids.push(node.id);
                    buffer.push(node.kind() as u8);
                    buffer.extend(node.parent().map_or(NONE, |parent| ranks[parent.id as usize]).to_le_bytes());
                    describe(node, &mut buffer);
                }
                if buffer.len() > 1 << 16 {
                    hasher.update(&buffer);
                    buffer.clear();
                }
            }
            hasher.update(&buffer);
            Census { ids, ranks, fingerprint: hasher.digest() }
        })
    }
}

fn describe(node: Cursor<'_>, buffer: &mut Vec<u8>) {
    // XML text never holds a zero byte.
    let mut add = |text: &str| {
        buffer.extend(text.as_bytes());
        buffer.push(0);
    };
    add(node.name().lexical());
    add(node.value());
    if node.kind() == Kind::Element && node.tree.has_namespaces {
        // A declaration that repeats one in scope is lost on parsing, so it does not count.
        let inherited = |prefix| node.parent().map_or("", |parent| parent.resolve_prefix(prefix));
        let mut declarations: Vec<_> = node.declarations().filter(|&(prefix, uri)| inherited(prefix) != uri).collect();
        declarations.sort_unstable();
        declarations.into_iter().for_each(|(prefix, uri)| [prefix, uri].into_iter().for_each(&mut add));
    }
}
