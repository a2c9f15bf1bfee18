//! The relevance test for many views at once: one automaton over the paths that their plans read.

use foldhash::HashMap;
use smallvec::SmallVec;
use xqview_algebra::{Depth, Pattern, Program, Progress, Step, deeper};
use xqview_xdm::{Change, Cursor, Kind, Name, Side, Source};

/// The automaton starts afresh when it has this many transitions, so that unusual documents cannot make it grow
/// without bound.
const MAX_TRANSITIONS: usize = 1 << 18;

/// Finds the views that a staged update can reach, at a cost that does not depend on the others.
///
/// Its states are made as updates call for them. Each is the set of patterns that a path of labels has kept alive.
#[derive(Debug, Default)]
pub struct Relevance {
    /// The distinct patterns, each with the views that read it.
    patterns: Vec<(Pattern, Vec<usize>)>,
    views: usize,
    states: Vec<State>,
    by_content: HashMap<Vec<(u32, Progress)>, u32>,
    transitions: HashMap<(u32, Kind, Name), u32>,
}

#[derive(Debug)]
struct State {
    /// The patterns that may match below the node.
    open: Vec<(u32, Progress)>,
    /// The views with a pattern that ends at the node, by how much they read of it. Each list has those after it.
    readers: [Vec<usize>; 3],
}

/// The state of a [`Relevance`] at one node.
#[derive(Clone, Copy, Debug)]
pub struct PathState(u32);

/// Stands before the root.
const START: u32 = u32::MAX;

