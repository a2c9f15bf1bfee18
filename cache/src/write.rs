//! Writes, as callers ask for them.

use bytes::Bytes;
use xqview_maintainer::internal::{self, error};
use xqview_maintainer::{Document, Query, Result, Settings, Trigger};
use xxhash_rust::xxh3::Xxh3;

use crate::checkpoint::Checkpoint;
use crate::code::{codes, contained};
use crate::view::Parameters;

/// The length of the longest name or idempotency key, in bytes.
const MAX_NAME: usize = 255;

/// One change to a [`Cache`](crate::Cache), which takes one version. Making it parses or compiles what it is given.
///
/// ```
/// use xqview::cache::{Cache, Condition, Options, Write};
///
/// let cache = Cache::in_memory(Options::new());
/// let first = cache.write(Write::put_document("tags.xml", "<tags/>")?.only_if(Condition::Absent))?;
/// assert!(first.created() && first.warnings().is_empty());
///
/// let text = "declare variable $tag external; insert node <tag>{ $tag }</tag> into /tags";
/// let add = || Write::update(text).variable("tag", "new").key("request-17");
/// assert_eq!(cache.write(add().only_if(Condition::Versions(vec![first.version()])))?.version(), 2);
/// assert!(cache.write(add())?.repeated());
/// assert_eq!(cache.document("tags.xml")?, "<tags><tag>new</tag></tags>");
///
/// cache.write(Write::remove_document("tags.xml").only_if(Condition::Present))?;
/// assert_eq!(cache.write(Write::remove_view("absent")).unwrap_err().code(), "xqview:absent");
/// # Ok::<(), xqview::Error>(())
/// ```
#[derive(Debug)]
#[must_use]
pub struct Write {
    pub(crate) request: Request,
    pub(crate) variables: Parameters,
    pub(crate) key: Option<String>,
    pub(crate) condition: Option<Condition>,
    /// A hash of the request and its variables.
    pub(crate) hash: u64,
}

#[derive(Debug)]
pub(crate) enum Request {
    Update(String),
    /// The parsed document is taken once the write is logged.
    PutDocument {
        name: String,
        xml: Bytes,
        parsed: Option<Document>,
    },
    RemoveDocument(String),
    PutView {
        name: String,
        text: String,
        query: Query,
        is_tried: bool,
    },
    RemoveView(String),
    PutTrigger(Trigger),
    RemoveTrigger(String),
    Restore {
        backup: Bytes,
        version: u64,
    },
    Settle(Vec<String>),
}

/// What must hold of a write's target. The target of an update or a restore is the whole store.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Condition {
    /// It exists.
    Present,
    /// It does not exist.
    Absent,
    /// It last changed, or was defined, at one of these versions.
    Versions(Vec<u64>),
}

/// The answer to a [`Write`] that is durable.
#[derive(Clone, Debug, Default)]
pub struct Receipt {
    pub(crate) version: u64,
    pub(crate) created: bool,
    pub(crate) repeated: bool,
    pub(crate) warnings: Vec<String>,
}

impl Receipt {
    /// The version that the write made.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// Whether it made a document, view or trigger with a new name.
    pub fn created(&self) -> bool {
        self.created
    }

    /// Whether its key was known, so that this is the answer to an earlier write.
    pub fn repeated(&self) -> bool {
        self.repeated
    }

    /// What may be wrong with the triggers, after one was defined.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

impl Write {
    /// One XQuery Update statement, with all that its triggers do.
    pub fn update(statement: impl Into<String>) -> Write {
        let text = statement.into();
        Write::new(hash(0, &[text.as_bytes()]), Request::Update(text))
    }

    /// Adds a document, from the bytes of its file. One with a name that is taken is diffed, and applied as an update.
    pub fn put_document(name: &str, xml: impl Into<Vec<u8>>) -> Result<Write> {
        let (name, xml) = (checked(name, "name")?, Bytes::from(xml.into()));
        let parsed = Some(Document::from_bytes(&xml).map_err(|error| error.in_file(&name))?);
        Ok(Write::new(hash(1, &[name.as_bytes(), &xml]), Request::PutDocument { name, xml, parsed }))
    }

    /// Removes a document.
    pub fn remove_document(name: &str) -> Write {
        Write::new(hash(2, &[name.as_bytes()]), Request::RemoveDocument(name.to_owned()))
    }

    /// Defines a view, or defines it anew. Its query can read only the cache's documents, and can import no module.
    pub fn put_view(name: &str, query: &str) -> Result<Write> {
        let (name, text) = (checked(name, "name")?, query.to_owned());
        let query = contained(|| internal::compile_sealed(query))?;
        let hash = hash(3, &[name.as_bytes(), text.as_bytes()]);
        Ok(Write::new(hash, Request::PutView { name, text, query, is_tried: false }))
    }

    /// Removes a view, and ends its feeds.
    pub fn remove_view(name: &str) -> Write {
        Write::new(hash(4, &[name.as_bytes()]), Request::RemoveView(name.to_owned()))
    }

