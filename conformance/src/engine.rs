//! Sets a case's environment up, and runs its queries.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use xqview_algebra::{
    Environment, Import, Machine, ModuleText, Options, Plan, PlanFile, Resources, compile, effective_boolean,
};
use xqview_functions::{Collation, DecimalFormat};
use xqview_update_lang::Statement;
use xqview_xdm::{Error, Item, Name, Node, Output, Result, Sequence, Side, Snapshot, Source, Tree, decode_text};

use crate::catalog::{self, Case, Document};
use crate::run::BUDGET;

/// What a case's queries run in.
pub(crate) struct Setup {
    pub(crate) source: Source,
    pub(crate) options: Options,
    pub(crate) environment: Environment,
}

pub(crate) struct Outcome {
    setup: Setup,
    pub(crate) result: Result<Sequence>,
    pub(crate) output: Output,
}

#[derive(Debug, Default)]
struct Files {
    /// Each text's URI, file and encoding.
    texts: Vec<(String, PathBuf, Option<String>)>,
    collections: Vec<(String, Sequence)>,
    /// The documents that queries named by their files.
    opened: Mutex<HashMap<String, Option<Node>>>,
}

impl Resources for Files {
    fn document(&self, uri: &str) -> Option<Node> {
        let open = || load(&file_at(uri)?, uri).ok().map(Node::root_of);
        self.opened.lock().ok()?.entry(uri.to_owned()).or_insert_with(open).clone()
    }

    fn collection(&self, uri: Option<&str>) -> Option<Sequence> {
        self.collections.iter().find(|known| known.0 == uri.unwrap_or_default()).map(|known| known.1.clone())
    }

    fn resource(&self, uri: &str) -> Option<(Vec<u8>, Option<String>)> {
        let listed =
            self.texts.iter().find(|known| known.0 == uri).map(|(_, file, encoding)| (file.clone(), encoding.clone()));
        let (file, encoding) = listed.or_else(|| Some((file_at(uri)?, None)))?;
        Some((catalog::read(&file).ok()?, encoding))
    }
}

/// The file of the suites that a URI names. Cases reach no others.
fn file_at(uri: &str) -> Option<PathBuf> {
    let file = PathBuf::from(uri.strip_prefix("file://")?.replace("%20", " ")).canonicalize().ok()?;
    file.starts_with(catalog::FOLDER.get()?).then_some(file)
}

fn load(file: &Path, uri: &str) -> Result<Tree> {
    let mut tree = catalog::load(file)?;
    let mut properties = tree.properties().map(|properties| (**properties).clone()).unwrap_or_default();
    properties.base_uri = Some(uri.to_owned());
    tree.set_properties(properties);
    Ok(tree)
}

fn file_uri(file: &Path) -> String {
    let uri = format!("file://{}", file.display()).replace(' ', "%20");
    // Resolving takes the dot segments out.
    xqview_functions::resolve_uri(&uri["file://".len()..], "file:///").unwrap_or(uri)
}

impl Setup {
    pub(crate) fn new(case: &Case) -> Result<Setup> {
        let given = &case.environment;
        let mut setup =
            Setup { source: Source::default(), options: options(case)?, environment: Environment::default() };
        setup.environment.budget.time = Some(BUDGET);
        setup.environment.context = Some(None);
        for document in &given.documents {
            let root = match setup.add(document) {
                // Some cases ask for a malformed document, and expect `fn:doc` to fail.
                Err(_) if document.role.is_none() => continue,
                root => root?,
            };
            if let Some(name) = document.role.as_ref().and_then(|role| role.strip_prefix('$')) {
                setup.bind(Name::plain(name), root.clone().into());
            }
            if document.role.as_deref() == Some(".") {
                setup.environment.context = Some(Some(root));
            }
        }
        let resolved =
            |(uri, file, encoding): &(String, PathBuf, _)| (setup.resolved(uri), file.clone(), Option::clone(encoding));
        let mut files = Files { texts: given.resources.iter().map(resolved).collect(), ..Files::default() };
        setup.environment.resources = Some(Arc::new(Files::default()));
        for collection in &given.collections {
            let mut members =
                collection.documents.iter().map(|member| setup.add(member)).collect::<Result<Vec<_>>>()?;
            for query in &collection.queries {
                members.extend(setup.value(query)?.into_vec());
            }
            files.collections.push((collection.uri.clone(), members.into()));
        }
        setup.environment.resources = Some(Arc::new(files));
        for (name, value) in &given.variables {
            let value = setup.value(value)?;
            setup.bind(*name, value);
        }
        if let Some(item) = &given.context_item {
            setup.environment.context = Some(setup.value(item)?.first().cloned());
        }
        Ok(setup)
    }

    fn resolved(&self, uri: &str) -> String {
        let base = self.options.base_uri.as_deref();
        base.and_then(|base| xqview_functions::resolve_uri(uri, base)).unwrap_or_else(|| uri.to_owned())
    }