impl Relevance {
    /// The automaton for these views, which it knows by their places in the list.
    pub fn new<'p>(programs: impl IntoIterator<Item = &'p Program>) -> Relevance {
        let (mut relevance, mut known) = (Relevance::default(), HashMap::default());
        for program in programs {
            for pattern in program.footprint().patterns() {
                let index = *known.entry(pattern).or_insert_with(|| {
                    relevance.patterns.push((pattern.clone(), Vec::new()));
                    relevance.patterns.len() - 1
                });
                relevance.patterns[index].1.push(relevance.views);
            }
            relevance.views += 1;
        }
        relevance
    }

    /// Sets `views` to those that the source's staged changes can reach, in order.
    pub fn affected(&mut self, source: &Source, views: &mut Vec<usize>) {
        views.clear();
        self.bound_growth();
        for tree in source.changed().map(|document| source.tree(document)) {
            if tree.declarations_changed() {
                views.extend(0..self.views);
            }
            self.visit(START, tree.root(), views);
        }
        views.sort_unstable();
        views.dedup();
    }

    /// The automaton for plain paths, which it knows by their places in the list. Its caller steps through it.
    pub fn of_paths(paths: impl IntoIterator<Item = Vec<Step>>) -> Relevance {
        let patterns: Vec<_> = (0..).zip(paths).map(|(index, steps)| (Pattern::presence(steps), vec![index])).collect();
        Relevance { views: patterns.len(), patterns, ..Relevance::default() }
    }

    /// The state at a node, from those of its ancestors. It ends the use of all states that were given before.
    pub fn state_at(&mut self, node: Cursor<'_>) -> PathState {
        self.bound_growth();
        let branch: SmallVec<[Cursor<'_>; 16]> = std::iter::successors(Some(node), |node| node.parent()).collect();
        PathState(branch.into_iter().rev().fold(START, |above, node| self.next(above, node)))
    }

    /// The state at a child or an attribute of the node whose state is `above`.
    #[inline]
    pub fn state_below(&mut self, above: PathState, member: Cursor<'_>) -> PathState {
        PathState(self.next(above.0, member))
    }

    /// The paths that lead to a node with this state.
    #[inline]
    pub fn ended(&self, state: PathState) -> &[usize] {
        &self.states[state.0 as usize].readers[Depth::Presence as usize]
    }

    /// Whether any path may lead to something below a node with this state.
    #[inline]
    pub fn is_open(&self, state: PathState) -> bool {
        !self.states[state.0 as usize].open.is_empty()
    }

    fn bound_growth(&mut self) {
        if self.transitions.len() > MAX_TRANSITIONS {
            (self.states, self.by_content, self.transitions) = Default::default();
        }
    }

    #[inline]
    fn report(&self, state: u32, depth: Depth, views: &mut Vec<usize>) {
        let readers = &self.states[state as usize].readers[depth as usize];
        if !readers.is_empty() {
            self.add(readers, views);
        }
    }

    fn add(&self, readers: &[usize], views: &mut Vec<usize>) {
        views.extend(readers);
        if views.len() > 4 * self.views + 64 {
            views.sort_unstable();
            views.dedup();
        }
    }

    fn visit(&mut self, above: u32, node: Cursor<'_>, views: &mut Vec<usize>) {
        let state = match node.change() {
            Change::None => return,
            Change::Inserted => return self.visit_all(above, node.on(Side::New), views),
            Change::Deleted => return self.visit_all(above, node.on(Side::Old), views),
            Change::Edited if node.on(Side::Old).name() != node.name() => {
                let sides = [Side::Old, Side::New].map(|side| node.on(side));
                let [old, new] = sides.map(|node| self.next(above, node));
                if old != new {
                    return sides.into_iter().for_each(|node| self.visit_all(above, node, views));
                }
                new
            }
            Change::Edited | Change::Below => self.next(above, node),
        };
        self.report(state, if node.change() == Change::Edited { Depth::Label } else { Depth::Subtree }, views);
        if !self.states[state as usize].open.is_empty() {
            node.changed_members().for_each(|member| deeper(|| self.visit(state, member, views)));
        }
    }

    /// Visits a subtree that only one side has in this form.
    fn visit_all(&mut self, above: u32, node: Cursor<'_>, views: &mut Vec<usize>) {
        let state = self.next(above, node);
        self.report(state, Depth::Presence, views);
        if node.kind().is_container() && !self.states[state as usize].open.is_empty() {
            // Half of most subtrees is text, and all the text of one element has one state.
            let mut has_text = false;
            let is_new = |member: &Cursor<'_>| member.kind() != Kind::Text || !std::mem::replace(&mut has_text, true);
            deeper(|| node.members().filter(is_new).for_each(|member| self.visit_all(state, member, views)));
        }
    }

    #[inline]
    fn next(&mut self, above: u32, node: Cursor<'_>) -> u32 {
        let label = (above, node.kind(), node.name());
        self.transitions.get(&label).copied().unwrap_or_else(|| self.learn(label))
    }

    #[cold]
    fn learn(&mut self, label @ (above, kind, name): (u32, Kind, Name)) -> u32 {
        let steps = |index: u32| &self.patterns[index as usize].0.steps[..];
        let mut alive: Vec<(u32, Progress)> = match self.states.get(above as usize) {
            None => (0..self.patterns.len() as u32)
                .map(|index| (index, Progress::start(steps(index), kind, name)))
                .collect(),
            Some(state) => state
                .open
                .iter()
                .map(|&(index, progress)| (index, progress.advance(steps(index), kind, name)))
                .collect(),
        };
        alive.retain(|&(index, progress)| progress.is_open(steps(index)) || progress.is_complete(steps(index)));
        let state = *self.by_content.entry(alive).or_insert_with_key(|alive| {
            let readers = [Depth::Presence, Depth::Label, Depth::Subtree].map(|depth| {
                let ended = alive.iter().filter(|(index, progress)| progress.is_complete(steps(*index)));
                let read = ended
                    .map(|(index, _)| &self.patterns[*index as usize])
                    .filter(|(pattern, _)| pattern.depth >= depth);
                let mut views: Vec<usize> = read.flat_map(|(_, views)| views).copied().collect();
                views.sort_unstable();
                views.dedup();
                views
            });
            let open = alive.iter().copied().filter(|(index, progress)| progress.is_open(steps(*index))).collect();
            self.states.push(State { open, readers });
            self.states.len() as u32 - 1
        });
        self.transitions.insert(label, state);
        state
    }
}
