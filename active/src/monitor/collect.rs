//! Frees the subtrees, the matches and the calls that can no longer lead to a new answer.
//!
//! Every future match is foreseen by a possible row, so a row that leads nowhere now never will. That holds only below
//! transient nodes, since a service could still bring a new pattern to any other.

use foldhash::HashSet;
use xqview_maintainer::Result;

use crate::engine::{Engine, SiteId, Watch};
use crate::matcher::table::{ABSENT, SURE};
use crate::store::Id;
use crate::system::rule::{RuleId, TableId};

/// `roots` are further nodes to keep.
pub(super) fn collect(engine: &mut Engine, query: RuleId, mut roots: Vec<Id>) -> Result<()> {
    drop_rows(engine, query)?;
    drop_calls(engine);
    engine.responses.clear();

    let mut held = engine.sites.len() + engine.watched.len();
    for table in engine.tables.each() {
        table.compact();
        held += table.len() as usize;
        (0..table.len()).for_each(|row| roots.extend(table.row(row)));
    }
    roots.extend(engine.roots.iter().chain(engine.lives.keys()).chain([&engine.answer]));
    roots.extend(engine.lives.values().flat_map(|live| &live.watches).map(|watch| watch.anchor));
    roots.extend(engine.watched.iter().flat_map(|(node, watch)| [*node, watch.anchor]));
    roots.extend(engine.sites.iter().flat_map(|(id, site)| [id.call, site.input]));
    roots.extend(engine.instances.iter().flat_map(|(id, instance)| id.1.iter().chain(&instance.results)));
    engine.budget.held = held + engine.store.sweep(roots);
    Ok(())
}

/// From the top down, so that whether a row leads anywhere shows one level up.
fn drop_rows(engine: &mut Engine, query: RuleId) -> Result<()> {
    let mut matcher = engine.matcher();
    for table in matcher.plan.rules[query].steps.clone().flat_map(|step| [TableId::Matches(step), TableId::Links(step)])
    {
        for row in 0..matcher.tables[table].len() {
            let own = &matcher.tables[table];
            if own.support(row) != ABSENT
                && matcher.store.is_transient(own.row(row)[0])
                && !matcher.supports(table, row, |_, _, _| Ok(true))?
            {
                matcher.set(table, row, ABSENT)?;
            }
        }
    }
    Ok(())
}

fn drop_calls(engine: &mut Engine) {
    let is_awaited = |watch: &Watch| {
        let (table, row) = engine.hole(*watch);
        !matches!(engine.tables[table].support_of(&row), ABSENT | SURE)
    };
    let (mut sites, mut watches) = (HashSet::default(), HashSet::default());
    for (&id, _) in engine.sites.iter().filter(|(id, site)| site.is_open && engine.store.is_transient(id.parent)) {
        for watch in engine.watches_of(id).filter(is_awaited) {
            sites.insert(id);
            watches.insert((id.parent, watch));
        }
    }
    let store = &engine.store;
    let keeps_site = |id: &SiteId| !store.is_transient(id.parent) || sites.contains(id);
    let keeps_watch = |node: Id, watch: Watch| !store.is_transient(node) || watches.contains(&(node, watch));
    engine.lives.retain(|&parent, live| {
        live.calls.retain(|&mut call| keeps_site(&SiteId { parent, call }));
        live.watches.retain(|watch| keeps_watch(parent, *watch));
        !store.is_transient(parent) || !live.calls.is_empty()
    });
    engine.holes.retain(|&(step, anchor), holes| {
        holes.retain(|&mut (id, positions)| {
            keeps_site(&id) && keeps_watch(id.parent, Watch { step, positions, anchor })
        });
        !holes.is_empty()
    });
    engine.sites.retain(|id, _| keeps_site(id));
    engine.watched.retain(|&(node, _)| !store.is_transient(node));
    engine.lasting.retain(keeps_site);
    engine.streams.iter_mut().for_each(|stream| stream.sites.retain(keeps_site));
    engine.instances.values_mut().for_each(|instance| instance.idle.retain(keeps_site));

    // Going through a map costs its capacity.
    engine.lives.shrink_to(2 * engine.lives.len());
    engine.holes.shrink_to(2 * engine.holes.len());
    engine.sites.shrink_to(2 * engine.sites.len());
    engine.watched.shrink_to(2 * engine.watched.len());
}
