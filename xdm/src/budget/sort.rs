//! A sort that stops when the time is up.

use std::cmp::Ordering;

use super::{afford, tick, time_limit};
use crate::Result;

/// Sorts stably. After a failure, `items` holds nothing of use.
pub fn sort_by<T: Clone>(items: &mut [T], mut compare: impl FnMut(&T, &T) -> Ordering) -> Result<()> {
    afford(size_of_val(items))?;
    // The standard sort is faster, but cannot be left halfway.
    if items.len() <= 16 || time_limit().is_none() {
        items.sort_by(compare);
        return Ok(());
    }
    merge_sort(items, &mut Vec::new(), &mut |a, b| tick(1).map(|()| compare(a, b).is_lt()))
}

fn merge_sort<T: Clone>(
    items: &mut [T],
    spare: &mut Vec<T>,
    is_less: &mut impl FnMut(&T, &T) -> Result<bool>,
) -> Result<()> {
    let middle = items.len() / 2;
    if middle == 0 {
        return Ok(());
    }
    merge_sort(&mut items[..middle], spare, is_less)?;
    merge_sort(&mut items[middle..], spare, is_less)?;
    if !is_less(&items[middle], &items[middle - 1])? {
        return Ok(());
    }
    spare.extend_from_slice(&items[..middle]);
    let mut right = middle;
    for (placed, left) in spare.drain(..).enumerate() {
        while right < items.len() && is_less(&items[right], &left)? {
            items.swap(placed + right - middle, right);
            right += 1;
        }
        items[placed + right - middle] = left;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::budget::Budget;

    #[test]
    fn a_timed_sort_is_stable_and_stops_when_the_time_is_up() {
        let mut random = fastrand::Rng::with_seed(1);
        let pairs: Vec<_> = (0..1000).map(|place| (random.u8(..50), place)).collect();
        let sorted = |time| {
            let (_scope, mut pairs) = (Budget { time: Some(time), ..Budget::default() }.open(), pairs.clone());
            sort_by(&mut pairs, |a, b| a.0.cmp(&b.0)).map(|()| pairs)
        };
        let mut expected = pairs.clone();
        expected.sort_unstable();
        assert_eq!(sorted(Duration::MAX).unwrap(), expected);
        assert_eq!(sorted(Duration::ZERO).unwrap_err().code(), "xqview:limit");
    }
}
