//! What the other crates of the workspace need of these types, and users do not. The package `xqview` does not export
//! it.

mod fan_out;
mod growth;
mod host;
mod triggers;

pub use fan_out::fan_out;
pub use growth::*;
pub use host::*;
pub use triggers::*;

use crate::Error;
pub use crate::family::{Family, InstanceId};

/// An error with a code and a cause.
pub fn error(code: &str, message: impl Into<String>) -> Error {
    Error::new(code, message)
}

/// An error of the engine, as users see it.
pub fn engine_error(error: xqview_xdm::Error) -> Error {
    Error::of(error)
}
