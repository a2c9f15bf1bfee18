//! Keeps the instances of parameterized views within their memory budget.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use xqview_maintainer::internal::InstanceId;

use crate::instance::Instance;
use crate::view::CachedView;

/// Eviction goes round the instances in turn, and spares those that were read since it last passed.
#[derive(Debug)]
pub(crate) struct Residents {
    pub(crate) budget: usize,
    pub(crate) memory: Arc<AtomicUsize>,
    pub(crate) evictions: AtomicU64,
    ring: Mutex<VecDeque<Resident>>,
}

type Resident = (Weak<CachedView>, InstanceId, Weak<Instance>);

impl Residents {
    pub(crate) fn new(budget: usize) -> Residents {
        Residents { budget, memory: Arc::default(), evictions: AtomicU64::new(0), ring: Mutex::default() }
    }

    pub(crate) fn admit(&self, view: &Arc<CachedView>, id: InstanceId, instance: &Arc<Instance>) {
        let mut ring = self.ring.lock();
        if ring.len() == ring.capacity() {
            ring.retain(|resident| resident.2.strong_count() > 0);
            let room = ring.len();
            ring.reserve(room);
        }
        ring.push_back((Arc::downgrade(view), id, Arc::downgrade(instance)));
    }

    pub(crate) fn is_full(&self) -> bool {
        self.memory.load(Relaxed) > self.budget
    }

    /// Evicts instances without subscribers until the rest fit. The caller has a lock on the state.
    pub(crate) fn make_room(&self) {
        if !self.is_full() {
            return;
        }
        let mut ring = self.ring.lock();
        for _ in 0..2 * ring.len() {
            let Some(resident) = self.is_full().then(|| ring.pop_front()).flatten() else { return };
            let (Some(view), Some(instance)) = (resident.0.upgrade(), resident.2.upgrade()) else { continue };
            let is_spared = instance.has_subscribers() || instance.is_used.swap(false, Relaxed);
            if !is_spared && view.evict(resident.1, &instance) {
                self.evictions.fetch_add(1, Relaxed);
            } else {
                ring.push_back(resident);
            }
        }
    }
}