    /// Defines a trigger, or defines it anew in its old place. Its text must give it this name.
    ///
    /// A webhook waits in the store until a server sends it. `DO CALL` is refused, as a cache has no callbacks.
    ///
    /// ```
    /// use xqview::cache::{Cache, Options, Write};
    ///
    /// let cache = Cache::in_memory(Options::new());
    /// cache.write(Write::put_document("log.xml", "<log/>")?)?;
    /// let stamp = "create trigger Stamp after insert of //entry for each node
    ///              do (insert node attribute seen { 'yes' } into $NEW_NODE)";
    /// cache.write(Write::put_trigger("Stamp", stamp)?)?;
    /// cache.write(Write::update("insert node <entry/> into /log"))?;
    /// assert_eq!(cache.document("log.xml")?, r#"<log><entry seen="yes"/></log>"#);
    /// cache.write(Write::remove_trigger("Stamp"))?;
    /// # Ok::<(), xqview::Error>(())
    /// ```
    pub fn put_trigger(name: &str, text: &str) -> Result<Write> {
        let name = checked(name, "name")?;
        let trigger = contained(|| internal::compile_sealed_trigger(&name, text))?;
        if let Some(callback) = trigger.callback() {
            let message = format!("the trigger calls {callback}, and a store has no callbacks; use a webhook");
            return Err(error("xqview:trigger", message));
        }
        Ok(Write::new(hash(5, &[text.as_bytes()]), Request::PutTrigger(trigger)))
    }

    /// Removes a trigger.
    pub fn remove_trigger(name: &str) -> Write {
        Write::new(hash(6, &[name.as_bytes()]), Request::RemoveTrigger(name.to_owned()))
    }

    /// Replaces all documents, views and triggers with those of a [backup](crate::Cache::backup). Its version is later
    /// than both the cache's and the backup's.
    pub fn restore(backup: Vec<u8>) -> Result<Write> {
        let backup = Bytes::from(backup);
        let version = Checkpoint::from_backup(&backup)?.manifest.ledger.version;
        Ok(Write::new(hash(7, &[&backup]), Request::Restore { backup, version }))
    }

    /// Binds an external variable of an update to text. A name that is given again makes a sequence.
    pub fn variable(mut self, name: &str, value: &str) -> Write {
        self.hash = hash(self.hash, &[name.as_bytes(), value.as_bytes()]);
        self.variables.push((name.to_owned(), value.to_owned()));
        self
    }

    /// Gives it an idempotency key. While that is among the last 100,000, the same write is not applied again, and
    /// another with this key is refused.
    pub fn key(self, key: &str) -> Write {
        Write { key: Some(key.to_owned()), ..self }
    }

    /// Refuses it, with the code `xqview:condition`, unless the condition holds when its turn comes.
    pub fn only_if(self, condition: Condition) -> Write {
        Write { condition: Some(condition), ..self }
    }

    pub(crate) fn new(hash: u64, request: Request) -> Write {
        Write { request, variables: Vec::new(), key: None, condition: None, hash }
    }
}

/// The URL that the trigger of a write sends to, if it has one.
pub fn webhook_url(write: &Write) -> Option<&str> {
    if let Request::PutTrigger(trigger) = &write.request { trigger.webhook() } else { None }
}

impl Condition {
    /// Fails unless it holds of a target that last changed at this version, or is absent.
    pub(crate) fn check(&self, version: Option<u64>) -> Result<()> {
        let found = match (self, version) {
            (Condition::Present, Some(_)) | (Condition::Absent, None) => return Ok(()),
            (Condition::Versions(versions), Some(version)) if versions.contains(&version) => return Ok(()),
            (_, Some(version)) => format!("is at version {version}"),
            (_, None) => "does not exist".to_owned(),
        };
        Err(error(codes::CONDITION, format!("the write's condition does not hold: its target {found}")))
    }
}

fn hash(seed: u64, parts: &[&[u8]]) -> u64 {
    let mut hasher = Xxh3::new();
    hasher.update(&seed.to_le_bytes());
    for part in parts {
        hasher.update(&(part.len() as u64).to_le_bytes());
        hasher.update(part);
    }
    hasher.digest()
}

/// Names are keys in the store and never paths. These rules keep them fit to be one segment of a URL, or a file's name.
pub(crate) fn checked(name: &str, what: &str) -> Result<String> {
    let fault = match name {
        "" => "is empty".to_owned(),
        _ if name.len() > MAX_NAME => format!("is longer than {MAX_NAME} bytes"),
        _ if name.contains(char::is_control) => "has a control character".to_owned(),
        _ if what == "name" && (name.contains(['/', '\\']) || matches!(name, "." | "..")) => {
            format!("{name:?} looks like a path; it may have no slash or backslash, and may not be . or ..")
        }
        _ => return Ok(name.to_owned()),
    };
    Err(error(codes::NAME, format!("the {what} {fault}")))
}

/// Binds each name to all of its values.
pub(crate) fn bound(mut settings: Settings, variables: &[(String, String)]) -> Settings {
    let mut sorted: Vec<_> = variables.iter().collect();
    sorted.sort_by_key(|(name, _)| name);
    for group in sorted.chunk_by(|a, b| a.0 == b.0) {
        settings = settings.variable(&group[0].0, group.iter().map(|(_, value)| &**value).collect::<Vec<_>>());
    }
    settings
}
