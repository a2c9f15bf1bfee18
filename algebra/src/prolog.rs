//! What a plan keeps of its static context.

use serde::{Deserialize, Serialize};

/// The static context that evaluation and messages need.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Prolog {
    /// Whether copies keep only the namespaces that their names use.
    pub drops_namespaces: bool,
}
