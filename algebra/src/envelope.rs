//! The frame around plan and annotation files, and their encoding of values. `docs/formats.md` gives the layout.

use bincode::de::read::Reader;
use bincode::de::{Decode, Decoder, DecoderImpl};
use bincode::error::DecodeError;
use bincode::serde::Compat;
use serde::Serialize;
use serde::de::DeserializeOwned;
use xqview_xdm::{Error, Result};
use xxhash_rust::xxh3::Xxh3;

/// The magic number, the version, the payload's length and the checksum.
const HEADER: usize = 8 + 4 + 8 + 8;

/// serde recurses once for each level of a value, so it runs on a stack of its own. Only the part used is paid for.
const STACK: usize = 64 << 20;

/// A kind of file.
#[derive(Clone, Copy, Debug)]
pub struct Envelope {
    /// The first bytes.
    pub magic: [u8; 8],
    /// The version that is written.
    pub version: u32,
    /// What messages call it, which is also their code.
    pub noun: &'static str,
    /// How to make the file again.
    pub remedy: &'static str,
}

/// The payload of a file whose checksum holds, to be read from the front.
#[derive(Debug)]
pub struct Payload<'b> {
    envelope: Envelope,
    /// The file's version, which is at most the current one.
    pub version: u32,
    rest: &'b [u8],
}

/// Encodes a value. A tuple is its parts one after another.
pub fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    let encoded = stacker::grow(2 * STACK, || bincode::serde::encode_to_vec(value, bincode::config::standard()));
    encoded.map_err(|error| Error::engine("io", format!("a value cannot be stored: {error}")))
}

fn checksum(head: &[u8], payload: &[u8]) -> [u8; 8] {
    let mut hasher = Xxh3::new();
    hasher.update(head);
    hasher.update(payload);
    hasher.digest().to_le_bytes()
}

impl Envelope {
    /// A whole file.
    pub fn seal(&self, payload: &[u8]) -> Vec<u8> {
        let head = [&self.magic[..], &self.version.to_le_bytes(), &(payload.len() as u64).to_le_bytes()].concat();
        [&head[..], &checksum(&head, payload), payload].concat()
    }

    /// The sealed part of a file that goes on after it, as far as its header tells.
    pub fn front(bytes: &[u8]) -> &[u8] {
        let length = bytes.get(12..20).and_then(|field| field.try_into().ok()).map_or(0, u64::from_le_bytes);
        usize::try_from(length).ok().and_then(|length| bytes.get(..length.checked_add(HEADER)?)).unwrap_or(bytes)
    }

    /// Checks a file's header and checksum.
    pub fn open<'b>(&self, bytes: &'b [u8]) -> Result<Payload<'b>> {
        if bytes.iter().zip(&self.magic).any(|(found, expected)| found != expected) {
            return Err(self.refuse("is damaged, or is another kind of file: it does not start as one"));
        }
        let Some((header, payload)) = bytes.split_first_chunk::<HEADER>() else {
            return Err(self.refuse(&format!("is truncated: it has only {} bytes", bytes.len())));
        };
        let number = |field: &[u8]| field.iter().rfold(0, |number, &byte| number << 8 | u64::from(byte));
        let (version, length) = (number(&header[8..12]) as u32, number(&header[12..20]));
        if version > self.version {
            let cause =
                format!("is of a newer version: it has format {version}, and this xqview reads {}", self.version);
            return Err(self.refuse(&cause));
        }
        if (payload.len() as u64) < length {
            let whole = length.saturating_add(HEADER as u64);
            return Err(self.refuse(&format!("is truncated: it has {} of its {whole} bytes", bytes.len())));
        }
        if checksum(&header[..20], payload) != header[20..] {
            return Err(self.refuse("is damaged: its checksum does not match"));
        }
        Ok(Payload { envelope: *self, version, rest: payload })
    }

    /// An error that says what is wrong with the file, and how to make it again.
    pub fn refuse(&self, cause: &str) -> Error {
        Error::engine(self.noun, format!("the {} file {cause}; {}", self.noun, self.remedy))
    }
}

impl Payload<'_> {
    /// Decodes the next value.
    pub fn next_value<T: DeserializeOwned>(&mut self) -> Result<T> {
        self.next_checked(|_| Ok(()))
    }

    /// Decodes the next value and checks it. One that nests too deeply for an ordinary stack is dropped on this one.
    pub fn next_checked<T: DeserializeOwned>(&mut self, check: impl FnOnce(&T) -> Result<(), String>) -> Result<T> {
        const LIMIT: usize = isize::MAX as usize;
        // bincode's limit is a constant. Spending all of it but what these bytes can decode to makes it fit them: a
        // byte stands for at most a 16-byte integer.
        let spent = LIMIT.saturating_sub(self.rest.len().saturating_mul(16).saturating_add(64));
        let config = bincode::config::standard().with_limit::<LIMIT>();
        let mut decoder = DecoderImpl::new(Shallow(&mut self.rest), config, ());
        let decoded = stacker::grow(STACK, || {
            let decoded = decoder.claim_bytes_read(spent).and_then(|()| Compat::<T>::decode(&mut decoder));
            let Compat(value) = decoded.map_err(|error| format!("it does not decode ({error})"))?;
            check(&value).map(|()| value)
        });
        decoded.map_err(|cause| self.envelope.refuse(&format!("is damaged: {cause}")))
    }
}

/// Gives no more bytes once the stack is nearly used up, which ends a recursion of any depth with an error.
struct Shallow<'r, 'b>(&'r mut &'b [u8]);

impl Reader for Shallow<'_, '_> {
    #[inline]
    fn read(&mut self, bytes: &mut [u8]) -> Result<(), DecodeError> {
        if stacker::remaining_stack().is_some_and(|left| left < 1 << 20) {
            return Err(DecodeError::Other("a value nests too deeply"));
        }
        let taken = self.0.split_off(..bytes.len()).ok_or(DecodeError::UnexpectedEnd { additional: bytes.len() })?;
        bytes.copy_from_slice(taken);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const KIND: Envelope = Envelope { magic: *b"\x89test\r\n\x1a", version: 3, noun: "test", remedy: "make it again" };

    #[test]
    fn every_truncation_and_every_flipped_bit_is_refused() {
        let file = KIND.seal(&encode(&("text", 7u32)).unwrap());
        assert_eq!(KIND.open(&file).unwrap().next_value::<(String, u32)>().unwrap(), ("text".into(), 7));
        for index in 0..file.len() {
            assert!(KIND.open(&file[..index]).unwrap_err().message().contains("truncated"));
            for bit in 0..8 {
                let mut damaged = file.clone();
                damaged[index] ^= 1 << bit;
                assert!(KIND.open(&damaged).unwrap_err().message().ends_with("; make it again"));
            }
        }
    }

    #[test]
    fn a_length_beyond_the_payload_is_refused_before_it_is_allocated() {
        let file = KIND.seal(&encode(&(1u64 << 50)).unwrap());
        assert!(KIND.open(&file).unwrap().next_value::<String>().unwrap_err().message().contains("LimitExceeded"));
    }

    #[test]
    fn endless_nesting_is_refused() {
        #[derive(Debug, serde::Deserialize)]
        struct Nest(#[expect(dead_code, reason = "only its depth matters")] Option<Box<Nest>>);

        let file = KIND.seal(&vec![1; 20 << 20]);
        assert!(KIND.open(&file).unwrap().next_value::<Nest>().unwrap_err().message().contains("too deeply"));
    }
}
