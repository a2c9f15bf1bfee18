//! The encodings of an update. Both list its edits flat, each with its path, so that no reader has to recurse.
//!
//! A path is the position among the top-level nodes, then among that node's children, and so on. In JSON an update is
//! an array of these, and an offset in brackets is left out when it is 0:
//!
//! | edit | form |
//! | --- | --- |
//! | insert | `["insert", path, xml, (offset)]` |
//! | delete | `["delete", path, count]` |
//! | replace | `["replace", path, count, xml]` |
//! | splice | `["splice", path, offset, count, text]` |
//! | move | `["move", path, count, to, (offset)]` |
//! | new name | `["rename", path, name]` |
//! | attributes | `["set", path, name, value]`, `["add", path, index, name, value]`, `["remove", path, name]` |
//! | whole view | `["reset", [], content]` |
//! | plain text | `["text", [], offset, count, text]` |

mod binary;
mod read;
mod write;

use serde::{Deserialize, Serialize};
use xqview_xdm::{Error, Result};

use crate::Update;

/// The binary form numbers these in order, so new ones go at the end.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Verb {
    Insert,
    Delete,
    Replace,
    Splice,
    Move,
    Rename,
    Set,
    Add,
    Remove,
    Reset,
    Text,
}

impl Update {
    /// The update as JSON on one line: an array of edits such as `["delete",[0,2],1]`, each a verb, a path and operands.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("arrays of strings and numbers are always valid JSON")
    }

    /// Reads what [`Update::to_json`] wrote.
    pub fn from_json(json: &str) -> Result<Update> {
        serde_json::from_str(json).map_err(|error| Error::engine("delta", format!("this is not a delta: {error}")))
    }
}
