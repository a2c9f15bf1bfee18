//! The keys of rows and of probes.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use xqview_xdm::{Atomic, AtomicType, Comparison, Item, Key, Sequence};

use super::rough;
use crate::plan::{Domain, Matching};

/// One key of a table.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum RowKey {
    /// One value.
    One(Key),
    /// The key of a group that has several, or an empty one.
    Many(Box<[Option<Key>]>),
}

/// The distinct keys of a row or of a probe, sorted. For `<` and its kin, only the one that decides, and for
/// the probe of a band, its two ends.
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
    /// The key of a row whose values do not fit a shared table. Every probe that has a key finds such a row. It sorts
    /// after all keys that a comparison gives.
    pub fn unfit() -> RowKey {
        RowKey::Many(Box::new([]))
    }

    /// Whether it is [`RowKey::unfit`].
    pub fn is_unfit(&self) -> bool {
        matches!(self, RowKey::Many(keys) if keys.is_empty())
    }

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
            Matching::Band(_) => Some(Comparison::Ge),
            Matching::Compare { .. } | Matching::Group | Matching::Sieve | Matching::Position => None,
        }
    }

    /// Whether a look-up may give more rows than the plan wants.
    pub(crate) fn is_rough(self) -> bool {
        matches!(self, Matching::Sieve | Matching::Band(_) | Matching::Position)
    }

    pub(super) fn class(self) -> Option<Class> {
        let (Matching::Compare { domain, .. } | Matching::Band(domain)) = self else { return None };
        match domain {
            Domain::Text => Some(Class::Text),
            Domain::Number => Some(Class::Number),
            Domain::Moment(ty) => Some(Class::Moment(ty)),
            Domain::Unknown => None,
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
        let (comparison, general, domain) = match self {
            Matching::Compare { comparison, general, domain } => (comparison, general, domain),
            Matching::Sieve => return rough::sieve_keys(values),
            Matching::Band(domain) => return rough::band_keys(domain, values, is_probe, class),
            Matching::Position => return Some(Keys::from_buf([RowKey::One(Key::Boolean(true))])),
            Matching::Group => {
                let key = match values {
                    [value] if !value.is_empty() => RowKey::One(single(value)??),
                    _ => RowKey::Many(values.iter().map(single).collect::<Option<_>>()?),
                };
                return Some(Keys::from_buf([key]));
            }
        };
        // Where nothing was known, the rows' own type decides how an untyped probe compares.
        let cast = match class.filter(|_| general && (is_probe || domain != Domain::Unknown)) {
            Some(Class::Number) => Some(AtomicType::Double),
            Some(Class::Moment(ty)) => Some(ty),
            Some(Class::Text | Class::Boolean) | None => None,
        };
        let mut keys = Keys::new();
        for item in values.first().filter(|values| general || values.len() <= 1)? {
            let value = match (item, cast) {
                (Item::Atomic(value @ Atomic::Untyped(_)), Some(ty)) => &value.cast(ty).ok()?,
                (Item::Atomic(Atomic::Float(_)), _) => return None,
                (Item::Atomic(value), _) => value,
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
            _ if keys.first().is_some_and(RowKey::is_unfit) => !probe.is_empty(),
            Some(_) if probe.len() == 2 => keys.iter().any(|key| (&probe[0]..=&probe[1]).contains(&key)),
            None => keys.iter().any(|key| probe.binary_search(key).is_ok()),
            Some(comparison) => keys.iter().zip(probe).any(|(key, probe)| comparison.holds(Some(key.cmp(probe)))),
        }
    }
}
