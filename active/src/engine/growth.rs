//! Patterns spread down the documents as watches, and meet the children and the calls that are there or come later.

use xqview_maintainer::Result;
use xqview_xdm::deeper;

use super::schedule::Turn;
use super::{Engine, Live, Need, Site, SiteId, Task, Watch, matcher};
use crate::mark::Kind;
use crate::matcher::Delta;
use crate::matcher::table::Row;
use crate::store::{Id, Ids, UNKNOWN};
use crate::system::path::{Test, each};
use crate::system::rule::{StepId, TableId};
use crate::system::{INPUT, ServiceId};

impl Engine {
    /// Adds a child that a service gave, unless the parent has it.
    pub(crate) fn attach_once(&mut self, parent: Id, child: Id) -> Result<()> {
        if !self.store.is_transient(parent) {
            if !std::mem::replace(&mut self.live(parent).has_edges, true) {
                self.store.children(parent).iter().for_each(|&child| _ = self.edges.insert(parent, child));
            }
            if !self.edges.insert(parent, child) {
                return Ok(());
            }
        }
        if self.is_monitor() {
            // It is shared, so a later call may bring it to other patterns.
            self.need(Need::Kept, child);
        }
        self.attach(parent, child)
    }

    /// Adds a child to a node that is awake.
    pub(crate) fn attach(&mut self, parent: Id, child: Id) -> Result<()> {
        if !self.store.is_transient(parent) {
            self.store.push_child(parent, child);
            self.grown.iter_mut().for_each(|grown| grown.push(parent));
        }
        let live = self.live(parent);
        let (watches, needs) = (live.watches.clone(), live.needs.clone());
        watches.into_iter().try_for_each(|watch| self.offer(watch, child, false))?;
        for need in needs {
            self.pass_down(need, child);
            match need {
                Need::Answer => self.answer_grew = true,
                Need::Input(site) => self.await_input(site),
                Need::Kept | Need::All => {}
            }
        }
        if self.store.kind(child) == Kind::Call { self.add_site(parent, child) } else { Ok(()) }
    }

    fn live(&mut self, node: Id) -> &mut Live {
        self.lives.entry(node).or_default()
    }

    /// Gives the calls below a growing node their sites, if this is the first look at it.
    pub(crate) fn wake(&mut self, node: Id) -> Result<()> {
        if self.lives.contains_key(&node) {
            return Ok(());
        }
        self.lives.insert(node, Live::default());
        let calls: Ids =
            self.store.children(node).iter().copied().filter(|&id| self.store.kind(id) == Kind::Call).collect();
        calls.into_iter().try_for_each(|call| self.add_site(node, call))
    }

    fn add_site(&mut self, parent: Id, call: Id) -> Result<()> {
        let service = self.program.service_ids[self.store.mark(call).text()];
        let is_stream = self.program.is_stream(service);
        // A stream takes no parameters.
        let id = SiteId { parent, call: if is_stream { self.store.key(call) } else { call } };
        if self.sites.contains_key(&id) || (is_stream && (!self.is_monitor() || self.streams[service].has_ended)) {
            return Ok(());
        }
        let live = self.live(parent);
        live.calls.push(id.call);
        let (watches, is_forced) = (live.watches.clone(), live.needs.iter().any(|&need| need != Need::Kept));
        self.answer_calls |= self.lives[&parent].needs.contains(&Need::Answer);
        let is_open = self.is_monitor() || self.options.fire_once || !self.options.eager;
        let site = Site { service, is_open, is_invoked: false, is_forced, turn: Turn::Idle, taken: 0, input: UNKNOWN };
        self.sites.insert(id, site);
        if is_stream {
            self.renewed.push((service, self.streams[service].sites.len()));
            self.streams[service].sites.push(id);
        } else if self.is_monitor() {
            self.need(Need::Kept, call);
        }
        if is_forced {
            self.schedule(id);
        }
        watches.into_iter().try_for_each(|watch| self.meet(watch, id))?;
        self.budget.hold(1)
    }

