//! What the log's records add up to, besides documents, views and triggers.

use std::collections::{BTreeMap, HashMap, VecDeque};

use serde::{Deserialize, Serialize};

use crate::record::{Change, Entry, Key, Mark, Record, Webhook};

/// How many of the latest idempotency keys are kept.
const KEYS: usize = 100_000;

/// It is the same on every server that has applied the same entries.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Ledger {
    pub(crate) version: u64,
    /// The place in the log of the last entry applied.
    pub(crate) position: u64,
    /// The last entry that had records.
    pub(crate) last_entry: Mark,
    /// The bytes of the entries since one promised a checkpoint.
    pub(crate) unsaved: u64,
    pub(crate) keys: Keys,
    /// By the order of their making.
    outbox: BTreeMap<u64, Webhook>,
    /// The author that sends the webhooks.
    pub(crate) courier: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "VecDeque<Key>", into = "VecDeque<Key>")]
pub(crate) struct Keys {
    order: VecDeque<String>,
    by_text: HashMap<String, Key>,
}

impl Keys {
    pub(crate) fn find(&self, text: &str) -> Option<&Key> {
        self.by_text.get(text)
    }

    fn push(&mut self, key: Key) {
        if self.order.len() == KEYS {
            self.order.pop_front().and_then(|oldest| self.by_text.remove(&oldest));
        }
        self.order.push_back(key.text.clone());
        self.by_text.insert(key.text.clone(), key);
    }
}

impl From<VecDeque<Key>> for Keys {
    fn from(list: VecDeque<Key>) -> Keys {
        let mut keys = Keys::default();
        list.into_iter().for_each(|key| keys.push(key));
        keys
    }
}

impl From<Keys> for VecDeque<Key> {
    fn from(Keys { order, mut by_text }: Keys) -> VecDeque<Key> {
        order.iter().filter_map(|text| by_text.remove(text)).collect()
    }
}

impl Ledger {
    /// Notes an entry of this many bytes, but not its records.
    pub(crate) fn note_entry(&mut self, entry: &Entry, position: u64, bytes: usize) {
        self.position = position;
        self.unsaved = if entry.promises_checkpoint { 0 } else { self.unsaved + bytes as u64 };
        if !entry.records.is_empty() {
            self.last_entry = Mark { position, id: entry.id };
        }
    }

    pub(crate) fn note_record(&mut self, record: &Record, author: u64) {
        self.version = record.version;
        record.key.iter().for_each(|key| self.keys.push(key.clone()));
        match &record.change {
            Change::Edit { webhooks, .. } => webhooks.iter().for_each(|webhook| self.post(webhook, author)),
            Change::Settle { webhooks } => {
                self.courier = author;
                for id in webhooks {
                    // The oldest are sent first, so the search is short.
                    let found = self.outbox.iter().find(|(_, webhook)| webhook.id == *id).map(|(&number, _)| number);
                    found.and_then(|number| self.outbox.remove(&number));
                }
            }
            _ => {}
        }
    }

    /// Takes a backup's keys, and adds its unsent webhooks to the present ones.
    pub(crate) fn restore(&mut self, backup: Ledger, author: u64) {
        self.keys = backup.keys;
        let present: std::collections::HashSet<_> = self.outbox().map(|webhook| webhook.id.clone()).collect();
        let new = backup.outbox.values().filter(|webhook| !present.contains(&webhook.id));
        new.for_each(|webhook| self.post(webhook, author));
    }

    pub(crate) fn outbox(&self) -> impl ExactSizeIterator<Item = &Webhook> {
        self.outbox.values()
    }

    fn post(&mut self, webhook: &Webhook, author: u64) {
        if self.outbox.is_empty() {
            self.courier = author;
        }
        self.outbox.insert(self.outbox.last_key_value().map_or(0, |(number, _)| number + 1), webhook.clone());
    }
}