    fn add(&mut self, document: &Document) -> Result<Item> {
        let uri = document.uri.as_ref().map_or_else(|| file_uri(&document.file), |uri| self.resolved(uri));
        let id = match self.source.find(&uri) {
            Some(id) => id,
            None => self.source.add(&uri, load(&document.file, &uri)?)?,
        };
        Ok(self.source.root(id).into())
    }

    fn bind(&mut self, name: Name, value: Sequence) {
        self.options.variables.push(name);
        self.environment.variables.push((name, value));
    }

    fn value(&self, query: &str) -> Result<Sequence> {
        self.run(&compile(query, &self.options)?, &self.environment)
    }

    pub(crate) fn run(&self, plan: &Plan, environment: &Environment) -> Result<Sequence> {
        Machine::new(plan, self.source.snapshot(Side::New), environment).evaluate().map_err(|error| plan.locate(error))
    }

    /// Runs a query or an update.
    fn step(&mut self, query: &str, rewrite: bool, output: &mut Output) -> Result<Sequence> {
        let mut plan = compile(query, &self.options)?;
        *output = plan.output();
        if !plan.is_updating() {
            if rewrite {
                plan.rewrite();
                // Users compile views ahead of time, so each plan goes through its file.
                if let PlanFile::Current(stored) = PlanFile::read(&PlanFile::write(&plan)?)? {
                    plan = *stored;
                }
            }
            return self.run(&plan, &self.environment);
        }
        let puts = Statement::from(plan).stage_with_puts(&mut self.source, &self.environment)?;
        self.source.commit();
        puts.into_iter().try_for_each(|put| self.source.add(&put.uri, put.tree).map(drop))?;
        Ok(Sequence::default())
    }

    /// After an update, the document that it could change is the context item.
    fn focus_on_mutable(&mut self, case: &Case) -> Result<()> {
        let mutable = case.environment.documents.iter().find(|document| document.is_mutable);
        let root = mutable.map(|document| self.add(document)).transpose()?;
        if root.is_some() {
            self.environment.context = Some(root);
        }
        Ok(())
    }
}

fn options(case: &Case) -> Result<Options> {
    let (given, mut options) = (&case.environment, Options::default());
    options.base_uri =
        Some(given.base_uri.clone().unwrap_or_else(|| file_uri(&case.file))).filter(|uri| uri != "#UNDEFINED");
    options.namespaces.clone_from(&given.namespaces);
    if let Some(uri) = &given.default_collation {
        options.collation = Collation::find(uri, None)?;
    }
    for (name, properties) in &given.decimal_formats {
        let properties = properties.iter().map(|(property, value)| (property.as_str(), value.as_str()));
        options.decimal_formats.push((*name, DecimalFormat::declare(properties)?));
    }
    let missing = || Error::engine("io", "there is no such file");
    options.documents = Some(Arc::new(move |uri: &str| catalog::load(&file_at(uri).ok_or_else(missing)?)));
    let modules = case.modules.clone();
    options.resolver = Some(Arc::new(move |import: Import<'_>| {
        let is_meant = |(namespace, location, _): &&(String, Option<String>, PathBuf)| match location {
            Some(location) if !import.locations.is_empty() => import.locations.contains(location),
            _ => namespace == import.namespace,
        };
        let module = |(.., file): &(_, _, PathBuf)| {
            let text = decode_text(&catalog::read(file).map_err(|error| Error::new("XQST0059", error.message()))?)?;
            Ok(ModuleText { file: Some(file.display().to_string()), base_uri: Some(file_uri(file)), text })
        };
        modules.iter().filter(is_meant).map(module).collect()
    }));
    Ok(options)
}

pub(crate) fn evaluate(case: &Case, rewrite: bool) -> Result<Outcome, String> {
    let mut setup = Setup::new(case).map_err(|error| format!("its environment cannot be set up: {error}"))?;
    let mut output = Output::default();
    let result = case.queries.iter().enumerate().try_fold(Sequence::default(), |_, (index, query)| {
        if index > 0 {
            setup.focus_on_mutable(case)?;
        }
        setup.step(query, rewrite, &mut output)
    });
    let result = result.and_then(|items| setup.focus_on_mutable(case).map(|()| items));
    Ok(Outcome { setup, result, output })
}

impl Outcome {
    pub(crate) fn snapshot(&self) -> Snapshot<'_> {
        self.setup.source.snapshot(Side::New)
    }

    /// The truth of an XPath expression over `$result`. XPath, unlike XQuery, has no references and leaves line ends alone.
    pub(crate) fn test(&self, expression: &str, result: Sequence) -> Result<bool> {
        let (mut options, mut environment) = (self.setup.options.clone(), self.setup.environment.clone());
        if let [item @ Item::Node(_)] = &result[..] {
            environment.context = Some(Some(item.clone()));
        }
        options.variables.push(Name::plain("result"));
        environment.variables.insert(0, (Name::plain("result"), result));
        effective_boolean(
            &self
                .setup
                .run(&compile(&expression.replace('&', "&amp;").replace('\r', "&#xD;"), &options)?, &environment)?,
        )
    }
}
