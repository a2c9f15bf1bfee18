//! One result that is kept current, and its recent delta lines.
//!
//! The writer only appends lines. They are applied when the result is next read, or when they are about to be
//! forgotten, so a reader of a large result never holds the writer up.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use event_listener::Event;
use parking_lot::Mutex;
use xqview_maintainer::{Delta, DeltaLine, Error, Result, View};

/// A shorter result is kept only as text, and is parsed whenever deltas are applied to it.
const PARSED_FROM: usize = 16 << 10;
/// Lines are applied to a longer result on a thread of their own, as that may have to parse it first.
const FOLDED_APART: usize = 256 << 10;
/// About what a parsed result and its text take, for each byte of the text.
const PARSED_FACTOR: usize = 4;

/// A delta line, ready to be sent.
#[derive(Clone, Debug)]
pub struct Line {
    /// The version that it leads to.
    pub version: u64,
    /// One JSON object, in UTF-8, with no line end.
    pub json: Bytes,
    pub(crate) failure: Option<Error>,
}

impl Line {
    pub(crate) fn new(version: u64, view: &Arc<str>, outcome: Result<Delta>) -> Line {
        let failure = outcome.as_ref().err().cloned();
        let json = serde_json::to_vec(&DeltaLine::new(version, view.clone(), outcome));
        Line { version, json: json.expect("a delta line is always valid JSON").into_boxed_slice().into(), failure }
    }

    fn memory(&self) -> usize {
        size_of::<Line>() + self.json.len()
    }
}

/// A result as it stood after some line.
#[derive(Debug)]
pub(crate) struct Rendering {
    /// The version at which the result last changed, or was materialized.
    pub(crate) version: u64,
    /// The number of the first line that it does not include.
    pub(crate) next: u64,
    /// The text and its hash.
    pub(crate) outcome: Result<(Bytes, u128)>,
    /// A line that gives a receiver all of it.
    pub(crate) snapshot: OnceLock<Line>,
}

#[derive(Debug)]
pub(crate) struct Instance {
    /// Taken before `history`, if both are.
    content: Mutex<Content>,
    history: Mutex<History>,
    pub(crate) changed: Event,
    /// Whether it was read since eviction last passed it.
    pub(crate) is_used: AtomicBool,
    pub(crate) subscribers: AtomicUsize,
}

#[derive(Debug)]
struct Content {
    text: Bytes,
    /// If present, this is ahead of `text`.
    parsed: Option<View>,
    failure: Option<Error>,
    /// The number of the first line that is not applied.
    next: u64,
}

#[derive(Debug)]
struct History {
    lines: VecDeque<Line>,
    /// The number of the first of `lines`.
    first: u64,
    bytes: usize,
    limit: usize,
    /// A receiver that has this version or a later one needs only `lines`.
    floor: u64,
    version: u64,
    is_failing: bool,
    /// Lines are being applied in order to be forgotten.
    is_folding: bool,
    /// It is no longer maintained.
    is_closed: bool,
    /// Present while no line has followed it.
    rendering: Option<Arc<Rendering>>,
    account: Account,
}

/// An instance's part of a sum of memory.
#[derive(Debug, Default)]
pub(crate) struct Account {
    total: Option<Arc<AtomicUsize>>,
    fixed: usize,
    text: usize,
    charged: usize,
}

impl Account {
    /// Charges `total` for the result, its lines, and `fixed` bytes besides.
    pub(crate) fn new(total: &Arc<AtomicUsize>, fixed: usize) -> Account {
        Account { total: Some(total.clone()), fixed: fixed + size_of::<Instance>(), ..Account::default() }
    }
}

/// What follows a line's number.
pub(crate) enum Following {
    Line(Line),
    Nothing,
    /// The line is forgotten, or will never come.
    Lost,
}

impl Instance {
    /// A result as of `version`, which keeps up to `limit` bytes of lines.
    pub(crate) fn new(result: Result<Bytes>, version: u64, limit: usize, account: Account) -> Arc<Instance> {
        let (text, failure) = (result.clone().unwrap_or_default(), result.err());
        let mut history = History {
            lines: VecDeque::new(),
            first: 0,
            bytes: 0,
            limit,
            floor: version,
            version,
            is_failing: failure.is_some(),
            is_folding: false,
            is_closed: false,
            rendering: None,
            account: Account { text: text.len(), ..account },
        };
        history.recharge();
        Arc::new(Instance {
            content: Mutex::new(Content { text, parsed: None, failure, next: 0 }),
            history: Mutex::new(history),
            changed: Event::new(),
            is_used: AtomicBool::new(false),
            subscribers: AtomicUsize::new(0),
        })
    }

    pub(crate) fn push(self: &Arc<Self>, line: Line) {
        let mut history = self.history.lock();
        (history.version, history.is_failing, history.rendering) = (line.version, line.failure.is_some(), None);
        history.bytes += line.memory();
        history.lines.push_back(line);
        history.recharge();
        if history.bytes <= history.limit || std::mem::replace(&mut history.is_folding, true) {
            return;
        }
        let is_large = history.account.text > FOLDED_APART;
        drop(history);
        match self.content.try_lock().filter(|_| !is_large) {
            Some(mut content) => self.fold(&mut content),
            None => {
                let instance = self.clone();
                std::thread::spawn(move || instance.fold(&mut instance.content.lock()));
            }
        }
    }

