//! The keys of sieves and bands, and the cells by which a band's readers are found.

use xqview_xdm::{Atomic, AtomicType, Comparison, Item, Key, Sequence};

use super::{Class, Keys, RowKey};
use crate::plan::{Domain, Matching};

/// A row or a probe with more combinations of values than this, over several columns, has no keys.
const MAX_COMBINATIONS: usize = 1 << 10;

/// The cells of one level are 2 to this power times as wide as those of the level below.
const CELL_STEP: usize = 2;

/// A key that two values share if any comparison finds them equal. Text takes that of what it can be cast to.
fn loose_key(item: &Item) -> Option<Key> {
    let Item::Atomic(value) = item else { return None };
    let Some(text) = value.as_text() else {
        return match value {
            Atomic::Boolean(truth) => Some(Key::number(f64::from(*truth))),
            Atomic::Moment(ty, _) if matches!(ty.primitive(), AtomicType::Date | AtomicType::DateTime) => {
                Some(value.key())
            }
            // A comparison with a float rounds the other number.
            Atomic::Float(_) => None,
            _ => value.as_f64().map(Key::number),
        };
    };
    let targets: &[AtomicType] = match text.trim_ascii() {
        "true" | "false" => &[AtomicType::Boolean],
        "INF" => &[AtomicType::Double],
        rest if rest.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c)) => {
            &[AtomicType::Double, AtomicType::Date, AtomicType::DateTime]
        }
        _ => &[],
    };
    let cast = targets.iter().find_map(|&ty| Atomic::Untyped(text.into()).cast(ty).ok());
    cast.map_or_else(|| Some(value.key()), |cast| loose_key(&cast.into()))
}

/// One key for each way to take a value from every column.
pub(super) fn sieve_keys(columns: &[Sequence]) -> Option<Keys> {
    let mut keys: Keys = if let [only] = columns {
        only.iter().map(|item| loose_key(item).map(RowKey::One)).collect::<Option<_>>()?
    } else {
        let mut combinations = vec![Vec::new()];
        for column in columns {
            if combinations.len().saturating_mul(column.len()) > MAX_COMBINATIONS {
                return None;
            }
            let values: Vec<Key> = column.iter().map(loose_key).collect::<Option<_>>()?;
            let extend = |start: &Vec<Option<Key>>, value: &Key| [&start[..], &[Some(value.clone())]].concat();
            combinations =
                combinations.iter().flat_map(|start| values.iter().map(|value| extend(start, value))).collect();
        }
        combinations.into_iter().map(|combination| RowKey::Many(combination.into())).collect()
    };
    keys.sort_unstable();
    keys.dedup();
    Some(keys)
}

/// A row's key, or the two ends of a probe. A row with several values may meet each bound with another, so it has none.
pub(super) fn band_keys(
    domain: Domain,
    values: &[Sequence],
    is_probe: bool,
    class: &mut Option<Class>,
) -> Option<Keys> {
    let each = Matching::Compare { comparison: Comparison::Eq, general: true, domain };
    let mut keys = Keys::new();
    for value in values {
        keys.extend(each.keys(std::slice::from_ref(value), is_probe, class).filter(|own| own.len() <= 1)?);
    }
    match &keys[..] {
        _ if keys.len() < values.len() => Some(Keys::new()),
        // Only rows with several values can match, and those are found with any probe.
        [low, high] if low > high => Some([low.clone(), low.clone()].into_iter().collect()),
        _ => Some(keys),
    }
}

/// A number that never puts two keys of one class in the wrong order.
fn place(key: &RowKey) -> u64 {
    match key {
        RowKey::One(Key::Number(bits)) => *bits,
        RowKey::One(Key::Moment(_, _, seconds, _)) => seconds.cast_unsigned() ^ 1 << 63,
        RowKey::One(Key::Text(text)) => {
            u64::from_be_bytes(std::array::from_fn(|index| text.as_bytes().get(index).copied().unwrap_or(0)))
        }
        _ => 0,
    }
}

/// Two cells with one name cost only needless work.
fn cell(shift: usize, number: u64) -> u64 {
    number.rotate_left(6) ^ shift as u64
}

/// A few cells of one level that cover a band, and at most twice its width.
pub(super) fn cover(low: &RowKey, high: &RowKey) -> impl Iterator<Item = u64> {
    let (low, high) = (place(low), place(high));
    let is_coarse = |shift: &usize| (high >> shift).saturating_sub(low >> shift) < 2 << CELL_STEP;
    let shift = (0..64).step_by(CELL_STEP).find(is_coarse).unwrap_or(64 - CELL_STEP);
    (low >> shift..=high >> shift).map(move |number| cell(shift, number))
}

impl RowKey {
    /// The hashes in the watches of a band's readers that may find this key: its cell at each level.
    pub fn cells(&self) -> impl Iterator<Item = u64> + use<> {
        let place = place(self);
        (0..64).step_by(CELL_STEP).map(move |shift| cell(shift, place >> shift))
    }
}
