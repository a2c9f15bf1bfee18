//! Compiled triggers, and the external actions that they queue.

use std::path::Path;
use std::sync::Arc;

use xqview_algebra::Options;
use xqview_triggers::Target;

use crate::document::read_file;
use crate::files::options;
use crate::{Error, Result, Statement};

/// A compiled `CREATE TRIGGER` statement. It is cheap to clone, and threads can share it.
///
/// ```
/// use xqview::Trigger;
///
/// let guard = Trigger::compile("CREATE TRIGGER Guard BEFORE DELETE OF //account DO error()")?;
/// assert_eq!((guard.name(), guard.callback(), guard.webhook()), ("Guard", None, None));
///
/// let file = b"create trigger Call after insert of //order do call ship($NEW_NODE);
///              create trigger Post after insert of //order do webhook 'https://shop.example/new' ($NEW_NODE);";
/// let triggers = Trigger::load(file, "orders.xqt")?;
/// assert_eq!((triggers[0].callback(), triggers[1].webhook()), (Some("ship"), Some("https://shop.example/new")));
/// assert_eq!(Trigger::compile(triggers[1].text())?.name(), "Post");
/// assert_eq!(Trigger::open("absent.xqt").unwrap_err().code(), "xqview:io");
/// # Ok::<(), xqview::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Trigger(pub(crate) Arc<xqview_triggers::Trigger>);

impl Trigger {
    /// Compiles one trigger, with or without its final `;`. Modules that it imports are found from the current folder.
    pub fn compile(text: &str) -> Result<Trigger> {
        Trigger::one_of(text, &options(None))
    }

    /// Compiles the bytes of a file of triggers, in UTF-8 or UTF-16. Errors name `file`, and modules that the triggers
    /// import are found beside it.
    pub fn load(bytes: &[u8], file: impl AsRef<Path>) -> Result<Vec<Trigger>> {
        let file = file.as_ref();
        let text = xqview_xdm::decode_text(bytes).map_err(Error::of);
        let triggers = text.and_then(|text| Trigger::all_of(&text, &options(Some(&file.display().to_string()))));
        triggers.map_err(|error| error.in_file(file))
    }

    /// Reads a file of triggers.
    pub fn open(path: impl AsRef<Path>) -> Result<Vec<Trigger>> {
        Trigger::load(&read_file(path.as_ref(), Statement::MAX_BYTES)?, path)
    }

    /// Its name.
    pub fn name(&self) -> &str {
        self.0.name()
    }

    /// Its statement, after the prolog that holds for it.
    pub fn text(&self) -> &str {
        self.0.text()
    }

    /// The documents that its paths name. While one is absent, that path selects nothing.
    ///
    /// ```
    /// let trigger = xqview::Trigger::compile("create trigger T after insert of doc('a.xml')//a, //b do ()")?;
    /// assert!(trigger.documents().eq(["a.xml"]));
    /// # Ok::<(), xqview::Error>(())
    /// ```
    pub fn documents(&self) -> impl Iterator<Item = &str> {
        self.0.documents().into_iter()
    }

    /// The name after `DO CALL`.
    pub fn callback(&self) -> Option<&str> {
        self.0.target().and_then(callback)
    }

    /// The URL after `DO WEBHOOK`.
    pub fn webhook(&self) -> Option<&str> {
        self.0.target().and_then(webhook)
    }

    pub(crate) fn one_of(text: &str, options: &Options) -> Result<Trigger> {
        let [trigger] = <[Trigger; 1]>::try_from(Trigger::all_of(text, options)?).map_err(|all| {
            Error::new("xqview:trigger", format!("expected one CREATE TRIGGER statement, found {}", all.len()))
        })?;
        Ok(trigger)
    }

    fn all_of(text: &str, options: &Options) -> Result<Vec<Trigger>> {
        if text.len() > Statement::MAX_BYTES {
            return Err(Statement::too_long());
        }
        let triggers = xqview_triggers::Trigger::compile_all(text, options);
        let triggers = triggers.map_err(|error| Error::of(error).quoting(text, options.file.as_deref()))?;
        Ok(triggers.into_iter().map(|trigger| Trigger(Arc::new(trigger))).collect())
    }
}

/// What a trigger's `CALL` or `WEBHOOK` asks to have done after the commit. See [`Triggers`](crate::Triggers) for an
/// example.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Action(pub(crate) xqview_triggers::Action);

impl Action {
    /// The name of the trigger that fired.
    pub fn trigger(&self) -> &str {
        &self.0.trigger
    }

    /// The callback's name, unless this is a webhook.
    pub fn callback(&self) -> Option<&str> {
        callback(&self.0.target)
    }

    /// The webhook's URL, unless this is a callback.
    pub fn webhook(&self) -> Option<&str> {
        webhook(&self.0.target)
    }

    /// The value that the trigger gave, serialized when it fired.
    pub fn payload(&self) -> &str {
        &self.0.payload
    }

    /// The payload's media type, such as `application/xml`.
    pub fn media_type(&self) -> &str {
        &self.0.media_type
    }
}

fn callback(target: &Target) -> Option<&str> {
    if let Target::Callback(name) = target { Some(name) } else { None }
}

fn webhook(target: &Target) -> Option<&str> {
    if let Target::Webhook(url) = target { Some(url) } else { None }
}