    /// A watch and a call have come to the same parent.
    fn meet(&mut self, watch: Watch, id: SiteId) -> Result<()> {
        let Site { service, is_open, is_invoked, .. } = self.sites[&id];
        if !self.may_bring(service, watch) {
            return Ok(());
        }
        if !is_invoked {
            self.schedule(id);
        }
        if is_open && self.tables.monitored == Some(self.program.plan.steps[watch.step].rule) {
            self.holes.entry((watch.step, watch.anchor)).or_default().push((id, watch.positions));
        }
        if is_open { self.support_hole(watch, Delta::Possible) } else { Ok(()) }
    }

    /// The row that a call gives a watch: its anchor, and unknowns.
    pub(crate) fn hole(&self, watch: Watch) -> (TableId, Row) {
        let mut row = Row::from_elem(UNKNOWN, 1 + self.program.plan.steps[watch.step].columns.len());
        row[0] = watch.anchor;
        (TableId::Matches(watch.step), row)
    }

    pub(super) fn support_hole(&mut self, watch: Watch, delta: Delta) -> Result<()> {
        let (table, row) = self.hole(watch);
        self.matcher().apply(table, &row, delta).map(drop)
    }

    /// The watches that a call's results could serve.
    pub(crate) fn watches_of(&self, site: SiteId) -> impl Iterator<Item = Watch> + use<> {
        let mut watches = self.lives[&site.parent].watches.clone();
        watches.retain(|watch| self.may_bring(self.sites[&site].service, *watch));
        watches.into_iter()
    }

    /// Withdraws the possible rows of a call that will bring no more.
    pub(crate) fn close(&mut self, id: SiteId) -> Result<()> {
        match self.sites.get_mut(&id).is_some_and(|site| std::mem::take(&mut site.is_open)) {
            true => self.watches_of(id).try_for_each(|watch| self.support_hole(watch, Delta::Withdrawn)),
            false => Ok(()),
        }
    }

    fn may_bring(&self, service: ServiceId, watch: Watch) -> bool {
        let step = &self.program.plan.steps[watch.step];
        let Some(path) = &step.path else { return false };
        // The answer can hold the call in place of its results, if those are the same in any place.
        if self.options.keep_calls
            && self.query == Some(step.rule)
            && path.is_edge()
            && path.positions[0].0 == Test::Tree
            && !self.program.needs_context[service]
        {
            return false;
        }
        let overlap = |root: Test, test: Test| match (root, test) {
            (Test::Tree, _) | (_, Test::Tree) => true,
            (Test::Is(id), Test::Any(kind)) | (Test::Any(kind), Test::Is(id)) => self.store.kind(id) == kind,
            _ => root == test,
        };
        let roots = &self.program.services[service].returns;
        roots.is_empty()
            || each(watch.positions).any(|at| roots.iter().any(|&root| overlap(root, path.positions[at].0)))
    }

    /// Matches a pattern's root against a source's. A call stands for its input.
    pub(super) fn offer_root(&mut self, step: StepId, root: Id, as_input: bool) -> Result<()> {
        let own = &self.program.plan.steps[step];
        match &own.path {
            Some(path) => self.offer(Watch { step, positions: path.whole.first, anchor: root }, root, as_input),
            None => {
                own.children.clone().into_iter().try_for_each(|step| deeper(|| self.offer_root(step, root, as_input)))
            }
        }
    }

    pub(super) fn start_step(&mut self, step: StepId, anchor: Id) -> Result<()> {
        let Some(path) = &self.program.plan.steps[step].path else { return self.start_children(step, anchor) };
        self.tasks.push(Task::Watch(Watch { step, positions: path.whole.first, anchor }, anchor));
        if path.whole.may_be_empty { self.reach(step, anchor, anchor, anchor) } else { Ok(()) }
    }

    fn start_children(&mut self, step: StepId, anchor: Id) -> Result<()> {
        let mut children = (0..self.program.plan.steps[step].children.len()).rev();
        deeper(|| children.try_for_each(|child| self.start_step(self.program.plan.steps[step].children[child], anchor)))
    }

