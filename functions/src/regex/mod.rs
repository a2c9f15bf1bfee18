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
use xqview_xdm::lexical::quote;
use xqview_xdm::{Error, Result};

/// How many compiled patterns a thread keeps.
const CACHED: usize = 256;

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
            let patterns = cache.entry(flags).or_default();
            if let Some(regex) = patterns.get(pattern) {
                return Ok(regex.clone());
            }
            if patterns.len() == CACHED {
                patterns.clear();
            }
            let regex = Rc::new(Regex::compile(pattern, flags)?);
            patterns.insert(pattern.to_owned(), regex.clone());
            Ok(regex)
        })
    }

    fn compile(pattern: &str, flags: Flags) -> Result<Regex> {
        let attempt = |counting| -> Result<_> {
            let translation = translate::translate(pattern, flags, counting)
                .map_err(|cause| Error::new("FORX0002", format!("the pattern {} {cause}", quote(pattern))))?;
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
        })
    }

    pub(crate) fn is_match(&self, text: &str) -> Result<bool> {
        if self.has_line_anchor && text.ends_with('\n') {
            // No line starts after a last newline.
            return Ok(self.compiled.find(text).map_err(gave_up)?.is_some_and(|found| found.start() < text.len()));
        }
        self.compiled.is_match(text).map_err(gave_up)
    }

    /// The matches, without their groups unless `with_groups`.
    pub(crate) fn matches(&self, text: &str, with_groups: bool) -> Result<Vec<Match>> {
        let found: Result<_, _> = if with_groups && !self.parents.is_empty() {
            let convert = |captures: fancy_regex::Captures<'_, str>| {
                let mut ranges = captures.iter().map(|group| group.map(|group| group.range()));
                Match { whole: ranges.next().flatten().unwrap_or_default(), groups: ranges.collect() }
            };
            self.compiled.captures_iter(text).map(|captures| captures.map(convert)).collect()
        } else {
            let convert = |found: fancy_regex::Match<'_>| Match { whole: found.range(), groups: Vec::new() };
            self.compiled.find_iter(text).map(|found| found.map(convert)).collect()
        };
        found.map_err(gave_up)
    }
}

fn gave_up(_: fancy_regex::Error) -> Error {
    Error::new("XPDY0130", "a pattern with back-references or large counts took more than a million steps; simplify it")
}
