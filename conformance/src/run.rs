//! Running many cases, so that none can crash or hold up the rest.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use crate::catalog::Case;

/// The engine's own time limit for a query.
pub(crate) const BUDGET: Duration = Duration::from_secs(20);

/// Gives what `check` says of each case, in order, or that it panicked or did not end.
pub(crate) fn each<T: Send + 'static>(
    cases: &[Arc<Case>],
    jobs: usize,
    check: impl Fn(&Case) -> T + Copy + Send + Sync + 'static,
) -> Vec<Result<T, String>> {
    let next = AtomicUsize::new(0);
    let work = || {
        let indexes = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        indexes.map_while(|index| Some((index, guarded(cases.get(index)?.clone(), check)))).collect::<Vec<_>>()
    };
    let mut results: Vec<_> = std::thread::scope(|scope| {
        let workers: Vec<_> = (0..jobs.max(1)).map(|_| scope.spawn(work)).collect();
        workers.into_iter().flat_map(|worker| worker.join().expect("cases run on other threads")).collect()
    });
    results.sort_by_key(|result| result.0);
    results.into_iter().map(|result| result.1).collect()
}

fn guarded<T: Send + 'static>(
    case: Arc<Case>,
    check: impl Fn(&Case) -> T + Copy + Send + Sync + 'static,
) -> Result<T, String> {
    let (sender, receiver) = mpsc::channel();
    let thread = std::thread::Builder::new().name(case.name.clone());
    let thread = thread.spawn(move || _ = sender.send(check(&case))).map_err(|error| error.to_string())?;
    receiver.recv_timeout(3 * BUDGET).map_err(|error| match error {
        // The thread cannot be stopped. It ends with the process.
        mpsc::RecvTimeoutError::Timeout => format!("did not end within {:?}", 3 * BUDGET),
        mpsc::RecvTimeoutError::Disconnected => {
            let payload = thread.join().err();
            let text = payload
                .as_ref()
                .and_then(|p| p.downcast_ref::<&str>().copied().or(p.downcast_ref::<String>().map(|s| &**s)));
            format!("panicked: {}", text.unwrap_or_default())
        }
    })
}
