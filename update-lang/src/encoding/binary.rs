//! The binary form: `XQVD`, a version byte, the steps in bincode, and the low 32 bits of the XXH3 of all that.

use bincode::config::{Config, standard};
use xqview_xdm::{Error, Result};
use xxhash_rust::xxh3::xxh3_64;

use crate::Update;

const MAGIC: &[u8] = b"XQVD";
const VERSION: u8 = 1;
const MAX_BYTES: usize = xqview_xdm::limits::DOCUMENT_BYTES;

fn config() -> impl Config {
    standard().with_limit::<MAX_BYTES>()
}

fn checksum(bytes: &[u8]) -> [u8; 4] {
    (xxh3_64(bytes) as u32).to_le_bytes()
}

impl Update {
    /// The update in its versioned binary form.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = [MAGIC, &[VERSION]].concat();
        bincode::serde::encode_into_std_write(self, &mut bytes, config()).expect("writing to memory cannot fail");
        bytes.extend(checksum(&bytes));
        bytes
    }

    /// Reads what [`Update::to_bytes`] wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Update> {
        let refuse = |why: &str| Error::engine("delta", format!("this binary delta {why}"));
        let payload = match bytes.strip_prefix(MAGIC) {
            None => return Err(Error::engine("delta", "this is not a binary delta")),
            Some([version, ..]) if *version != VERSION => {
                return Err(refuse(&format!(
                    "has format {version}, and this version of xqview reads format {VERSION}"
                )));
            }
            Some([_, payload @ .., _, _, _, _]) if bytes.ends_with(&checksum(&bytes[..bytes.len() - 4])) => payload,
            Some(_) => return Err(refuse("is truncated or damaged")),
        };
        match bincode::serde::borrow_decode_from_slice(payload, config()) {
            Ok((update, read)) if read == payload.len() => Ok(update),
            Ok(_) => Err(refuse("has bytes after its last edit")),
            Err(error) => Err(refuse(&format!("is malformed: {error}"))),
        }
    }
}
