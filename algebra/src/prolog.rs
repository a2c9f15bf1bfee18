//! What a plan keeps of its static context.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use xqview_functions::StaticContext;
use xqview_xdm::{Error, Name, Output, Place, Signature};

use crate::plan::Plan;

/// The static context that evaluation and messages need.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Prolog {
    /// The main module, and then the library modules, by the numbers in spans.
    pub modules: Vec<ModuleText>,
    /// What functions read of the main module's static context.
    pub statics: Arc<StaticContext>,
    /// Whether copies keep only the namespaces that their names use.
    pub drops_namespaces: bool,
    /// Whether copies do not take the namespaces of the element that they are put in.
    pub isolates_namespaces: bool,
    /// Whether the body is an updating expression.
    pub is_updating: bool,
    /// The external variables of all modules.
    pub externals: Vec<Name>,
    /// The output parameters, if the query declares any.
    pub output: Option<Box<Output>>,
    /// The declared functions, which are the first of [`Plan::functions`].
    pub declared: Vec<Declared>,
}

/// The text of a module, and where it is from.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct ModuleText {
    /// Its file's name, for messages.
    pub file: Option<String>,
    /// Its static base URI, unless it declares another.
    pub base_uri: Option<String>,
    /// Its text.
    pub text: String,
}

/// A function that a prolog declares.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Declared {
    /// Its name.
    pub name: Name,
    /// Its type.
    pub signature: Arc<Signature>,
    /// The module that declares it.
    pub module: u32,
    /// Whether only that module sees it.
    pub is_private: bool,
    /// Whether it is an updating function.
    pub is_updating: bool,
}

impl Prolog {
    /// Whether a copy in a constructor has the namespaces that it would get in a stored view.
    pub fn copies_plainly(&self) -> bool {
        !self.drops_namespaces && !self.isolates_namespaces
    }

    pub(crate) fn locate(&self, error: Error) -> Error {
        let Some(span) = error.span() else { return error };
        let Some(module) = self.modules.get(span.module as usize) else { return error };
        let mut place = error.place().cloned().unwrap_or_else(|| Place::of(&module.text, span.offset as usize));
        place.file = place.file.or_else(|| module.file.clone());
        error.with_place(place)
    }
}

impl Plan {
    /// Whether the query is an updating expression. Its updates are then in [`Machine::pending`](crate::Machine).
    pub fn is_updating(&self) -> bool {
        self.prolog.is_updating
    }

    /// The names of the external variables.
    pub fn externals(&self) -> &[Name] {
        &self.prolog.externals
    }

    /// How the query asks for its result to be written.
    pub fn output(&self) -> Output {
        self.prolog.output.as_deref().cloned().unwrap_or_default()
    }

    /// Gives an error from this plan's evaluation its file, line and column.
    pub fn locate(&self, error: Error) -> Error {
        self.prolog.locate(error)
    }
}

/// The URI that a prefix is bound to. The empty prefix stands for the default namespace of elements.
pub(crate) fn bound_uri<'n>(namespaces: &'n [(String, String)], prefix: &str) -> Option<&'n str> {
    namespaces.iter().rfind(|binding| binding.0 == prefix).map(|binding| binding.1.as_str())
}
