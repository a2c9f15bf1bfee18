//! Updates to XML as values: apply, invert, compose, diff and their encodings.
//!
//! ```
//! use xqview_update_lang::Update;
//! use xqview_xdm::parse_view;
//!
//! let mut old = parse_view("<list><a>one</a></list>")?;
//! let new = parse_view("<list><a>once</a><b/></list>")?;
//! let update = Update::diff(&old, &new);
//! assert_eq!(update.to_json(), r#"[["splice",[0,0,0],2,0,"c"],["insert",[0,1],"<b/>"]]"#);
//! update.apply(&mut old)?;
//! assert_eq!(old.root().to_xml(), new.root().to_xml());
//! # Ok::<(), xqview_xdm::Error>(())
//! ```

mod apply;
mod diff;
mod encoding;
mod statement;
mod stored;
mod update;

pub use statement::{Put, Statement};
pub use stored::StoredView;
pub use update::{AttributeEdit, Edit, Update};
use xqview_xdm::deeper;