    pub(super) fn watch(&mut self, watch: Watch, node: Id) -> Result<()> {
        if !self.watched.insert((node, watch)) {
            return Ok(());
        }
        self.budget.hold(1)?;
        if self.store.grows(node) {
            self.wake(node)?;
            let live = self.live(node);
            live.watches.push(watch);
            live.calls.clone().into_iter().try_for_each(|call| self.meet(watch, SiteId { parent: node, call }))?;
        }
        let mut children = 0..self.store.children(node).len();
        self.in_order(|engine| children.try_for_each(|at| engine.offer(watch, engine.store.children(node)[at], false)))
    }

    /// Tasks are taken from the end, and answers and calls should come in document order.
    pub(super) fn in_order(&mut self, add_tasks: impl FnOnce(&mut Engine) -> Result<()>) -> Result<()> {
        let first = self.tasks.len();
        add_tasks(self).inspect(|()| self.tasks[first..].reverse())
    }

    fn offer(&mut self, watch: Watch, node: Id, as_input: bool) -> Result<()> {
        if self.store.is_small(node) && !as_input {
            return self.matcher().match_tree(watch.step, watch.positions, watch.anchor, node);
        }
        let step = &self.program.plan.steps[watch.step];
        let Some(path) = &step.path else { return Ok(()) };
        let (ends, positions) =
            matcher!(self).advance(step, path, watch.positions, if as_input { INPUT } else { node });
        let is_bound = step.binds.is_some();
        if positions != 0 {
            self.tasks.push(Task::Watch(Watch { positions, ..watch }, node));
        }
        if !ends {
            return Ok(());
        }
        let parameters = (as_input && is_bound).then(|| Ids::from(self.store.written_children(node)));
        let seen = parameters.map_or(node, |parameters| self.store.node(INPUT, &parameters));
        self.reach(watch.step, watch.anchor, node, seen)
    }

    /// A step's path has led to `node`, which its variable sees as `seen`.
    fn reach(&mut self, id: StepId, anchor: Id, node: Id, seen: Id) -> Result<()> {
        let step = &self.program.plan.steps[id];
        let Some(value) = matcher!(self).value_at(step, seen) else { return Ok(()) };
        if step.children.is_empty() {
            let row = &[anchor, value][..=step.columns.len()];
            if row.get(1) == Some(&node) && self.tables.monitored == Some(step.rule) {
                self.need(Need::Answer, node);
            }
            return self.matcher().apply(TableId::Matches(id), row, Delta::Sure).map(drop);
        }
        match self.matcher().apply(TableId::Links(id), &[anchor, node, value], Delta::Sure)? {
            true => self.start_children(id, node),
            false => Ok(()),
        }
    }

    pub(crate) fn need(&mut self, need: Need, node: Id) {
        if self.store.grows(node) || self.store.is_transient(node) {
            self.tasks.push(Task::Need(need, node));
        }
    }

    /// Neither an answer nor an input holds calls, so their parameters are left to the calls themselves.
    fn pass_down(&mut self, need: Need, child: Id) {
        if self.store.kind(child) != Kind::Call || matches!(need, Need::Kept | Need::All) {
            self.need(need, child);
        }
    }

    pub(super) fn spread(&mut self, need: Need, node: Id) -> Result<()> {
        let is_newly_kept = self.store.pin(node);
        if self.store.grows(node) {
            self.wake(node)?;
            let live = self.live(node);
            if live.needs.contains(&need) {
                return Ok(());
            }
            live.needs.push(need);
            for call in if need == Need::Kept { Ids::new() } else { live.calls.clone() } {
                let id = SiteId { parent: node, call };
                self.answer_calls |= need == Need::Answer;
                self.sites.entry(id).and_modify(|site| site.is_forced = true);
                self.schedule(id);
            }
            self.budget.hold(1)?;
        } else if !is_newly_kept {
            return Ok(());
        }
        (0..self.store.children(node).len()).rev().for_each(|at| self.pass_down(need, self.store.children(node)[at]));
        Ok(())
    }
}
