//! Finds the triggers that may select a node, at a cost that does not depend on the others.
//!
//! They are told apart by document, then by operation, then by the relevance automaton, and last by a key.

use std::sync::Arc;

use foldhash::HashMap;
use smallvec::SmallVec;
use xqview_algebra::{Axis, NameTest, Progress, Step, all_matches, deeper};
use xqview_syntax::ast::Operation;
use xqview_translator::{PathState, Relevance};
use xqview_xdm::{Cursor, DocumentId, Kind, NodeId, Source};

use crate::Trigger;
use crate::path::{Home, Probe};

/// A branch of a trigger's paths.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Candidate {
    /// The trigger's place in the order of firing.
    pub(crate) rank: usize,
    pub(crate) branch: usize,
}

/// The groups of watches that cover one document.
pub(crate) type Homes = SmallVec<[usize; 4]>;

pub(crate) type Found = Vec<(Candidate, NodeId)>;

#[derive(Debug, Default)]
pub(crate) struct Index {
    first: Option<usize>,
    any: Option<usize>,
    named: HashMap<String, usize>,
    /// For each home, and each operation.
    watches: Vec<[Option<Box<Watch>>; 4]>,
}

#[derive(Debug, Default)]
struct Watch {
    automaton: Relevance,
    /// One for each of the automaton's paths.
    classes: Vec<Class>,
    ends: Ends,
}

/// The labels that the last steps of some paths admit. Most nodes have none of them, and need no state.
#[derive(Debug, Default)]
struct Ends {
    /// A bit for each kind that is admitted under any name.
    kinds: u8,
    /// By [`xqview_xdm::Name::index`].
    names: Vec<bool>,
}

impl Ends {
    fn of(paths: &[&[Step]]) -> Ends {
        let mut ends = Ends::default();
        for last in paths.iter().filter_map(|steps| steps.last()) {
            match last.name {
                NameTest::Is(name) => {
                    ends.names.resize(ends.names.len().max(name.index() + 1), false);
                    ends.names[name.index()] = true;
                }
                _ => ends.kinds |= last.kind.map_or(u8::MAX, |kind| 1 << kind as u8),
            }
        }
        ends
    }

    #[inline]
    fn admit(&self, node: Cursor<'_>) -> bool {
        self.kinds >> node.kind() as u8 & 1 != 0 || self.names.get(node.name().index()) == Some(&true)
    }

    /// Whether a path may end at or below a node, as far as that and its members tell.
    #[inline]
    fn may_lie_in(&self, node: Cursor<'_>) -> bool {
        self.admit(node) || node.members().any(|member| member.kind() == Kind::Element || self.admit(member))
    }
}

/// The branches that have the same steps.
#[derive(Debug, Default)]
struct Class {
    plain: Vec<Candidate>,
    keyed: Vec<(Probe, HashMap<String, Vec<Candidate>>)>,
}

impl Index {
    pub(crate) fn new(ranked: &[Arc<Trigger>]) -> Index {
        let mut homes = HashMap::<&Home, [HashMap<&[Step], Class>; 4]>::default();
        for (rank, trigger) in ranked.iter().enumerate() {
            for (number, branch) in trigger.branches.iter().enumerate() {
                for &operation in &trigger.operations {
                    let classes = &mut homes.entry(&branch.home).or_default()[operation as usize];
                    classes.entry(&branch.steps).or_default().add(Candidate { rank, branch: number }, branch.key());
                }
            }
        }
        let mut index = Index::default();
        for (number, (home, operations)) in homes.into_iter().enumerate() {
            match home {
                Home::First => index.first = Some(number),
                Home::Any => index.any = Some(number),
                Home::Named(name) => drop(index.named.insert(name.clone(), number)),
            }
            index.watches.push(operations.map(|classes| {
                let (paths, classes): (Vec<_>, Vec<_>) = classes.into_iter().unzip();
                let ends = Ends::of(&paths);
                let automaton = Relevance::of_paths(paths.into_iter().map(<[Step]>::to_vec));
                (!classes.is_empty()).then(|| Box::new(Watch { automaton, classes, ends }))
            }));
        }
        index
    }

    /// Adds the candidates for `node`, and with `is_deep` those for all below it.
    pub(crate) fn find(
        &mut self,
        homes: &[usize],
        operation: Operation,
        node: Cursor<'_>,
        is_deep: bool,
        found: &mut Found,
    ) {
        for &home in homes {
            if let Some(watch) = &mut self.watches[home][operation as usize]
                && if is_deep { watch.ends.may_lie_in(node) } else { watch.ends.admit(node) }
            {
                let state = watch.automaton.state_at(node);
                watch.visit(state, node, is_deep, found);
            }
        }
    }

    pub(crate) fn homes(&self, source: &Source, document: DocumentId) -> Homes {
        let mut homes = SmallVec::new();
        homes.extend(self.any);
        homes.extend(self.first.filter(|_| source.ids().next() == Some(document)));
        if source.has_aliases() {
            homes
                .extend(self.named.iter().filter(|named| source.find(named.0) == Some(document)).map(|named| *named.1));
        } else {
            homes.extend(self.named.get(source.name(document)).copied());
        }
        homes
    }
}

impl Watch {
    fn visit(&mut self, state: PathState, node: Cursor<'_>, is_deep: bool, found: &mut Found) {
        self.automaton.ended(state).iter().for_each(|&class| self.classes[class].find(node, found));
        if is_deep && node.kind().is_container() && self.automaton.is_open(state) {
            deeper(|| {
                for member in node.members() {
                    if self.ends.may_lie_in(member) {
                        let below = self.automaton.state_below(state, member);
                        self.visit(below, member, true, found);
                    }
                }
            });
        }
    }
}

impl Class {
    fn add(&mut self, candidate: Candidate, key: Option<(Probe, Vec<&str>)>) {
        let Some((probe, values)) = key else { return self.plain.push(candidate) };
        let place = self.keyed.iter().position(|keyed| keyed.0 == probe).unwrap_or_else(|| {
            self.keyed.push((probe, HashMap::default()));
            self.keyed.len() - 1
        });
        values.into_iter().for_each(|value| self.keyed[place].1.entry(value.to_owned()).or_default().push(candidate));
    }

    fn find(&self, node: Cursor<'_>, found: &mut Found) {
        let mut add = |candidates: &[Candidate]| found.extend(candidates.iter().map(|&each| (each, node.id())));
        add(&self.plain);
        for (Probe { up, steps }, by_value) in &self.keyed {
            let mut look_up = |key: Cursor<'_>| by_value.get(&*key.string_value()).into_iter().for_each(|all| add(all));
            let line = std::iter::successors(Some(node), |node| node.parent());
            for holder in line.skip(up.unwrap_or(0)).take(up.map_or(usize::MAX, |_| 1)) {
                match steps[..] {
                    [step @ Step { axis: Axis::Attribute, .. }] => {
                        holder.attributes().filter(|&key| step.accepts(key)).for_each(&mut look_up)
                    }
                    [step @ Step { axis: Axis::Child, .. }] => {
                        holder.children().filter(|&key| step.accepts(key)).for_each(&mut look_up)
                    }
                    _ => all_matches(steps, holder, Progress::start(steps, holder.kind(), holder.name()), &mut look_up),
                }
            }
        }
    }
}
