//! Annotation files.

use serde::{Deserialize, Serialize};
use xqview_algebra::envelope::{Envelope, Payload, encode};
use xqview_algebra::{Environment, Fingerprint, Program};
use xqview_xdm::{DocumentId, Error, Item, Name, Node, Result, Sequence, Source, SourceNode};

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
        if !header.variables.iter().flat_map(|variable| &variable.1).all(is_given) {
            return Err(ENVELOPE.refuse("is damaged: a variable holds something that no caller can give"));
        }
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

/// Whether an item can be in the value of an external variable, which never refers to the source.
fn is_given(item: &Item) -> bool {
    match item {
        Item::Atomic(_) => true,
        Item::Node(Node::Built(tree, id)) => tree.contains(*id),
        Item::Node(Node::Source(_)) | Item::Tuple(_) | Item::Map(_) | Item::Array(_) | Item::Function(_) => false,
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

#[cfg(test)]
mod tests {
    use xqview_algebra::{Options, compile};
    use xqview_xdm::{NodeId, parse_document};

    use super::*;

    #[test]
    fn a_variable_that_names_a_node_which_is_not_there_is_refused() {
        let program = Program::new(compile("declare variable $v external := 1; $v", &Options::default()).unwrap());
        let (source, plan) = (Source::default(), program.plan().fingerprint().unwrap());
        let read = |item: Item| {
            let mut environment = Environment::default();
            let annotation = materialize(&program, &source, &environment, Level::Sparse).1;
            environment.variables.push((Name::plain("v"), item.into()));
            let bytes = AnnotationFile { version: 0, environment, annotation }.write(plan, &source).unwrap();
            AnnotationFile::read(&bytes, &program, plan, &source)
        };
        let small = Node::root_of(parse_document("<a/>").unwrap());
        let beyond = parse_document("<a><b/></a>").unwrap().root().descendants().last().unwrap().id();
        let foreign = Item::from(SourceNode { document: DocumentId(1), id: NodeId::ROOT });
        assert!(read(small.clone().into()).is_ok());
        for item in [small.with_id(beyond).into(), foreign.clone(), Item::Tuple([foreign.into()].into())] {
            assert!(read(item).unwrap_err().message().contains("is damaged"));
        }
    }
}
