//! Serializes constructed trees, which annotations may hold.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Builder, Cursor, Kind, NONE, Side, Tree};
use crate::Name;

impl Serialize for Tree {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let nodes = (0..self.records.len() as u32).map(|id| Cursor { tree: self, id, side: Side::New });
        let nodes: Vec<_> = nodes.map(|node| (node.record().parent, node.kind(), node.name(), node.value())).collect();
        (nodes, &self.properties).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Tree {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Tree, D::Error> {
        let (nodes, properties): (Vec<(u32, Kind, Name, String)>, _) = Deserialize::deserialize(deserializer)?;
        let mut builder = Builder::with_capacity(nodes.len(), 0);
        for (index, (parent, kind, name, value)) in nodes.iter().enumerate() {
            while builder.current().is_some_and(|open| open.id != *parent) {
                builder.end();
            }
            if (index == 0) != (*parent == NONE) || (index > 0 && builder.current().is_none()) {
                return Err(D::Error::custom("the nodes of a tree are out of order"));
            }
            builder.restore(*kind, *name, value);
        }
        Ok(Tree { properties, ..builder.finish() })
    }
}
