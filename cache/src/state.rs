//! The documents, views and triggers at one version, and how records change them.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use xqview_maintainer::internal::{self, engine_error};
use xqview_maintainer::{Document, Result, Source};
use xqview_translator::Relevance;
use xqview_update_lang::Update;
use xqview_xdm::Properties;

use crate::checkpoint::Checkpoint;
use crate::ledger::Ledger;
use crate::record::{Change, Record, Updates};
use crate::rules::Rules;
use crate::shared::Shared;
use crate::view::{CachedView, Definition, Lines};

#[derive(Debug, Default)]
pub(crate) struct State {
    pub(crate) source: Source,
    /// The version at which each document last changed.
    pub(crate) documents: HashMap<String, u64>,
    pub(crate) views: BTreeMap<Arc<str>, Arc<CachedView>>,
    pub(crate) rules: Rules,
    pub(crate) ledger: Ledger,
    /// How many transactions the source has had in this process, with those that were undone.
    pub(crate) transactions: u64,
    /// Changes to `views` that are not yet published.
    pub(crate) redefined: Vec<(Arc<str>, Option<Arc<CachedView>>)>,
    /// Built on the first transaction after the set of views has changed.
    dispatch: Option<(Relevance, Vec<Arc<CachedView>>)>,
}

/// What the author of a record has made already, and anyone else makes from the record.
#[derive(Debug, Default)]
pub(crate) enum Made {
    #[default]
    Nothing,
    Document(Document),
    View(Arc<CachedView>),
}

