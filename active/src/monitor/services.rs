//! Services under a monitor. One that reads what a stream adds to is a black box for as long as that stream is open.

use foldhash::HashSet;
use xqview_maintainer::Result;

use crate::engine::{Engine, Need, SiteId};
use crate::store::Id;

/// Closes the invoked calls, from the one at `first` on, that no stream can give more results.
pub(super) fn close_finished(engine: &mut Engine, first: usize) -> Result<()> {
    let mut settled = HashSet::default();
    for site in engine.lasting.split_off(first) {
        match reaches_stream(engine, site, &mut settled) {
            true => engine.lasting.push(site),
            false => engine.close(site)?,
        }
    }
    Ok(())
}

/// Whether the results that services may still give could matter.
pub(super) fn any_matters(engine: &mut Engine) -> Result<bool> {
    for index in 0..engine.lasting.len() {
        let site = engine.lasting[index];
        let is_copied =
            engine.lives[&site.parent].needs.iter().any(|need| matches!(need, Need::Answer | Need::Input(_)));
        if is_copied || engine.is_promising(site, None)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The nodes that a call's service reads.
fn sources(engine: &Engine, site: SiteId, nodes: &mut Vec<Id>) {
    let Some((rule, given)) = engine.instance_of(site) else { return nodes.push(site.call) };
    nodes.extend(engine.program.plan.rules[rule].documents().map(|document| engine.roots[document]).chain(given));
}

/// `settled` has nodes from which no open stream can be reached, and gains those that are found.
fn reaches_stream(engine: &Engine, site: SiteId, settled: &mut HashSet<Id>) -> bool {
    let (mut pending, mut seen) = (Vec::new(), HashSet::default());
    sources(engine, site, &mut pending);
    while let Some(parent) = pending.pop() {
        let Some(live) = engine.lives.get(&parent).filter(|_| !settled.contains(&parent) && seen.insert(parent)) else {
            continue;
        };
        for id in live.calls.iter().map(|&call| SiteId { parent, call }) {
            let site = &engine.sites[&id];
            if site.is_open && engine.program.is_stream(site.service) {
                return true;
            }
            if site.is_open && site.is_invoked {
                sources(engine, id, &mut pending);
            }
        }
        pending.extend(engine.store.children(parent).iter().filter(|&&child| engine.store.grows(child)));
    }
    settled.extend(seen);
    false
}
