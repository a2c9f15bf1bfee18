//! Turns a write into the record of its effects, and leaves the state as it was.

use xqview_algebra::Environment;
use xqview_maintainer::internal::{self, Reach, SealedStatements, error};
use xqview_maintainer::{Action, Result, Transaction};
use xqview_update_lang::Update;
use xqview_xdm::{Properties, Tree};

use crate::checkpoint::Checkpoint;
use crate::code::{absent, codes};
use crate::record::{Change, Key, Record};
use crate::shared::Shared;
use crate::state::{Made, State, updates_of};
use crate::view::{CachedView, Definition, Parameters};
use crate::write::{Request, bound, checked};
use crate::{Receipt, Webhook, Write};

/// How many webhooks may be unsent before a write that asks for another is refused.
const MAX_OUTBOX: usize = 1_000_000;

pub(super) struct Context<'a> {
    pub(super) shared: &'a Shared,
    pub(super) statements: &'a mut SealedStatements,
    /// The batch's records so far. The source has their effects, and the ledger has not.
    pub(super) earlier: &'a [Record],
}

pub(super) struct Prepared {
    pub(super) receipt: Receipt,
    /// Absent for a repeat.
    pub(super) record: Option<Record>,
    pub(super) made: Made,
}

/// What a write finds before it runs.
enum Found {
    Repeat(Receipt),
    /// The store's version, and whether the write's target exists.
    New(u64, bool),
}

impl Context<'_> {
    /// A statement comes with the state locked. Other writes lock it as little as they can.
    pub(super) fn prepare(mut self, write: &mut Write, mut locked: Option<&mut State>) -> Result<Prepared> {
        let shared = self.shared;
        let found = match &locked {
            Some(state) => self.admit(write, state)?,
            None => self.admit(write, &shared.read())?,
        };
        let (current, exists) = match found {
            Found::Repeat(receipt) => return Ok(Prepared { receipt, record: None, made: Made::Nothing }),
            Found::New(current, exists) => (current, exists),
        };
        let (mut version, mut made, mut warnings) = (current + 1, Made::Nothing, Vec::new());
        let change = match &mut write.request {
            Request::Update(text) => {
                let state = locked.as_mut().expect("a batch locks the state for its statements");
                self.statement(state, text, &write.variables, version)?
            }
            Request::PutDocument { name, parsed: Some(new), .. } if exists => {
                let mut state = shared.write();
                let trees = internal::source_trees(&state.source);
                let properties = |tree: &Tree| tree.properties().map_or_else(Properties::default, |it| (**it).clone());
                let old = trees.find(name).map(|id| properties(trees.tree(id)));
                let doctype = Some(properties(internal::document_tree(new))).filter(|new| Some(new) != old.as_ref());
                state.rules.check_reach(shared)?;
                let State { source, rules, .. } = &mut *state;
                let transaction = rules.set.stage_document(source, name, new, &shared.options.settings())?;
                let change = effects(transaction, version, doctype.map(|it| (name.clone(), it)));
                tried(&mut state, change)?
            }
            Request::PutDocument { name, xml, .. } => Change::AddDocument { name: name.clone(), xml: xml.clone() },
            Request::RemoveDocument(name) if exists => Change::RemoveDocument { name: name.clone() },
            Request::RemoveDocument(name) => return Err(absent("document", name)),
            Request::PutView { name, text, query, is_tried } => {
                let now = Environment::default().now;
                let definition = Definition { name, text, version, now };
                let view = CachedView::new(definition, query.clone(), shared.options.settings());
                // A view that is past its budget from the start is refused. In a cluster, one try is enough.
                if !*is_tried && view.variables().is_empty() && shared.check_reach(&view.reach, "").is_ok() {
                    view.open(&shared.read(), version, &Parameters::new(), &shared.residents)?;
                }
                *is_tried = shared.membership.is_some();
                made = if *is_tried { Made::Nothing } else { Made::View(view) };
                Change::PutView { name: name.clone(), text: text.clone(), now }
            }
            Request::RemoveView(name) if exists => Change::RemoveView { name: name.clone() },
            Request::RemoveView(name) => return Err(absent("view", name)),
            Request::PutTrigger(trigger) => {
                warnings = shared.read().rules.warnings(trigger);
                Change::PutTrigger { name: trigger.name().to_owned(), text: trigger.text().to_owned() }
            }
            Request::RemoveTrigger(name) if exists => Change::RemoveTrigger { name: name.clone() },
            Request::RemoveTrigger(name) => return Err(absent("trigger", name)),
            Request::Restore { backup, version: taken } => {
                shared.check_reach(&Reach { any: true, ..Reach::default() }, "a restore")?;
                Checkpoint::from_backup(backup)?.load(shared).map_err(|cause| error(codes::BACKUP, cause.message()))?;
                let last = current.max(*taken);
                version = last.checked_add(1).filter(|&next| next < 1 << 53).ok_or_else(|| {
                    error(codes::BACKUP, format!("the backup is damaged: no store reaches its version, {last}"))
                })?;
                Change::Restore { backup: backup.clone() }
            }
            Request::Settle(webhooks) => {
                version = current;
                Change::Settle { webhooks: webhooks.clone() }
            }
        };
        let key = write.key.clone().map(|text| Key { text, request: write.hash, version, created: !exists });
        let receipt = Receipt { version, created: !exists, repeated: false, warnings };
        Ok(Prepared { receipt, record: Some(Record { version, key, change }), made })
    }

    /// Checks a write's key and its condition.
    fn admit(&self, write: &Write, state: &State) -> Result<Found> {
        if let Some(text) = &write.key {
            checked(text, "idempotency key")?;
            let mut in_batch = self.earlier.iter().filter_map(|record| record.key.as_ref());
            match in_batch.find(|key| key.text == *text).or_else(|| state.ledger.keys.find(text)) {
                Some(&Key { request, version, created, .. }) if request == write.hash => {
                    return Ok(Found::Repeat(Receipt { version, created, repeated: true, warnings: Vec::new() }));
                }
                Some(Key { version, .. }) => {
                    let message =
                        format!("the idempotency key {text:?} was used for another write, at version {version}");
                    return Err(error(codes::KEY, message));
                }
                None => {}
            }
        }
        let current = self.earlier.last().map_or(state.ledger.version, |record| record.version);
        let target = match &write.request {
            Request::Update(_) | Request::Restore { .. } | Request::Settle(_) => Some(current),
            Request::PutDocument { name, .. } | Request::RemoveDocument(name) => {
                self.shared.check_holds(name)?;
                state.documents.get(name).copied()
            }
            Request::PutView { name, .. } | Request::RemoveView(name) => state.views.get(&**name).map(|it| it.defined),
            Request::PutTrigger(trigger) => state.rules.version(trigger.name()),
            Request::RemoveTrigger(name) => state.rules.version(name),
        };
        write.condition.iter().try_for_each(|condition| condition.check(target))?;
        Ok(Found::New(current, target.is_some()))
    }

    fn statement(&mut self, state: &mut State, text: &str, variables: &Parameters, version: u64) -> Result<Change> {
        if self.shared.only().is_some() {
            self.shared.check_reach(&Reach::of_statement(text)?, "the statement")?;
            state.rules.check_reach(self.shared)?;
        }
        let statement = self.statements.compile(text)?;
        if let Some((unknown, _)) = variables.iter().find(|(name, _)| !internal::declares(&statement, name)) {
            return Err(error(codes::PARAMETER, format!("the statement has no external variable {unknown:?}")));
        }
        let settings = bound(self.shared.options.settings(), variables);
        let change = effects(state.rules.set.stage(&mut state.source, &statement, &settings)?, version, None);
        tried(state, change)
    }
}