impl State {
    /// Applies updates to the source, and adds the lines that they give. With `undo`, adds their inverse to that.
    pub(crate) fn edit<'u>(
        &mut self,
        updates: impl Iterator<Item = &'u (String, Update)>,
        version: u64,
        lines: &mut Lines,
        undo: Option<&mut Vec<Updates>>,
    ) -> Result<()> {
        let transaction = internal::stage_updates(&mut self.source, updates.map(|(name, update)| (&**name, update)))?;
        let trees = internal::staged_trees(&transaction);
        undo.into_iter().for_each(|undo| undo.push(updates_of(trees, Update::undoing_staged)));
        let (relevance, views) = self.dispatch.get_or_insert_with(|| {
            let views: Vec<_> = self.views.values().cloned().collect();
            let engines: Vec<_> = views.iter().map(|view| view.engine()).collect();
            let relevance = Relevance::new(engines.iter().zip(&views).map(|(engine, view)| engine.program(view)));
            drop(engines);
            (relevance, views)
        });
        let mut affected = Vec::new();
        relevance.affected(trees, &mut affected);
        let first = trees.ids().next();
        affected
            .retain(|&view| trees.changed().any(|id| views[view].reach.includes(trees.name(id), Some(id) == first)));

        self.transactions += 1;
        let number = self.transactions;
        internal::fan_out(affected.iter().map(|&view| &views[view]), lines, |view, lines| {
            view.translate(&transaction, number, version, lines)
        });
        transaction.commit();
        Ok(())
    }

    /// Applies a record from the log.
    pub(crate) fn apply(
        &mut self,
        shared: &Shared,
        record: &Record,
        author: u64,
        made: Made,
        lines: &mut Lines,
    ) -> Result<()> {
        let version = record.version;
        match (&record.change, made) {
            (Change::Edit { updates, doctype, .. }, _) => {
                if let Some((name, properties)) = doctype.as_ref().filter(|(name, _)| shared.holds(name)) {
                    self.set_doctype(name, properties, version);
                }
                self.edit(updates.iter().filter(|(name, _)| shared.holds(name)), version, lines, None)?;
            }
            (Change::AddDocument { name, .. } | Change::RemoveDocument { name }, _) if !shared.holds(name) => {}
            (Change::AddDocument { name, xml }, made) => {
                let document = if let Made::Document(made) = made { made } else { Document::from_bytes(xml)? };
                internal::rearrange(&mut self.source, |trees| trees.add(name, internal::into_tree(document)))
                    .map_err(engine_error)?;
                self.documents.insert(name.clone(), version);
                self.readers_of(name).iter().for_each(|view| view.refresh(self, version, lines));
            }
            (Change::RemoveDocument { name }, _) => {
                let readers = self.readers_of(name);
                internal::rearrange(&mut self.source, |trees| trees.find(name).map(|id| trees.remove(id)));
                self.documents.remove(name);
                readers.iter().for_each(|view| view.refresh(self, version, lines));
            }
            (Change::PutView { .. }, Made::View(view)) => self.define(view),
            (Change::PutView { name, text, now }, _) => {
                let definition = Definition { name, text, version, now: *now };
                self.define(CachedView::new(definition, internal::compile_sealed(text)?, shared.options.settings()));
            }
            (Change::RemoveView { name }, _) => {
                self.redefined.extend(self.views.remove_entry(&**name).map(|(name, _)| (name, None)));
                self.dispatch = None;
            }
            (Change::PutTrigger { name, text }, _) => self.rules.put(name, text, version)?,
            (Change::RemoveTrigger { name }, _) => self.rules.remove(name),
            (Change::Restore { backup }, _) => {
                let mut restored = Checkpoint::from_backup(backup)?.redated(version).load(shared)?;
                let backup = std::mem::replace(&mut restored.ledger, std::mem::take(&mut self.ledger));
                restored.ledger.restore(backup, author);
                self.replace(restored);
            }
            (Change::Settle { .. }, _) => {}
        }
        self.note(record, author);
        Ok(())
    }

    /// The part of [`State::apply`] that follows [`State::edit`].
    pub(crate) fn note(&mut self, record: &Record, author: u64) {
        if let Change::Edit { updates, .. } = &record.change {
            for (name, _) in updates {
                self.documents.get_mut(name).into_iter().for_each(|changed| *changed = record.version);
            }
        }
        self.ledger.note_record(record, author);
    }

    /// Takes another state's place.
    pub(crate) fn replace(&mut self, mut new: State) {
        let gone = self.views.keys().filter(|name| !new.views.contains_key(*name)).map(|name| (name.clone(), None));
        self.redefined.extend(gone.collect::<Vec<_>>());
        self.redefined.append(&mut new.redefined);
        *self = State { redefined: std::mem::take(&mut self.redefined), ..new };
    }

    pub(crate) fn define(&mut self, view: Arc<CachedView>) {
        self.redefined.push((view.name.clone(), Some(view.clone())));
        self.views.insert(view.name.clone(), view);
        self.dispatch = None;
    }

    fn set_doctype(&mut self, name: &str, new: &Properties, version: u64) {
        let trees = internal::source_trees(&self.source);
        let Some(id) = trees.find(name) else { return };
        let old = trees.tree(id).properties().map(|old| (**old).clone()).unwrap_or_default();
        // No delta tells of a change to what `fn:id` finds.
        if (&old.id_attributes, &old.idref_attributes) != (&new.id_attributes, &new.idref_attributes) {
            self.readers_of(name).iter().for_each(|view| view.close());
        }
        internal::rearrange(&mut self.source, |trees| trees.tree_mut(id).set_properties(new.clone()));
        self.documents.insert(name.to_owned(), version);
    }

    fn readers_of(&self, document: &str) -> Vec<Arc<CachedView>> {
        let is_first = self.source.names().next() == Some(document);
        self.views.values().filter(|view| view.reach.includes(document, is_first)).cloned().collect()
    }
}

/// What `update` makes of each document that has staged changes.
pub(crate) fn updates_of(trees: &xqview_xdm::Source, update: fn(&xqview_xdm::Tree) -> Update) -> Updates {
    let updates = trees.changed().map(|id| (trees.name(id).to_owned(), update(trees.tree(id))));
    updates.filter(|(_, update)| !update.is_empty()).collect()
}
