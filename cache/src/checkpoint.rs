//! A whole state as bytes: a manifest, and the blobs that it names. `docs/store.md` gives the layout.

use std::collections::HashMap;

use bytes::Bytes;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use xqview_algebra::envelope::{Envelope, encode};
use xqview_maintainer::internal::{self, engine_error, error};
use xqview_maintainer::{Query, Result};
use xqview_xdm::{Properties, Tree};

use crate::TriggerInfo;
use crate::code::{codes, contained};
use crate::ledger::Ledger;
use crate::shared::Shared;
use crate::state::State;
use crate::view::{CachedView, Definition};

const IN_STORE: Envelope =
    Envelope { magic: *b"\x89XQVCKP\n", version: 1, noun: "store", remedy: "restore a backup into an empty store" };
const IN_BACKUP: Envelope = Envelope { noun: "backup", remedy: "take another", ..IN_STORE };

/// Names some bytes by their content.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Blob {
    pub(crate) hash: u128,
    pub(crate) length: u64,
}

impl Blob {
    pub(crate) fn of(bytes: &[u8]) -> Blob {
        Blob { hash: xxhash_rust::xxh3::xxh3_128(bytes), length: bytes.len() as u64 }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub(crate) ledger: Ledger,
    /// The shared log that the ledger's position is in, if any.
    pub(crate) log: Option<String>,
    /// The only documents that its server holds, if that is limited.
    pub(crate) only: Option<Vec<String>>,
    documents: Vec<StoredDocument>,
    views: Vec<StoredView>,
    /// In the order of their creation.
    triggers: Vec<TriggerInfo>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct StoredDocument {
    name: String,
    changed: u64,
    properties: Option<Properties>,
    image: Blob,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct StoredView {
    name: String,
    text: String,
    defined: u64,
    now: i64,
    plan: Blob,
    /// The annotation, the result, and the version at which that last changed.
    materialized: Option<(Blob, Blob, u64)>,
}

#[derive(Debug, Default)]
pub(crate) struct Checkpoint {
    pub(crate) manifest: Manifest,
    /// It lacks those that the checkpoint before has already.
    pub(crate) blobs: HashMap<Blob, Bytes>,
}

impl Manifest {
    pub(crate) fn to_bytes(&self) -> Result<Vec<u8>> {
        Ok(IN_STORE.seal(&encode(self).map_err(engine_error)?))
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Manifest> {
        IN_STORE.open(bytes).and_then(|mut payload| payload.next_value()).map_err(engine_error)
    }

    pub(crate) fn blobs(&self) -> impl Iterator<Item = Blob> {
        let of_view = |view: &StoredView| {
            view.materialized.into_iter().flat_map(|(annotation, result, _)| [annotation, result]).chain([view.plan])
        };
        self.documents.iter().map(|document| document.image).chain(self.views.iter().flat_map(of_view))
    }

    pub(crate) fn size(&self) -> u64 {
        self.blobs().map(|blob| blob.length).sum()
    }

    /// The state that it describes.
    pub(crate) fn load(self, shared: &Shared, fetch: impl Fn(Blob) -> Result<Bytes> + Sync) -> Result<State> {
        let held: Vec<_> = self.documents.iter().filter(|document| shared.holds(&document.name)).collect();
        let tree = |document: &&StoredDocument| {
            let mut tree = Tree::from_image(&fetch(document.image)?).map_err(engine_error)?;
            document.properties.iter().for_each(|properties| tree.set_properties(properties.clone()));
            Ok(tree)
        };
        let view = |stored: &StoredView| {
            let StoredView { name, text, defined, now, plan, materialized } = stored;
            let query = Query::load(&fetch(*plan)?, name).or_else(|_| internal::compile_sealed(text))?;
            let definition = Definition { name, text, version: *defined, now: *now };
            let kept = materialized.map(|(annotation, result, at)| Ok((fetch(annotation)?, fetch(result)?, at)));
            Ok((CachedView::new(definition, query, shared.options.settings()), kept.transpose()?))
        };
        let (trees, views): (Result<Vec<_>>, Result<Vec<_>>) =
            rayon::join(|| held.par_iter().map(tree).collect(), || self.views.par_iter().map(view).collect());

        let mut state = State::default();
        for (document, tree) in held.iter().zip(trees?) {
            internal::rearrange(&mut state.source, |trees| trees.add(&document.name, tree)).map_err(engine_error)?;
            state.documents.insert(document.name.clone(), document.changed);
        }
        let views = views?;
        views.par_iter().with_max_len(1).for_each(|(view, kept)| {
            // A view whose annotation does not fit is materialized when it is first read.
            let resume = |(annotation, text, version): &(Bytes, Bytes, u64)| {
                contained(|| view.resume(&state.source, annotation, text.clone(), *version)).ok()
            };
            kept.as_ref().and_then(resume);
        });
        views.into_iter().for_each(|(view, _)| state.define(view));
        self.triggers.iter().try_for_each(|it| state.rules.put(&it.name, &it.text, it.version))?;
        state.ledger = self.ledger;
        Ok(state)
    }
}

impl Checkpoint {
    /// Takes a state down, without the images of documents that have not changed since `previous`.
    pub(crate) fn of(state: &State, previous: &Manifest) -> Result<Checkpoint> {
        let trees = internal::source_trees(&state.source);
        let known: HashMap<_, _> =
            previous.documents.iter().map(|old| ((&*old.name, old.changed), old.image)).collect();
        let blobs = parking_lot::Mutex::new(HashMap::new());
        let keep = |bytes: Bytes| {
            let blob = Blob::of(&bytes);
            blobs.lock().insert(blob, bytes);
            blob
        };
        let document = |id| {
            let (name, tree) = (trees.name(id), trees.tree(id));
            let changed = state.documents[name];
            let image = known.get(&(name, changed)).copied().unwrap_or_else(|| keep(tree.to_image().into()));
            let properties = tree.properties().map(|properties| (**properties).clone());
            StoredDocument { name: name.to_owned(), changed, properties, image }
        };
        let view = |(_, view): (_, &std::sync::Arc<CachedView>)| {
            let kept = view.suspend(&state.source);
            Ok(StoredView {
                name: view.name.to_string(),
                text: view.text.clone(),
                defined: view.defined,
                now: view.now,
                plan: keep(view.query.to_bytes()?.into()),
                materialized: kept.map(|(annotation, result, version)| (keep(annotation), keep(result), version)),
            })
        };
        let ids: Vec<_> = trees.ids().collect();
        let (documents, views): (_, Result<_>) =
            rayon::join(|| ids.into_par_iter().map(document).collect(), || state.views.par_iter().map(view).collect());
        let (ledger, triggers) = (state.ledger.clone(), state.rules.all());
        let manifest = Manifest { ledger, documents, views: views?, triggers, ..Manifest::default() };
        Ok(Checkpoint { manifest, blobs: blobs.into_inner() })
    }

    /// One file with all of a checkpoint that has all its blobs.
    pub(crate) fn to_backup(&self) -> Result<Vec<u8>> {
        let head = self.manifest.to_bytes()?;
        let mut backup = Vec::with_capacity(head.len() + self.manifest.size() as usize);
        backup.extend(head);
        self.manifest.blobs().for_each(|blob| backup.extend_from_slice(&self.blobs[&blob]));
        Ok(backup)
    }

    pub(crate) fn from_backup(backup: &Bytes) -> Result<Checkpoint> {
        let head = Envelope::front(backup);
        let manifest: Manifest = IN_BACKUP.open(head).and_then(|mut head| head.next_value()).map_err(engine_error)?;
        let (mut rest, mut blobs) = (backup.slice(head.len()..), HashMap::new());
        for blob in manifest.blobs() {
            if blob.length > rest.len() as u64 {
                return Err(engine_error(IN_BACKUP.refuse(&format!("is truncated: it has {} bytes", backup.len()))));
            }
            let bytes = rest.split_to(blob.length as usize);
            if Blob::of(&bytes) != blob {
                return Err(engine_error(IN_BACKUP.refuse("is damaged: a checksum does not match")));
            }
            blobs.insert(blob, bytes);
        }
        if manifest.only.is_some() {
            return Err(error(codes::BACKUP, "the backup is of a server that holds only some of the documents"));
        }
        Ok(Checkpoint { manifest, blobs })
    }

    /// The same, as if all in it had been made at `version`.
    pub(crate) fn redated(mut self, version: u64) -> Checkpoint {
        self.manifest.documents.iter_mut().for_each(|document| document.changed = version);
        self.manifest.triggers.iter_mut().for_each(|trigger| trigger.version = version);
        for view in &mut self.manifest.views {
            view.defined = version;
            view.materialized.iter_mut().for_each(|materialized| materialized.2 = version);
        }
        self
    }

    pub(crate) fn load(mut self, shared: &Shared) -> Result<State> {
        // A member of a cluster maintains only what it is asked for.
        if shared.membership.is_some() {
            self.manifest.views.iter_mut().for_each(|view| view.materialized = None);
        }
        // A copy lets the rest of the backup be freed.
        let is_image: std::collections::HashSet<_> = self.manifest.documents.iter().map(|it| it.image).collect();
        self.manifest.load(shared, |blob| match is_image.contains(&blob) {
            true => Ok(self.blobs[&blob].clone()),
            false => Ok(Bytes::copy_from_slice(&self.blobs[&blob])),
        })
    }
}
