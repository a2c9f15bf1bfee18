//! Footprints: the paths that are read below a value's nodes, and whether a staged change meets them.

use smallvec::SmallVec;
use xqview_xdm::{Change, Cursor, Item, Node, Side, Source};

use crate::eval::all_matches;
use crate::path::{Path, Progress, Step};

/// How much is read of the nodes that a pattern leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Depth {
    /// That they are there.
    Presence,
    /// Their own names and values.
    Label,
    /// Their whole subtrees.
    Subtree,
}

/// Downward steps, and what is read at their end.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Pattern {
    /// The fields of nested tuples to go through first, outermost last.
    fields: SmallVec<[u32; 2]>,
    /// The steps.
    pub steps: Vec<Step>,
    /// What is read.
    pub depth: Depth,
}

/// All that is read of a value.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Footprint {
    patterns: Vec<Pattern>,
    /// Whether the identity or the order of its nodes is looked at. Constructed nodes get new ones each time.
    pub identity: bool,
}

/// Past this many patterns a footprint just says that everything is read.
const MAX_PATTERNS: usize = 256;

impl Footprint {
    pub(crate) fn of(depth: Depth) -> Footprint {
        Footprint { patterns: vec![Pattern { fields: SmallVec::new(), steps: Vec::new(), depth }], identity: false }
    }

    pub(crate) fn with_identity(mut self, identity: bool) -> Footprint {
        self.identity |= identity;
        self
    }

    /// The patterns.
    pub fn patterns(&self) -> &[Pattern] {
        &self.patterns
    }

    fn insert(&mut self, pattern: Pattern) {
        let covers = |a: &Pattern, b: &Pattern| {
            a.fields == b.fields
                && ((a.steps == b.steps && a.depth >= b.depth)
                    || (a.depth == Depth::Subtree && a.steps.len() < b.steps.len() && b.steps.starts_with(&a.steps)))
        };
        if !self.patterns.iter().any(|known| covers(known, &pattern)) {
            self.patterns.retain(|known| !covers(&pattern, known));
            self.patterns.push(pattern);
        }
        if self.patterns.len() > MAX_PATTERNS {
            self.patterns = Footprint::of(Depth::Subtree).patterns;
        }
    }

    pub(crate) fn add(&mut self, other: &Footprint) {
        self.identity |= other.identity;
        other.patterns.iter().for_each(|pattern| self.insert(pattern.clone()));
    }

    /// What is read of a node, if this is read of the results of `steps` from it.
    pub(crate) fn behind(&self, steps: &[Step]) -> Footprint {
        let mut footprint = self.prefixed(steps);
        footprint.insert(Pattern { fields: SmallVec::new(), steps: steps.to_vec(), depth: Depth::Presence });
        footprint
    }

    /// What is read of a root, if this may be read of any node below it.
    pub(crate) fn anywhere(&self) -> Footprint {
        self.prefixed(&[Step::DESCEND])
    }

    fn prefixed(&self, steps: &[Step]) -> Footprint {
        let mut footprint = Footprint { patterns: Vec::new(), identity: self.identity };
        for pattern in &self.patterns {
            let mut steps = [steps, &pattern.steps].concat();
            let depth = if steps.len() > Path::MAX_STEPS { Depth::Subtree } else { pattern.depth };
            steps.truncate(Path::MAX_STEPS);
            footprint.insert(Pattern { fields: SmallVec::new(), steps, depth });
        }
        footprint
    }

    /// What is read of a tuple, if this is read of one field.
    pub(crate) fn in_field(mut self, field: u32) -> Footprint {
        self.patterns.iter_mut().for_each(|pattern| pattern.fields.push(field));
        self
    }

    /// What is read of one field, if this is read of the tuple.
    pub(crate) fn of_field(&self, field: u32) -> Footprint {
        let mut footprint = self.clone();
        footprint.patterns.retain_mut(|pattern| pattern.fields.pop().is_none_or(|own| own == field));
        footprint
    }

    /// Whether the staged changes alter anything that is read of these items.
    pub fn is_hit(&self, source: &Source, items: &[Item]) -> bool {
        items.iter().any(|item| self.patterns.iter().any(|pattern| pattern.hits_item(source, item, &pattern.fields)))
    }

    /// Whether the staged changes alter anything that is read of a node that both sides have.
    pub fn is_hit_at(&self, node: Cursor<'_>) -> bool {
        node.change() != Change::None && self.patterns.iter().any(|pattern| pattern.hits_node(node))
    }
}

impl Pattern {
    /// The pattern that asks only which nodes `steps` lead to.
    pub fn presence(steps: Vec<Step>) -> Pattern {
        Pattern { fields: SmallVec::new(), steps, depth: Depth::Presence }
    }

    fn hits_item(&self, source: &Source, item: &Item, fields: &[u32]) -> bool {
        let any =
            |items: &[Item], fields| items.iter().any(|item| crate::deeper(|| self.hits_item(source, item, fields)));
        match item {
            Item::Node(Node::Source(node)) => {
                let node = source.snapshot(Side::New).at(*node);
                node.change() != Change::None && self.hits_node(node)
            }
            Item::Node(Node::Built(..)) | Item::Atomic(_) => false,
            Item::Tuple(values) => match fields.split_last() {
                Some((&field, inner)) => values.get(field as usize).is_some_and(|value| any(value, inner)),
                None => values.iter().any(|value| any(value, &[])),
            },
            // What these hold is not looked into, and so may have changed.
            Item::Map(_) | Item::Array(_) | Item::Function(_) => true,
        }
    }

    fn hits_node(&self, node: Cursor<'_>) -> bool {
        let start = |side| Progress::start(&self.steps, node.kind(), node.on(side).name());
        let new = start(Side::New);
        self.hits(node, if node.change() == Change::Edited { start(Side::Old) } else { new }, new)
    }

    fn hits(&self, node: Cursor<'_>, old: Progress, new: Progress) -> bool {
        let steps = &self.steps;
        if old != new {
            return true;
        }
        let read = match self.depth {
            Depth::Presence => false,
            Depth::Label => node.change() == Change::Edited,
            Depth::Subtree => true,
        };
        if read && new.is_complete(steps) {
            return true;
        }
        new.is_open(steps)
            && node.changed_members().any(|member| {
                let at = |side| new.to(steps, member.on(side));
                let holds_match = |side| {
                    let mut found = false;
                    all_matches(steps, member.on(side), at(side), |_| found = true);
                    found
                };
                match member.change() {
                    Change::None => false,
                    Change::Inserted => holds_match(Side::New),
                    Change::Deleted => holds_match(Side::Old),
                    Change::Edited => crate::deeper(|| self.hits(member, at(Side::Old), at(Side::New))),
                    Change::Below => {
                        let progress = at(Side::New);
                        crate::deeper(|| self.hits(member, progress, progress))
                    }
                }
            })
    }
}
