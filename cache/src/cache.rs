//! The supported way to embed a cache.

use std::path::Path;
use std::time::{Duration, Instant};

use event_listener::Listener;
use xqview_maintainer::{DeltaLine, Result};

use crate::view::Parameters;
use crate::{Feed, Options, Reading, Receipt, Service, Start, Step, Write};

/// Documents, views and triggers in a durable store, with every result kept current. Threads can share it.
///
/// Its folder is the one that `xqview serve` takes. Dropping it closes it.
///
/// ```
/// use xqview::cache::{Cache, Options, Write};
///
/// # let scratch = tempfile::tempdir().unwrap();
/// # let folder = scratch.path();
/// let cache = Cache::open(folder, Options::new())?;
/// cache.write(Write::put_document("shop.xml", "<shop><book id='b1' stock='2'/></shop>")?)?;
/// cache.write(Write::put_view("stock", "declare variable $id external; data(//book[@id = $id]/@stock)")?)?;
/// cache.write(Write::update("replace value of node //book/@stock with 1"))?;
/// cache.close()?;
///
/// let cache = Cache::open(folder, Options::new())?;
/// assert_eq!((cache.read("stock", &[("id", "b1")])?.bytes(), cache.version()), (&b"1"[..], 3));
///
/// let copy = Cache::in_memory(Options::new());
/// copy.write(Write::restore(cache.backup()?)?)?;
/// assert_eq!(copy.document("shop.xml")?, cache.document("shop.xml")?);
/// # Ok::<(), xqview::Error>(())
/// ```
#[derive(Debug)]
pub struct Cache(Service);

fn owned(parameters: &[(&str, &str)]) -> Parameters {
    parameters.iter().map(|&(name, value)| (name.to_owned(), value.to_owned())).collect()
}

impl Cache {
    /// Opens the store in a folder, or makes it. It is refused while another cache or server has it open.
    pub fn open(folder: impl AsRef<Path>, options: Options) -> Result<Cache> {
        Service::open(folder.as_ref(), options, None).map(Cache)
    }

    /// A cache that stores nothing.
    pub fn in_memory(options: Options) -> Cache {
        Cache(Service::in_memory(options))
    }

    /// Makes a write, and returns once it is durable and readers see it. Concurrent updates share one sync of the disk.
    /// A write that fails changes nothing.
    pub fn write(&self, write: Write) -> Result<Receipt> {
        self.0.write(write)
    }

    /// The number of the last write.
    pub fn version(&self) -> u64 {
        self.0.version()
    }

    /// A view's current result, or the error that it fails with. The parameters bind its external variables to text.
    /// Each set of values is an instance, which is materialized on first use and kept current until it is evicted.
    pub fn read(&self, view: &str, parameters: &[(&str, &str)]) -> Result<Reading> {
        self.0.read(view, &owned(parameters))
    }

    /// Follows an instance from a version on. With none, the first line holds the whole result.
    pub fn changes(&self, view: &str, parameters: &[(&str, &str)], after: Option<u64>) -> Result<Changes> {
        self.0.subscribe(view, owned(parameters), after.map_or(Start::Snapshot, Start::After)).map(Changes)
    }

    /// A document as it now stands.
    pub fn document(&self, name: &str) -> Result<String> {
        Ok(self.0.document(name, &[])?.0.unwrap_or_default())
    }

    /// All of one version as one file, which [`Write::restore`] takes.
    pub fn backup(&self) -> Result<Vec<u8>> {
        self.0.backup()
    }

    /// Writes a checkpoint, so that the next start is quick, and lets go of the store. If that fails, nothing is lost.
    pub fn close(self) -> Result<()> {
        self.0.close()
    }
}

/// The delta lines of one instance, in order. A receiver that falls too far behind gets the whole result in one line.
///
/// ```
/// use std::time::Duration;
/// use xqview::View;
/// use xqview::cache::{Cache, Options, Write};
///
/// let cache = Cache::in_memory(Options::new());
/// cache.write(Write::put_document("log.xml", "<log/>")?)?;
/// cache.write(Write::put_view("count", "<n>{ count(//entry) }</n>")?)?;
/// let (mut changes, mut view) = (cache.changes("count", &[], None)?, View::default());
/// cache.write(Write::update("insert node <entry/> into /log"))?;
/// while let Some(line) = changes.next_within(Duration::ZERO)? {
///     view.apply(line.delta()?)?;
/// }
/// assert_eq!(view.to_string(), "<n>1</n>");
/// # Ok::<(), xqview::Error>(())
/// ```
#[derive(Debug)]
pub struct Changes(Feed);

impl Changes {
    /// The next line, if there is one within this time. An error is the end: the view is gone or past its budget, or
    /// the cache is closed.
    pub fn next_within(&mut self, time: Duration) -> Result<Option<DeltaLine>> {
        let started = Instant::now();
        let line = loop {
            match self.0.step() {
                Step::Line(line) => break line,
                Step::Behind => break self.0.snapshot()?,
                Step::Idle if started.elapsed() >= time => return Ok(None),
                Step::Idle => {
                    let left = time.saturating_sub(started.elapsed()).min(Duration::from_secs(3600));
                    self.0.listener().and_then(|listener| listener.wait_timeout(left));
                }
            }
        };
        DeltaLine::parse(&line.json).map(Some)
    }
}
