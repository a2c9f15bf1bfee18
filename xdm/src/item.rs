//! Items and sequences: the values of XQuery.

mod array;
mod collector;
mod function;
mod map;

use std::ops::Deref;
use std::sync::Arc;

use serde::{Deserialize, Serialize, Serializer};

pub use array::Array;
pub use collector::Collector;
pub use function::{Body, Function};
pub use map::Map;

use crate::budget::Charge;
use crate::{Atomic, DocumentId, NodeId, Tree};

/// One item of a sequence.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Item {
    /// A node.
    Node(Node),
    /// An atomic value.
    Atomic(Atomic),
    /// A tuple of the algebra. Queries never see one.
    Tuple(Arc<[Sequence]>),
    /// A map.
    #[serde(skip)]
    Map(Arc<Map>),
    /// An array.
    #[serde(skip)]
    Array(Arc<Array>),
    /// Any other function.
    #[serde(skip)]
    Function(Arc<Function>),
}

/// A node's identity. A [`Snapshot`](crate::Snapshot) reads it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Node {
    /// A node of a source document.
    Source(SourceNode),
    /// A node of a tree that a query made.
    Built(Arc<Tree>, NodeId),
}

/// A node of a source document. `Ord` is arbitrary, not document order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct SourceNode {
    /// The document.
    pub document: DocumentId,
    /// The node within it.
    pub id: NodeId,
}

impl Node {
    /// The root of a tree that a query made.
    pub fn root_of(tree: Tree) -> Node {
        Node::Built(Arc::new(tree), NodeId::ROOT)
    }

    /// Another node of the same tree.
    #[inline]
    pub fn with_id(&self, id: NodeId) -> Node {
        match self {
            Node::Source(node) => Node::Source(SourceNode { id, ..*node }),
            Node::Built(tree, _) => Node::Built(tree.clone(), id),
        }
    }
}

impl PartialEq for Node {
    fn eq(&self, other: &Node) -> bool {
        match (self, other) {
            (Node::Source(a), Node::Source(b)) => a == b,
            (Node::Built(a, x), Node::Built(b, y)) => Arc::ptr_eq(a, b) && x == y,
            _ => false,
        }
    }
}

impl Eq for Node {}

impl Item {
    /// Whether both are the same node, the same value of the same type, or tuples of such.
    pub fn identical(&self, other: &Item) -> bool {
        match (self, other) {
            (Item::Node(a), Item::Node(b)) => a == b,
            (Item::Atomic(a), Item::Atomic(b)) => a.identical(b),
            (Item::Tuple(a), Item::Tuple(b)) => a.len() == b.len() && a.iter().zip(&**b).all(|(a, b)| a.identical(b)),
            (Item::Map(a), Item::Map(b)) => Arc::ptr_eq(a, b),
            (Item::Array(a), Item::Array(b)) => Arc::ptr_eq(a, b),
            (Item::Function(a), Item::Function(b)) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }

    /// The fields of a tuple. Other items have none.
    #[inline]
    pub fn fields(&self) -> &[Sequence] {
        if let Item::Tuple(fields) = self { fields } else { &[] }
    }
}

impl<T: Into<Atomic>> From<T> for Item {
    fn from(value: T) -> Item {
        Item::Atomic(value.into())
    }
}

impl From<Node> for Item {
    fn from(node: Node) -> Item {
        Item::Node(node)
    }
}

impl From<SourceNode> for Item {
    fn from(node: SourceNode) -> Item {
        Item::Node(Node::Source(node))
    }
}

/// A sequence of items that is cheap to clone. It derefs to a slice.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sequence(Items);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
enum Items {
    #[default]
    None,
    One(Item),
    Many(Arc<Many>),
}

#[derive(Clone, Debug, Deserialize)]
#[serde(from = "Vec<Item>")]
struct Many {
    items: Vec<Item>,
    charge: Charge,
}

impl Many {
    /// The shared allocation that holds this.
    const HEADER: usize = 48;
}

impl From<Vec<Item>> for Many {
    fn from(items: Vec<Item>) -> Many {
        Many { charge: Charge::new(Many::HEADER + items.iter().map(Item::weight).sum::<usize>()), items }
    }
}

impl Serialize for Many {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.items.serialize(serializer)
    }
}

impl Sequence {
    /// The sequence of one item.
    #[inline]
    pub fn one(item: impl Into<Item>) -> Sequence {
        Sequence(Items::One(item.into()))
    }

    /// Appends an item, copying the sequence first if it is shared.
    #[inline]
    pub fn push(&mut self, item: Item) {
        match &mut self.0 {
            Items::None => self.0 = Items::One(item),
            Items::Many(many) => {
                let many = Arc::make_mut(many);
                many.charge.add(item.weight());
                many.items.push(item);
            }
            Items::One(_) => {
                let mut items = Vec::with_capacity(4);
                if let Items::One(first) = std::mem::take(&mut self.0) {
                    items.extend([first, item]);
                }
                self.0 = Items::Many(Arc::new(items.into()));
            }
        }
    }

    /// The items, copied only if the sequence is shared.
    pub fn into_vec(self) -> Vec<Item> {
        match self.0 {
            Items::None => Vec::new(),
            Items::One(item) => vec![item],
            Items::Many(many) => Arc::try_unwrap(many).map_or_else(|shared| shared.items.clone(), |own| own.items),
        }
    }

    /// The items for changing in place, copied first if the sequence is shared.
    pub fn as_mut_slice(&mut self) -> &mut [Item] {
        match &mut self.0 {
            Items::None => &mut [],
            Items::One(item) => std::slice::from_mut(item),
            Items::Many(many) => &mut Arc::make_mut(many).items,
        }
    }

    /// Whether the items are pairwise [identical](Item::identical).
    pub fn identical(&self, other: &Sequence) -> bool {
        self.len() == other.len() && self.iter().zip(other.iter()).all(|(a, b)| a.identical(b))
    }
}

impl Deref for Sequence {
    type Target = [Item];

    #[inline]
    fn deref(&self) -> &[Item] {
        match &self.0 {
            Items::None => &[],
            Items::One(item) => std::slice::from_ref(item),
            Items::Many(many) => &many.items,
        }
    }
}

impl From<Item> for Sequence {
    #[inline]
    fn from(item: Item) -> Sequence {
        Sequence(Items::One(item))
    }
}

impl From<Vec<Item>> for Sequence {
    fn from(mut items: Vec<Item>) -> Sequence {
        Sequence(if items.len() > 1 {
            Items::Many(Arc::new(items.into()))
        } else {
            items.pop().map_or(Items::None, Items::One)
        })
    }
}

impl<T: Into<Item>> FromIterator<T> for Sequence {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Sequence {
        let mut items = items.into_iter().map(Into::into);
        let Some(first) = items.next() else { return Sequence::default() };
        let Some(second) = items.next() else { return first.into() };
        [first, second].into_iter().chain(items).collect::<Vec<_>>().into()
    }
}

impl<'a> IntoIterator for &'a Sequence {
    type Item = &'a Item;
    type IntoIter = std::slice::Iter<'a, Item>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}
