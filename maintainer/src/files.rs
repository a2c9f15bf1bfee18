//! The files that a query may name: library modules, a parameter document, and what a single evaluation is allowed to read.

use std::collections::HashMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};

use xqview_algebra::{Import, ModuleText, Options, Resolver, Resources};
use xqview_xdm::{Node, Output, Sequence, Snapshot};

use crate::document::read_file;
use crate::{Document, Error, Statement};

/// The options for the text of `file`. There is no static base URI, so that a plan is the same wherever it is made.
pub(crate) fn options(file: Option<&str>) -> Options {
    static FROM_DISK: LazyLock<Arc<Resolver>> = LazyLock::new(|| Arc::new(read_modules));
    let mut options = Options::default();
    (options.file, options.resolver) = (file.map(String::from), Some(FROM_DISK.clone()));
    options.documents = Some(match file.and_then(|file| Path::new(file).parent()).map(Path::to_owned) {
        Some(folder) => Arc::new(move |uri| read_parameters(&folder, uri)),
        None => Arc::new(|uri| read_parameters(Path::new(""), uri)),
    });
    options
}

/// The options for text that may read no file.
pub(crate) fn sealed_options() -> Options {
    let mut options = Options::default();
    options.resolver = Some(Arc::new(|_| {
        Err(xqview_xdm::Error::new("XQST0059", "no module can be imported here; declare its functions in the query"))
    }));
    options
}

/// The options for compiling again the modules that a plan file holds, which need not be on disk any more.
pub(crate) fn stored_options(modules: Vec<(Option<String>, String)>) -> Options {
    let mut options = options(modules.first().and_then(|main| main.0.as_deref()));
    options.resolver = Some(Arc::new(move |import| {
        let wanted: Vec<_> = module_paths(import).flatten().map(|path| Some(path.display().to_string())).collect();
        let found = modules.iter().filter(|(file, _)| wanted.contains(file)).cloned();
        Ok(found.map(|(file, text)| ModuleText { file, base_uri: None, text }).collect())
    }));
    options
}

fn module_paths(import: Import<'_>) -> impl Iterator<Item = Option<PathBuf>> {
    let folder = import.importer.file.as_deref().and_then(|file| Path::new(file).parent()).unwrap_or(Path::new(""));
    import.locations.iter().map(|location| local_path(folder, location))
}

fn read_modules(import: Import<'_>) -> xqview_xdm::Result<Vec<ModuleText>> {
    let refuse = |cause: String| xqview_xdm::Error::new("XQST0059", cause);
    let read = |(path, location): (Option<PathBuf>, &String)| {
        let path =
            path.ok_or_else(|| refuse(format!("{location} is not a local file, and nothing is ever fetched")))?;
        let file = path.display().to_string();
        let bytes =
            read_file(&path, Statement::MAX_BYTES).map_err(|error| refuse(format!("{file}: {}", error.message())))?;
        let text = xqview_xdm::decode_text(&bytes).map_err(|error| error.in_file(&file))?;
        Ok(ModuleText { file: Some(file), base_uri: None, text })
    };
    module_paths(import).zip(import.locations).map(read).collect()
}

/// The document that `output:parameter-document` names.
fn read_parameters(folder: &Path, uri: &str) -> xqview_xdm::Result<xqview_xdm::Tree> {
    let refuse = |cause: &str| xqview_xdm::Error::engine("io", cause);
    let path = local_path(folder, uri).ok_or_else(|| refuse("it is not a local file, and nothing is ever fetched"))?;
    xqview_xdm::read_document(&read_file(&path, Statement::MAX_BYTES).map_err(|error| refuse(error.message()))?)
}

/// The file that a relative reference, a path or a `file:` URI names.
fn local_path(folder: &Path, uri: &str) -> Option<PathBuf> {
    let path = uri.strip_prefix("file://").or_else(|| uri.strip_prefix("file:")).unwrap_or(uri);
    let decoded = percent_encoding::percent_decode_str(path).decode_utf8().ok()?;
    (!path.contains("://")).then(|| folder.join(&*decoded))
}

/// What one evaluation reads besides its source.
#[derive(Debug)]
pub(crate) struct Folder {
    path: Arc<Path>,
    /// A document is the same node each time that it is asked for.
    documents: Mutex<HashMap<PathBuf, Node>>,
    malformed: OnceLock<Error>,
}

impl Folder {
    pub(crate) fn new(path: Arc<Path>) -> Folder {
        Folder { path, documents: Mutex::default(), malformed: OnceLock::new() }
    }

    /// The engine only learns that a document is not available. Its own error says more.
    pub(crate) fn cause_of(&self, error: Error) -> Error {
        self.malformed.get().filter(|_| error.code() == "FODC0002").cloned().unwrap_or(error)
    }
}

impl Resources for Folder {
    fn document(&self, uri: &str) -> Option<Node> {
        let path = local_path(&self.path, uri).filter(|path| path.is_file())?;
        let mut documents = self.documents.lock().unwrap_or_else(PoisonError::into_inner);
        if !documents.contains_key(&path) {
            let document =
                xqview_xdm::budget::exempt(|| Document::open(&path)).map_err(|error| self.malformed.set(error)).ok()?;
            documents.insert(path.clone(), Node::root_of(document.0));
        }
        documents.get(&path).cloned()
    }

    fn resource(&self, uri: &str) -> Option<(Vec<u8>, Option<String>)> {
        let path = local_path(&self.path, uri).filter(|path| path.is_file())?;
        Some((read_file(&path, Document::MAX_BYTES).ok()?, None))
    }

    fn trace(&self, snapshot: Snapshot<'_>, value: &Sequence, label: &str) {
        let mut output = Output::default();
        let text = output.set("method", "adaptive").and_then(|()| xqview_xdm::serialize(snapshot, value, &output));
        // A trace that cannot be shown is no reason to fail the query.
        let _ = writeln!(std::io::stderr(), "trace: {label} {}", text.unwrap_or_default());
    }
}
