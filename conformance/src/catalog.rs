//! The W3C's catalogs of test cases, as values.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use xqview_xdm::{Cursor, Error, Kind, Name, Result, Tree, decode_text, read_document};

use crate::assertion::Assertion;
use crate::dependency;

/// The folder that holds both suites.
pub(crate) static FOLDER: OnceLock<PathBuf> = OnceLock::new();

pub(crate) struct Case {
    pub(crate) set: Arc<str>,
    pub(crate) name: String,
    /// The first declared dependency that the engine does not meet.
    pub(crate) unmet: Option<String>,
    pub(crate) environment: Arc<Environment>,
    /// Library modules: a target namespace, a location if one is given, and a file.
    pub(crate) modules: Vec<(String, Option<String>, PathBuf)>,
    /// The queries, which run in turn. All but the last are updates.
    pub(crate) queries: Vec<String>,
    /// The file that holds the query.
    pub(crate) file: PathBuf,
    pub(crate) expected: Assertion,
}

#[derive(Default)]
pub(crate) struct Environment {
    pub(crate) documents: Vec<Document>,
    /// Each variable's name, and the expression for its value.
    pub(crate) variables: Vec<(Name, String)>,
    /// The catalogs' schema says that a `schema` element declares a dependency on schema awareness.
    has_schema: bool,
    pub(crate) context_item: Option<String>,
    pub(crate) namespaces: Vec<(String, String)>,
    pub(crate) decimal_formats: Vec<(Name, Vec<(String, String)>)>,
    pub(crate) base_uri: Option<String>,
    pub(crate) default_collation: Option<String>,
    /// Each text's URI, file and encoding.
    pub(crate) resources: Vec<(String, PathBuf, Option<String>)>,
    pub(crate) collections: Vec<Collection>,
}

pub(crate) struct Document {
    pub(crate) file: PathBuf,
    /// `.` for the context item, or `$name` for a variable.
    pub(crate) role: Option<String>,
    pub(crate) uri: Option<String>,
    pub(crate) is_mutable: bool,
}

pub(crate) struct Collection {
    pub(crate) uri: String,
    pub(crate) documents: Vec<Document>,
    pub(crate) queries: Vec<String>,
}

pub(crate) fn field<'t>(element: Cursor<'t>, name: &str) -> Option<&'t str> {
    element.attribute(Name::plain(name)).map(Cursor::value)
}

fn owned(element: Cursor<'_>, name: &str) -> Option<String> {
    field(element, name).map(str::to_owned)
}

fn required(element: Cursor<'_>, name: &str) -> String {
    owned(element, name).unwrap_or_default()
}

