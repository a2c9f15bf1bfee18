//! Repeated measurements and their statistics.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::Result;

/// Times in seconds.
#[derive(Clone, Debug, Default)]
pub(crate) struct Samples(Vec<f64>);

impl Samples {
    pub(crate) fn push(&mut self, time: Duration) {
        self.0.push(time.as_secs_f64());
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn total(&self) -> f64 {
        self.0.iter().sum()
    }

    pub(crate) fn mean(&self) -> f64 {
        self.total() / self.len() as f64
    }

    pub(crate) fn median(&self) -> f64 {
        self.percentile(50)
    }

    /// By nearest rank, so it is always a time that was measured.
    pub(crate) fn percentile(&self, percent: usize) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        let rank = (self.len() * percent).div_ceil(100).max(1);
        sorted.get(rank - 1).copied().unwrap_or(f64::NAN)
    }
}

/// Does `work` and says how long it took. The result is dropped after the clock has stopped.
pub(crate) fn timed<T>(work: impl FnOnce() -> T) -> (Duration, T) {
    let start = Instant::now();
    let result = std::hint::black_box(work());
    (start.elapsed(), result)
}

/// Repeats `run`, which returns its own time, until `budget` is spent and there are `at_least` samples.
pub(crate) fn repeat(budget: Duration, at_least: usize, mut run: impl FnMut() -> Result<Duration>) -> Result<Samples> {
    let (start, mut samples) = (Instant::now(), Samples::default());
    while samples.len() < at_least || start.elapsed() < budget {
        samples.push(run()?);
    }
    Ok(samples)
}

/// Has threads take statements in turn until `budget` is spent. `run` gets a thread's number, and says whether the
/// statement succeeded: out of their order, a few find their targets gone. Only those that did are timed.
pub(crate) fn concurrently(
    statements: &[String],
    threads: usize,
    budget: Duration,
    run: impl Fn(usize, &str) -> bool + Sync,
) -> Samples {
    let (next, start) = (AtomicUsize::new(0), Instant::now());
    let thread = &|number| {
        let taken =
            std::iter::from_fn(|| statements.get(next.fetch_add(1, Relaxed)).filter(|_| start.elapsed() < budget));
        let times = taken.map(|text| timed(|| run(number, text)));
        times.filter_map(|(time, is_done)| is_done.then_some(time.as_secs_f64())).collect::<Vec<_>>()
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> = (0..threads).map(|number| scope.spawn(move || thread(number))).collect();
        Samples(threads.into_iter().flat_map(|thread| thread.join().unwrap_or_default()).collect())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_go_by_nearest_rank() {
        let samples = Samples((1..=200).rev().map(f64::from).collect());
        assert_eq!((samples.median(), samples.percentile(99), samples.mean()), (100.0, 198.0, 100.5));
        assert_eq!(Samples(vec![7.0]).percentile(99), 7.0);
    }
}
