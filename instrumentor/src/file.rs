//! Annotation files.

use serde::{Deserialize, Serialize};
use xqview_algebra::envelope::{Envelope, Payload, encode};
use xqview_algebra::{Environment, Fingerprint, Program};
use xqview_xdm::{DocumentId, Error, Name, Result, Sequence, Source, SourceNode};

use crate::{Annotation, Level, materialize};

/// The version goes up whenever the encoding of an [`Annotation`] changes, or what the translator expects of one.
const ENVELOPE: Envelope = Envelope {
    magic: *b"\x89XQVANN\n",
    version: 1,
    noun: "annotation",
    remedy: "rebuild it and its view with `xqview materialize`",
};

/// All that is needed to go on maintaining a view in another process.
#[derive(Debug)]
pub struct AnnotationFile {
    /// The number of the last transaction that was translated.
    pub version: u64,
    /// The view's variables and fixed time. The budget is not stored.
    pub environment: Environment,
    /// The annotation.
    pub annotation: Annotation,
}

/// What the annotation was made for, which is enough to make it again. It is the same in every version.
#[derive(Serialize, Deserialize)]
struct Header {
    plan: Fingerprint,
    documents: Vec<(String, u64)>,
    version: u64,
    now: i64,
    variables: Vec<(Name, Sequence)>,
    level: Level,
}

impl AnnotationFile {
    /// The file's bytes, for the plan with this fingerprint. Nodes are named by their rank in document order, which
    /// holds after the source is saved and parsed again.
    pub fn write(mut self, plan: Fingerprint, source: &Source) -> Result<Vec<u8>> {
        let unfit = || Error::engine("annotation", "the annotation names a node that its source does not have");
        self.annotation.renumber(&mut to_file(source)).ok_or_else(unfit)?;
        let documents =
            source.ids().map(|id| (source.name(id).into(), source.tree(id).census().fingerprint())).collect();
        let Environment { now, variables, .. } = self.environment;
        let header = Header { plan, documents, version: self.version, now, variables, level: self.annotation.level() };
        Ok(ENVELOPE.seal(&encode(&(header, self.annotation))?))
    }

    /// Reads a file, if it is whole and was made for this program, which has this fingerprint, and for this source.
    pub fn read(bytes: &[u8], program: &Program, plan: Fingerprint, source: &Source) -> Result<AnnotationFile> {
        let (header, mut payload) = open(bytes)?;
        if header.plan.text != plan.text {
            return Err(ENVELOPE.refuse("was made for another query"));
        }
        header.check(source)?;
        let mut environment = Environment::default();
        (environment.now, environment.variables) = (header.now, header.variables);
        // The stored view is the query's result on this source in any version, so new notes go on from it as well.
        let annotation = if payload.version < ENVELOPE.version || header.plan != plan {
            materialize(program, source, &environment, header.level).1
        } else {
            let mut annotation: Annotation = payload.next_value()?;
            let unfit = || ENVELOPE.refuse("is damaged: it names a node that the source does not have");
            annotation.renumber(&mut from_file(source)).ok_or_else(unfit)?;
            annotation
        };
        Ok(AnnotationFile { version: header.version, environment, annotation })
    }

    /// The names of the documents that a file was made for.
    pub fn document_names(bytes: &[u8]) -> Result<Vec<String>> {
        Ok(open(bytes)?.0.documents.into_iter().map(|(name, _)| name).collect())
    }
}

fn open(bytes: &[u8]) -> Result<(Header, Payload<'_>)> {
    let mut payload = ENVELOPE.open(bytes)?;
    Ok((payload.next_value()?, payload))
}

impl Header {
    fn check(&self, source: &Source) -> Result<()> {
        let names: Vec<_> = self.documents.iter().map(|(name, _)| name.as_str()).collect();
        if !source.ids().map(|id| source.name(id)).eq(names.iter().copied()) {
            return Err(
                ENVELOPE.refuse(&format!("was made for another source, of the documents [{}]", names.join(", ")))
            );
        }
        let mut documents = source.ids().zip(&self.documents);
        match documents.find(|(id, (_, fingerprint))| source.tree(*id).census().fingerprint() != *fingerprint) {
            Some((_, (name, _))) => Err(ENVELOPE.refuse(&format!(
                "was made for another source: {name} had other content at version {}. Give the document as it was \
                 then, which `translate --save-doc` writes",
                self.version
            ))),
            None => Ok(()),
        }
    }
}

/// A node as files name it: by its document's place in the source, and its rank in that document.
fn to_file(source: &Source) -> impl FnMut(SourceNode) -> Option<SourceNode> {
    let documents: Vec<_> = source.ids().collect();
    move |node| {
        let place = documents.binary_search(&node.document).ok()?;
        Some(SourceNode { document: DocumentId(place as u32), id: source.tree(node.document).census().rank(node.id)? })
    }
}

fn from_file(source: &Source) -> impl FnMut(SourceNode) -> Option<SourceNode> {
    let documents: Vec<_> = source.ids().map(|id| (id, source.tree(id).census())).collect();
    move |node| {
        let &(document, census) = documents.get(node.document.0 as usize)?;
        Some(SourceNode { document, id: census.node(node.id)? })
    }
}
