//! The text of a tree, in one buffer with free lists by size class.

use foldhash::HashMap;

/// Every ASCII character once. One-byte values, such as the line ends between elements, point here.
const ASCII: &str = {
    const BYTES: [u8; 128] = {
        let (mut bytes, mut i) = ([0; 128], 0);
        while i < 128 {
            bytes[i] = i as u8;
            i += 1;
        }
        bytes
    };
    match std::str::from_utf8(&BYTES) {
        Ok(text) => text,
        Err(_) => unreachable!(),
    }
};

#[derive(Clone, Debug, Default)]
pub(super) struct Heap {
    bytes: String,
    free: Option<Box<Free>>,
}

#[derive(Clone, Debug, Default)]
struct Free {
    /// The starts of freed blocks, by capacity.
    blocks: HashMap<usize, Vec<u32>>,
    /// Room to put a short block together.
    scratch: String,
}

/// The size of the block that holds `len` bytes: at most an eighth more, or three bytes.
#[inline]
fn capacity(len: usize) -> usize {
    len.next_multiple_of(if len <= 64 { 4 } else { 1 << (len.ilog2() - 3) })
}

#[inline]
fn pad(text: &mut String, mut count: usize) {
    const SPACES: &str = "                                ";
    while count > 0 {
        let some = count.min(SPACES.len());
        text.push_str(&SPACES[..some]);
        count -= some;
    }
}

impl Heap {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.bytes.len()
    }

    #[inline]
    pub(super) fn spare(&self) -> usize {
        self.bytes.capacity() - self.bytes.len()
    }

    pub(super) fn reserve(&mut self, bytes: usize) {
        self.bytes.reserve(bytes);
    }

    pub(super) fn shrink(&mut self) {
        self.bytes.shrink_to_fit();
    }

    #[inline]
    pub(super) fn get(&self, start: u32, len: u32) -> &str {
        let range = start as usize..start as usize + len as usize;
        if len <= 1 { &ASCII[range] } else { &self.bytes[range] }
    }

    /// Stores a value and gives its start.
    #[inline]
    pub(super) fn add(&mut self, value: &str) -> u32 {
        if value.len() <= 1 {
            return value.bytes().next().map_or(0, u32::from);
        }
        let size = capacity(value.len());
        if self.free.is_some()
            && let Some(start) = self.reuse(value, size)
        {
            return start;
        }
        let start = self.bytes.len();
        // Most constructed trees have a few short texts.
        self.bytes.reserve(if start == 0 { size.max(48) } else { size });
        self.bytes.push_str(value);
        pad(&mut self.bytes, size - value.len());
        start as u32
    }

    fn reuse(&mut self, value: &str, size: usize) -> Option<u32> {
        let Free { blocks, scratch } = &mut **self.free.as_mut()?;
        let start = blocks.get_mut(&size)?.pop()?;
        // The whole block is rewritten, so that no half of an old character stays behind.
        scratch.push_str(value);
        pad(scratch, size - value.len());
        self.bytes.replace_range(start as usize..start as usize + size, scratch);
        scratch.clear();
        scratch.shrink_to(4096);
        Some(start)
    }

    /// Appends to a value and gives its new start. The last value stored grows in place.
    pub(super) fn extend(&mut self, start: u32, len: u32, more: &str) -> u32 {
        let (old, new) = (len as usize, len as usize + more.len());
        if len <= 1 || start as usize + capacity(old) != self.bytes.len() {
            let joined = [self.get(start, len), more].concat();
            self.release(start, len);
            return self.add(&joined);
        }
        // Only the padding that the text takes is rewritten, so that many small appends stay linear.
        let missing = capacity(new) - capacity(old);
        pad(&mut self.bytes, missing);
        self.bytes.replace_range(start as usize + old..start as usize + new, more);
        start
    }

    pub(super) fn release(&mut self, start: u32, len: u32) {
        if len > 1 {
            self.free.get_or_insert_default().blocks.entry(capacity(len as usize)).or_default().push(start);
        }
    }
}