/// What a transaction would do. It is rolled back: every server, its author too, applies the record in its place, so
/// that all have the same documents and a replay gives them again.
fn effects(transaction: Transaction<'_>, version: u64, doctype: Option<(String, Properties)>) -> Change {
    let webhook = |action: &Action| {
        Some(Webhook {
            id: format!("{version}-{:016x}", fastrand::u64(..)),
            version,
            trigger: action.trigger().to_owned(),
            url: action.webhook()?.to_owned(),
            media_type: action.media_type().to_owned(),
            payload: action.payload().to_owned(),
        })
    };
    let webhooks = transaction.actions().iter().filter_map(webhook).collect();
    Change::Edit { updates: updates_of(internal::staged_trees(&transaction), Update::staged), webhooks, doctype }
}

/// Refuses effects that could not be applied from the log, such as elements nested past the limit for documents.
fn tried(state: &mut State, change: Change) -> Result<Change> {
    if let Change::Edit { updates, webhooks, .. } = &change {
        if !webhooks.is_empty() && state.ledger.outbox().len() >= MAX_OUTBOX {
            return Err(error(
                codes::BUSY,
                format!("{MAX_OUTBOX} webhooks are unsent, and the write asks for another"),
            ));
        }
        let staged = internal::stage_updates(&mut state.source, updates.iter().map(|(name, update)| (&**name, update)));
        staged
            .map(drop)
            .map_err(|cause| error(codes::LIMIT, format!("the result cannot be stored: {}", cause.message())))?;
    }
    Ok(change)
}
