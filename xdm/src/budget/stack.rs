//! Recursion that cannot overflow the stack.

use super::Charge;

/// The most stack that one level of any recursion takes, even without optimization.
const MARGIN: usize = 256 << 10;
const SEGMENT: usize = 4 << 20;

/// Runs one level of a recursion, on more stack if little is left.
#[inline]
pub fn deeper<T>(level: impl FnOnce() -> T) -> T {
    if stacker::remaining_stack().is_some_and(|left| left >= MARGIN) { level() } else { on_new_segment(level) }
}

#[cold]
fn on_new_segment<T>(level: impl FnOnce() -> T) -> T {
    // A segment's pages are taken only as they are used, so what counts is the one that has just been filled.
    thread_local!(static IS_ON_SEGMENT: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });
    let was_on_segment = IS_ON_SEGMENT.replace(true);
    let _filled = Charge::new(if was_on_segment { SEGMENT } else { 0 });
    let outcome = stacker::grow(SEGMENT, level);
    IS_ON_SEGMENT.set(was_on_segment);
    outcome
}