    /// Applies the lines so far, so that the oldest can be forgotten.
    fn fold(&self, content: &mut Content) {
        if self.catch_up(content).is_some() && content.text.len() < PARSED_FROM {
            content.write();
        }
        let mut history = self.history.lock();
        (history.account.text, history.is_folding) = (content.text.len(), false);
        history.trim(content.next);
    }

    /// Tells subscribers that there is something new.
    pub(crate) fn announce(&self) {
        if self.subscribers.load(Relaxed) > 0 {
            self.changed.notify(usize::MAX);
        }
    }

    pub(crate) fn close(&self) {
        let mut history = self.history.lock();
        history.is_closed = true;
        history.recharge();
        drop(history);
        self.changed.notify(usize::MAX);
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.history.lock().is_closed
    }

    pub(crate) fn is_failing(&self) -> bool {
        self.history.lock().is_failing
    }

    pub(crate) fn has_subscribers(&self) -> bool {
        self.subscribers.load(Relaxed) > 0
    }

    /// The current result, if that takes little work and no waiting.
    pub(crate) fn render_quickly(&self) -> Option<Arc<Rendering>> {
        let history = self.history.lock();
        if history.is_closed || (history.rendering.is_none() && history.account.text + history.bytes > 4 * PARSED_FROM)
        {
            return None;
        }
        history.rendering.clone().or_else(|| {
            drop(history);
            self.render_from(&mut *self.content.try_lock()?)
        })
    }

    /// The current result, unless the instance is closed.
    pub(crate) fn render(&self) -> Option<Arc<Rendering>> {
        self.render_quickly().or_else(|| self.render_from(&mut self.content.lock()))
    }

    fn render_from(&self, content: &mut Content) -> Option<Arc<Rendering>> {
        let version = self.catch_up(content)?;
        if let Some(known) = self.history.lock().rendering.clone().filter(|known| known.next == content.next) {
            return Some(known);
        }
        content.write();
        let hashed = || Ok((content.text.clone(), xxhash_rust::xxh3::xxh3_128(&content.text)));
        let outcome = content.failure.clone().map_or_else(hashed, Err);
        let rendering = Arc::new(Rendering { version, next: content.next, outcome, snapshot: OnceLock::new() });
        let mut history = self.history.lock();
        history.rendering = (history.end() == content.next).then(|| rendering.clone());
        history.account.text = content.text.len();
        history.recharge();
        Some(rendering)
    }

    /// Applies the lines so far, and gives the version of the last. If one does not fit, as when the result nests more
    /// deeply than a document may, the instance closes, and the next reader materializes it again.
    fn catch_up(&self, content: &mut Content) -> Option<u64> {
        let history = self.history.lock();
        let (version, is_open) = (history.version, !history.is_closed);
        let lines: Vec<_> = history.lines.range((content.next - history.first) as usize..).cloned().collect();
        drop(history);
        if is_open && lines.iter().all(|line| content.apply(line).is_some()) {
            return Some(version);
        }
        self.close();
        None
    }

    /// Keeps more lines from now on. It gives the number of the first line after `version`, if none is forgotten.
    pub(crate) fn subscribe(&self, limit: usize, version: Option<u64>) -> Option<u64> {
        self.subscribers.fetch_add(1, Relaxed);
        let mut history = self.history.lock();
        history.limit = limit;
        let version = version.filter(|&version| version >= history.floor)?;
        Some(history.first + history.lines.partition_point(|line| line.version <= version) as u64)
    }

    pub(crate) fn line(&self, number: u64) -> Following {
        let history = self.history.lock();
        match number.checked_sub(history.first).map(|index| history.lines.get(index as usize)) {
            Some(Some(line)) => Following::Line(line.clone()),
            Some(None) if !history.is_closed => Following::Nothing,
            _ => Following::Lost,
        }
    }
}

impl Content {
    fn apply(&mut self, line: &Line) -> Option<()> {
        self.next += 1;
        self.failure.clone_from(&line.failure);
        if line.failure.is_some() {
            return Some(());
        }
        let view = match &mut self.parsed {
            Some(view) => view,
            None => self.parsed.insert(String::from_utf8(self.text.to_vec()).ok()?.into()),
        };
        view.apply(DeltaLine::parse(&line.json).ok()?.delta().ok()?).ok()
    }

    /// Brings `text` up to date.
    fn write(&mut self) {
        if let Some(view) = &self.parsed {
            self.text = view.to_string().into_bytes().into_boxed_slice().into();
            self.parsed.take_if(|_| self.text.len() < PARSED_FROM);
        }
    }
}

impl History {
    fn end(&self) -> u64 {
        self.first + self.lines.len() as u64
    }

    /// Forgets old lines that are applied. It frees a quarter of the limit, so that this is seldom needed.
    fn trim(&mut self, applied: u64) {
        while self.bytes > self.limit - self.limit / 4
            && self.first < applied
            && let Some(line) = self.lines.pop_front()
        {
            (self.first, self.floor, self.bytes) = (self.first + 1, line.version, self.bytes - line.memory());
        }
        self.recharge();
    }

    fn recharge(&mut self) {
        let Account { total: Some(total), fixed, text, charged } = &mut self.account else { return };
        let result = if *text < PARSED_FROM { *text } else { PARSED_FACTOR * *text };
        let due = if self.is_closed { 0 } else { *fixed + result + self.bytes };
        total.fetch_add(due.wrapping_sub(std::mem::replace(charged, due)), Relaxed);
    }
}
