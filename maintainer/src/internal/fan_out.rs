//! Shares a transaction's views among threads, once that is worth it.

use std::time::{Duration, Instant};

use rayon::prelude::*;

/// A transaction whose translation has taken this long gives its remaining views to the thread pool. Waking the pool
/// costs more than most translations do.
const HEAVY: Duration = Duration::from_micros(500);

/// Has `translate` append the lines of each view, in the views' order.
pub fn fan_out<V: Send, L: Send>(
    mut views: impl ExactSizeIterator<Item = V>,
    lines: &mut Vec<L>,
    translate: impl Fn(V, &mut Vec<L>) + Sync,
) {
    let started = (views.len() > 2).then(Instant::now);
    while let Some(view) = views.next() {
        translate(view, lines);
        if views.len() > 1 && started.is_some_and(|started| started.elapsed() > HEAVY) {
            let rest = views.collect::<Vec<_>>().into_par_iter().with_max_len(1);
            return lines.par_extend(rest.flat_map_iter(|view| {
                let mut lines = Vec::new();
                translate(view, &mut lines);
                lines
            }));
        }
    }
}
