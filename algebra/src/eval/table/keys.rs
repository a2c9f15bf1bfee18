//! The keys of rows and of probes.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use xqview_xdm::{Atomic, AtomicType, Comparison, Item, Key, Sequence};

use crate::plan::{Domain, Matching};

/// One key of a table.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum RowKey {
    /// One value.
    One(Key),
    /// The key of a group that has several, or an empty one.
    Many(Box<[Option<Key>]>),
}

/// The distinct keys of a row or of a probe, sorted. For `<` and its kin, only the one that decides.
pub type Keys = SmallVec<[RowKey; 1]>;

/// The families of values within which comparing keys is the same as comparing values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Class {
    Text,
    Number,
    Boolean,
    Moment(AtomicType),
}

impl RowKey {
    /// A hash that is the same in every process. Keys of rare kinds share one, which costs only needless work.
    pub fn stable_hash(&self) -> u64 {
        let hash = |key: &Key| match key {
            Key::Text(text) | Key::QName(text) => xxhash_rust::xxh3::xxh3_64(text.as_bytes()),
            Key::Number(bits) => *bits,
            Key::Boolean(truth) => u64::from(*truth),
            Key::Moment(_, _, seconds, _) => *seconds as u64,
            Key::Precise(_) | Key::Duration(_) | Key::Binary(..) => 0,
        };
        match self {
            RowKey::One(key) => hash(key),
            RowKey::Many(keys) => {
                keys.iter().fold(0, |sum: u64, key| sum.rotate_left(17) ^ key.as_ref().map_or(1, hash))
            }
        }
    }
}

impl Matching {
    /// The comparison, if it orders.
    pub fn ordering(self) -> Option<Comparison> {
        match self {
            Matching::Compare { comparison, .. } if comparison != Comparison::Eq => Some(comparison),
            Matching::Compare { .. } | Matching::Group => None,
        }
    }

    pub(super) fn class(self) -> Option<Class> {
        match self {
            Matching::Compare { domain: Domain::Text, .. } => Some(Class::Text),
            Matching::Compare { domain: Domain::Number, .. } => Some(Class::Number),
            Matching::Compare { domain: Domain::Unknown, .. } | Matching::Group => None,
        }
    }

    /// The keys of these values, or `None` if comparing keys would not do what comparing the values does. All keys
    /// must be of `class`, which the first one sets.
    pub(super) fn keys(self, values: &[Sequence], is_probe: bool, class: &mut Option<Class>) -> Option<Keys> {
        let single = |value: &Sequence| match &value[..] {
            [] => Some(None),
            [Item::Atomic(value)] => Some(Some(value.key())),
            _ => None,
        };
        let Matching::Compare { comparison, general, domain } = self else {
            let key = match values {
                [value] if !value.is_empty() => RowKey::One(single(value)??),
                _ => RowKey::Many(values.iter().map(single).collect::<Option<_>>()?),
            };
            return Some(Keys::from_buf([key]));
        };
        let mut keys = Keys::new();
        for item in values.first().filter(|values| general || values.len() <= 1)? {
            let value = match item {
                Item::Atomic(value @ Atomic::Untyped(_)) if general && domain == Domain::Number => {
                    &value.cast(AtomicType::Double).ok()?
                }
                Item::Atomic(Atomic::Float(_)) => return None,
                Item::Atomic(value) => value,
                _ => return None,
            };
            let key = value.key();
            let own = match key {
                Key::Text(_) => Class::Text,
                Key::Number(_) => Class::Number,
                Key::Boolean(_) => Class::Boolean,
                Key::Moment(ty @ (AtomicType::Date | AtomicType::DateTime | AtomicType::Time), ..) => Class::Moment(ty),
                _ => return None,
            };
            if *class.get_or_insert(own) != own {
                return None;
            }
            if !value.is_nan() {
                keys.push(RowKey::One(key));
            }
        }
        if keys.len() > 1 {
            keys.sort_unstable();
            keys.dedup();
            // Some key is below some probe exactly if the least key is below the greatest probe.
            if self.ordering().is_some() {
                let least = matches!(comparison, Comparison::Lt | Comparison::Le) != is_probe;
                keys = Keys::from_buf([keys.swap_remove(if least { 0 } else { keys.len() - 1 })]);
            }
        }
        Some(keys)
    }

    /// Whether a row with these keys is found by this probe.
    pub fn accepts(self, keys: &[RowKey], probe: &[RowKey]) -> bool {
        match self.ordering() {
            None => keys.iter().any(|key| probe.binary_search(key).is_ok()),
            Some(comparison) => keys.iter().zip(probe).any(|(key, probe)| comparison.holds(Some(key.cmp(probe)))),
        }
    }
}