pub(crate) fn elements(parent: Cursor<'_>) -> impl Iterator<Item = Cursor<'_>> {
    parent.children().filter(|child| child.kind() == Kind::Element)
}

fn named<'t>(parent: Cursor<'t>, name: &'static str) -> impl Iterator<Item = Cursor<'t>> {
    elements(parent).filter(move |child| child.name().local() == name)
}

pub(crate) fn read(file: &Path) -> Result<Vec<u8>> {
    std::fs::read(file).map_err(|error| Error::engine("io", format!("cannot read {}: {error}", file.display())))
}

pub(crate) fn load(file: &Path) -> Result<Tree> {
    read_document(&read(file)?).map_err(|error| error.in_file(&file.to_string_lossy()))
}

/// An element's text, or that of the file that it names.
pub(crate) fn content(element: Cursor<'_>, folder: &Path) -> Result<String> {
    field(element, "file")
        .map_or_else(|| Ok(element.string_value().into()), |file| decode_text(&read(&folder.join(file))?))
}

type Environments = Vec<(String, Arc<Environment>)>;

fn environments(parent: Cursor<'_>, folder: &Path) -> Environments {
    named(parent, "environment")
        .map(|element| (required(element, "name"), environment(element, folder).into()))
        .collect()
}

/// All cases of the QT3 suite and then of the update suite, which has no catalog file. `w3c` holds both.
pub(crate) fn cases(w3c: &Path) -> Result<Vec<Case>> {
    let w3c = w3c.canonicalize().map_err(|error| Error::engine("io", format!("{}: {error}", w3c.display())))?;
    let w3c = FOLDER.get_or_init(|| w3c);
    let (qt3, update) = (w3c.join("qt3"), w3c.join("update"));
    let catalog = load(&qt3.join("catalog.xml"))?;
    let root = elements(catalog.root()).next().unwrap_or(catalog.root());
    let listed = named(root, "test-set").map(|set| qt3.join(required(set, "file")));
    let entries = update.read_dir().map_err(|error| Error::engine("io", format!("{}: {error}", update.display())))?;
    let mut found: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
    found.retain(|file| file.extension().is_some_and(|extension| extension == "xml"));
    found.sort();
    let (shared, mut cases) = (environments(root, &qt3), Vec::new());
    for file in listed.chain(found) {
        read_set(&file, &shared, &mut cases)?;
    }
    Ok(cases)
}

fn read_set(file: &Path, shared: &Environments, cases: &mut Vec<Case>) -> Result<()> {
    let (tree, folder) = (load(file)?, file.parent().unwrap_or(file));
    for set in named(tree.root(), "test-set") {
        let (name, own) = (Arc::<str>::from(required(set, "name")), environments(set, folder));
        let lacks_data = &*name == "misc-JsonTestSuite" && !folder.join("JSONTestSuite").exists();
        for case in named(set, "test-case") {
            let environment = named(case, "environment").next().map(|element| match field(element, "ref") {
                Some(name) => own.iter().chain(shared).find(|known| known.0 == name).map(|known| known.1.clone()),
                None => Some(environment(element, folder).into()),
            });
            let malformed = |what| Error::engine("catalog", format!("{} has no {what}", required(case, "name")));
            let result = named(case, "result").flat_map(elements).next().ok_or_else(|| malformed("result"))?;
            let module = |m| (required(m, "uri"), owned(m, "location"), folder.join(required(m, "file")));
            let own_file = named(case, "test").find_map(|test| field(test, "file"));
            let environment = environment.unwrap_or(Some(Arc::default())).ok_or_else(|| malformed("environment"))?;
            let unmet = dependency::unmet(named(set, "dependency"), named(case, "dependency").collect());
            let unmet = unmet.or_else(|| lacks_data.then(|| "its data is not in this copy of the suite".to_owned()));
            cases.push(Case {
                set: name.clone(),
                name: required(case, "name"),
                unmet: unmet.or_else(|| environment.has_schema.then(|| "a schema in its environment".to_owned())),
                environment,
                modules: named(case, "module").map(module).collect(),
                queries: named(case, "test")
                    .map(|test| content(test, folder).map(with_own_collation))
                    .collect::<Result<_>>()?,
                file: own_file.map_or_else(|| file.to_owned(), |own| folder.join(own)),
                expected: Assertion::read(result, folder),
            });
        }
    }
    Ok(())
}

fn environment(element: Cursor<'_>, folder: &Path) -> Environment {
    let documents = |parent| {
        let document = |source| Document {
            file: folder.join(required(source, "file")),
            role: owned(source, "role"),
            uri: owned(source, "uri"),
            is_mutable: field(source, "mutable") == Some("true"),
        };
        named(parent, "source").map(document).collect()
    };
    let variable = |p| (name_of(p), with_own_collation(required(p, "select")));
    let resource = |r| (required(r, "uri"), folder.join(required(r, "file")), owned(r, "encoding"));
    let collection = |c| Collection {
        uri: required(c, "uri"),
        documents: documents(c),
        queries: named(c, "query").map(|query| query.string_value().into()).collect(),
    };
    Environment {
        documents: documents(element),
        has_schema: named(element, "schema").next().is_some(),
        variables: named(element, "param").map(variable).collect(),
        context_item: named(element, "context-item").find_map(|item| owned(item, "select")),
        namespaces: named(element, "namespace").map(|n| (required(n, "prefix"), required(n, "uri"))).collect(),
        decimal_formats: named(element, "decimal-format").map(decimal_format).collect(),
        base_uri: named(element, "static-base-uri").find_map(|base| owned(base, "uri")),
        default_collation: named(element, "collation")
            .find(|&c| field(c, "default") == Some("true"))
            .map(|c| with_own_collation(required(c, "uri"))),
        resources: named(element, "resource").map(resource).collect(),
        collections: named(element, "collection").map(collection).collect(),
    }
}

fn name_of(element: Cursor<'_>) -> Name {
    field(element, "name").map_or(Name::NONE, |name| match name.split_once(':') {
        Some((prefix, local)) => Name::new("", element.resolve_prefix(prefix), local),
        None => Name::plain(name),
    })
}

/// The catalogs' schema lets a driver put a collation of its own in place of the one that ignores case.
fn with_own_collation(text: String) -> String {
    text.replace(
        "http://www.w3.org/2010/09/qt-fots-catalog/collation/caseblind",
        "http://www.w3.org/2013/collation/UCA?strength=secondary",
    )
}

fn decimal_format(element: Cursor<'_>) -> (Name, Vec<(String, String)>) {
    let properties =
        element.attributes().map(|property| (property.name().local().to_owned(), property.value().to_owned()));
    (name_of(element), properties.filter(|property| property.0 != "name").collect())
}
