//! What counts once however often it is held: long strings, long binary values and computed names.
//!
//! A string has no place for a [`Charge`]. So the account holds a reference of its own to each long one, and a sweep
//! frees those that no one else holds. A short one counts towards each sequence, map or array that has it.

use std::cell::RefCell;
use std::sync::Arc;

use ecow::{EcoString, EcoVec};
use foldhash::{HashMap, HashSet};

use super::{Charge, is_open, with_account};
use crate::Name;

const LONG: usize = 1024;
/// A sweep is due when the bytes have doubled since the last, and grown by this much.
const SLACK: usize = 256 << 10;
/// The counts and the rounding of one allocation.
const HEADER: usize = 24;

enum Value {
    Text(EcoVec<u8>),
    Bytes(Arc<[u8]>),
}

#[derive(Default)]
struct Shared {
    /// By address, with their sizes.
    values: HashMap<usize, (Value, usize)>,
    bytes: usize,
    swept: usize,
    charge: Charge,
    names: HashSet<Name>,
    name_bytes: usize,
}

thread_local! {
    static SHARED: RefCell<Shared> = RefCell::default();
}

impl Shared {
    fn sweep(&mut self) {
        self.values.retain(|_, (value, _)| match value {
            Value::Text(text) => !text.is_unique(),
            Value::Bytes(bytes) => Arc::strong_count(bytes) > 1,
        });
        self.bytes = self.values.values().map(|value| value.1).sum();
        self.swept = self.bytes;
        self.charge.set(self.bytes);
    }
}

fn with_shared<T>(act: impl FnOnce(&mut Shared) -> T) -> Option<T> {
    is_open().then(|| {
        with_account(|account| account.has_shared.set(true));
        SHARED.with_borrow_mut(act)
    })
}

#[inline(never)]
fn hold(address: *const u8, size: usize, value: impl FnOnce() -> Value) {
    with_shared(|shared| {
        if shared.bytes > 2 * shared.swept + SLACK {
            shared.sweep();
        }
        shared.values.entry(address.addr()).or_insert_with(|| {
            shared.bytes += size;
            shared.charge.add(size);
            (value(), size)
        });
    });
}

/// The bytes that a string adds to what holds it. A long one is counted here instead.
#[inline]
pub(crate) fn weigh_text(text: &EcoString) -> usize {
    match text.len() {
        ..=EcoString::INLINE_LIMIT => 0,
        short @ ..LONG => short + HEADER,
        _ => {
            hold(text.as_ptr(), text.capacity(), || Value::Text(text.clone().into()));
            0
        }
    }
}

/// The same for a binary value.
pub(crate) fn weigh_bytes(bytes: &Arc<[u8]>) -> usize {
    if bytes.len() < LONG {
        return bytes.len() + HEADER;
    }
    hold(bytes.as_ptr(), bytes.len(), || Value::Bytes(bytes.clone()));
    0
}

/// Counts a computed name unless the scope has met it, and gives the bytes of all that it has met.
pub(crate) fn count_name(name: Option<Name>, bytes: usize) -> usize {
    let count = |shared: &mut Shared| {
        if name.is_some_and(|name| shared.names.insert(name)) {
            shared.name_bytes += bytes;
            super::adjust(bytes as isize);
        }
        shared.name_bytes
    };
    with_shared(count).unwrap_or_default()
}

pub(super) fn sweep() {
    with_shared(Shared::sweep);
}

pub(super) fn forget() {
    SHARED.take();
}
