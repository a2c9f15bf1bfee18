//! Finds the library modules that a query imports, directly or not.

use xqview_syntax::ast::{DeclarationKind, Module};
use xqview_syntax::parse_module;
use xqview_xdm::{Error, Result, Span, lexical};

use super::{Import, Options};
use crate::prolog::ModuleText;

struct Request {
    namespace: String,
    locations: Vec<String>,
    span: Span,
}

fn requests(module: &Module<'_>, number: u32) -> Vec<Request> {
    let imports = module.prolog.iter().filter_map(|declaration| match &declaration.kind {
        // The compiler refuses these prefixes, whether or not the module exists.
        DeclarationKind::ModuleImport { prefix: Some("xml" | "xmlns"), .. } => None,
        DeclarationKind::ModuleImport { uri, locations, .. } => Some(Request {
            namespace: lexical::collapse(uri).into(),
            locations: locations.iter().map(|location| lexical::collapse(location).into()).collect(),
            span: Span { module: number, offset: declaration.offset },
        }),
        _ => None,
    });
    imports.collect()
}

/// Appends the texts of the library modules to that of the main one.
pub(super) fn load(main: &Module<'_>, options: &Options, texts: &mut Vec<ModuleText>) -> Result<()> {
    let mut pending = requests(main, 0);
    let mut targets = Vec::new();
    let mut done = 0;
    while let Some(Request { namespace, locations, span }) = pending.get(done) {
        let (namespace, span) = (namespace.clone(), *span);
        let refuse = |code, message: String| Err(Error::new(code, message).at(span));
        if namespace.is_empty() {
            return refuse("XQST0088", "a module's namespace cannot be empty".to_owned());
        }
        if pending[..done].iter().any(|other| other.namespace == namespace && other.span.module == span.module) {
            return refuse("XQST0047", format!("the module {namespace} is imported twice"));
        }
        let import = Import { namespace: &namespace, locations, importer: &texts[span.module as usize] };
        let found = options.resolver.as_ref().map_or(Ok(Vec::new()), |resolve| resolve(import));
        let found = found.map_err(|error| error.at(span))?;
        if found.is_empty() && !targets.contains(&Some(namespace.clone())) {
            return refuse("XQST0059", format!("no module was found for {namespace}"));
        }
        for module in found {
            let index = texts[1..].iter().position(|known| known.text == module.text).unwrap_or(targets.len());
            if index == targets.len() {
                texts.push(module);
                let library = parse_module(&texts[index + 1].text, index as u32 + 1)?;
                targets.push(library.target.as_ref().map(|target| String::from(lexical::collapse(&target.1))));
                pending.extend(requests(&library, index as u32 + 1));
            }
            match &targets[index] {
                Some(target) if *target == namespace => {}
                Some(target) if target.is_empty() => {
                    return refuse("XQST0088", "the module's namespace is empty".to_owned());
                }
                Some(target) => {
                    return refuse("XQST0059", format!("expected a module for {namespace}, found {target}"));
                }
                None => return refuse("XQST0059", format!("expected a library module for {namespace}, found a query")),
            }
        }
        done += 1;
    }
    Ok(())
}
