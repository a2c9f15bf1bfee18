//! The triggers of `maintain`, and the sending of their webhooks.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};
use std::io::Write;
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use clap::Args;
use xqview::{Action, Maintainer, Trigger, Triggers};
use xqview_triggers::webhook::{AllowedHost, Delivery, Webhooks};

use crate::failure::{Failure, Outcome, say};
use crate::input;

/// The pauses before the second and the third attempt at a webhook.
const PAUSES: [Duration; 2] = [Duration::from_millis(200), Duration::from_secs(1)];
/// When this many webhooks are waiting, the updates wait too.
const BACKLOG: usize = 1024;

#[derive(Args)]
pub struct TriggerArgs {
    /// CREATE TRIGGER statements, each ended by `;`
    #[arg(long = "triggers", value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Print each statement's expansion and the triggers that fire to standard error
    #[arg(long, requires = "files")]
    trace_triggers: bool,
    /// Let triggers send webhooks to this host, on any port unless one is given
    #[arg(long, value_name = "HOST[:PORT]")]
    allow_webhook: Vec<AllowedHost>,
}

/// Triggers that are known to be able to run.
pub struct Loaded {
    triggers: Triggers,
    /// Absent if no trigger has a webhook.
    webhooks: Option<Webhooks>,
}

impl TriggerArgs {
    /// Compiles the triggers, and prints their warnings.
    pub fn load(&self) -> Outcome<Loaded> {
        let (mut triggers, mut webhooks) = (Triggers::new(), None);
        for path in &self.files {
            let label = input::label(path);
            for trigger in input::load(path, |bytes| Trigger::load(&bytes, label))? {
                let refuse = |cause: String| {
                    Failure::Error(format!("{}: [xqview:trigger] in {}: {cause}", label.display(), trigger.name()))
                };
                if let Some(name) = trigger.callback() {
                    return Err(refuse(format!("only a program that embeds xqview can register the callback {name}")));
                }
                if let Some(url) = trigger.webhook() {
                    let webhooks = webhooks.get_or_insert_with(|| Webhooks::new(self.allow_webhook.clone()));
                    webhooks.check(url).map_err(refuse)?;
                }
                triggers.add(trigger).map_err(|error| error.in_file(label))?;
            }
        }
        triggers.warnings().iter().for_each(|warning| say("warning", warning));
        if self.trace_triggers {
            triggers.set_trace(|line| _ = std::io::stderr().write_all(format!("{line}\n").as_bytes()));
        }
        Ok(Loaded { triggers, webhooks })
    }
}

/// The thread that sends webhooks, one at a time and in order. It tells whether all were delivered.
pub struct Courier(Option<JoinHandle<bool>>);

impl Loaded {
    /// Gives the triggers to a maintainer, and warns of the documents that they name and it lacks.
    pub fn install(self, maintainer: &mut Maintainer) -> Courier {
        for trigger in self.triggers.iter() {
            for name in trigger.documents().filter(|name| maintainer.source().names().all(|own| own != *name)) {
                say("warning", format_args!("the trigger {} watches {name}, which is no --doc", trigger.name()));
            }
        }
        *maintainer.triggers_mut() = self.triggers;
        Courier(self.webhooks.map(|webhooks| {
            let (queue, actions) = mpsc::sync_channel(BACKLOG);
            maintainer.on_webhook(move |action| _ = queue.send(action.clone()));
            thread::spawn(move || deliver(&webhooks, actions))
        }))
    }
}

impl Courier {
    /// Waits for the last webhook. The maintainer has been dropped.
    pub fn finish(self) -> Outcome {
        if self.0.is_none_or(|thread| thread.join().unwrap_or(false)) { Ok(()) } else { Err(Failure::Reported) }
    }
}

fn deliver(webhooks: &Webhooks, actions: Receiver<Action>) -> bool {
    let run = RandomState::new().hash_one(std::process::id());
    // A URL that is down gets one attempt for each webhook until it answers, so that the pauses do not add up.
    let (mut down, mut all_delivered) = (HashSet::new(), true);
    for (number, action) in (1u64..).zip(actions) {
        let (Some(url), id) = (action.webhook(), &format!("{run:016x}-{number}")) else { continue };
        let (trigger, media_type, payload) = (action.trigger(), action.media_type(), action.payload());
        let mut pauses = PAUSES.iter().take(if down.remove(url) { 0 } else { PAUSES.len() });
        while let Err(failure) = webhooks.send(Delivery { url, id, trigger, media_type, payload }) {
            let Some(&pause) = pauses.next().filter(|_| failure.may_retry) else {
                say("error", format_args!("[xqview:webhook] {url} did not get a webhook of {trigger}: {failure}"));
                down.insert(url.to_owned());
                all_delivered = false;
                break;
            };
            thread::sleep(pause);
        }
    }
    all_delivered
}
