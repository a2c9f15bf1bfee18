//! XPath's regular expressions, translated to those of `fancy-regex`.
//!
//! A pattern runs in linear time, unless it has back-references or counts too large for an automaton. Such a one
//! fails after a million steps backwards.

mod classes;
mod translate;

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use foldhash::HashMap;
use xqview_xdm::budget::{self, Charge};
use xqview_xdm::lexical::quote;
use xqview_xdm::{Error, Result};

/// How many compiled patterns a thread keeps.
const CACHED: usize = 256;
/// The most that their [`Regex::size`]s add up to.
const CACHED_SIZE: usize = 1 << 16;
/// About how many pairs of a byte and a class a search gets through in a millisecond, where it is slow.
const STEPS_A_MILLISECOND: u128 = 1 << 19;

thread_local! {
    static CACHE: RefCell<HashMap<Flags, HashMap<String, Rc<Regex>>>> = RefCell::default();
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Flags {
    dot_all: bool,
    multiline: bool,
    caseless: bool,
    spaced: bool,
    literal: bool,
}

pub(crate) struct Regex {
    compiled: fancy_regex::Regex,
    /// For each group from 1, the group that directly encloses it. The whole match is group 0.
    pub(crate) parents: Vec<usize>,
    pub(crate) matches_empty: bool,
    has_line_anchor: bool,
    /// How many characters and classes it has, with counted repetitions written out.
    size: usize,
}

/// The bytes that the whole pattern and each group matched.
pub(crate) struct Match {
    pub(crate) whole: Range<usize>,
    pub(crate) groups: Vec<Option<Range<usize>>>,
}

impl Regex {
    pub(crate) fn get(pattern: &str, letters: &str) -> Result<Rc<Regex>> {
        let mut flags = Flags::default();
        for letter in letters.chars() {
            *match letter {
                's' => &mut flags.dot_all,
                'm' => &mut flags.multiline,
                'i' => &mut flags.caseless,
                'x' => &mut flags.spaced,
                'q' => &mut flags.literal,
                _ => {
                    return Err(Error::new("FORX0001", format!("{letter:?} is not one of the flags s, m, i, x and q")));
                }
            } = true;
        }
        CACHE.with_borrow_mut(|cache| {
            if let Some(regex) = cache.get(&flags).and_then(|patterns| patterns.get(pattern)) {
                return Ok(regex.clone());
            }
            let regex = Regex::compile(pattern, flags);
            budget::check()?;
            let (regex, cached) = (Rc::new(regex?), cache.values().flat_map(HashMap::values));
            if cached.clone().count() == CACHED || cached.map(|regex| regex.size).sum::<usize>() > CACHED_SIZE {
                cache.clear();
            }
            cache.entry(flags).or_default().insert(pattern.to_owned(), regex.clone());
            Ok(regex)
        })
    }

    fn compile(pattern: &str, flags: Flags) -> Result<Regex> {
        let attempt = |counting| -> Result<_> {
            let translation = translate::translate(pattern, flags, counting).map_err(|cause| {
                let code = if cause == translate::TOO_LARGE { "XPDY0130" } else { "FORX0002" };
                Error::new(code, format!("the pattern {} {cause}", quote(pattern)))
            })?;
            Ok(fancy_regex::Regex::new(&translation.pattern).ok().map(|compiled| (compiled, translation)))
        };
        let (compiled, translation) = attempt(false)?
            .map_or_else(|| attempt(true), |built| Ok(Some(built)))?
            .ok_or_else(|| Error::new("XPDY0130", format!("the pattern {} is too large to compile", quote(pattern))))?;
        let matches_empty = compiled.is_match("").map_err(gave_up)?;
        Ok(Regex {
            compiled,
            parents: translation.parents,
            matches_empty,
            has_line_anchor: translation.has_line_anchor,
            size: translation.size,
        })
    }

    /// One search cannot be stopped, so one that might run far past the time limit is not begun.
    fn afford(&self, text: &str) -> Result<()> {
        let steps = text.len() as u128 * self.size as u128;
        match budget::time_limit() {
            Some(limit) if steps > limit.as_millis().max(1) * STEPS_A_MILLISECOND => {
                let cause = "a pattern this large on a text this long could run far past the time limit of";
                Err(Error::engine("limit", format!("{cause} {limit:?}")))
            }
            _ => budget::tick((steps >> 8).try_into().unwrap_or(usize::MAX)),
        }
    }

    pub(crate) fn is_match(&self, text: &str) -> Result<bool> {
        self.afford(text)?;
        if self.has_line_anchor && text.ends_with('\n') {
            // No line starts after a last newline.
            return Ok(self.compiled.find(text).map_err(gave_up)?.is_some_and(|found| found.start() < text.len()));
        }
        self.compiled.is_match(text).map_err(gave_up)
    }

    /// The matches, without their groups unless `with_groups`, and their charge on the budget.
    pub(crate) fn matches(&self, text: &str, with_groups: bool) -> Result<(Vec<Match>, Charge)> {
        self.afford(text)?;
        let (mut matches, mut charge) = (Vec::new(), Charge::default());
        let mut keep = |found: Match| {
            charge.grow(2 * size_of::<Match>() + size_of_val(&found.groups[..]))?;
            matches.push(found);
            // Each search may read to the end of the text before it settles on a short match.
            budget::tick(1 + text.len() / 65_536)
        };
        if with_groups && !self.parents.is_empty() {
            for captures in self.compiled.captures_iter(text) {
                let captures = captures.map_err(gave_up)?;
                let mut ranges = captures.iter().map(|group| group.map(|group| group.range()));
                keep(Match { whole: ranges.next().flatten().unwrap_or_default(), groups: ranges.collect() })?;
            }
        } else {
            for found in self.compiled.find_iter(text) {
                keep(Match { whole: found.map_err(gave_up)?.range(), groups: Vec::new() })?;
            }
        }
        Ok((matches, charge))
    }
}

fn gave_up(_: fancy_regex::Error) -> Error {
    Error::new("XPDY0130", "a pattern with back-references or large counts took more than a million steps; simplify it")
}
