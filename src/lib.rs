//! Keeps the results of XQuery queries current while their XML changes.
//!
//! A [`Query`] is materialized once over a [`Source`], which gives a [`View`]. From then on each change to the source
//! is translated into a [`Delta`], and applying that to the view gives the bytes that a fresh evaluation would.
//!
//! There are two ways in:
//!
//! - A [`Maintainer`] owns a source and any number of views, and visits only those that an update can reach.
//! - An [`Annotation`] maintains one view, and can be stored as bytes. It suits a cache that keeps its own books.
//!
//! ```
//! use xqview::{Document, Maintainer, Query, Settings, Source};
//!
//! let mut source = Source::new();
//! source.add("shop.xml", Document::parse("<shop><book stock='2'>Emma</book><book stock='0'>Kim</book></shop>")?)?;
//! let query = Query::compile("<ul>{ for $b in //book[@stock > 0] return <li>{ $b/text() }</li> }</ul>")?;
//!
//! let mut maintainer = Maintainer::new(source);
//! let mut view = maintainer.add_view("in-stock", &query, &Settings::new())?;
//! assert_eq!(view.to_string(), "<ul><li>Emma</li></ul>");
//!
//! for line in maintainer.execute("replace value of node //book[. = 'Kim']/@stock with 5")? {
//!     view.apply(line.delta()?)?;
//! }
//! assert_eq!(view.to_string(), "<ul><li>Emma</li><li>Kim</li></ul>");
//! # Ok::<(), xqview::Error>(())
//! ```
//!
//! The default feature `cli` builds the `xqview` command. The library does not need it.

pub use xqview_maintainer::{
    Action, Annotation, Counters, Delta, DeltaLine, Document, Error, Level, Maintainer, Query, Result, Script,
    Settings, Source, Staged, Statement, Transaction, Trigger, Triggers, Value, View,
};

/// Documents with embedded calls to services and streams. It needs the default feature `active`, and HTTP services need
/// `active-http`.
#[cfg(feature = "active")]
pub mod active {
    pub use xqview_active::{Answer, Change, Class, Monitor, Options, Rewriting, Status, System, Tree};
}

/// Many documents and views in a durable store, with change feeds. It needs the default feature `cache`.
#[cfg(feature = "cache")]
pub mod cache {
    pub use xqview_cache::{Cache, Changes, Condition, Options, Reading, Receipt, Write};
}

const _: () = {
    const fn is_shareable<T: Send + Sync>() {}
    is_shareable::<(Annotation, Delta, Error, Maintainer, Query, Settings, Source, Statement, Trigger, Triggers, View)>(
    );
};

/// The manual's examples run as tests.
#[cfg(doctest)]
#[doc = concat!(include_str!("../README.md"), include_str!("../docs/library.md"), include_str!("../docs/triggers.md"))]
struct Manual;

#[cfg(all(doctest, feature = "cache"))]
#[doc = include_str!("../docs/store.md")]
struct StoreManual;
