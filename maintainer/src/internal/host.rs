//! For a host that keeps its own books: it logs changes as values, and compiles text that strangers send.

use std::sync::Arc;

use xqview_algebra::{Op, OpKind, Plan, Primitive, Program};
use xqview_instrumentor::Format;
use xqview_update_lang::{Edit, Update};
use xqview_xdm::{Atomic, Tree};

use crate::files::sealed_options;
use crate::source::State;
use crate::statement::Origin;
use crate::templates::Templates;
use crate::{Annotation, Counters, Delta, Document, Error, Query, Result, Settings, Source, Statement, Transaction};

/// Compiles a query that may import no module, and so reads no file.
pub fn compile_sealed(text: &str) -> Result<Query> {
    Query::of_text(text, &sealed_options())
}

/// Compiles statements that may import no module. Those that differ only in their literals share a plan.
#[derive(Debug, Default)]
pub struct SealedStatements(Templates);

impl SealedStatements {
    /// Compiles one statement.
    pub fn compile(&mut self, text: &str) -> Result<Statement> {
        Statement::compile_with(text, &mut self.0, &Origin::sealed())
    }
}

/// Whether a statement declares this external variable.
pub fn declares(statement: &Statement, variable: &str) -> bool {
    statement.plan().externals().iter().any(|&name| crate::settings::spells(variable, name))
}

/// Fixes `current-dateTime()`, in microseconds since 1970 in UTC.
pub fn at_time(settings: Settings, now: i64) -> Settings {
    settings.at_time(now)
}

/// A query's analysed plan.
pub fn program(query: &Query) -> &Program {
    query.program()
}

/// The documents that a plan can read, as far as its text tells.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Reach {
    /// Those that it names, sorted.
    pub named: Vec<String>,
    /// Whether it reads the first one, as its context item.
    pub first: bool,
    /// Whether it may read any.
    pub any: bool,
}

impl Reach {
    /// The reach of a statement's text.
    pub fn of_statement(text: &str) -> Result<Reach> {
        Ok(Reach::of(Statement::compile_from(text, &Origin::sealed())?.plan()))
    }

    /// The reach of a plan.
    pub fn of(plan: &Plan) -> Reach {
        let mut reach = Reach::default();
        for op in plan.bodies().flat_map(|body| body.op.walk()) {
            reach.first |= matches!(op.kind, OpKind::Id);
            let OpKind::Call(Primitive::Builtin(called) | Primitive::Scoped(called, _) | Primitive::Reference(called)) =
                &op.kind
            else {
                continue;
            };
            // A base URI makes a name stand for a second one.
            let is_plain = op.builtin().is_some() && plan.prolog.statics.base_uri.is_none();
            match (called.name().local(), &op.args[..]) {
                ("doc" | "doc-available", [Op { kind: OpKind::Const(Atomic::String(name)), .. }]) if is_plain => {
                    reach.named.push(name.to_string());
                }
                ("doc" | "doc-available" | "collection" | "uri-collection" | "function-lookup", _) => reach.any = true,
                _ => {}
            }
        }
        reach.named.sort_unstable();
        reach.named.dedup();
        reach
    }

    /// Whether it may read the document with this name, which may be the first.
    pub fn includes(&self, name: &str, is_first: bool) -> bool {
        self.any || (self.first && is_first) || self.named.binary_search_by(|named| named.as_str().cmp(name)).is_ok()
    }
}

/// A source's documents.
pub fn source_trees(source: &Source) -> &xqview_xdm::Source {
    &source.documents
}

/// Both sides of a transaction's documents.
pub fn staged_trees<'t>(transaction: &'t Transaction<'_>) -> &'t xqview_xdm::Source {
    &transaction.source.documents
}

/// Adds or removes documents, or sets their properties. The caller makes anew the annotations that may read them.
pub fn rearrange<T>(source: &mut Source, change: impl FnOnce(&mut xqview_xdm::Source) -> T) -> T {
    source.state = State::default();
    change(&mut source.documents)
}

/// Stages updates, each to the document with its name.
pub fn stage_updates<'s, 'u>(
    source: &'s mut Source,
    updates: impl IntoIterator<Item = (&'u str, &'u Update)>,
) -> Result<Transaction<'s>> {
    let transaction = source.begin();
    for (name, update) in updates {
        let id = transaction.source.find(name)?;
        update.stage(transaction.source.documents.tree_mut(id)).map_err(Error::of)?;
    }
    Ok(transaction)
}

/// A document's tree.
pub fn document_tree(document: &Document) -> &Tree {
    &document.0
}

/// A document's tree, to keep.
pub fn into_tree(document: Document) -> Tree {
    document.0
}

/// Translates the transaction with this number, which the relevance test has found that the view can see. It could see
/// none of those since the last one that it translated.
pub fn follow(annotation: &mut Annotation, transaction: &Transaction<'_>, number: u64) -> Result<Delta> {
    annotation.follow(transaction, number, true)
}

/// Counts an annotation's transactions from this number on.
pub fn starting_at(annotation: Annotation, number: u64) -> Annotation {
    annotation.starting_at(number)
}

/// An annotation's counters after the transaction with this number.
pub fn counters_at(annotation: &Annotation, number: u64) -> Counters {
    annotation.counters_at(number)
}

/// The bytes of an annotation that has been shown every transaction that it could see.
pub fn annotation_bytes(annotation: &Annotation, source: &Source) -> Result<Vec<u8>> {
    annotation.to_bytes_at(source, 0)
}

/// A delta that makes this the whole text of a view.
pub fn reset(content: String) -> Delta {
    Delta(Edit::Reset { content }.into())
}

/// A small delta between two texts of a query's result.
pub fn diff_results(query: &Query, old: &str, new: &str) -> Delta {
    if Format::of(query.program()) != Format::Xml {
        return Delta(Update::diff_plain(old, new));
    }
    match (xqview_xdm::parse_view(old), xqview_xdm::parse_view(new)) {
        (Ok(old), Ok(new)) => Delta(Update::diff(&old, &new)),
        _ => reset(new.to_owned()),
    }
}

/// The media type of a query's result.
pub fn media_type(query: &Query) -> Arc<str> {
    query.program().plan().output().media_type().into()
}
